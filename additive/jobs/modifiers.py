"""Modifiers for models, which find the voices first if a selection needs them."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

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


@dataclass(frozen=True)
class Edits:
    """What a command was asked to change."""

    gain_db: float | None = None
    semitones: ArrayLike = 0
    factor: ArrayLike = 1
    keep_formants: bool = False
    choice: Choice = Choice()  # noqa: RUF009

    def applied_to(self, tracks: Tracks) -> Tracks:
        rate = tracks.sample_rate or DEFAULT_RATE
        where = self.choice.selection(rate)
        for selection, own in self.choice.selections(rate, lead=False):
            tracks = gain(tracks, (self.gain_db or 0) if own is None else own, where and selection)
        tracks = warp(tracks, Warp(tracks.duration, self.semitones, keep_formants=self.keep_formants), where)
        return warp(tracks, Warp(tracks.duration, factor=self.factor))
