"""Modifiers for models, which find the voices first if a selection needs them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ..files.curves import read_times, resolved
from ..files.side import SideFile
from ..model.amounts import Curve, Warp, curve_of
from ..model.arrays import Array
from ..model.blending import Blend, Change, Effect
from ..model.checks import InputError
from ..model.ensemble import ensemble_of
from ..model.performance import PlayedNote
from ..model.pitch_curve import curves_in
from ..model.selections import Selection, holds_mask, needs_notes
from ..model.tracks import DEFAULT_RATE, Tracks, validated
from ..modify import levels, sampler
from ..modify.columns import checked_column
from ..modify.morphing import is_pitched, morphed
from ..modify.samples import samples_of
from ..modify.tuning import Tuning
from ..modify.warp import warped
from ..synthesis.playing import playable
from .checking import check_voices
from .choice import Choice
from .division import along_curves, grouped
from .report import Report
from .tune import bends_of

_MUTE_DB = -150.0  # that minus infinity stands for in a curve
_SHORTEST_PLAYED_SECONDS = 0.03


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


def _is_by_partial(amount: ArrayLike) -> bool:
    """Rather than one number, or the rows of a curve."""
    is_series = isinstance(amount, list | tuple) or getattr(amount, "ndim", 0) > 0
    return is_series and np.ndim(np.array(amount, object)) == 1


def _check_ungrouped(tracks: Tracks, where: Selection | None) -> None:
    if where is not None and tracks.notes is None and (needs_notes(where) or curves_in(where)):
        raise InputError("grouping changes the partials: give a value for each of the grouped() model's")


def gain(tracks: Tracks, gain_db: ArrayLike, where: Selection | None) -> Tracks:
    """By a number, a value for each partial, or rows of (seconds, dB)."""
    if _is_by_partial(gain_db):
        _check_ungrouped(tracks, where)
        each = checked_column("the gain of each partial", gain_db, (tracks.partials.size,), -math.inf, 60)
        return _edited(tracks, where, lambda ready: levels.gain_by_partial(ready, each, where))
    curve = curve_of("the gain", gain_db, -math.inf, 60)
    if curve.equals(0):
        return tracks
    if len(curve.value) == 1:
        return _edited(tracks, where, lambda ready: levels.gain(ready, curve.value[0], where))
    audible = Curve(curve.time, np.maximum(curve.value, _MUTE_DB))
    return _edited(tracks, where, lambda ready: levels.gain_along(ready, audible, where))


def shift(
    tracks: Tracks, semitones: ArrayLike, keep_formants: bool, formants: float, where: Selection | None
) -> Tracks:
    """By a number, a value for each partial, or rows of (seconds, semitones)."""
    if not _is_by_partial(semitones):
        return warp(
            tracks, Warp(tracks.duration, semitones, keep_formants=keep_formants, formants=formants), where
        )
    _check_ungrouped(tracks, where)
    each = checked_column("the shift of each partial", semitones, (tracks.partials.size,), -48, 48)
    tracks = warp(tracks, Warp(tracks.duration, formants=formants), where)
    if not (widest := abs(each).max(initial=0)):
        return tracks
    amounts = Warp(tracks.duration, widest, keep_formants=keep_formants or formants != 0)
    return _edited(tracks, where, lambda ready: warped(ready, amounts, where, each / widest))


def play(
    sounds: Sequence[Tracks], notes: Sequence[PlayedNote], keep_formants: bool, report: Report
) -> Tracks:
    samples = []
    for tracks in sounds:
        if not tracks.partials.amplitude.any() or tracks.duration < _SHORTEST_PLAYED_SECONDS:
            raise InputError("the sound is silent or too short to be played as an instrument")
        samples += samples_of(tracks.with_partials(playable(tracks)), grouped(tracks, report))
    report.facts["sample_keys"] = sorted(round(sample.mean_key, 2) for sample in samples)
    report.facts["notes_played"] = len(notes)
    return validated(sampler.played(samples, notes, keep_formants))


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
    """Levels and formants go first, so that their selections are judged before any shift."""
    if any(change.gain != 1 or change.solo for change in changes):
        tracks = gain(tracks, -math.inf, Blend(changes, lambda effect: 1 - effect.gain))
    heard = [change for change in changes if change.gain]
    for change in heard:
        if change.place is not None:
            tracks = levels.placed(tracks, change.place, change.where)
    if unit := max((abs(change.formants) for change in heard), default=0):
        share = Blend(changes, lambda effect: effect.formants / unit)
        tracks = warp(tracks, Warp(tracks.duration, formants=unit), share)
    if widest := max((abs(change.semitones) for change in heard), default=0):
        for kept in (False, True)[: 1 + any(change.formants or change.keep_formants for change in heard)]:
            share = Blend(changes, partial(_share_of_shift, widest, kept))
            tracks = warp(tracks, Warp(tracks.duration, widest, keep_formants=kept), share)
    for change in heard:
        if change.bend:
            rows = np.c_[change.bend.time, change.bend.value]
            tracks = warp(tracks, Warp(tracks.duration, rows, keep_formants=True), change.where)
    return tracks


def _share_of_shift(widest: float, kept: bool, effect: Effect) -> Array:
    return effect.semitones / widest * ((effect.keep_formants | (effect.formants != 0)) == kept)


def tune(tracks: Tracks, tuning: Tuning, where: Selection) -> Tracks:
    if tuning.neutral:
        return tracks
    tracks = grouped(tracks, Report(), ensemble=ensemble_of([where]))
    assert tracks.notes is not None
    check_voices([where], tracks.notes)
    return changed(tracks, bends_of(tracks.notes, [(where, tuning)], Report()))


@dataclass(frozen=True)
class Edits:
    """What a command was asked to change."""

    gain_db: float | None = None
    semitones: ArrayLike | SideFile = 0
    factor: ArrayLike | SideFile = 1
    keep_formants: bool = False
    choice: Choice = Choice()  # noqa: RUF009
    formants: float = 0.0
    times: ArrayLike | SideFile | None = None  # rows of (seconds before, seconds after), in place of a factor
    seconds: float | None = None  # the new length, in place of a factor

    def warp(self, duration: float, rate: int) -> Warp:
        factor = (
            resolved(self.factor, rate) if self.seconds is None or not duration else self.seconds / duration
        )
        times = None if self.times is None else resolved(self.times, rate, read_times)
        return Warp(
            duration, resolved(self.semitones, rate), factor, self.keep_formants, self.formants, times
        )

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
            gain_changes = tuple(Change(selection, levels.check_gain(db)) for selection, db in gains)
            tracks = changed(tracks, gain_changes)
        tracks = warp(
            tracks,
            Warp(
                tracks.duration,
                resolved(self.semitones, rate),
                keep_formants=self.keep_formants,
                formants=self.formants,
            ),
            where,
        )
        return warp(tracks, Warp(tracks.duration, factor=resolved(self.factor, rate)))
