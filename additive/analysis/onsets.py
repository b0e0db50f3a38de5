"""Finding sharp attacks, to the sample."""

from typing import NamedTuple

import numpy as np

from ..machine.jit import kernel
from ..model.arrays import Array, Places, Planar
from ..model.source import Source
from ..spectrum import stft
from .survey import Layer

_LEAST_RISE = 0.3
_MEMORY_SECONDS = 0.025  # longer than a low voice's period, so that its pulses are no attacks
_QUIET = 1e-4  # variance against the mean, under which all silences are alike
_STROKE_SPANS = 5  # of that length, over which a stroke at the very start must fall
_STROKE_FALL = 1.6  # in power


class Onsets(NamedTuple):
    time: Places  # the last sample before each attack
    before: Array  # (onsets, bins): the power spectrum just ahead of it


NO_ONSETS = Onsets(np.zeros(0), np.zeros((0, 2), np.float32))


@kernel
def _rise(energy: Array, lag: int, memory: int, floor: float) -> Array:
    """Mean over bands of how far, in nepers of power, a band passes four times its recent maximum."""
    rise = np.zeros(len(energy))
    recent = np.empty(energy.shape[1], np.float32)
    for t in range(lag + 1, len(energy)):
        top = np.float32(0)
        for b in range(len(recent)):
            top = max(top, energy[t, b])
        recent[:] = floor + 1e-6 * top
        for past in range(max(t - lag - memory, 0), t - lag + 1):
            for b in range(len(recent)):
                recent[b] = max(recent[b], energy[past, b])
        for b in range(len(recent)):
            if energy[t, b] > 4 * recent[b]:
                rise[t] += np.log(energy[t, b] / (4 * recent[b])) / len(recent)
    return rise


def _change_point(samples: Planar) -> int:
    """Where the variance of the first difference most likely steps up."""
    slope_power = np.diff(samples.astype(float)) ** 2
    running = np.cumsum(slope_power.sum(axis=0))
    count = np.arange(1, len(running))
    before = running[:-1] / count
    after = (running[-1] - running[:-1]) / count[::-1]
    floor = _QUIET * running[-1] / len(running) + 1e-30
    cost = count * np.log(before + floor) + count[::-1] * np.log(after + floor)
    likeliest = np.argmin(np.where(after > before, cost, np.inf))
    return int(likeliest) + 1


def find_onsets(samples: Planar, layer: Layer, rate: int) -> Onsets:
    """From the layer with the shortest window."""
    step, length = layer.step, layer.framing.length
    memory = max(round(_MEMORY_SECONDS * rate / step), 1)
    least_energy = 1e-8 * float(layer.energy.max())
    rise = _rise(layer.energy, max(length // step, 1), memory, least_energy + 1e-30)
    found = []
    for t in np.flatnonzero(rise > _LEAST_RISE):
        low = max(int(t) - memory, 0)
        if low + np.argmax(rise[low : t + memory + 1]) == t:
            start = max(layer.centres[t] - 3 * length // 2, 0)
            onset_in_span = _change_point(samples[:, start : layer.centres[t] + length // 3])
            found.append(start + onset_in_span)
    times = np.unique(np.array(found, np.int64))
    before = stft.spectrogram(samples, times - length // 2, layer.framing.window, layer.framing.size)
    return Onsets(times.astype(float), before)


def begins_struck(source: Source) -> bool:
    """Whether the recording begins with a stroke, which has no silence before it to stand out from."""
    length = round(_MEMORY_SECONDS * source.rate)
    squares = np.square(source.read(0, _STROKE_SPANS * length))
    first, *_, later = squares.reshape(_STROKE_SPANS, -1).sum(axis=1)
    return bool(source.frames >= _STROKE_SPANS * length and first > _STROKE_FALL * later)
