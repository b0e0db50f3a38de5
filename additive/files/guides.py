"""Reading pitch curves and tables of notes, as trackers, transcribers and people write them."""

import re
from typing import NamedTuple

import numpy as np

from ..model.arrays import Array, Hz
from ..model.checks import InputError
from ..model.pitch_curve import DENSE_SECONDS, HIGHEST_PITCH_HZ, LOWEST_PITCH_HZ, Pitch, pitch_of_notes
from ..model.pitches import key_hz, note_hz, note_name
from .midi.events import is_midi
from .midi.reading import read_part
from .tables import STARTS, Table, only_reading, read_table
from .text import is_number, number, text_of

_PITCHES = ("freq|hz|f0", "pitch(?!.?bend)|midi", "note|key", "value")
_IN_HZ = "hz|freq|f0|value"
_NOTE_NAME = r"[A-Ga-g][#♯b♭]?-?\d"
_KEYS = (12, 108)  # whole numbers between these may be MIDI's
_LEAST_CONFIDENCE = 0.5
_LONGEST_SECONDS = 30.0  # that a note is taken to last where that decides how a table is read


class Guide(NamedTuple):
    pitch: Pitch
    reading: str  # how the file was read, in words


def _span(hz: Hz, start: float, end: float) -> str:
    return f"{note_name(hz.min())} to {note_name(hz.max())}, {round(start, 2):g} to {round(end, 2):g} s"


def _of_notes(notes: Array, bends: list[Array] | None = None) -> Guide:
    if (notes[:, 1] < notes[:, 0]).any():
        raise InputError(
            f"the note at {notes[np.argmax(notes[:, 1] < notes[:, 0]), 0]:g} s ends before it starts"
        )
    if not len(sounding := notes[notes[:, 2] > 0]):
        raise InputError("it holds no notes")
    count = f"{len(sounding):,} note" + "s" * (len(sounding) > 1)
    pitch = pitch_of_notes(np.nan_to_num(notes), bends or ())
    hz = pitch._hz[pitch._hz > 0] if bends else sounding[:, 2]
    return Guide(pitch, f"{count}, {_span(hz, sounding[:, 0].min(), sounding[:, 1].max())}")


def _of_curve(rows: Array) -> Guide:
    pitch = Pitch(rows)
    voiced = pitch._hz > 0
    if not voiced.any():
        raise InputError("the pitch curve is silent throughout")
    return Guide(pitch, f"a pitch curve, {_span(pitch._hz[voiced], *pitch._time[voiced][[0, -1]])}")


def _praat(text: str) -> Array:
    """A PitchTier, in its long, short or spreadsheet form: after three numbers of its own come the points."""
    if '"PitchTier"' not in text[:200]:
        raise InputError("of Praat's files, only a PitchTier is a pitch curve: use Down to PitchTier")
    body = re.sub(r"\[\d+\]|!.*", "", text.partition('"PitchTier"')[2])
    numbers = [float(word) for word in re.findall(r"(?<![\w.])[-+]?\d+\.?\d*(?:e[-+]?\d+)?", body)]
    if len(numbers) < 3 or len(numbers) - 3 != 2 * numbers[2]:
        raise InputError("the PitchTier is damaged or truncated")
    return np.reshape(numbers[3:], (-1, 2))


def _name_or_number(cell: str, line: int) -> float:
    if cell.lower() in ("r", "rest"):
        return 0.0
    return note_hz(cell) if re.fullmatch(_NOTE_NAME, cell) else number(cell, line)


def _could_be_keys(values: Array) -> bool:
    sounding = values[values > 0]
    return bool(
        len(sounding)
        and (sounding % 1 == 0).all()
        and _KEYS[0] <= sounding.min() <= sounding.max() <= _KEYS[1]
    )


def _pitches(table: Table, column: int, of_notes: bool) -> Hz:
    """Whole numbers in a table of notes are MIDI's, unless the heading says Hz."""
    values = table.values(column, parse=_name_or_number)
    heading = table.heading(column)
    keys = (
        (of_notes or re.match("note|key", heading))
        and not re.search(f"{_IN_HZ}|midi", heading)
        and _could_be_keys(values)
    )
    return np.where(values > 0, key_hz(values), 0) if keys else values


def _by_header(table: Table, rate: int) -> Guide:
    when = table.find(*STARTS) or 0
    what = table.find(*_PITCHES)
    if what is None:
        others = [
            column
            for column in range(max(len(table.header), 2))
            if column != when and not re.match("end|off|dur|len", table.heading(column))
        ]
        what = next((column for column in others if column > when), others[0] if others else when + 1)
    start = table.times(when, rate)
    end = table.ends(when, rate)
    if table.rows and not any(table.cells(what)):
        raise InputError("it has times, but no column of values")
    hz = _pitches(table, what, end is not None)
    if end is not None:
        return _of_notes(np.c_[start, end, hz])
    if (sure := table.find("confidence|voiced_flag|voicing|periodicity")) is not None:
        flag = {"true": "1", "false": "0"}
        confidence = table.values(sure, parse=lambda cell, line: number(flag.get(cell.lower(), cell), line))
        hz *= confidence >= _LEAST_CONFIDENCE
    return _of_curve(np.c_[start, hz])


def _headers(table: Table) -> list[str]:
    """Those that would make sense of a table that has none."""
    columns = []
    for column in range(3):
        cells = table.cells(column)
        readable = all(is_number(cell) or re.fullmatch(_NOTE_NAME, cell) for cell in cells)
        columns.append(table.values(column, parse=_name_or_number) if readable else None)
    start, second, third = columns
    if start is None or second is None or third is None:
        return ["time,hz"]

    def units(values: Array) -> list[str]:
        sounding = values[values > 0]
        pitched = len(sounding) and LOWEST_PITCH_HZ <= sounding.min() <= sounding.max() <= HIGHEST_PITCH_HZ
        return ["hz"] * bool(pitched) + ["midi"] * _could_be_keys(values)

    def lasting(seconds: Array) -> bool:
        return bool(((seconds > 0) & (seconds < _LONGEST_SECONDS)).all())

    if len(start) > 1 and np.median(np.diff(start)) <= DENSE_SECONDS + 1e-6 and not units(third):
        return ["time,hz"]
    length = (
        "end" if lasting(second - start) else "duration" if lasting(second) and not units(second) else None
    )
    headers = [f"start,{length},{unit}" for unit in units(third) if length]  # the first is mir_eval's
    if lasting(third):
        headers += [f"start,{unit},duration" for unit in units(second)]  # Tony's, which goes on with a level
        headers += ["time,hz,confidence"] * bool(
            units(second) and third.max() <= 1 and not any(table.cells(3))
        )
    return headers or ["time,hz"] * bool(units(second))


def read_pitch(data: bytes, rate: int, track: int | str | None = None) -> Guide:
    """As CREPE, Praat, Tony, Sonic Visualiser, Basic Pitch and mir_eval write it, or a MIDI part.

    `rate` serves where times are in samples.
    """
    if is_midi(data):
        return _of_notes(*read_part(data, track))
    if track is not None:
        raise InputError("only a MIDI file has tracks")
    if "ooTextFile" in (text := text_of(data))[:100]:
        return _of_curve(_praat(text))
    table = read_table(text)
    if not table.header and table.rows:
        headers = _headers(table)
        if table.counts_its_rows and all(table.cells(2)):
            headers += [
                f"index,{header}"
                for header in _headers(table.without_first())
                if header != "time,hz" or not headers
            ]
        table = table._replace(
            header=(only_reading({each: each for each in headers}) or "time,hz").split(",")
        )
    return _by_header(table, rate)
