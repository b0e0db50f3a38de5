"""Writing WAV and RF64. libsndfile can neither carry other programs' chunks nor write into a pipe."""

import struct
from collections.abc import Iterable
from typing import BinaryIO

import numpy as np

from ...model.arrays import Samples
from . import tags
from .containers import Metadata
from .markers import chunk

BITS = {"PCM_U8": 8, "PCM_S8": 8, "PCM_16": 16, "PCM_24": 24, "PCM_32": 32, "FLOAT": 32, "DOUBLE": 64}
_LARGEST_RIFF = 0xFFFFFFFE
_GUID_TAIL = bytes.fromhex("000000001000800000aa00389b71")


def _tag_chunks(metadata: Metadata, duration: float) -> bytes:
    """INFO, which every program reads; and ID3 for what that cannot hold."""
    entries, whole = tags.info_entries(metadata.tags)
    info = chunk(b"LIST", b"INFO" + b"".join(chunk(*entry) for entry in entries)) if entries else b""
    id3 = metadata.id3 or (
        b"" if whole and not metadata.pictures else tags.id3(metadata.tags, metadata.pictures, duration)
    )
    return info + (id3 and chunk(b"id3 ", id3))


def header(
    frames: int, channels: int, rate: int, sample_type: str, metadata: Metadata, rf64: bool = False
) -> bytes:
    """Everything up to the first sample."""
    bits = BITS[sample_type]
    tag = 1 if sample_type.startswith("PCM") else 3
    align = channels * bits // 8
    extensible = channels > 2 or metadata.channel_mask is not None
    layout = struct.pack("<HHIIHH", 0xFFFE if extensible else tag, channels, rate, rate * align, align, bits)
    if extensible:
        layout += struct.pack("<HHIH", 22, bits, metadata.channel_mask or 0, tag) + _GUID_TAIL
    body = chunk(b"fmt ", layout + (b"\0\0" if tag == 3 and not extensible else b""))
    if tag == 3:
        body += chunk(b"fact", struct.pack("<I", min(frames, 0xFFFFFFFF)))
    body += b"".join(chunk(*kept) for kept in metadata.chunks)
    body += b"" if metadata.container == "WAV" else _tag_chunks(metadata, frames / rate)
    size = frames * align
    header_size = 4 + len(body) + 8
    total = header_size + size + size % 2
    if total <= _LARGEST_RIFF and not rf64:
        opening = b"RIFF" + struct.pack("<I", total) + b"WAVE"
        return opening + body + b"data" + struct.pack("<I", size)
    sizes = chunk(b"ds64", struct.pack("<QQQI", total + 36, size, frames, 0))
    return b"RF64\xff\xff\xff\xffWAVE" + sizes + body + b"data\xff\xff\xff\xff"


def write_samples(file: BinaryIO, blocks: Iterable[Samples], sample_type: str) -> None:
    """Blocks of floats, or of int32 at full scale."""
    width = BITS[sample_type] // 8
    written = 0
    for block in blocks:
        if block.dtype.kind == "f":
            data = block.astype(f"<f{width}").tobytes()
        else:
            top = np.ascontiguousarray(block, "<i4").view(np.uint8).reshape(-1, 4)[:, 4 - width :]
            data = (top ^ 0x80 if width == 1 else top).tobytes()
        written += file.write(data)
    file.write(b"\0" * (written % 2))
