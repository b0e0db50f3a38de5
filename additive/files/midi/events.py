"""A Standard MIDI File's messages, each with its time in seconds."""

import io
import struct
from typing import Any, NamedTuple

import numpy as np

from ...model.arrays import Array, Seconds
from ...model.checks import InputError

_USUAL_TEMPO = 500_000  # microseconds in a beat
_INDEPENDENT = 2  # the type of file whose tracks each have their own tempo and channels


class Event(NamedTuple):
    seconds: float
    track: int
    device: tuple[int, int]  # events of one device share its sixteen channels
    message: Any


def is_midi(data: bytes) -> bool:
    return data[:4] == b"MThd" or (data[:4], data[8:12]) == (b"RIFF", b"RMID")


def _known_chunks(data: bytes) -> tuple[int, int, list[bytes]]:
    """The file's type, its division of time, and its tracks. The standard has readers skip any other chunk."""
    at, tracks = data.index(b"MThd"), list[bytes]()
    kind, count, division = struct.unpack_from(">HHH", data, at + 8)
    while len(tracks) < count:
        name, size = struct.unpack_from(">4sI", data, at)
        if at + 8 + size > len(data):
            raise EOFError
        tracks += [data[at : at + 8 + size]] * (name == b"MTrk")
        at += 8 + size
    return kind, division, tracks


def _seconds(ticks: Array, division: int, tempos: list[tuple[int, int]]) -> Seconds:
    if division & 0x8000:  # SMPTE: frames in a second, negated, and ticks in a frame
        frames = 256 - (division >> 8)
        return ticks / ((30_000 / 1001 if frames == 29 else frames) * (division & 0xFF))
    changes, tempo = np.array([(0, _USUAL_TEMPO), *sorted(tempos, key=lambda change: change[0])], float).T
    elapsed, last = (
        np.r_[0, np.cumsum(np.diff(changes) * tempo[:-1])],
        np.searchsorted(changes, ticks, "right") - 1,
    )
    return (elapsed[last] + (ticks - changes[last]) * tempo[last]) / 1e6 / division


def _name(track: Any) -> str:
    """The standard says ASCII. Programs write UTF-8, or an older one's code page."""
    names = [
        message.name
        for kind in ("track_name", "instrument_name")
        for message in track
        if message.type == kind
    ]
    raw = next(filter(str.strip, names), "").encode("latin-1")
    try:
        return raw.decode("utf-8-sig").strip("\0 \t\r\n")
    except UnicodeDecodeError:
        return raw.decode("cp1252", "replace").strip("\0 \t\r\n")


def _parsed(data: bytes) -> tuple[list[Event], list[str]]:
    import mido

    kind, division, chunks = _known_chunks(data)
    if not division & (0xFF if division & 0x8000 else 0x7FFF):
        raise ValueError("it has no ticks")
    plain = struct.pack(">4sIHHH", b"MThd", 6, 1, len(chunks), 1) + b"".join(chunks)
    tracks = mido.MidiFile(file=io.BytesIO(plain), clip=True).tracks
    ticks = [np.cumsum([message.time for message in track]) for track in tracks]
    tempos = [
        [(at, each.tempo) for at, each in zip(*both) if each.type == "set_tempo"]
        for both in zip(ticks, tracks)
    ]
    events = []
    for n, track in enumerate(tracks):
        own = tempos[n] if kind == _INDEPENDENT else [change for changes in tempos for change in changes]
        port = next((message.port for message in track if message.type == "midi_port"), 0)
        device = (n * (kind == _INDEPENDENT), port)
        events += [
            Event(at, n, device, message)
            for at, message in zip(_seconds(ticks[n], division, own).tolist(), track)
        ]
    return sorted(events, key=lambda event: event.seconds), list(map(_name, tracks))


def events_of(data: bytes) -> tuple[list[Event], list[str]]:
    """In order of time; and each track's name."""
    if not is_midi(data):
        raise InputError("this is not a MIDI file: export the score as one")
    try:
        return _parsed(data)
    except Exception as error:  # the parser raises whatever it meets in a damaged file
        cause = "" if isinstance(error, struct.error) else str(error)[:60]
        raise InputError(f"the MIDI file cannot be read ({cause or 'it ends early'})") from None
