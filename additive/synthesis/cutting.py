"""Reading a partial between its breakpoints, and cutting partials without changing their sound."""

import numpy as np

from ..machine.jit import inline, kernel
from ..model.arrays import Array, Indices
from ..model.partials import Partials, offsets_of
from .segment import TURN, advance, phase_cubic

# In a very short segment a small phase correction is a wild frequency.
# So a new point's frequency stays within these factors of its neighbours'.
_LOWEST_BEND = 0.9
_HIGHEST_BEND = 1.1


@inline
def copy_point(source: Partials, k: int, target: Partials, n: int) -> None:
    target.time[n], target.frequency[n] = source.time[k], source.frequency[k]
    for c in range(source.amplitude.shape[1]):
        target.amplitude[n, c], target.phase[n, c] = source.amplitude[k, c], source.phase[k, c]


@inline
def read_point(source: Partials, k: int, at: float, target: Partials, n: int) -> None:
    """Write the point that the bank passes through at this time, in the segment that begins at row k."""
    _, time, hz, level, radians = source
    length = max(time[k + 1] - time[k], 1e-12)
    since = at - time[k]
    moment = weight = 0.0
    for c in range(level.shape[1]):
        here = advance(phase_cubic(length, hz[k], hz[k + 1], radians[k, c], radians[k + 1, c]), since)
        rise = (level[k + 1, c] - level[k, c]) * since
        amplitude = max(level[k, c] + rise / length, 0.0)
        target.amplitude[n, c] = amplitude
        target.phase[n, c] = TURN * here[0]
        moment = moment + (amplitude**2 + 1e-40) * here[1]
        weight = weight + amplitude**2 + 1e-40
    low = min(hz[k], hz[k + 1])
    high = max(hz[k], hz[k + 1])
    target.time[n] = at
    target.frequency[n] = min(max(moment / weight, _LOWEST_BEND * low), _HIGHEST_BEND * high)


@kernel
def room_for(like: Partials, points: int) -> Partials:
    shape = (points, like.amplitude.shape[1])
    columns = np.empty(points), np.empty(points), np.empty(shape, np.float32), np.empty(shape, np.float32)
    return Partials(np.zeros_like(like.offsets), columns[0], columns[1], columns[2], columns[3])


@kernel
def insert(partials: Partials, rows: Indices, times: Array) -> Partials:
    """Add points at these times, in the segments that begin at `rows`. Both come sorted."""
    offsets = partials.offsets
    out = room_for(partials, len(partials.time) + len(rows))
    added = 0
    for p in range(len(offsets) - 1):
        for k in range(offsets[p], offsets[p + 1]):
            copy_point(partials, k, out, k + added)
            while added < len(rows) and rows[added] == k:
                read_point(partials, k, times[added], out, k + added + 1)
                added += 1
        out.offsets[p + 1] = offsets[p + 1] + added
    return out


def split_at(partials: Partials, times: Array) -> Partials:
    """Give every partial a point at each of these sorted times that falls between two of its points."""
    low = np.searchsorted(times, partials.time[:-1], "right")
    counts = np.maximum(np.searchsorted(times, partials.time[1:], "left") - low, 0)
    counts[partials.last[:-1]] = 0
    rows = np.repeat(np.arange(len(counts)), counts)
    places = low[rows] + np.arange(len(rows))
    return insert(partials, rows, times[places - offsets_of(counts)[rows]])


def readings(partials: Partials, times: Array, as_played: bool = False) -> tuple[Array, Array, Array, Array]:
    """Every partial that sounds at each of these sorted times: its number, the time's index, its frequency
    and its amplitudes, sorted by time and then by frequency.

    The frequency runs straight between points. `as_played` adds the bend that lands the phase, which is
    noisier, but restores the depth of a vibrato that the window has flattened.
    """
    split = split_at(partials, times)
    step = np.searchsorted(times, split.time)
    rows = np.flatnonzero(np.append(times, np.inf)[step] == split.time)
    owner, hz = split.owner[rows], split.frequency[rows]
    if len(rows) and not as_played:
        keys, wanted = _keys(partials, owner, split.time[rows])
        hz = np.interp(wanted, keys, partials.frequency)
    order = np.lexsort((hz, step[rows]))
    return owner[order], step[rows[order]], hz[order], split.amplitude[rows[order]]


@kernel
def crop(partials: Partials, start: float, stop: float) -> Partials:
    """The partials from `start` to `stop`. Those that are cut end there, above zero."""
    offsets, time = partials.offsets, partials.time
    out = room_for(partials, len(time) + 2 * len(offsets))
    count = 0
    n = 0
    for p in range(len(offsets) - 1):
        for k in range(offsets[p], offsets[p + 1]):
            if start <= time[k] <= stop:
                copy_point(partials, k, out, n)
                n += 1
            for cut in (start, stop):
                if k + 1 < offsets[p + 1] and time[k] < cut < time[k + 1]:
                    read_point(partials, k, cut, out, n)
                    n += 1
        if n > out.offsets[count]:
            count += 1
            out.offsets[count] = n
    return Partials(
        out.offsets[: count + 1], out.time[:n], out.frequency[:n], out.amplitude[:n], out.phase[:n]
    )


def _keys(partials: Partials, owner: Indices, times: Array) -> tuple[Array, Array]:
    """The times of the points, and these others, each moved by its partial's number so that all of them rise."""
    start, span = partials.time[partials.first], partials.duration
    shifts = np.cumsum(span + 1) - span - start
    return partials.time + shifts[partials.owner], times.clip(start[owner], (start + span)[owner]) + shifts[
        owner
    ]


def power_at(partials: Partials, owner: Indices, times: Array) -> Array:
    """The power of these partials at these times, or at their nearest ends."""
    keys, wanted = _keys(partials, owner, times)
    return np.interp(wanted, keys, np.sqrt(partials.power)) ** 2


def with_points(partials: Partials, owner: Indices, times: Array) -> Partials:
    """Give each of these partials a point at its time, if that lies within it."""
    inside = (times > partials.time[partials.first][owner]) & (times < partials.time[partials.last][owner])
    keys, wanted = _keys(partials, owner[inside], times[inside])
    order = np.argsort(wanted, kind="stable")
    rows = np.minimum(
        np.searchsorted(keys, wanted[order], "right") - 1, partials.last[owner[inside][order]] - 1
    )
    return insert(partials, rows, times[inside][order])
