"""What a person's voice sounds like, whatever is said: an embedding from a fitted network (`fitting/voiceprint.py`).

It is a d-vector (Variani et al. 2014). The network reads the spectral envelope on one note's harmonics, so that
a second voice disturbs it little.
"""

import numpy as np

from ..machine.network import network
from ..model.arrays import Array, Hz, Indices, Planar, Power, Seconds
from ..model.notes import STEP_SECONDS
from ..model.partials import Partials
from ..spectrum import stft
from . import logspectrum

SIZE = 16
_WINDOW = 512  # samples: 46 ms resolves a low voice's harmonics, and follows its glides
BIN_HZ = logspectrum.RATE / _WINDOW
_BANDS_HZ = 700 * np.expm1(np.linspace(0.2, 2.12, 36))  # even in mels, from 150 Hz to 5.1 kHz
_PHRASE_NOTES = 8  # on each side of a note, that may be of its phrase
_PHRASE_SECONDS = 0.4  # the gap at which such a note's weight has fallen to 1/e
_SYLLABLE_SECONDS = 0.3  # past which a note says no more of its voice
_OVERLAP_SECONDS = 0.05  # past which two notes are not one person's
_FLOOR = np.float32(1e-7)  # power against the loud cells'


def power_of(samples: Planar) -> Power:
    """Shaped (steps, bins), against its loud cells'."""
    power = stft.spectrogram(samples, logspectrum.centres_of(samples), logspectrum.taper(_WINDOW), _WINDOW)
    return power / np.float32(np.percentile(power.max(axis=1), 90) + 1e-6 * power.max() + 1e-30)


def cues_of(power: Power, steps: Indices, pitch: Hz) -> Array:
    """Shaped (points, cues): the envelope's shape, and how far the harmonics stand over what lies between them."""
    number = np.maximum(_BANDS_HZ / pitch[:, None], 1)
    below = np.floor(number)

    def level(harmonic: Array) -> Array:
        bins = np.rint(harmonic * pitch[:, None] / BIN_HZ).astype(np.int64)
        return np.log10(power[steps[:, None], bins.clip(0, power.shape[1] - 1)] + _FLOOR)

    lower, upper = level(below), level(below + 1)
    envelope = lower + (number - below) * (upper - lower)
    clearness = (envelope - level(below + 0.5))[:, ::2]
    loudness = envelope.max(axis=1, keepdims=True)
    return np.hstack([(envelope - loudness + 2.5) / 1.5, clearness - 0.7, loudness + 1]).astype(np.float32)


def voiceprints(sound: logspectrum.Narrow, curves: Partials) -> Array:
    """Shaped (notes, SIZE), each of unit length."""
    power = power_of(sound.samples)
    steps = np.rint((curves.time - sound.origin) / logspectrum.STEP_SECONDS).astype(np.int64)
    steps = steps.clip(0, len(power) - 1)
    first_in_step = np.diff(steps, prepend=-1) != 0
    first_in_step[curves.first] = True
    points = np.flatnonzero(first_in_step)
    prints = network("voiceprint")(cues_of(power, steps[points], curves.frequency[points])[:, None])[:, 0]
    sums = np.add.reduceat(prints, np.searchsorted(points, curves.first))
    return sums / (np.linalg.norm(sums, axis=1, keepdims=True) + 1e-9)


def phrase_prints(prints: Array, start: Seconds, end: Seconds) -> Array:
    """For notes in order of time: the mean voiceprint of those that lead up to each and on from it.

    One syllable says little of who speaks.
    """
    seconds = np.minimum(end - start + STEP_SECONDS, _SYLLABLE_SECONDS) * prints.any(axis=1)
    sums, weights = prints * seconds[:, None], seconds + 1e-9
    for apart in range(1, _PHRASE_NOTES + 1):
        earlier, later = slice(0, -apart), slice(apart, None)
        gap = start[later] - end[earlier]
        heed = np.exp(-gap.clip(0) / _PHRASE_SECONDS) * (gap > -_OVERLAP_SECONDS)
        for own, other in ((earlier, later), (later, earlier)):
            sums[own] += (heed * seconds[other])[:, None] * prints[other]
            weights[own] += heed * seconds[other]
    return (sums / weights[:, None]).astype(np.float32)
