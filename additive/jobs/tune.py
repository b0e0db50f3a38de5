"""Moving notes to a scale or to their score, as one bend for each line of notes."""

from collections.abc import Sequence

import numpy as np

from ..model.blending import Blend, Change
from ..model.checks import InputError
from ..model.notes import Notes
from ..model.selections import Noted, Selection
from ..model.source import Source
from ..modify.levels import note_weights
from ..modify.tuning import Correction, Tuning, bend_of, correction_of
from ..separation.notes.tracking import means_of
from ..separation.shares.voice_partials import lines_of
from ..separation.voices.listing import NO_VOICE
from .changing import changed_blocks
from .notes import notes_for
from .report import Blocks, Report

_FINDING_SHARE = 0.3  # of the time that the job takes


def corrections_of(
    notes: Notes, tunings: Sequence[tuple[Selection, Tuning]], others: tuple[Change, ...] = ()
) -> dict[int, Correction]:
    """By note. Of several tunings that select it, the last counts; and it is tuned where the `others` shift it to."""
    if tunings and not notes.curves.size:
        raise InputError(NO_VOICE)
    shifts = means_of(notes.curves, note_weights(notes, Blend(others, lambda effect: effect.semitones)))
    corrections = {}
    for where, tuning in tunings:
        selected = means_of(notes.curves, note_weights(notes, where))
        chosen = np.flatnonzero((selected > 0.5) & (notes.voice > 0) & notes.is_pitched)
        if not len(chosen):
            raise InputError("no note lies in the selection")
        written = notes.written_keys(tuning.reference_hz)
        for n in chosen.tolist():
            corrections[n] = correction_of(notes, n, tuning, written[n], shifts[n])
    return {n: each for n, each in corrections.items() if each.offset or each.detail.any()}


def bends_of(
    notes: Notes, tunings: Sequence[tuple[Selection, Tuning]], report: Report, others: tuple[Change, ...] = ()
) -> tuple[Change, ...]:
    if not tunings or not (corrections := corrections_of(notes, tunings, others)):
        return ()
    cents = [100 * abs(each.offset) for each in corrections.values()]
    report.facts.update(notes_tuned=len(cents), mean_cents=round(float(np.mean(cents)), 1))
    chosen = np.array(list(corrections))
    chosen = chosen[np.argsort(notes.start[chosen], kind="stable")]
    line = lines_of(notes.take(chosen))
    bends = []
    for own in (chosen[line == number] for number in np.unique(line)):
        bend = bend_of(notes.take(own), [corrections[n] for n in own])
        chosen_notes = Noted(frozenset(own.tolist()))
        bends.append(Change(chosen_notes, keep_formants=True, bend=bend))
    return tuple(bends)


def tune(source: Source, report: Report, *, tuning: Tuning, where: Selection) -> Blocks:
    """Output: out."""
    finding, changing = report.parts(_FINDING_SHARE, 1 - _FINDING_SHARE)
    if tuning.neutral or not source.frames:
        return changed_blocks(source, changing, (), notes_for(source, [], finding))
    notes = notes_for(source, [where, Noted(frozenset())], finding)
    return changed_blocks(source, changing, bends_of(notes, [(where, tuning)], report), notes)
