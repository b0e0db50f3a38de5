"""Notes from a guide: a pitch curve, or written notes that are in time with the recording."""

from itertools import pairwise

import numpy as np

from ...model.arrays import Array, Hz, Seconds
from ...model.notes import LEAP_OCTAVES, STEP_SECONDS
from ...model.partials import Partials
from ...model.pitch_curve import Pitch
from ...model.pitches import key_hz
from ...spectrum.ridges import best_path, runs_of
from . import logspectrum, salience
from .found import Found, measured, with_timbre
from .logspectrum import Narrow
from .salience import Salience
from .tracking import boundaries, cells_of, curves_of, exact_columns, points_between, support_of

_REACH_COLUMNS = 3  # either side of a written pitch: a semitone, for tuning and vibrato
_STRAY_PRICE = 0.25  # in log odds, for a squared column from the written pitch
_GLIDE_PRICE = 0.6  # for a column in a step
_HEARD_ODDS = -2.5  # under which the salience is not followed
_LEAST_POINTS = 4
_TUNINGS_CENTS = list(range(-70, 71, 5))  # by which a tracker's curve may be off throughout
_TRUSTED_CENTS = 15  # up to which the tracker is likelier right than we are
_NEARLY_BEST = 0.8  # of the best tuning's support, from which another counts towards it
_NEVER_RESTS = 10  # a gain at every step, and a third of the price of a rest, so that a path has none


def followed(written: Partials, heard: Salience, origin: float) -> Partials:
    """Bare notes with the pitch that the salience shows close to them."""
    steps, columns = cells_of(written, heard, origin)
    hz = written.frequency.copy()
    offsets = np.arange(-_REACH_COLUMNS, _REACH_COLUMNS + 1)
    near = (columns[:, None] + offsets).clip(0, heard.odds.shape[1] - 1)
    odds = heard.odds[steps[:, None], near].clip(_HEARD_ODDS, 3)
    penalized_odds = odds - _STRAY_PRICE * offsets**2
    gain = (penalized_odds + _NEVER_RESTS).astype(np.float32)
    for a, b in pairwise(written.offsets):
        path = near[np.arange(a, b), best_path(gain[a:b], _GLIDE_PRICE, 3.0 * _NEVER_RESTS)]
        is_shown = heard.odds[steps[a:b], path] > _HEARD_ODDS
        is_in_range = abs(salience.column_of(hz[a]) - columns[a]) < 1
        if is_shown.any() and is_in_range:
            exact = exact_columns(heard.odds, steps[a:b][is_shown], path[is_shown])
            time = written.time[a:b]
            hz[a:b] = salience.hz_of(np.interp(time, time[is_shown], exact))
    return written._replace(frequency=hz)


def _moved(curves: Partials, cents: float) -> Partials:
    return curves._replace(frequency=curves.frequency * 2 ** (cents / 1200))


def _retuned(curves: Partials, heard: Salience, origin: float) -> Partials:
    supports = [support_of(_moved(curves, cents), heard, origin).sum() for cents in _TUNINGS_CENTS]
    support = np.array(supports)
    over_nearly_best = support - _NEARLY_BEST * support.max()
    top = np.maximum(over_nearly_best, 0) + 1e-30
    cents = np.average(_TUNINGS_CENTS, weights=top)
    return _moved(curves, cents) if abs(cents) > _TRUSTED_CENTS else curves


def _cut_into_notes(time: Seconds, hz: Hz, is_bare: bool) -> Partials:
    pieces = []
    for run in runs_of(hz > 0):
        octaves = np.log2(hz[run])
        is_leap = abs(np.diff(octaves)) > (1 / 24 if is_bare else LEAP_OCTAVES)
        for points in np.split(run, np.flatnonzero(is_leap) + 1):
            cuts = [0, len(points)] if is_bare else boundaries(hz[points], np.zeros(len(points)))
            pieces += [
                (time[points[a:b]], hz[points[a:b]]) for a, b in pairwise(cuts) if b - a >= _LEAST_POINTS
            ]
    return curves_of(pieces)


def along_curve(sound: Narrow, heard: Salience, time: Seconds, curve: Pitch) -> Found:
    """At some points' times. A tracker's curve keeps its detail."""
    is_bare = curve._is_bare()
    rough = _cut_into_notes(time, curve._at(time), is_bare)
    curves = (followed if is_bare else _retuned)(rough, heard, sound.origin)
    return with_timbre(measured(sound, heard, curves, exact=not is_bare), sound, heard)


def as_written(sound: Narrow, heard: Salience, rows: Array) -> Found:
    """The notes of a stretch, from rows of (start, end, key as played, part from 1, key as written)."""
    stop = sound.origin + sound.samples.shape[1] / logspectrum.RATE
    margin = 2 * STEP_SECONDS
    rows = rows[(rows[:, 1] > sound.origin + margin) & (rows[:, 0] < stop - margin)]
    times = [points_between(start, end) for start, end in rows[:, :2].clip(sound.origin, stop)]
    written = curves_of([(time, np.full(len(time), hz)) for time, hz in zip(times, key_hz(rows[:, 2]))])
    found = with_timbre(measured(sound, heard, followed(written, heard, sound.origin)), sound, heard)
    return found._replace(notes=found.notes._replace(voice=rows[:, 3].astype(np.int64), key=rows[:, 4]))
