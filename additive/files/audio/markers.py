"""Cue points, loops and the root key, as WAV and AIFF each hold them, so that they can pass from one to the other."""

import struct
from contextlib import suppress
from typing import NamedTuple

from .tags import plain_text

Chunk = tuple[bytes, bytes]
CONVERTED = (b"cue ", b"LISTadtl", b"smpl", b"inst", b"MARK", b"INST")
FORWARD, ALTERNATING = 0, 1  # as a WAV numbers the kinds of loop
_AIFF_LOOPS = 2
_WHOLE_ZONE = (0, 127, 1, 127, 0)


class Loop(NamedTuple):
    start: int
    stop: int  # the frame after its last
    kind: int = FORWARD


class Markers(NamedTuple):
    cues: list[tuple[int, str]]  # frames and names
    loops: list[Loop]
    root: float | None  # as MIDI counts keys
    regions: bool = False  # whether any cue has a length
    comments: bool = False  # or a note
    zone: tuple[int, ...] = (
        _WHOLE_ZONE  # a sampler's lowest and highest key, the same of velocities, and its gain in dB
    )


def name_of(chunk: Chunk) -> bytes:
    """With a list's type."""
    return chunk[0] + chunk[1][:4] * (chunk[0] == b"LIST")


def entries_of(data: bytes) -> list[Chunk]:
    """Of a LIST chunk."""
    entries, at = [], 4
    while at + 8 <= len(data):
        name, length = struct.unpack_from("<4sI", data, at)
        entries.append((name, data[at + 8 : at + 8 + length]))
        at += 8 + length + length % 2
    return entries


def chunk(name: bytes, content: bytes, order: str = "<") -> bytes:
    heading = name + struct.pack(f"{order}I", len(content))
    return heading + content + b"\0" * (len(content) % 2)


def records(data: bytes | bytearray, count_at: int, first: int, size: int) -> range:
    """The places of a WAV chunk's records, as many as it states and holds."""
    count = int.from_bytes(data[count_at : count_at + 4], "little")
    fitting = (len(data) - first) // size
    return range(first, first + size * min(count, fitting), size)


def cue_frames(data: bytes) -> dict[int, int]:
    """By their identifiers."""
    return dict(struct.unpack_from("<I16xI", data, at) for at in records(data, 0, 4, 24))


def aiff_marks(data: bytes) -> dict[int, tuple[int, int, str]]:
    """By their identifiers: the place of each one's record, its frame and its name."""
    marks = dict[int, tuple[int, int, str]]()
    at = 2
    while at + 7 <= len(data) and len(marks) < int.from_bytes(data[:2]):
        number, frame, length = struct.unpack_from(">HIB", data, at)
        marks[number] = (at, frame, plain_text(data[at + 7 : at + 7 + length]))
        at += 7 + length + (length + 1) % 2
    return marks


def _sampler_loops(sampler: bytes) -> list[Loop]:
    fields = (struct.unpack_from("<4xIII", sampler, at) for at in records(sampler, 28, 36, 24))
    return [Loop(first, last + 1, kind) for kind, first, last in fields]


def markers_in(chunks: tuple[Chunk, ...]) -> Markers:
    by_name = {name_of(each): each[1] for each in chunks}
    entries = entries_of(by_name.get(b"LISTadtl", b""))
    marks = aiff_marks(by_name.get(b"MARK", b""))
    names = {
        int.from_bytes(data[:4], "little"): plain_text(data[4:]) for name, data in entries if name == b"labl"
    }
    cues = [(frame, names.get(number, "")) for number, frame in cue_frames(by_name.get(b"cue ", b"")).items()]
    loops: list[Loop] = []
    looping: set[int] = set()
    root = None
    zone = list(_WHOLE_ZONE)
    with suppress(struct.error, KeyError):
        if instrument := by_name.get(b"inst"):
            key, detune, gain_db, *ranges = struct.unpack_from("7b", instrument)
            root = key - detune / 100
            zone = [*ranges, gain_db]
        if sampler := by_name.get(b"smpl"):
            key, fraction = struct.unpack_from("<II", sampler, 12)
            root = key + fraction / 2**32
            loops = _sampler_loops(sampler)
        elif instrument := by_name.get(b"INST"):
            key, detune, *zone = struct.unpack_from(">6bh", instrument)
            root = key - detune / 100
            for mode, a, b in struct.iter_unpack(">3H", instrument[8:20]):
                loops += [Loop(marks[a][1], marks[b][1], mode - 1)] if mode else []
                looping |= {a, b} if mode else set()
    cues += [(frame, name) for number, (_, frame, name) in marks.items() if number not in looping]
    regions = any(name == b"ltxt" and any(data[4:8]) for name, data in entries)
    texts = (
        any(data[20:] if name == b"ltxt" else data[4:])
        for name, data in entries
        if name in (b"note", b"ltxt")
    )
    comments = any(texts)
    return Markers(cues, loops, root, regions, comments, tuple(zone))


