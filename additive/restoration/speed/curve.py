"""One speed curve for a whole recording, from its pilot and its overlapping windows; and that curve's figures."""

from typing import Any

import numpy as np

from ...model.amounts import Curve
from ...model.arrays import Array
from ...model.source import Source
from ...spectrum import stft
from ...spectrum.smoothing import smooth_widely
from .pilot import NOTABLE_SPEED, Pilot
from .points import CENT, STEP_SECONDS
from .wow import Found

_WINDOW_STEPS = 600  # 12 s: several turns of a disc, in which its rate holds
_NOTHING_FOUND = 0.1  # the weight of such a window, against a neighbour that found something
_MAINS_WANDER = 2.5 * CENT  # the usual distance from its mean that hum may show on a steady tape
_CROSSED = 12 * CENT  # and the RMS, when notes cross its lines here and there
_EDGE_SECONDS = 1e-5  # in which the speed becomes 1 beside digital silence
_DRIFT_SECONDS = 8.0  # a change of speed that takes longer is drift


def windows_over(steps: int) -> list[slice]:
    """They overlap by half at least."""
    length = min(_WINDOW_STEPS, steps)
    half_windows = 2 * (steps - length) / length
    count = 1 + int(np.ceil(half_windows))
    starts = np.linspace(0, steps - length, count).astype(int)
    return [slice(start, start + length) for start in starts.tolist()]


def overlapped(windows: list[tuple[slice, Found]], steps: int) -> Array:
    total, weight = np.zeros((2, steps))
    for span, found in windows:
        length = len(found.log_speed)
        angles = np.pi * (np.arange(length) + 0.5)
        taper = np.sin(angles / length) ** 2
        share = taper if found.log_speed.any() else _NOTHING_FOUND * taper
        total[span] += share * found.log_speed
        weight[span] += share
    return total / weight


def drift_by(pilot: Pilot | None, steps: int) -> Array:
    """Its log speed, unless that wanders no more than the mains themselves."""
    if pilot is None:
        return np.zeros(steps)
    usual_distance = np.median(abs(pilot.log_speed - np.median(pilot.log_speed)))
    is_the_tapes = usual_distance > _MAINS_WANDER or pilot.log_speed.std() > _CROSSED
    return pilot.log_speed if is_the_tapes else np.zeros(steps)


def within_silence(speed: Curve, sound: Source, first_frame: int, frames: int) -> Curve:
    """For a recording of so many frames, in which the sound begins at this one. Its digital silence has a speed of 1."""
    if sound.frames == frames or speed.equals(1):
        return speed
    duration = sound.frames / sound.rate
    own = np.append(speed.time[speed.time < duration], duration)
    time = first_frame / sound.rate + np.r_[-_EDGE_SECONDS, own, duration + _EDGE_SECONDS]
    value = np.r_[1, speed.at(own), 1]
    return Curve(time[time >= 0], value[time >= 0])


def _drift(log_speed: Array) -> Array:
    if len(log_speed) * STEP_SECONDS <= _DRIFT_SECONDS + STEP_SECONDS:
        return np.zeros(len(log_speed))
    steps = np.arange(len(log_speed))
    trend = np.polyval(np.polyfit(steps, log_speed, 1), steps)
    return trend + smooth_widely(log_speed - trend, _DRIFT_SECONDS / STEP_SECONDS)


def measures_of(speed: Curve, duration: float) -> dict[str, Any]:
    """The RMS in cents; the peak that all but a twentieth of the time stays under; the strongest rate; and the drift's range."""
    log_speed = np.log(speed.at(np.arange(0, duration + STEP_SECONDS, STEP_SECONDS)))
    log_speed -= log_speed.mean()
    drift = _drift(log_speed)
    wow = log_speed - drift
    size = stft.even_fast_size(8 * len(wow))
    spectrum = np.fft.rfft(wow * np.hanning(len(wow)), size)
    hz = int(abs(spectrum).argmax()) / (size * STEP_SECONDS)
    cents = round(float(log_speed.std() / CENT), 2)
    peak = float(np.percentile(abs(wow), 95))
    drift_range = float(np.ptp(drift))
    return {
        "wow_cents": cents,
        "wow_percent": round(100 * peak, 3),
        "wow_hz": round(hz, 2) if cents else None,
        "drift_percent": round(100 * drift_range, 2) if drift_range > 2 * NOTABLE_SPEED else None,
    }
