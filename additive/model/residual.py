"""What a model keeps of its residual besides the noise envelope: its stereo place, and the attacks' own samples."""

from typing import NamedTuple

import numpy as np

from .arrays import Array, Seconds
from .checks import MAX_SAMPLE, MAX_SECONDS, InputError

STROKE_GATE_SECONDS = np.array([-0.004, -0.001, 0.006, 0.014])  # around an attack: it opens, holds and closes
STROKE_LEAD = -STROKE_GATE_SECONDS[0] / np.ptp(STROKE_GATE_SECONDS)  # the share of a stroke before its attack
_STROKE_RATES = (1e-3, 1e12)  # however often it has been shifted
_MOST_CORRELATION = 1.001  # with room for rounding


class Coherence(NamedTuple):
    """How the noise of each channel goes with that of the others, in the bands of the noise envelope."""

    time: Seconds  # seconds, rising
    correlation: Array  # float32 (times, bands, channels, channels)


class Strokes(NamedTuple):
    """The residual around each attack, which is moved whole rather than played anew as noise."""

    time: Seconds  # seconds of the attacks, rising
    rate: Array  # at which each is played, in Hz
    samples: Array  # float32 (strokes, frames, channels)

    def take(self, which: Array) -> "Strokes":
        return Strokes(*(column[which] for column in self))


def _check_times(name: str, time: Seconds) -> None:
    if not ((np.diff(time) >= 0).all() and (abs(time) <= 2 * MAX_SECONDS).all()):
        raise InputError(f"the times of the model's {name} are not in order")


def check_coherence(coherence: Coherence, bands: int, channels: int) -> None:
    _check_times("coherence", coherence.time)
    shape = (len(coherence.time), bands, channels, channels)
    if (
        coherence.correlation.shape != shape
        or not shape[0]
        or not (abs(coherence.correlation) <= _MOST_CORRELATION).all()
    ):
        raise InputError("the model's coherence does not match its noise")


def check_strokes(strokes: Strokes, channels: int) -> None:
    _check_times("strokes", strokes.time)
    if strokes.rate.shape != strokes.time.shape or strokes.samples.shape[::2] != (
        len(strokes.time),
        channels,
    ):
        raise InputError("the model's strokes do not match their times or its channels")
    rates_fit = ((strokes.rate >= _STROKE_RATES[0]) & (strokes.rate <= _STROKE_RATES[1])).all()
    if not (rates_fit and (abs(strokes.samples) <= 1e3 * MAX_SAMPLE).all()):
        raise InputError("the model's strokes hold a rate or a sample that is out of range")
