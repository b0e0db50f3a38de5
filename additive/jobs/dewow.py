"""Finding a recording's speed curve, and resampling it so that its speed is steady."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..analysis.analyzer import analyse_block
from ..analysis.settings import settings_for
from ..files.curves import SPEEDS
from ..machine.threads import in_order
from ..model.amounts import Curve, curve_of
from ..model.arrays import Array, Seconds
from ..model.notes import Notes
from ..model.source import Source
from ..restoration.speed.pilot import NOTABLE_SPEED, find_pilot, speed_error
from ..restoration.speed.wow import CENT, STEP_SECONDS, Found, wow_in
from ..spectrum import stft
from ..spectrum.resampling import read_at
from ..spectrum.smoothing import smooth_widely
from .report import Blocks, Report

_WINDOW_STEPS = 600  # 12 s: several turns of a disc, in which its rate holds
_WINDOW_MEGABYTES = 120  # that the work on one takes
_RESOLUTION_HZ = 44.0  # resolves most chords, and still follows a flutter
_BLOCK_SECONDS = 5.0  # that one thread works on
_TAPS = 128  # that the interpolator reads beyond a block, at most
_MAINS_WANDER = 2.5 * CENT  # the usual distance from its mean that hum may show on a steady tape
_CROSSED = 12 * CENT  # and the RMS, when notes cross its lines here and there
_DRIFT_SECONDS = 8.0  # a change of speed that takes longer is drift
_FULL_BAND_FROM = 0.95  # the least speed at which nothing audible aliases


def _by_partials(source: Source, report: Report, time: Seconds, drift: Array) -> tuple[Array, list[Found]]:
    """The log speed that is left after the drift, from overlapping windows; and what each found."""
    length = min(_WINDOW_STEPS, len(time))
    starts = np.linspace(0, len(time) - length, -(-2 * (len(time) - length) // length) + 1).astype(int)

    def window(first: int) -> Found:
        times = time[first : first + length]
        start, stop = (min(round(at * source.rate), source.frames) for at in times[[0, -1]])
        partials = analyse_block(source, start, stop, settings_for("fast", _RESOLUTION_HZ)).partials
        return wow_in(partials, times, drift[first : first + length])

    windows = list(
        report.counting("Finding the wow", in_order(window, starts, _WINDOW_MEGABYTES), len(starts))
    )
    total, weight = np.zeros((2, len(time)))
    taper = np.sin(np.pi * (np.arange(length) + 0.5) / length) ** 2
    for first, found in zip(starts, windows):
        # A window that found nothing says less than its neighbour that did.
        share = taper if found.log_speed.any() else taper / 10
        total[first : first + length] += share * found.log_speed
        weight[first : first + length] += share
    return total / weight, windows


def keeping_length(speed: Curve, source: Source) -> Curve:
    return speed if speed.equals(1) else Curve(speed.time, speed.value / Clock(speed, source).mean)


def _is_the_tapes(log_speed: Array) -> bool:
    return bool(
        np.median(abs(log_speed - np.median(log_speed))) > _MAINS_WANDER or log_speed.std() > _CROSSED
    )


def find_speed(source: Source, report: Report) -> Curve:
    """Its mean is 1, so that the recording keeps its length."""
    time = np.arange(int(source.frames / source.rate / STEP_SECONDS) + 2) * STEP_SECONDS
    report.progress("Finding hum or a tone", 0.0)
    pilot = find_pilot(source, time)
    drift = pilot.log_speed if pilot and _is_the_tapes(pilot.log_speed) else np.zeros(len(time))
    rest, windows = _by_partials(source, report, time, drift)
    by_tone = sum(found.by_tone for found in windows) > len(windows) / 2
    witness = pilot.kind if pilot and drift.std() > rest.std() else "tone" if by_tone else "partials"
    report.facts["wow_from"] = witness if drift.any() or rest.any() else None
    if (
        not report.facts["wow_from"]
        and not pilot
        and sum(found.one_voice for found in windows) > len(windows) / 2
    ):
        report.facts["wow_unknown"] = (
            "there is one voice alone, whose own wavering cannot be told from the tape's"
        )
    if pilot and pilot.kind == "hum" and abs(error := speed_error(pilot.hz)) > NOTABLE_SPEED:
        report.facts["speed_percent"] = round(100 * error, 2)
        report.notes.append(
            f"Hum at {pilot.hz:.2f} Hz says that it plays {abs(error):.1%} {'fast' if error > 0 else 'slow'}, which is kept. "
            f"A --speed file of the one row 0,{1 + error:.4f} undoes that."
        )
    return keeping_length(Curve(time, np.exp(drift + rest)), source)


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

    def steadied(self, notes: Notes) -> Notes:
        time, hz = notes.curves.time, notes.curves.frequency
        steady, speed = (np.interp(time, self._time, each) for each in (self._steady, self._speed))
        return notes._replace(curves=notes.curves._replace(time=steady, frequency=hz / speed))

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


def measures_of(speed: Curve, duration: float) -> dict[str, Any]:
    """The RMS in cents; the peak that all but a twentieth of the time stays under; the strongest rate; and the drift's range."""
    log = np.log(speed.at(np.arange(0, duration + STEP_SECONDS, STEP_SECONDS)))
    log -= log.mean()
    steps, size = np.arange(len(log)), stft.even_fast_size(8 * len(log))
    trend = np.polyval(np.polyfit(steps, log, 1), steps) if duration > _DRIFT_SECONDS else 0 * log
    slow = trend + smooth_widely(log - trend, _DRIFT_SECONDS / STEP_SECONDS) * (duration > _DRIFT_SECONDS)
    hz = float(abs(np.fft.rfft((log - slow) * np.hanning(len(log)), size)).argmax() / (size * STEP_SECONDS))
    cents = round(float(log.std() / CENT), 2)
    return {
        "wow_cents": cents,
        "wow_percent": round(float(100 * np.percentile(abs(log - slow), 95)), 3),
        "wow_hz": round(hz, 2) if cents else None,
        "drift_percent": round(float(100 * np.ptp(slow)), 2) if np.ptp(slow) > 2 * NOTABLE_SPEED else None,
    }


def in_words(measures: dict[str, Any]) -> str:
    drift = f" and a drift of {measures['drift_percent']:.1f}%" if measures["drift_percent"] else ""
    return f"wow of {measures['wow_percent']:.2f}% at {measures['wow_hz'] or 0:.2f} Hz{drift}"


def dewow(source: Source, report: Report, *, speed: Curve) -> Blocks:
    """Output: out."""
    report.facts.update(measures_of(speed, source.frames / source.rate))
    if speed.equals(1):
        why = report.facts.get("wow_unknown", "no steady partials or tone show any wow")
        report.notes.append(f"{why.capitalize()}, so nothing was changed.")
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
