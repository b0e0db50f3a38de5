"""What the user knows of the voices (their number, their names or their score), and a voice as a selection."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeAlias

import numpy as np

from .arrays import Array
from .checks import InputError, check_number
from .instruments import DRUMS, answering, instrument_named, numbers_called
from .names import plain
from .notes import REMAINDER
from .performance import PlayedNote
from .selections import Place, Selection

MOST_VOICES = 16  # that can be asked for
_LONGEST_NAME = 60


@dataclass(frozen=True, eq=False, repr=False)
class Score:
    """What `additive.load_score` gives. It is aligned to whatever recording one of its parts is selected in."""

    names: tuple[str, ...]
    """Of the parts, which are numbered from 1. One that has none has ""."""
    _notes: tuple[Array, ...]  # of each part: rows of (start, end, key as MIDI counts it), in order of time
    _bars: tuple[tuple[int, float, float], ...] = field(
        default=(), kw_only=True
    )  # (number, start, end), as played
    _performance: tuple[PlayedNote, ...] = field(default=(), kw_only=True)  # of a MIDI file

    def _as_played(self) -> list[PlayedNote]:
        written = (PlayedNote(*row) for part in self._notes for row in part.tolist())
        return list(self._performance or written)

    def part(self, name: str | int) -> "Voice":
        """A part as a selection, by its number or its name. A name that several parts answer to selects them all."""
        numbers = part_numbers(self.names, name, "part of the score")
        return Voice(numbers[0] if len(numbers) == 1 else name, of=self)

    @cached_property
    def _digest(self) -> str:
        content = repr(self.names).encode() + b"|".join(part.tobytes() for part in self._notes)
        return hashlib.sha256(content).hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Score) and other._digest == self._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    def __str__(self) -> str:
        return _listed(self.names)

    def __repr__(self) -> str:
        return f"<Score: {self}>"


LineUp: TypeAlias = tuple[str, ...]  # the players' names
Ensemble: TypeAlias = int | LineUp | Score | None
Told: TypeAlias = int | Sequence[str] | Score | None  # an ensemble, before it is checked


def _line_up(names: Sequence[object]) -> LineUp:
    check_number("the number of players", len(names), 1, MOST_VOICES)
    for name in names:
        if (
            not isinstance(name, str)
            or not name.strip()
            or len(name) > _LONGEST_NAME
            or name.strip().isdecimal()
        ):
            raise InputError(f"a player's name is a word or two, such as viola, not {name!r:.40}")
        if plain(name) in (REMAINDER, "lead"):
            raise InputError(f"{name} cannot be a player's name: it already selects something")
    line_up = tuple(str(name).strip() for name in names)
    if sum(instrument_named(name).kind == DRUMS for name in line_up) > 1:
        raise InputError("all the drums are one voice: name them once")
    return line_up


def check_ensemble(value: Told) -> Ensemble:
    if value is None or isinstance(value, Score):
        return value
    if isinstance(value, str):
        return _line_up(value.split(","))
    if isinstance(value, Sequence):
        return _line_up(value)
    if check_number("the number of voices", value, 1, MOST_VOICES) % 1:
        raise InputError(f"the number of voices must be whole, not {value}")
    return int(value)


@dataclass(frozen=True)
class Voice(Selection):
    """A voice by its number in `additive.voices`, or by its name or kind there: ``Voice("bass")``. Number 1 is the lead.

    A name that several voices answer to selects them all, and "remainder" is what belongs to none.
    `of` is what you know of the voices: how many they are, a list of their names, or the score whose parts they are.
    """

    number: int | str = 1
    of: Told = field(default=None, kw_only=True)
    _is_of_notes = True

    def __post_init__(self) -> None:
        if not isinstance(self.number, str) and check_number("a voice's number", self.number, 1, 1000) % 1:
            raise InputError(f"a voice's number must be whole, not {self.number}")
        object.__setattr__(self, "of", check_ensemble(self.of))

    def _numbers(self, called: Mapping[str, list[int]]) -> list[int]:
        if not isinstance(self.number, str):
            return [self.number]
        if self.number.strip().isdecimal():
            return [int(self.number)] if int(self.number) else []
        return numbers_called(self.number, called)

    def _weight(self, place: Place) -> Array:
        return np.isin(place.voice, self._numbers(place.called)).astype(float)


def voices_in(selections: list[Selection]) -> list[Voice]:
    leaves = (leaf for each in selections for leaf in each._leaves())
    return list(dict.fromkeys(leaf for leaf in leaves if isinstance(leaf, Voice)))


def ensemble_of(selections: list[Selection]) -> Ensemble:
    told = {voice.of for voice in voices_in(selections)} - {None}
    if len(told) > 1:
        raise InputError(
            "the voices of one selection must all be of one score, one line-up or one number of voices"
        )
    return check_ensemble(next(iter(told), None))


def voice_of(ensemble: Ensemble, name: int | str) -> Voice:
    """With a score, the voices that it does not hold come after its parts."""
    if not isinstance(ensemble, Score):
        return Voice(name, of=ensemble)
    is_unwritten = name > len(ensemble.names) if isinstance(name, int) else plain(name) in (REMAINDER, DRUMS)
    return Voice(name, of=ensemble) if is_unwritten else ensemble.part(name)


def _listed(names: tuple[str, ...]) -> str:
    return ", ".join(f"{number} {name[:24]}".strip() for number, name in enumerate(names[:20], 1))


def part_numbers(names: tuple[str, ...], wanted: str | int | None, what: str) -> list[int]:
    """By number or by name. With nothing wanted, there must be only one."""
    text = "1" if wanted is None and len(names) == 1 else str(wanted or "").strip()
    if text.isdecimal():
        numbers = [int(text)] if 1 <= int(text) <= len(names) else []
    else:
        numbers = numbers_called(text, answering(dict(enumerate(names, 1))))
    if not numbers:
        raise InputError(f"choose one {what}, by number or name: {_listed(names)}")
    return numbers
