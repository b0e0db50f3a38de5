"""Notes as a Standard MIDI File."""

from typing import BinaryIO

import numpy as np

from ...model.notes import Notes
from ...model.pitches import hz_key
from .playing import DRUM_CHANNEL

_TICKS_PER_BEAT, _TICKS_PER_SECOND = 480, 960  # at MIDI's default of 120 beats a minute
_VELOCITY_RANGE_DB = 60.0  # from the loudest note down to a velocity of 1
_SHORTEST_SECONDS = 0.01


def write_notes(file: BinaryIO, notes: Notes) -> None:
    """A track for each voice. A note's velocity follows its level."""
    import mido

    out = mido.MidiFile(ticks_per_beat=_TICKS_PER_BEAT)
    level_db = 10 * np.log10(notes.power.sum(axis=1) + 1e-60)
    velocity = np.rint(127 * (1 + (level_db - level_db.max(initial=-np.inf)) / _VELOCITY_RANGE_DB)).clip(
        1, 127
    )
    key = np.rint(np.where(notes.key > 0, notes.written_keys(), hz_key(notes.pitch))).clip(0, 127)
    start, end = (
        np.rint(time.clip(0) * _TICKS_PER_SECOND) for time in (notes.start, notes.end + _SHORTEST_SECONDS)
    )
    channels = [channel for channel in range(16) if channel != DRUM_CHANNEL]
    for voice in np.unique(notes.voice[notes.voice > 0]):
        own = np.flatnonzero(notes.voice == voice)
        own = own[np.lexsort((start[own], key[own]))]
        again = np.where(
            np.diff(key[own], append=-1) == 0, np.roll(start[own], -1), np.inf
        )  # the key's next note
        stops = np.maximum(np.minimum(end[own], again), start[own] + 1)
        events = sorted([*zip(start[own], velocity[own], key[own]), *zip(stops, 0 * stops, key[own])])
        track, now = out.add_track((notes.name[own[0]] or f"voice {voice}").encode().decode("latin-1")), 0
        for tick, strength, pitch in np.array(events, int).tolist():
            kind = "note_on" if strength else "note_off"
            track.append(
                mido.Message(
                    kind,
                    channel=channels[(voice - 1) % len(channels)],
                    note=pitch,
                    velocity=strength,
                    time=tick - now,
                )
            )
            now = tick
    if not out.tracks:
        out.add_track("no notes")
    out.save(file=file)
