"""The one reader for tables of notes, pitches, labels and amounts: which column is what, and in what unit."""

import math
import re
from collections.abc import Callable, Mapping
from typing import NamedTuple, TypeVar

import numpy as np

from ..model.arrays import Array, Seconds
from ..model.checks import InputError
from .columns import in_plain_units, named
from .text import Row, is_number, number, table_of

Reading = TypeVar("Reading")

STARTS = (
    r"(start|begin|onset|on|from|in)(?![a-z])|(start|begin|onset)",
    r"time|sec|t$|t\W|ms$|pos",
    "frame|sample",
)
ENDS = (r"(end|off|to|out)(?![a-z])|offset|endtime|stop|finish",)
LENGTHS = ("dur|len",)
ABSENT = ("", "NA", "N/A", "#N/A", "--undefined--", "null", "NULL", "None", "-")
_INDEX = r"$|(index|idx|id|no|nr|n|row|#|unnamed: 0|selection)\.?$"
_IN_SAMPLES = r"(^|[\W_])(samples?|frames?)($|[\W_])"
_IN_SECONDS = r"(^|[\W_])(s|secs?|seconds?|ms|msec|milliseconds?|min|minutes)($|[\W_])"
_TOO_MANY_SECONDS = 10_000  # whole numbers past this are likelier samples or milliseconds


class Table(NamedTuple):
    header: list[str]  # in lower case; empty if there is none
    rows: list[Row]

    def find(self, *patterns: str) -> int | None:
        return next(iter(named(self.header, *patterns)), None)

    def heading(self, column: int) -> str:
        return self.header[column] if column < len(self.header) else ""

    def cells(self, column: int) -> list[str]:
        return [cells[column] if column < len(cells) else "" for _, cells in self.rows]

    def is_numeric(self, column: int) -> bool:
        return all(map(is_number, self.cells(column)))

    def values(
        self, column: int, required: bool = False, parse: Callable[[str, int], float] = number
    ) -> Array:
        """In plain units, and NaN where a value is absent."""
        cells = zip(self.cells(column), self.rows)
        values = np.array(
            [math.nan if cell in ABSENT and not required else parse(cell, line) for cell, (line, _) in cells]
        )
        if len(bad := np.flatnonzero(~np.isfinite(values) if required else np.isinf(values))):
            raise InputError(f"line {self.rows[bad[0]][0]}: a time or a value is not finite")
        return in_plain_units(values, self.heading(column))

    def times(self, column: int, rate: int, required: bool = True, like: int | None = None) -> Seconds:
        """`rate` serves where they are counted in samples; as they are if they name no unit, and the column `like` does."""
        values = self.values(column, required)
        heading = self.heading(column)
        if re.search(_IN_SECONDS, heading):
            return values
        if re.search(_IN_SAMPLES, heading) or (
            like is not None and re.search(_IN_SAMPLES, self.heading(like))
        ):
            if len(values) > 1 and np.diff(values).min() == 1:
                raise InputError(
                    "its frames are counted, and their length is unknown: add a column of seconds"
                )
            return values / rate
        if np.nanmax(values, initial=0) > _TOO_MANY_SECONDS and all(
            cell.isdecimal() for cell in self.cells(column)
        ):
            raise InputError(
                f"times up to {np.nanmax(values):,.0f} look like samples or milliseconds, not seconds: "
                "name the unit in the header, as in start_samples, start_ms or start_s"
            )
        return values

    def ends(self, start: int, rate: int, required: bool = True) -> Seconds | None:
        """From a column of ends or of lengths, if the header names one."""
        if (end := self.find(*ENDS)) is not None:
            return self.times(end, rate, required, like=start)
        if (length := self.find(*LENGTHS)) is not None:
            return self.times(start, rate) + self.times(length, rate, required, like=start)
        return None

    @property
    def counts_its_rows(self) -> bool:
        """Whether the first column could be an index."""
        cells = self.cells(0)
        return any(cells == [str(first + n) for n in range(len(cells))] for first in (0, 1))

    def without_first(self) -> "Table":
        return Table(self.header[1:], [(line, cells[1:] or [""]) for line, cells in self.rows])


def _splits_decimals(header: list[str], rows: list[Row]) -> bool:
    if header:  # only Basic Pitch's bends run on past their heading
        return (
            len(header) > 1
            and "bend" not in header[-1]
            and any(len(cells) > len(header) + 1 for _, cells in rows)
        )
    whole = all(cell.isdecimal() for _, cells in rows for cell in cells)
    return len(rows) > 2 and whole and sum(len(cells) > 2 for _, cells in rows) > len(rows) / 2


def read_table(text: str) -> Table:
    """Without a column that its heading shows to be an index."""
    header, rows = table_of(text)
    if ";" not in text and "\t" not in text and "," in text and _splits_decimals(header, rows):
        raise InputError(
            "commas both divide the columns and mark the decimals: save it with semicolons or tabs"
        )
    table = Table(header, rows)
    if header and rows and table.counts_its_rows and all(len(cells) == len(header) + 1 for _, cells in rows):
        table = Table(["", *header], rows)  # R gives its row names no heading
    return table.without_first() if table.header and re.match(_INDEX, table.header[0]) else table


def only_reading(readings: Mapping[str, Reading | None]) -> Reading | None:
    """Of the ways to read a table without a header, by their headings, the one that makes sense of it."""
    sensible = {name: reading for name, reading in readings.items() if reading is not None}
    if len(sensible) > 1:
        one, other, *_ = sensible
        raise InputError(
            f"it has no header, and can be read as '{one}' or as '{other}': put the right one in its first line"
        )
    return next(iter(sensible.values()), None)
