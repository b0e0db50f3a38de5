"""A score from a file, whose format goes by its content."""

from pathlib import Path

import numpy as np

from ...model.checks import MAX_SECONDS, InputError, check_number
from ...model.ensemble import Score
from ..atomic import naming, open_input
from ..midi import reading as midi
from ..midi.events import is_midi
from . import musicxml
from .staves import Staff, parts_of

SUFFIXES = (".musicxml", ".mxl", ".xml", ".mid", ".midi")  # of several with one name, the first is taken


def is_score(head: bytes) -> bool:
    """From a file's first bytes. A model is an archive too, whose first member is its `format`."""
    return is_midi(head) or (musicxml.is_musicxml(head) and b"format.npy" not in head)


def read_score(data: bytes) -> Score:
    played = midi.parts_in(data) if is_midi(data) else []
    if played:
        staves = [Staff(part.name, midi.as_heard(part)) for part in played]
        bars = midi.bars_in(data)
    elif musicxml.is_musicxml(data):
        staves, bars = musicxml.staves_of(data)
    else:
        raise InputError("this is neither MusicXML nor a MIDI file: export the score as one")
    if not staves:
        raise InputError("the score holds no pitched notes")
    check_number(
        "the time of a note", max(np.max(staff.notes[:, 1]) for staff in staves), 0, MAX_SECONDS, "s"
    )
    parts = parts_of(staves, may_be_hymn=is_midi(data))
    names = tuple(part.name for part in parts)
    notes = tuple(part.notes for part in parts)
    return Score(names, notes, _bars=tuple(bars), _performance=midi.performance_of(played))


def load_score(path: Path) -> Score:
    with naming(path), open_input(path) as file:
        return read_score(file.read(musicxml.MOST_BYTES + 1))
