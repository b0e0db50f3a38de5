"""A MIDI file's parts: as notes with their bends, and as a score has them."""

import numpy as np

from ...model.arrays import Array
from ...model.checks import MAX_SECONDS, InputError, check_number
from ...model.ensemble import part_numbers
from ...model.performance import PlayedNote
from ...model.pitches import key_hz
from . import events, playing
from .playing import Part


def parts_in(data: bytes) -> list[Part]:
    if not (parts := playing.parts_of(data)):
        raise InputError("the MIDI file holds no pitched notes")
    check_number("the time of a note", max(part.notes[:, 1].max() for part in parts), 0, MAX_SECONDS, "s")
    return parts


def bars_in(data: bytes) -> list[tuple[int, float, float]]:
    """Each one's number, start and end. A short first bar is a pickup, numbered 0."""
    edges, has_pickup = events.bar_lines(data)
    return [(n + (not has_pickup), edges[n], edges[n + 1]) for n in range(len(edges) - 1)]


def read_part(data: bytes, track: int | str | None) -> tuple[Array, list[Array]]:
    """Rows of (start, end, Hz), and their bends. Tracks are counted from 1, among those with pitched notes; each channel of one counts."""
    parts = parts_in(data)
    names = tuple(part.name for part in parts)
    numbers = part_numbers(names, track, "track of the MIDI file")
    if len(numbers) > 1:
        raise InputError(
            f"several tracks of the MIDI file are called {track}, so give its number: {', '.join(map(str, numbers))}"
        )
    part = parts[numbers[0] - 1]
    return np.c_[part.notes[:, :2], key_hz(part.notes[:, 2])], part.bends


def as_heard(part: Part) -> Array:
    """Rows of (start, end, key), with each note at the pitch that it is bent to halfway through."""
    notes = part.notes.copy()
    for row, bends in zip(notes, part.bends):
        made = np.searchsorted(bends[:, 0], row[:2].mean(), "right")
        row[2] += bends[made - 1, 1] if made else 0
    return notes


def performance_of(parts: list[Part]) -> tuple[PlayedNote, ...]:
    return tuple(
        PlayedNote(start, end, key, float(velocity), bends)
        for part in parts
        for (start, end, key), velocity, bends in zip(part.notes.tolist(), part.velocities, part.bends)
    )
