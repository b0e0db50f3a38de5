"""Fewer partials: without the short and the faint, and with at most so many at a time."""

import numpy as np

from ..machine.jit import kernel
from ..model.arrays import Array, Indices, Mask
from ..model.checks import InputError, check_number
from ..model.partials import Partials, offsets_of
from ..model.tracks import Tracks
from ..synthesis.cutting import power_at, with_points
from ..synthesis.playing import playable

_CELL_SECONDS = 0.01  # a place is given out for so long, and a partial that loses it fades over half of that
# At which a partial's power counts, so that it has its place before it swells.
_FORESIGHT_CELLS = (-3, 0, 3, 8)
_LASTING_SECONDS = 0.3  # a briefer partial counts for less, since most such are noise
_INCUMBENT = 3.0  # times its power that a newcomer needs in order to replace one
_LEAST_CELLS = 3  # of a scrap that is cut out of a longer partial
_FADE_SECONDS = 0.49 * _CELL_SECONDS  # so that the two fades of one cell do not meet


@kernel
def _winners(bounds: Array, owner: Indices, claim: Array, most: int, count: int) -> Mask:
    """A mask of the best claims in each cell, for claims that are sorted by cell."""
    won = np.zeros(len(owner), np.bool_)
    held = np.full(count, -2)
    for cell in range(len(bounds) - 1):
        first = bounds[cell]
        ranked = np.empty(bounds[cell + 1] - first)
        for i in range(len(ranked)):
            ranked[i] = claim[first + i] * (_INCUMBENT if held[owner[first + i]] == cell - 1 else 1.0)
        for _ in range(min(most, len(ranked))):
            best = 0
            for i in range(len(ranked)):
                best = i if ranked[i] > ranked[best] else best
            won[first + best], held[owner[first + best]], ranked[best] = True, cell, -1.0
    return won


def _places(partials: Partials, most: int) -> tuple[Array, Array, Array]:
    """The stretches that are kept: each one's partial, start and end."""
    born, dies = partials.time[partials.first], partials.time[partials.last]
    first, last = (np.floor(time / _CELL_SECONDS).astype(np.int64) for time in (born, dies))
    counts = last - first + 1
    owner = np.repeat(np.arange(partials.size), counts)
    cell = first[owner] + np.arange(len(owner)) - offsets_of(counts)[owner]
    claim = sum(power_at(partials, owner, (cell + 0.5 + ahead) * _CELL_SECONDS) for ahead in _FORESIGHT_CELLS)
    lasting = np.minimum((dies - born) / _LASTING_SECONDS, 1)
    claim = claim * (lasting**2)[owner]
    order = np.argsort(cell, kind="stable")
    won = np.empty(len(cell), bool)
    cell_sizes = np.bincount(cell - cell.min())
    won[order] = _winners(offsets_of(cell_sizes), owner[order], claim[order], most, partials.size)
    joined = won[1:] & won[:-1] & (owner[1:] == owner[:-1])
    starts = np.flatnonzero(won & ~np.r_[False, joined])
    ends = np.flatnonzero(won & ~np.r_[joined, False])
    worth = ends - starts + 1 >= np.minimum(counts[owner[starts]], _LEAST_CELLS)
    starts, ends = starts[worth], ends[worth]
    return owner[starts], cell[starts] * _CELL_SECONDS + 1e-9, (cell[ends] + 1) * _CELL_SECONDS - 1e-9


def _at_most(tracks: Tracks, most: int) -> Tracks:
    owner, start, end = _places(tracks.partials, most)
    pieces = tracks.partials.take(owner)
    cut_in = start > pieces.time[pieces.first]
    cut_off = end < pieces.time[pieces.last]
    fade = _FADE_SECONDS
    index = np.arange(len(owner))
    which = np.r_[index[cut_in], index[cut_in], index[cut_off], index[cut_off]]
    pieces = with_points(
        pieces, which, np.r_[start[cut_in], start[cut_in] + fade, end[cut_off] - fade, end[cut_off]]
    )
    since = pieces.time - start[pieces.owner]
    until = end[pieces.owner] - pieces.time
    gain = np.minimum(
        np.where(cut_in[pieces.owner], since / fade, 1), np.where(cut_off[pieces.owner], until / fade, 1)
    )
    inside = gain >= 0
    return tracks.subset(
        pieces.scaled(gain.clip(0, 1)).keep(inside), owner[pieces.sum(inside.astype(int)) > 0]
    )


def reduced(tracks: Tracks, most: int | None, least_seconds: float | None, least_db: float | None) -> Tracks:
    if most is None and least_seconds is None and least_db is None:
        raise InputError("give the most partials at a time, the least duration or the least level")
    partials = playable(tracks)
    kept = np.ones(tracks.partials.size, bool)
    if least_seconds is not None:
        kept &= partials.duration >= check_number("the least duration", least_seconds, 0, np.inf, "s")
    if least_db is not None:
        kept &= partials.level_db >= check_number("the least level", least_db, -np.inf, 200, "dB")
    tracks = tracks.subset(partials.take(kept), kept)
    if most is not None and check_number("the number of partials", most, 1, 100_000) % 1:
        raise InputError(f"the number of partials must be whole, not {most}")
    return tracks if most is None or not kept.any() else _at_most(tracks, int(most))
