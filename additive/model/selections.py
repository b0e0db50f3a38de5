"""Selections: which part of a sound an edit applies to. They combine with `&`, `|` and `~`."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from .arrays import Array, Hz, Seconds
from .checks import MAX_HZ, MAX_SECONDS, InputError, check_number
from .pitches import note_hz

FADE_SECONDS = 0.02
FADE_OCTAVES = 0.03
_FADE_PAN = 0.1


class Traits(NamedTuple):
    """Of the partial that a sound is, each shaped like the sound's times."""

    number: Array
    harmonic: Array
    duration: Array
    level_db: Array
    partials: int  # how many the model has


class Place(NamedTuple):
    """Where some sound lies, as values or as arrays that broadcast together."""

    time: Seconds
    frequency: Hz
    pan: Array | float
    voice: Array | int = 0
    pitch: Array | float = 0.0  # of its note
    curve: "Selection | None" = None  # the pitch curve that it was drawn out along
    by_harmonicity: bool = False  # it is a partial, which lies on a curve if it is a multiple of it
    edge_time: Array | None = None  # what spans and bands are judged by, if not by `time` and `frequency`
    edge_frequency: Array | None = None
    traits: Traits | None = None
    called: Mapping[str, list[int]] = {}
    note: Array | int = -1  # its index among all the recording's notes


def _inside(values: Array | float, low: float, high: float, fade: float) -> Array:
    depth = np.minimum(np.subtract(values, low), np.subtract(high, values))
    return np.clip(depth / fade + 0.5, 0, 1)


def _ordered(name: str, low: float, high: float) -> None:
    if high <= low:
        raise InputError(f"the {name} {low:g}:{high:g} must run from low to high")


class Selection(ABC):
    """A part of a sound. `a & b` is what lies in both, `a | b` in either, and `~a` everything else."""

    _is_of_notes: ClassVar[bool] = False  # whether the notes must be found before it can say anything

    @abstractmethod
    def _weight(self, place: Place) -> Array:
        """From 0 outside to 1 inside."""

    def _leaves(self) -> Iterator["Selection"]:
        yield self

    def _boldness(self, place: Place) -> float:
        """From 0 where such sound is best taken with the least error, to 1 where it must leave no trace."""
        return 0.0

    def _parts(self) -> tuple["Selection", ...]:
        """The selections that decide which sounds must be told apart."""
        return (self,)

    __array_ufunc__ = None  # so that `mask & selection` comes here

    def __and__(self, other: "Selection") -> "Selection":
        return _Both((self, check_selection(other)))

    def __or__(self, other: "Selection") -> "Selection":
        return any_of([self, check_selection(other)])

    __rand__, __ror__ = __and__, __or__

    def __invert__(self) -> "Selection":
        return _Not(self)


def check_selection(value: object) -> Selection:
    if isinstance(value, Selection):
        return value
    mask = np.array(value) if hasattr(value, "__array__") else np.zeros(0)
    if mask.dtype != bool or mask.ndim != 1:
        raise InputError(
            f"a selection is a Voice, Pitch, Span, Band or the like, or a mask of partials, not {value!r:.40}"
        )
    value = _Mask(mask)
    return value


@dataclass(frozen=True)
class _Both(Selection):
    parts: tuple[Selection, ...]

    def _weight(self, place: Place) -> Array:
        return math.prod((part._weight(place) for part in self.parts), start=np.ones(()))

    def _leaves(self) -> Iterator[Selection]:
        for part in self.parts:
            yield from part._leaves()


@dataclass(frozen=True)
class _Either(_Both):
    def _weight(self, place: Place) -> Array:
        # A sum, so that two spans that touch leave no dip between them.
        return np.minimum(sum((part._weight(place) for part in self.parts), np.zeros(())), 1)


@dataclass(frozen=True)
class _Not(Selection):
    part: Selection

    def _weight(self, place: Place) -> Array:
        return 1 - self.part._weight(place)

    def _leaves(self) -> Iterator[Selection]:
        return self.part._leaves()


def any_of(parts: list[Selection]) -> Selection:
    return _Either(tuple(parts))


def all_of(parts: list[Selection]) -> Selection:
    """Everything, if there are none."""
    return _Both(tuple(parts))


@dataclass(frozen=True)
class Noted(Selection):
    """Whole notes by their indices, each with its attack and its ringing."""

    notes: frozenset[int]
    _is_of_notes = True

    def _weight(self, place: Place) -> Array:
        if isinstance(place.note, int):
            return np.array(place.note in self.notes, float)
        return np.isin(place.note, list(self.notes)) * 1.0


@dataclass(frozen=True)
class PitchRange(Selection):
    """The notes, with all their harmonics, whose pitch lies between two note names or frequencies, both included."""

    low: str | float
    high: str | float
    _is_of_notes = True

    def __post_init__(self) -> None:
        _ordered("pitch range", *self._hz())

    def _hz(self) -> tuple[float, float]:
        low, high = (
            note_hz(end) * 2 ** (side / 24)
            if isinstance(end, str)
            else check_number("a pitch", end, 1, MAX_HZ, "Hz")
            for end, side in ((self.low, -1), (self.high, 1))
        )
        return low, high

    def _weight(self, place: Place) -> Array:
        low, high = self._hz()
        return (np.greater_equal(place.pitch, low) & np.less_equal(place.pitch, high)) * 1.0


