"""Selections: which part of a sound an edit applies to. They combine with `&`, `|` and `~`."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array, Hz, Seconds
from .checks import MAX_HZ, MAX_SECONDS, InputError, check_number
from .notes import LEAP_OCTAVES, STEP_SECONDS
from .pitches import note_hz

if TYPE_CHECKING:
    from .score import Score

MOST_VOICES = 16  # that can be asked for
FADE_SECONDS = 0.02
FADE_OCTAVES, _FADE_PAN = 0.03, 0.1
LOWEST_PITCH_HZ, HIGHEST_PITCH_HZ = 20.0, 5000.0
DENSE_SECONDS = 0.05  # rows of a pitch curve that lie closer are a tracker's
# A step between a pitch curve's rows is a rest from so many usual steps and so many seconds; a row holds this long into it.
_REST_STEPS, _REST_SECONDS, _HOLD_SECONDS = 2.5, 0.03, 0.005
_STILL = 2e-5  # change of log pitch from row to row, under which a curve is one of bare notes
_SAME_SEMITONES = 1.25  # between a note and a curve that follows it
_OFF_HARMONIC, _MOST_OFF_HARMONIC = 0.015, 0.15  # of its own frequency, and of the pitch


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
    curve: "Pitch | None" = None  # that it was drawn out along
    by_harmonicity: bool = False  # it is a partial, which lies on a curve if it is a multiple of it
    edge_time: Array | None = None  # what spans and bands are judged by, if not by `time` and `frequency`
    edge_frequency: Array | None = None
    traits: Traits | None = None
    called: Mapping[str, list[int]] = {}
    note: Array | int = -1  # its index among all the recording's notes


def _inside(values: Array | float, low: float, high: float, fade: float) -> Array:
    return np.clip(np.minimum(np.subtract(values, low), np.subtract(high, values)) / fade + 0.5, 0, 1)


def _ordered(name: str, low: float, high: float) -> None:
    if high <= low:
        raise InputError(f"the {name} {low:g}:{high:g} must run from low to high")


class Selection(ABC):
    """A part of a sound. `a & b` is what lies in both, `a | b` in either, and `~a` everything else."""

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
class Voice(Selection):
    """A voice by its number in `additive.voices`, or by its name or kind there: ``Voice("bass")``. Number 1 is the lead.

    `of` is how many voices there are, where you know; or the score whose parts they are.
    """

    number: int | str = 1
    of: "int | Score | None" = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if not isinstance(self.number, str) and check_number("a voice's number", self.number, 1, 1000) % 1:
            raise InputError(f"a voice's number must be whole, not {self.number}")
        check_ensemble(self.of)

    def _numbers(self, called: Mapping[str, list[int]]) -> list[int]:
        if not isinstance(self.number, str):
            return [self.number]
        name = self.number.strip().lower()
        return [int(name)] if name.isdecimal() else called.get(name, [])

    def _weight(self, place: Place) -> Array:
        return np.asarray(np.equal.outer(place.voice, self._numbers(place.called)).any(axis=-1), float)


def check_ensemble(value: "int | Score | None") -> "int | Score | None":
    """What the user knows of the voices: how many they are, or their score."""
    from .score import Score

    if (
        not (value is None or isinstance(value, Score))
        and check_number("the number of voices", value, 1, MOST_VOICES) % 1
    ):
        raise InputError(f"the number of voices must be whole, not {value}")
    return value


def voices_in(selections: list[Selection]) -> list[Voice]:
    return list(
        dict.fromkeys(leaf for each in selections for leaf in each._leaves() if isinstance(leaf, Voice))
    )


def ensemble_of(selections: list[Selection]) -> "int | Score | None":
    told = {voice.of for voice in voices_in(selections)} - {None}
    if len(told) > 1:
        raise InputError("the voices of one selection must all be of one score, or of one number of voices")
    return next(iter(told), None)


@dataclass(frozen=True)
class Noted(Selection):
    """Whole notes by their indices, each with its attack and its ringing."""

    notes: frozenset[int]

    def _weight(self, place: Place) -> Array:
        if isinstance(place.note, int):
            return np.array(place.note in self.notes, float)
        return np.isin(place.note, list(self.notes)) * 1.0


@dataclass(frozen=True)
class PitchRange(Selection):
    """The notes, with all their harmonics, whose pitch lies between two note names or frequencies, both included."""

    low: str | float
    high: str | float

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


class Pitch(Selection):
    """The harmonics of a pitch curve: rows of (seconds, Hz), with 0 Hz or missing rows where it is silent."""

    def __init__(self, curve: ArrayLike) -> None:
        try:
            rows = np.array(curve, float)
        except (TypeError, ValueError):
            rows = np.zeros(0)
        if rows.ndim != 2 or rows.shape[1] != 2 or len(rows) < 2 or not np.isfinite(rows[:, 0]).all():
            raise InputError("a pitch curve is two or more rows of (seconds, Hz)")
        self._time, hz = rows[np.argsort(rows[:, 0], kind="stable")].T
        self._hz = np.where(hz > 0, hz, 0.0)
        stray = (self._hz > 0) & ((self._hz < LOWEST_PITCH_HZ) | (self._hz > HIGHEST_PITCH_HZ))
        # A tracker errs now and then; more strays than that are no pitches at all.
        if stray.sum() > np.count_nonzero(self._hz) / 2:
            check_number("a pitch", self._hz[stray][0], LOWEST_PITCH_HZ, HIGHEST_PITCH_HZ, "Hz")
        self._hz[stray] = 0
        steps = np.diff(self._time)
        usual = float(np.median(steps[steps > 0])) if steps.any() else 0.0
        # In a tracker's dense rows a long step is a rest; sparse rows are the corners of a drawn line.
        self._longest = max(_REST_STEPS * usual, _REST_SECONDS) if usual <= DENSE_SECONDS else math.inf

    def _start(self) -> float:
        return float(self._time[self._hz > 0].min(initial=math.inf))

    def _is_bare(self) -> bool:
        """Whether it holds notes as they are written, with none of a performance's detail."""
        moves = abs(np.diff(np.log(self._hz[self._hz > 0])))
        return bool(np.median(moves) < _STILL) if len(moves) else True

    def __repr__(self) -> str:
        return f"<Pitch: {len(self._time)} rows>"

    def _at(self, time: Seconds) -> Array:
        i = (np.searchsorted(self._time, time, "right") - 1).clip(0, len(self._time) - 2)
        before, after, step = self._hz[i], self._hz[i + 1], self._time[i + 1] - self._time[i]
        share = ((time - self._time[i]) / (step + 1e-12)).clip(0, 1)
        if math.isinf(self._longest):  # a row holds until a rest begins
            hz = np.where(before * after > 0, before + (after - before) * share, before)
        else:
            glides = (before * after > 0) & (abs(np.log2((after + 1e-9) / (before + 1e-9))) < LEAP_OCTAVES)
            hz = np.where(glides, before + (after - before) * share, np.where(share < 0.5, before, after))
        resting = (step > self._longest) & (np.minimum(share, 1 - share) * step > _HOLD_SECONDS)
        return np.where(resting | (time < self._time[0] - 1e-6) | (time > self._time[-1] + 1e-6), 0.0, hz)

    def _weight(self, place: Place) -> Array:
        if not place.by_harmonicity:
            return np.array(place.curve is self, float)
        hz = self._at(place.time)
        # A partial of a note near the curve is the curve's, however rough that is.
        on_note = abs(np.log2((place.pitch + 1e-9) / (hz + 1e-3))) < _SAME_SEMITONES / 12
        ratio = place.frequency / (hz + 1e-3)
        on_harmonic = abs(ratio - np.rint(ratio)) < np.minimum(_OFF_HARMONIC * ratio, _MOST_OFF_HARMONIC)
        return (hz > 0) * (on_note | (np.equal(place.pitch, 0) & on_harmonic)) * 1.0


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


