"""Standard MIDI files: a part as a guide, and notes written out."""

import io
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ..model.arrays import Array
from ..model.checks import InputError
from ..model.notes import Notes
from .atomic import open_input

SUFFIXES = (".mid", ".midi")
_DRUM_CHANNEL = 9
_TICKS_PER_BEAT, _TICKS_PER_SECOND = 480, 960  # at MIDI's default of 120 beats a minute
_VELOCITY_RANGE_DB = 60.0  # from the loudest note down to a velocity of 1
_SHORTEST_SECONDS = 0.01


def is_midi(path: Path) -> bool:
    with open_input(path) as file:
        return file.read(4) == b"MThd"


def _parts(data: bytes) -> dict[tuple[int, int], tuple[str, Array]]:
    """By track and channel: the track's name, and rows of (start, end, Hz)."""
    import mido

    file = mido.MidiFile(file=io.BytesIO(data), clip=True)
    if not 0 < file.ticks_per_beat < 1 << 15:
        raise ValueError("its times are in film frames")
    timed = [
        list(zip(np.cumsum([message.time for message in track]).tolist(), track)) for track in file.tracks
    ]
    tempos = sorted(
        [(-1, 500_000)] + [(tick, m.tempo) for track in timed for tick, m in track if m.type == "set_tempo"],
        key=lambda row: row[0],
    )
    ticks = np.array(
        [max(tick, 0) for tick, _ in tempos]
        + [max((track[-1][0] for track in timed if track), default=0) + 1],
        float,
    )
    seconds = np.r_[0, np.cumsum(np.diff(ticks) * [tempo for _, tempo in tempos])] / 1e6 / file.ticks_per_beat
    rows: dict[tuple[int, int], list[tuple[int, int, int]]] = {}
    for index, track in enumerate(timed):
        held: dict[tuple[int, int], int] = {}
        for tick, message in track:
            if message.type in ("note_on", "note_off") and message.channel != _DRUM_CHANNEL:
                if (start := held.pop((message.channel, message.note), tick)) < tick:
                    rows.setdefault((index, message.channel), []).append((start, tick, message.note))
                if message.type == "note_on" and message.velocity:
                    held[message.channel, message.note] = tick
    tables = {key: np.array(notes, float) for key, notes in sorted(rows.items())}
    return {
        key: (
            file.tracks[key[0]].name,
            np.c_[np.interp(table[:, :2], ticks, seconds), 440 * 2 ** ((table[:, 2] - 69) / 12)],
        )
        for key, table in tables.items()
    }


def read_part(path: Path, track: int | str | None) -> Array:
    """Rows of (start, end, Hz). Tracks are counted from 1, among those with pitched notes; each channel of one counts."""
    with open_input(path) as file:
        data = file.read()
    try:
        parts = list(_parts(data).values())
    except Exception as error:  # the parser raises whatever it meets in a damaged file
        raise InputError(f"the MIDI file cannot be read ({str(error)[:60] or 'it ends early'})") from None
    if not parts:
        raise InputError("the MIDI file holds no pitched notes")
    wanted = str(track).strip().lower()
    chosen = [
        notes
        for number, (name, notes) in enumerate(parts, 1)
        if track is None or wanted in (str(number), name.strip().lower())
    ]
    if len(chosen) != 1:
        listed = ", ".join(
            f"{number} {name.strip()[:24]}".strip() for number, (name, _) in enumerate(parts[:20], 1)
        )
        raise InputError(f"choose one track of the MIDI file, by number or name: {listed}")
    return chosen[0]


def write_notes(file: BinaryIO, notes: Notes) -> None:
    """A track for each voice. A note's velocity follows its level."""
    import mido

    out = mido.MidiFile(ticks_per_beat=_TICKS_PER_BEAT)
    level_db = 10 * np.log10(notes.power.sum(axis=1) + 1e-60)
    velocity = np.rint(127 * (1 + (level_db - level_db.max(initial=-np.inf)) / _VELOCITY_RANGE_DB)).clip(
        1, 127
    )
    key = np.rint(69 + 12 * np.log2(notes.pitch / 440)).clip(0, 127)
    start, end = (
        np.rint(time.clip(0) * _TICKS_PER_SECOND) for time in (notes.start, notes.end + _SHORTEST_SECONDS)
    )
    channels = [channel for channel in range(16) if channel != _DRUM_CHANNEL]
    for voice in np.unique(notes.voice[notes.voice > 0]):
        own = np.flatnonzero(notes.voice == voice)
        own = own[np.argsort(start[own], kind="stable")]
        stops = np.maximum(np.minimum(end[own], np.r_[start[own][1:], np.inf]), start[own] + 1)
        events = sorted([*zip(start[own], velocity[own], key[own]), *zip(stops, 0 * stops, key[own])])
        track, now = out.add_track(f"voice {voice}"), 0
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
