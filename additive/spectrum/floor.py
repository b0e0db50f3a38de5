"""The noise floor under one frame's peaks, and what stands out from it."""

from typing import NamedTuple

import numpy as np

from ..model.arrays import Array, Samples
from .windows import Window

LOWEST_BIN = 3  # below it a sinusoid cannot be told from a drift
_PADDING = 2
_CLIP = 5.0  # times the floor: a peak counts as no more than this
_KNOT_RATIO = 1.5  # from one knot of the floor to the next: wide enough for no peak to raise it
_KNOT_BINS = 24  # and so many bins more
_LAST_RATIO = 1.2  # at least, from the last inner knot to the top


class Periodogram(NamedTuple):
    """Hann-windowed, so scaled that white noise reads its variance."""

    frequency: Array  # cycles per sample
    power: Array
    floor: Array
    certainty: Array  # how many independent bins each value of the floor is as good as

    def threshold(self, false_alarm: float) -> Array:
        """The power that noise passes anywhere with this probability: an F test in every bin."""
        quantile = (false_alarm / len(self.power)) ** (-1 / self.certainty)
        return self.floor * self.certainty * (quantile - 1)


def _basis(bins: Array) -> Array:
    """Hat functions over log frequency, so that any power law is fitted exactly."""
    knots = [float(LOWEST_BIN)]
    while knots[-1] * _KNOT_RATIO + _KNOT_BINS < bins[-1] / _LAST_RATIO:
        knots.append(knots[-1] * _KNOT_RATIO + _KNOT_BINS)
    knots.append(max(bins[-1], LOWEST_BIN + 1))
    hats = [np.interp(np.log(bins.clip(1)), np.log(knots), hat) for hat in np.eye(len(knots))]
    return np.stack(hats, axis=1)


def periodogram(samples: Samples) -> Periodogram:
    """The floor is a smooth curve of greatest Whittle likelihood, with the peaks clipped away."""
    window = Window("hann").samples(len(samples))
    size = _PADDING * len(samples)
    real = not np.iscomplexobj(samples)
    magnitude = abs((np.fft.rfft if real else np.fft.fft)(samples * window, size))
    power = magnitude**2 / (window @ window)
    frequency = (np.fft.rfftfreq if real else np.fft.fftfreq)(size)
    bins = abs(frequency) * len(samples)
    basis = _basis(bins)
    tiny = 1e-30 * power.max() + 1e-300
    used = (bins >= LOWEST_BIN) | (len(samples) < 8 * LOWEST_BIN)
    inverse = np.linalg.pinv(basis[used].T @ basis[used])
    fit = inverse @ basis[used].T
    weights = fit @ (np.log(power[used] + tiny) + np.euler_gamma)
    for _ in range(8):
        over_floor = power[used] / np.exp(basis[used] @ weights)
        ratio = np.minimum(over_floor, _CLIP) / (1 - np.exp(-_CLIP))
        weights += fit @ (ratio - 1)
    # Padding and the window make about four neighbouring values move as one.
    certainty = 1 / (2 * _PADDING * np.einsum("ki,ij,kj->k", basis, inverse, basis) + 1e-9)
    return Periodogram(frequency, power, np.exp(basis @ weights) + tiny, certainty.clip(0.5))