def pitch_of_notes(notes: Array, bends: Sequence[Array] = ()) -> Pitch:
    """From rows of (start, end, Hz), and perhaps each one's bends as rows of (seconds, semitones).

    Of notes that sound together, the latest is taken; of a chord, its top.
    """
    check_number("the time of a note", float(abs(notes[:, :2]).max(initial=0)), 0, MAX_SECONDS, "s")
    time = np.arange(0, notes[:, 1].max(initial=0) + 2 * STEP_SECONDS, STEP_SECONDS)
    hz = np.zeros(len(time))
    for n in np.lexsort((notes[:, 2], (notes[:, 0] / DENSE_SECONDS).round())):
        points, bent = (
            slice(*np.searchsorted(time, notes[n, :2] - 1e-9)),
            bends[n] if bends else np.zeros((0, 2)),
        )
        semitones = np.r_[0, bent[:, 1]][np.searchsorted(bent[:, 0], time[points] + 1e-9)]
        hz[points] = notes[n, 2] * 2 ** (semitones / 12)
    return Pitch(np.c_[time, hz])


def needs_notes(selection: Selection) -> bool:
    return any(isinstance(leaf, Voice | Noted | PitchRange | Harmonics) for leaf in selection._leaves())


def curves_in(selection: Selection) -> list[Pitch]:
    return list(dict.fromkeys(leaf for leaf in selection._leaves() if isinstance(leaf, Pitch)))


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
