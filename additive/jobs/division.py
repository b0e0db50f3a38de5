"""Dividing a model among its voices, by the separation that `boost` uses.

1. Each voice is drawn out of the sound.
2. Each of its notes becomes one partial for each harmonic. What else a singer's sound holds becomes partials
   that belong to the nearest note.
3. What all those leave of the sound is analysed anew, so the sum plays as before.
"""

from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from ..analysis.analyzer import tracks_of
from ..analysis.settings import POINTS_PER_SECOND, QUALITIES
from ..files.atomic import scratch_file
from ..model.notes import Notes, joined_notes, no_notes
from ..model.partials import make_partials
from ..model.selections import Pitch, Selection, Voice
from ..model.source import Channels, Scratch, Source
from ..model.tracks import Tracks
from ..separation.division import Layer, joined, less, voice_as_partials
from ..separation.phrases import phrases_of_curve
from ..separation.salience import slices_of
from ..synthesis.playing import Played
from .notes import find_notes
from .parts import parts_of
from .report import Report

_LEAST_POINTS, _SPARE_POINTS = 3000.0, 1.25  # for the rest: in a second, and against what the model had


def _divided(
    tracks: Tracks,
    source: Source,
    report: Report,
    notes: Notes,
    selections: dict[int, Selection],
    by_curve: bool,
) -> Tracks:
    """`selections` draws out each voice of the notes, by its number."""
    if not selections:
        unowned = np.zeros(tracks.partials.size, np.int64)
        return replace(tracks, notes=notes, note_of=unowned - 1, harmonic=unowned)
    known, channels = no_notes(source.channels) if by_curve else notes, source.channels
    blocks = parts_of(source, report, "Separating", list(selections.values()), known, (0, source.frames))
    with ExitStack() as stack:
        both = Scratch(
            stack.enter_context(scratch_file()),
            source.rate,
            channels * len(selections),
            (np.hstack(parts) for _, parts in blocks),
        )
        layers = []
        for i, number in enumerate(report.counting("Following harmonics", selections, len(selections))):
            own = np.flatnonzero(notes.voice == number)
            stem = Channels(both, slice(i * channels, (i + 1) * channels))
            layers.append(voice_as_partials(stem, notes, own, whole=by_curve or bool(notes.solo[own].any())))
    voices = joined(layers, channels)
    points = np.clip(
        _SPARE_POINTS * len(tracks.partials.time) / tracks.duration, _LEAST_POINTS, POINTS_PER_SECOND
    )
    report.progress("Analysing the rest", 0.0)
    rest = tracks_of(
        less(source, voices.partials), replace(QUALITIES["default"], points_per_second=float(points))
    ).partials
    partials, note_of, harmonic = joined(
        [voices, Layer(rest, np.full(rest.size, -1), np.zeros(rest.size, np.int64))], channels
    )
    return replace(
        tracks,
        partials=partials,
        has_phase=True,
        labels=None,
        notes=notes,
        note_of=note_of,
        harmonic=harmonic,
    )


def grouped(
    tracks: Tracks, report: Report, source: Source | None = None, notes: Notes | None = None
) -> Tracks:
    """From the recording if it is at hand, else from the model's sound."""
    if tracks.notes is not None:
        return tracks
    source = source or Played(tracks)
    notes = find_notes(source, report) if notes is None else notes
    numbers = np.unique(notes.voice[notes.voice > 0]).tolist()
    return _divided(
        tracks, source, report, notes, {number: Voice(number) for number in numbers}, by_curve=False
    )


def _notes_along(tracks: Tracks, curve: Pitch, number: int) -> Notes:
    slices = slices_of(tracks.partials, 0, tracks.duration)
    notes = [no_notes(tracks.channels)]
    for time, hz, *_ in phrases_of_curve(slices, curve._at(slices.time)):
        curves = make_partials(np.array([0, len(time)]), time, hz, *np.zeros((2, len(time), tracks.channels)))
        notes.append(Notes(curves, np.zeros(1), np.full(1, number), np.ones(1), np.zeros(1)))
    return joined_notes(notes)


def along_curves(tracks: Tracks, curves: list[Pitch]) -> Tracks:
    """Divided only among the voices that follow these curves, for the time of one edit."""
    notes = joined_notes([_notes_along(tracks, curve, number) for number, curve in enumerate(curves, 1)])
    selections: dict[int, Selection] = {
        number: curve for number, curve in enumerate(curves, 1) if number in notes.voice
    }
    return replace(
        _divided(tracks, Played(tracks), Report(), notes, selections, by_curve=True), curves=tuple(curves)
    )
