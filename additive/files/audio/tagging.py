"""Putting tags, pictures and chunks into what libsndfile has encoded."""

from typing import BinaryIO

from ...model.checks import InputError
from . import markers, ogg, tags
from .containers import FLAC_COMMENT, FLAC_CUES, FLAC_PICTURE, Metadata, flac_blocks
from .splicing import Content

_STEP = 1 << 20
_LARGEST_FLAC_BLOCK = (1 << 24) - 1


def _copy(file: BinaryIO, content: Content, start: int) -> None:
    for at in range(start, len(content), _STEP):
        file.write(content[at : at + _STEP])


def _flac(file: BinaryIO, content: Content, metadata: Metadata, channels: int) -> None:
    plain = [block for _, block in flac_blocks(content)]
    blocks = [
        (0, content[plain[0].start : plain[0].stop]),
        (FLAC_COMMENT, tags.vorbis_comment(metadata.flac_tags(channels))),
        (FLAC_CUES, metadata.flac_cues),
        *((FLAC_PICTURE, picture.flac_block()) for picture in metadata.pictures),
    ]
    blocks = [(kind, data) for kind, data in blocks if data]
    if any(len(data) > _LARGEST_FLAC_BLOCK for _, data in blocks):
        raise InputError("FLAC cannot hold a picture or tags of over 16 MB; use .wav")
    file.write(b"fLaC")
    for count, (kind, data) in enumerate(blocks, start=1):
        flagged_kind = kind | 0x80 * (count == len(blocks))
        size_field = len(data).to_bytes(3)
        file.write(bytes([flagged_kind]) + size_field + data)
    _copy(file, content, plain[-1].stop)


def copy_with_metadata(
    file: BinaryIO, content: Content, container: str, metadata: Metadata, channels: int, duration: float
) -> None:
    id3 = metadata.id3 or tags.id3(metadata.tags, metadata.pictures, duration)
    if container == "FLAC":
        _flac(file, content, metadata, channels)
    elif container == "OGG":
        ogg.write_with_comment(file, content, tags.vorbis_comment(metadata.tags, metadata.pictures))
    elif container == "MP3":
        file.write(id3)
        _copy(file, content, 0)
    else:
        chunks = [*metadata.chunks, *[(b"ID3 ", id3)] * bool(id3 and metadata.container != "AIFF")]
        extra = bytes(len(content) % 2) + b"".join(markers.chunk(*chunk, ">") for chunk in chunks)
        form_size = len(content) + len(extra) - 8
        file.write(b"FORM" + form_size.to_bytes(4))
        _copy(file, content, 8)
        file.write(extra)
