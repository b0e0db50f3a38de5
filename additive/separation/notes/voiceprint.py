"""What a person's voice sounds like: the liftered cepstrum of its envelope (Tohkura 1987), averaged over a phrase.

The envelope is read on one note's harmonics, so that a second voice disturbs it little.
"""

import numpy as np

from ...model.arrays import Array, Seconds
from ...model.notes import STEP_SECONDS
from ...model.partials import Partials
from ...spectrum import stft
from . import logspectrum
from .salience import loud_power

_WINDOW = 512  # samples: 46 ms resolves a low voice's harmonics, and follows its glides
_BANDS_HZ = 700 * np.expm1(np.linspace(0.2, 2.12, 36))  # even in mels, from 150 Hz to 5.1 kHz
SIZE = len(_BANDS_HZ) - 1  # the level itself is left out
_FLOOR = 1e-7  # power against the loud cells'
_PHRASE_NOTES = 14  # on each side of a note, that may be of its phrase
_SYLLABLE_SECONDS = 0.3  # past which a note says no more of its voice
_LEAST_SECONDS = 1e-3
OVERLAP_SECONDS = 0.05  # past which two notes are not one person's


def _cepstrum(envelope: Array) -> Array:
    """Vowels change the lowest coefficients most, so the lifter turns those down."""
    bands = (np.arange(len(_BANDS_HZ)) + 0.5) / len(_BANDS_HZ)
    order = np.arange(1, SIZE + 1)
    cosines = np.cos(np.pi * np.outer(bands, order))
    basis = cosines * np.sqrt(order) / len(bands)
    return np.einsum("nb,bk->nk", envelope, basis).astype(np.float32)


def voiceprints(sound: logspectrum.Narrow, curves: Partials) -> Array:
    """Shaped (notes, SIZE)."""
    centres = logspectrum.centres_of(sound.samples)
    power = stft.spectrogram(sound.samples, centres, logspectrum.taper(_WINDOW), _WINDOW)
    level = np.log10(power / loud_power(power) + _FLOOR)
    steps = np.rint((curves.time - sound.origin) / logspectrum.STEP_SECONDS).astype(np.int64)
    steps = steps.clip(0, len(level) - 1)[:, None]
    pitch = curves.frequency[:, None]

    def level_of(harmonic: Array) -> Array:
        bins = np.rint(harmonic * pitch * _WINDOW / logspectrum.RATE).astype(np.int64)
        return level[steps, bins.clip(0, level.shape[1] - 1)]

    below, share = np.divmod(np.maximum(_BANDS_HZ / pitch, 1), 1)
    envelope = (1 - share) * level_of(below) + share * level_of(below + 1)
    return _cepstrum(curves.sum(envelope) / curves.lengths[:, None])


def phrase_prints(prints: Array, start: Seconds, end: Seconds, reach_seconds: float) -> Array:
    """For notes in order of time: the mean voiceprint of those that lead up to each and on from it; and last, the
    log of the seconds that this rests on. A neighbour's weight falls to 1/e across a gap of `reach_seconds`."""
    seconds = np.minimum(end - start + STEP_SECONDS, _SYLLABLE_SECONDS) * prints.any(axis=1)
    sums = prints * seconds[:, None]
    weights = seconds + _LEAST_SECONDS
    for apart in range(1, _PHRASE_NOTES + 1):
        earlier = slice(0, -apart)
        later = slice(apart, None)
        gap = start[later] - end[earlier]
        heed = np.exp(-gap.clip(0) / reach_seconds) * (gap > -OVERLAP_SECONDS)
        for own, other in ((earlier, later), (later, earlier)):
            sums[own] += (heed * seconds[other])[:, None] * prints[other]
            weights[own] += heed * seconds[other]
    return np.c_[sums / weights[:, None], np.log(weights)].astype(np.float32)
