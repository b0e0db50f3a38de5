"""Fit the weights of `Model.denoise` to transfers made from any folders of clean recordings."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from additive.analysis.analyzer import tracks_of
from additive.analysis.harmonics import moments
from additive.analysis.refinement import residual_of
from additive.analysis.settings import QUALITIES
from additive.machine.jit import kernel
from additive.machine.lanes import WIDTH
from additive.model.arrays import Array, Planar
from additive.model.partials import BlockPartials, wrap
from additive.model.source import ArraySource
from additive.modify.denoising import evidence_of
from additive.restoration.hiss.noise_estimate import estimate_noise
from additive.synthesis.segment import phase_cubic

from .network import Network, fit
from .recordings import drawn_from, parser_for, recordings_in
from .transfers import Recording, transfer

RATE, LEAST_POINTS = 44100, 2000
SECONDS, ANALYSED_SECONDS = 4, 1.6  # the noise is estimated from the whole transfer, and a part is analysed
STEPS = ((0, 1), (0, 2), (0, 4), (0, 1), (0, 8), (0, 2))
CASES_IN_A_BATCH = 3
SAMPLED_SHARE = 0.3  # of the cases, whose noise is known as from a noise sample
NEGLIGIBLE = 1e-3  # an energy of error, in samples whose peak is 1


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


class Case(NamedTuple):
    partials: BlockPartials
    cues: Tensor
    gaps: Tensor
    clean: Planar


def case(seed: int, folders: list[list[Recording]]) -> Case | None:
    rng = np.random.default_rng(seed)
    made = transfer(rng, drawn_from(rng, folders), SECONDS * RATE, RATE)
    start = rng.integers((SECONDS - ANALYSED_SECONDS) * RATE)
    part = slice(start, start + round(ANALYSED_SECONDS * RATE))
    partials = tracks_of(ArraySource(made.samples[part], RATE), QUALITIES["default"]).partials
    if len(partials.time) < LEAST_POINTS or not made.music[part].any():
        return None
    heard = made.noise if rng.random() < SAMPLED_SHARE else made.samples
    noise = estimate_noise(ArraySource(heard, RATE)).noise
    density = noise.density_at(partials.time + start / RATE, partials.frequency)[:, 0].astype(float)
    cues, gaps = evidence_of(partials, 0, density)
    return Case(
        BlockPartials(partials._replace(time=partials.time * RATE, frequency=partials.frequency / RATE)),
        torch.from_numpy(cues),
        torch.from_numpy(gaps.astype(np.complex64)),
        (made.samples - made.noise)[None, part].astype(np.float32),
    )


def loss_of(network: Network, made: Case) -> Tensor:
    """The waveform's error in dB. The partials are played, and the error's correlations with them are its gradient."""
    shares = (1 + network(made.cues[None, None])[0, 0].tanh()) / 2
    old = made.partials
    smoothed = torch.from_numpy(old.amplitude[:, 0]) - (shares[:, 1:] * made.gaps).sum(dim=1) / 2
    values = shares[:, 0] * smoothed
    amplitude, turn = (each.detach().numpy()[:, None] for each in (values.abs(), values.angle()))
    new = BlockPartials(old._replace(amplitude=amplitude, phase=wrap(old.phase + turn).astype(np.float32)))
    error = residual_of(new, made.clean)
    correlations = torch.from_numpy(_correlations(new, error) * np.exp(1j * turn[:, 0]))
    change = -2 * ((values - values.detach()) * correlations.conj()).real.sum()
    return 10 * (np.square(error, dtype=float).sum() + NEGLIGIBLE + change).log10()


def fitted(cases: list[Case], steps: int) -> Network:
    rng = np.random.default_rng(0)
    torch.manual_seed(0)
    network = Network(cases[0].cues.shape[1], 1 + cases[0].gaps.shape[1], 16, STEPS)

    def loss_of_batch() -> Tensor:
        chosen = (cases[i] for i in rng.integers(len(cases), size=CASES_IN_A_BATCH))
        return torch.stack([loss_of(network, each) for each in chosen]).mean()

    fit(network, loss_of_batch, steps)
    return network


def main() -> None:
    given = parser_for(__doc__, "tracks", cases=1500, steps=4000).parse_args()
    folders = [recordings_in(folder) for folder in given.folders]
    fitted([made for seed in range(given.cases) if (made := case(seed, folders))], given.steps).save(
        given.out
    )


if __name__ == "__main__":
    main()
