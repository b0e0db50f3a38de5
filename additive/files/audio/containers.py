"""What libsndfile does not tell of an audio file: where its sound really ends, and what else must be kept."""

import io
import math
import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import NamedTuple

from ...model.checks import InputError
from . import markers, ogg, tags
from .id3 import chapters_of
from .markers import Chunk, Loop
from .mpeg import id3_size
from .splicing import Content, Part
from .tags import Picture

_LARGEST_KEPT = 1 << 26
# Rebuilt for the new samples, or caches of the old ones (peak files, checksums).
_NOT_KEPT = {
    b"fmt ", b"data", b"fact", b"ds64", b"COMM", b"SSND", b"FVER", b"PEAK", b"levl", b"MD5 ",
    b"JUNK", b"junk", b"PAD ", b"FLLR", b"ovwf", b"minf", b"elm1", b"DGDA",
}  # fmt: skip
ID3_CHUNKS, _TEXT_CHUNKS = (b"id3 ", b"ID3 "), (b"NAME", b"AUTH", b"(c) ", b"ANNO")
_ID3_EXTRAS = {
    b"ETCO": "timed events",
    b"GEOB": "embedded objects",
    b"SYLT": "timed lyrics",
    b"POPM": "ratings",
}
_HOLDING = {b"cue ": " (cue points)", b"MARK": " (cue points)", b"LISTadtl": " (names and regions)", b"smpl": " (loops and root key)", b"INST": " (loops and root key)", b"acid": " (tempo)"}  # fmt: skip
FLAC_COMMENT, FLAC_CUES, FLAC_PICTURE = 4, 5, 6
_FLAC_START = re.compile(rb"fLaC[\x00\x80]\x00\x00\x22")
_MASK_TAG = "waveformatextensible_channel_mask"
# The speakers that FLAC and Ogg imply for each number of channels, as a WAV's mask.
USUAL_MASKS = {3: 0x7, 4: 0x33, 5: 0x37, 6: 0x3F, 7: 0x70F, 8: 0x63F}


def is_tags(chunk: Chunk) -> bool:
    return chunk[0] in ID3_CHUNKS + _TEXT_CHUNKS or chunk[0] + chunk[1][:4] == b"LISTINFO"


@dataclass(frozen=True)
class Metadata:
    tags: dict[str, list[str]] = field(default_factory=dict)
    pictures: tuple[Picture, ...] = ()
    channel_mask: int | None = None
    container: str = ""  # to which alone the rest can go
    chunks: tuple[Chunk, ...] = ()  # of a WAV or an AIFF
    flac_cues: bytes = b""
    id3: bytes = b""

    def tag_loops(self) -> list[Loop]:
        """As game engines read them from FLAC and Ogg."""
        frames = {
            name.replace("_", ""): int(texts[0])
            for name, texts in self.tags.items()
            if texts[0].strip().isdecimal()
        }
        start = frames.get("loopstart", 0)
        stop = start + frames["looplength"] if "looplength" in frames else frames.get("loopend")
        return [Loop(start, stop)] if stop else []

    def loops(self) -> list[Loop]:
        return markers.markers_in(self.chunks).loops + self.tag_loops()

    def converted(self, container: str, rate: int) -> "Metadata":
        """With the chunks that this container takes."""
        if container == self.container:
            return self
        found = markers.markers_in(self.chunks)
        chunks = (
            markers.as_wav(found, rate)
            if container == "WAV"
            else markers.as_aiff(found)
            if container == "AIFF"
            else []
        )
        return replace(self, chunks=tuple(chunks))

    def lost_in(self, container: str) -> list[str]:
        if container == self.container:
            return []
        kept = markers.CONVERTED if container in ("WAV", "AIFF") else ()
        names = [markers.name_of(chunk) for chunk in self.chunks if not is_tags(chunk)]
        lost = [
            f"the {name[-4:].decode('latin-1').strip()} chunk{_HOLDING.get(name, '')}"
            for name in names
            if name not in kept
        ]
        lost += markers.beyond_aiff(markers.markers_in(self.chunks)) if container == "AIFF" else []
        if container in ("FLAC", "OGG"):
            lost += [name for code, name in _ID3_EXTRAS.items() if code + b"\0" in self.id3]
        everything = lost + ["the cue sheet"] * bool(self.flac_cues)
        return list(dict.fromkeys(everything))

    def flac_tags(self, channels: int) -> dict[str, list[str]]:
        unusual = self.channel_mask and channels > 2 and self.channel_mask != USUAL_MASKS.get(channels)
        return self.tags | ({_MASK_TAG: [f"0x{self.channel_mask:04X}"]} if unusual else {})


class Contents(NamedTuple):
    metadata: Metadata
    # To be decoded one after another, where the file as it is will not do.
    streams: list[list[Part]] | None = None


def _chunks(content: Content, order: str) -> Iterator[tuple[bytes, int, int]]:
    """Each chunk's name, stated length and place."""
    at, long_data = 12, None
    while _is_chunk(content, at):
        name, length = content.unpack(f"{order}4sI", at)
        if name == b"ds64" and at + 24 <= len(content):
            long_data = content.unpack("<8xQ", at + 8)[0]
        if name == b"data" and length == 0xFFFFFFFF and long_data is not None:
            length = long_data
        yield name, length, at + 8
        at += 8 + length + length % 2


