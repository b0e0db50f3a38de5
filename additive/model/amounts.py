"""Amounts that may change over time, and the warp of time and pitch that they describe."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array, Seconds
from .checks import MAX_SECONDS, InputError, check_number

_MOST_SEMITONES = 48
_LEAST_FACTOR, _MOST_FACTOR = 0.05, 50
STEP_SECONDS = 0.02  # at which a changing amount is followed


@dataclass(frozen=True, eq=False)
class Curve:
    """Linear between rows of (input seconds, value), and constant past the ends."""

    time: Seconds
    value: Array

    def at(self, time: Seconds) -> Array:
        return np.interp(time, self.time, self.value)

    @property
    def constant(self) -> bool:
        return not np.ptp(self.value)

    def equals(self, value: float) -> bool:
        return bool((self.value == value).all())


def curve_of(name: str, amount: ArrayLike, low: float, high: float) -> Curve:
    if not isinstance(amount, list | tuple | np.ndarray) or getattr(amount, "ndim", 1) == 0:
        return Curve(np.zeros(1), np.array([check_number(name, amount, low, high)]))
    try:
        rows = np.array(amount, float)
    except (TypeError, ValueError):
        rows = np.zeros(0)
    if rows.ndim != 2 or rows.shape[1] != 2 or not len(rows):
        raise InputError(f"{name} must be a number, or rows of (seconds, amount)")
    for extreme in (rows.min(axis=0), rows.max(axis=0)):
        check_number("a curve's time", extreme[0], 0, MAX_SECONDS, "s")
        check_number(name, extreme[1], low, high)
    return Curve(*rows[np.argsort(rows[:, 0], kind="stable")].T)


class Warp:
    """A shift and a stretch of a sound of this duration."""

    def __init__(
        self,
        duration: float,
        semitones: ArrayLike = 0,
        factor: ArrayLike = 1,
        keep_formants: bool = False,
        formants: float = 0,
    ) -> None:
        """`formants` moves the spectral envelope by so many semitones from where it was, whatever the pitch does."""
        self.semitones = curve_of("the shift in semitones", semitones, -_MOST_SEMITONES, _MOST_SEMITONES)
        self.factor = curve_of("the stretch factor", factor, _LEAST_FACTOR, _MOST_FACTOR)
        self.formant_ratio = 2 ** (
            check_number("the shift of the formants", formants, -24, 24, "semitones") / 12
        )
        self.keep_formants = (keep_formants and not self.semitones.equals(0)) or self.formant_ratio != 1
        # A factor that is linear between knots has an exact integral there.
        steps = np.zeros(0) if self.factor.constant else np.arange(0, duration, STEP_SECONDS)
        self._knots = np.unique(np.r_[-MAX_SECONDS, 0, steps, self.factor.time, duration, 2 * MAX_SECONDS])
        lengths = np.diff(self._knots) * self.factor.at((self._knots[1:] + self._knots[:-1]) / 2)
        zero = int(np.searchsorted(self._knots, 0))
        self._images = np.r_[-np.cumsum(lengths[:zero][::-1])[::-1], 0, np.cumsum(lengths[zero:])]
        self.duration = check_number(
            "the stretched duration", float(self.moved(np.array(duration))), 0, MAX_SECONDS, "s"
        )

    @property
    def neutral(self) -> bool:
        return self.semitones.equals(0) and self.factor.equals(1) and not self.keep_formants

    def moved(self, time: Seconds) -> Array:
        return (
            time * self.factor.value[0]
            if self.factor.constant
            else np.interp(time, self._knots, self._images)
        )

    def ratio(self, time: Seconds) -> Array:
        return 2 ** (self.semitones.at(time) / 12)

    def timbre_ratio(self, time: Seconds) -> Array:
        """By which the spectral envelope moves, and the noise with it."""
        return np.full(len(time), self.formant_ratio) if self.keep_formants else self.ratio(time)