def beyond_aiff(markers: Markers) -> list[str]:
    unplayable = len(markers.loops) > _AIFF_LOOPS or any(loop.kind > ALTERNATING for loop in markers.loops)
    lost = {
        "the regions' lengths": markers.regions,
        "the cues' notes": markers.comments,
        "backward loops, or more than two": unplayable,
    }
    return [name for name, is_lost in lost.items() if is_lost]


def _key_and_detune(root: float) -> tuple[int, int]:
    key = min(max(round(root), 0), 127)
    cents = round(100 * (key - root))
    return key, min(max(cents, -50), 50)


def as_wav(markers: Markers, rate: int) -> list[Chunk]:
    cues = list(enumerate(markers.cues, 1))
    chunks = []
    if cues:
        points = b"".join(struct.pack("<II4sIII", n, frame, b"data", 0, 0, frame) for n, (frame, _) in cues)
        labels = b"".join(
            chunk(b"labl", struct.pack("<I", n) + name.encode() + b"\0") for n, (_, name) in cues
        )
        chunks += [(b"cue ", struct.pack("<I", len(cues)) + points), (b"LIST", b"adtl" + labels)]
    if markers.root is not None:
        key, fraction = divmod(max(markers.root, 0), 1)
        head = struct.pack(
            "<9I", 0, 0, round(1e9 / rate), int(key), int(fraction * 2**32), 0, 0, len(markers.loops), 0
        )
        loops = (
            struct.pack("<6I", 0, loop.kind, loop.start, max(loop.stop - 1, 0), 0, 0)
            for loop in markers.loops
        )
        chunks.append((b"smpl", head + b"".join(loops)))
    if markers.root is not None and markers.zone != _WHOLE_ZONE:
        *ranges, gain_db = markers.zone
        chunks.append(
            (b"inst", struct.pack("7b", *_key_and_detune(markers.root), min(max(gain_db, -64), 64), *ranges))
        )
    return chunks


def as_aiff(markers: Markers) -> list[Chunk]:
    loops = [loop for loop in markers.loops if loop.kind <= ALTERNATING][:_AIFF_LOOPS]
    marks = [
        (frame, name)
        for loop in loops
        for frame, name in ((loop.start, "loop start"), (loop.stop, "loop end"))
    ]
    marks = (marks + markers.cues)[:0x7FFF]
    body = b""
    for number, (frame, name) in enumerate(marks, 1):
        text = name.encode()[:255].decode(errors="ignore").encode()
        padding = (len(text) + 1) % 2
        body += struct.pack(">HIB", number, min(frame, 0xFFFFFFFF), len(text)) + text + bytes(padding)
    chunks = [(b"MARK", len(marks).to_bytes(2) + body)] * bool(marks)
    if markers.root is not None:
        head = struct.pack(">6bh", *_key_and_detune(markers.root), *markers.zone)
        loop_records = (
            struct.pack(">3H", loop.kind + 1, 2 * n + 1, 2 * n + 2) for n, loop in enumerate(loops)
        )
        modes = b"".join(loop_records)
        chunks.append((b"INST", head + modes.ljust(6 * _AIFF_LOOPS, b"\0")))
    return chunks
