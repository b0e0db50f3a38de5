"""The glide that the partials share: a singer's vibrato, a speaker's intonation, a tape's wow."""

import numpy as np

from ...model.arrays import Array
from ...model.noise import Noise
from ...model.partials import Partials
from ...spectrum.smoothing import smooth

_STEP_SECONDS = 0.005
_MEMORY_SECONDS = 2.5  # over which the clock returns to its usual speed
_FURTHEST = 0.3  # that its log speed strays
_AGREEMENT = 0.001  # of log frequency in a step, between partials that move together
_READING_SECONDS = 0.02  # that one reading of a partial stands for
_CLEAR_SNR = 3000  # at which a reading is half trusted
_STILLNESS = 0.003  # the weight of no glide, which holds where no partial is heard
_TINY_HZ = 1e-3  # so that 0 Hz has a logarithm


def _steps(partials: Partials, noise: Noise, origin: float, count: int) -> tuple[Array, Array, Array]:
    """For each step that a segment spans: the step, the change of log frequency in it, and its weight."""
    time = (partials.time - origin) / _STEP_SECONDS
    hz = partials.frequency + _TINY_HZ
    signal_energy = partials.amplitude.astype(float) ** 2 * _READING_SECONDS
    snr = (signal_energy / noise.density_at(partials.time, hz)).sum(axis=1)
    edges = np.ceil(time).clip(0, count).astype(int)
    spans = np.diff(edges)
    spans[partials.last[:-1]] = 0
    # A high partial has more to gain from standing still, and tells the glide more exactly.
    weight = snr / (snr + _CLEAR_SNR) * hz / 1000
    slope = np.diff(np.log(hz)) / np.maximum(np.diff(time), 1e-9)
    step_offsets = edges[:-1] - np.cumsum(spans) + spans
    step = np.arange(spans.sum()) + np.repeat(step_offsets, spans)
    return step, slope.repeat(spans), np.sqrt(weight[1:] * weight[:-1]).repeat(spans)


def shared_clock(partials: Partials, noise: Noise, rate: int, start: int, stop: int) -> Array:
    """A reading for each of these frames, from 0 and in samples, by which most partials stand still."""
    steps = (stop - start) / rate / _STEP_SECONDS
    count = int(steps) + 2
    glide = np.zeros(count)
    if partials.size:
        step, slope, weight = _steps(partials, noise, start / rate, count)
        for tolerance in _AGREEMENT * np.array([30, 4, 2, 1, 1]):
            disagreement = ((slope - glide[step]) / tolerance) ** 2
            agreeing = weight / (1 + disagreement)
            glide = np.bincount(step, agreeing * slope, count) / (
                np.bincount(step, agreeing, count) + _STILLNESS
            )
    speed = np.cumsum(glide) - glide / 2
    log_speed = speed - smooth(speed, _MEMORY_SECONDS / _STEP_SECONDS)
    speed = np.exp(log_speed.clip(-_FURTHEST, _FURTHEST))
    speed = np.interp(np.arange(stop - start), np.arange(count) * _STEP_SECONDS * rate, speed)
    return np.cumsum(speed) - speed[0]
