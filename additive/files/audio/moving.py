"""A file's marks, moved with the sound: cue points, regions, loops, root keys, chapters, cue sheets and tempos."""

import re
import struct
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

from ...machine.clock import clock_seconds, long_clock
from . import id3, markers
from .containers import ID3_CHUNKS, Metadata, is_tags
from .markers import Chunk

_TIMELESS = (
    b"CHAN",
    b"bext",
    b"COMT",
    b"AESD",
    b"DISP",
    b"chna",
    b"CSET",
    b"umid",
)  # chunks that point at no moment
_TIMED_FRAMES = {
    b"SYTC": "the tempo map",
    b"POSS": "the position",
    b"MLLT": "the seek table",
    b"ASPI": "the seek table",
}
_NOTES = ("C", "Db", "D", "Eb", "E", "F", "F#", "G", "Ab", "A", "Bb", "B")
_CD_FRAMES = 75  # in a second
_LEAD_IN, _IS_CD, _FIRST_TRACK = slice(128, 136), 136, 396  # places in a FLAC cue sheet
_TRACK_BYTES, _INDEX_BYTES = 36, 12
_LEAD_OUT = 255  # the number of the last track, where it is no CD's
_CART_TIMERS = range(684, 748, 8)
_LOUDNESS_TAGS = r"replaygain_|r128_|itunnorm"
_BEXT_LOUDNESS, _UNSET = slice(412, 422), b"\xff\x7f" * 5


@dataclass(frozen=True)
class Move:
    """What an edit does to times, pitches and the tempo. None stands for a change that is not the same throughout."""

    rate: int
    seconds: Callable[[float], float] | None = None  # from a time before to the time after, if they differ
    semitones: float | None = 0.0
    tempo: float | None = 1.0  # a factor
    untrue: list[str] = field(default_factory=list)  # what had to be left out

    def time(self, seconds: float) -> float:
        return max(self.seconds(seconds), 0) if self.seconds else seconds

    def frame(self, frame: int) -> int:
        return round(self.time(frame / self.rate) * self.rate)

    def length(self, start: int, frames: int) -> int:
        return self.frame(start + frames) - self.frame(start)

    def key(self, key: float) -> float:
        if self.semitones is None or not 0 <= key + self.semitones <= 127:
            self.untrue.append("the root key, which is kept as it was")
            return key
        return round(key + self.semitones, 6)


def _patch(data: bytearray, layout: str, at: int, change: Callable[[int], float]) -> None:
    struct.pack_into(layout, data, at, change(*struct.unpack_from(layout, data, at)))


def _sampler(data: bytearray, move: Move) -> None:
    key, fraction = struct.unpack_from("<II", data, 12)
    if move.semitones != 0:
        exact_key = key + fraction / 2**32
        key, fraction = divmod(move.key(exact_key), 1)
        struct.pack_into("<II", data, 12, int(key), int(fraction * 2**32))
    for at in markers.records(data, 28, 36, 24):
        _patch(data, "<I", at + 8, move.frame)
        _patch(data, "<I", at + 12, lambda last: max(move.frame(last + 1) - 1, 0))


def _instrument(range_at: int, data: bytearray, move: Move) -> None:
    """A WAV's and an AIFF's begin alike: a key, and the cents by which a sampler corrects it. Its keys lie at `range_at`."""
    key, cents = struct.unpack_from("bb", data)
    root = move.key(key - cents / 100)
    cents_off = 100 * (round(root) - root)
    struct.pack_into("bb", data, 0, round(root), round(cents_off))
    # The range of keys goes with the root, but for an end that is the keyboard's own.
    for at in (range_at, range_at + 1):
        if 0 < data[at] < 127:
            moved_key = data[at] + round(root) - key
            data[at] = min(max(moved_key, 0), 127)


