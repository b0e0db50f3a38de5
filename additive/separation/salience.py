"""How much every fundamental is supported by the partials: harmonic summation (Salamon and Gómez 2012)."""

import math
from typing import NamedTuple

import numpy as np

from ..machine.jit import kernel
from ..model.arrays import Array, Hz, Indices, Seconds
from ..model.partials import Partials, offsets_of
from ..spectrum.smoothing import smooth
from ..synthesis.cutting import readings

STEP_SECONDS = 0.01
LOWEST_HZ, CENTS, PITCHES = 38.0, 20.0, 330  # up to 1700 Hz
GAP_STEPS = 3.5  # between two points of a curve, from which it rests
COMPRESSION = 0.36  # strength is power to this power
_DECAY = 0.85  # of a vote, from each harmonic to the next
_HEARD_HZ, _BASS_HZ = (0.95 * LOWEST_HZ, 6000), 150  # the peaks that vote; and below which they count less
# A held line stays within this share of (Hz + corner).
_STILL_CORNER_HZ, _STILL_SHARE, _STILL_SECONDS = 300, 0.003, 0.6
_VOTE_REACH = 2.5  # pitch steps
_SLACK, _SLACK_PER_NUMBER, _MOST_SLACK = 0.01, 0.022, 0.25  # of the pitch, from a harmonic's place


class Slices(NamedTuple):
    """The partials at every step of a time grid, sorted by step and then by frequency."""

    time: Seconds  # of each step
    offsets: Indices
    frequency: Hz
    amplitude: Array  # (peaks, channels)
    strength: Array  # compressed loudness


def steps_between(start: float, stop: float) -> Seconds:
    return np.arange(math.ceil(start / STEP_SECONDS), stop / STEP_SECONDS) * STEP_SECONDS


def slices_of(partials: Partials, start: float, stop: float) -> Slices:
    time = steps_between(start, stop)
    return slices_from(time, *readings(partials, time, as_played=True)[1:])


def slices_from(time: Seconds, step: Array, hz: Hz, amplitude: Array) -> Slices:
    """From peaks that are sorted by step and then by frequency."""
    heard = (hz > _HEARD_HZ[0]) & (hz < _HEARD_HZ[1])
    step, hz, amplitude = step[heard], hz[heard], amplitude[heard]
    loudness = np.square(amplitude, dtype=float).sum(axis=1) * hz**2 / (hz**2 + _BASS_HZ**2)
    return Slices(
        time, offsets_of(np.bincount(step, minlength=len(time))), hz, amplitude, loudness**COMPRESSION
    )


def steadiness(slices: Slices) -> Array:
    """For each peak, the share of the time around it in which something sounds at just its frequency."""
    step = np.repeat(np.arange(len(slices.time)), np.diff(slices.offsets))
    place = np.rint(np.log(slices.frequency + _STILL_CORNER_HZ) / _STILL_SHARE).astype(int)
    place -= place.min(initial=1 << 30) - 1
    present = np.zeros((len(slices.time), place.max(initial=0) + 2), np.float32)
    present[step, place] = present[step, place - 1] = present[step, place + 1] = 1
    return smooth(present, _STILL_SECONDS / STEP_SECONDS)[step, place]


def pitch_of(index: Array) -> Hz:
    return LOWEST_HZ * 2 ** (index * CENTS / 1200)


def index_of(hz: Hz) -> Array:
    return np.log2(hz / LOWEST_HZ) * 1200 / CENTS


@kernel
def salience(offsets: Indices, frequency: Hz, strength: Array) -> Array:
    """Each peak votes for every fundamental of which it could be a harmonic. Shaped (steps, pitches)."""
    votes = np.zeros((len(offsets) - 1, PITCHES), np.float32)
    below = np.log2(np.arange(1, 17)) * 1200 / CENTS
    for step in range(len(votes)):
        for peak in range(offsets[step], offsets[step + 1]):
            place, weight = math.log2(frequency[peak] / LOWEST_HZ) * 1200 / CENTS, strength[peak]
            for k in range(len(below)):
                centre = place - below[k]
                for pitch in range(
                    max(math.ceil(centre - _VOTE_REACH), 0), min(math.ceil(centre + _VOTE_REACH), PITCHES)
                ):
                    votes[step, pitch] += weight * (1 - (pitch - centre) ** 2 / _VOTE_REACH**2) ** 2
                weight *= _DECAY
    return votes


@kernel
def harmonics_at(slices: Slices, strength: Array, steps: Indices, hz: Hz, numbers: Array) -> Array:
    """The peak nearest each multiple of a pitch curve, or -1. Shaped (steps, multiples)."""
    found = np.full((len(steps), len(numbers)), -1)
    for i, step in enumerate(steps):
        k, best = 0, 0.0
        for peak in range(slices.offsets[step], slices.offsets[step + 1]):
            ratio = slices.frequency[peak] / hz[i]
            while k + 1 < len(numbers) and ratio > (numbers[k] + numbers[k + 1]) / 2:
                k, best = k + 1, 0.0
            slack = min(_SLACK_PER_NUMBER * numbers[k] + _SLACK, _MOST_SLACK)
            fit = strength[peak] * (1 - ((ratio - numbers[k]) / slack) ** 2)
            if fit > best:
                found[i, k], best = peak, fit
    return found
