"""The first pass where the notes are given: by a score, by pitch curves, or by the user's corrections."""

import math

import numpy as np

from ..machine.clock import clock
from ..model.arrays import Array
from ..model.checks import InputError, check_inside
from ..model.ensemble import Score
from ..model.notes import Notes, joined_notes, no_notes
from ..model.pitch_curve import Pitch
from ..model.source import Source
from ..separation.notes import found, guides
from ..separation.notes.found import Found, found_in
from ..separation.notes.logspectrum import RATE, STEP_SECONDS, Narrow
from ..separation.notes.salience import Salience
from ..separation.notes.strokes import strokes_in
from ..separation.notes.tracking import points_between, support_of
from ..separation.score import following
from ..separation.score.parts import cast_of
from ..separation.voices import attention
from .listening import listening, seamless, whole
from .report import Report

_LEAST_MATCHED = 0.25  # of the recording or of the score, under which that is another piece's
_MOST_LISTED = 8  # of the stretches that did not match
_LEAST_HEARD = 0.45  # the share of a curve's notes, under which it is not in time or not of this piece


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
        listed = ", ".join(spans[:_MOST_LISTED] + ["..."] * has_more)
        report.notes.append(f"The score does not match {listed}. No part is selected there.")


def scored_notes(source: Source, report: Report, score: Score) -> Notes:
    aligning, following_up = report.parts(1, 2)
    blocks = list(listening(source, aligning, "Listening", _chances))
    followed = following.follow(score, following.Chances(*map(np.concatenate, zip(*blocks))))
    _tell(followed, score, report)
    report.products["bars"] = followed.bars

    def block(sound: Narrow, salience: Salience, start: float, stop: float) -> tuple[Found, Found, Notes]:
        written = guides.as_written(sound, salience, followed.notes).between(start, stop)
        heard = found_in(sound, salience).between(start, stop)
        strokes = strokes_in(sound, salience).between(start, stop)
        return written, heard, strokes

    written, heard, strokes = zip(*listening(source, following_up, "Following the score", block))
    cast = cast_of(source, score, whole(source, written), whole(source, heard), seamless(source, strokes))
    if silent := [score.names[number - 1] or f"Part {number}" for number in cast.silent]:
        report.facts["score_silent"] = silent
        report.notes.append(f"Written but not played, and so left out: {', '.join(silent)}.")
    return cast.notes


def notes_along_curves(source: Source, report: Report, curves: list[Pitch]) -> Notes:
    """Each curve is a voice, numbered from 1."""

    def block(sound: Narrow, salience: Salience, start: float, stop: float) -> Notes:
        time = points_between(start, stop)
        voices = [guides.along_curve(sound, salience, time, curve).notes for curve in curves]
        return joined_notes([own._replace(voice=own.voice + number) for number, own in enumerate(voices, 1)])

    return seamless(
        source, [no_notes(source.channels), *listening(source, report, "Following the pitch", block)]
    )


def described_along(source: Source, report: Report, notes: Notes) -> attention.Described:
    """What the transformer says of each of some notes, in order of time, wherever they came from."""

    def block(sound: Narrow, salience: Salience, start: float, stop: float) -> Found:
        stop_heard = sound.origin + sound.samples.shape[1] / RATE
        near = notes._replace(key=np.arange(notes.curves.size)).between(sound.origin, stop_heard)
        heard = found.with_timbre(found.measured(sound, salience, near.curves, exact=True), sound, salience)
        return heard._replace(notes=heard.notes._replace(key=near.key))

    blocks = list(listening(source, report, "Listening to the notes", block))
    together = Found(
        joined_notes([each.notes for each in blocks]),
        *(np.concatenate(column) for column in zip(*(each[1:] for each in blocks))),
    )
    # A note that several blocks hear is taken from the one that hears most of it.
    longest_first = np.argsort(-together.notes.curves.lengths, kind="stable")
    numbers, firsts = np.unique(together.notes.key[longest_first], return_index=True)
    described = attention.described(together.take(longest_first[firsts]))
    return described.take(np.searchsorted(numbers, np.arange(notes.curves.size)).clip(0, len(numbers) - 1))


def _heard_along(source: Source, report: Report, curve: Pitch) -> float:
    """The share of a curve's time in which its pitch sounds."""

    def block(sound: Narrow, salience: Salience, start: float, stop: float) -> Array:
        curves = guides.along_curve(sound, salience, points_between(start, stop), curve).notes.curves
        return np.array([support_of(curves, salience, sound.origin).sum(), len(curves.time)])

    heard, points = sum(listening(source, report, "Checking the notes", block), np.zeros(2))
    return float(heard / max(points, 1))


def check_curve(source: Source, report: Report, curve: Pitch) -> None:
    """Refuses one that lies outside the recording, and remarks on one that is hardly heard."""
    if math.isfinite(curve._start()):
        check_inside("the pitch curve", curve._start(), source.frames / source.rate)
    if not curve._is_bare():
        return
    heard = _heard_along(source, report, curve)
    if heard < _LEAST_HEARD:
        report.notes.append(
            f"Only {heard:.0%} of the given notes are heard at their times and pitches. --score aligns a MIDI file that is not in time."
        )
