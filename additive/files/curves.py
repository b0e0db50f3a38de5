"""Curves in time: speeds and other amounts read, and speeds and pitches written."""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..model.arrays import Array, Seconds
from ..model.checks import InputError
from .side import SideFile
from .tables import STARTS, Table, only_reading, read_table
from .text import text_of, write_lines

SPEEDS = (0.5, 2.0)  # the least and the most
_AMOUNTS = ("speed", "semitone|shift|factor|stretch|amount|ratio|rate", "value|cents|percent|deviation")
_NO_AMOUNTS = "conf|weight|label|name|comment"
_BEFORE = r"(.*[\W_])?(before|from|old|in|input|source|orig|original)([\W_]|$)"
_AFTER = r"(.*[\W_])?(after|to|new|out|output|target|dest)([\W_]|$)"


def _header(table: Table, low: float, high: float) -> list[str]:
    """For a table that has none."""

    def fits(column: int) -> bool:
        return table.is_numeric(column) and bool(
            ((table.values(column) >= low) & (table.values(column) <= high)).all()
        )

    if not table.is_numeric(2):
        return ["time", "value"]
    indexed = table.counts_its_rows and table.is_numeric(1) and (np.diff(table.values(1)) > 0).all()
    headers = {"time,value": fits(1), "index,time,value" if indexed else "time,other,value": fits(2)}
    return (
        only_reading({header: header if sensible else None for header, sensible in headers.items()})
        or "time,value"
    ).split(",")


def _curve(data: bytes, rate: int, low: float, high: float) -> tuple[Array, str]:
    """Rows of (seconds, amount), and the amounts' heading."""
    table = read_table(text_of(data))
    if not table.header and table.rows:
        table = table._replace(header=_header(table, low, high))
    when = table.find(*STARTS) or 0
    others = [
        n
        for n in range(max(len(table.header), 2))
        if n != when and not re.match(_NO_AMOUNTS, table.heading(n))
    ]
    what = table.find(*_AMOUNTS)
    if what is None and len(others) > 1:
        raise InputError(
            f"none of its headings says which column holds the amounts: {', '.join(table.header)[:80]}"
        )
    what = next(iter(others), when + 1) if what is None else what
    curve = np.c_[table.times(when, rate), table.values(what)]
    if not len(curve) or not np.isfinite(curve).all():
        raise InputError("a curve is one or more rows of seconds and an amount")
    return curve, table.heading(what)


def read_amounts(data: bytes, rate: int) -> Array:
    """Rows of (seconds, amount)."""
    return _curve(data, rate, -50, 50)[0]


def read_times(data: bytes, rate: int) -> Array:
    """Rows of (seconds before, seconds after)."""
    table = read_table(text_of(data))
    if not table.header and table.is_numeric(2) and table.counts_its_rows:
        table = table.without_first()
    elif not table.header and table.rows and table.is_numeric(2):
        raise InputError("it has three columns and no header: name two of them before and after")
    before = table.find(_BEFORE)
    after = table.find(_AFTER)
    before = int(after == 0) if before is None else before
    after = int(before == 0) if after is None else after
    if not table.rows:
        raise InputError("the times are one or more rows of seconds before and seconds after")
    return np.c_[table.times(before, rate), table.times(after, rate, like=before)]


def resolved(
    given: ArrayLike | SideFile, rate: int, reader: Callable[[bytes, int], Array] = read_amounts
) -> ArrayLike:
    """A file's rows, whose times may be counted in the recording's samples; or else what is given."""
    return given.parsed(reader, rate) if isinstance(given, SideFile) else given


def read_speeds(data: bytes, rate: int) -> tuple[Array, str]:
    """Rows of (seconds, speed), and how they were read, in words. Speeds may be in cents or per cent."""
    curve, heading = _curve(data, rate, *SPEEDS)
    time, speed = curve.T
    if "%" in heading or re.search("per.?cent|pct", heading):
        speed[:] = speed / 100 + (np.median(speed) < 100 * SPEEDS[0])
    elif "cent" in heading:
        speed[:] = 2 ** (speed.clip(-1e4, 1e4) / 1200)
    count = f"{len(speed):,} speed" + "s" * (len(speed) > 1)
    return (
        curve,
        f"{count}, {speed.min():.4g} to {speed.max():.4g}, {round(time.min(), 2):g} to {round(time.max(), 2):g} s",
    )


def write_pitch(path: Path, rows: Array) -> None:
    write_lines(path, ["time,frequency", *(f"{time:.3f},{hz:.3f}" for time, hz in rows)])


def write_speed(path: Path, time: Seconds, speed: Array) -> None:
    write_lines(path, ["time,speed", *(f"{at:.6f},{value:.8f}" for at, value in zip(time, speed))])