def _is_chunk(content: Content, at: int) -> bool:
    return at + 8 <= len(content) and all(32 <= letter < 127 for letter in content[at : at + 4])


def _is_placeholder(length: int) -> bool:
    """What sox, ffmpeg and arecord write when they cannot come back to fill the length in."""
    return (
        length >= 1 << 62
        or length == 0xFFFFFFFF
        or 0x7FFFE000 <= length <= 0x80000000
        or 0x7EFF0000 <= length <= 0x7F000008
    )


def _check_length(claimed: int, present: int) -> None:
    if claimed > present + 1 and not _is_placeholder(claimed):
        raise InputError(f"truncated: its header claims {claimed:,} bytes of audio, and {present:,} follow")


def _runs_on(content: Content, at: int, length: int, order: str) -> bool:
    """Whether sound follows the stated end of the samples: the writer stopped before it could correct the header."""
    end = at + length + length % 2
    if content[end : end + 4] in (b"RIFF", b"FORM") and content[end + 8 : end + 12] == content[8:12]:
        raise InputError(
            "several files are joined end to end in it, and only the first could be read: join them with sox"
        )
    if end >= len(content):
        return at + length > len(content)
    if _is_chunk(content, end) and end + 8 + content.unpack(f"{order}I", end + 4)[0] <= len(content):
        return False
    return (
        _is_placeholder(length)
        or length <= 8
        or (content[end : end + 3] not in (b"ID3", b"TAG") and any(content[end + 1024 : end + 65536]))
    )


def _as_rf64(layout: bytes, samples: range) -> list[Part]:
    sizes = struct.pack("<4sIQQQI", b"ds64", 28, len(samples) + len(layout) + 56, len(samples), 0, 0)
    opening = b"RF64\xff\xff\xff\xffWAVE" + sizes + b"fmt " + struct.pack("<I", len(layout))
    return [
        opening + layout + b"data\xff\xff\xff\xff",
        samples,
    ]


def _mended_aiff(content: Content, at: int) -> list[Part]:
    if len(content) > 0xFFFFFFFF:
        raise InputError("an AIFF cannot pass 4 GB: pipe a WAV instead")
    return [
        b"FORM" + (len(content) - 8).to_bytes(4),
        range(8, at - 4),
        (len(content) - at).to_bytes(4),
        range(at, len(content)),
    ]


def _mask(layout: bytes) -> int | None:
    return int.from_bytes(layout[20:24], "little") if layout[:2] == b"\xfe\xff" else None