def _acid(data: bytearray, move: Move) -> None:
    if data[0] & 2:  # it has a root note
        _patch(data, "<H", 4, lambda key: round(move.key(key)))
    if move.tempo is None:
        move.untrue.append("the tempo, which is kept as it was")
    _patch(data, "<f", 20, lambda tempo: tempo * (move.tempo or 1))


def _regions(data: bytes, move: Move, cues: dict[int, int]) -> bytes:
    moved = data[:4]
    for name, content in markers.entries_of(data):
        if name == b"ltxt":
            cue, frames = struct.unpack_from("<II", content)
            content = struct.pack("<II", cue, move.length(cues.get(cue, 0), frames)) + content[8:]
        moved += markers.chunk(name, content)
    return moved


def _sync_points(xml: bytes, move: Move) -> bytes:
    """Those of iXML that count from the file's start. An absolute one is a time of day."""

    def moved(found: re.Match[bytes]) -> bytes:
        point = found[0]
        fields = dict(re.findall(rb"<SYNC_POINT_(LOW|HIGH|EVENT_DURATION)>\s*(\d+)", found[0]))
        if b"ABSOLUTE" in point:
            return point
        start = (int(fields.get(b"HIGH", 0)) << 32) + int(fields.get(b"LOW", 0))
        high, low = divmod(move.frame(start), 1 << 32)
        new = {
            b"LOW": low,
            b"HIGH": high,
            b"EVENT_DURATION": move.length(start, int(fields.get(b"EVENT_DURATION", 0))),
        }
        return re.sub(
            rb"(<SYNC_POINT_(LOW|HIGH|EVENT_DURATION)>)\s*\d+",
            lambda each: b"%b%d" % (each[1], new[each[2]]),
            point,
        )

    return re.sub(rb"<SYNC_POINT>.*?</SYNC_POINT>", moved, xml, flags=re.DOTALL)


def _chunk(chunk: Chunk, move: Move, cues: dict[int, int]) -> bytes | None:
    """None if it may point at moments, and we cannot tell where."""
    name = markers.name_of(chunk)
    data = bytearray(chunk[1])
    if name == b"cue ":
        for at in markers.records(data, 0, 4, 24):
            _patch(data, "<I", at + 4, move.frame)
            _patch(data, "<I", at + 20, move.frame)
    elif name == b"plst":
        for at in markers.records(data, 0, 4, 12):
            cue, frames = struct.unpack_from("<II", data, at)
            struct.pack_into("<I", data, at + 4, move.length(cues.get(cue, 0), frames))
    elif name == b"MARK":
        for at, *_ in markers.aiff_marks(chunk[1]).values():
            _patch(data, ">I", at + 2, move.frame)
    elif name == b"cart":
        for at in (at for at in _CART_TIMERS if any(data[at : at + 4])):
            _patch(data, "<I", at + 4, move.frame)
    elif name in (b"inst", b"INST"):
        _instrument(3 if name == b"inst" else 2, data, move)
    elif patch := {b"smpl": _sampler, b"acid": _acid}.get(name):
        patch(data, move)
    elif name == b"LISTadtl":
        return _regions(chunk[1], move, cues)
    elif name == b"iXML":
        return _sync_points(chunk[1], move)
    elif name in ID3_CHUNKS:
        return _id3(chunk[1], move)
    elif move.seconds and name not in _TIMELESS and not is_tags(chunk):
        return None
    return bytes(data)


def _cue_sheet(block: bytes, move: Move) -> bytes:
    """FLAC's. Its offsets then no longer fall on a CD's sectors, so it becomes one that is not of a CD (RFC 9639)."""
    data = bytearray(block)
    data[_LEAD_IN] = bytes(8)
    data[_IS_CD] &= 0x7F
    at = _FIRST_TRACK
    for tracks_left in range(data[_FIRST_TRACK - 1], 0, -1):
        start = int.from_bytes(data[at : at + 8])
        _patch(data, ">Q", at, move.frame)
        if tracks_left == 1:
            data[at + 8] = _LEAD_OUT
        indices = data[at + _TRACK_BYTES - 1]
        at += _TRACK_BYTES
        for _ in range(indices):
            _patch(data, ">Q", at, partial(move.length, start))
            at += _INDEX_BYTES
    return bytes(data)


