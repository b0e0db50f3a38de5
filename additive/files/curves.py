"""Pitch curves, curves of amounts, and Audacity labels."""

import math
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ..model.arrays import Array, Seconds
from ..model.checks import InputError
from ..model.selections import (
    DENSE_SECONDS,
    LOWEST_PITCH_HZ,
    Band,
    Pitch,
    Selection,
    Span,
    any_of,
    pitch_of_notes,
)
from .atomic import naming, open_input, replacing
from .columns import in_plain_units, named
from .midi.events import is_midi
from .midi.reading import read_part
from .text import Row, is_comment, is_number, number, read_text, rows_of, table_of

_LEAST_CONFIDENCE = 0.5
_TIME_NAMES = ("time|sec|t$|ms$", "onset|start", "frame|sample")  # the last are counted in samples
_OVERLAP_SECONDS = 0.02  # by which one note of a melody may outlast the start of the next


def _values(header: list[str], rows: list[Row], column: int, required: bool = False) -> Array:
    """In plain units, and NaN where a value is absent."""
    cells = [(line, row[column] if column < len(row) else "") for line, row in rows]
    values = np.array(
        [math.nan if cell in _ABSENT and not required else number(cell, line) for line, cell in cells]
    )
    if len(bad := np.flatnonzero(~np.isfinite(values) if required else np.isinf(values))):
        raise InputError(f"line {rows[bad[0]][0]}: a time or a value is not finite")
    return in_plain_units(values, header[column] if column < len(header) else "")


def _two_columns(header: list[str], rows: list[Row], *value_patterns: str) -> Array:
    when = (named(header, *_TIME_NAMES) or [0])[0]
    what = (named(header, *value_patterns) or [when + 1 if when + 1 < max(len(header), 2) else 0])[0]
    if (len(header) > 1 and any(len(cells) > len(header) + 1 for _, cells in rows)) or (
        not header and _split_decimals(rows)
    ):
        raise InputError(
            "commas both divide the columns and mark the decimals: save it with semicolons or tabs"
        )
    curve = np.c_[_values(header, rows, when, required=True), _values(header, rows, what)]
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


def _praat(text: str) -> Array:
    """A PitchTier, in its long, short or spreadsheet form: after three numbers of its own come the points."""
    if '"PitchTier"' not in text[:200]:
        raise InputError("of Praat's files, only a PitchTier is a pitch curve: use Down to PitchTier")
    body = re.sub(r"\[\d+\]|!.*", "", text.partition('"PitchTier"')[2])
    numbers = [float(word) for word in re.findall(r"(?<![\w.])[-+]?\d+\.?\d*(?:e[-+]?\d+)?", body)]
    if len(numbers) < 3 or len(numbers) - 3 != 2 * numbers[2]:
        raise InputError("the PitchTier is damaged or truncated")
    return np.reshape(numbers[3:], (-1, 2))


def _notes(header: list[str], rows: list[Row], curve: Array) -> Array | None:
    """Rows of (start, end, Hz), if the table lists notes."""
    start, hz = curve.T
    if lengths := named(header, "dur|length"):
        return np.c_[start, start + _values(header, rows, lengths[0], required=True), hz]
    if ends := named(header, "offset|end|stop"):
        return np.c_[start, _values(header, rows, ends[0], required=True), hz]
    if header or not rows or not all(len(cells) > 2 and is_number(cells[2]) for _, cells in rows):
        return None
    third, room = _values(header, rows, 2), np.diff(start, append=math.inf) + _OVERLAP_SECONDS
    if (
        ((hz > start) & (hz - start <= room)).all()
        and third.min() >= LOWEST_PITCH_HZ
        and (len(rows) > 1 or third[0] > hz[0])
    ):
        return np.c_[start, hz, third]  # mir_eval's: onset, offset, Hz
    sparse = np.median(room) > DENSE_SECONDS + _OVERLAP_SECONDS
    if sparse and ((third > 0) & (third <= room)).all():
        return np.c_[start, start + third, hz]  # Tony's
    return None


def read_pitch(path: Path, rate: int, track: int | str | None = None) -> Pitch:
    """As CREPE, Praat, Tony, Sonic Visualiser and mir_eval write it, or a MIDI part. `rate` serves where times are in samples."""
    with naming(path):
        with open_input(path) as file:
            data = file.read()
        if is_midi(data):
            return pitch_of_notes(*read_part(data, track))
        if track is not None:
            raise InputError("only a MIDI file has tracks")
        if "ooTextFile" in (text := read_text(path))[:100]:
            return Pitch(_praat(text))
        header, rows = table_of(text)
        curve = _two_columns(header, rows, "freq|hz|f0", "pitch|value|midi")
        notes = _notes(header, rows, curve)
        if named(header, *_TIME_NAMES) == named(header, _TIME_NAMES[-1]) != []:
            if len(curve) > 1 and np.diff(curve[:, 0]).min() == 1:
                raise InputError(
                    "its frames are counted, and their length is unknown: add a column of seconds"
                )
            curve[:, 0] /= rate
            notes = None if notes is None else notes / [rate, rate, 1]
        if notes is not None:
            return pitch_of_notes(notes)
        for sure in named(header, "confidence|voiced_flag|voicing|periodicity")[:1]:
            flags = [
                (line, [{"true": "1", "false": "0"}.get(cell.lower(), cell) for cell in cells])
                for line, cells in rows
            ]
            curve[:, 1] *= _values(header, flags, sure) >= _LEAST_CONFIDENCE
        return Pitch(curve)


def read_amounts(path: Path) -> Array:
    """Rows of (seconds, amount)."""
    with naming(path):
        curve = _two_columns(*table_of(read_text(path)), "semitone|factor|value|amount")
        if not len(curve) or not np.isfinite(curve).all():
            raise InputError("a curve is one or more rows of seconds and an amount")
        return curve


def _label_rows(text: str) -> list[Row]:
    # Audacity quotes nothing, and a label's text may hold any mark, so its own rows are split plainly.
    if re.search(r"^[ \"]*[\d.,:]+[ \"]*\t", text, re.MULTILINE):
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
            elif regions or is_number(cells[0]) or (cells[0][:1].isdigit() and len(cells) > 1):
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


def write_speed(path: Path, time: Seconds, speed: Array) -> None:
    _write_lines(path, ["time,speed", *(f"{at:.3f},{value:.8f}" for at, value in zip(time, speed))])


def write_labels(path: Path, labels: Iterable[tuple[float, float, str]]) -> None:
    _write_lines(path, (f"{start:.6f}\t{end:.6f}\t{text}" for start, end, text in sorted(labels)))
