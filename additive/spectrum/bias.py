"""The bias of quadratic peak interpolation: how much padding bounds it, and how to correct it."""

from functools import cache

import numpy as np

from ..model.arrays import Array
from ..model.checks import InputError, check_number
from .parabola import qint
from .windows import Window

_LENGTH = 255
_OFFSETS = np.linspace(0, 0.5, 33)
_NEAR_ENOUGH = 1.0005  # the ratio at which the search for a padding ends


def _interpolated(window: Window, padding: float) -> tuple[Array, Array, Array]:
    """`qint` on the log transform, for a tone at each of `_OFFSETS` padded bins above a bin."""
    shape = window.samples(_LENGTH)
    time = np.arange(_LENGTH) / _LENGTH - 0.5 + 0.5 / _LENGTH
    bins = (np.array([-1, 0, 1])[:, None] - _OFFSETS) / padding
    angles = 2 * np.pi * bins[..., None] * time
    transform = (np.cos(angles) * shape).sum(axis=-1) / shape.sum()
    return qint(*np.log(abs(transform) + 1e-12))


def worst_bias(window: Window, padding: float) -> float:
    """The largest frequency error of plain QIFFT, in unpadded bins."""
    errors = abs(_interpolated(window, padding)[0] - _OFFSETS)
    return float(errors.max() / padding)


@cache
def min_zero_padding(window: Window, seconds: float, *, bias_hz: float = 1.0) -> float:
    """The least ratio of FFT size to window length that keeps plain QIFFT's frequency bias in bounds.

    The default is the perceptual bound where it is tightest: 1 Hz, which holds up to 1 kHz.
    Above that, 0.1% of the frequency is enough.

    Examples
    --------
    >>> round(min_zero_padding(Window("blackman"), 0.001), 1)
    1.8
    """
    bins = check_number("seconds", seconds, 1e-6, 1e3) * check_number("bias_hz", bias_hz, 1e-9, 1e6, "Hz")
    low, high = 1.0, 256.0
    if worst_bias(window, low) <= bins:
        return low
    if worst_bias(window, high) > bins:
        raise InputError(f"no zero padding up to {high:g} keeps the bias below {bias_hz:g} Hz")
    while high / low > _NEAR_ENOUGH:
        middle = (low * high) ** 0.5
        low, high = (low, middle) if worst_bias(window, middle) <= bins else (middle, high)
    return high


@cache
def corrections(window: Window, padding: float) -> tuple[float, ...]:
    """Coefficients of corrected QIFFT (after Abe and Smith's CQIFFT), fitted to this window.

    With `d` the interpolated offset, the true one is d + d (d² - ¼) (c0 + c1 d²), and the true log
    height is higher by d² (c2 + c3 d²). A steady sinusoid has the half curvature c4 + c5 d².
    """
    d, height, half_curvature = _interpolated(window, padding)
    odd = d * (d * d - 0.25)
    even = d * d
    c0, c1 = np.linalg.lstsq(np.c_[odd, odd * even], _OFFSETS - d, rcond=None)[0]
    c2, c3 = np.linalg.lstsq(np.c_[even, even * even], -height, rcond=None)[0]
    c5, c4 = np.polyfit(even, half_curvature, 1)
    return tuple(map(float, (c0, c1, c2, c3, c4, c5)))