def _key_name(text: str, move: Move) -> str | None:
    found = re.fullmatch(r"\s*([A-G])([#b♯♭]?)(\s*(?:m|min|minor|maj|major)?\s*)", text)
    if move.semitones == 0:
        return text
    if not found or move.semitones is None or abs(move.semitones - round(move.semitones)) > 0.25:
        return None
    step = _NOTES.index(found[1]) + (found[2] in ("#", "♯")) - (found[2] in ("b", "♭"))
    return _NOTES[(step + round(move.semitones)) % 12] + found[3]


def _tag(name: str, text: str, move: Move, loop_start: int = 0) -> str | None:
    """None if the edit makes it untrue."""

    def cd_time(found: re.Match[str]) -> str:
        cue_seconds = 60 * int(found[2]) + int(found[3]) + int(found[4]) / _CD_FRAMES
        frames = round(move.time(cue_seconds) * _CD_FRAMES)
        return f"{found[1]}{frames // _CD_FRAMES // 60:02}:{frames // _CD_FRAMES % 60:02}:{frames % _CD_FRAMES:02}"

    def lyric_time(found: re.Match[str]) -> str:
        moved_seconds = round(move.time(clock_seconds(found[1]) or 0), 2)
        return "[{:02.0f}:{:05.2f}]".format(*divmod(moved_seconds, 60))

    if name in ("initialkey", "initial_key", "key"):
        return _key_name(text, move)
    if not move.seconds:
        return text
    if name in ("bpm", "tempo", "tbpm") and re.fullmatch(r"\s*\d+(\.\d*)?\s*", text):
        return (move.tempo and f"{round(float(text) * move.tempo, 2):g}") or None
    if re.fullmatch(r"chapter\d+", name) and (start := clock_seconds(text.strip())) is not None:
        return long_clock(move.time(start))
    if re.fullmatch("loop_?(start|end|length)", name) and text.strip().isdecimal():
        return str(move.length(loop_start, int(text)) if "length" in name else move.frame(int(text)))
    if name == "cuesheet":
        return re.sub(r"(INDEX\s+\d+\s+)(\d+):(\d+):(\d+)", cd_time, text)
    return re.sub(r"\[(\d+:\d\d(?:\.\d+)?)\]", lyric_time, text) if "lyrics" in name else text


def _timed_entries(content: bytes, code: bytes, move: Move) -> bytes | None:
    """Events or lyrics, each of which ends with its milliseconds."""
    wide = code == b"SYLT" and content[0] in (1, 2)
    entry = rb"(.)(.{4})" if code == b"ETCO" else rb"((?:..)*?\0\0)(.{4})" if wide else rb"(.*?\0)(.{4})"
    head = re.match(
        rb"\x02" if code == b"ETCO" else rb".{4}\x02.(?:..)*?\0\0" if wide else rb".{4}\x02..*?\0",
        content,
        re.DOTALL,
    )
    if not head:
        return None
    return head[0] + re.sub(
        entry, lambda found: found[1] + _milliseconds(found[2], move), content[head.end() :], flags=re.DOTALL
    )


def _milliseconds(field: bytes, move: Move) -> bytes:
    moved_seconds = move.time(int.from_bytes(field) / 1000)
    return min(round(1000 * moved_seconds), 0xFFFFFFFF).to_bytes(4)


def _text_frame(frame: id3.Frame, move: Move) -> bytes | None:
    """The tempo, which ID3 has as a whole number, or the key."""
    text = id3.text_of(frame)
    new = _tag("bpm" if frame.code == b"TBPM" else "key", text, move)
    if new is None or new == text:
        return (new and frame.content) or None
    if frame.code == b"TBPM":
        new = str(round(float(new)))
    return b"\0" + new.encode("latin-1", "replace")


