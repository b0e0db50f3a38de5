"""Taking the selected part out of a recording, so that an edit can be made by difference."""

import math
from collections.abc import Iterator

import numpy as np

from ..model.arrays import Array, Indices
from ..model.checks import check_inside
from ..model.ensemble import ensemble_of, voices_in
from ..model.notes import REMAINDER, Notes, no_notes
from ..model.pitch_curve import Pitch, curves_in
from ..model.selections import Selection, needs_notes
from ..model.source import Excerpt, Source
from ..separation.shares.selecting import selected, stems_between
from ..separation.voices.listing import UNSURE, VoiceInfo, describe_voices, label_of, numbers_of
from .blocks import Size, crossfaded
from .notes import find_notes, heard_along, serves
from .report import Report

BLOCK = Size(seconds=14.0, megabytes=190, least_seconds=10.0)
_STEM_MEGABYTES = 12  # more for each stem of a block
_LEAST_HEARD = 0.45  # the share of a guide's notes, under which it is not in time or not of this piece
NOTHING_MATCHES = "nothing in the recording matches the selection"


def _check_curve(source: Source, report: Report, curve: Pitch) -> None:
    if math.isfinite(curve._start()):
        check_inside("the pitch curve", curve._start(), source.frames / source.rate)
    if curve._is_bare() and (heard := heard_along(source, report, curve)) < _LEAST_HEARD:
        report.notes.append(
            f"Only {heard:.0%} of the given notes are heard at their times and pitches. --score aligns a MIDI file that is not in time."
        )


def notes_for(
    source: Source, selections: list[Selection], report: Report, known: Notes | None = None
) -> Notes:
    """The notes, if the selections need them. Refuses a voice that is not there."""
    for curve in dict.fromkeys(curve for selection in selections for curve in curves_in(selection)):
        _check_curve(source, report, curve)
    if not any(map(needs_notes, selections)):
        return no_notes(source.channels)
    notes = (
        known if serves(known, ensemble := ensemble_of(selections)) else find_notes(source, report, ensemble)
    )
    check_voices(selections, notes, report)
    return notes


def remark_on(voices: list[VoiceInfo], report: Report) -> None:
    """Tell the report of those that are unsure."""
    if unsure := [
        f"{voice.number} {label_of(voice)} ({voice.confidence:.0%})"
        for voice in voices
        if voice.confidence < UNSURE
    ]:
        report.notes.append(
            f"Unsure of voice {', '.join(unsure)}: some notes may be another player's. --players or --score helps."
        )


def check_voices(selections: list[Selection], notes: Notes, report: Report | None = None) -> None:
    """Refuses a voice that is not there, and tells the report which were chosen."""
    numbers = {number for voice in voices_in(selections) for number in numbers_of(voice, notes)}
    if report is None or not numbers:
        return
    chosen = describe_voices(notes.take(np.isin(notes.voice, list(numbers))))
    if chosen and chosen[0].number == 1 and not ensemble_of(selections):
        report.facts["lead"] = chosen[0].kind
    report.facts["chosen"] = [f"{voice.number} {label_of(voice)}" for voice in chosen] + [REMAINDER] * (
        0 in numbers
    )
    remark_on(chosen, report)


def parts_of(
    source: Source,
    report: Report,
    label: str,
    selections: list[Selection],
    notes: Notes,
    span: tuple[int, int],
) -> Iterator[tuple[Array, list[Array]]]:
    """Consecutive blocks of a span of frames, each with its selected parts."""

    def work(start: int, stop: int) -> Array:
        return np.hstack(list(selected(source, span[0] + start, span[0] + stop, selections, notes)))

    for original, parts in crossfaded(Excerpt(source, *span), report, label, work, BLOCK):
        yield original, np.hsplit(parts, len(selections))


def stems_of(
    source: Source, report: Report, notes: Notes, stem: Indices, span: tuple[int, int] | None = None
) -> Iterator[tuple[Array, list[Array]]]:
    """Consecutive blocks of the recording or of a span, each with the sound of each stem.

    `stem` numbers the notes from 0. Those of -1 take their share, and are in no stem.
    """
    first, last = span or (0, source.frames)
    count = int(stem.max(initial=-1)) + 1
    if not count:
        yield from ((source.read(*each), []) for each in source.balanced_spans(BLOCK.seconds))
        return

    def work(start: int, stop: int) -> Array:
        return np.hstack(stems_between(source, first + start, first + stop, notes, stem))

    size = BLOCK._replace(megabytes=BLOCK.megabytes + _STEM_MEGABYTES * count)
    for original, stems in crossfaded(Excerpt(source, first, last), report, "Separating", work, size):
        yield original, np.hsplit(stems, count)
