"""The second pass over a recording: each block is divided among the notes that the first pass found."""

from collections.abc import Iterator

import numpy as np

from ..model.arrays import Array, Indices
from ..model.notes import Notes
from ..model.selections import Selection
from ..model.source import Excerpt, Source
from ..separation.shares.selecting import selected, stems_between
from .blocks import Size, crossfaded
from .report import Report

BLOCK = Size(seconds=14.0, megabytes=190, least_seconds=10.0)
_STEM_MEGABYTES = 12  # more for each stem of a block
NOTHING_MATCHES = "nothing in the recording matches the selection"


def parts_of(
    source: Source,
    report: Report,
    label: str,
    selections: list[Selection],
    notes: Notes,
    span: tuple[int, int],
) -> Iterator[tuple[Array, list[Array]]]:
    """Consecutive blocks of a span of frames, each with its selected parts."""

    def work(start: int, stop: int) -> Array:
        return np.hstack(list(selected(source, span[0] + start, span[0] + stop, selections, notes)))

    for original, parts in crossfaded(Excerpt(source, *span), report, label, work, BLOCK):
        yield original, np.hsplit(parts, len(selections))


def stems_of(
    source: Source, report: Report, notes: Notes, stem: Indices, span: tuple[int, int] | None = None
) -> Iterator[tuple[Array, list[Array]]]:
    """Consecutive blocks of the recording or of a span, each with the sound of each stem.

    `stem` numbers the notes from 0. Those of -1 take their share, and are in no stem.
    """
    first, last = span or (0, source.frames)
    count = int(stem.max(initial=-1)) + 1
    if not count:
        yield from ((source.read(*each), []) for each in source.balanced_spans(BLOCK.seconds))
        return

    def work(start: int, stop: int) -> Array:
        return np.hstack(stems_between(source, first + start, first + stop, notes, stem))

    size = BLOCK._replace(megabytes=BLOCK.megabytes + _STEM_MEGABYTES * count)
    for original, stems in crossfaded(Excerpt(source, first, last), report, "Separating", work, size):
        yield original, np.hsplit(stems, count)
