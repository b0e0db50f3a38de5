"""Loris's bandwidth-enhanced partials (Fitz and Haken 2002).

A partial of amplitude A and bandwidth k sounds with the amplitude A·(√(1 - k) + √k·n), where n is low noise.
The bank plays that as breakpoints with random amplitudes.
"""

import numpy as np

from ..model.arrays import Array, Indices, Samples
from ..model.partials import Partials
from ..model.tracks import Tracks
from . import bank
from .cutting import crop, power_at, split_at

_STEP_SECONDS = 0.0006  # between random amplitudes, which spreads a partial by 500 Hz to each side
_NOISE_POWER = 1.49  # of n, as Loris's synthesizer has it
_INTERPOLATED_POWER = 2 / 3  # of straight lines between independent values
_BLOCK_SECONDS = 0.25


def bandwidth_at_points(tracks: Tracks) -> Array:
    partials = tracks.partials
    if tracks.bandwidths is None or not partials.size:
        return np.zeros(len(partials.time))
    return np.sqrt(power_at(tracks.bandwidths, partials.owner, partials.time)).clip(0, 1)


def _random(partial: Indices, step: Indices) -> Array:
    """Of unit variance, and the same whoever asks (the finalizer of SplitMix64)."""
    bits = (partial << 40 ^ step).astype(np.uint64)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 0x9E3779B97F4A7C15)):
        bits = (bits ^ bits >> np.uint64(shift)) * np.uint64(factor)
    return (bits / 2.0**64 - 0.5) * np.sqrt(12)


def _block(partials: Partials, bandwidths: Partials, rate: int, start: int, stop: int) -> Samples:
    margin = bank.FADE_SECONDS + 2 * _STEP_SECONDS
    last_step = (stop / rate + margin) / _STEP_SECONDS
    steps = np.arange((start / rate - margin) // _STEP_SECONDS, last_step + 1)
    times = steps * _STEP_SECONDS
    numbers = np.flatnonzero(partials.reaching(times[0], times[-1]))
    if not len(numbers):
        return np.zeros((stop - start, partials.amplitude.shape[1]), np.float32)
    near = split_at(crop(partials.take(numbers), times[0], times[-1]), times)
    share = np.sqrt(power_at(bandwidths.take(numbers), near.owner, near.time)).clip(0, 1)
    noise = _random(numbers[near.owner], np.rint(near.time / _STEP_SECONDS).astype(np.int64))
    noise_size = np.sqrt(share * _NOISE_POWER / _INTERPOLATED_POWER)
    change = np.sqrt(1 - share) - 1 + noise_size * noise
    return bank.render(near.scaled(change), rate, start, stop)


def play_bandwidths(partials: Partials, bandwidths: Partials, rate: int, start: int, stop: int) -> Samples:
    """What they add to the plain partials, shaped (stop - start, channels)."""
    size = round(_BLOCK_SECONDS * rate)
    blocks = [_block(partials, bandwidths, rate, at, min(at + size, stop)) for at in range(start, stop, size)]
    return np.concatenate([partials.amplitude[:0], *blocks])
