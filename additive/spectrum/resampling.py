"""Reading samples at any times, by windowed sinc interpolation."""

import numpy as np

from ..machine import lanes
from ..machine.jit import kernel
from ..machine.lanes import WIDTH
from ..model.checks import Array

_TAPS = 2 * WIDTH
_PHASES = 128  # the table stays in the first cache, and interpolating it errs less than its window


def _table(cutoff: float, taps: int) -> Array:
    offset = np.arange(taps) - (taps // 2 - 1) - np.arange(_PHASES + 1)[:, None] / _PHASES
    window = np.i0(8.5 * np.sqrt(np.maximum(1 - (2 * offset / taps) ** 2, 0))) / np.i0(8.5)
    return (cutoff * np.sinc(cutoff * offset) * window).astype(np.float32)


_FULL_BAND = _table(1.0, _TAPS)


@kernel
def _read(padded: Array, places: Array, table: Array) -> Array:
    out, taps = np.zeros((len(padded), len(places)), np.float32), table.shape[1]
    for n in range(len(places)):
        place = places[n] + taps // 2 + 1  # of the first tap, in the padded samples
        if 0 <= place < padded.shape[1] - taps:
            first, fine = int(place), (place - int(place)) * _PHASES
            row, share = int(fine) * taps, fine - int(fine)
            for channel in range(len(padded)):
                total = lanes.splat(0)
                for k in range(0, taps, WIDTH):
                    low = lanes.load(table, row + k)
                    weight = low + share * (lanes.load(table, row + taps + k) - low)
                    total = total + weight * lanes.load(padded, channel * padded.shape[1] + first + k)
                out[channel, n] = lanes.total(total)
    return out


def inverse_of(clock: Array) -> Array:
    """The fractional sample at which a rising clock, which starts at 0, passes each whole number."""
    return np.interp(np.arange(int(clock[-1]) + 1), clock, np.arange(len(clock)))


def read_at(samples: Array, places: Array, cutoff: float = 1.0) -> Array:
    """Samples shaped (channels, frames) at fractional indices, keeping this share of the band below Nyquist."""
    table = _FULL_BAND if cutoff == 1 else _table(cutoff, WIDTH * int(np.ceil(4 / cutoff)))
    padded = np.pad(samples.astype(np.float32, copy=False), ((0, 0), (table.shape[1], table.shape[1])))
    return _read(np.ascontiguousarray(padded), places, table)
