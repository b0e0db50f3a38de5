"""Joining the partials of neighbouring blocks.

Each block's partials are cut just short of the seam. A partial that both blocks agree on is joined
across it; any other fades over it, while whatever the other block found there fades in.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..model.arrays import Array, Seconds
from ..model.partials import Partials, concatenate, wrap
from .assignment import best_pairs

HALF_SEAM_SECONDS = 0.001
_NEAR_HZ = 15  # by which two blocks' readings of one partial may differ
_NEAR_SHARE = 0.005  # and this share of its frequency more
_MOST_UNLIKE = 0.5  # their squared complex difference, against the louder one's power


class Piece(NamedTuple):
    """One block's partials, in seconds and Hz, the times at which they were cut, and its attacks."""

    partials: Partials
    start: float
    stop: float
    attacks: Seconds


def _matches(left: Partials, right: Partials, gap: float) -> tuple[Array, Array]:
    """Pairs among two sets of single points that are each other's likest."""
    here, there = np.nonzero(
        abs(left.frequency[:, None] - right.frequency) < _NEAR_HZ + _NEAR_SHARE * left.frequency[:, None]
    )
    ours = left.take(here)
    theirs = right.take(there)
    turn = np.pi * (ours.frequency + theirs.frequency)[:, None] * gap
    our_rotation = np.exp(1j * (ours.phase + turn))
    miss = ours.amplitude * our_rotation - theirs.amplitude * np.exp(1j * theirs.phase)
    unlike = (abs(miss) ** 2).sum(axis=1) / (np.maximum(ours.power, theirs.power) + 1e-300)
    best = best_pairs(here, there, np.where(unlike < _MOST_UNLIKE, unlike, np.inf))
    return here[best], there[best]


def _silenced(points: Partials, step: float) -> Partials:
    advance_radians = 2 * np.pi * step * points.frequency[:, None]
    phase = wrap(points.phase + advance_radians).astype(np.float32)
    return points._replace(time=points.time + step, amplitude=0 * points.amplitude, phase=phase)


def join(pieces: Sequence[Piece]) -> Partials:
    """The partials of consecutive pieces, in the order of their first piece."""
    parts = [pieces[0].partials]
    names = [np.arange(pieces[0].partials.size)]
    count = pieces[0].partials.size
    for (left, _, stop, _), (right, start, _, _) in zip(pieces, pieces[1:]):  # noqa: RUF007
        ending = np.flatnonzero(left.time[left.last] == stop)
        starting = np.flatnonzero(right.time[right.first] == start)
        ends = left.rows(left.last[ending], np.arange(len(ending) + 1))
        starts = right.rows(right.first[starting], np.arange(len(starting) + 1))
        here, there = _matches(ends, starts, start - stop)
        old = names[-1]
        new = count + np.arange(right.size)
        new[starting[there]] = old[ending[here]]
        dying = np.delete(np.arange(ends.size), here)
        born = np.delete(np.arange(starts.size), there)
        parts += [
            _silenced(ends.take(dying), start - stop),
            _silenced(starts.take(born), stop - start),
            right,
        ]
        names += [old[ending[dying]], new[starting[born]], new]
        count += right.size
    name = np.concatenate(names)
    order = np.argsort(name, kind="stable")
    joined = concatenate(parts).take(order)
    boundary = np.diff(name[order], prepend=-1, append=count) != 0
    return joined._replace(offsets=joined.offsets[boundary]) if joined.size else joined
