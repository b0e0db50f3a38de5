"""Spectrograms on a logarithmic scale of frequency, as the pitch networks read them."""

from functools import cache
from typing import NamedTuple

import numpy as np
import soxr

from ...model.arrays import Array, Gain, Mask, Planar, Power, Samples, Taper
from ...spectrum import stft
from ...spectrum.smoothing import regridded, smooth

RATE = 11_000  # Hz: pitch shows below half of this
STEP = 220  # samples: 20 ms
STEP_SECONDS = STEP / RATE
COLUMNS_PER_OCTAVE = 36
_SILENT = 1e-8  # power of a step against the loudest's
_OPPOSED = 0.1  # the negative correlation from which two channels are out of phase


class Narrow(NamedTuple):
    """A stretch of a recording at `RATE`, with a peak near 1."""

    samples: Planar
    origin: float  # seconds
    scale: float  # that the samples were divided by


def polarity_of(samples: Samples) -> Gain:
    """A sign for each channel, that puts a stereo pair in phase where one side is wired the wrong way round."""
    signs = np.ones(samples.shape[1], np.float32)
    if len(signs) == 2:
        agreement = np.einsum("n,n", samples[:, 0], samples[:, 1])
        power = np.einsum("nc,nc", samples, samples) / 2
        signs[1] = -1 if agreement < -_OPPOSED * power else 1
    return signs


def narrowed(samples: Samples, rate: int, origin: float = 0.0) -> Narrow:
    scale = float(abs(samples).max(initial=0)) + 1e-30
    narrow = soxr.resample((samples / scale).astype(np.float32), rate, RATE, "MQ")
    return Narrow(stft.planar(narrow * polarity_of(narrow)), origin, scale)


def taper(length: int) -> Taper:
    return np.hanning(length + 1)[1:-1].astype(np.float32) / length


def centres_of(samples: Planar, stride: int = 1) -> Array:
    return STEP * np.arange(0, samples.shape[1] // STEP + 1, stride)


@cache
def _weights(size: int, lowest_hz: float, columns: int) -> Array:
    """Triangular filters shaped (columns, bins). Past Nyquist they are empty."""
    ratios = 2 ** (np.arange(columns) / COLUMNS_PER_OCTAVE)
    centres = lowest_hz * ratios * size / RATE
    widths = np.maximum(centres * np.log(2) / COLUMNS_PER_OCTAVE, 1)
    bins = np.arange(size // 2 + 1)
    distance = abs(bins - centres[:, None])
    hats = np.maximum(1 - distance / widths[:, None], 0)
    return (hats / (hats.sum(axis=1, keepdims=True) + 1e-9)).astype(np.float32)


def in_columns(bins: Array, lowest_hz: float, columns: int) -> Power:
    """From (steps, an FFT's bins) to (steps, columns)."""
    return regridded(np.ascontiguousarray(bins), _weights(2 * bins.shape[1] - 2, lowest_hz, columns))


def power_in_columns(
    samples: Planar, length: int, size: int, lowest_hz: float, columns: int, stride: int = 1
) -> Power:
    """Shaped (steps, columns). A long window changes slowly, and may be taken only at every `stride`-th step."""
    power = stft.spectrogram(samples, centres_of(samples, stride), taper(length), size)
    return in_columns(power, lowest_hz, columns).repeat(stride, axis=0)[: samples.shape[1] // STEP + 1]


def silent_steps(samples: Planar) -> Mask:
    power = np.resize(smooth(np.square(samples).sum(axis=0), 2 * STEP, STEP), samples.shape[1] // STEP + 1)
    return power <= _SILENT * power.max(initial=0)
