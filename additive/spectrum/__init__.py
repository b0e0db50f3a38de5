"""Spectrum analysis of sinusoids: windows, QIFFT peaks, and optimal fits to one frame.

Only the names in `__all__` are public.
"""

from .bias import min_zero_padding
from .fitting import Sinusoids, detect_sinusoids, fit_amplitude, fit_at, fit_sinusoids, prewhiten
from .frame import FramePeaks, find_peaks
from .parabola import qint
from .series import Fundamental, fundamental
from .windows import Window

__all__ = [
    "FramePeaks",
    "Fundamental",
    "Sinusoids",
    "Window",
    "detect_sinusoids",
    "find_peaks",
    "fit_amplitude",
    "fit_at",
    "fit_sinusoids",
    "fundamental",
    "min_zero_padding",
    "prewhiten",
    "qint",
]
