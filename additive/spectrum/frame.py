"""One frame of samples, and its peaks by the analyzer's own QIFFT."""

from typing import NamedTuple

import numpy as np

from ..model.arrays import Array, Samples
from ..model.checks import InputError, check_finite, check_number, check_samples
from ..model.partials import wrap
from . import qifft, stft
from .bias import corrections, min_zero_padding
from .windows import Window

_SHORTEST = 8


class FramePeaks(NamedTuple):
    """Peaks in order of frequency, as they are at the frame's middle."""

    frequency: Array
    """Hz."""
    amplitude: Array
    phase: Array
    """Radians of a cosine."""
    curvature: Array
    """Against a sinusoid's. Near 1 for a true one; noise, clicks and unresolved pairs stray from it."""


def check_frame(samples: object, sample_rate: object, *, complex_allowed: bool = True) -> tuple[Array, float]:
    rate = check_number("the sample rate", sample_rate, 1e-6, 1e12, "Hz")
    if complex_allowed and isinstance(samples, np.ndarray) and samples.dtype.kind == "c":
        check_finite(abs(samples))
        frame = samples.astype(complex)
    else:
        frame = check_samples(samples).astype(float)
    if frame.ndim != 1 or len(frame) < _SHORTEST:
        raise InputError(f"a frame is one channel of at least {_SHORTEST} samples, not {frame.shape}")
    return frame, rate


def find_peaks(
    samples: Samples, sample_rate: float, *, window: Window = qifft.WINDOW, zero_padding: float | None = None
) -> FramePeaks:
    """The peaks of one real frame, by QIFFT with its bias corrected. No side lobe is among them.

    Parameters
    ----------
    window
        Peaks below its side lobes are left out.
    zero_padding
        FFT size over frame length. By default, the least that meets the perceptual bound.

    Examples
    --------
    >>> tone = 0.5 * np.cos(2 * np.pi * 440 * np.arange(2001) / 44100)
    >>> peaks = find_peaks(tone, 44100)
    >>> peaks.frequency.round(1).tolist(), peaks.amplitude.round(3).tolist()
    ([440.0], [0.5])
    """
    frame, rate = check_frame(samples, sample_rate, complex_allowed=False)
    length = len(frame) - 1 + len(frame) % 2
    scale = abs(frame).max() + 1e-300
    if zero_padding is None:
        # With fewer than three bins across the main lobe there is no parabola to fit.
        zero_padding = max(min_zero_padding(window, length / rate), 5 / window.main_lobe_bins)
    size = stft.even_fast_size(length * check_number("zero_padding", zero_padding, 1, 256))
    shape = window.samples(length)
    centres = np.array([length // 2])
    spectra = stft.transform(
        stft.planar(frame[:, None] / scale), centres, (2 * shape / shape.sum()).astype(np.float32), size
    )
    power = stft.power_of(spectra)
    found = qifft.all_maxima(power, np.array([[0, 0, size // 2]]), window)
    peaks = qifft.measure(
        spectra, power, found, centres, length, corrections(window, round(size / length, 3))
    )
    centring = np.pi * peaks.frequency * (len(frame) - length)
    phase = wrap(peaks.phase[:, 0] + centring)
    return FramePeaks(
        peaks.frequency * rate,
        peaks.amplitude[:, 0].astype(float) * scale,
        phase,
        peaks.sharpness.astype(float),
    )
