"""Linking peaks into chains, by optimal assignment on what their measured slopes predict.

As in Neri and Depalle (2018), two peaks belong together when each one's slopes lead to the same
frequency and amplitude halfway between them. For each frame:

1. Each peak is offered the waiting chains that lie near its frequency, each at a cost.
2. `assign` finds the pairs of least total cost. A peak that is left out begins a chain.
3. The frame's peaks join the chains that wait, and those that have waited too long die.

Each step is a plain sweep: which peak follows which is too random for the processor to foretell.
"""

from typing import NamedTuple

import numpy as np

from ..machine import lanes
from ..machine.jit import index, inline, kernel
from ..machine.lanes import WIDTH
from ..model.arrays import Array, Indices
from ..spectrum.qifft import Peaks
from .assignment import assign

DROPPED = -2  # in place of the following peak: this peak belongs to no chain
_LONGEST_GAP = 0.26  # in window lengths
_CANDIDATES = 16  # chains that each peak is offered, at most: a whole number of vectors
_REACH_BINS = 2.5  # how far off they may lie
_MISS = 0.4  # cost, against 1 for a birth, of a squared bin missed by the prediction
_JUMP = 0.05  # of a squared bin jumped
_SWELL = 0.2  # of a squared neper
_GAP = 1.5  # of a window's gap
_LURE = 0.04  # of a squared bin of the longer window, where the window changes


class _Waiting(NamedTuple):
    """The chains that may still go on, by rising frequency. After the last come `_CANDIDATES` infinite frequencies."""

    peak: Indices  # each one's latest
    frequency: Array  # float32


class _Offers(NamedTuple):
    """The sparse table of costs that `assign` takes: a row for each peak of a frame, a column for each chain."""

    starts: Indices  # of each row
    rows: Indices
    columns: Indices
    costs: Array


@inline
def _close(waiting: _Waiting, living: int) -> None:
    for n in range(0, _CANDIDATES, WIDTH):
        lanes.store(waiting.frequency, living + n, lanes.splat(np.inf))


@inline
def _count_below(frequencies: Array, start: int, limit: float) -> int:
    """Among one vector of the frequencies."""
    is_below = lanes.below(lanes.load(frequencies, start), limit)
    return index(int(lanes.total(is_below)))


@inline
def _search(frequencies: Array, values: Array, out: Indices) -> None:
    """How many of the sorted frequencies lie below each value. The values mostly rise too."""
    start = 0
    for k in range(len(values)):
        value: float = np.float32(values[k])  # type: ignore[assignment]
        while start and frequencies[start - 1] >= value:
            start -= WIDTH
        while frequencies[index(start + WIDTH - 1)] < value:
            start += WIDTH
        out[k] = start + _count_below(frequencies, start, value)


@inline
def _cost(peaks: Peaks, old: int, new: int, overlap: int, least_hop: int) -> float:
    """Of linking two peaks. Frequencies count in bins of the shorter window."""
    step = peaks.time[new] - peaks.time[old]
    short = min(peaks.length[old], peaks.length[new])
    long = max(peaks.length[old], peaks.length[new])
    jump = (peaks.frequency[new] - peaks.frequency[old]) * short
    expected_glide = 0.5 * (peaks.glide[old] + peaks.glide[new]) * step
    miss = jump - expected_glide * short
    expected_growth = 0.5 * (peaks.growth[old] + peaks.growth[new]) * step
    swell = peaks.level[new] - peaks.level[old] - expected_growth
    skipped_samples = step - max(long / overlap, least_hop)
    gap = max(skipped_samples, 0.0) / long
    # A short window must not lure away a line that a long one has resolved.
    lure = jump * (long / short - 1)
    frequency_cost = _MISS * miss**2 + _JUMP * jump**2 + _LURE * lure**2
    return frequency_cost + _SWELL * swell**2 + _GAP * gap


@inline
def _list_pairs(waiting: _Waiting, first_slots: Indices, highest: Array, offers: _Offers) -> int:
    """Pair each peak with the chains from its first slot up to its highest frequency. Returns the number of pairs."""
    pairs = 0
    for row in range(len(highest)):
        slot = first_slots[row]
        for n in range(
            _CANDIDATES
        ):  # a fixed number is written at once, and the next row overwrites the surplus
            offers.rows[pairs + n] = row
        for n in range(_CANDIDATES):
            offers.columns[pairs + n] = slot + n
        for n in range(0, _CANDIDATES, WIDTH):
            pairs += _count_below(waiting.frequency, slot + n, highest[row])
    return pairs


@inline
def _price_pairs(
    peaks: Peaks,
    begin: int,
    end: int,
    waiting: _Waiting,
    offers: _Offers,
    pairs: int,
    overlap: int,
    least_hop: int,
) -> None:
    """Keep those that cost less than a birth, and find where each row starts."""
    for row in range(end - begin + 1):
        offers.starts[row] = 0
    kept = 0
    for pair in range(pairs):
        row = offers.rows[pair]
        slot = offers.columns[pair]
        cost = _cost(peaks, waiting.peak[slot], index(begin + row), overlap, least_hop)
        offers.columns[kept] = slot
        offers.costs[kept] = cost
        kept = index(kept + (cost < 1))
        offers.starts[row + 1] = kept
    for row in range(end - begin):
        offers.starts[row + 1] = max(offers.starts[row + 1], offers.starts[row])


