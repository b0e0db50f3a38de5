"""Edits as the editor makes them, and the notes and changes that they come to."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from ..model.amounts import Warp
from ..model.arrays import Indices
from ..model.blending import Change
from ..model.checks import InputError, check_number
from ..model.ensemble import Ensemble, Voice
from ..model.findings import FAULTS
from ..model.notes import Notes
from ..model.selections import Noted, Selection, all_of
from ..modify.levels import check_gain
from ..modify.tuning import Tuning
from ..separation.notes.rearranging import Arranged, note_at
from ..separation.voices.attention import Described
from ..separation.voices.listing import number_of
from ..separation.voices.streams import sorted_again, weights_of
from . import mending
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
    place: float | None = None  # in the stereo field, from -1 to 1
    as_found: bool = False  # the note, and the one to join, are named as they were before any split or join

    def __post_init__(self) -> None:
        if self.to is not None and not (self.note or (self.choice.voices and self.choice.time)):
            raise InputError("to move a note to another voice, give the note, or its voice and its time")
        if (self.split or self.join) and not self.note:
            raise InputError("to split or join a note, give the note")
        check_gain(self.gain_db)
        check_number("a place", self.place or 0, -1, 1)
        Warp(0, self.semitones, formants=self.formants)

    @property
    def changes_sound(self) -> bool:
        amounts = (self.gain_db, self.semitones, self.solo, self.formants, self.keep_formants)
        return any(amounts) or self.place is not None

    @property
    def rearranges(self) -> bool:
        return bool(self.to is not None or self.split or self.join)

    @property
    def is_change(self) -> bool:
        return self.changes_sound or not (self.rearranges or self.tuning)

    def __str__(self) -> str:
        """What it selects."""
        words = [f"voice {name}" for name, _ in self.choice.voices]
        words += [f"the note at {self.note[0]:g} s"] if self.note else []
        spans = {"s": self.choice.time, "Hz": self.choice.band}
        words += [f"{ends[0]:g} to {ends[1]:g} {unit}" for unit, ends in spans.items() if ends]
        return ", ".join(words)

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
    sorts: bool = False  # the notes that were not moved find their voices again, by those that were
    hum_hz: float | None = None  # where the hum's frequency is not to be sought

    def __post_init__(self) -> None:
        _ = self.restoring

    @property
    def semitones(self) -> float | None:
        """By which the whole sound moves; None if it is tuned."""
        of_all = [edit for edit in self.edits if not edit.note and not edit.choice.selects]
        return None if any(edit.tuning for edit in of_all) else sum(edit.semitones for edit in of_all)

    @property
    def places(self) -> bool:
        return any(edit.place is not None for edit in self.edits)

    @property
    def hiss(self) -> HissOptions:
        return HissOptions(self.noise, self.reduction_db)

    @property
    def restoring(self) -> mending.Options:
        skipped = tuple(fault for fault in FAULTS if fault not in dict(self.repairs))
        denoising = replace(self.hiss, hum=self.hum_hz)
        return mending.Options(skipped, strengths=self.repairs, insists=True, denoising=denoising)

    @property
    def of_repairs(self) -> "Plan":
        """Only what decides how the faults other than hiss are mended."""
        return Plan(repairs=self.repairs, hum_hz=self.hum_hz if "hum" in dict(self.repairs) else None)


def _voice_of(notes: Notes, edit: Edit) -> int | None:
    return number_of(Voice(edit.choice.voices[0][0]), notes) if edit.choice.voices else None


def _named(notes: Arranged, at: NoteAt, voice: int | None, as_found: bool) -> list[int]:
    if as_found:
        return notes.holders(*at, voice)
    return [note_at(notes.notes._replace(voice=notes.found.voice[notes.origin]), *at, voice)]


def notes_named(notes: Arranged, edit: Edit) -> list[int]:
    """The one that an edit names. An edit of one harmonic holds for all the pieces that its note is split into."""
    assert edit.note is not None
    named = _named(notes, edit.note, _voice_of(notes.found, edit), edit.as_found)
    return named if edit.choice.band else named[:1]


def note_to_join(notes: Arranged, edit: Edit) -> int:
    assert edit.join is not None
    return _named(notes, edit.join, None, edit.as_found)[0]


def _moving(notes: Arranged, edit: Edit) -> Indices:
    if edit.note or not edit.choice.time:
        return np.array(notes_named(notes, edit)[:1])
    start, end = edit.choice.time
    middle = (notes.notes.start + notes.notes.end) / 2
    is_its = notes.notes.voice == _voice_of(notes.found, edit)
    return np.flatnonzero(is_its & (middle >= start) & (middle <= end))


def cut(notes: Arranged, edit: Edit) -> Arranged:
    """With an edit's split and its join, if it has any."""
    if edit.split and edit.note:
        notes = notes.split(notes_named(notes, edit)[0], edit.note[0])
    if edit.join:
        notes = notes.joined(notes_named(notes, edit)[0], note_to_join(notes, edit))
    return notes


def arranged(found: Notes, edits: tuple[Edit, ...]) -> Arranged:
    """Splits and joins are made in their order, and then the moves. Other edits go by a note's new voice."""
    notes = reduce(cut, edits, Arranged.as_found(found))
    moves = [edit for edit in edits if edit.to is not None]
    numbers = {
        edit.to: number_of(Voice(edit.to or 0), found) for edit in {edit.to: edit for edit in moves}.values()
    }
    return notes.moved([(_moving(notes, edit), numbers[edit.to]) for edit in moves])


def with_sorting(plan: Plan, found: Notes, hear: Callable[[Notes], Described]) -> Plan:
    """With a move for each note that sorting puts in another voice. `hear` describes the pitched notes that were found."""
    notes = arranged(found, plan.edits)
    moved = [n for edit in plan.edits if edit.to is not None for n in _moving(notes, edit)]
    pitched = np.flatnonzero(notes.notes.is_pitched & (notes.notes.voice > 0))
    is_held = np.isin(pitched, moved)
    if not plan.sorts or not is_held.any():
        return plan
    place = np.cumsum(found.is_pitched) - 1
    heard = hear(found.take(found.is_pitched)).take(place[notes.origin[pitched]])
    numbers, before = np.unique(notes.notes.voice[pitched], return_inverse=True)
    after = sorted_again(heard, weights_of(notes.notes.take(pitched)) + 1e-12, before, is_held)
    moves = []
    for n, to in zip(pitched[after != before].tolist(), numbers[after[after != before]].tolist()):
        seconds, hz, voice = notes.identity(n)
        moves.append(Edit(Choice(((voice, None),)), to=to, note=(seconds, hz), as_found=True))
    return replace(plan, edits=(*plan.edits, *moves), sorts=False)


def _selection(edit: Edit, notes: Arranged, rate: int) -> Selection:
    if not edit.note:
        return edit.choice.selection(rate) or all_of([])
    note = Noted(frozenset(notes_named(notes, edit)))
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
            place=edit.place,
        )
        for edit in edits
        if edit.is_change
    )


def tunings_of(edits: tuple[Edit, ...], notes: Arranged, rate: int) -> list[tuple[Selection, Tuning]]:
    """Those of single notes come last, so that they overrule their voice's."""
    ordered = sorted(edits, key=lambda edit: bool(edit.note))
    return [(_selection(edit, notes, rate), edit.tuning) for edit in ordered if edit.tuning]
