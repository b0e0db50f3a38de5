"""Fit the weights that tell whether two syllables are one person's, to generated conversations.

It needs the salience's and the streams' weights.
"""

import argparse
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from additive.machine.network import WEIGHTS
from additive.model.arrays import Array
from additive.separation.voices import attention
from additive.separation.voices.streams import weights_of

from . import heard
from .network import fit
from .players import pieces

PAIRS, BATCH, HIDDEN = 3000, 2048, 16  # from each piece; in a step; of the network
_NOISE = 0.15  # added to each cue: real people vary more than these voices


def pairs_in(path: Path, rng: np.random.Generator) -> Array:
    """Rows of cues, and last whether one person speaks both."""
    found = heard.hearing(path).found
    player = heard.players_of(found.notes, pieces.load(path))
    spoken = np.flatnonzero((player >= 0) & found.voiceprint.any(axis=1))
    if len(spoken) < 2:
        return np.zeros((0, 0))
    rows = np.dstack(
        [
            attention.speaker_cues(attention.described(found), spoken, spoken),
            player[spoken, None] == player[spoken],
        ]
    )
    weight, outline = weights_of(found.notes)[spoken], attention.outline_of(found).take(spoken)
    near = attention.gaps_between(outline, outline) < 0.5
    chances = np.outer(weight, weight) * (1 + 2 * near) * (1 - np.eye(len(spoken)))
    return rows.reshape(chances.size, -1)[rng.choice(chances.size, PAIRS, p=chances.ravel() / chances.sum())]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pieces", type=Path, help="as fitting.players.pieces --genre talk writes them")
    parser.add_argument("--steps", type=int, default=3000)
    parser.add_argument("--out", type=Path, default=WEIGHTS / "speakers.npz")
    given, rng = parser.parse_args(), np.random.default_rng(0)
    found = [pairs_in(path, rng) for path in pieces.pieces_in(given.pieces)]
    rows = torch.from_numpy(np.concatenate([each for each in found if len(each)])).float()
    torch.manual_seed(0)
    network = nn.Sequential(nn.Linear(rows.shape[1] - 1, HIDDEN), nn.ReLU(), nn.Linear(HIDDEN, 1))

    def loss_of_batch() -> Tensor:
        batch = rows[torch.randint(len(rows), (BATCH,))]
        batch[:, :-1] += _NOISE * torch.randn_like(batch[:, :-1])
        return functional.binary_cross_entropy_with_logits(network(batch[:, :-1])[:, 0], batch[:, -1])

    fit(network, loss_of_batch, given.steps, 1e-2)
    np.savez(given.out, **{f"speakers.{name}": table.numpy() for name, table in network.state_dict().items()})


if __name__ == "__main__":
    main()
