"""A Standard MIDI File's messages, each with its time in seconds."""

import io
import struct
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from ...model.arrays import Array, Seconds
from ...model.checks import InputError

_USUAL_TEMPO = 500_000  # microseconds in a beat
_INDEPENDENT = 2  # the type of file whose tracks each have their own tempo and channels
_META, _EXCLUSIVE, _ESCAPE = 0xFF, 0xF0, 0xF7  # status bytes
_TEXT = 0x01
_NAMES = (0x03, 0x04)  # of the track, and of its instrument
_META_SIZES = {0x21: 1, 0x2F: 0, 0x51: 3, 0x58: 4}  # port, end, tempo and time signature
_MOST_BARS = 20_000


class Event(NamedTuple):
    seconds: float
    track: int
    device: tuple[int, int]  # events of one device share its sixteen channels
    message: Any


def is_midi(data: bytes) -> bool:
    return data[:4] == b"MThd" or (data[:4], data[8:12]) == (b"RIFF", b"RMID")


def _quantity(data: bytes, at: int) -> tuple[int, int]:
    """A variable-length number, and the place after it."""
    value = 0
    while data[at] & 0x80:
        value = (value | data[at] & 0x7F) << 7
        at += 1
    return value | data[at], at + 1


def _with_known_metas(chunk: bytes) -> bytes:
    """Every meta event that is of no use here becomes a text.

    mido refuses a whole file for a faulty key signature, and loses the time before an event that it does not know.
    """
    out = bytearray(chunk)
    at, status = 8, 0
    while at < len(out):
        _, at = _quantity(chunk, at)
        if out[at] == _META:
            size, start = _quantity(chunk, at + 2)
            if out[at + 1] not in _NAMES and _META_SIZES.get(out[at + 1]) != size:
                out[at + 1] = _TEXT
            at = start + size
        elif out[at] in (_EXCLUSIVE, _ESCAPE):
            at = sum(_quantity(chunk, at + 1))
        else:
            if out[at] & 0x80:
                status = out[at]
                at += 1
            at += 1 if status >> 4 in (0xC, 0xD) else 2
    return bytes(out)


def _known_chunks(data: bytes) -> tuple[int, int, list[bytes]]:
    """The file's type, its division of time, and its tracks. The standard has readers skip any other chunk."""
    at = data.index(b"MThd")
    tracks: list[bytes] = []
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
    elapsed = np.r_[0, np.cumsum(np.diff(changes) * tempo[:-1])]
    last = np.searchsorted(changes, ticks, "right") - 1
    tick_microseconds = elapsed[last] + (ticks - changes[last]) * tempo[last]
    return tick_microseconds / 1e6 / division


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


class _File(NamedTuple):
    kind: int
    division: int
    tracks: list[list[tuple[int, Any]]]  # each message with its tick

    def messages(self, kind: str, track: int | None = None) -> list[tuple[int, Any]]:
        """Of one type, in order of time: in one track, or in all."""
        tracks = self.tracks if track is None else [self.tracks[track]]
        found = [(tick, message) for own in tracks for tick, message in own if message.type == kind]
        return sorted(found, key=lambda each: each[0])

    def seconds(self, ticks: Array, track: int) -> Seconds:
        changes = self.messages("set_tempo", track if self.kind == _INDEPENDENT else None)
        return _seconds(ticks, self.division, [(tick, message.tempo) for tick, message in changes])


def _parsed(data: bytes) -> _File:
    import mido

    if not is_midi(data):
        raise InputError("this is not a MIDI file: export the notes as one")
    try:
        kind, division, chunks = _known_chunks(data)
        if not division & (0xFF if division & 0x8000 else 0x7FFF):
            raise ValueError("it has no ticks")
        header = struct.pack(">4sIHHH", b"MThd", 6, 1, len(chunks), 1)
        plain = io.BytesIO(header + b"".join(map(_with_known_metas, chunks)))
        tracks = mido.MidiFile(file=plain, clip=True).tracks
    except Exception as error:  # the parser raises whatever it meets in a damaged file
        cause = "" if isinstance(error, struct.error | IndexError) else str(error)[:60]
        raise InputError(f"the MIDI file cannot be read ({cause or 'it ends early'})") from None
    timed = [list(zip(accumulate(message.time for message in track), track)) for track in tracks]
    return _File(kind, division, timed)


def events_of(data: bytes) -> tuple[list[Event], list[str]]:
    """In order of time; and each track's name."""
    file = _parsed(data)
    events = []
    for n, track in enumerate(file.tracks):
        port = next((message.port for _, message in file.messages("midi_port", n)), 0)
        device = (n * (file.kind == _INDEPENDENT), port)
        seconds = file.seconds(np.array([tick for tick, _ in track]), n).tolist()
        events += [Event(at, n, device, message) for at, (_, message) in zip(seconds, track)]
    names = [_name([message for _, message in track]) for track in file.tracks]
    return sorted(events, key=lambda event: event.seconds), names


def bar_lines(data: bytes) -> tuple[list[float], bool]:
    """Their seconds, by the time signatures; and whether the first bar is shorter than the next."""
    file = _parsed(data)
    if file.division & 0x8000:  # its time has no beats
        return [], False
    signatures = {
        tick: 4 * each.numerator / each.denominator for tick, each in file.messages("time_signature")
    }
    end = max(track[-1][0] for track in file.tracks if track)
    ticks = [0.0]
    while ticks[-1] < end and len(ticks) < _MOST_BARS:
        begun = [tick for tick in signatures if tick <= ticks[-1]]
        quarters = (signatures[begun[-1]] if begun else 4) or 4
        later = [tick for tick in signatures if tick > ticks[-1]]
        ticks.append(min([ticks[-1] + quarters * file.division, *later[:1]]))
    has_pickup = len(ticks) > 2 and ticks[1] < ticks[2] - ticks[1]
    return file.seconds(np.array(ticks), 0).tolist(), has_pickup
