"""Holding the spectral envelope while the partials move under it."""

import numpy as np

from ..machine.jit import kernel
from ..model.amounts import STEP_SECONDS
from ..model.arrays import Array, Hz, Indices, Mask
from ..model.partials import Partials, offsets_of
from ..synthesis.cutting import readings

_MOST_CHANGE = np.log(10 ** (36 / 20))
_VALLEY = np.log(10 ** (14 / 20))  # a partial this far below those on both sides lies between harmonics
_STRONG = np.log(10 ** (25 / 20))
_LOWEST_PITCH_HZ = 60  # the lowest strong peak above this tells the spacing of the harmonics
_SPACINGS_HZ = (80.0, 1000.0)  # the range of that
_REACH = 1.2  # spacings, within which neighbours are sought
_CLOSE = 0.48  # within which only the highest peak counts
_BELOW_FIRST = 0.9  # below which lies no harmonic


@kernel
def _on_envelope(offsets: Indices, hz: Hz, level: Array) -> Array:
    """Which peaks, sorted by step and frequency, the envelope passes through."""
    kept = np.zeros(len(hz), np.bool_)
    for step in range(len(offsets) - 1):
        low = offsets[step]
        high = offsets[step + 1]
        top = -np.inf
        spacing = 0.0
        for i in range(low, high):
            top = max(top, level[i])
        for i in range(high - 1, low - 1, -1):
            spacing = hz[i] if level[i] > top - _STRONG and hz[i] > _LOWEST_PITCH_HZ else spacing
        usual = min(max(spacing, _SPACINGS_HZ[0]), _SPACINGS_HZ[1])
        reach = _REACH * usual
        near = _CLOSE * usual
        for i in range(low, high):
            below = top if hz[i] < _BELOW_FIRST * spacing else -np.inf
            above = -np.inf
            j = i - 1
            close = -np.inf
            while j >= low and hz[i] - hz[j] < reach:
                below = max(below, level[j])
                close = max(close, level[j] if hz[i] - hz[j] < near else -np.inf)
                j -= 1
            j = i + 1
            while j < high and hz[j] - hz[i] < reach:
                above = max(above, level[j])
                close = max(close, level[j] if hz[j] - hz[i] < near else -np.inf)
                j += 1
            kept[i] = level[i] >= close and level[i] > min(below, above) - _VALLEY
    return kept


@kernel
def _envelope(offsets: Indices, hz: Hz, level: Array, steps: Indices, at: Array) -> Array:
    """A cubic through the log levels of each step, flat past its ends."""
    out = np.zeros(len(at))
    for n, step in enumerate(steps):
        low = offsets[step]
        high = offsets[step + 1] - 1
        if high < low:
            continue
        i = low + np.searchsorted(hz[low : high + 1], at[n]) - 1
        if i < low or i >= high:
            out[n] = level[max(i, low)]
            continue
        width = hz[i + 1] - hz[i] + 1e-9
        before = max(i - 1, low)
        after = min(i + 2, high)
        u = (at[n] - hz[i]) / width
        rise = level[i + 1] - level[i]
        span_before = hz[i + 1] - hz[before] + 1e-9
        leaving = (level[i + 1] - level[before]) / span_before * width
        arriving = (level[after] - level[i]) / (hz[after] - hz[i] + 1e-9) * width
        bend = (1 - u) * (leaving - rise) - u * (arriving - rise)
        out[n] = level[i] + u * rise + u * (1 - u) * bend
    return out


def _spread(energy: Array) -> Array:
    """Over neighbouring steps, on which a partial's points fall unevenly."""
    return np.convolve(energy, [0.25, 1, 0.25])[1:-1]


def formant_gains(partials: Partials, ratio: Array, shaping: Mask) -> Array:
    """The gain of each point that keeps it on the envelope when its frequency is multiplied by `ratio`.

    The envelope is that of the partials under the mask `shaping`.
    """
    last_step = partials.time.max() / STEP_SECONDS + 1
    times = np.arange(partials.time.min() // STEP_SECONDS, last_step) * STEP_SECONDS
    _, step, hz, amplitude = readings(partials.take(shaping), times)
    power = np.square(amplitude, dtype=float).sum(axis=1) + 1e-60
    level = 0.5 * np.log(power)
    step_offsets = offsets_of(np.bincount(step, minlength=len(times)))
    kept = _on_envelope(step_offsets, hz, level) & (level > -65)
    frames = (offsets_of(np.bincount(step[kept], minlength=len(times))), hz[kept], level[kept])
    nearest_steps = np.rint((partials.time - times[0]) / STEP_SECONDS)
    steps = nearest_steps.astype(np.int64).clip(0, len(times) - 1)
    change = _envelope(*frames, steps, partials.frequency * ratio) - _envelope(
        *frames, steps, partials.frequency
    )
    gains = np.exp(change.clip(-_MOST_CHANGE, _MOST_CHANGE))
    # Between a few partials the envelope is a guess, so the loudness is held, and no partial passes the loudest.
    energy = partials.power * shaping[partials.owner]
    loudest = np.zeros(len(times))
    np.maximum.at(loudest, steps, energy)
    headroom = np.maximum(loudest[steps] / (energy + 1e-300), 1)
    gains = np.minimum(gains, np.sqrt(headroom))
    energy *= partials.reach
    before, after = (np.bincount(steps, energy * each, len(times)) for each in (1, gains**2))
    power_ratio = (_spread(before) + 1e-300) / (_spread(after) + 1e-300)
    held = np.sqrt(power_ratio).clip(0, np.exp(_MOST_CHANGE))
    return np.where(ratio == 1, 1, gains * np.interp(partials.time, times, held))
