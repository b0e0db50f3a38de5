"""The first pass over a recording: its notes and voices, found blind or from a score."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import TypeGuard, TypeVar

import numpy as np

from ..machine.clock import clock
from ..machine.threads import in_order
from ..model.arrays import Array
from ..model.checks import InputError
from ..model.ensemble import Ensemble, Score
from ..model.notes import Notes, joined_notes, no_notes
from ..model.pitch_curve import Pitch
from ..model.source import Source
from ..model.tracks import Tracks
from ..separation.notes import found, guides
from ..separation.notes.found import Found, found_in
from ..separation.notes.logspectrum import RATE, STEP_SECONDS, Narrow, narrowed
from ..separation.notes.salience import Salience, salience_of
from ..separation.notes.singer import sung_notes
from ..separation.notes.singing import sung_odds
from ..separation.notes.strokes import strokes_in
from ..separation.notes.tracking import points_between, support_of, without_seams
from ..separation.score import following
from ..separation.score.parts import cast_of
from ..separation.voices import attention
from ..separation.voices.grouping import into_voices
from ..separation.voices.soloist import with_sung_line
from ..synthesis.playing import Played
from .report import Report

Result = TypeVar("Result")

_BLOCK_SECONDS = 14.0  # that one thread works on
_BLOCK_MEGABYTES = 130  # that it takes meanwhile
_MARGIN_SECONDS = 0.6
_UNHALVED_SECONDS = 10.0  # a shorter clip is one block
_LEAST_MATCHED = 0.25  # of the recording or of the score, under which that is another piece's
_MOST_LISTED = 8  # of the stretches that did not match


def _edges(source: Source) -> list[float]:
    """Of the blocks, in seconds. They fall on the salience's steps."""
    starts = [start / source.rate for start, _ in source.balanced_spans(_BLOCK_SECONDS, _UNHALVED_SECONDS)]
    return [*(round(start / STEP_SECONDS) * STEP_SECONDS for start in starts), source.frames / source.rate]


def _whole(source: Source, blocks: Iterable[Found]) -> Found:
    return found.joined(list(blocks), np.array(_edges(source)[1:-1]))


def _seamless(source: Source, blocks: Iterable[Notes]) -> Notes:
    return without_seams(joined_notes(list(blocks)), np.array(_edges(source)[1:-1]))[0]


