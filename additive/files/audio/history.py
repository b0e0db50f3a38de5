"""A Broadcast Wave file's coding history (EBU Tech 3285, with rows as in EBU R 98)."""

from dataclasses import replace
from pathlib import Path

from . import wav
from .writing import Layout, encoding_for

_HISTORY_BYTE = 602  # at which it begins in the bext chunk
_MODES = {1: "mono", 2: "stereo"}


def _continued(bext: bytes, row: bytes) -> bytes:
    fields = bext[:_HISTORY_BYTE].ljust(_HISTORY_BYTE, b"\0")
    history = bext[_HISTORY_BYTE:].split(b"\0")[0]
    if history and not history.endswith(b"\n"):
        history += b"\r\n"
    return fields + history + row


def with_history(layout: Layout, target: Path, work: str) -> Layout:
    """With a row that tells of the work, if it has a bext chunk. A comma would end the row's text."""
    bits = wav.BITS.get(encoding_for(target, layout)[1], 0)
    mode = _MODES.get(layout.channels, "multitrack")
    row = f"A=PCM,F={layout.rate},W={bits},M={mode},T={work.replace(',', ';')}\r\n".encode("ascii", "replace")
    chunks = tuple(
        (name, _continued(content, row) if name == b"bext" else content)
        for name, content in layout.metadata.chunks
    )
    return replace(layout, metadata=replace(layout.metadata, chunks=chunks))
