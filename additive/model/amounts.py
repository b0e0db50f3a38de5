"""Amounts that may change over time, and the warp of time and pitch that they describe."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array, Seconds
from .checks import MAX_SECONDS, InputError, check_number

_MOST_SEMITONES = 48
_LEAST_FACTOR = 0.05
_MOST_FACTOR = 1e9  # so that only the length that it gives is a limit
_MOMENT_SECONDS = 0.001  # what a hold draws out
_INSTANT_SECONDS = 1e-6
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


def times_of_holds(holds: list[tuple[float, float]]) -> list[tuple[float, float]]:
    """Rows of (seconds before, seconds after), from each moment and how long it is held."""
    rows, added = [], 0.0
    for at, seconds in sorted(holds):
        rows.append((at, at + added))
        added += check_number("the length of a hold", seconds, 0, MAX_SECONDS, "s")
        rows.append((at, at + added))
    return rows


def _factor_through(times: ArrayLike, duration: float) -> Curve:
    """It is constant between rows, and 1 after the last. Two rows of one moment hold it."""
    if np.ndim(np.array(times, object)) != 2:
        raise InputError("the times must be rows of (seconds before, seconds after)")
    rows = curve_of("a time", times, 0, MAX_SECONDS)
    before, after = np.unique(np.c_[np.r_[0, rows.time], np.r_[0, rows.value]], axis=0).T
    if before[-1] > duration + _MOMENT_SECONDS:
        raise InputError(f"the times reach {before[-1]:g} s, and the sound ends at {duration:.3f} s")
    for n in np.flatnonzero(np.diff(before) == 0):
        row, step = (
            (n + 1, _MOMENT_SECONDS) if before[n] + _MOMENT_SECONDS < duration else (n, -_MOMENT_SECONDS)
        )
        before[row] = before[row] + step
        after[row] = after[row] + step
    factors = np.diff(after) / np.maximum(np.diff(before), 1e-12)
    for n in np.flatnonzero((factors < _LEAST_FACTOR) | (np.diff(before) <= 0))[:1]:
        raise InputError(
            f"the times run backward or over {1 / _LEAST_FACTOR:g} times too fast from {before[n]:g} to {before[n + 1]:g} s"
        )
    return Curve(before.repeat(2)[1:], np.r_[factors.round(9).repeat(2), 1])


class Warp:
    """A shift and a stretch of a sound of this duration."""

    def __init__(
        self,
        duration: float,
        semitones: ArrayLike = 0,
        factor: ArrayLike = 1,
        keep_formants: bool = False,
        formants: float = 0,
        times: ArrayLike | None = None,
    ) -> None:
        """`formants` moves the spectral envelope by so many semitones from where it was, whatever the pitch does.

        `times` holds rows of (seconds before, seconds after), in place of a factor.
        """
        self.semitones = curve_of("the shift in semitones", semitones, -_MOST_SEMITONES, _MOST_SEMITONES)
        self.factor = curve_of("the stretch factor", factor, _LEAST_FACTOR, _MOST_FACTOR)
        if times is not None:
            if not self.factor.equals(1):
                raise InputError("give a factor or times, not both")
            self.factor = _factor_through(times, duration)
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

    def mean_factor(self, start: Seconds, stop: Seconds) -> Array:
        """Between each two times."""
        if self.factor.constant:
            return np.full(np.shape(start), self.factor.value[0])
        return (self.moved(stop + _INSTANT_SECONDS) - self.moved(start)) / (stop + _INSTANT_SECONDS - start)

    def ratio(self, time: Seconds) -> Array:
        return 2 ** (self.semitones.at(time) / 12)

    def timbre_ratio(self, time: Seconds) -> Array:
        """By which the spectral envelope moves, and the noise with it."""
        return np.full(len(time), self.formant_ratio) if self.keep_formants else self.ratio(time)
