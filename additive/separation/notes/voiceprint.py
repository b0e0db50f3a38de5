"""What a person's voice sounds like, from a fitted network (`fitting/voiceprints.py`).

It reads the spectral envelope on one note's harmonics, so that a second voice disturbs it little. Its outputs are
averaged over the note, with weights of its own (attentive pooling, Okabe et al. 2018), and then over a phrase.
"""

import numpy as np

from ...machine.network import dense_layers
from ...model.arrays import Array, Seconds
from ...model.notes import STEP_SECONDS
from ...model.partials import Partials
from ...spectrum import stft
from . import logspectrum
from .salience import loud_power

_WINDOW = 512  # samples: 46 ms resolves a low voice's harmonics, and follows its glides
_BANDS_HZ = 700 * np.expm1(np.linspace(0.2, 2.12, 36))  # even in mels, from 150 Hz to 5.1 kHz
SIZE = 32  # values of a voiceprint
_LOW_HARMONICS = np.arange(1, 5)  # whose balance tells how the vocal folds close
_VALLEY_STRIDE = 3  # bands from one reading between the harmonics to the next
_BELS_PER_UNIT = 1.5  # of a cue
MOST_HEED = 4.0  # nepers, by which one point may count for more or less
_FLOOR = 1e-7  # power against the loud cells'
_PHRASE_NOTES = 14  # on each side of a note, that may be of its phrase
SYLLABLE_SECONDS = 0.3  # past which a note says no more of its voice
_LEAST_SECONDS = 1e-3
OVERLAP_SECONDS = 0.05  # past which two notes are not one person's


def cues_of(sound: logspectrum.Narrow, curves: Partials) -> Array:
    """Shaped (points, cues)."""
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
    valleys = level_of(below[:, ::_VALLEY_STRIDE] + 0.5)
    lowest = level_of(_LOW_HARMONICS)
    loudness = envelope[:, : len(_BANDS_HZ) // 2].mean(axis=1, keepdims=True)
    levels = np.hstack([envelope, valleys, lowest]) - loudness
    return np.hstack([levels / _BELS_PER_UNIT, loudness + 1], dtype=np.float32)


def voiceprints(sound: logspectrum.Narrow, curves: Partials) -> Array:
    """Shaped (notes, SIZE)."""
    out = dense_layers("voiceprints", "points", cues_of(sound, curves))
    heed = np.exp(out[:, SIZE:].clip(-MOST_HEED, MOST_HEED))
    return curves.sum(heed * out[:, :SIZE]) / curves.sum(heed)


def phrase_prints(prints: Array, start: Seconds, end: Seconds, reach_seconds: float) -> Array:
    """For notes in order of time: the mean voiceprint of those that lead up to each and on from it; and last, the
    log of the seconds that this rests on. A neighbour's weight falls to 1/e across a gap of `reach_seconds`."""
    seconds = np.minimum(end - start + STEP_SECONDS, SYLLABLE_SECONDS) * prints.any(axis=1)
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
