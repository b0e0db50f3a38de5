"""Pitch curves to extract along: from found notes, or from a user's curve checked against the audio."""

from itertools import pairwise

import numpy as np

from ..model.arrays import Array, Gain, Hz, Indices
from ..model.notes import Notes
from ..spectrum.ridges import best_path, runs_of
from .comb import Phrase
from .grouping import tuned
from .salience import GAP_STEPS, PITCHES, STEP_SECONDS, Slices, index_of, pitch_of, salience

_LEAP = 0.25  # octaves from one step to the next that break a phrase
_STILL = 2e-5  # change of log pitch in a step, below which a curve is one of bare notes
_REACH = 7  # pitch steps either side of a rough curve: half a semitone off, plus vibrato
# Against a strong vote: the prices of a squared step from the given curve, of a step's glide, and of a break.
_STRAY_PRICE, _GLIDE_PRICE, _ENTRY_PRICE = 0.002, 0.04, 3.0
# How many times better another must fit, to replace a tracker's curve or its tuning.
_BETTER_CURVE, _BETTER_TUNING = 6, 1.4


def phrases_of_notes(notes: Notes, weight: Gain) -> list[Phrase]:
    """The notes of one voice, in order of time, joined where one runs into the next."""
    phrases: list[Phrase] = []
    for n, (a, b) in enumerate(pairwise(notes.curves.offsets)):
        time, hz = notes.curves.time[a:b], notes.curves.frequency[a:b]
        if phrases:
            time, hz = (column[time > phrases[-1].time[-1]] for column in (time, hz))
        if not len(time):
            continue
        new = Phrase(time, hz, np.full(len(time), weight[n]), float(notes.stiffness[n]))
        old = phrases[-1] if phrases else None
        if (
            old
            and time[0] - old.time[-1] < GAP_STEPS * STEP_SECONDS
            and abs(np.log2(hz[0] / old.hz[-1])) < _LEAP
            and not old.stiffness + new.stiffness
        ):
            phrases[-1] = Phrase(np.r_[old.time, time], np.r_[old.hz, hz], np.r_[old.weight, new.weight])
        else:
            phrases.append(new)
    return phrases


def _fit(slices: Slices, steps: Indices, hz: Hz) -> float:
    return tuned(slices, slices.strength, steps, hz, fixed=True)[2]


def _checked(slices: Slices, votes: Array, steps: Indices, hz: Hz) -> Array:
    """A given curve, or the best-supported one close by."""
    columns = (np.rint(index_of(hz)).astype(int)[:, None] + np.arange(-_REACH, _REACH + 1)).clip(
        0, PITCHES - 1
    )
    near = np.take_along_axis(votes[steps], columns, axis=1)
    gain = (
        near / (np.percentile(near.max(axis=1), 80) + 1e-30)
        - _STRAY_PRICE * np.arange(-_REACH, _REACH + 1) ** 2
        + 1
    )
    path = best_path(gain.astype(np.float32), _GLIDE_PRICE, _ENTRY_PRICE).clip(0)
    other = tuned(slices, slices.strength, steps, pitch_of(columns[np.arange(len(steps)), path]))[0]
    # Bare notes have no detail to lose. A tracker's curve has the voice's own, and yields only if it is plainly wrong.
    bare = np.median(abs(np.diff(np.log(hz)))) < _STILL
    return (
        other if _fit(slices, steps, other) > (1 if bare else _BETTER_CURVE) * _fit(slices, steps, hz) else hz
    )


def phrases_of_curve(slices: Slices, hz: Hz) -> list[Phrase]:
    """From a rough pitch at each of the slices' times, 0 where silent."""
    pieces = [
        steps
        for run in runs_of(hz > 0)
        for steps in np.split(run, np.flatnonzero(abs(np.diff(np.log2(hz[run]))) > _LEAP) + 1)
        if len(steps) > 3
    ]
    if not pieces or not len(slices.strength):
        return []
    voiced = np.concatenate(pieces)
    retuned = max(
        (hz * 2 ** (cents / 1200) for cents in range(-70, 71, 5)),
        key=lambda curve: _fit(slices, voiced, curve[voiced]),
    )
    if (
        _fit(slices, voiced, retuned[voiced]) > _BETTER_TUNING * _fit(slices, voiced, hz[voiced])
        and np.median(abs(np.diff(np.log(hz[voiced])))) >= _STILL
    ):
        hz = retuned
    votes = salience(slices.offsets, slices.frequency, slices.strength)
    return [
        Phrase(slices.time[steps], _checked(slices, votes, steps, hz[steps]), np.ones(len(steps)))
        for steps in pieces
    ]
