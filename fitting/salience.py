"""Fit the weights that find every pitch in a mix, and describe what plays it, to generated pieces."""

import argparse
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from additive.machine.network import WEIGHTS
from additive.model.arrays import Array
from additive.separation.notes import logspectrum, salience
from additive.separation.notes.salience import FAMILIES, KEYS, PER_KEY, TIMBRE_SIZE

from .network import Network, fit
from .players import pieces
from .players.material import RATE

STEPS = ((1, 0), (0, 1), (2, 0), (0, 12), (4, 0), (0, 19), (8, 0), (0, 7), (16, 0), (0, 12), (1, 0), (0, 1))
CROP, PIECES = 56, 3  # steps; and pieces in a batch, with two crops of each
_SCALE = 32  # of the maps, which are kept as bytes
_COMPARED_CELLS = 160  # of a piece, whose timbres are compared


class Case(NamedTuple):
    maps: Array
    pitched: Array  # (steps, columns)
    onset: Array  # (steps, keys)
    weight: Array  # (steps, keys): a note that is buried in the mix matters little
    player: Array  # (steps, keys): the loudest there, or -1
    families: Array
    pans: Array


def case(path: Path) -> Case:
    piece = pieces.load(path)
    mix = piece.mix
    maps = salience.maps_of(logspectrum.narrowed(mix.T, RATE).samples)
    pitched, (onset, loudest) = np.zeros((len(maps), KEYS * PER_KEY)), np.zeros((2, len(maps), KEYS))
    player, level = np.full((len(maps), KEYS), -1, np.int8), mix.std()
    for number, each in enumerate(piece.players):
        for note in each.notes:
            steps = np.arange((note.first + 1) // 2, (note.first + len(note.hz) + 1) // 2)
            if not len(steps):
                continue
            column, loudness = (
                salience.column_of(note.hz[2 * steps - note.first]),
                note.level[2 * steps - note.first] / level,
            )
            pitched[steps] = np.maximum(
                pitched[steps], np.exp(-((np.arange(KEYS * PER_KEY) - column[:, None]) ** 2) / 1.3)
            )
            keys = ((column + 0.5) // PER_KEY).astype(int).clip(0, KEYS - 1)
            louder = loudness > loudest[steps, keys]
            player[steps[louder], keys[louder]], loudest[steps[louder], keys[louder]] = (
                number,
                loudness[louder],
            )
            if np.isfinite(note.key):
                onset[
                    max(steps[0] - 1, 0) : steps[0] + 2, np.clip(round(np.median(keys[:6])), 0, KEYS - 1)
                ] = 1
    weight = np.where(player >= 0, (0.15 + 2.5 * loudest).clip(0, 1.6), 1)
    return Case(
        np.rint(maps * _SCALE).clip(-127, 127).astype(np.int8),
        pitched.astype(np.float16),
        onset.astype(np.int8),
        weight.astype(np.float16),
        player,
        np.array([FAMILIES.index(each.family) for each in piece.players]),
        np.array([each.pan for each in piece.players], np.float32),
    )


def _traits_loss(out: Tensor, player: Array, weight: Tensor, made: Case, rng: np.random.Generator) -> Tensor:
    """Over the cells of one piece in which a note sounds: its player's pan and family, and which cells share a player."""
    cells = np.flatnonzero(player.ravel() >= 0)
    if not len(cells):
        return out.sum() * 0
    cells = rng.choice(cells, _COMPARED_CELLS)
    traits, who, weight = (
        out.flatten(0, 2)[cells, PER_KEY + 1 :],
        player.ravel()[cells],
        weight.flatten()[cells],
    )
    pan = 4 * functional.smooth_l1_loss(
        traits[:, 0], torch.from_numpy(made.pans[who]), beta=0.2, reduction="none"
    )
    family = functional.cross_entropy(
        traits[:, 1:-TIMBRE_SIZE], torch.from_numpy(made.families[who]), reduction="none"
    )
    timbre = traits[:, -TIMBRE_SIZE:]
    distance = (timbre[:, None] - timbre).square().sum(dim=2)
    same = torch.from_numpy(who[:, None] == who).float()
    alike = functional.binary_cross_entropy_with_logits(2 - distance, same, weight[:, None] * weight)
    return (weight * (pan + family)).mean() + 3 * alike


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pieces", type=Path, help="as fitting.players.pieces writes them")
    parser.add_argument("--steps", type=int, default=8000)
    parser.add_argument("--out", type=Path, default=WEIGHTS / "salience.npz")
    given = parser.parse_args()
    cases, rng = [case(path) for path in pieces.pieces_in(given.pieces)], np.random.default_rng(0)
    torch.manual_seed(0)
    network = Network(salience.stacked(cases[0].maps[:1]).shape[-1], salience.OUTPUTS, 48, STEPS, means=(1,))
    network.exit.bias.data[: PER_KEY + 1] = -3.5

    def loss_of_batch() -> Tensor:
        chosen = [cases[i] for i in rng.integers(len(cases), size=PIECES)]
        crops = [
            [each[at : at + CROP] for each in made[:5]]
            for made in chosen
            for at in rng.integers(len(made.maps) - CROP, size=2)
        ]
        maps, *targets, player = (np.stack(column) for column in zip(*crops))
        pitched, onset, weight = (torch.from_numpy(each).float() for each in targets)
        cues = salience.stacked(maps.reshape(-1, *maps.shape[2:]) * np.float32(1 / _SCALE))
        out = network(torch.from_numpy(cues).unflatten(0, (-1, CROP)))
        entropy = functional.binary_cross_entropy_with_logits
        loss = (
            KEYS
            * PER_KEY
            * entropy(out[..., :PER_KEY].flatten(2), pitched, weight.repeat_interleave(PER_KEY, 2))
        )
        loss += 2 * KEYS * entropy(out[..., PER_KEY], onset, weight)
        for n, made in enumerate(chosen):
            pair = slice(2 * n, 2 * n + 2)
            loss += _traits_loss(out[pair], player[pair], weight[pair], made, rng) / PIECES
        return loss

    fit(network, loss_of_batch, given.steps, on_progress=lambda: network.save(given.out))


if __name__ == "__main__":
    main()
