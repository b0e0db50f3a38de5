"""Fit the weights of `Model.denoise` to transfers made from any folders of clean recordings."""

import argparse
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from additive.analysis.analyzer import tracks_of
from additive.analysis.harmonics import moments
from additive.analysis.refinement import residual_of
from additive.analysis.settings import QUALITIES
from additive.machine.jit import kernel
from additive.machine.lanes import WIDTH
from additive.machine.network import WEIGHTS
from additive.model.arrays import Array
from additive.model.partials import BlockPartials
from additive.model.source import ArraySource
from additive.modify.denoising import evidence_of
from additive.restore.noise_estimate import estimate_noise
from additive.synthesis.segment import phase_cubic

from .hiss import recordings_in
from .network import Network, fit
from .transfers import Recording, transfer

RATE, SECONDS, LEAST_POINTS = 44100, 1.6, 2000
STEPS = ((0, 1), (0, 2), (0, 4), (0, 1), (0, 8), (0, 2))
CASES_IN_A_BATCH = 3
LEAST_ERROR = 0.04  # of that before: overlapping partials are counted twice, so the formula may promise more


@kernel
def _correlations(partials: BlockPartials, error: Array) -> Array:
    """Of the error with each point's own piece of sinusoid, seen from the point's phase."""
    offsets, time, frequency, _, phase = partials
    out = np.zeros(len(time), np.complex128)
    for p in range(len(offsets) - 1):
        for k in range(offsets[p], offsets[p + 1] - 1):
            cubic = phase_cubic(
                time[k + 1] - time[k], frequency[k], frequency[k + 1], phase[k, 0], phase[k + 1, 0]
            )
            whole, late = moments(error, 0, error.shape[1] - WIDTH, time[k], time[k + 1], cubic)
            out[k] += whole - late
            out[k + 1] += late
    return out


def case(seed: int, folders: list[list[Recording]]) -> tuple[Tensor, ...] | None:
    """Cues, amplitudes, gaps, correlations and segment lengths of all the points; in units of the error before denoising."""
    rng = np.random.default_rng(seed)
    made = transfer(
        rng,
        [each[i] for each in folders for i in rng.integers(len(each), size=8)],
        round(SECONDS * RATE),
        RATE,
    )
    source = ArraySource(made.samples, RATE)
    partials = tracks_of(source, QUALITIES["default"]).partials
    if len(partials.time) < LEAST_POINTS:
        return None
    density = estimate_noise(source).noise.density_at(partials.time, partials.frequency)[:, 0].astype(float)
    cues, gaps = evidence_of(partials, 0, density)
    block = BlockPartials(partials._replace(time=partials.time * RATE, frequency=partials.frequency / RATE))
    error = residual_of(block, (made.samples - made.noise)[None].astype(np.float32))
    unit, lengths = np.sqrt(np.square(error, dtype=float).sum()), np.diff(block.time, append=0)
    lengths[partials.last] = 0
    columns = (
        cues,
        partials.amplitude[:, 0] / unit,
        gaps / unit,
        _correlations(block, error) / unit,
        lengths,
    )
    return tuple(
        torch.from_numpy(each.astype(np.complex64 if np.iscomplexobj(each) else np.float32))
        for each in columns
    )


def loss_of(
    network: Network, cues: Tensor, amplitude: Tensor, gaps: Tensor, correlations: Tensor, lengths: Tensor
) -> Tensor:
    """The change in the waveform's error in dB, if no two partials overlapped."""
    shares = (1 + network(cues[None, None])[0, 0].tanh()) / 2
    change = shares[:, 0] * (amplitude - (shares[:, 1:] * gaps).sum(dim=1) / 2) - amplitude
    here, there = change[:-1], change[1:]
    energy = lengths[:-1] / 6 * (here * here.conj() + here * there.conj() + there * there.conj()).real
    error = 1 + energy.sum() - 2 * (change * correlations.conj()).real.sum()
    return 10 * (error.clamp(min=0) + LEAST_ERROR).log10()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="+", help="each is drawn from equally often")
    parser.add_argument("--cases", type=int, default=1500)
    parser.add_argument("--steps", type=int, default=6000)
    parser.add_argument("--out", type=Path, default=WEIGHTS / "tracks.npz")
    given = parser.parse_args()
    folders = [recordings_in(folder) for folder in given.folders]
    cases = [made for seed in range(given.cases) if (made := case(seed, folders))]
    rng = np.random.default_rng(0)
    torch.manual_seed(0)
    network = Network(cases[0][0].shape[1], 3, 16, STEPS)

    def loss_of_batch() -> Tensor:
        chosen = (cases[i] for i in rng.integers(len(cases), size=CASES_IN_A_BATCH))
        return torch.stack([loss_of(network, *each) for each in chosen]).mean()

    fit(network, loss_of_batch, given.steps)
    network.save(given.out)


if __name__ == "__main__":
    main()
