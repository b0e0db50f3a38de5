"""What a window reads of a known noise, frame by frame and bin by bin."""

from functools import lru_cache

import numpy as np

from ...machine.jit import kernel
from ...model.arrays import Array, Indices, Seconds
from ...model.noise import Noise, interpolated
from ...spectrum.smoothing import smooth

_FINE = 4  # points of the noise's spectrum in a bin
_LEAKAGE_BINS = 64  # past these a Hann window's side lobes lie 118 dB down
_SKIRT = 0.03  # power of the leakage that allows for a cliff, beside which all bins rise and fall together
_SKIRT_BINS = 3.0  # its width
_VARIANCE_RANGE = (1e-20, 1e10)  # for samples with a peak of 1, so that float32 holds the inverse


@lru_cache(16)
def _responses(frequency: bytes, bins: int, rate: int) -> tuple[Array, Array, Array]:
    """For each point of a spectrum, the bins that it reaches through the window: first bins, offsets, weights."""
    fine_size = 2 * (bins - 1) * _FINE
    points = np.frombuffer(frequency) * (fine_size / rate)
    reach = _FINE * _LEAKAGE_BINS
    distance = np.arange(-reach, reach + 1) / _FINE + 1e-6
    main_lobe = np.sinc(distance) / (1 - distance**2)
    skirt_fall = 1 + (distance / _SKIRT_BINS) ** 2
    leakage = main_lobe**2 + _SKIRT / skirt_fall**3
    # The spectrum mirrors at both ends, and is level past its own first and last points.
    top = (bins - 1) * _FINE
    mirrored = np.arange(-reach, top + reach + 1)
    fine = top - abs(top - abs(mirrored))
    place = np.interp(fine, points, np.arange(len(points)))
    firsts, runs = [], []
    for point in range(len(points)):
        hat = np.maximum(1 - abs(place - point), 0)
        low, high = np.flatnonzero(hat)[[0, -1]] if hat.any() else (reach, reach)
        first = max(-(-(low - 2 * reach) // _FINE), 0)
        last = min(high // _FINE, bins - 1)
        seen = np.convolve(
            hat[first * _FINE : last * _FINE + 2 * reach + 1], leakage / leakage.sum(), "valid"
        )
        firsts.append(first)
        runs.append(seen[::_FINE].astype(np.float32))
    return np.array(firsts), np.cumsum([0, *map(len, runs)]), np.concatenate(runs)


@kernel
def _inverse_variance(
    variance: Array, firsts: Array, offsets: Indices, weights: Array, speed: Array, bins: int
) -> Array:
    out = np.empty((len(variance), bins), np.float32)
    row = np.empty(bins, np.float32)
    for frame in range(len(out)):
        row[:] = _VARIANCE_RANGE[0]
        for point in range(len(firsts)):
            run = weights[offsets[point] : offsets[point + 1]]
            target = row[firsts[point] :]
            value = variance[frame, point] * speed[frame]
            for k in range(len(run)):
                target[k] += value * run[k]
        for k in range(bins):
            row[k] = np.float32(1) / row[k]
        for k in range(bins):
            moved_bin = int(k * speed[frame] + 0.5)
            out[frame, k] = row[np.uint64(min(moved_bin, bins - 1))]
    return out


def whitening(noise: Noise, gain: float, rate: int, time: Seconds, bins: int, speed: Array) -> Array:
    """1 over the variance of one channel's noise times `gain`, shaped (frames, bins), for frames at these seconds.

    `speed` is how many samples each frame's clock counts for one of the recording's.
    """
    frame_variance = 10 ** (noise.level[0].astype(float) / 10) * (gain**2 * rate / 2)
    variance = frame_variance.clip(*_VARIANCE_RANGE)
    if len(noise.time) > 1:  # a long window holds several steps of the noise
        smoothing_seconds = 4 * (bins - 1) / rate
        variance = smooth(variance, smoothing_seconds / np.diff(noise.time).mean())
    at_frames = np.ascontiguousarray(interpolated(variance.astype(np.float32), noise.time, time, 0))
    responses = _responses(noise.frequency.astype(float).tobytes(), bins, rate)
    return _inverse_variance(at_frames, *responses, speed.astype(np.float32), bins)
