"""Linking peaks into chains, by optimal assignment on what their measured slopes predict.

As in Neri and Depalle (2018), two peaks belong together when each one's slopes lead to the same
frequency and amplitude halfway between them.
"""

import numpy as np

from ..machine.jit import inline, kernel
from ..model.arrays import Array, Indices
from ..spectrum.qifft import Peaks
from .assignment import assign

DROPPED = -2  # in place of the following peak: this peak belongs to no chain
_LONGEST_GAP = 0.26  # in window lengths
_CANDIDATES = 8  # successors that each peak is offered
_REACH_BINS = 2.5  # how far off they may lie
_MISS = 0.4  # cost, against 1 for a birth, of a squared bin missed by the prediction
_JUMP = 0.05  # of a squared bin jumped
_SWELL = 0.2  # of a squared neper
_GAP = 1.5  # of a window's gap
_LURE = 0.04  # of a squared bin of the longer window, where the window changes


@inline
def _patience(length: float, overlap: int, least_hop: int) -> float:
    """How long a chain waits for its next peak."""
    return max(length / overlap, least_hop) + _LONGEST_GAP * length


@kernel
def link(peaks: Peaks, overlap: int, least_hop: int, longest_hop: int) -> Indices:
    """The peak that follows each peak, or -1. A chain also waits for a longer window to take over."""
    time, frequency, glide, growth, level, _, length, _, _ = peaks
    count = len(time)
    following = np.full(count, -1)
    # by frequency
    alive = np.empty(count, np.int64)
    merged = np.empty(count, np.int64)
    living = 0
    starts = np.empty(count + 1, np.int64)
    columns = np.empty(count * _CANDIDATES + 1, np.int64)
    costs = np.empty(len(columns))
    whole = np.empty((4, count), np.int64)
    real = np.empty((4, count))
    begin = 0
    while begin < count:
        end, now, edges, low = begin, time[begin], 0, 0
        while end < count and time[end] == now:
            reach = _REACH_BINS / length[end] + abs(glide[end]) * _patience(length[end], overlap, least_hop)
            while low > 0 and frequency[alive[low - 1]] > frequency[end] - reach:
                low -= 1
            while low < living and frequency[alive[low]] < frequency[end] - reach:
                low += 1
            starts[end - begin] = edges
            for slot in range(low, living):
                i = alive[slot]
                if frequency[i] > frequency[end] + reach or edges - starts[end - begin] == _CANDIDATES:
                    break
                step = now - time[i]
                short = min(length[i], length[end])
                long = max(length[i], length[end])
                jump = (frequency[end] - frequency[i]) * short
                mean_glide = 0.5 * (glide[i] + glide[end]) * step
                miss = jump - mean_glide * short
                swell = level[end] - level[i] - 0.5 * (growth[i] + growth[end]) * step
                skipped_samples = step - max(long / overlap, least_hop)
                gap = max(skipped_samples, 0.0) / long
                frequency_cost = _MISS * miss * miss + _JUMP * jump * jump
                cost = frequency_cost + _SWELL * swell * swell + _GAP * gap
                # A short window must not lure away a line that a long one has resolved.
                window_mismatch = jump * (long / short - 1)
                cost += _LURE * (window_mismatch) ** 2
                columns[edges], costs[edges] = slot, cost
                edges += cost < 1
            end += 1
        starts[end - begin] = edges
        assign(starts, columns, costs, end - begin, living, whole, real)
        for row in range(end - begin):
            if whole[0, row] >= 0:
                following[alive[whole[0, row]]] = begin + row
        kept, new = 0, begin
        upcoming = time[min(end, count - 1)]
        for slot in range(living):
            i = alive[slot]
            if following[i] < 0 and upcoming - time[i] <= max(
                _patience(length[i], overlap, least_hop), longest_hop
            ):
                while new < end and frequency[new] < frequency[i]:
                    merged[kept] = new
                    kept = kept + 1
                    new = new + 1
                merged[kept] = i
                kept += 1
        for i in range(new, end):
            merged[kept] = i
            kept += 1
        alive, merged, living, begin = merged, alive, kept, end
    return following


@kernel
def chains(following: Indices) -> tuple[Array, Array]:
    """The offsets of the chains, and the peaks in chain order."""
    taken = np.zeros(len(following), np.bool_)
    order = np.empty(len(following), np.int64)
    offsets = np.zeros(len(following) + 1, np.int64)
    placed = count = 0
    for first in range(len(following)):
        if taken[first] or following[first] == DROPPED:
            continue
        peak = first
        while peak >= 0 and following[peak] != DROPPED:
            order[placed], taken[peak] = peak, True
            placed = placed + 1
            peak = following[peak]
        count += 1
        offsets[count] = placed
    return offsets[: count + 1], order[:placed]
