"""The frames of an ID3v2 tag, and the chapters among them (the ID3v2 Chapter Frame Addendum)."""

import re
import struct
from typing import NamedTuple

_UNSYNCHRONISED, _EXTENDED = 0x80, 0x40  # flags of a tag
_FRAME_UNSYNCHRONISED, _FRAME_COUNTED = 0x02, 0x01  # flags of a frame in version 4
ENCODINGS = ("latin-1", "utf-16", "utf-16-be", "utf-8")
NO_OFFSETS = b"\xff" * 8  # of a chapter that is placed by time alone
_MOST_CHAPTERS = 255  # that a table of contents can list


class Frame(NamedTuple):
    code: bytes
    content: bytes
    flags: int = 0


class Chapter(NamedTuple):
    start: float
    title: str


def _size(data: bytes, version: int) -> int:
    return (
        sum((byte & 0x7F) << 7 * (3 - i) for i, byte in enumerate(data))
        if version > 3
        else int.from_bytes(data)
    )


def _seven_bits(size: int) -> bytes:
    return bytes(size >> shift & 0x7F for shift in (21, 14, 7, 0))


def _frames(body: bytes, version: int) -> list[Frame]:
    frames, at = [], 0
    while re.fullmatch(b"[A-Z0-9]{4}", code := body[at : at + 4]):
        size = _size(body[at + 4 : at + 8], version)
        flags = int.from_bytes(body[at + 8 : at + 10])
        content = body[at + 10 : at + 10 + size]
        at = at + 10 + size
        if version > 3 and flags & 0xFF in (1, 2, 3):
            content = content.replace(b"\xff\0", b"\xff") if flags & _FRAME_UNSYNCHRONISED else content
            content = content[4 * (flags & _FRAME_COUNTED) :]
            flags = flags & 0xFF00
        frames.append(Frame(code, content, flags))
    return frames


def version_of(tag: bytes) -> int:
    """0 if its frames cannot be read here."""
    return tag[3] if len(tag) > 10 and tag[:3] == b"ID3" and tag[3] in (3, 4) else 0


def frames_of(tag: bytes) -> list[Frame]:
    if not (version := version_of(tag)):
        return []
    body = tag[10:].replace(b"\xff\0", b"\xff") if version == 3 and tag[5] & _UNSYNCHRONISED else tag[10:]
    skipped = (_size(body[:4], version) + 4 * (version == 3)) * bool(tag[5] & _EXTENDED)
    return _frames(body[skipped:], version)


def _packed(frames: list[Frame], version: int) -> bytes:
    sizes = (
        _seven_bits(len(frame.content)) if version > 3 else len(frame.content).to_bytes(4) for frame in frames
    )
    packed_frames = (
        frame.code + size + frame.flags.to_bytes(2) + frame.content for frame, size in zip(frames, sizes)
    )
    return b"".join(packed_frames)


def tag_of(frames: list[Frame], version: int = 4) -> bytes:
    """Or nothing, if there is nothing to put in it."""
    body = _packed(frames, version)
    return body and b"ID3" + bytes([version, 0, 0]) + _seven_bits(len(body)) + body


def text_of(frame: Frame) -> str:
    return frame.content[1:].decode(ENCODINGS[sum(frame.content[:1]) % 4], "replace").strip("\0")


def chapters_of(tag: bytes) -> list[Chapter]:
    chapters = []
    for frame in frames_of(tag):
        if frame.code == b"CHAP" and len(fields := frame.content.partition(b"\0")[2]) >= 16:
            titles = [text_of(each) for each in _frames(fields[16:], version_of(tag)) if each.code == b"TIT2"]
            chapters.append(Chapter(int.from_bytes(fields[:4]) / 1000, "".join(titles[:1])))
    return sorted(chapters)


def chapter_frames(chapters: list[Chapter], duration: float) -> list[Frame]:
    """For version 4. Each chapter lasts until the next."""
    frames = []
    names = [f"ch{n}\0".encode() for n in range(len(chapters))]
    for name, chapter, end in zip(names, chapters, [*(each.start for each in chapters[1:]), duration]):
        milliseconds = (
            min(round(1000 * time), 0xFFFFFFFF) for time in (chapter.start, max(end, chapter.start))
        )
        times = struct.pack(">II", *milliseconds)
        heading = name + times + NO_OFFSETS
        title_frame = Frame(b"TIT2", b"\3" + chapter.title.encode())
        frames.append(
            Frame(
                b"CHAP",
                heading + _packed([title_frame], 4),
            )
        )
    listed = names[:_MOST_CHAPTERS]
    return frames and [Frame(b"CTOC", b"toc\0\3" + bytes([len(listed)]) + b"".join(listed)), *frames]
