"""Pitch curves, curves of amounts, and Audacity labels."""

import math
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ..model.checks import Array, InputError
from ..model.selections import Band, Pitch, Selection, Span, any_of
from .atomic import naming, replacing
from .text import Row, is_comment, is_number, number, read_text, rows_of, table_of

_LEAST_CONFIDENCE = 0.5


def _column(header: list[str], *stems: str) -> int | None:
    return next((i for i, name in enumerate(header) if name.startswith(stems)), None)


def _two_columns(header: list[str], rows: list[Row], value_stems: tuple[str, ...]) -> Array:
    when = _column(header, "time", "sec", "frame") or 0
    what = _column(header, *value_stems)
    what = (0 if when else 1) if what is None else what
    if (len(header) > 1 and any(len(cells) > len(header) + 1 for _, cells in rows)) or (
        not header and _split_decimals(rows)
    ):
        raise InputError(
            "commas both divide the columns and mark the decimals: save it with semicolons or tabs"
        )
    curve = np.array(
        [
            (
                number(cells[when] if when < len(cells) else "", line),
                number(cells[what], line) if what < len(cells) and cells[what] not in _ABSENT else math.nan,
            )
            for line, cells in rows
        ]
    ).reshape(-1, 2)
    if len(bad := np.flatnonzero(~np.isfinite(curve[:, 0]) | np.isinf(curve[:, 1]))):
        raise InputError(f"line {rows[bad[0]][0]}: a time or a value is not finite")
    if rows and all(len(cells) <= what for _, cells in rows):
        raise InputError("it has times, but no column of values")
    return curve


_ABSENT = ("", "NA", "N/A", "#N/A", "--undefined--", "null", "NULL", "None", "-")


def _split_decimals(rows: list[Row]) -> bool:
    return (
        len(rows) > 2
        and all(cell.isdecimal() for _, cells in rows for cell in cells)
        and sum(len(cells) > 2 for _, cells in rows) > len(rows) / 2
    )


def read_pitch(path: Path, rate: int) -> Pitch:
    """As CREPE, Tony, Sonic Visualiser and mir_eval write it. `rate` serves where times are in samples."""
    with naming(path):
        header, rows = table_of(read_text(path))
        curve = _two_columns(header, rows, ("freq", "value", "hz", "pitch", "f0"))
        if (when := _column(header, "time", "sec", "frame")) is not None and header[when].startswith("frame"):
            curve[:, 0] /= rate
        if (sure := _column(header, "confidence")) is not None:
            curve[:, 1] *= [
                sure < len(cells) and number(cells[sure], line) >= _LEAST_CONFIDENCE for line, cells in rows
            ]
        return Pitch(curve)


def read_amounts(path: Path) -> Array:
    """Rows of (seconds, amount)."""
    with naming(path):
        curve = _two_columns(*table_of(read_text(path)), ("semitone", "factor", "value", "amount"))
        if not len(curve) or not np.isfinite(curve).all():
            raise InputError("a curve is one or more rows of seconds and an amount")
        return curve


def _label_rows(text: str) -> list[Row]:
    # Audacity quotes nothing, and a label's text may hold any mark, so its own rows are split plainly.
    if re.search(r"^[ \"]*[\d.,]+[ \"]*\t", text, re.MULTILINE):
        rows = [
            (i, [cell.strip(' "') for cell in line.split("\t")])
            for i, line in enumerate(text.split("\n"), start=1)
        ]
        return [row for row in rows if row[1][0] and not is_comment(row[1][0])]
    return list(rows_of(text))


def read_labels(path: Path) -> tuple[Selection, bool]:
    """All the labelled regions together, and whether any is a spectral selection. Point labels select nothing."""
    regions: list[Selection | None] = []
    spectral = False
    with naming(path):
        for line, cells in _label_rows(read_text(path)):
            if cells[0] == "\\" and regions and len(cells) > 2:
                low, high = (number(cell, line) for cell in cells[1:3])
                if regions[-1] and (low > 0 or high > 0):
                    regions[-1], spectral = (
                        regions[-1] & Band(max(low, 0), high if high >= 0 else math.inf),
                        True,
                    )
            elif regions or is_number(cells[0]):
                start = number(cells[0], line)
                end = (
                    number(cells[1], line)
                    if (len(cells) > 2 and cells[1]) or is_number("".join(cells[1:2]))
                    else start
                )
                regions.append(Span(max(start, 0), end) if end != start else None)
        if not any(regions):
            raise InputError("no label in it spans any time")
    return any_of([region for region in regions if region]), spectral


def _write_lines(path: Path, lines: Iterable[str]) -> None:
    with replacing(path) as file:
        file.write("".join(f"{line}\n" for line in lines).encode())


def write_pitch(path: Path, rows: Array) -> None:
    _write_lines(path, ["time,frequency", *(f"{time:.3f},{hz:.3f}" for time, hz in rows)])


def write_labels(path: Path, labels: Iterable[tuple[float, float, str]]) -> None:
    _write_lines(path, (f"{start:.6f}\t{end:.6f}\t{text}" for start, end, text in sorted(labels)))
