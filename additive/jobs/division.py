"""Dividing a model among its voices, by the separation that `boost` uses.

1. The sound is divided among the voices' lines.
2. Each voice becomes partials that belong to its notes.
3. What all those leave of the sound is analysed anew, so the sum plays as before.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..analysis.analyzer import tracks_of
from ..analysis.settings import POINTS_PER_SECOND, QUALITIES
from ..files.atomic import scratch_file
from ..model.arrays import Array, Indices
from ..model.checks import InputError
from ..model.ensemble import Ensemble, ensemble_of
from ..model.notes import Notes
from ..model.pitch_curve import Pitch, curves_in
from ..model.selections import Selection, holds_mask, needs_notes
from ..model.source import Channels, Scratch, Source
from ..model.tracks import Tracks
from ..modify import levels
from ..separation.shares.voice_partials import Layer, joined, less, lines_of, noise_shares, voice_as_partials
from ..synthesis.playing import Played
from .checking import check_voices
from .guided import notes_along_curves
from .notes import find_notes, serves
from .parts import BLOCK, parts_of, stems_of
from .report import Report
from .resynth import analyze

_LEAST_POINTS = 3000.0  # in a second, for the rest
_SPARE_POINTS = 1.25  # for the rest, against what the model had


def _divided(
    tracks: Tracks, source: Source, report: Report, notes: Notes, line: Indices, stems: Iterator[list[Array]]
) -> Tracks:
    """`stems` holds blocks of each line's sound."""
    channels = source.channels
    numbers = np.unique(notes.voice).tolist()
    if not numbers:
        unowned = np.zeros(tracks.partials.size, np.int64)
        return replace(tracks, notes=notes, note_of=unowned - 1, harmonic=unowned)
    with scratch_file() as file:
        line_count = int(line.max()) + 1
        sounds = Scratch(file, source.rate, channels * line_count, map(np.hstack, stems))
        of_line = [Channels(sounds, slice(at, at + channels)) for at in range(0, sounds.channels, channels)]
        layers = []
        for number in report.counting("Following harmonics", numbers, len(numbers)):
            lines = np.unique(line[notes.voice == number]).tolist()
            members = [np.flatnonzero(line == n) for n in lines]
            layers.append(voice_as_partials([of_line[n] for n in lines], notes, members))
        voices = joined(layers, channels)
        if (is_stroke := ~notes.is_pitched).any():
            unpitched = less(source, voices.partials.take(notes.is_pitched[voices.note_of]))
            notes = notes._replace(noise_share=np.zeros(len(line)))
            notes.noise_share[is_stroke] = noise_shares(
                of_line[line[is_stroke][0]], unpitched, notes.take(is_stroke)
            )
    report.progress("Analysing the rest", 0.0)
    points = _SPARE_POINTS * len(tracks.partials.time) / tracks.duration
    settings = replace(
        QUALITIES["default"], points_per_second=min(max(points, _LEAST_POINTS), POINTS_PER_SECOND)
    )
    rest = tracks_of(less(source, voices.partials), settings).partials
    unowned = np.zeros(rest.size, np.int64)
    partials, note_of, harmonic = joined([voices, Layer(rest, unowned - 1, unowned)], channels)
    return replace(
        tracks,
        partials=partials,
        has_phase=True,
        labels=None,
        bandwidths=None,
        notes=notes,
        note_of=note_of,
        harmonic=harmonic,
    )


def grouped(
    tracks: Tracks,
    report: Report,
    source: Source | None = None,
    notes: Notes | None = None,
    ensemble: Ensemble = None,
) -> Tracks:
    """From the recording if it is at hand, else from the model's sound."""
    if serves(tracks.notes, ensemble):
        return tracks
    source = source or Played(tracks)
    notes = find_notes(source, report, ensemble) if notes is None else notes
    line = lines_of(notes)
    return _divided(
        tracks, source, report, notes, line, (stems for _, stems in stems_of(source, report, notes, line))
    )


def along_curves(tracks: Tracks, curves: list[Pitch]) -> Tracks:
    """Divided only among the voices that follow these curves, for the time of one edit."""
    source = Played(tracks)
    report = Report()
    notes = notes_along_curves(source, report, curves)
    numbers, line = np.unique(notes.voice, return_inverse=True)
    selections: list[Selection] = [curves[number - 1] for number in numbers]
    blocks = parts_of(source, report, "Separating", selections, notes.take(line < 0), (0, source.frames))
    return replace(
        _divided(tracks, source, report, notes, line, (parts for _, parts in blocks)), curves=tuple(curves)
    )


def parts_by_model(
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