@dataclass(frozen=True)
class Span(Selection):
    """Everything between two times, in seconds. The edges fade over 20 ms."""

    start: float = 0.0
    end: float = math.inf

    def __post_init__(self) -> None:
        _ordered(
            "time span",
            check_number("the start", self.start, 0, MAX_SECONDS, "s"),
            check_number("the end", self.end, 0, math.inf, "s"),
        )

    def _weight(self, place: Place) -> Array:
        time = place.time if place.edge_time is None else place.edge_time
        return _inside(time, self.start or -math.inf, self.end, FADE_SECONDS)


@dataclass(frozen=True)
class Band(Selection):
    """Everything between two frequencies."""

    low_hz: float = 0.0
    high_hz: float = math.inf

    def __post_init__(self) -> None:
        _ordered(
            "band",
            check_number("a frequency", self.low_hz, 0, MAX_HZ, "Hz"),
            check_number("a frequency", self.high_hz, 0, math.inf, "Hz"),
        )

    def _weight(self, place: Place) -> Array:
        low = math.log2(self.low_hz) if self.low_hz else -math.inf
        hz = place.frequency if place.edge_frequency is None else place.edge_frequency
        return _inside(np.log2(hz + 1e-9), low, math.log2(self.high_hz), FADE_OCTAVES)


@dataclass(frozen=True)
class Pan(Selection):
    """Everything between two places in the stereo field, from -1 (left) to 1 (right). Mono lies at 0."""

    left: float = -1.0
    right: float = 1.0

    def __post_init__(self) -> None:
        _ordered("pan", check_number("a pan", self.left, -1, 1), check_number("a pan", self.right, -1, 1))

    def _weight(self, place: Place) -> Array:
        return _inside(place.pan, self.left - _FADE_PAN / 2, self.right + _FADE_PAN / 2, _FADE_PAN)


class _OfPartials(Selection):
    """Picks whole partials. Noise has no traits, and is never picked."""

    @abstractmethod
    def _picks(self, traits: Traits) -> Array: ...

    def _weight(self, place: Place) -> Array:
        return np.zeros(()) if place.traits is None else self._picks(place.traits) * 1.0


@dataclass(frozen=True, eq=False)
class _Mask(_OfPartials):
    mask: Array

    def _picks(self, traits: Traits) -> Array:
        if len(self.mask) != traits.partials:
            raise InputError(
                f"the mask has {len(self.mask)} values, and the model {traits.partials} partials"
            )
        return self.mask[traits.number]


@dataclass(frozen=True)
class Harmonics(_OfPartials):
    """Of every note: ``Harmonics(3)``, ``Harmonics(1, 8)``, ``Harmonics("odd")`` or ``Harmonics("even")``."""

    first: int | str
    last: float | None = None
    _is_of_notes = True

    def __post_init__(self) -> None:
        if self.first in ("odd", "even") and self.last is None:
            return
        if isinstance(self.first, str) or check_number("a harmonic's number", self.first, 1, 10_000) % 1:
            raise InputError(f"harmonics are odd, even, or whole numbers, not {self.first!r:.40}")
        if self.last is not None:
            check_number("the last harmonic", self.last, self.first, math.inf)

    def _picks(self, traits: Traits) -> Array:
        if isinstance(self.first, str):
            return (traits.harmonic > 0) & (traits.harmonic % 2 == (self.first == "odd"))
        return (traits.harmonic >= self.first) & (traits.harmonic <= (self.last or self.first))


@dataclass(frozen=True)
class Traited(_OfPartials):
    """The partials whose duration or level lies in a range. In Python, a mask says the same."""

    trait: str
    low: float
    high: float

    def __post_init__(self) -> None:
        ends = (check_number(f"the {self.trait}", end, -math.inf, math.inf) for end in (self.low, self.high))
        _ordered(self.trait, *ends)

    def _picks(self, traits: Traits) -> Array:
        value = traits.duration if self.trait == "duration" else traits.level_db
        return (value >= self.low) & (value <= self.high)


def needs_partials(selection: Selection) -> bool:
    return any(isinstance(leaf, _OfPartials) for leaf in selection._leaves())


def holds_mask(selection: Selection) -> bool:
    return any(isinstance(leaf, _Mask) for leaf in selection._leaves())


def needs_notes(selection: Selection) -> bool:
    return any(leaf._is_of_notes for leaf in selection._leaves())


def edges_in(selection: Selection) -> Array:
    """The times at which the fades of its spans begin and end."""
    edges = [
        t
        for leaf in selection._leaves()
        if isinstance(leaf, Span)
        for t in (leaf.start, leaf.end)
        if 0 < t < math.inf
    ]
    return np.unique(np.add.outer(edges, [-FADE_SECONDS / 2, FADE_SECONDS / 2]))
