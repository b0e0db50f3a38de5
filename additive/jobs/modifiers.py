"""Modifiers for models, which find the voices first if a selection needs them."""

import math
from dataclasses import dataclass

from numpy.typing import ArrayLike

from ..model.blending import Blend, Change
from ..model.selections import Selection, check_selection, curves_in, needs_notes
from ..model.tracks import DEFAULT_RATE, Tracks
from ..model.warp import Warp
from ..modify import levels
from ..modify.warp import warped
from .choice import Choice
from .parts import check_voices
from .report import Report
from .voices import grouped


def _ready_for(tracks: Tracks, where: Selection | None) -> Tracks:
    if where is not None and (needs_notes(check_selection(where)) or curves_in(where)):
        tracks = grouped(tracks, Report())
        assert tracks.notes is not None
        check_voices([where], tracks.notes)
    return tracks


def gain(tracks: Tracks, gain_db: float, where: Selection | None) -> Tracks:
    return (
        tracks if levels.check_gain(gain_db) == 1 else levels.gain(_ready_for(tracks, where), gain_db, where)
    )


def warp(tracks: Tracks, amounts: Warp, where: Selection | None = None) -> Tracks:
    return tracks if amounts.neutral else warped(_ready_for(tracks, where), amounts, where)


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
        tracks = warp(tracks, Warp(tracks.duration, self.semitones, keep_formants=self.keep_formants), where)
        return warp(tracks, Warp(tracks.duration, factor=self.factor))
