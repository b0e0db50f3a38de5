"""Resampling a recording so that its speed is steady."""

import numpy as np

from ...model.amounts import Curve
from ...model.arrays import Samples, Seconds
from ...model.notes import Notes
from ...model.source import Filtered, Source
from ...spectrum import stft
from ...spectrum.resampling import read_at

_TAPS = 128  # that the interpolator reads beyond a block, at most
_FULL_BAND_FROM = 0.95  # the least speed at which nothing audible aliases


class Clock:
    """The steady time that has passed at each moment of the recording, for a speed that is linear between rows."""

    def __init__(self, speed: Curve, source: Source) -> None:
        duration = source.frames / source.rate
        self._time = np.unique(np.r_[0, speed.time[speed.time < duration], duration, duration + 1])
        self._speed = speed.at(self._time)
        mean_speeds = (self._speed[1:] + self._speed[:-1]) / 2
        self._steady = np.r_[0, np.cumsum(np.diff(self._time) * mean_speeds)]
        self._slope = np.diff(self._speed) / np.diff(self._time)
        self.duration = float(self._steady[-2])
        self.mean = self.duration / duration if duration else 1.0

    def steady_at(self, seconds: float) -> float:
        return float(np.interp(seconds, self._time, self._steady))

    def steadied(self, notes: Notes) -> Notes:
        curves = notes.curves
        time = np.interp(curves.time, self._time, self._steady)
        speed = np.interp(curves.time, self._time, self._speed)
        return notes._replace(curves=curves._replace(time=time, frequency=curves.frequency / speed))

    def moments(self, steady: Seconds) -> Seconds:
        """The inverse. Within a row the steady time is a parabola, and this is its root."""
        row = (np.searchsorted(self._steady, steady, "right") - 1).clip(0, len(self._time) - 2)
        left = steady - self._steady[row]
        speed = self._speed[row]
        speed_there = np.sqrt(speed**2 + 2 * self._slope[row] * left)
        return self._time[row] + 2 * left / (speed + speed_there)


def keeping_length(speed: Curve, source: Source) -> Curve:
    return speed if speed.equals(1) else Curve(speed.time, speed.value / Clock(speed, source).mean)


def output_frames(source: Source, speed: Curve) -> int:
    return round(Clock(speed, source).duration * source.rate)


class Steadied(Filtered):
    """It is resampled as it is read."""

    def __init__(self, source: Source, speed: Curve) -> None:
        super().__init__(source)
        self._clock = Clock(speed, source)
        slowest = float(speed.value.min())
        self._band = 1.0 if slowest > _FULL_BAND_FROM else slowest
        self.frames = output_frames(source, speed)

    def _fetch(self, start: int, stop: int) -> Samples:
        places = self._clock.moments(np.arange(start, stop) / self.rate) * self.rate
        low = int(places[0]) - _TAPS
        samples = self._source.read(low, int(places[-1]) + _TAPS)
        return read_at(stft.planar(samples), places - low, self._band).T
