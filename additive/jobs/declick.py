"""Repairing clicks and dropouts. Every other sample stays as it is."""

from typing import NamedTuple

import numpy as np

from ..machine.threads import in_order
from ..model.arrays import Array
from ..model.source import Source
from ..restoration.clicks import clicks_in
from ..restoration.dropouts import CONTEXT_SECONDS, bridges_in
from .report import Blocks, Report

_BLOCK_SECONDS, _BLOCK_MEGABYTES, _MARGIN_SECONDS = 6.0, 90, max(CONTEXT_SECONDS, 0.5)
_PROBES, _PROBE_SECONDS = 3, 0.5


class _Repair(NamedTuple):
    change: Array
    clicks: int
    dropouts: int


def _repair(source: Source, start: int, stop: int) -> _Repair:
    margin = round(_MARGIN_SECONDS * source.rate)
    low, high = max(start - margin, 0), min(stop + margin, source.frames)
    samples, counts = source.read(low, high), np.zeros(2, int)
    change = np.zeros(samples.shape)
    for channel, own in zip(samples.T, change.T):
        bridges, gaps = bridges_in(channel, source.rate)
        clicks, starts = clicks_in(channel + bridges, source.rate)
        own[:] = bridges - clicks
        # What strikes every channel at once is one fault.
        counts = np.maximum(
            counts, [np.count_nonzero((at + low >= start) & (at + low < stop)) for at in (starts, gaps)]
        )
    return _Repair(change[start - low : stop - low], *counts.tolist())


def declick(source: Source, report: Report) -> Blocks:
    """Outputs: out, removed."""
    spans, clicks, dropouts = source.balanced_spans(_BLOCK_SECONDS), 0, 0
    repairs = in_order(lambda span: _repair(source, *span), spans, _BLOCK_MEGABYTES)
    for span, repair in zip(spans, report.counting("Repairing clicks", repairs, len(spans))):
        clicks, dropouts = clicks + repair.clicks, dropouts + repair.dropouts
        yield {"out": source.read(*span) + repair.change, "removed": -repair.change}
    report.facts.update(clicks=clicks, dropouts=dropouts)


def clicks_per_second(source: Source) -> float:
    """Roughly, from a few probes of one channel."""
    length = min(round(_PROBE_SECONDS * source.rate), source.frames)
    starts = np.unique(np.linspace(0, source.frames - length, _PROBES + 2)[1:-1].astype(int))
    counts = in_order(
        lambda start: len(clicks_in(source.read(start, start + length)[:, 0], source.rate, passes=1)[1]),
        starts,
    )
    return float(np.median(list(counts))) * source.rate / max(length, 1)
