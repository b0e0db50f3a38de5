"""Going through a recording block by block, with the salience of each."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

import numpy as np

from ..machine.threads import in_order
from ..model.notes import Notes, joined_notes
from ..model.source import Source
from ..separation.notes import found
from ..separation.notes.found import Found
from ..separation.notes.logspectrum import STEP_SECONDS, Narrow, narrowed
from ..separation.notes.salience import Salience, salience_of
from ..separation.notes.tracking import without_seams
from .report import Report

Result = TypeVar("Result")

_BLOCK_SECONDS = 14.0  # that one thread works on
_BLOCK_MEGABYTES = 130  # that it takes meanwhile
_MARGIN_SECONDS = 0.6
_UNHALVED_SECONDS = 10.0  # a shorter clip is one block


def _edges(source: Source) -> list[float]:
    """Of the blocks, in seconds. They fall on the salience's steps."""
    starts = [start / source.rate for start, _ in source.balanced_spans(_BLOCK_SECONDS, _UNHALVED_SECONDS)]
    return [*(round(start / STEP_SECONDS) * STEP_SECONDS for start in starts), source.frames / source.rate]


def whole(source: Source, blocks: Iterable[Found]) -> Found:
    """The blocks' notes as one, joined where they cross a seam."""
    return found.joined(list(blocks), np.array(_edges(source)[1:-1]))


def seamless(source: Source, blocks: Iterable[Notes]) -> Notes:
    """The same for bare notes."""
    return without_seams(joined_notes(list(blocks)), np.array(_edges(source)[1:-1]))[0]


def listening(
    source: Source, report: Report, label: str, work: Callable[[Narrow, Salience, float, float], Result]
) -> Iterator[Result]:
    """What `work` makes of each block's sound and salience, margins included, and the seconds that the block is for."""

    def block(span: tuple[float, float]) -> Result:
        origin = max(span[0] - _MARGIN_SECONDS, 0)
        stop = min(round((span[1] + _MARGIN_SECONDS) * source.rate), source.frames)
        sound = narrowed(source.read(round(origin * source.rate), stop), source.rate, origin)
        return work(sound, salience_of(sound.samples), *span)

    edges = _edges(source)
    spans = list(itertools.pairwise(edges))
    return report.counting(label, in_order(block, spans, _BLOCK_MEGABYTES), len(spans))
