"""Noise as a spectrum that changes over time."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .arrays import Array, Hz, Seconds
from .checks import MAX_HZ, MAX_SECONDS, InputError


def interpolated(values: Array, grid: Array, at: Array, axis: int) -> Array:
    """Linear along one axis, and constant past the grid's ends."""
    place = np.interp(at, grid, np.arange(len(grid)))
    low = place.astype(int)
    share = (place - low).astype(values.dtype).reshape([-1 if k == axis else 1 for k in range(values.ndim)])
    high = np.minimum(low + 1, len(grid) - 1)
    return values.take(low, axis) * (1 - share) + values.take(high, axis) * share


@dataclass(frozen=True, eq=False)
class Noise:
    time: Seconds  # seconds, rising
    frequency: Hz  # Hz, rising
    level: Array  # float32 (channels, times, frequencies): power density in dB, where 0 is a mean square of 1 per Hz

    def density(self, time: Seconds, frequency: Hz) -> Array:
        """Power per Hz on a grid, shaped (channels, times, frequencies)."""
        level = interpolated(self.level, self.time, time, 1)
        level_db = interpolated(level, np.log(self.frequency + 10), np.log(frequency + 10), 2)
        return 10 ** (level_db.astype(float) / 10)

    def density_at(self, time: Seconds, frequency: Hz) -> Array:
        """The same at points, shaped (points, channels)."""
        frame = np.searchsorted((self.time[1:] + self.time[:-1]) / 2, time)
        place = np.interp(np.log(frequency + 10), np.log(self.frequency + 10), np.arange(len(self.frequency)))
        low = place.astype(int)
        below = self.level[:, frame, low]
        above = self.level[:, frame, np.minimum(low + 1, len(self.frequency) - 1)]
        level_db = below + (above - below) * (place - low)
        return 10 ** (level_db.T / 10)

    def mean_square(self, highest_hz: float) -> Array:
        """Per channel, averaged over time."""
        grid = np.linspace(0, highest_hz, 4096)
        stride = len(self.time) // 100 + 1
        return self.density(self.time[::stride], grid).mean(axis=(1, 2)) * highest_hz

    def between(self, start: float, stop: float) -> "Noise":
        """No more of it than these seconds need."""
        low, high = np.searchsorted(self.time, [start, stop])
        near = slice(max(low - 1, 0), high + 1)
        return Noise(self.time[near], self.frequency, self.level[:, near])

    def steady(self) -> "Noise":
        return Noise(np.zeros(1), self.frequency, np.median(self.level, axis=1, keepdims=True))

    def for_channels(self, channels: int) -> "Noise":
        if len(self.level) == channels:
            return self
        density = 10 ** (self.level.astype(float) / 10)
        mean = 10 * np.log10(density.mean(axis=0, keepdims=True))
        return Noise(self.time, self.frequency, mean.astype(np.float32).repeat(channels, axis=0))


NO_TONES = np.zeros((0, 2))
SILENT_DB = -300.0


class Profile(NamedTuple):
    """A medium's noise, and the steady tones beside it."""

    noise: Noise
    tones: Array = NO_TONES  # rows of (Hz, dB against full scale)


def noise_from_density(time: Seconds, frequency: Hz, density: Array) -> Noise:
    level_db = 10 * np.log10(density + 1e-300)
    return Noise(time, frequency, level_db.clip(SILENT_DB, -SILENT_DB).astype(np.float32))


def validated_noise(noise: Noise) -> Noise:
    if noise.level.shape[1:] != (noise.time.size, noise.frequency.size) or not noise.level.size:
        raise InputError("the noise's levels do not match its times and frequencies")
    for axis, highest in ((noise.time, 2 * MAX_SECONDS), (noise.frequency, MAX_HZ)):
        if axis.ndim != 1 or not ((np.diff(axis) >= 0).all() and axis[0] >= 0 and axis[-1] <= highest):
            raise InputError("the noise's times or frequencies are not in order")
    if not (abs(noise.level) <= -SILENT_DB + 1).all():
        raise InputError(f"the noise's levels must lie within ±{-SILENT_DB:g} dB")
    return noise
