"""The Ogg container (RFC 3533): its chained streams, and their comment packets."""

import struct
import zlib
from collections.abc import Iterator
from itertools import islice, pairwise
from typing import BinaryIO, NamedTuple

from ...model.checks import InputError
from .splicing import Content

_HEADER = struct.Struct("<4sBBqIIIB")
_CONTINUED, _FIRST, _LAST = 1, 2, 4
_REVERSED_BITS = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))
_COMMENT_MARKS = {
    b"\x01vorbis": (b"\x03vorbis", b"\x01", 3),
    b"OpusHea": (b"OpusTags", b"", 2),
}  # start, end, headers
# For each of Vorbis's channels, its place in the order of WAV and FLAC.
VORBIS_ORDER = {
    3: [0, 2, 1],
    5: [0, 2, 1, 3, 4],
    6: [0, 2, 1, 4, 5, 3],
    7: [0, 2, 1, 5, 6, 4, 3],
    8: [0, 2, 1, 6, 7, 4, 5, 3],
}


class Page(NamedTuple):
    flags: int
    granule: int
    serial: int
    lacing: bytes
    body: range
    start: int


def _pages(content: Content) -> Iterator[Page]:
    at = 0
    while 0 <= (at := content.find(b"OggS\0", at)) <= len(content) - _HEADER.size:
        _, _, flags, granule, serial, _, _, count = content.unpack(_HEADER.format, at)
        body = at + _HEADER.size + count
        lacing = content[body - count : body]
        if body + sum(lacing) > len(content):
            return
        yield Page(flags, granule, serial, lacing, range(body, body + sum(lacing)), at)
        at = body + sum(lacing)


def links(content: Content) -> list[range]:
    """The streams that follow one another. Refuses one that lacks its last page."""
    starts, last = [], _LAST
    for page in _pages(content):
        if page.flags & _FIRST and not last & _FIRST:
            if not last & _LAST:
                break
            starts.append(page.start)
        last = page.flags
    if not (starts and last & _LAST):
        raise InputError("truncated: the Ogg stream has no last page")
    return [range(*ends) for ends in pairwise([*starts, len(content)])]


def _packets(content: Content) -> Iterator[tuple[bytes, int]]:
    """Each with the number of pages up to its end."""
    pieces = []
    for count, page in enumerate(_pages(content), start=1):
        at = page.body.start
        for length in page.lacing:
            pieces.append(content[at : at + length])
            at += length
            if length < 255:
                yield b"".join(pieces), count
                pieces = []


def comment_of(content: Content) -> bytes:
    """The first stream's Vorbis comment, whether it is Vorbis, Opus or FLAC."""
    packets = [packet for packet, _ in islice(_packets(content), 2)]
    for mark, skipped in ((b"\x01vorbis", 7), (b"OpusHead", 8), (b"\x7fFLAC", 4)):
        if len(packets) == 2 and packets[0].startswith(mark):
            return packets[1][skipped:]
    return b""


def has_speakers(content: Content) -> bool:
    """Whether the channels are speakers in Vorbis's order. Opus may also hold unrelated ones."""
    first = next(_packets(content), (b"", 0))[0]
    return not first.startswith(b"OpusHead") or first[18:19] == b"\x01"


def _page(flags: int, granule: int, serial: int, number: int, lacing: bytes, body: bytes) -> bytes:
    page = _HEADER.pack(b"OggS", 0, flags, granule, serial, number, 0, len(lacing)) + lacing + body
    # Ogg's checksum is zlib's, with the bits in the other order and nothing inverted.
    mirrored = zlib.crc32(page.translate(_REVERSED_BITS), 0xFFFFFFFF) ^ 0xFFFFFFFF
    return page[:22] + mirrored.to_bytes(4).translate(_REVERSED_BITS) + page[26:]


def write_with_comment(file: BinaryIO, content: Content, comment: bytes) -> None:
    """Copy a file of one Vorbis or Opus stream, with another comment."""
    start, end, count = _COMMENT_MARKS[next(_packets(content))[0][:7]]
    headers = list(islice(_packets(content), count))
    serial = next(_pages(content)).serial
    number = 0
    for packet in (headers[0][0], start + comment + end, *(packet for packet, _ in headers[2:])):
        lacing = b"\xff" * (len(packet) // 255) + bytes([len(packet) % 255])
        for at in range(0, len(lacing), 255):
            flags = _CONTINUED if at else _FIRST * (not number)
            granule = 0 if at + 255 >= len(lacing) else -1
            file.write(
                _page(
                    flags, granule, serial, number, lacing[at : at + 255], packet[255 * at : 255 * (at + 255)]
                )
            )
            number += 1
    for later, page in enumerate(islice(_pages(content), headers[-1][1], None), start=number):
        file.write(
            _page(
                page.flags,
                page.granule,
                serial,
                later,
                page.lacing,
                content[page.body.start : page.body.stop],
            )
        )
