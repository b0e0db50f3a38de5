"""Finding the notes and voices of a recording: first what is sung, and then what else sounds."""

from collections.abc import Callable

import numpy as np

from ..machine.threads import in_order
from ..model.arrays import Array
from ..model.notes import Notes, joined_notes, no_notes
from ..model.source import Source
from ..model.tracks import Tracks
from ..separation import casting, grouping
from ..separation.layers import partials_for_pitch
from ..separation.singer import Sung, sung_notes
from ..separation.streams import merged, with_voices
from ..synthesis.playing import Played
from .report import Report

_BLOCK_SECONDS, _MARGIN_SECONDS, _BLOCK_MEGABYTES = 14.0, 0.5, 110
_UNHALVED_SECONDS = 10.0  # a singer's range shows only over several phrases


def _sung(source: Source, report: Report) -> tuple[Sung, float]:
    """And the seconds in which anything sounds."""
    rate, margin = source.rate, round(_MARGIN_SECONDS * source.rate)
    spans = source.balanced_spans(_BLOCK_SECONDS, _UNHALVED_SECONDS)

    def block(span: tuple[int, int]) -> tuple[Sung, float]:
        low, high = max(span[0] - margin, 0), min(span[1] + margin, source.frames)
        samples = source.read(low, high)
        found = sung_notes(samples, rate, low / rate)
        seconds = span[0] / rate, span[1] / rate
        sounding = np.count_nonzero(samples[span[0] - low : span[1] - low, 0]) / rate
        return Sung(found.lead.between(*seconds), found.second.between(*seconds), found.accompanied), sounding

    blocks = list(report.counting("Finding the singer", in_order(block, spans, _BLOCK_MEGABYTES), len(spans)))
    lead, second = (
        joined_notes([no_notes(source.channels), *(getattr(sung, part) for sung, _ in blocks)])
        for part in ("lead", "second")
    )
    weights = [len(sung.lead.curves.time) + 1e-9 for sung, _ in blocks]
    accompanied = (
        float(np.average([sung.accompanied for sung, _ in blocks], weights=weights)) if blocks else 1.0
    )
    return Sung(lead, second, accompanied), sum(sounding for _, sounding in blocks)


def _played(source: Source, report: Report, known: Notes) -> Notes:
    """The notes besides the known ones, in voices of their own."""
    rate, margin, spans = (
        source.rate,
        round(_MARGIN_SECONDS * source.rate),
        source.balanced_spans(_BLOCK_SECONDS),
    )

    def block(span: tuple[int, int]) -> tuple[Notes, Array]:
        partials = partials_for_pitch(source, span[0] - margin, span[1] + margin)
        return grouping.notes_in(partials, span[0] / rate, span[1] / rate, _MARGIN_SECONDS, known)

    found = [(no_notes(source.channels), np.zeros(0))]
    found += report.counting("Finding voices", in_order(block, spans, _BLOCK_MEGABYTES), len(spans))
    return with_voices(
        joined_notes([notes for notes, _ in found]), np.concatenate([timbre for _, timbre in found])
    )


def find_notes(
    source: Source, report: Report, lead_only: bool = False, on_singers: Callable[[Notes], None] | None = None
) -> Notes:
    """With `lead_only`, the search ends as soon as voice 1 is known. `on_singers` is told them before the rest is sought."""
    sung, seconds = _sung(source, report)
    singers = casting.singers_in(sung, seconds)
    if on_singers:
        on_singers(merged(singers))
    if lead_only and singers.curves.size:
        return merged(singers)
    return merged(casting.cast(singers, _played(source, report, singers), sung))


def notes_of(tracks: Tracks, report: Report) -> Notes:
    """A model's own, or those found in its sound."""
    return find_notes(Played(tracks), report) if tracks.notes is None else tracks.notes