def _listening(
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


def _blind(sound: Narrow, salience: Salience, start: float, stop: float) -> tuple[Found, Notes]:
    return found_in(sound, salience).between(start, stop), strokes_in(sound, salience).between(start, stop)


def _with_singing(sound: Narrow, salience: Salience, start: float, stop: float) -> tuple[Found, Notes, Notes]:
    sung = sung_notes(sound, sung_odds(sound.samples))
    return *_blind(sound, salience, start, stop), sung.between(start, stop)


def _chances(sound: Narrow, salience: Salience, start: float, stop: float) -> following.Chances:
    first, last = (round((time - sound.origin) / STEP_SECONDS) for time in (start, stop))
    return following.Chances(*(each[first:last] for each in following.chances_of(salience)))


def _tell(followed: following.Followed, score: Score, report: Report) -> None:
    """How well the score matched. Refuses one that hardly did."""
    played = len(followed.notes) / sum(map(len, score._notes))
    if not len(followed.notes) or (followed.matched < _LEAST_MATCHED and played < 2 * _LEAST_MATCHED):
        raise InputError(
            f"the score does not match the recording ({followed.matched:.0%} of it): it seems to be of another piece"
        )
    report.facts.update(
        score_matched=round(followed.matched, 3),
        score_heard=round(followed.match, 3),
        score_semitones=round(followed.semitones, 2),
        score_unmatched=[list(span) for span in followed.unmatched],
    )
    if spans := [f"{clock(start)}-{clock(end)}" for start, end in followed.unmatched]:
        has_more = len(spans) > _MOST_LISTED
        listed = ", ".join(spans[:_MOST_LISTED] + ["..."] * (has_more))
        report.notes.append(f"The score does not match {listed}. No part is selected there.")


def _scored(source: Source, report: Report, score: Score) -> Notes:
    listening, following_up = report.parts(1, 2)
    blocks = list(_listening(source, listening, "Listening", _chances))
    followed = following.follow(score, following.Chances(*map(np.concatenate, zip(*blocks))))
    _tell(followed, score, report)
    report.products["bars"] = followed.bars

    def block(sound: Narrow, salience: Salience, start: float, stop: float) -> tuple[Found, Found, Notes]:
        written = guides.as_written(sound, salience, followed.notes).between(start, stop)
        return written, *_blind(sound, salience, start, stop)

    written, heard, strokes = zip(*_listening(source, following_up, "Following the score", block))
    cast = cast_of(source, score, _whole(source, written), _whole(source, heard), _seamless(source, strokes))
    if silent := [score.names[number - 1] or f"Part {number}" for number in cast.silent]:
        report.facts["score_silent"] = silent
        report.notes.append(f"Written but not played, and so left out: {', '.join(silent)}.")
    return cast.notes


def find_notes(source: Source, report: Report, ensemble: Ensemble = None) -> Notes:
    """In order of time, with their voices."""
    if not source.frames:
        return no_notes(source.channels)
    if isinstance(ensemble, Score):
        return _scored(source, report, ensemble)
    heard, strokes, sung = zip(*_listening(source, report, "Finding voices", _with_singing))
    notes = into_voices(_whole(source, heard), _seamless(source, strokes), ensemble)
    notes = with_sung_line(notes, _seamless(source, sung), is_told=bool(ensemble))
    if isinstance(ensemble, tuple) and (
        unheard := [name for n, name in enumerate(ensemble, 1) if n not in notes.voice]
    ):
        report.notes.append(f"No note was found for {', '.join(unheard)}.")
    return notes


def notes_along_curves(source: Source, report: Report, curves: list[Pitch]) -> Notes:
    """Each curve is a voice, numbered from 1."""

    def block(sound: Narrow, salience: Salience, start: float, stop: float) -> Notes:
        time = points_between(start, stop)
        voices = [guides.along_curve(sound, salience, time, curve).notes for curve in curves]
        return joined_notes([own._replace(voice=own.voice + number) for number, own in enumerate(voices, 1)])

    return _seamless(
        source, [no_notes(source.channels), *_listening(source, report, "Following the pitch", block)]
    )


def described_along(source: Source, report: Report, notes: Notes) -> attention.Described:
    """What the transformer says of each of some notes, in order of time, wherever they came from."""

    def block(sound: Narrow, salience: Salience, start: float, stop: float) -> Found:
        stop_heard = sound.origin + sound.samples.shape[1] / RATE
        near = notes._replace(key=np.arange(notes.curves.size)).between(sound.origin, stop_heard)
        heard = found.with_timbre(found.measured(sound, salience, near.curves, exact=True), sound, salience)
        return heard._replace(notes=heard.notes._replace(key=near.key))

    blocks = list(_listening(source, report, "Listening to the notes", block))
    together = Found(
        joined_notes([each.notes for each in blocks]),
        *(np.concatenate(column) for column in zip(*(each[1:] for each in blocks))),
    )
    # A note that several blocks hear is taken from the one that hears most of it.
    longest_first = np.argsort(-together.notes.curves.lengths, kind="stable")
    numbers, firsts = np.unique(together.notes.key[longest_first], return_index=True)
    described = attention.described(together.take(longest_first[firsts]))
    return described.take(np.searchsorted(numbers, np.arange(notes.curves.size)).clip(0, len(numbers) - 1))


def heard_along(source: Source, report: Report, curve: Pitch) -> float:
    """The share of a curve's time in which its pitch sounds."""

    def block(sound: Narrow, salience: Salience, start: float, stop: float) -> Array:
        curves = guides.along_curve(sound, salience, points_between(start, stop), curve).notes.curves
        return np.array([support_of(curves, salience, sound.origin).sum(), len(curves.time)])

    heard, points = sum(_listening(source, report, "Checking the notes", block), np.zeros(2))
    return float(heard / max(points, 1))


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
