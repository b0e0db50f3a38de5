"""Modifiers for models, which find the voices first if a selection needs them."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from numpy.typing import ArrayLike

from ..model.amounts import Warp, curve_of
from ..model.blending import Blend, Change
from ..model.checks import InputError
from ..model.selections import Selection, curves_in, ensemble_of, holds_mask, needs_notes
from ..model.tracks import DEFAULT_RATE, Tracks
from ..modify import levels
from ..modify.morphing import is_pitched, morphed
from ..modify.warp import warped
from .choice import Choice
from .division import along_curves, grouped
from .parts import check_voices
from .report import Report


def _edited(tracks: Tracks, where: Selection | None, edit: Callable[[Tracks], Tracks]) -> Tracks:
    """The edit, made to the model once it is divided as the selection needs."""
    if where is None or not (needs_notes(where) or curves_in(where)):
        return edit(tracks)
    if tracks.notes is None and holds_mask(where):
        raise InputError("grouping changes the partials: take the mask from the grouped() model")
    if tracks.notes is None and not needs_notes(where):
        return edit(along_curves(tracks, curves_in(where))).ungrouped()
    tracks = grouped(tracks, Report(), ensemble=ensemble_of([where]))
    assert tracks.notes is not None
    check_voices([where], tracks.notes)
    return edit(tracks)


def gain(tracks: Tracks, gain_db: float, where: Selection | None) -> Tracks:
    if levels.check_gain(gain_db) == 1:
        return tracks
    return _edited(tracks, where, lambda ready: levels.gain(ready, gain_db, where))


def warp(tracks: Tracks, amounts: Warp, where: Selection | None = None) -> Tracks:
    return tracks if amounts.neutral else _edited(tracks, where, lambda ready: warped(ready, amounts, where))


def morph(first: Tracks, second: Tracks, amount: ArrayLike, report: Report) -> Tracks:
    curve = curve_of("the amount", amount, 0, 1)
    if curve.equals(0) or curve.equals(1):
        return first if curve.equals(0) else second
    both = [grouped(each, report) for each in (first, second)]
    # Inharmonic partials are truer as they were found than as shares of a note.
    first, second = both if all(map(is_pitched, both)) else (first.ungrouped(), second.ungrouped())
    return morphed(first, second, curve)


def changed(tracks: Tracks, changes: tuple[Change, ...]) -> Tracks:
    """Every selection is judged on the model as it was before any shift."""
    if any(change.gain != 1 or change.solo for change in changes):
        tracks = gain(tracks, -math.inf, Blend(changes, lambda factor, _, __: 1 - factor))
    if widest := min(max((abs(change.semitones) for change in changes if change.gain), default=0), 48):
        shifts = Blend(changes, lambda _, shift, __: shift / widest)
        tracks = warp(tracks, Warp(tracks.duration, widest), shifts)
    return tracks


@dataclass(frozen=True)
class Edits:
    """What a command was asked to change."""

    gain_db: float | None = None
    semitones: ArrayLike = 0
    factor: ArrayLike = 1
    keep_formants: bool = False
    choice: Choice = Choice()  # noqa: RUF009
    formants: float = 0.0

    def gains(self, rate: int, lead: bool) -> tuple[tuple[Selection, float], ...]:
        chosen = self.choice.selections(rate, lead)
        return tuple((selection, (self.gain_db or 0) if own is None else own) for selection, own in chosen)

    def applied_to(self, tracks: Tracks) -> Tracks:
        rate = tracks.sample_rate or DEFAULT_RATE
        where = self.choice.selection(rate)
        gains = self.gains(rate, lead=False)
        if where is None:
            tracks = gain(tracks, gains[0][1], None)
        else:
            tracks = changed(
                tracks, tuple(Change(selection, levels.check_gain(db)) for selection, db in gains)
            )
        tracks = warp(
            tracks,
            Warp(tracks.duration, self.semitones, keep_formants=self.keep_formants, formants=self.formants),
            where,
        )
        return warp(tracks, Warp(tracks.duration, factor=self.factor))
