"""Smoothing, without the cost of importing scipy's filters."""

import math
from functools import lru_cache

import numpy as np

from ..machine.jit import kernel
from ..model.arrays import Array, Power
from ..model.noise import interpolated


@kernel
def _convolved(values: Array, taps: Array, step: int) -> Array:
    rows_rounded_up = len(values) + step - 1
    out = np.zeros((rows_rounded_up // step, values.shape[1]), np.float32)
    reach = len(taps) // 2
    for i in range(len(out)):
        low = max(i * step - reach, 0)
        high = min(i * step + reach + 1, len(values))
        weight = np.float32(0)
        target = out[i]
        for j in range(low, high):
            weight += taps[j - i * step + reach]
        for j in range(low, high):
            tap = taps[j - i * step + reach] / weight
            row = values[j]
            for k in range(len(row)):
                target[k] += tap * row[k]
    return out


@lru_cache(256)
def _taps(width: float) -> Array:
    half_width = int(np.ceil(width / 2))
    reach = max(half_width - 1, 0)
    angles = np.pi * np.arange(-reach, reach + 1) / max(width, 1)
    return (np.cos(angles) ** 2).astype(np.float32)


def smooth(values: Array, width: float, step: int = 1) -> Array:
    """A Hann-weighted mean over `width` rows around every `step`-th row, as float32.

    With nothing to average, the result may share the memory of `values`.
    """
    table = np.ascontiguousarray(values.reshape(len(values), math.prod(values.shape[1:])), np.float32)
    taps = _taps(width)
    out = table if len(taps) == step == 1 else _convolved(table, taps, step)
    return out.reshape(len(out), *values.shape[1:])


@kernel
def _along_rows(values: Array, taps: Array) -> Array:
    out = np.zeros_like(values)
    reach = len(taps) // 2
    width = values.shape[1]
    padded = np.empty(width + 2 * reach, np.float32)
    for i in range(len(values)):
        row, target = values[i], out[i]
        for k in range(width):
            padded[reach:][k] = row[k]
        for k in range(reach):  # a spectrum mirrors at both ends
            padded[reach - 1 - k] = row[min(k + 1, width - 1)]
            padded[reach + width + k] = row[max(width - 2 - k, 0)]
        for j in range(len(taps)):
            tap, shifted = taps[j], padded[j:]
            for k in range(width):
                target[k] += tap * shifted[k]
    return out


def smooth_widely(values: Array, width: float) -> Array:
    """As `smooth`, for a width of many rows: taken at every few, and interpolated."""
    step = max(int(width / 8), 1)
    return interpolated(
        smooth(values, width, step), np.arange(0, len(values), step), np.arange(len(values)), 0
    )


def blur(power: Power, frames: float, bins: float) -> Array:
    """Smooth a spectrogram shaped (frames, bins) both ways."""
    taps = _taps(bins)
    return _along_rows(smooth(power, frames), taps / taps.sum())


@kernel
def regridded(rows: Array, weights: Array) -> Array:
    """`rows @ weights.T`, for weights that are zero but for one run in each of their rows.

    BLAS would start threads of its own, which spin while ours wait for a core.
    """
    out = np.zeros((len(rows), len(weights)), np.float32)
    low = np.zeros(len(weights), np.uint64)
    high = np.zeros(len(weights), np.uint64)
    for j in range(len(weights)):
        for k in range(weights.shape[1]):
            if weights[j, k]:
                low[j] = low[j] if high[j] else np.uint64(k)
                high[j] = k + 1
    for i in range(len(rows)):
        for j in range(len(weights)):
            total = np.float32(0)
            for k in range(low[j], high[j]):
                total += rows[i, k] * weights[j, k]
            out[i, j] = total
    return out
