"""A spectrogram as a small PNG, without matplotlib."""

import struct
import zlib

import numpy as np

from ..model.arrays import Array

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_SHADES = 64
_COLOURS = np.array(
    [(4, 4, 16), (70, 20, 110), (180, 55, 115), (250, 140, 95), (252, 250, 190)]
)  # quiet to loud
_BIT_DEPTH = 8
_PALETTED = 3  # the colour type


def _chunk(name: bytes, content: bytes) -> bytes:
    checksum = zlib.crc32(name + content)
    heading = struct.pack(">I", len(content)) + name
    return heading + content + struct.pack(">I", checksum)


def png_of(brightness: Array) -> bytes:
    """From values between 0 and 1, shaped (rows from the top, columns)."""
    height, width = brightness.shape
    shades = np.rint(brightness.clip(0, 1) * (_SHADES - 1)).astype(np.uint8)
    rows = np.pad(shades, ((0, 0), (1, 0)))  # each begins with its filter, which is none
    places = np.linspace(0, len(_COLOURS) - 1, _SHADES)
    components = [np.interp(places, range(len(_COLOURS)), part) for part in _COLOURS.T]
    palette = np.stack(components, axis=1)
    chunks = {
        b"IHDR": struct.pack(">IIBBBBB", width, height, _BIT_DEPTH, _PALETTED, 0, 0, 0),
        b"PLTE": palette.astype(np.uint8).tobytes(),
        b"IDAT": zlib.compress(rows.tobytes()),
        b"IEND": b"",
    }
    return _SIGNATURE + b"".join(_chunk(name, content) for name, content in chunks.items())
