"""The notes that a soloist sings: the best path through `singing.sung_odds`, tuned to the sound."""

from itertools import pairwise

import numpy as np

from ...machine.network import chance_of
from ...model.arrays import Array, Indices
from ...model.notes import STEP_SECONDS, Notes, notes_along
from ...model.partials import Partials, offsets_of
from ...spectrum.ridges import best_path, runs_of
from ...spectrum.smoothing import smooth
from . import logspectrum, singing
from .logspectrum import Narrow
from .tracking import boundaries, curves_of, exact_columns, means_of, points_between
from .tuning import SOLO_WINDOW, tuned

_LEAST_ODDS = -2.6  # log odds from which a path gains
_SURE_ODDS = 1.0  # past which it gains little more
_SURE_SLOPE = 0.2  # of the gain past that, so that the surer of two paths still wins
_GLIDE_PRICE = 0.18  # in log odds, for a column in a step
_ENTRY_PRICE = 3.0  # for a new phrase
_LEAST_STEPS = 4
_RANGE_COLUMNS = 36  # the blur of the singer's range
_RANGE_PLATEAU = 3.0  # how far under its top that range is free
_UNKNOWN_RANGE = 0.05  # sure steps that every pitch is granted
_SURE_SUM = 1.7  # of the chances in three columns: a label's blur spreads a sure pitch over two
_RESTRUCK_NEPERS = 1.15  # a rise in amplitude over 50 ms that begins a note
_BEYOND_STEPS = 1.1  # so that a phrase has a point after its last step


def _range_prior(odds: Array) -> Array:
    """Log odds for each pitch. Singers keep to a range, and the pitches that are surely sung show where it lies."""
    mass = np.bincount(odds.argmax(axis=1), chance_of(odds.max(axis=1)) ** 2, singing.PITCHES)
    near = smooth(mass + _UNKNOWN_RANGE, _RANGE_COLUMNS)
    return np.log(np.minimum(_RANGE_PLATEAU * near / near.max(), 1))


def _path(odds: Array) -> Indices:
    odds = odds + _range_prior(odds)
    surplus = _SURE_SLOPE * np.maximum(odds - _SURE_ODDS, 0)
    gain = np.minimum(odds, _SURE_ODDS) + surplus - _LEAST_ODDS
    return best_path(gain.astype(np.float32), _GLIDE_PRICE, _ENTRY_PRICE)


def chance_sung(curves: Partials, odds: Array, origin: float) -> Array:
    """Of each note."""
    nearest_steps = np.rint((curves.time - origin) / logspectrum.STEP_SECONDS)
    steps = nearest_steps.astype(int).clip(0, len(odds) - 1)
    columns = np.rint(singing.column_of(curves.frequency)).astype(int)[:, None] + np.arange(-1, 2)
    inside = (columns >= 0) & (columns < singing.PITCHES)
    chances = chance_of(odds[steps[:, None], columns * inside]) * inside
    return means_of(curves, np.minimum(chances.sum(axis=1) / _SURE_SUM, 1))


def sung_notes(sound: Narrow, odds: Array) -> Notes:
    """Whether anyone does sing is for `voices/soloist.py` to say."""
    path = _path(odds)
    phrases = []
    for run in runs_of(path >= 0):
        if len(run) >= _LEAST_STEPS:
            at = sound.origin + run * logspectrum.STEP_SECONDS
            time = points_between(max(at[0] - STEP_SECONDS, 0), at[-1] + _BEYOND_STEPS * STEP_SECONDS)
            phrases.append((time, singing.hz_of(np.interp(time, at, exact_columns(odds, run, path[run])))))
    rough = curves_of(phrases)
    curves = tuned(sound.samples, sound.origin, rough, np.zeros(rough.size, bool), window=SOLO_WINDOW).curves
    level = np.log(curves.power + 1e-30) / 2
    lengths = []
    for a, b in pairwise(curves.offsets):
        padded = np.pad(level[a:b], (3, 2), "edge")
        note_edges = boundaries(curves.frequency[a:b], (padded[5:] - padded[:-5]) / _RESTRUCK_NEPERS)
        lengths += np.diff(note_edges).tolist()
    curves = curves._replace(offsets=offsets_of(np.array(lengths))).scaled(np.full(len(level), sound.scale))
    sung = chance_sung(curves, odds, sound.origin)
    return notes_along(curves, voice=np.int64(1), confidence=sung, sung=sung, kind="singer")
