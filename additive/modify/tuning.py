"""How far each moment of a note must move for the note to be in tune.

A note's pitch is a slow trend plus a vibrato. The median of the trend is what is heard as its pitch, and the whole
note moves by one amount, so that a scoop or a drift stays. The vibrato is scaled apart from that.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..model.amounts import Curve
from ..model.arrays import Array, Gain, Seconds
from ..model.checks import check_number
from ..model.notes import STEP_SECONDS, Notes
from ..model.pitches import STANDARD_HZ, degrees_of, hz_key
from ..spectrum.smoothing import smooth

_VIBRATO_RATES_HZ = np.arange(3.5, 8.6, 0.1)  # that are searched
_ARRIVING_SECONDS = (0.03, 0.12)  # after its start, in which a note comes to count: before that it scoops
_LEAVING_SECONDS = (0.01, 0.06)  # the same before its end
_MOST_OF_NOTE = 0.4  # that either of those may take of a short note
_VIBRATO_FADE_SECONDS = 0.04  # at a note's ends, so that a glide between notes is not taken for vibrato
_VIBRATO_SEEN = 0.91  # of its depth at 5.5 Hz, that a pitch curve keeps after its window and its smoothing
_GLIDE_POINTS = 6  # over which one note's correction passes into the next one's
_RINGING_SECONDS = 1.5  # for which a correction outlasts its note, at most
_MOST_SEMITONES = 12.0


@dataclass(frozen=True)
class Tuning:
    scale: str = "chromatic"
    reference_hz: float = STANDARD_HZ
    amount: float = 1.0
    vibrato: float = 1.0

    def __post_init__(self) -> None:
        degrees_of(self.scale)
        check_number("the reference", self.reference_hz, 300, 600, "Hz")
        check_number("the amount", self.amount, 0, 1)
        check_number("the vibrato", self.vibrato, 0, 4)

    @property
    def neutral(self) -> bool:
        return self.amount == 0 and self.vibrato == 1


class Correction(NamedTuple):
    """In semitones."""

    offset: float  # of the whole note
    detail: Array  # at each of its points


def _steadiness(time: Seconds) -> Gain:
    """How far each point lies in the note's body."""
    since = time - time[0]
    until = time[-1] - time
    squeeze = min(_MOST_OF_NOTE * (since[-1] + STEP_SECONDS) / _ARRIVING_SECONDS[1], 1)
    arrived = np.interp(since / squeeze, _ARRIVING_SECONDS, (0, 1))
    staying = np.interp(until / squeeze, _LEAVING_SECONDS, (0, 1))
    return arrived * staying + 1e-4


def _trend(time: Seconds, keys: Array, weight: Gain) -> Array:
    """The mean under a Hann window two vibrato periods long, whose first null falls on the vibrato."""
    mean = np.average(keys, weights=weight)
    swing = np.gradient(keys) * weight if len(keys) > 1 else 0 * keys
    waves = np.exp(2j * np.pi * np.outer(_VIBRATO_RATES_HZ, time))
    strength = abs((waves * swing).sum(axis=1))
    points = 2 / _VIBRATO_RATES_HZ[strength.argmax()] / STEP_SECONDS
    reach = int(points / 2)
    angles = np.pi * np.arange(-reach, reach + 1)
    window = np.cos(angles / points) ** 2
    total, share = (np.convolve(each, window)[reach:-reach] for each in ((keys - mean) * weight, weight))
    return mean + total / share


def _nearest_in(scale: str, key: float) -> float:
    to_degrees = np.array(degrees_of(scale)) - key
    steps = (to_degrees + 6) % 12 - 6
    return float(key + steps[abs(steps).argmin()])


def correction_of(notes: Notes, n: int, tuning: Tuning, written: float, shift: float) -> Correction:
    """For note `n`, once it is shifted by so many semitones. `written` is its key in a score, or 0."""
    rows = slice(*notes.curves.offsets[n : n + 2])
    time = notes.curves.time[rows]
    keys = hz_key(notes.curves.frequency[rows], tuning.reference_hz)
    loudness = np.sqrt(np.square(notes.curves.amplitude[rows], dtype=float).sum(axis=1)) + 1e-30
    weight = _steadiness(time) * np.minimum(loudness / np.median(loudness), 1)
    trend = _trend(time, keys, weight)
    centre = float(np.percentile(trend, 50, weights=weight, method="inverted_cdf")) + shift
    follows_score = written and tuning.scale.strip().lower() == "chromatic"
    target = written + round(shift) if follows_score else _nearest_in(tuning.scale, centre)
    inside = np.minimum(np.minimum(time - time[0], time[-1] - time) / _VIBRATO_FADE_SECONDS, 1)
    vibrato = (keys - trend) * inside / _VIBRATO_SEEN
    return Correction(tuning.amount * (target - centre), (tuning.vibrato - 1) * vibrato)


def bend_of(line: Notes, corrections: list[Correction]) -> Curve:
    """The shift over time, for notes in order that sound one at a time."""
    first = max(line.start[0] - _RINGING_SECONDS, 0)
    last = line.end[-1] + _RINGING_SECONDS
    end_step = round(last / STEP_SECONDS) + 1
    time = np.arange(round(first / STEP_SECONDS), end_step) * STEP_SECONDS
    offsets = np.array([each.offset for each in corrections])
    semitones = smooth(offsets[line.nearest(time)], _GLIDE_POINTS).astype(float)
    order = np.argsort(line.curves.time, kind="stable")
    detail = np.concatenate([each.detail for each in corrections])
    semitones += np.interp(time, line.curves.time[order], detail[order])
    return Curve(time, semitones.clip(-_MOST_SEMITONES, _MOST_SEMITONES))
