"""Drawing a voice's harmonics out of a mix, along its pitch curve.

The mix is resampled so that every period of the voice has the same length. Its harmonics then stand
still on fixed bins of a spectrogram, however weak and whatever the vibrato, and what lies between them
shows how much of each belongs to something else.
"""

from typing import NamedTuple

import numpy as np

from ..model.checks import Array
from ..spectrum import stft
from ..spectrum.resampling import inverse_of, read_at
from ..spectrum.smoothing import smooth
from .grouping import stretched

_HIGHEST_HZ = 11_000


class Phrase(NamedTuple):
    """An unbroken stretch of a pitch curve."""

    time: Array
    hz: Array
    weight: Array  # how far the voice is wanted at each time
    stiffness: float = 0.0


class _Comb:
    """A stretch of samples, seen period by period."""

    def __init__(self, samples: Array, hz: Array, rate: int, seconds: float, stiffness: float) -> None:
        self.typical = float(np.median(hz))
        period = stft.even_fast_size(rate / hz.min())
        self.clock = (np.cumsum(hz) - hz / 2 - hz[0] / 2) * (period / rate)
        self.places = inverse_of(self.clock)
        self.cycles = 2 * max(stft.even_fast_size(seconds * self.typical * 0.9) // 2, 3)
        self.frames = stft.Frames(len(self.places), self.cycles * period, 1)
        self.spectra = self.frames.forward(read_at(samples, self.places))
        self.spacing = self.frames.size / period  # bins between harmonics
        numbers = stretched(stiffness, np.arange(1.0, 81))
        self.numbers = numbers[
            (numbers * self.typical < min(_HIGHEST_HZ, 0.47 * rate)) | (numbers == numbers[0])
        ]
        self.bins = np.rint(self.numbers * self.spacing).astype(int).clip(0, self.spectra.shape[2] - 2)

    def levels(self, power: Array) -> tuple[Array, Array]:
        """The power at each harmonic, and the background's as the bins on either side have it."""
        reach = round(self.spacing / 2)
        gap = np.arange(max(min(2, reach), round(0.35 * self.spacing)), reach + 1)
        below, above = (
            np.sqrt(power[:, (self.bins[:, None] + side * gap).clip(0, power.shape[1] - 1)]).mean(axis=2)
            for side in (-1, 1)
        )
        return power[:, self.bins], below * above * 1.27 + 1e-20


def harmonics_of(samples: Array, hz: Array, rate: int, stiffness: float, seconds: float) -> Array:
    """The part of samples shaped (channels, frames) that lies on the harmonics of a pitch given at every sample."""
    comb = _Comb(samples, hz, rate, seconds, stiffness)
    power = stft.power_of(comb.spectra)
    peak, background = comb.levels(power)
    background, voice = smooth(background, 4), smooth(peak, 2.5)
    # A harmonic far above both its neighbours is shared with another instrument.
    beside = np.maximum(np.c_[voice[:, :1], voice[:, :-1]], np.c_[voice[:, 1:], voice[:, -1:]])
    own = np.minimum(voice, 20 * beside + 1e-20)
    own[:, :2] = voice[:, :2]
    bins = np.arange(min(comb.bins[-1] + round(comb.spacing / 2), power.shape[1]))
    k = np.searchsorted((comb.bins[1:] + comb.bins[:-1]) / 2, bins)
    offset = bins - comb.numbers[k] * comb.spacing
    # Jitter that the curve does not hold widens each harmonic, the higher ones most.
    skirt = 0.012 * (1 + k / 4) / (1 + (offset / comb.spacing * comb.typical / 25) ** 2)
    lobe = np.exp(-1.4 * offset**2).astype(np.float32)
    share = own[:, k] * (lobe + skirt.astype(np.float32))
    # Whatever a harmonic's shape does not explain belongs to something else.
    other = np.maximum(
        background[:, k] + (voice - own)[:, k] * lobe, smooth(power[:, : len(bins)], 3) - 2 * share
    )
    masked = np.zeros_like(comb.spectra)
    masked[..., : len(bins)] = comb.spectra[..., : len(bins)] * (share / (share + other))
    return read_at(comb.frames.inverse(masked), comb.clock)
