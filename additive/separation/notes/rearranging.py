"""Putting found notes right: splitting one, joining two, and moving some to another voice."""

import numpy as np

from ...model.arrays import Mask
from ...model.checks import InputError
from ...model.notes import STEP_SECONDS, Notes, joined_notes
from ...model.partials import concatenate

_LEAST_POINTS = 3  # of each half of a note that is split
_NEAR_SECONDS = 2 * STEP_SECONDS  # outside a note, within which a moment still names it
_OTHER_VOICE_SEMITONES = 0.4  # what being in another voice counts as: it only settles unisons
_MOST_GAP_SECONDS = 1.0  # between two notes that are joined


def note_at(notes: Notes, seconds: float, hz: float | None, voice: int | None) -> int:
    """Of the notes that sound then, the nearest in pitch; with no pitch, the voice's loudest."""
    outside = np.maximum(notes.start - seconds, seconds - notes.end).clip(0)
    other = notes.voice != voice if voice else np.zeros(len(outside), bool)
    sounding = np.flatnonzero((outside <= _NEAR_SECONDS) & (notes.voice > 0) & (bool(hz) | ~other))
    if not len(sounding):
        raise InputError(f"no note{f' of voice {voice}' if voice else ''} sounds at {seconds:g} s")
    near = notes.take(sounding)
    if hz:
        distance = 12 * abs(np.log2(near.pitch / hz)) + _OTHER_VOICE_SEMITONES * other[sounding]
    else:
        distance = -np.log(near.power.sum(axis=1) + 1e-60)
    return int(sounding[np.lexsort((distance, outside[sounding] > 0))[0]])


def _replaced(notes: Notes, old: list[int], new: list[Notes]) -> Notes:
    others = notes.take(~np.isin(np.arange(notes.curves.size), old))
    together = joined_notes([others, *new])
    return together.take(np.argsort(together.start, kind="stable"))


def split(notes: Notes, n: int, seconds: float) -> Notes:
    note = notes.take(np.array([n]))
    if min((note.curves.time < seconds).sum(), (note.curves.time >= seconds).sum()) < _LEAST_POINTS:
        raise InputError(f"a note cannot be split so near its end as {seconds:g} s")
    return _replaced(notes, [n], [note.between(-np.inf, seconds), note.between(seconds, np.inf)])


def joined(notes: Notes, n: int, other: int) -> Notes:
    """The note that they make is in the voice of note `n`."""
    first, second = sorted(
        (notes.take(np.array([each])) for each in (n, other)), key=lambda note: note.start[0]
    )
    later = second.curves.time > first.end[0] + STEP_SECONDS / 2
    if not later.any() or second.start[0] - first.end[0] > _MOST_GAP_SECONDS:
        raise InputError(f"only a note and one that follows it within {_MOST_GAP_SECONDS:g} s can be joined")
    curves = concatenate([first.curves, second.curves.keep(later)])
    note = notes.take(np.array([n]))._replace(curves=curves._replace(offsets=curves.offsets[[0, -1]]))
    return _replaced(notes, [n, other], [note])


def moved(notes: Notes, moves: list[tuple[Mask, int]]) -> Notes:
    """With the notes under each mask in a voice that is there already. All move at once."""
    voice, confidence, sung, kind, name = (
        each.copy() for each in (notes.voice, notes.confidence, notes.sung, notes.kind, notes.name)
    )
    for chosen, to in moves:
        like = np.argmax(notes.voice == to)
        voice[chosen], confidence[chosen], sung[chosen] = to, 1, notes.solo[notes.voice == to].any()
        kind[chosen], name[chosen] = notes.kind[like], notes.name[like]
    return notes._replace(voice=voice, confidence=confidence, sung=sung, kind=kind, name=name)
