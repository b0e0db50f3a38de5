"""The selected parts of a whole recording: by separation, or by its model if partials are selected."""

from collections.abc import Iterator

from ..analysis.settings import QUALITIES
from ..model.arrays import Array
from ..model.checks import InputError
from ..model.ensemble import ensemble_of
from ..model.pitch_curve import curves_in
from ..model.selections import Selection, holds_mask, needs_notes, needs_partials
from ..model.source import Source
from ..modify import levels
from ..synthesis.playing import Played
from .division import grouped
from .parts import BLOCK, check_voices, notes_for, parts_of
from .report import Report
from .resynth import analyze


def _by_model(
    source: Source, report: Report, selections: list[Selection]
) -> Iterator[tuple[Array, list[Array]]]:
    """As `parts.parts_of`, for selections of partials. It holds the model of the whole recording."""
    if any(map(holds_mask, selections)):
        raise InputError("a mask selects the partials of a model, not a part of a recording")
    tracks = analyze(source, report, settings=QUALITIES["default"])
    if any(needs_notes(selection) or curves_in(selection) for selection in selections):
        tracks = grouped(tracks, report, source, ensemble=ensemble_of(selections))
        assert tracks.notes is not None
        check_voices(selections, tracks.notes, report)
    weighed = (levels.weights(tracks, selection) for selection in selections)
    parts = [Played(split.with_partials(split.partials.scaled(weight))) for split, weight in weighed]
    for span in source.balanced_spans(BLOCK.seconds):
        yield source.read(*span), [part.read(*span) for part in parts]


def parts_for(
    source: Source, report: Report, label: str, selections: list[Selection]
) -> Iterator[tuple[Array, list[Array]]]:
    """Consecutive blocks of the whole recording, each with its selected parts."""
    if any(map(needs_partials, selections)):
        return _by_model(source, report, selections)
    finding, dividing = report.parts(any(map(needs_notes, selections)), 1)
    notes = notes_for(source, selections, finding)
    return parts_of(source, dividing, label, selections, notes, (0, source.frames))