def _iff(content: Content, container: str) -> Contents:
    kept = []
    layout = b""
    streams = None
    room = _LARGEST_KEPT
    order = "<" if container == "WAV" else ">"
    for name, length, at in _chunks(content, order):
        if name in (b"data", b"SSND"):
            _check_length(length, len(content) - at)
            runs_on = _runs_on(content, at, length, order)
            if container == "WAV" and (runs_on or content[:4] == b"BW64"):
                streams = [_as_rf64(layout, range(at, len(content) if runs_on else at + length))]
            elif container == "AIFF" and runs_on:
                streams = [_mended_aiff(content, at)]
            if runs_on:
                break
        elif name == b"fmt ":
            layout = content[at : at + min(length, 1024) // 2 * 2]
        elif container and name not in _NOT_KEPT and length + 64 <= room and at + length <= len(content):
            kept.append((name, content[at : at + length]))
            room -= length + 64
    found, pictures = tags.from_tinytag(content.opened()) if container == "AIFF" else ({}, [])
    id3 = next((data for name, data in kept if name in ID3_CHUNKS), b"")
    for name, data in kept:
        found |= tags.from_info(data[4:]) if name + data[:4] == b"LISTINFO" else {}
    if id3 and container == "WAV":
        fuller, pictures = tags.from_tinytag(io.BytesIO(id3))
        found |= fuller
    found |= tags.from_chapters(chapters_of(id3))
    return Contents(Metadata(found, tuple(pictures), _mask(layout), container, tuple(kept), id3=id3), streams)


def _wave64(content: Content) -> Contents:
    at, layout = 40, b""
    while at + 24 <= len(content):
        name, length = content.unpack("<4s12xQ", at)
        if name == b"data":
            _check_length(length - 24, len(content) - at - 24)
            stop = len(content) if length <= 24 else min(at + length, len(content))
            plain = layout[:2] in (b"\1\0", b"\3\0", b"\xfe\xff")
            streams = [_as_rf64(layout, range(at + 24, stop))] if plain else None
            return Contents(
                Metadata(channel_mask=_mask(layout)),
                streams,
            )
        layout = content[at + 24 : at + min(length, 1024) // 2 * 2] if name == b"fmt " else layout
        at += max(-(-length // 8) * 8, 24)
    return Contents(Metadata())


def _caf(content: Content) -> Contents:
    at = 8
    found = dict[str, list[str]]()
    while at + 12 <= len(content):
        name, length = content.unpack(">4sQ", at)
        if name == b"data":
            _check_length(length, len(content) - at - 12)
            if _is_placeholder(length):
                mended: list[Part] = [
                    range(at + 4),
                    (len(content) - at - 12).to_bytes(8),
                    range(at + 12, len(content)),
                ]
                return Contents(Metadata(found), [mended])
        elif name == b"info" and length < _LARGEST_KEPT:
            words = content[at + 16 : at + 12 + length].decode(errors="replace").split("\0")
            found = {key: [text] for key, text in zip(words[::2], words[1::2]) if text}
        at += 12 + length
    return Contents(Metadata(found))


def flac_blocks(content: Content, start: int = 0) -> Iterator[tuple[int, range]]:
    at = start + 4
    last = False
    while not last and at + 4 <= len(content):
        block = range(at + 4, at + 4 + int.from_bytes(content[at + 1 : at + 4]))
        (kind,) = content.unpack("B", at)
        yield kind & 0x7F, block
        at = block.stop
        last = kind > 0x7F


def _flac(content: Content, start: int) -> Contents:
    blocks = [
        (kind, content[block.start : block.stop])
        for kind, block in flac_blocks(content, start)
        if 4 <= kind <= 6
    ]
    found, pictures = tags.from_vorbis(dict(blocks).get(FLAC_COMMENT, b""))
    pictures += [
        picture for kind, block in blocks if kind == FLAC_PICTURE for picture in tags.flac_picture(block)
    ]
    mask = re.fullmatch(r"0x[\da-f]{1,8}", found.pop(_MASK_TAG, [""])[0].lower())
    metadata = Metadata(
        found,
        tuple(pictures),
        int(mask[0], 16) if mask else None,
        "FLAC",
        flac_cues=dict(blocks).get(FLAC_CUES, b""),
    )
    starts, at = [], start
    while at >= 0:
        starts += [at] * bool(_FLAC_START.match(content[at : at + 8]))
        at = content.find(b"fLaC", at + 4)
    joined_streams: list[list[bytes | range]] | None = (
        [[range(*ends)] for ends in pairwise([*starts, len(content)])] if len(starts) > 1 else None
    )
    return Contents(metadata, joined_streams)


def _check_matroska(content: Content) -> None:
    """Its segment states its size, unless it was streamed: then all the bits of that are set."""
    if (at := content.find(b"\x18\x53\x80\x67", 0, 1024) + 4) > 4 and (
        first := content[at : at + 1].strip(b"\0")
    ):
        width = 9 - first[0].bit_length()
        size = int.from_bytes(content[at : at + width]) & (unknown := (1 << 7 * width) - 1)
        _check_length(size * (size != unknown), len(content) - at - width)


def _check_voc(content: Content) -> None:
    at = int.from_bytes(content[20:22], "little")
    while any(content[at : at + 1]):  # a block of type 0 ends it
        size = int.from_bytes(content[at + 1 : at + 4], "little")
        _check_length(size * (content[at : at + 1] in b"\1\2\x09"), len(content) - at - 4)
        at += 4 + size


def _check_stated_size(content: Content) -> None:
    """Of the containers whose decoders take whatever is there."""
    head = content[:1024]
    if head.startswith(b"\x1aE\xdf\xa3"):
        _check_matroska(content)
    elif head.startswith(b"Creative Voice File"):
        _check_voc(content)
    elif head.startswith(b"RIFF"):  # such as AVI
        _check_length(int.from_bytes(head[4:8], "little"), len(content) - 8)
    elif head.startswith(b"NIST_1A") and b"shorten" not in head:
        sizes = re.findall(rb"(?:sample_count|channel_count|sample_n_bytes) -i (\d{1,12})", head)
        _check_length(math.prod(map(int, sizes)), len(content) - len(head))


def inspect(content: Content) -> Contents:
    """Refuses a truncated file."""
    head = content[:16]
    after_id3 = id3_size(content)
    if head[:4] in (b"RIFF", b"RF64", b"BW64") and head[8:12] == b"WAVE":
        return _iff(content, "WAV")
    if head[:4] in (b"FORM", b"RIFX"):
        return _iff(content, "AIFF" if head[8:11] == b"AIF" else "")
    if head[:4] == b"riff":
        return _wave64(content)
    if content[after_id3 : after_id3 + 4] == b"fLaC":
        return _flac(content, after_id3)
    if head[:4] == b"OggS":
        found, pictures = tags.from_vorbis(ogg.comment_of(content))
        return Contents(
            Metadata(found, tuple(pictures), container="OGG"), [[link] for link in ogg.links(content)]
        )
    if head[:4] == b".snd" and len(head) == 16:
        _check_length(int.from_bytes(head[8:12]), len(content) - int.from_bytes(head[4:8]))
    _check_stated_size(content)
    if head[:4] == b"caff":
        return _caf(content)
    found, pictures = tags.from_tinytag(content.opened())
    found |= tags.from_chapters(chapters_of(content[:after_id3]))
    return Contents(Metadata(found, tuple(pictures), container="MP3", id3=content[:after_id3]))
