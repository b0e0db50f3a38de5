"""What a job tells while it runs, and afterwards."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import accumulate
from typing import Any, TypeVar

from ..files.atomic import no_room
from ..model.arrays import Array
from ..model.checks import InputError

Item = TypeVar("Item")
Blocks = Iterator[Mapping[str, Array]]  # consecutive blocks of each named output; the main one is "out"


@dataclass
class Report:
    facts: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)  # what the user should know, in sentences
    products: dict[str, Any] = field(default_factory=dict)  # what a job made besides sound
    advises: bool = False  # someone reads the notes, so it is worth looking for advice
    progress: Callable[[str, float], None] = lambda label, done: None

    def parts(self, *shares: float) -> list["Report"]:
        """For steps that take about these shares of the time, so that the progress runs once from 0 to 1."""

        def part(start: float, share: float) -> Report:
            return replace(
                self, progress=lambda label, done: self.progress(label, (start + done * share) / total)
            )

        total = sum(shares) or 1
        return [part(start, share) for start, share in zip(accumulate(shares, initial=0.0), shares)]

    def counting(self, label: str, items: Iterable[Item], count: int) -> Iterator[Item]:
        self.progress(label, 0.0)
        for done, item in enumerate(items, start=1):
            self.progress(label, min(done / max(count, 1), 1.0))
            yield item


def decibels(power: float, reference: float = 1.0) -> float | None:
    """None where the ratio has no finite value, as JSON has no infinity."""
    return round(10 * math.log10(power / reference), 2) if power > 0 < reference else None


def explain(error: Exception) -> str:
    """A failure in one line for the user."""
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, OSError):
        return (
            f"{error.filename}: {error.strerror}"
            if error.filename
            else no_room(error) or error.strerror or str(error)
        )
    if isinstance(error, MemoryError):
        return "out of memory"
    return f"internal error ({type(error).__name__}: {error}); ADDITIVE_TRACEBACK=1 shows where"
