"""Notes to be played on an instrument."""

from typing import Any, NamedTuple

import numpy as np

from .arrays import Array
from .checks import MAX_SECONDS, InputError

USUAL_VELOCITY = 100.0  # at which a sound is as loud as it was recorded
_COLUMNS = (("start", 0, MAX_SECONDS), ("end", 0, MAX_SECONDS), ("key", 0, 127), ("velocity", 0, 127))


class PlayedNote(NamedTuple):
    start: float
    end: float  # when neither its key nor the pedal holds it
    key: float  # as MIDI counts it
    velocity: float = USUAL_VELOCITY
    bends: Array = np.zeros((0, 2))  # rows of (seconds, semitones), each holding until the next


def notes_from_rows(rows: Any) -> list[PlayedNote]:
    """From rows of (start, end, key), which may have a velocity too."""
    try:
        notes = [[float(value) for value in row] for row in rows]
    except (TypeError, ValueError):
        notes = [[]]
    if any(len(note) not in (3, 4) for note in notes):
        raise InputError(
            "the notes must be a Score, or rows of (start, end, MIDI key), perhaps with a velocity"
        )
    for number, note in enumerate(notes):
        for value, (name, low, high) in zip(note, _COLUMNS):
            if not low <= value <= high:
                raise InputError(
                    f"a note's {name} must be from {low:g} to {high:g}, and row {number} holds {value:g}"
                )
        if note[1] <= note[0]:
            raise InputError(f"a note's end must lie after its start, and in row {number} it does not")
    return [PlayedNote(*note) for note in notes]  # type: ignore[arg-type]
