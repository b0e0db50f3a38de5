"""Carrying two partials straight through the place where they cross.

While they are closer than the window resolves, they show as one beating peak, and the chains swap or
break there. Either side of it each runs straight, so a straight run that ends is joined to one that
begins on the same line, provided that another such bridge crosses it. Nothing else is touched.
"""

import numpy as np

from ..machine.jit import kernel
from ..model.arrays import Array, Indices, Mask
from ..spectrum.qifft import Peaks
from .assignment import best_pairs
from .tracking import DROPPED, chains

_RUN = 8  # peaks
_LONGEST_WINDOWS = 12.0
_STRAIGHT_BINS = 0.12  # how far a run's next peak may lie off its line
_CLEAN = 0.25  # and its sharpness off 1
_FURTHEST_BINS = 24  # that a bridge spans
_UNDER_BINS = 2  # within which a peak lies under a bridge
_MISS_BINS = 0.3  # by which a bridge may miss the line
_MISS_SHARE = 0.1  # and this share of its rise more
_MISS_NEPERS = 0.5  # by which it may miss the level


@kernel
def _run_ends(peaks: Peaks, offsets: Indices, order: Indices) -> tuple[Array, Array]:
    """Rows of (outer peak, inner peak) for the starts and for the ends of the straight, clean runs."""
    time, frequency, glide, _, _, sharpness, length, _, _ = peaks
    starts = np.empty((len(order) // _RUN + 1, 2), np.int64)
    ends = np.empty((len(order) // _RUN + 1, 2), np.int64)
    count = 0
    for chain in range(len(offsets) - 1):
        begin = offsets[chain]
        if offsets[chain + 1] - begin <= _RUN:
            continue
        for k in range(offsets[chain], offsets[chain + 1]):
            i = order[k]
            j = order[min(k + 1, offsets[chain + 1] - 1)]
            step = time[j] - time[i]
            miss = max(abs(frequency[j] - frequency[i] - glide[i] * step), abs(glide[j] - glide[i]) * step)
            if i == j or miss * length[j] > _STRAIGHT_BINS or abs(sharpness[j] - 1) > _CLEAN:
                if k - begin >= _RUN:
                    reach = min(k - begin, 2 * _RUN)
                    starts[count, 0] = order[begin + 1]
                    starts[count, 1] = order[begin + reach]
                    ends[count, 0] = order[k - 1]
                    ends[count, 1] = order[k - reach]
                    count += 1
                begin = k + 1
    return starts[:count], ends[:count]


def _bridges(peaks: Peaks, starts: Array, ends: Array) -> tuple[Array, Array]:
    time, frequency, level, length = peaks.time, peaks.frequency, peaks.level, peaks.length

    def gliding(runs: Array) -> tuple[Array, Array]:
        slope = np.diff(frequency[runs])[:, 0] / np.diff(time[runs])[:, 0]
        return runs[:, 0], slope

    left, out = gliding(ends)
    right, into = gliding(starts)
    window = np.maximum.outer(length[left], length[right])
    gap = time[right] - time[left, None]
    is_soon = gap < _LONGEST_WINDOWS * window
    is_near = abs(frequency[right] - frequency[left, None]) * window < _FURTHEST_BINS
    i, j = np.nonzero((gap > 0) & is_soon & is_near)
    rise = frequency[right[j]] - frequency[left[i]]
    gap = gap[i, j]
    window = window[i, j]
    miss = np.maximum(abs(rise - out[i] * gap), abs(rise - into[j] * gap))
    is_on_course = miss < _MISS_BINS / window + _MISS_SHARE * abs(rise)
    good = is_on_course & (abs(level[right[j]] - level[left[i]]) < _MISS_NEPERS)
    order = best_pairs(i, j, np.where(good, gap, np.inf))
    return left[i[order]], right[j[order]]


def _are_crossed(peaks: Peaks, left: Indices, right: Indices) -> Mask:
    """The bridges, from `left` to `right`, that another crosses: it lies a bin away on one side, and then on the other."""
    start = peaks.time[left]
    stop = peaks.time[right]
    slope = (peaks.frequency[right] - peaks.frequency[left]) / (stop - start)

    def bins_apart(time: Array) -> Array:
        """Of each pair's lines, at that pair's time."""
        since_start = time - start[:, None]
        line = peaks.frequency[left, None] + slope[:, None] * since_start
        return (line - line.T) * peaks.length[left, None]

    before = bins_apart(np.minimum.outer(start, start))
    after = bins_apart(np.maximum.outer(stop, stop))
    overlap = np.maximum.outer(start, start) < np.minimum.outer(stop, stop)
    are_resolved = np.minimum(abs(before), abs(after)) > 1
    return (overlap & are_resolved & (before * after < 0)).any(axis=1)


def uncross(peaks: Peaks, following: Indices) -> None:
    """Relink `following` in place. The beating peaks under a bridge are dropped."""
    starts, ends = _run_ends(peaks, *chains(following))
    left, right = _bridges(peaks, starts, ends)
    is_crossed = _are_crossed(peaks, left, right)
    for i, j in zip(left[is_crossed], right[is_crossed]):
        inside = slice(*np.searchsorted(peaks.time, [peaks.time[i] + 0.5, peaks.time[j]]))
        line = np.interp(peaks.time[inside], peaks.time[[i, j]], peaks.frequency[[i, j]])
        bins_off = abs(peaks.frequency[inside] - line) * peaks.length[inside]
        following[inside][bins_off < _UNDER_BINS] = DROPPED
        following[following == j] = -1
    following[left[is_crossed]] = right[is_crossed]
