"""How much an error matters at each time and frequency.

An error is weighed against the sound that masks it: the energy of its own auditory band, what spreads
in from other bands, and a floor under the loudest band. Dividing by that fully would give every band
the same relative error, and not at all would give the least total error; a power between serves both.
"""

from typing import NamedTuple

import numpy as np

from ..machine.jit import inline, kernel
from ..model.arrays import Array, Indices, Places, Power
from ..model.noise import Noise
from ..model.partials import BlockPartials
from ..spectrum.smoothing import smooth
from .survey import Layer, band_edges

_POWER = 0.65
_MEMORY_SECONDS = 0.08
_UPWARD_DB = 12  # per band: sound masks what lies above it
_DOWNWARD_DB = 20  # more than what lies below
_BELOW_FRAME = 1e-6  # a floor, against the frame's loudest band
_BELOW_BLOCK = 2e-9  # and against the block's
_INAUDIBLE = 1e-9  # weighted error over a second, against the loudest band
_STEPS = 2048  # of the table from frequency to band
_STEP_SECONDS = 0.012  # between weights
_NOISE_PER_POINT = 12  # against noise, in mono: the weighted error that a point must save
_NOISE_PER_PEAK = 2.5  # and the energy that a peak must stand for


class Masking(NamedTuple):
    weights: Array  # (frames, bands)
    bands: Array  # the band of each of `_STEPS` frequencies
    start: int  # the time of the first frame
    step: int
    least: float  # the weighted error that a point must save
    faintest: float  # and the weighted energy that a peak must stand for
    loudest: float = 1.0  # the mean square at which the weight is 1

    def frames_at(self, time: Places) -> Array:
        return np.minimum((time - self.start + self.step // 2) // self.step, len(self.weights) - 1)


@inline
def _weight(masking: Masking, time: float, frequency: float) -> float:
    nearest_frame = (time - masking.start) / masking.step + 0.5
    frame = min(max(int(nearest_frame), 0), len(masking.weights) - 1)
    return masking.weights[frame, masking.bands[min(int(frequency * 2 * _STEPS), _STEPS - 1)]]


@kernel
def weigh_maxima(
    masking: Masking, power: Power, found: Indices, centres: Places, size: int, hop: int
) -> Array:
    """The weighted energy that each (frame, bin) stands for."""
    out = np.empty(len(found), np.float32)
    for i in range(len(found)):
        frame, k = found[i, 0], found[i, 1]
        out[i] = hop * power[frame, k] * _weight(masking, centres[frame], k / size)
    return out


@kernel
def weigh_points(masking: Masking, partials: BlockPartials) -> Array:
    """The weight of a squared error at each point, over the time that the point stands for."""
    offsets, time, frequency, _, _ = partials
    out = np.empty(len(time))
    for p in range(len(offsets) - 1):
        for k in range(offsets[p], offsets[p + 1]):
            reach = time[min(k + 1, offsets[p + 1] - 1)] - time[max(k - 1, offsets[p])]
            out[k] = 0.5 * reach * _weight(masking, time[k], frequency[k])
    return out


def _bands(rate: int) -> Array:
    step_centres = (np.arange(_STEPS) + 0.5) / (2 * _STEPS)
    return np.searchsorted(band_edges(rate), step_centres) - 1


def masking_by_noise(noise: Noise, rate: int, origin: int, frames: int, scale: float) -> Masking:
    """Errors weighed against noise, in frames from `origin` on that were divided by `scale`.

    A weighted error is then twice a likelihood-ratio statistic, and a point is kept only if it
    explains more than fitting it to noise would.
    """
    edges = band_edges(rate) * rate
    step = round(_MEMORY_SECONDS * rate)
    time = (origin + np.arange(0, frames + step, step)) / rate
    variance = noise.density(time, (edges[1:] + edges[:-1]) / 2) * (rate / 2 / scale**2)
    weights = np.ascontiguousarray(1 / (variance.mean(axis=0) + 1e-12))
    values_per_point = 2 * len(variance) + 1
    values_per_peak = _NOISE_PER_PEAK * (len(variance) + 1)
    return Masking(
        weights.astype(np.float32),
        _bands(rate),
        0,
        step,
        _NOISE_PER_POINT * values_per_point / 3,
        values_per_peak / 2,
    )


def masking_of(layer: Layer, rate: int) -> Masking:
    step = max(round(_STEP_SECONDS * rate / layer.step), 1)
    energy = smooth(layer.energy, _MEMORY_SECONDS * rate / layer.step, step)
    distance = np.subtract.outer(np.arange(energy.shape[1]), np.arange(energy.shape[1]))
    spreading = 10 ** (-np.where(distance < 0, -_UPWARD_DB * distance, _DOWNWARD_DB * distance) / 10)
    loudest = float(energy.max()) + 1e-20
    masker = np.einsum("tb,bc->tc", energy, spreading.astype(np.float32))
    masker += _BELOW_FRAME * energy.max(axis=1, keepdims=True) + _BELOW_BLOCK * loudest
    weights = (masker / loudest) ** -_POWER
    return Masking(
        weights.astype(np.float32),
        _bands(rate),
        int(layer.centres[0]),
        layer.step * step,
        _INAUDIBLE * loudest * rate,
        0.0,
        loudest,
    )


def masker_of(masking: Masking, partials: BlockPartials) -> Power:
    """The mean square of the sound that masks each point."""
    weight = weigh_points(masking, partials) / (partials.reach + 1e-9) + 1e-9
    return masking.loudest * weight ** (-1 / _POWER)
