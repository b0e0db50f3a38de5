"""Smoothing along the first axis, without the cost of importing scipy's filters."""

import numpy as np

from ..machine.jit import kernel
from ..model.checks import Array


@kernel
def _convolved(values: Array, taps: Array, step: int) -> Array:
    out = np.zeros(((len(values) + step - 1) // step, values.shape[1]), np.float32)
    reach = len(taps) // 2
    for i in range(len(out)):
        low, high = max(i * step - reach, 0), min(i * step + reach + 1, len(values))
        weight, target = np.float32(0), out[i]
        for j in range(low, high):
            weight += taps[j - i * step + reach]
        for j in range(low, high):
            tap, row = taps[j - i * step + reach] / weight, values[j]
            for k in range(len(row)):
                target[k] += tap * row[k]
    return out


def smooth(values: Array, width: float, step: int = 1) -> Array:
    """A Hann-weighted mean over `width` rows around every `step`-th row, as float32."""
    reach = max(int(np.ceil(width / 2)) - 1, 0)
    taps = np.cos(np.pi * np.arange(-reach, reach + 1) / max(width, 1)) ** 2
    table = np.ascontiguousarray(values.reshape(len(values), int(np.prod(values.shape[1:]))), np.float32)
    out = _convolved(table, taps.astype(np.float32), step)
    return out.reshape(len(out), *values.shape[1:])
