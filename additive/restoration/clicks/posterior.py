"""Estimating something brief under music (Godsill and Rayner 1998).

The music is taken as Gaussian, with the finely resolved spectrum of what goes before and after. The estimate is the
posterior mean under that, for the prior that has the most evidence.
"""

from typing import NamedTuple

import numpy as np
import scipy.fft
import scipy.linalg

from ...model.arrays import Array, Power, Samples
from ...spectrum.solving import solved

WINDOW_SECONDS = 0.093
LEAD = 3  # frames before a click's start
DECAYS_LONG = 4.5  # the length of what dies away, in times that it falls by 1/e
_SAME_LEVEL = 3.0  # the most by which the power after a fault differs from that before it
_LEAST_NOISE = 1e-9  # power against the strongest bin's


class Posterior(NamedTuple):
    evidence: float  # the log likelihood ratio
    mean: Array
    spread: Array  # the prior's, of each unknown


def posterior(precision: Array, pull: Array, spread: Array) -> Posterior:
    """`pull` is the sound times the music's precision."""
    matrix = precision * np.outer(spread, spread) + np.eye(len(pull))
    scaled, log_determinant = solved(matrix, pull * spread, len(pull))
    mean = scaled * spread
    twice_evidence = float(pull @ mean - log_determinant)
    return Posterior(twice_evidence / 2, mean, spread)


def of_samples(lags: Array, pull: Array, spread: Array) -> Posterior:
    """Where each unknown is one sample. `lags` is the first row of the music's precision."""
    count = len(spread)
    return posterior(scipy.linalg.toeplitz(lags[:count]), pull[:count], spread)


def of_click(lags: Array, pull: Array, peak: float, decays: Array) -> Posterior:
    """Under the best of the envelopes that fall by 1/e in these frames, which ascend."""
    best = Posterior(-np.inf, np.zeros(0), np.zeros(0))
    for decay in decays:
        length = int(DECAYS_LONG * decay) + LEAD
        frames = np.arange(length + 2) - LEAD
        fall = np.where(frames < 0, -frames, frames / decay)
        found = of_samples(lags, pull, peak * np.exp(-fall))
        if found.evidence < best.evidence:
            break
        best = found
    return best


def around(samples: Samples, start: int, length: int) -> Array:
    """With silence beyond the ends."""
    taken = np.zeros(length)
    inside = samples[max(start, 0) : max(start + length, 0)]
    taken[max(-start, 0) :][: len(inside)] = inside
    return taken


def music_spectrum(samples: Samples, starts: tuple[int, ...], window: Array, size: int) -> Power:
    """The mean over frames that begin at `starts`, smoothed over the window's resolution."""
    excerpts = [around(samples, start, len(window)) for start in starts]
    frames = np.array(excerpts) * window
    powers = abs(scipy.fft.rfft(frames, size)) ** 2
    power = np.mean(powers, axis=0) / np.sum(window**2)
    reach = round(size / len(window)) + 1
    taps = np.hanning(2 * reach + 1)
    power = np.convolve(power, taps / reach, "same")
    return power + _LEAST_NOISE * power.max() + 1e-30


def goes_on(samples: Samples, start: int, length: int, rate: int) -> bool:
    """Whether the sound is about as loud after so many frames as before them. If not, a stroke or a syllable lies there."""
    side = round(WINDOW_SECONDS * rate / 2)
    places = (start - 2 * side, start - side, start + length)
    levels = [np.mean(around(samples, at, side) ** 2) for at in places]
    return bool(max(levels) < _SAME_LEVEL * min(levels))
