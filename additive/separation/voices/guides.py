"""Notes from a guide: a pitch curve, or written notes that are in time with the recording."""

from itertools import pairwise

import numpy as np

from ...model.arrays import Array, Seconds
from ...model.notes import LEAP_OCTAVES, STEP_SECONDS, Notes
from ...model.partials import Partials
from ...model.pitches import key_hz
from ...model.score import Score
from ...model.selections import Pitch
from ...spectrum.ridges import best_path, runs_of
from ..notes import logspectrum, salience
from ..notes.logspectrum import Narrow, chance_of
from ..notes.salience import Salience
from ..notes.tracking import Found, boundaries, cells_of, curves_of, exact_columns, measured, points_between
from .grouping import BASS_HZ

_REACH_COLUMNS = 3  # either side of a written pitch: a semitone, for tuning and vibrato
_STRAY_PRICE = 0.25  # in log odds, for a squared column from the written pitch
_GLIDE_PRICE = 0.3  # for a column in a step
_HEARD_ODDS = -2.5  # under which the salience is not followed
_LEAST_POINTS = 4
_TUNINGS_CENTS = np.arange(-70, 71, 5)  # by which a tracker's curve may be off throughout
_TRUSTED_CENTS = 15  # up to which the tracker is likelier right than we are


def followed(written: Partials, heard: Salience, origin: float) -> Partials:
    """Bare notes with the pitch that the salience shows close to them."""
    (steps, columns), hz = cells_of(written, heard, origin), written.frequency.copy()
    offsets = np.arange(-_REACH_COLUMNS, _REACH_COLUMNS + 1)
    near = (columns[:, None] + offsets).clip(0, heard.odds.shape[1] - 1)
    gain = heard.odds[steps[:, None], near].clip(_HEARD_ODDS, 3) - _STRAY_PRICE * offsets**2 + 10
    for a, b in pairwise(written.offsets):
        path = near[np.arange(a, b), best_path(gain[a:b].astype(np.float32), 2 * _GLIDE_PRICE, 30.0)]
        shown = heard.odds[steps[a:b], path] > _HEARD_ODDS
        if shown.any() and abs(salience.column_of(hz[a]) - columns[a]) < 1:
            exact = exact_columns(heard.odds, steps[a:b][shown], path[shown])
            hz[a:b] = salience.hz_of(np.interp(written.time[a:b], written.time[a:b][shown], exact))
    return written._replace(frequency=hz)


def support_of(curves: Partials, heard: Salience, origin: float) -> Array:
    """The chance of a pitch at each point."""
    steps, _ = cells_of(curves, heard, origin)
    place = salience.column_of(curves.frequency).clip(0, heard.odds.shape[1] - 1.001)
    below, above = (chance_of(heard.odds[steps, place.astype(int) + side]) for side in (0, 1))
    return below + place % 1 * (above - below)


def _retuned(curves: Partials, heard: Salience, origin: float) -> Partials:
    tries = [curves._replace(frequency=curves.frequency * 2 ** (cents / 1200)) for cents in _TUNINGS_CENTS]
    fits = np.array([support_of(each, heard, origin).sum() for each in tries])
    top = np.maximum(fits - 0.8 * fits.max(), 0) + 1e-30
    cents = np.average(_TUNINGS_CENTS, weights=top)
    return curves._replace(frequency=curves.frequency * 2 ** (cents / 1200 * (abs(cents) > _TRUSTED_CENTS)))


def along_curve(sound: Narrow, heard: Salience, time: Seconds, curve: Pitch) -> Found:
    """At some points' times. A tracker's curve keeps its detail."""
    hz, bare, pieces = curve._at(time), curve._is_bare(), []
    for run in runs_of(hz > 0):
        leaps = abs(np.diff(np.log2(hz[run]))) > (0.5 / 12 if bare else LEAP_OCTAVES)
        for points in np.split(run, np.flatnonzero(leaps) + 1):
            cuts = [0, len(points)] if bare else boundaries(hz[points], np.zeros(len(points)))
            pieces += [
                (time[points[a:b]], hz[points[a:b]]) for a, b in pairwise(cuts) if b - a >= _LEAST_POINTS
            ]
    curves = (followed if bare else _retuned)(curves_of(pieces), heard, sound.origin)
    return measured(sound, heard, curves, exact=not bare)


def as_written(sound: Narrow, heard: Salience, rows: Array) -> Notes:
    """The notes of a stretch, from rows as `following` gives them. A part's kind is as its notes sound there."""
    stop = sound.origin + sound.samples.shape[1] / logspectrum.RATE
    rows = rows[(rows[:, 1] > sound.origin + 2 * STEP_SECONDS) & (rows[:, 0] < stop - 2 * STEP_SECONDS)]
    times = [points_between(max(start, sound.origin), min(end, stop)) for start, end in rows[:, :2]]
    written = curves_of([(time, np.full(len(time), hz)) for time, hz in zip(times, key_hz(rows[:, 2]))])
    found = measured(sound, heard, followed(written, heard, sound.origin))
    sung = found.families[:, salience.FAMILIES.index("sung")] > 0.5
    return found.notes._replace(
        voice=rows[:, 3].astype(np.int64), kind=np.where(sung, "singer", "other"), key=rows[:, 4]
    )


def named_by(notes: Notes, score: Score) -> Notes:
    """With the score's names, and one kind for each part."""
    lengths, count = notes.curves.lengths, len(score.names) + 1
    total, sung, pitch = (
        np.bincount(notes.voice, lengths * each, count)
        for each in (1, notes.kind == "singer", np.log(notes.pitch))
    )
    hz = np.where(total > 0, np.exp(pitch / total.clip(1)), np.inf)
    kinds = np.where(sung > total / 2, "singer", np.where(hz == min(hz.min(), BASS_HZ), "bass", "other"))
    return notes._replace(kind=kinds[notes.voice], name=np.array(["", *score.names])[notes.voice])
