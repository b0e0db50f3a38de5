"""Several edits as one: where their selections meet, gains multiply and shifts add.

The edges of all the selections cut time and frequency into cells. The edits are combined in the middle of
each cell, and only then faded from cell to cell, so that two edits that touch leave no seam.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from .arrays import Array
from .selections import FADE_OCTAVES, FADE_SECONDS, Band, Place, Selection, Span

_DEEP_CUT_DB = (6.0, 24.0)  # between which a cut comes to be a mute


class Change(NamedTuple):
    where: Selection
    gain: float = 1.0
    semitones: float = 0.0
    solo: bool = False


class _Axis:
    def __init__(self, edges: list[float], fade: float) -> None:
        at = np.unique(edges)
        gaps = np.diff(at, prepend=-np.inf, append=np.inf)
        half = np.minimum(np.minimum(gaps[1:], gaps[:-1]), fade) / 2
        self.middles = np.r_[at[:1] - fade, (at[1:] + at[:-1]) / 2, at[-1:] + fade]
        self._knots = np.c_[at - half, at + half].ravel()

    def sides(self, values: Array) -> list[tuple[Array, Array | float]]:
        """The middles of the two cells that each value fades between, with their shares."""
        if not len(self._knots):
            return [(values, 1.0)]
        place = np.interp(values, self._knots, (np.arange(len(self._knots)) + 1) // 2)
        low = np.minimum(place.astype(int), len(self.middles) - 2)
        return [(self.middles[low], low + 1 - place), (self.middles[low + 1], place - low)]


@dataclass(frozen=True)
class Blend(Selection):
    """Its weight is any function of the gain, the shift and the share that is selected at all."""

    changes: tuple[Change, ...]
    value: Callable[[Array, Array, Array], Array]

    @cached_property
    def _axes(self) -> tuple[_Axis, _Axis]:
        leaves = list(self._leaves())
        times = [
            t for leaf in leaves if isinstance(leaf, Span) for t in (leaf.start, leaf.end) if 0 < t < math.inf
        ]
        hz = [
            f
            for leaf in leaves
            if isinstance(leaf, Band)
            for f in (leaf.low_hz, leaf.high_hz)
            if 0 < f < math.inf
        ]
        return _Axis(times, FADE_SECONDS), _Axis(list(np.log2(hz)), FADE_OCTAVES)

    def _leaves(self) -> Iterator[Selection]:
        for change in self.changes:
            yield from change.where._leaves()

    def _parts(self) -> tuple[Selection, ...]:
        return tuple(change.where for change in self.changes)

    def _combined(self, place: Place) -> tuple[Array, Array, Array]:
        gain, shift, selected, soloed = np.ones(()), np.zeros(()), np.zeros(()), np.zeros(())
        for change in self.changes:
            if (weight := change.where._weight(place)).any():
                gain, shift = (
                    gain * (1 + (change.gain - 1) * weight),
                    shift + change.semitones * (weight > 0.5),
                )
                selected, soloed = np.maximum(selected, weight), np.maximum(soloed, weight * change.solo)
        return (
            gain * soloed if any(change.solo for change in self.changes) else gain,
            shift.round(6),
            selected,
        )

    def _boldness(self, place: Place) -> float:
        gain, shift, _ = self._combined(place)
        cut_db = -20 * math.log10(max(float(gain.min()), 1e-9))
        soloing = any(change.solo for change in self.changes)  # then what is kept matters, not what goes
        return 1.0 if shift.any() else 0.0 if soloing else float(np.interp(cut_db, _DEEP_CUT_DB, (0, 1)))

    def _weight(self, place: Place) -> Array:
        times, octaves = self._axes
        corners = product(times.sides(place.time), octaves.sides(np.log2(place.frequency + 1e-9)))
        return sum(
            (
                self.value(*self._combined(place._replace(edge_time=time, edge_frequency=2**octave)))
                * early
                * low
                for (time, early), (octave, low) in corners
            ),
            np.zeros(()),
        )

    def shifts(self, places: list[Place]) -> list[float]:
        """The total shifts, other than none, that sound of these kinds may get and still be heard."""
        time, octave = (axis.middles if len(axis.middles) else np.zeros(1) for axis in self._axes)
        found: set[float] = set()
        for place in places:
            gain, shift, _ = self._combined(place._replace(edge_time=time[:, None], edge_frequency=2**octave))
            found.update(np.unique(shift * (gain > 0)).tolist())
        return sorted(found - {0.0})
