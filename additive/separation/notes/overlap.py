"""Which notes follow one sound."""

import numpy as np

from ...model.arrays import Array, Indices
from ...model.notes import STEP_SECONDS
from ...model.partials import Partials

SAME_SEMITONES = 1.25  # between two curves that follow one sound
_SEMITONES_PER_STEP = 1000  # so that the points of different steps never lie near each other


def _places(curves: Partials) -> np.ndarray:
    return _SEMITONES_PER_STEP * np.rint(curves.time / STEP_SECONDS) + 12 * np.log2(curves.frequency)


def lying_on(points: Partials, curves: Partials, semitones: float = SAME_SEMITONES) -> Indices:
    """For each of the points, the one of the curves that lies nearest then, within so many semitones; or -1."""
    if not curves.size:
        return np.full(len(points.time), -1)
    places = _places(curves)
    order = np.argsort(places, kind="stable")
    wanted = _places(points)
    after = np.searchsorted(places[order], wanted)
    either = order[np.array([after - 1, after]).clip(0, len(order) - 1)]
    distance = abs(places[either] - wanted)
    nearest = np.where(distance[0] < distance[1], either[0], either[1])
    return np.where(distance.min(axis=0) < semitones, curves.owner[nearest], -1)


def share_on(points: Partials, curves: Partials) -> Array:
    """Of each of the first curves: the share of its points that lie on one of the second."""
    is_on = (lying_on(points, curves) >= 0).astype(float)
    return points.sum(is_on) / points.lengths
