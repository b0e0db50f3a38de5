"""Restoring clipped peaks. Every other sample stays as it is."""

import numpy as np

from ..model.arrays import Samples
from ..model.source import Source
from ..restoration.clipping.declipping import CONTEXT_SECONDS, declipped, saturation_of
from ..restoration.clipping.rails import Rails, find_rails
from .blocks import Size, crossfaded
from .report import Blocks, Report, decibels

_BLOCK = Size(seconds=6.0, megabytes=60)
_JUDGED_SECONDS = 3.0  # of each stretch that shows a saturation's curve
_MOST_JUDGED = 4  # of the loudest such stretches


def clipped_share(rails: Rails) -> float:
    return float(np.mean([above.share + below.share for above, below in rails]))


def is_soft(rails: Rails) -> bool:
    return any(rail.ceiling for pair in rails for rail in pair)


def _curves(source: Source, rails: Rails) -> list[tuple[float, float]]:
    if not is_soft(rails):
        return source.channels * [(0.0, 1.0)]
    spans = sorted(
        source.balanced_spans(_JUDGED_SECONDS), key=lambda span: -np.square(source.read(*span)).sum()
    )
    loudest = np.concatenate([source.read(*span) for span in spans[:_MOST_JUDGED]])
    return [saturation_of(channel, pair, source.rate) for channel, pair in zip(loudest.T, rails)]


def declip(source: Source, report: Report, *, rails: Rails | None = None) -> Blocks:
    """Outputs: out, removed."""
    report.progress("Finding the clipping", 0.0)
    rails = find_rails(source) if rails is None else rails
    curves, margin, peak = _curves(source, rails), round(CONTEXT_SECONDS * source.rate), 0.0
    report.facts["clipped_percent"] = round(100 * clipped_share(rails), 3)

    def added(start: int, stop: int) -> Samples:
        low, high = max(start - margin, 0), min(stop + margin, source.frames)
        samples = source.read(low, high)
        mended = np.stack(
            [
                declipped(channel, source.rate, pair, curve)
                for channel, pair, curve in zip(samples.T, rails, curves)
            ],
            axis=1,
        )
        return (mended - samples)[start - low : stop - low]

    for original, change in crossfaded(source, report, "Restoring peaks", added, _BLOCK):
        peak = max(peak, abs(original + change).max())
        yield {"out": original + change, "removed": -change}
    report.facts["peak_db"] = decibels(peak**2)
    if not clipped_share(rails):
        report.notes.append("No clipping was found, so nothing was changed.")
