"""Finding a recording's speed curve, and resampling it so that its speed is steady."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..analysis.analyzer import analyse_block
from ..analysis.settings import settings_for
from ..files.curves import SPEEDS
from ..machine.threads import in_order
from ..model.amounts import Curve, curve_of
from ..model.arrays import Array
from ..model.source import Source
from ..restoration.wow import CENT, STEP_SECONDS, Found, wow_in
from ..spectrum import stft
from ..spectrum.resampling import read_at
from .report import Blocks, Report

_WINDOW_STEPS, _WINDOW_MEGABYTES = 600, 120  # 12 s: several turns of a disc, in which its rate holds
_RESOLUTION_HZ = 44.0  # resolves most chords, and still follows a flutter
_BLOCK_SECONDS, _TAPS = 5.0, 128  # the last is what the interpolator reads beyond a block, at most
_FULL_BAND_FROM = 0.95  # the least speed at which nothing audible aliases


def find_speed(source: Source, report: Report) -> Curve:
    """Its mean is 1, so that the recording keeps its length."""
    time = np.arange(int(source.frames / source.rate / STEP_SECONDS) + 2) * STEP_SECONDS
    length = min(_WINDOW_STEPS, len(time))
    starts = np.linspace(0, len(time) - length, -(-2 * (len(time) - length) // length) + 1).astype(int)

    def window(first: int) -> Found:
        times = time[first : first + length]
        start, stop = (min(round(at * source.rate), source.frames) for at in times[[0, -1]])
        return wow_in(
            analyse_block(source, start, stop, settings_for("fast", _RESOLUTION_HZ)).partials, times
        )

    total, weight, by_tone = np.zeros(len(time)), np.zeros(len(time)), 0
    taper = np.sin(np.pi * (np.arange(length) + 0.5) / length) ** 2
    for first, found in zip(
        starts, report.counting("Finding the wow", in_order(window, starts, _WINDOW_MEGABYTES), len(starts))
    ):
        # A window that found nothing says less than its neighbour that did.
        share = taper if found.log_speed.any() else taper / 10
        total[first : first + length] += share * found.log_speed
        weight[first : first + length] += share
        by_tone += found.by_tone
    speed = np.exp(total / weight)
    report.facts["wow_from"] = (
        None if not total.any() else "tone" if by_tone > len(starts) / 2 else "partials"
    )
    return Curve(time, speed / Clock(Curve(time, speed), source).mean if total.any() else speed)


def speed_of(rows: ArrayLike) -> Curve:
    return curve_of("the speed", rows, *SPEEDS)


class Clock:
    """The steady time that has passed at each moment of the recording, for a speed that is linear between rows."""

    def __init__(self, speed: Curve, source: Source) -> None:
        duration = source.frames / source.rate
        self._time = np.unique(np.r_[0, speed.time[speed.time < duration], duration, duration + 1])
        self._speed = speed.at(self._time)
        self._steady = np.r_[0, np.cumsum(np.diff(self._time) * (self._speed[1:] + self._speed[:-1]) / 2)]
        self.duration = float(self._steady[-2])
        self.mean = self.duration / duration if duration else 1.0

    def steady_at(self, seconds: float) -> float:
        return float(np.interp(seconds, self._time, self._steady))

    def moments(self, steady: Array) -> Array:
        i = (np.searchsorted(self._steady, steady, "right") - 1).clip(0, len(self._time) - 2)
        left, speed, change = (
            steady - self._steady[i],
            self._speed[i],
            (np.diff(self._speed) / np.diff(self._time))[i],
        )
        return self._time[i] + 2 * left / (speed + np.sqrt(speed**2 + 2 * change * left))


def output_frames(source: Source, speed: Curve) -> int:
    return round(Clock(speed, source).duration * source.rate)


class _Measures(NamedTuple):
    wow_cents: float  # RMS
    wow_percent: float  # the peak that all but a twentieth of the time stays under
    wow_hz: float | None  # the strongest rate


def _measures(speed: Curve, duration: float) -> _Measures:
    log = np.log(speed.at(np.arange(0, duration + STEP_SECONDS, STEP_SECONDS)))
    log -= log.mean()
    size = stft.even_fast_size(8 * len(log))
    hz = float(abs(np.fft.rfft(log * np.hanning(len(log)), size)).argmax() / (size * STEP_SECONDS))
    cents = round(float(log.std() / CENT), 2)
    return _Measures(
        cents, round(float(100 * np.percentile(abs(log), 95)), 3), round(hz, 2) if cents else None
    )


def dewow(source: Source, report: Report, *, speed: Curve) -> Blocks:
    """Output: out."""
    report.facts.update(_measures(speed, source.frames / source.rate)._asdict())
    if speed.equals(1):
        report.notes.append("No steady partials or tone show any wow, so nothing was changed.")
        yield from ({"out": source.read(*span)} for span in source.balanced_spans(_BLOCK_SECONDS))
        return
    clock, frames, size = (
        Clock(speed, source),
        output_frames(source, speed),
        round(_BLOCK_SECONDS * source.rate),
    )
    slowest = float(speed.value.min())

    def block(start: int) -> Array:
        places = clock.moments(np.arange(start, min(start + size, frames)) / source.rate) * source.rate
        low = int(places[0]) - _TAPS
        samples = source.read(low, int(places[-1]) + _TAPS)
        return read_at(stft.planar(samples), places - low, 1.0 if slowest > _FULL_BAND_FROM else slowest).T

    starts = range(0, frames, size)
    yield from ({"out": out} for out in report.counting("Steadying", in_order(block, starts), len(starts)))
