"""Reading samples at any times, by windowed sinc interpolation."""

from functools import lru_cache

import numpy as np

from ..machine import lanes
from ..machine.jit import inline, kernel
from ..machine.lanes import WIDTH, Lanes
from ..model.arrays import Array, Places, Planar

_TAPS = 32
_TAP_STEP = 16  # a longer filter grows by this, which is a whole number of vectors
_KAISER = 8.5  # side lobes about 85 dB down
_NOISE_KAISER = 4.0  # 45 dB down, for a narrower edge
_NOISE_EDGE = 1.04  # of Nyquist: the edge's upper half folds back, above what is heard
_PHASES = 128  # the table stays in the first cache, and interpolating it errs less than its window
_TAP_STEPS_AT_FULL_BAND = 1.6  # a narrower band needs more


@lru_cache(64)
def _table(cutoff: float, taps: int, kaiser: float = _KAISER) -> Array:
    offset = np.arange(taps) - (taps // 2 - 1) - np.arange(_PHASES + 1)[:, None] / _PHASES
    from_middle = 2 * offset / taps
    semicircle = np.sqrt(np.maximum(1 - from_middle**2, 0))
    window = np.i0(kaiser * semicircle) / np.i0(kaiser)
    low_pass = cutoff * np.sinc(cutoff * offset)
    return (low_pass * window).astype(np.float32)


_FULL_BAND = _table(1.0, _TAPS)


@inline
def _weights(table: Array, at: int, share: float) -> Lanes:
    """A vector of taps, this share of the way from one phase to the next."""
    low = lanes.load(table, at)
    rise = lanes.load(table, at + table.shape[1]) - low
    return low + share * rise


@kernel
def _read(padded: Planar, places: Places, table: Array) -> Planar:
    out = np.empty((len(padded), len(places)), np.float32)
    taps = table.shape[1]
    for channel in range(len(padded)):
        samples, target = padded[channel], out[channel]
        for n in range(len(places)):
            # Of the first tap, in phases. The first and last places lie wholly in the padding.
            padded_place = places[n] + taps // 2 + 1
            fine = min(max(padded_place, 0.0), len(samples) - taps) * _PHASES
            first = int(fine) // _PHASES
            row = int(fine) % _PHASES * taps
            share = fine - int(fine)
            total = lanes.splat(0)
            for k in range(0, _TAPS, WIDTH):  # of a fixed length, so it is unrolled
                total = total + _weights(table, row + k, share) * lanes.load(samples, first + k)
            for k in range(_TAPS, taps, WIDTH):
                total = total + _weights(table, row + k, share) * lanes.load(samples, first + k)
            target[n] = lanes.total(total)
    return out


def inverse_of(clock: Array) -> Array:
    """The fractional sample at which a rising clock, which starts at 0, passes each whole number."""
    return np.interp(np.arange(int(clock[-1]) + 1), clock, np.arange(len(clock)))


def _padded(samples: Planar, table: Array) -> Planar:
    return np.ascontiguousarray(
        np.pad(samples.astype(np.float32, copy=False), ((0, 0), (table.shape[1],) * 2))
    )


def read_at(samples: Planar, places: Places, cutoff: float = 1.0) -> Planar:
    """Samples shaped (channels, frames) at fractional indices, keeping this share of the band below Nyquist."""
    taps = _TAP_STEP * int(np.ceil(4 / cutoff))
    table = _FULL_BAND if cutoff == 1 else _table(float(f"{cutoff:.3g}"), taps)
    return _read(_padded(samples, table), places, table)


def read_noise_at(samples: Planar, places: Places, speed: float) -> Planar:
    """The same for noise that is read at this speed. A little aliasing does it no harm, and a dull top does."""
    cutoff = min(float(f"{_NOISE_EDGE / speed:.3g}"), 1.0)
    tap_steps = int(np.ceil(_TAP_STEPS_AT_FULL_BAND / cutoff))
    table = _table(cutoff, max(_TAP_STEP * tap_steps, _TAPS), _NOISE_KAISER)
    return _read(_padded(samples, table), places, table)


@kernel
def _decimated(padded: Array, factor: int, taps: Array, count: int) -> Array:
    out = np.empty((len(padded), count), np.float32)
    for channel in range(len(padded)):
        for n in range(count):
            total = lanes.splat(0)
            first = channel * padded.shape[1] + n * factor
            for k in range(0, len(taps), WIDTH):
                total = total + lanes.load(taps, k) * lanes.load(padded, first + k)
            out[channel, n] = lanes.total(total)
    return out


def decimated(samples: Planar, factor: int, share: float) -> Planar:
    """Every `factor`-th of samples shaped (channels, frames), keeping this share of the new band."""
    taps = _table(share / factor, _TAP_STEP * factor)[0]
    padded = np.pad(samples.astype(np.float32, copy=False), ((0, 0), (len(taps) // 2 - 1, len(taps))))
    return _decimated(padded, factor, taps, -(-samples.shape[1] // factor))
