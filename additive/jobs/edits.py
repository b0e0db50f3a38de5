"""Edits as the editor makes them, and the notes and changes that they come to."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..model.amounts import Warp
from ..model.arrays import Indices, Mask
from ..model.blending import Change
from ..model.checks import InputError, check_number
from ..model.findings import FAULTS
from ..model.notes import Notes
from ..model.score import Ensemble
from ..model.selections import Noted, Selection, Voice, all_of
from ..modify.levels import check_gain
from ..modify.tuning import Tuning
from ..separation.notes import rearranging
from ..separation.voices.listing import number_of
from . import restore
from .choice import Choice
from .denoise import Options as HissOptions

NoteAt = tuple[float, float | None]  # a moment at which a note sounds, and perhaps its pitch in Hz


@dataclass(frozen=True)
class Edit:
    choice: Choice
    gain_db: float = 0.0
    semitones: float = 0.0
    solo: bool = False
    to: int | str | None = None  # the voice that the chosen notes truly belong to
    note: NoteAt | None = None  # one whole note. The choice's voice is then the one that it was found in
    formants: float = 0.0
    keep_formants: bool = False
    tuning: Tuning | None = None
    split: bool = False  # the note, at its moment
    join: NoteAt | None = None  # to the note

    def __post_init__(self) -> None:
        if self.to is not None and not (self.note or (self.choice.voices and self.choice.time)):
            raise InputError("to move a note to another voice, give the note, or its voice and its time")
        if (self.split or self.join) and not self.note:
            raise InputError("to split or join a note, give the note")
        check_gain(self.gain_db)
        Warp(0, self.semitones, formants=self.formants)

    @property
    def changes_sound(self) -> bool:
        return bool(self.gain_db or self.semitones or self.solo or self.formants or self.keep_formants)

    @property
    def rearranges(self) -> bool:
        return bool(self.to is not None or self.split or self.join)

    def needs(self, rate: int) -> list[Selection]:
        """Selections that call for the notes if it does, and that name its voices."""
        of_notes: list[Selection] = [Noted(frozenset())] if self.note or self.tuning else []
        return [self.choice.selection(rate) or all_of([]), *of_notes] + [Voice(self.to or 1)] * bool(self.to)


@dataclass(frozen=True)
class Plan:
    edits: tuple[Edit, ...] = ()
    denoise: bool = False
    reduction_db: float | None = None
    noise: tuple[float, float] | None = None  # seconds that hold the noise alone
    repairs: tuple[tuple[str, float], ...] = ()  # faults other than hiss, each with a strength from 0 to 1
    ensemble: Ensemble = None

    def __post_init__(self) -> None:
        _ = self.hiss
        for fault, strength in self.repairs:
            check_number(f"the strength for {fault}", strength, 0, 1)

    @property
    def hiss(self) -> HissOptions:
        return HissOptions(self.noise, self.reduction_db)

    @property
    def restoring(self) -> restore.Options:
        skipped = frozenset(FAULTS) - dict(self.repairs).keys()
        return restore.Options(skipped, strengths=self.repairs, insists=True)


class Arranged(NamedTuple):
    notes: Notes
    found_in: Indices  # each note's voice before it was moved


def _index(notes: Notes, edit: Edit) -> int:
    assert edit.note is not None
    voice = number_of(Voice(edit.choice.voices[0][0]), notes) if edit.choice.voices else None
    return rearranging.note_at(notes, *edit.note, voice)


def _moving(notes: Notes, edit: Edit) -> Mask:
    if edit.note or not edit.choice.time:
        return np.arange(notes.curves.size) == _index(notes, edit)
    (start, end), middle = edit.choice.time, (notes.start + notes.end) / 2
    return (
        (notes.voice == number_of(Voice(edit.choice.voices[0][0]), notes))
        & (middle >= start)
        & (middle <= end)
    )


def arranged(notes: Notes, edits: tuple[Edit, ...]) -> Arranged:
    """Splits and joins are made in their order, and then the moves. Other edits go by a note's new voice."""
    for edit in edits:
        if edit.split and edit.note:
            notes = rearranging.split(notes, _index(notes, edit), edit.note[0])
        if edit.join:
            notes = rearranging.joined(
                notes, _index(notes, edit), rearranging.note_at(notes, *edit.join, None)
            )
    moves = [
        (_moving(notes, edit), number_of(Voice(edit.to), notes)) for edit in edits if edit.to is not None
    ]
    return Arranged(rearranging.moved(notes, moves), notes.voice)


def _selection(edit: Edit, notes: Arranged, rate: int) -> Selection:
    if not edit.note:
        return edit.choice.selection(rate) or all_of([])
    note = Noted(frozenset({_index(notes.notes._replace(voice=notes.found_in), edit)}))
    limits = replace(edit.choice, voices=()).selection(rate)
    return note if limits is None else note & limits


def changes_of(edits: tuple[Edit, ...], notes: Arranged, rate: int) -> tuple[Change, ...]:
    """All but the tuning."""
    return tuple(
        Change(
            _selection(edit, notes, rate),
            check_gain(edit.gain_db),
            edit.semitones,
            edit.solo,
            edit.formants,
            edit.keep_formants,
        )
        for edit in edits
        if edit.changes_sound or not (edit.rearranges or edit.tuning)
    )


def tunings_of(edits: tuple[Edit, ...], notes: Arranged, rate: int) -> list[tuple[Selection, Tuning]]:
    """Those of single notes come last, so that they overrule their voice's."""
    ordered = sorted(edits, key=lambda edit: bool(edit.note))
    return [(_selection(edit, notes, rate), edit.tuning) for edit in ordered if edit.tuning]
