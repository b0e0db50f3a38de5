"""The first pass over a recording: its notes and voices, found blind or from a score."""

from typing import TypeGuard

import numpy as np

from ..model.ensemble import Ensemble, Score, ensemble_of
from ..model.notes import Notes, no_notes
from ..model.pitch_curve import curves_in
from ..model.selections import Selection, needs_notes
from ..model.source import Source
from ..model.tracks import Tracks
from ..separation.notes.found import Found, found_in
from ..separation.notes.logspectrum import Narrow
from ..separation.notes.salience import Salience
from ..separation.notes.singer import sung_notes
from ..separation.notes.singing import sung_odds
from ..separation.notes.strokes import strokes_in
from ..separation.voices.grouping import into_voices
from ..separation.voices.soloist import with_sung_line
from ..synthesis.playing import Played
from .checking import check_voices
from .guided import check_curve, scored_notes
from .listening import listening, seamless, whole
from .report import Report


def notes_for(
    source: Source, selections: list[Selection], report: Report, known: Notes | None = None
) -> Notes:
    """The notes, if the selections need them. Refuses a pitch curve or a voice that is not there."""
    curves = [curve for selection in selections for curve in curves_in(selection)]
    for curve in dict.fromkeys(curves):
        check_curve(source, report, curve)
    if not any(map(needs_notes, selections)):
        return no_notes(source.channels)
    ensemble = ensemble_of(selections)
    notes = known if serves(known, ensemble) else find_notes(source, report, ensemble)
    check_voices(selections, notes, report)
    return notes


def find_notes(source: Source, report: Report, ensemble: Ensemble = None) -> Notes:
    """In order of time, with their voices."""
    if not source.frames:
        return no_notes(source.channels)
    if isinstance(ensemble, Score):
        return scored_notes(source, report, ensemble)
    heard, strokes, sung = zip(*listening(source, report, "Finding voices", _notes_in_block))
    notes = into_voices(whole(source, heard), seamless(source, strokes), ensemble)
    notes = with_sung_line(notes, seamless(source, sung), is_told=bool(ensemble))
    names = ensemble if isinstance(ensemble, tuple) else ()
    unheard = [name for number, name in enumerate(names, 1) if number not in notes.voice]
    if unheard:
        report.notes.append(f"No note was found for {', '.join(unheard)}.")
    return notes


def _notes_in_block(
    sound: Narrow, salience: Salience, start: float, stop: float
) -> tuple[Found, Notes, Notes]:
    """The pitched notes with what tells their players apart, the drums' strokes, and the line that may be sung."""
    heard = found_in(sound, salience)
    strokes = strokes_in(sound, salience)
    sung = sung_notes(sound, sung_odds(sound.samples))
    return heard.between(start, stop), strokes.between(start, stop), sung.between(start, stop)


def serves(notes: Notes | None, ensemble: Ensemble) -> TypeGuard[Notes]:
    """Whether a model's own notes agree with what is known of its voices."""
    if notes is None or ensemble is None:
        return notes is not None
    if isinstance(ensemble, int):
        return bool(notes.voice[notes.is_pitched].max(initial=0) == ensemble)
    names = ensemble.names if isinstance(ensemble, Score) else ensemble
    named = notes.take((notes.voice > 0) & (notes.voice <= len(names)))
    has_others = named.curves.size < np.count_nonzero(notes.voice)
    is_named = all(names) and np.array_equal(np.array(names)[named.voice - 1], named.name)
    return bool(named.curves.size and is_named and (isinstance(ensemble, Score) or not has_others))


def notes_of_sound(source: Source, tracks: Tracks | None, report: Report, ensemble: Ensemble) -> Notes:
    """Of a recording, or of a model that plays as `source`."""
    return tracks.notes if tracks and serves(tracks.notes, ensemble) else find_notes(source, report, ensemble)


def notes_of(tracks: Tracks, report: Report, ensemble: Ensemble = None) -> Notes:
    """A model's own, or those found in its sound."""
    return notes_of_sound(Played(tracks), tracks, report, ensemble)
