"""The short-time Fourier transform, in float32, with samples shaped (channels, frames)."""

from collections.abc import Iterable
from functools import lru_cache
from itertools import repeat

import numpy as np
import scipy.fft

from ..machine.jit import kernel
from ..machine.lanes import WIDTH
from ..model.arrays import Array, Places, Planar, Power, Samples, Spectra, Taper
from . import fourier

_BATCH_SAMPLES = 1 << 19


def _padded(window: Taper, size: int) -> Array:
    """An odd window centred in an even size, as `fourier` takes it."""
    padded = np.zeros(size + WIDTH, np.float32)
    lead = size // 2 - len(window) // 2
    padded[lead : lead + len(window)] = window
    return padded


def _forward(
    samples: Planar, centres: Places, window: Taper, size: int, squared: bool, outs: Iterable[Samples]
) -> None:
    starts = centres.astype(np.int64) - size // 2
    shape = _padded(window, size)
    buffer = fourier.buffer_for(size)
    for c, (channel, out) in enumerate(zip(np.require(samples, np.float32, ["C", "W"]), outs)):
        flat = out.reshape(-1).view(np.float32)
        fourier.forward(
            channel, starts, shape, fourier.plan_for(size), buffer, squared, squared and c > 0, flat
        )


def transform(samples: Planar, centres: Places, window: Taper, size: int) -> Spectra:
    """Spectra shaped (channels, centres, bins), of an odd window centred in a size from `even_fast_size`.

    Odd bins come out negated against a zero-centred transform. Outside the samples lies silence.
    """
    spectra = np.empty((len(samples), len(centres), size // 2 + 1), np.complex64)
    _forward(samples, centres, window, size, False, spectra)
    return spectra


def spectrogram(samples: Planar, centres: Places, window: Taper, size: int) -> Power:
    """The power of `transform`, summed over channels."""
    power = np.empty((len(centres), size // 2 + 1), np.float32)
    _forward(samples, centres, window, size, True, repeat(power))
    return power


@kernel
def power_of(spectra: Spectra) -> Power:
    """Squared magnitude, summed over channels."""
    power = np.zeros(spectra.shape[1:], np.float32)
    flat = power.reshape(-1)
    for channel in range(spectra.shape[0]):
        values = spectra[channel].reshape(-1)
        for k in range(len(flat)):
            flat[k] += values[k].real ** 2 + values[k].imag ** 2
    return power


def batch_frames(channels: int, size: int) -> int:
    """How many frames to transform at once for them to stay in the processor's cache."""
    vectors = _BATCH_SAMPLES // (channels * size * WIDTH)
    return max(vectors, 1) * WIDTH


@lru_cache(64)
def unit_hann(size: int) -> Array:
    """The odd Hann window of unit energy that fills an even size."""
    angles = np.pi * np.arange(1, size) / size
    window = np.sin(angles) ** 2
    return (window / np.sqrt(energy_of(window))).astype(np.float32)


def energy_of(window: Taper) -> float:
    """Not by `@`: for a long window BLAS starts threads, which then spin for 0.1 s on the cores that ours need."""
    return float(np.square(window, dtype=float).sum())


class Frames:
    """An invertible STFT of a stretch of samples, so scaled that white noise reads its variance."""

    def __init__(self, length: int, seconds: float, rate: int, overlap: int = 4) -> None:
        self.hop = even_fast_size(seconds * rate / overlap)
        self.size = overlap * self.hop
        self.length = length
        self.centres = np.arange(-self.size // 2 + self.hop, length + self.size // 2, self.hop)
        self.frequencies = np.fft.rfftfreq(self.size, 1 / rate)
        self.window = unit_hann(self.size)

    def forward(self, samples: Planar) -> Spectra:
        return transform(samples, self.centres, self.window, self.size)

    def power(self, samples: Planar) -> Power:
        return spectrogram(samples, self.centres, self.window, self.size)

    def inverse(self, spectra: Spectra) -> Planar:
        out = np.zeros((len(spectra), self.length), np.float32)
        buffer = fourier.buffer_for(self.size)
        starts = self.centres - self.size // 2
        shape = _padded(self.window * self.hop, self.size)
        for own, channel in zip(np.require(spectra, np.complex64, ["C", "W"]), out):
            flat = own.reshape(-1).view(np.float32)
            fourier.backward(flat, starts, shape, fourier.plan_for(self.size), buffer, channel)
        return out


def even_fast_size(at_least: float) -> int:
    half = int(np.ceil(at_least / 2))
    return 2 * scipy.fft.next_fast_len(max(half, 1), real=True)


def planar(samples: Planar) -> Planar:
    """From (frames, channels) to the float32 (channels, frames) that the transforms take."""
    return np.ascontiguousarray(samples.T, np.float32)
