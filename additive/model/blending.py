"""Several edits as one: where their selections meet, gains multiply and shifts add.

The edges of all the selections cut time and frequency into cells. The edits are combined in the middle of
each cell, and only then faded from cell to cell, so that two edits that touch leave no seam.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from .amounts import Curve, Warp
from .arrays import Array, Gain, Indices, Mask
from .selections import FADE_OCTAVES, FADE_SECONDS, Band, Place, Selection, Span

_DEEP_CUT_DB = (6.0, 24.0)  # between which a cut comes to be a mute
_DIGITS = 6  # of a sum of shifts, so that those that cancel do so exactly


def placing(place: float) -> Gain:
    """The matrix that takes two channels to one place, at the power that a sound from the middle had."""
    angle = (place + 1) * np.pi / 4
    return np.outer([1, 1], [np.cos(angle), np.sin(angle)]) / np.sqrt(2)


class Change(NamedTuple):
    where: Selection
    gain: float = 1.0
    semitones: float = 0.0
    solo: bool = False
    formants: float = 0.0  # semitones
    keep_formants: bool = False
    bend: Curve | None = None  # more semitones, over time. No two changes bend one sound
    place: float | None = None  # in the stereo field, from -1 to 1. Of several, the last counts

    @property
    def moves(self) -> bool:
        return bool(self.semitones or self.formants or self.bend or self.place is not None)


class Motion(NamedTuple):
    """One way in which sound is resynthesized."""

    semitones: float
    formants: float
    keep_formants: bool
    bend: int  # the number, from 1, of the change that bends it; or 0
    place: int  # the same, of the change that places it


class Effect(NamedTuple):
    """What all the changes together do at each place."""

    gain: Gain
    selected: Gain  # the share that any of them selects
    semitones: Array
    formants: Array
    keep_formants: Mask
    bend: Indices
    place: Indices

    @property
    def changes_pitch(self) -> Mask:
        return (self.semitones != 0) | (self.formants != 0) | (self.bend > 0)

    @property
    def moves(self) -> Mask:
        return self.changes_pitch | (self.place > 0)

    def has(self, motion: Motion) -> Mask:
        return reduce(np.logical_and, map(np.equal, self[2:], motion))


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
        knot_numbers = np.arange(len(self._knots)) + 1
        place = np.interp(values, self._knots, knot_numbers // 2)
        low = np.minimum(place.astype(int), len(self.middles) - 2)
        return [(self.middles[low], low + 1 - place), (self.middles[low + 1], place - low)]


@dataclass(frozen=True)
class Blend(Selection):
    """Its weight is any function of their effect."""

    changes: tuple[Change, ...]
    value: Callable[[Effect], Array] = attrgetter("selected")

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

    def _combined(self, place: Place) -> Effect:
        gain = np.ones(())
        selected = soloed = semitones = formants = np.zeros(())
        kept = np.zeros((), bool)
        bend = placed = np.zeros((), int)
        for number, change in enumerate(self.changes, 1):
            if not (weight := change.where._weight(place)).any():
                continue
            gain = gain * (1 + (change.gain - 1) * weight)
            selected = np.maximum(selected, weight)
            soloed = np.maximum(soloed, weight * change.solo)
            if change.moves or change.keep_formants:
                inside = weight > 0.5
                semitones = semitones + change.semitones * inside
                formants = formants + change.formants * inside
                kept = kept | (inside & change.keep_formants)
                bend = np.where(inside & bool(change.bend), number, bend)
                placed = np.where(inside & (change.place is not None), number, placed)
        if any(change.solo for change in self.changes):
            gain = gain * soloed
        return Effect(gain, selected, semitones.round(_DIGITS), formants.round(_DIGITS), kept, bend, placed)

    def _boldness(self, place: Place) -> float:
        effect = self._combined(place)
        if effect.changes_pitch.any():
            return 1.0
        if any(change.solo for change in self.changes):  # then what is kept matters, not what goes
            return 0.0
        cut_db = -20 * math.log10(max(effect.gain.min(), 1e-9))
        return float(np.interp(cut_db, _DEEP_CUT_DB, (0, 1)))

    def _weight(self, place: Place) -> Array:
        times, octaves = self._axes
        total = np.zeros(())
        for time, time_share in times.sides(place.time):
            for octave, octave_share in octaves.sides(np.log2(place.frequency + 1e-9)):
                effect = self._combined(place._replace(edge_time=time, edge_frequency=2**octave))
                total = total + self.value(effect) * time_share * octave_share
        return total

    def motions(self, places: list[Place]) -> list[Motion]:
        """Those that sound of these kinds may get and still be heard."""
        time, octave = (axis.middles if len(axis.middles) else np.zeros(1) for axis in self._axes)
        found: set[Motion] = set()
        for place in places:
            effect = self._combined(place._replace(edge_time=time[:, None], edge_frequency=2**octave))
            heard, *columns = np.broadcast_arrays(effect.moves & (effect.gain > 0), *effect[2:])
            found.update(map(Motion, *(column[heard].tolist() for column in columns)))
        return sorted(found)

    def warp_of(self, motion: Motion, start: float, stop: float) -> Warp:
        """For an excerpt between these seconds."""
        semitones: Array | float = motion.semitones
        if motion.bend and (bend := self.changes[motion.bend - 1].bend):
            time = np.r_[start, bend.time[(bend.time > start) & (bend.time < stop)], stop]
            semitones = np.c_[time - start, motion.semitones + bend.at(time)]
        return Warp(stop - start, semitones, keep_formants=motion.keep_formants, formants=motion.formants)
