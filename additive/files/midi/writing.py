"""Notes as a Standard MIDI File."""

from typing import BinaryIO

import numpy as np

from ...model.arrays import Array, Indices
from ...model.notes import Notes
from ...model.pitches import hz_key
from .playing import DRUM_CHANNEL

_TICKS_PER_BEAT = 480
_TICKS_PER_SECOND = 960  # at MIDI's default of 120 beats a minute
_VELOCITY_RANGE_DB = 60.0  # from the loudest note down to a velocity of 1
_SHORTEST_SECONDS = 0.01
_PITCHED_CHANNELS = [channel for channel in range(16) if channel != DRUM_CHANNEL]


def _velocities(notes: Notes) -> Array:
    level_db = 10 * np.log10(notes.power.sum(axis=1) + 1e-60)
    under_loudest = level_db.max(initial=-np.inf) - level_db
    velocity = 127 * (1 - under_loudest / _VELOCITY_RANGE_DB)
    return np.rint(velocity).clip(1, 127)


def _events(start: Array, end: Array, key: Array, velocity: Array) -> Indices:
    """Rows of (tick, velocity or 0 for an end, key), in order of time. A note ends before its key's next begins."""
    order = np.lexsort((start, key))
    start, end, key, velocity = (column[order] for column in (start, end, key, velocity))
    is_repeated = np.diff(key, append=-1) == 0
    again = np.where(is_repeated, np.roll(start, -1), np.inf)
    stops = np.maximum(np.minimum(end, again), start + 1)
    return np.array(sorted([*zip(start, velocity, key), *zip(stops, 0 * stops, key)]), int)


def write_notes(file: BinaryIO, notes: Notes) -> None:
    """A track for each voice. A note's velocity follows its level, and every stroke of the drums is a kick."""
    import mido

    out = mido.MidiFile(ticks_per_beat=_TICKS_PER_BEAT)
    velocity = _velocities(notes)
    keys = np.where(notes.key > 0, notes.written_keys(), hz_key(notes.pitch))
    key = np.rint(keys).clip(0, 127)
    start = np.rint(notes.start.clip(0) * _TICKS_PER_SECOND)
    end = np.rint((notes.end + _SHORTEST_SECONDS).clip(0) * _TICKS_PER_SECOND)
    for voice in np.unique(notes.voice[notes.voice > 0]):
        own = np.flatnonzero(notes.voice == voice)
        name = notes.name[own[0]] or f"voice {voice}"
        track = out.add_track(name.encode().decode("latin-1"))
        channel = (
            _PITCHED_CHANNELS[(voice - 1) % len(_PITCHED_CHANNELS)]
            if notes.is_pitched[own[0]]
            else DRUM_CHANNEL
        )
        events = _events(start[own], end[own], key[own], velocity[own])
        events[:, 0] = np.diff(events[:, 0], prepend=0)
        for ticks, strength, pitch in events.tolist():
            kind = "note_on" if strength else "note_off"
            track.append(mido.Message(kind, channel=channel, note=pitch, velocity=strength, time=ticks))
    if not out.tracks:
        out.add_track("no notes")
    out.save(file=file)
