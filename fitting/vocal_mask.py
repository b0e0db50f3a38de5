"""Fit the weights that draw a singer's whole voice out of a mix, to remixes of any folders of stems."""

import argparse
import pickle
from itertools import combinations_with_replacement
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from additive.machine import network as weights
from additive.model.arrays import Array
from additive.separation.notes.logspectrum import narrowed
from additive.separation.notes.singer import sung_notes
from additive.separation.notes.singing import sung_odds
from additive.separation.shares.comb import Phrase, phrases_of_notes
from additive.separation.shares.vocal_mask import BAND_EDGES, Estimates, shared

from . import songs
from .network import Network, fit

STEPS = ((1, 0), (0, 1), (2, 0), (0, 2), (4, 0), (0, 4), (8, 0), (0, 12))
SECONDS, CROP, BATCH = 6.0, 36, 6  # of a case; frames and cases in a batch
ESTIMATES = 4
PAIRS = list(combinations_with_replacement(range(ESTIMATES + 1), 2))  # the voice comes last
GUIDED = 0.15  # the share of cases that are given the true pitch
Case = tuple[Array, Array, Array]


def _true_phrases(rows: Array) -> list[Phrase]:
    breaks = np.flatnonzero(abs(np.diff(np.log(rows[:, 1] + 1))) > 0.17) + 1
    return [Phrase(*run.T, np.ones(len(run))) for run in np.split(rows, breaks) if len(run) > 3 and run[0, 1]]


def case(seed: int, stems: songs.Stems) -> Case | None:
    """The cues; the products of each pair of estimates in each cell, against the mix's power; and the cell's weight."""
    rng = np.random.default_rng(seed)
    song = songs.remix(rng, stems, SECONDS)
    mix = song.voice + song.rest
    if rng.random() < GUIDED:
        phrases = _true_phrases(song.pitches[0])
    else:
        sound = narrowed(mix.T, songs.RATE)
        notes = sung_notes(sound, sung_odds(sound.samples))
        phrases = phrases_of_notes(notes, notes.sung)
    if not phrases:
        return None
    estimates = Estimates(mix, songs.RATE, 0.0, phrases)
    spectra = [
        *[*estimates.spectra, 0 * estimates.spectra[0]][:ESTIMATES],
        estimates.frames.forward(song.voice),
    ]
    products = np.stack([shared(spectra[a], spectra[b]) for a, b in PAIRS], axis=-1)
    power = products[..., 0] + 0.1 * products[..., -1] + 1e-12
    widths = np.diff(BAND_EDGES)
    weight = power * widths / ((products[..., -1] + 0.08 * power) * widths).mean()
    # The ear weighs a faint band more than its energy does.
    weight = weight + 0.1 * np.sqrt(weight) / np.sqrt(weight).mean()
    return (
        estimates.cues().astype(np.float16),
        (products / power[..., None]).clip(-50, 50).astype(np.float16),
        weight.astype(np.float32),
    )


def loss_of(out: Tensor, products: Tensor, weight: Tensor) -> Tensor:
    """The squared error of the weighted sum of the estimates, in dB."""
    factors = torch.cat([out, -torch.ones_like(out[..., :1])], dim=-1)
    a, b = np.array(PAIRS).T
    error = (factors[..., a] * factors[..., b] * products * torch.from_numpy(2.0 - (a == b)).float()).sum(
        dim=-1
    )
    return 10 * torch.log10((error * weight).mean(dim=(1, 2)).clamp(min=0) + 0.15).mean()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    songs.add_arguments(parser)
    parser.add_argument("--cases", type=int, default=1200)
    parser.add_argument("--steps", type=int, default=4000)
    parser.add_argument(
        "--cache",
        type=Path,
        nargs="*",
        default=[],
        help="keep the cases in this file, or take them from these",
    )
    parser.add_argument(
        "--weights", type=Path, default=weights.WEIGHTS, help="holds singing.npz, and gets vocal_mask.npz"
    )
    given = parser.parse_args()
    weights.WEIGHTS = given.weights
    cases = [made for path in given.cache if path.exists() for made in pickle.loads(path.read_bytes())]
    if not cases:
        stems = songs.stems_from(given)
        first = 10_000 * (1 + len(given.without))  # other remixes than the singing weights saw
        cases = [made for seed in range(first, first + given.cases) if (made := case(seed, stems))]
        for path in given.cache[:1]:
            path.write_bytes(pickle.dumps(cases))
    rng = np.random.default_rng(0)
    torch.manual_seed(0)
    network = Network(cases[0][0].shape[-1], ESTIMATES, 32, STEPS, means=(1,))

    def loss_of_batch() -> Tensor:
        starts = rng.integers(len(cases[0][0]) - CROP, size=BATCH)
        crops = [[each[at : at + CROP] for each in cases[rng.integers(len(cases))]] for at in starts]
        cues, products, weight = (torch.from_numpy(np.stack(column)).float() for column in zip(*crops))
        return loss_of(network(cues), products, weight)

    fit(network, loss_of_batch, given.steps)
    network.save(given.weights / "vocal_mask.npz")


if __name__ == "__main__":
    main()