def _lyrics(content: bytes, move: Move) -> bytes:
    """Of a USLT frame, whose lines may begin with their times. Its encoding and its language come first."""
    encoding = id3.ENCODINGS[content[0] % 4]
    if encoding == "utf-16":  # each of its two texts has a mark of its own
        encoding = "utf-16-be" if content[4:6] == b"\xfe\xff" else "utf-16-le"
    errors = "surrogatepass" if "16" in encoding else "surrogateescape"
    with suppress(UnicodeError):
        text = _tag("lyrics", content[4:].decode(encoding, errors), move) or ""
        return content[:4] + text.encode(encoding, errors)
    return content


def _frame(frame: id3.Frame, move: Move) -> bytes | None:
    code, content = frame[:2]
    if code == b"CHAP":
        name, _, fields = content.partition(b"\0")
        times = _milliseconds(fields[:4], move) + _milliseconds(fields[4:8], move)
        return name + b"\0" + times + id3.NO_OFFSETS + fields[16:]
    if code in (b"TBPM", b"TKEY"):
        return _text_frame(frame, move)
    if not move.seconds or not content:
        return content
    if code == b"TLEN" and id3.text_of(frame).isdecimal():
        seconds = move.time(int(id3.text_of(frame)) / 1000)
        return b"\0%d" % round(1000 * seconds)
    if code == b"USLT":
        return _lyrics(content, move)
    if code not in (b"SYLT", b"ETCO", *_TIMED_FRAMES):
        return content
    moved = None if code in _TIMED_FRAMES else _timed_entries(content, code, move)
    if moved is None:
        move.untrue.append(_TIMED_FRAMES.get(code, "timed lyrics or events"))
    return moved


def _id3(tag: bytes, move: Move) -> bytes:
    """Nothing if it is too old to be read here: one is then made anew from the tags."""
    frames = [
        frame._replace(content=content)
        for frame in id3.frames_of(tag)
        if (content := _frame(frame, move)) is not None
    ]
    return id3.tag_of(frames, id3.version_of(tag))


def moved(metadata: Metadata, move: Move) -> Metadata:
    """What cannot be moved is left out, and named in `move.untrue`."""
    cues = markers.cue_frames(dict(metadata.chunks).get(b"cue ", b""))
    chunks = []
    tags = {}
    for chunk in metadata.chunks:
        content = None
        with suppress(struct.error, IndexError):  # it is damaged, or a time no longer fits its field
            content = _chunk(chunk, move, cues)
        chunks += [(chunk[0], content)] if content else []
        move.untrue.extend([f"the {chunk[0].decode().strip()} chunk"] * (content is None))
    loop_start = (metadata.tag_loops() or [markers.Loop(0, 0)])[0].start
    for name, texts in metadata.tags.items():
        if kept := [new for text in texts if (new := _tag(name, text, move, loop_start)) is not None]:
            tags[name] = kept
        else:
            move.untrue.append(f"the {name} tag")
    sheet = metadata.flac_cues
    if sheet and move.seconds:
        try:
            sheet = _cue_sheet(sheet, move)
        except (struct.error, IndexError):
            sheet = b""
            move.untrue.append("the cue sheet")
    return replace(metadata, tags=tags, chunks=tuple(chunks), flac_cues=sheet, id3=_id3(metadata.id3, move))


def stale_loudness(metadata: Metadata) -> list[str]:
    """What states the loudness of the sound as it was."""
    bext = dict(metadata.chunks).get(b"bext", b"")
    measured = bext[346:348] >= b"\2\0" and bext[_BEXT_LOUDNESS] not in (_UNSET, bytes(10), b"")
    tagged = any(re.match(_LOUDNESS_TAGS, name) for name in metadata.tags)
    return ["the bext chunk's loudness"] * measured + ["the ReplayGain tags"] * tagged
