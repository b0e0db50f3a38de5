"""The short-time Fourier transform, in float32, with samples shaped (channels, frames)."""

import numpy as np
import scipy.fft

from ..machine.jit import kernel
from ..model.arrays import Array, Places, Planar, Power, Spectra

_BATCH_SAMPLES = 1 << 19


@kernel
def _cut(samples: Planar, centres: Places, window: Array, size: int) -> Array:
    frames = np.empty((samples.shape[0], len(centres), size), np.float32)
    lead = size // 2 - len(window) // 2
    for channel in range(samples.shape[0]):
        for i in range(len(centres)):
            start = centres[i] - len(window) // 2
            low = min(max(0, -start), len(window))
            high = max(min(len(window), samples.shape[1] - start), low)
            frames[channel, i, : lead + low] = 0
            frames[channel, i, lead + high :] = 0
            source, shape = samples[channel, start + low : start + high], window[low:high]
            target = frames[channel, i, lead + low : lead + high]
            for n in range(high - low):
                target[n] = source[n] * shape[n]
    return frames


def transform(samples: Planar, centres: Places, window: Array, size: int) -> Spectra:
    """Spectra shaped (channels, centres, bins), of an odd window centred in an even FFT size.

    Odd bins come out negated against a zero-centred transform. Outside the samples lies silence.
    """
    return scipy.fft.rfft(_cut(samples, centres, window, size))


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
    return max(_BATCH_SAMPLES // (channels * size), 4)


def spectrogram(samples: Planar, centres: Places, window: Array, size: int) -> Array:
    """The power of `transform`, summed over channels."""
    power, batch = np.empty((len(centres), size // 2 + 1), np.float32), batch_frames(len(samples), size)
    for at in range(0, len(centres), batch):
        power[at : at + batch] = power_of(transform(samples, centres[at : at + batch], window, size))
    return power


@kernel
def _overlap_add(frames: Array, centres: Places, window: Array, out: Array) -> None:
    for channel in range(len(out)):
        for i in range(len(centres)):
            start = centres[i] - len(window) // 2
            low, high = max(0, -start), max(min(len(window), out.shape[1] - start), 0)
            target, source, shape = (
                out[channel, start + low : start + high],
                frames[channel, i, 1 + low :],
                window[low:],
            )
            for n in range(high - low):
                target[n] += source[n] * shape[n]


class Frames:
    """An invertible STFT of a stretch of samples, so scaled that white noise reads its variance."""

    def __init__(self, length: int, seconds: float, rate: int, overlap: int = 4) -> None:
        self.hop = even_fast_size(seconds * rate / overlap)
        self.size, self.length = overlap * self.hop, length
        self.centres = np.arange(-self.size // 2 + self.hop, length + self.size // 2, self.hop)
        self.frequencies = np.fft.rfftfreq(self.size, 1 / rate)
        window = np.sin(np.pi * np.arange(1, self.size) / self.size) ** 2
        self.window = (window / np.sqrt(window @ window)).astype(np.float32)

    def forward(self, samples: Planar) -> Spectra:
        return transform(samples, self.centres, self.window, self.size)

    def inverse(self, spectra: Spectra) -> Array:
        out = np.zeros((len(spectra), self.length), np.float32)
        _overlap_add(scipy.fft.irfft(spectra), self.centres, self.window * np.float32(self.hop), out)
        return out


def even_fast_size(at_least: float) -> int:
    return 2 * scipy.fft.next_fast_len(max(int(np.ceil(at_least / 2)), 1), real=True)


def planar(samples: Planar) -> Planar:
    """From (frames, channels) to the float32 (channels, frames) that the transforms take."""
    return np.ascontiguousarray(samples.T, np.float32)
