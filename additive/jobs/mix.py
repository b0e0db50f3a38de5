"""A plan of repairs and edits, as the editor makes it.

1. The notes are found in the recording as it is, so that a repair never renumbers them.
2. The faults are mended, and then the hiss is removed, so that an edit does not bring any back.
3. The edits are made by difference.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..files.atomic import scratch_file
from ..model.amounts import Curve
from ..model.blending import Change
from ..model.checks import InputError
from ..model.noise import Noise
from ..model.notes import Notes
from ..model.selections import Place, edges_in
from ..model.source import Mixed, Scratch, Source
from ..model.tracks import Tracks
from ..modify.denoising import denoised_tracks
from ..restoration.speed.clock import Clock
from ..separation.shares.selecting import places_of
from . import denoise, modifiers, restore
from .changing import changed_blocks
from .edits import Edit, Plan, arranged, changes_of, tunings_of, with_sorting
from .guided import described_along
from .mending import Restoration
from .notes import find_notes, notes_for, serves
from .parts import NOTHING_MATCHES
from .report import Blocks, Report
from .tune import bends_of

_PROBED_FREQUENCIES = 1000


class Prepared(NamedTuple):
    """What is to be done to the mended recording, in its time."""

    changes: tuple[Change, ...]
    notes: Notes


def _steadied(edit: Edit, clock: Clock) -> Edit:
    if not edit.choice.time or edit.rearranges:
        return edit
    start, end = (clock.steady_at(time) if 0 < time < np.inf else time for time in edit.choice.time)
    return replace(edit, choice=replace(edit.choice, time=(start, end)))


def prepared(
    source: Source, report: Report, edits: tuple[Edit, ...], found: Notes, speed: Curve | None
) -> Prepared:
    """Edits are given in the recording's own time. `speed` is the wow that was taken out of it, if any."""
    clock = Clock(speed, source) if speed else None
    notes = arranged(found, edits)
    edits = tuple(_steadied(edit, clock) for edit in edits) if clock else edits
    changes = changes_of(edits, notes, source.rate)
    tunings = tunings_of(edits, notes, source.rate)
    steady = clock.steadied(notes.notes) if clock else notes.notes
    return Prepared(changes + bends_of(steady, tunings, report, changes), steady)


def _check_matches(source: Source, todo: Prepared, edits: tuple[Edit, ...]) -> None:
    """Each edit must select something: a moment of some note, or some of the sound between them."""
    hz = np.geomspace(1, source.rate / 2, _PROBED_FREQUENCIES)
    of_notes = places_of(todo.notes, hz, np.arange(todo.notes.curves.size))
    numbered = [(number, edit) for number, edit in enumerate(edits, 1) if edit.is_change]
    for (number, edit), change in zip(numbered, todo.changes):
        time = np.r_[0, edges_in(change.where)].clip(0, source.frames / source.rate)
        places = [Place(time, hz, 0.0, called=todo.notes.called), *of_notes]
        if not any(change.where._weight(place._replace(time=place.time[:, None])).any() for place in places):
            raise InputError(f"{NOTHING_MATCHES} of edit {number} ({edit})")


@contextmanager
def without_hiss(source: Source, report: Report, plan: Plan) -> Iterator[Source]:
    with scratch_file() as file:
        if plan.denoise:
            cleaned = (block["out"] for block in denoise.denoise(source, report, options=plan.hiss))
            source = Scratch(file, source.rate, source.channels, cleaned)
        yield source


def edited(mended: Restoration, report: Report, plan: Plan, notes: Notes) -> Blocks:
    """Output: out. All that follows the mending of the faults."""
    todo = prepared(mended.source, report, plan.edits, notes, mended.speed)
    _check_matches(mended.source, todo, plan.edits)
    cleaning, changing = report.parts(plan.denoise, bool(todo.changes))
    with without_hiss(mended.source, cleaning, plan) as source:
        if plan.places and source.channels == 1:
            source = Mixed(source, np.ones((1, 2)))
        yield from changed_blocks(source, changing, *todo)


def notes_needed(source: Source, report: Report, plan: Plan, known: Notes | None) -> Notes:
    wanted = [selection for edit in plan.edits for selection in edit.needs(source.rate)]
    if plan.ensemble and wanted and not serves(known, plan.ensemble):
        known = find_notes(source, report, plan.ensemble)
    return notes_for(source, wanted, report, known)


@contextmanager
def mix(
    source: Source, report: Report, plan: Plan, notes: Notes | None
) -> Iterator[tuple[Curve | None, Blocks]]:
    """The wow that was taken out, if any, and the output: out. `notes` are a model's own."""
    finding, mending, editing = report.parts(bool(plan.edits), len(plan.repairs) / 2, 1 + plan.denoise)
    notes = notes_needed(source, finding, plan, notes)
    if plan.sorts:
        plan = with_sorting(plan, notes, partial(described_along, source, finding))
    with restore.restoring(source, mending, plan.restoring) as mended:
        yield mended.speed, edited(mended, editing, plan, notes)


def mixed_model(tracks: Tracks, todo: Prepared, plan: Plan, noise: Noise | None) -> Tracks:
    """The same edits, made to a model that is grouped by the prepared notes."""
    if noise is not None:
        tracks = denoised_tracks(tracks, noise, plan.hiss.floor * (plan.reduction_db is not None))
    return modifiers.changed(tracks, todo.changes)
