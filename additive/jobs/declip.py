"""Restoring clipped peaks. Every other sample stays as it is."""

from typing import NamedTuple

import numpy as np

from ..model.arrays import Samples
from ..model.source import Source
from ..restoration.clipping.declipping import CONTEXT_SECONDS, declipped, saturation_of
from ..restoration.clipping.rails import Rails, find_rails
from ..restoration.clipping.wrapping import Unwrapped, find_wrapping
from ..restoration.silence import audible
from .blocks import Size, crossfaded
from .report import Blocks, Report, decibels

_BLOCK = Size(seconds=6.0, megabytes=60)
_JUDGED_SECONDS = 3.0  # of each stretch that shows a saturation's curve
_MOST_JUDGED = 4  # of the loudest such stretches


class Clipping(NamedTuple):
    source: Source  # with any wrapped peaks put back
    rails: Rails
    wrapped: float  # the share of the samples

    @property
    def share(self) -> float:
        clipped_shares = np.mean([above.share + below.share for above, below in self.rails])
        return max(float(clipped_shares), self.wrapped)

    @property
    def is_soft(self) -> bool:
        return any(rail.ceiling for pair in self.rails for rail in pair)


def find_clipping(source: Source) -> Clipping:
    wrapping = find_wrapping(audible(source)[0])
    if wrapping.share:
        source = Unwrapped(source, wrapping)
    return Clipping(source, find_rails(source), wrapping.share)


def _curves(clipping: Clipping) -> list[tuple[float, float]]:
    source, rails, _ = clipping
    if not clipping.is_soft:
        return source.channels * [(0.0, 1.0)]
    spans = sorted(
        source.balanced_spans(_JUDGED_SECONDS), key=lambda span: -np.square(source.read(*span)).sum()
    )
    loudest = np.concatenate([source.read(*span) for span in spans[:_MOST_JUDGED]])
    return [saturation_of(channel, pair, source.rate) for channel, pair in zip(loudest.T, rails)]


def declip(source: Source, report: Report, *, clipping: Clipping | None = None) -> Blocks:
    """Outputs: out, removed."""
    report.progress("Finding the clipping", 0.0)
    found = clipping or find_clipping(source)
    curves = _curves(found)
    margin = round(CONTEXT_SECONDS * source.rate)
    report.facts["clipped_percent"] = round(100 * found.share, 3)

    def added(start: int, stop: int) -> Samples:
        low = max(start - margin, 0)
        samples = found.source.read(low, min(stop + margin, source.frames))
        mended = [
            declipped(channel, source.rate, pair, curve)
            for channel, pair, curve in zip(samples.T, found.rails, curves)
        ]
        return np.stack(mended, axis=1)[start - low : stop - low] - source.read(start, stop)

    peak = 0.0
    for original, change in crossfaded(source, report, "Restoring peaks", added, _BLOCK):
        peak = max(peak, abs(original + change).max())
        yield {"out": original + change, "removed": -change}
    report.facts["peak_db"] = decibels(peak**2)
    if not found.share:
        report.notes.append("No clipping was found, so nothing was changed.")
