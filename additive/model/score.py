"""A score: its parts' notes, in its own time."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

from .arrays import Array
from .checks import InputError
from .selections import Voice


@dataclass(frozen=True, eq=False, repr=False)
class Score:
    """What `additive.load_score` gives. It is aligned to whatever recording one of its parts is selected in."""

    names: tuple[str, ...]
    """Of the parts, which are numbered from 1. One that has none has ""."""
    _notes: tuple[Array, ...]  # of each part: rows of (start, end, key as MIDI counts it), in order of time

    def part(self, name: str | int) -> Voice:
        """One part as a selection, by its name or its number."""
        return Voice(part_number(self.names, name, "part of the score"), of=self)

    @cached_property
    def _digest(self) -> str:
        return hashlib.sha256(
            repr(self.names).encode() + b"|".join(part.tobytes() for part in self._notes)
        ).hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Score) and other._digest == self._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    def __str__(self) -> str:
        return _listed(self.names)

    def __repr__(self) -> str:
        return f"<Score: {self}>"


Ensemble: TypeAlias = int | Score | None  # what is known of the voices: how many they are, or their score


def voice_of(ensemble: Ensemble, name: int | str) -> Voice:
    return ensemble.part(name) if isinstance(ensemble, Score) else Voice(name, of=ensemble)


def _listed(names: tuple[str, ...]) -> str:
    return ", ".join(f"{number} {name[:24]}".strip() for number, name in enumerate(names[:20], 1))


def part_number(names: tuple[str, ...], wanted: str | int | None, what: str) -> int:
    """By its number, its whole name, or a shortening of either. With nothing wanted, there must be only one."""
    text = str(wanted).strip().casefold()
    tests = (
        lambda n, name: text == str(n),
        lambda n, name: name == text,
        lambda n, name: name.startswith(text) or text.startswith(name.rstrip(".") or "\0"),
    )
    for test in tests if wanted is not None else [lambda *_: True]:
        if len(found := [n for n, name in enumerate(names, 1) if test(n, name.casefold())]) == 1:
            return found[0]
    raise InputError(f"choose one {what}, by number or name: {_listed(names)}")
