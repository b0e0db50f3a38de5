"""What libsndfile does not tell of an audio file: whether it is whole, and the chunks that must be kept."""

import os
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import BinaryIO

from ...model.checks import InputError

_LARGEST_KEPT = 1 << 26
# Rebuilt for the new samples, or caches of the old ones (peak files, checksums).
_NOT_KEPT = {
    b"fmt ",
    b"data",
    b"fact",
    b"ds64",
    b"PEAK",
    b"levl",
    b"MD5 ",
    b"JUNK",
    b"junk",
    b"PAD ",
    b"FLLR",
    b"ovwf",
    b"minf",
    b"elm1",
    b"DGDA",
}
_TIMELESS = (b"id3 ", b"ID3 ")
_FLAC_COMMENT, _FLAC_CUES, _FLAC_PICTURE = 4, 5, 6


@dataclass(frozen=True)
class Metadata:
    tags: dict[str, str] = field(default_factory=dict)
    chunks: tuple[tuple[bytes, bytes], ...] = ()  # of a WAV
    channel_mask: int | None = None
    flac_blocks: tuple[tuple[int, bytes], ...] = ()
    id3: bytes = b""

    def retimed(self) -> "Metadata":
        """Without whatever points at a time in the recording."""
        chunks = tuple(c for c in self.chunks if c[0] in _TIMELESS or c[0] + c[1][:4] == b"LISTINFO")
        blocks = tuple(block for block in self.flac_blocks if block[0] != _FLAC_CUES)
        return Metadata(self.tags, chunks, self.channel_mask, blocks, self.id3)


def _chunks(file: BinaryIO, size: int, order: str) -> Iterator[tuple[bytes, int, int]]:
    """Each chunk's name, stated length and place, with the file positioned at its content."""
    at, long_data = 12, None
    while at + 8 <= size:
        file.seek(at)
        name, length = struct.unpack(f"{order}4sI", file.read(8))
        if not all(32 <= letter < 127 for letter in name):
            return
        if name == b"ds64" and at + 24 <= size:
            long_data = struct.unpack("<8xQ", file.read(16))[0]
        if name == b"data" and length == 0xFFFFFFFF and long_data is not None:
            length = long_data
        yield name, length, at + 8
        at += 8 + length + length % 2


def _is_placeholder(length: int) -> bool:
    """What sox, ffmpeg and arecord write when they cannot come back to fill the length in."""
    return length == 0xFFFFFFFF or 0x7FFFE000 <= length <= 0x80000000


def _riff(file: BinaryIO, size: int, order: str, is_wav: bool) -> Metadata:
    kept, mask, room = [], None, _LARGEST_KEPT
    for name, length, at in _chunks(file, size, order):
        if name in (b"data", b"SSND") and at + length > size + 1 and not _is_placeholder(length):
            raise InputError(
                f"truncated: its header claims {length:,} bytes of audio, and {size - at:,} follow"
            )
        if not is_wav or at + length > size:
            continue
        if name == b"fmt " and length >= 24:
            tag, bits = struct.unpack("<H18xI", file.read(24))
            mask = bits if tag == 0xFFFE else None
        elif name not in _NOT_KEPT and length + 64 <= room:
            kept.append((name, file.read(length)))
            room -= length + 64
    return Metadata(chunks=tuple(kept), channel_mask=mask)


def flac_blocks(file: BinaryIO) -> Iterator[tuple[int, bytes]]:
    """Leaves the file positioned at the first audio frame."""
    file.seek(4)
    while len(header := file.read(4)) == 4:
        yield header[0] & 0x7F, file.read(int.from_bytes(header[1:]))
        if header[0] & 0x80:
            return


def _check_ogg(file: BinaryIO, size: int) -> None:
    """A whole stream ends with a whole page that says so."""
    file.seek(max(size - 70_000, 0))
    tail = file.read()
    at = len(tail)
    while (at := tail.rfind(b"OggS\0", 0, at)) >= 0:
        lacing = tail[at + 27 : at + 27 + tail[at + 26]] if at + 27 <= len(tail) else None
        if lacing is not None and tail[at + 5] & 4 and at + 27 + tail[at + 26] + sum(lacing) <= len(tail):
            return
    raise InputError("truncated: the Ogg stream has no last page")


def inspect(file: BinaryIO) -> Metadata:
    """Refuse a truncated file; return what a new file of the same kind should carry over."""
    size = os.fstat(file.fileno()).st_size
    file.seek(0)
    head = file.read(12)
    if head[:4] in (b"RIFF", b"RF64", b"BW64") and head[8:] == b"WAVE":
        return _riff(file, size, "<", is_wav=True)
    if head[:4] in (b"FORM", b"RIFX"):
        return _riff(file, size, ">", is_wav=False)
    if head[:4] == b"fLaC":
        wanted = (_FLAC_COMMENT, _FLAC_CUES, _FLAC_PICTURE)
        return Metadata(flac_blocks=tuple(block for block in flac_blocks(file) if block[0] in wanted))
    if head[:4] == b"OggS":
        _check_ogg(file, size)
    if head[:3] == b"ID3" and len(head) == 12:
        file.seek(0)
        return Metadata(
            id3=file.read(
                min(10 + sum((byte & 0x7F) << 7 * (3 - i) for i, byte in enumerate(head[6:10])), size)
            )
        )
    return Metadata()
