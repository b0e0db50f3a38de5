"""A fundamental, and a string's stiffness, from the frequencies of peaks."""

from typing import NamedTuple

import numpy as np

from ..model.arrays import Array, Gain, Hz
from ..model.checks import InputError

_LOWEST_HZ = 20.0
_STIFFEST = 0.02
_MOST_HARMONICS = 60
_SLACK = 0.04  # of the fundamental, by which a peak may miss an overtone's place
_SLACK_PER_NUMBER = 0.015  # and so much more for each harmonic number
_MOST_SLACK = 0.12
_COMPRESSION = 0.7  # the exponent from a peak's amplitude to its weight
_STRONG = 0.1  # the weight of a peak that fills a place
_LEAST_SCORE = 0.45  # about the share of the weight that a series must explain


class Fundamental(NamedTuple):
    """Overtone k lies at ``k * frequency * sqrt(1 + stiffness * k**2)``."""

    frequency: float
    stiffness: float
    harmonic: Array
    """The number of each peak that was given, or 0 for a peak outside the series."""


def _fitted(numbers: Array, hz: Hz, weight: Gain) -> tuple[float, float]:
    """(f / k)² is linear in k²."""
    squares = (hz / numbers) ** 2
    weight = weight * numbers
    if len(numbers) > 2:
        slope, level = np.polyfit(numbers**2.0, squares, 1, w=weight)
        if 0 < slope < _STIFFEST * level:
            return float(np.sqrt(level)), float(slope / level)
    return float(np.sqrt(np.average(squares, weights=weight**2))), 0.0


def _series(guess: float, hz: Hz, weight: Gain) -> Fundamental:
    """Climb the overtones, fitting again after each, so that the stretch is learnt before it matters."""
    harmonic = np.zeros(len(hz), int)
    stiffness = 0.0
    for k in range(1, min(int(hz.max() / guess + 1.5), _MOST_HARMONICS) + 1):
        stretch = 1 + stiffness * k * k
        expected = k * guess * np.sqrt(stretch)
        slack = min(_SLACK + _SLACK_PER_NUMBER * k, _MOST_SLACK)
        near = abs(hz - expected) < guess * slack
        if (near := near & (harmonic == 0)).any():
            harmonic[np.argmax(weight * near)] = k
            guess, stiffness = _fitted(harmonic[harmonic > 0], hz[harmonic > 0], weight[harmonic > 0])
    return Fundamental(guess, stiffness, harmonic)


def fundamental(frequencies_hz: Array, amplitudes: Array | None = None) -> Fundamental | None:
    """The harmonic series that best explains the peaks, or None if none explains most of them.

    The fundamental itself may be missing.

    Examples
    --------
    >>> round(fundamental([400, 600, 800, 1000]).frequency)
    200
    """
    hz = np.asarray(frequencies_hz, float)
    weight = np.ones(hz.shape) if amplitudes is None else np.asarray(amplitudes, float)
    if hz.ndim != 1 or weight.shape != hz.shape or not np.isfinite([hz, weight]).all():
        raise InputError("the peaks must be one list of finite frequencies, with as many amplitudes")
    weight = weight.clip(0) * (hz >= _LOWEST_HZ)
    if not weight.any():
        return None
    weight = (weight / weight.max()) ** _COMPRESSION + 1e-9
    strongest = hz[np.lexsort((hz, -weight))[:4]]
    best, best_score = None, _LEAST_SCORE
    for guess in (f / k for k in range(1, 9) for f in strongest if f / k >= _LOWEST_HZ):
        series = _series(guess, hz, weight)
        found = series.harmonic > 0
        if not found.any():
            continue
        # A series an octave too low explains as much, with every other place empty.
        is_strong = weight >= min(_STRONG, weight[found].max())
        numbers = np.sort(series.harmonic[found & is_strong])
        score = weight[found].sum() / weight.sum() * (len(numbers) / numbers[-1]) ** 0.5
        if score > best_score + 1e-6:
            best, best_score = series, score
    return best
