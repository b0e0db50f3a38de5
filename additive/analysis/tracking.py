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


class _Reach(NamedTuple):
    """Of each peak. The frequencies are float32."""

    frequency: Array
    lowest: Array  # of the chains that it may go on
    highest: Array
    deadline: Array  # the time until which its own chain waits


class _Room(NamedTuple):
    """Scratch space. It is made outside the kernel, which then compiles sooner."""

    waiting: _Waiting
    merged: _Waiting  # for the next frame
    offers: _Offers
    slots: Indices  # two rows of places among the waiting chains
    whole: Indices  # for `assign`
    real: Array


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
        value = values[k]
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


@kernel
def _find_reach(peaks: Peaks, overlap: int, least_hop: int, longest_hop: int, out: _Reach) -> None:
    for i in range(len(peaks.time)):
        length = peaks.length[i]
        patience = max(length / overlap, least_hop) + _LONGEST_GAP * length
        reach = _REACH_BINS / length + abs(peaks.glide[i]) * patience
        out.frequency[i] = peaks.frequency[i]
        out.lowest[i] = peaks.frequency[i] - reach
        out.highest[i] = peaks.frequency[i] + reach
        # A chain also waits for a longer window to take over.
        out.deadline[i] = peaks.time[i] + max(patience, longest_hop)


@kernel
def _link_frames(
    peaks: Peaks,
    frames: Indices,
    reach: _Reach,
    overlap: int,
    least_hop: int,
    room: _Room,
    following: Indices,
) -> None:
    """`frames` holds the first peak of each, and last the number of peaks."""
    waiting, merged, offers, slots, whole, real = room
    _close(waiting, 0)
    living = 0
    for frame in range(len(frames) - 1):
        begin = index(frames[frame])
        end = index(frames[frame + 1])
        _search(waiting.frequency, reach.lowest[begin:end], slots[0])
        pairs = _list_pairs(waiting, slots[0], reach.highest[begin:end], offers)
        _price_pairs(peaks, begin, end, waiting, offers, pairs, overlap, least_hop)

        assign(offers.starts, offers.columns, offers.costs, end - begin, living, whole, real)
        for row in range(end - begin):
            slot = whole[0, row]
            if slot >= 0:
                following[waiting.peak[slot]] = begin + row

        upcoming = peaks.time[min(end, len(following) - 1)]
        living = _survivors(waiting, living, following, reach.deadline, upcoming)
        _merge(waiting, living, reach.frequency[begin:end], begin, slots, merged)
        waiting, merged = merged, waiting
        living += end - begin


def _room_for(count: int, widest_frame: int) -> _Room:
    def waiting() -> _Waiting:
        return _Waiting(np.empty(count + 1, np.uint32), np.empty(count + _CANDIDATES, np.float32))

    pairs = (widest_frame + 1) * _CANDIDATES
    starts, rows, columns = np.empty((3, pairs), np.uint32)
    offers = _Offers(starts, rows, columns, np.empty(pairs))
    slots = np.empty((2, count + 1), np.uint32)
    return _Room(waiting(), waiting(), offers, slots, np.empty((4, count), np.int32), np.empty((4, count)))


def link(peaks: Peaks, overlap: int, least_hop: int, longest_hop: int) -> Indices:
    """The peak that follows each peak, or -1."""
    count = len(peaks.time)
    frequency, lowest, highest = np.empty((3, count), np.float32)
    reach = _Reach(frequency, lowest, highest, np.empty(count))
    _find_reach(peaks, overlap, least_hop, longest_hop, reach)
    later_frames = np.flatnonzero(peaks.time[1:] != peaks.time[:-1]) + 1
    frames = np.r_[0, later_frames, count]
    following = np.full(count, -1)
    if count:
        _link_frames(
            peaks, frames, reach, overlap, least_hop, _room_for(count, np.diff(frames).max()), following
        )
    return following


@kernel
def _lay_out(following: Indices, remaining: Indices, place: Indices, offsets: Indices, order: Indices) -> int:
    """Fill the last two, and return the number of chains.

    A peak's follower always comes later. So two sweeps do, where a walk along each chain would wait on the memory.
    """
    for peak in range(len(following) - 1, -1, -1):
        is_kept = following[peak] != DROPPED
        follower = max(following[peak], -1)
        remaining[peak] = is_kept * (1 + remaining[follower])
    found = 0
    for peak in range(len(following)):
        if not remaining[peak]:
            continue
        is_first = place[peak] == 0
        at = place[peak] + is_first * offsets[found]
        order[at] = peak
        place[following[peak]] = at + 1
        offsets[found + 1] = offsets[found] + remaining[peak]
        found += is_first
    return found


def chains(following: Indices) -> tuple[Indices, Indices]:
    """The offsets of the chains, and the peaks in chain order."""
    count = len(following)
    # For each peak, and last for no peak: how many its chain has from it on; and its place, if it follows another.
    remaining, place = np.zeros((2, count + 1), np.int32)
    offsets = np.zeros(count + 2, np.int64)
    order = np.empty(count, np.uint32)
    found = _lay_out(following, remaining, place, offsets, order)
    return offsets[: found + 1], order[: offsets[found]]
