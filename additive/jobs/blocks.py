"""Running a job over overlapping blocks, on threads."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..machine.threads import in_order
from ..model.arrays import Array
from ..model.source import Source
from .report import Report

_FADE_SECONDS = 0.05


class Size(NamedTuple):
    seconds: float
    megabytes: int  # that the work on one block takes
    least_seconds: float = 1.0  # of a clip that is worth halving


def crossfaded(
    source: Source, report: Report, label: str, work: Callable[[int, int], Array], size: Size
) -> Iterator[tuple[Array, Array]]:
    """Consecutive blocks of the recording, each with what `work(start, stop)` gives for its frames.

    Neighbours overlap a little and fade into each other, so `work` must keep the waveform's phase.
    """
    spans = source.balanced_spans(size.seconds, size.least_seconds)
    fade = round(_FADE_SECONDS * source.rate)
    fade_angles = np.pi / 2 * (np.arange(fade)[:, None] + 0.5)
    rising = np.sin(fade_angles / fade) ** 2
    tail = None
    results = in_order(lambda span: work(span[0], min(span[1] + fade, source.frames)), spans, size.megabytes)
    for (start, stop), result in zip(spans, report.counting(label, results, len(spans))):
        if tail is not None:
            result[:fade] = tail + rising * (result[:fade] - tail)
        tail = result[stop - start :]
        yield source.read(start, stop), result[: stop - start]
