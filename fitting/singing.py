"""Fit the weights that tell which pitch is sung, to remixes of any folders of stems."""

import argparse
from pathlib import Path

import numpy as np
import soxr
import torch
from torch import Tensor

from additive.machine.network import WEIGHTS
from additive.model.arrays import Array
from additive.separation.notes import logspectrum, singing
from additive.spectrum.smoothing import smooth

from . import songs
from .network import Network, fit

STEPS = ((1, 0), (0, 1), (2, 0), (0, 2), (4, 0), (0, 36), (8, 0), (0, 1), (16, 0), (1, 0))
SECONDS, CROP, BATCH = 5.0, 48, 5  # of a case; steps and cases in a batch


def case(seed: int, stems: songs.Stems) -> tuple[Array, Array, Array]:
    """The maps; the sung pitches, blurred, shaped (steps, pitches); and how much each step matters."""
    song = songs.remix(np.random.default_rng(seed), stems, SECONDS, duets=0.1)
    voice, rest = (
        np.ascontiguousarray(soxr.resample(part.T, songs.RATE, logspectrum.RATE).T) for part in song[:2]
    )
    maps = singing.maps_of(voice + rest)
    time = np.arange(len(maps)) * logspectrum.STEP / logspectrum.RATE
    ours, whole = (
        smooth(np.square(part).sum(axis=0), 3 * logspectrum.STEP, logspectrum.STEP)
        for part in (voice, voice + rest)
    )
    loudness = np.sqrt(np.resize(ours, len(maps)) / (whole.mean() + 1e-12))
    target = np.zeros((len(maps), singing.PITCHES))
    for rows in song.pitches:
        hz = rows[np.searchsorted(rows[:, 0], time - 0.005).clip(0, len(rows) - 1), 1] * (loudness > 0.12)
        target = np.maximum(
            target, np.exp(-((np.arange(singing.PITCHES) - singing.column_of(hz + 1)[:, None]) ** 2) / 1.3)
        )
    # A loud voice without a pitch is a consonant or a failure of the labels, and says little.
    weight = np.where(
        target.max(axis=1) > 0.5, (0.4 + loudness).clip(0, 1.6), np.where(loudness > 0.25, 0.15, 1)
    )
    return maps.astype(np.float16), target.astype(np.float16), weight.astype(np.float16)


def loss_of(odds: Tensor, target: Tensor, weight: Tensor) -> Tensor:
    """Whether each pitch is sung; and, where one is, which."""
    each = torch.nn.functional.binary_cross_entropy_with_logits(odds, target, reduction="none").sum(dim=-1)
    which = -(target * odds.log_softmax(dim=-1)).sum(dim=-1)
    return (weight * (each + 0.5 * which)).mean()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    songs.add_arguments(parser)
    parser.add_argument("--cases", type=int, default=2500)
    parser.add_argument("--steps", type=int, default=4500)
    parser.add_argument("--out", type=Path, default=WEIGHTS / "singing.npz")
    given = parser.parse_args()
    stems = songs.stems_from(given)
    cases = [case(seed, stems) for seed in range(given.cases)]
    rng = np.random.default_rng(0)
    torch.manual_seed(0)
    network = Network(singing.stacked(cases[0][0]).shape[-1], 1, 32, STEPS, means=(1,))
    torch.nn.init.constant_(network.exit.bias, -4.0)

    def loss_of_batch() -> Tensor:
        starts = rng.integers(len(cases[0][0]) - CROP, size=BATCH)
        crops = [[each[at : at + CROP] for each in cases[rng.integers(len(cases))]] for at in starts]
        maps, target, weight = (np.stack(column).astype(np.float32) for column in zip(*crops))
        odds = network(torch.from_numpy(singing.stacked(maps)))[..., 0]
        return loss_of(odds, torch.from_numpy(target), torch.from_numpy(weight))

    fit(network, loss_of_batch, given.steps)
    network.save(given.out)


if __name__ == "__main__":
    main()
