"""Fit the weights that tell which notes have one player, to the notes that the salience finds in generated pieces."""

import argparse
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from additive.machine.network import WEIGHTS
from additive.model.arrays import Array
from additive.separation.voices import attention
from additive.separation.voices.attention import EMBEDDING, HEADS, LAYERS, SYMMETRIC, WIDTH, Outline
from additive.separation.voices.streams import weights_of

from . import heard
from .network import fit
from .players import pieces

BATCH, MOST_NOTES = 4, 130
_NOISE = 0.15  # added to the inputs, so that no single one is trusted
_HELD_OUT = 40  # every so-manieth piece


class Case(NamedTuple):
    inputs: Array
    outline: Outline
    weight: Array
    player: Array  # or -1
    lead: Array


def _two_layers(inputs: int, hidden: int, outputs: int) -> nn.Module:
    return nn.Sequential(nn.Linear(inputs, hidden), nn.ReLU(), nn.Linear(hidden, outputs))


class Transformer(nn.Module):
    """The twin of `additive.separation.attention`."""

    def __init__(self, inputs: int, relations: int) -> None:
        super().__init__()
        self.entry, self.exit = nn.Linear(inputs, WIDTH), nn.Linear(WIDTH, 2 + EMBEDDING)
        self.biases = _two_layers(relations, 16, LAYERS * HEADS)
        self.layers = nn.ModuleList(
            nn.ModuleDict({"ask": nn.Linear(WIDTH, 3 * WIDTH), "answer": nn.Linear(WIDTH, WIDTH), "think": _two_layers(WIDTH, 2 * WIDTH, WIDTH)})
            for _ in range(LAYERS)
        )  # fmt: skip
        self.pair = _two_layers(EMBEDDING + EMBEDDING // 2 + SYMMETRIC, 32, 1)
        self.biases[2].weight.data *= 8

    def forward(self, inputs: Tensor, outline: Outline) -> tuple[Tensor, Tensor, Tensor]:
        """The log odds of being real, of being the lead singer's, and of each pair having one player."""
        related = torch.from_numpy(attention.relations(outline, outline))
        far = torch.from_numpy(attention.gaps_between(outline, outline) > attention.CONTEXT_SECONDS)
        state, biases = self.entry(inputs), self.biases(related).permute(2, 0, 1) - 1e4 * far
        for layer, bias in zip(self.layers, biases.split(HEADS)):
            queries, keys, values = (
                layer["ask"](_normed(state)).unflatten(1, (3, HEADS, -1)).permute(1, 2, 0, 3)
            )
            weights = (queries @ keys.mT / (WIDTH // HEADS) ** 0.5 + bias).softmax(dim=2)
            state = state + layer["answer"]((weights @ values).transpose(0, 1).flatten(1))
            state = state + layer["think"](_normed(state))
        out = self.exit(_normed(state))
        ours, theirs = out[:, None, 2:], out[:, 2:]
        pairs = [
            (ours - theirs).square(),
            ours[..., : EMBEDDING // 2] + theirs[:, : EMBEDDING // 2],
            related[..., :SYMMETRIC],
        ]
        return out[:, 0], out[:, 1], self.pair(torch.cat(pairs, dim=2))[..., 0]


def _normed(state: Tensor) -> Tensor:
    return functional.rms_norm(state, (WIDTH,), eps=1e-6)


def case(path: Path) -> Case:
    piece, found = pieces.load(path), heard.hearing(path).found
    player = heard.players_of(found.notes, piece)
    lead = (player >= 0) & (player < {"song": 1, "duet": 2}.get(piece.genre, 0))
    return Case(
        attention.inputs_of(found), attention.outline_of(found), weights_of(found.notes), player, lead
    )


def loss_of(network: Transformer, made: Case, rng: np.random.Generator, noise: float) -> Tensor:
    count = min(len(made.player), MOST_NOTES if rng.random() < 0.85 else rng.integers(8, 50))
    some = np.arange(count) + rng.integers(len(made.player) - count + 1)
    # Some of the noise is the same for every note, as another room's or another player's would be.
    inputs = made.inputs[some] + noise * (
        rng.standard_normal((count, made.inputs.shape[1])) + rng.standard_normal(made.inputs.shape[1])
    )
    real, lead, same = network(torch.from_numpy(inputs).float(), made.outline.take(some))
    player, weight = torch.from_numpy(made.player[some]), torch.from_numpy(made.weight[some]).float()
    entropy, played = functional.binary_cross_entropy_with_logits, weight * (player >= 0)
    near = torch.from_numpy(attention.gaps_between(*2 * [made.outline.take(some)]) < 0.5)
    pairs = played[:, None] * played * (1 + 2 * near) * (1 - torch.eye(count))
    loss = entropy(same, (player[:, None] == player).float(), pairs / (pairs.mean() + 1e-9))
    loss += 0.4 * entropy(real, (player >= 0).float(), weight / weight.mean())
    return loss + 0.4 * entropy(lead, torch.from_numpy(made.lead[some]).float(), weight / weight.mean())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pieces", type=Path, help="as fitting.players.pieces writes them")
    parser.add_argument("--steps", type=int, default=7000)
    parser.add_argument("--out", type=Path, default=WEIGHTS / "streams.npz")
    given, rng = parser.parse_args(), np.random.default_rng(0)
    cases = [made for made in map(case, pieces.pieces_in(given.pieces)) if len(made.player) > 1]
    unseen, seen = cases[::_HELD_OUT], [made for n, made in enumerate(cases) if n % _HELD_OUT]
    torch.manual_seed(0)
    network = Transformer(
        cases[0].inputs.shape[1], attention.relations(cases[0].outline, cases[0].outline).shape[2]
    )

    @torch.no_grad()
    def keep() -> None:
        print(
            f"unseen: {np.mean([loss_of(network, made, np.random.default_rng(0), 0) for made in unseen]):.4f}"
        )
        np.savez_compressed(
            given.out, **{name: table.half().numpy() for name, table in network.state_dict().items()}
        )

    def loss_of_batch() -> Tensor:
        return (
            sum(loss_of(network, seen[i], rng, _NOISE) for i in rng.integers(len(seen), size=BATCH)) / BATCH
        )

    fit(network, loss_of_batch, given.steps, 2e-3, keep)


if __name__ == "__main__":
    main()
