"""Meeting a budget by a threshold on worth."""

import numpy as np

from ..machine.jit import kernel
from ..model.arrays import Array
from ..model.partials import BlockPartials, Partials

_SHIFT = 16  # leaves a float32's exponent and 7 bits of its mantissa: steps of under 1%


@kernel
def threshold(worth: Array, counts: Array, most: float) -> float:
    """About the least value that no more than `most` reach. Each counts as often as `counts` says, or once."""
    histogram = np.zeros(1 << (31 - _SHIFT), np.int32)
    for i in range(len(worth)):
        histogram[np.float32(max(worth[i], 1e-37)).view(np.int32) >> _SHIFT] += (
            counts[i] if len(counts) else 1
        )
    for step in range(len(histogram) - 1, -1, -1):
        most -= histogram[step]
        if most < 0:
            threshold_bits = np.int32((step + 1) << _SHIFT)
            return np.float64(threshold_bits.view(np.float32))
    return 0.0


ONCE = np.zeros(0, np.int64)


@kernel
def _costs_within(partials: BlockPartials, worth: Array, start: float, stop: float) -> Array:
    """The worth of every point that the partials could have once they are cut and faded at both times."""
    offsets, time = partials.offsets, partials.time
    out = np.empty(len(worth) + 4 * len(offsets))
    count = 0
    for p in range(len(offsets) - 1):
        early = inside = late = 0.0
        for k in range(offsets[p], offsets[p + 1]):
            if time[k] < start:
                early = max(early, worth[k])
            elif time[k] > stop:
                late = max(late, worth[k])
            else:
                inside = max(inside, worth[k])
                out[count] = worth[k]
                count += 1
        # A cut adds two points, for as long as the partial has points on both sides of it.
        for across in (min(early, max(inside, late)), min(late, max(inside, early))):
            if across > 0:
                out[count] = out[count + 1] = across
                count += 2
    return out[:count]


@kernel
def _thin(partials: BlockPartials, worth: Array, least: float) -> Partials:
    """Keep the points worth more than `least`, with silent ends."""
    offsets, time, frequency, amplitude, phase = partials
    bounds = np.zeros_like(offsets)
    count = 0
    n = 0
    at = np.empty_like(time)
    hz = np.empty_like(time)
    level = np.empty_like(amplitude)
    radians = np.empty_like(phase)
    for p in range(len(offsets) - 1):
        for k in range(offsets[p], offsets[p + 1]):
            at[n], hz[n] = time[k], frequency[k]
            for c in range(amplitude.shape[1]):
                level[n, c], radians[n, c] = amplitude[k, c], phase[k, c]
            n += worth[k] > least
        if n - bounds[count] < 3:
            n = bounds[count]
            continue
        for c in range(amplitude.shape[1]):
            level[bounds[count], c] = level[n - 1, c] = 0
        count += 1
        bounds[count] = n
    return Partials(bounds[: count + 1], at[:n], hz[:n], level[:n], radians[:n])


def within_budget(
    partials: BlockPartials, worth: Array, floor: float, budget: float, start: float, stop: float
) -> BlockPartials:
    """Thin so that at most `budget` points remain once the partials are cut and faded at both times."""
    least = threshold(_costs_within(partials, worth, start, stop), ONCE, budget)
    return BlockPartials(_thin(partials, worth, max(least, floor)))