@inline
def _survivors(waiting: _Waiting, living: int, following: Indices, deadlines: Array, upcoming: float) -> int:
    """Keep, in place, the chains that have neither gone on nor waited too long. Returns their number."""
    kept = 0
    for slot in range(living):
        peak = waiting.peak[slot]
        waiting.peak[kept] = peak
        waiting.frequency[kept] = waiting.frequency[slot]
        survives = (following[peak] < 0) & (upcoming <= deadlines[peak])
        kept = index(kept + survives)
    _close(waiting, kept)
    return kept


@inline
def _merge(old: _Waiting, living: int, hz: Array, begin: int, scratch: Array, merged: _Waiting) -> None:
    """Sort a frame's peaks, which have these frequencies and are numbered from `begin`, in among the old chains."""
    olds_below = scratch[0]
    news_between = scratch[1]
    _search(old.frequency, hz, olds_below)
    for slot in range(living + 1):
        news_between[slot] = 0
    for row in range(len(hz)):
        merged.peak[row + olds_below[row]] = begin + row
        merged.frequency[row + olds_below[row]] = hz[row]
        news_between[olds_below[row]] += 1
    news_below = 0
    for slot in range(living):
        news_below = index(news_below + news_between[slot])
        merged.peak[slot + news_below] = old.peak[slot]
        merged.frequency[slot + news_below] = old.frequency[slot]
    _close(merged, living + len(hz))


@inline
def _widest_frame(time: Array) -> int:
    """The most peaks that share a time."""
    widest = 0
    size = 0
    for i in range(len(time)):
        size = 1 + size * (time[i] == time[max(i - 1, 0)])
        widest = max(widest, size)
    return widest


@kernel
def link(peaks: Peaks, overlap: int, least_hop: int, longest_hop: int) -> Indices:
    """The peak that follows each peak, or -1."""
    time, frequency = peaks.time, peaks.frequency
    count = len(time)
    lowest = np.empty(count, np.float32)
    highest = np.empty(count, np.float32)
    deadlines = np.empty(count)
    for i in range(count):
        length = peaks.length[i]
        patience = max(length / overlap, least_hop) + _LONGEST_GAP * length
        reach = _REACH_BINS / length + abs(peaks.glide[i]) * patience
        lowest[i] = frequency[i] - reach
        highest[i] = frequency[i] + reach
        deadlines[i] = time[i] + max(
            patience, longest_hop
        )  # a chain also waits for a longer window to take over

    waiting = _Waiting(np.empty(count + 1, np.uint32), np.empty(count + _CANDIDATES, np.float32))
    merged = _Waiting(np.empty(count + 1, np.uint32), np.empty(count + _CANDIDATES, np.float32))
    scratch = np.empty((2, count + 1), np.uint32)
    room = (_widest_frame(time) + 1) * _CANDIDATES
    numbers = np.empty((3, room), np.uint32)
    offers = _Offers(numbers[0], numbers[1], numbers[2], np.empty(room))
    whole = np.empty((4, count), np.int32)
    real = np.empty((4, count))
    following = np.full(count, -1)
    _close(waiting, 0)
    living = 0
    begin = 0
    while begin < count:
        end = begin
        while end < count and time[end] == time[begin]:
            end += 1
        size = end - begin
        _search(waiting.frequency, lowest[begin:end], scratch[0])
        pairs = _list_pairs(waiting, scratch[0], highest[begin:end], offers)
        _price_pairs(peaks, begin, end, waiting, offers, pairs, overlap, least_hop)
        assign(offers.starts, offers.columns, offers.costs, size, living, whole, real)
        chosen = whole[0]
        for row in range(size):
            if chosen[row] >= 0:
                following[waiting.peak[chosen[row]]] = begin + row
        living = _survivors(waiting, living, following, deadlines, time[min(end, count - 1)])
        _merge(waiting, living, frequency[begin:end], begin, scratch, merged)
        waiting, merged = merged, waiting
        living += size
        begin = end
    return following


@kernel
def chains(following: Indices) -> tuple[Array, Array]:
    """The offsets of the chains, and the peaks in chain order.

    A peak's follower always comes later. So two sweeps do, where a walk along each chain would wait on the memory.
    """
    count = len(following)
    # The peaks of its chain from each peak on. The spare last one stands for no peak.
    remaining = np.zeros(count + 1, np.int32)
    for peak in range(count - 1, -1, -1):
        is_kept = following[peak] != DROPPED
        follower = max(following[peak], -1)
        remaining[peak] = is_kept * (1 + remaining[follower])
    place = np.full(count + 1, -1, np.int32)  # in the order, for the peaks that follow another
    order = np.empty(count, np.uint32)
    offsets = np.zeros(count + 2, np.int64)
    found = 0
    for peak in range(count):
        if not remaining[peak]:
            continue
        is_first = place[peak] < 0
        at = max(place[peak], is_first * offsets[found])
        order[at] = peak
        place[following[peak]] = at + 1
        offsets[found + 1] = offsets[found] + remaining[peak]
        found += is_first
    return offsets[: found + 1], order[: offsets[found]]
