"""What a note sounds like, from a fitted network that reads its harmonics over time (`fitting/voices.py`).

A note is cut into passages of equal length, which begin a little before it. At each step of a passage the network
reads the level on each harmonic and between them, whether another note lies there too, the spectral envelope, and
how the pitch moves. Its outputs are averaged over the note.
"""

from typing import NamedTuple

import numpy as np

from ...machine.network import network
from ...model.arrays import Array, Hz, Indices, Mask, Planar, Power
from ...model.notes import STEP_SECONDS, Notes, overtones
from ...spectrum import stft
from . import logspectrum, salience
from .logspectrum import Narrow
from .salience import KEYS, PER_KEY, Salience, loud_power

SIZE = 32  # values that describe a note
PASSAGE = 24  # steps
HARMONICS = 16
ENVELOPE_HZ = 700 * np.expm1(np.linspace(0.2, 2.12, 24))  # even in mels, from 150 Hz to 5.1 kHz
_BETWEEN = 8  # gaps between harmonics that are read
_LEAD_IN = 3  # steps of a passage that lie before its part of the note
_MOST_PASSAGES = 3  # of a note
_CHORD_WINDOW = 1024  # samples: 93 ms resolves a chord
_VOWEL_WINDOW = 512  # 46 ms follows speech
_SIZE = 2048  # of the transform
_BIN_HZ = logspectrum.RATE / _SIZE
_SAME_PEAK_BINS = 3  # within which two notes' harmonics are one peak
_FLOOR = np.float32(1e-7)  # power against the loud cells'
_DEPTH_BELS = 5  # under a note's strongest harmonic, down to which levels are told apart
_BELS_PER_UNIT = 1.5  # of a cue


class Passages(NamedTuple):
    cues: Array  # (passages, PASSAGE, cues)
    note: Indices  # of each passage
    is_inside: Mask  # (passages, PASSAGE): whether the note sounds then


def _levels(samples: Planar, length: int) -> Power:
    """In bels against the loud cells. The last bin stands for all that lies above it."""
    power = stft.spectrogram(samples, logspectrum.centres_of(samples), logspectrum.taper(length), _SIZE)
    power[:, -1] = 0
    return np.log10(power / loud_power(power) + _FLOOR)


def _bins_of(hz: Hz) -> Indices:
    rounded_up = hz * (1 / _BIN_HZ) + 0.5
    return np.minimum(rounded_up, _SIZE // 2).astype(np.int64)


def _rivalry(notes: Notes, origin: float, step_count: int) -> Array:
    """Shaped (steps, bins): the sum over the notes' harmonics there, each of which counts as 1 over its number."""
    curves = notes.curves
    numbers = np.arange(1, HARMONICS + 1)
    nearest_steps = np.rint((curves.time - origin) / logspectrum.STEP_SECONDS)
    steps = nearest_steps.astype(np.int64).clip(0, step_count - 1)
    bins = _bins_of(curves.frequency[:, None] * overtones(notes.stiffness[curves.owner, None], numbers))
    width = _SIZE // 2 + 1
    per_point = np.broadcast_to(STEP_SECONDS / logspectrum.STEP_SECONDS / numbers, bins.shape)
    placed = np.bincount((steps[:, None] * width + bins).ravel(), per_point.ravel(), step_count * width)
    padded = np.pad(
        placed.reshape(-1, width).astype(np.float32), ((0, 0), (_SAME_PEAK_BINS, _SAME_PEAK_BINS))
    )
    total = padded[:, :width].copy()
    for shift in range(1, 2 * _SAME_PEAK_BINS + 1):
        total += padded[:, shift : shift + width]
    return total


def _envelope(level: Power, steps: Indices, hz: Hz) -> Array:
    """At ENVELOPE_HZ, read on the harmonics either side, so that a second voice disturbs it little."""
    below, share = np.divmod(np.maximum(ENVELOPE_HZ / hz, 1), 1)
    lower = level[steps, _bins_of(below * hz)]
    upper = level[steps, _bins_of((below + 1) * hz)]
    return lower + share * (upper - lower)


def passages_of(sound: Narrow, heard: Salience, notes: Notes) -> Passages:
    curves = notes.curves
    stride = PASSAGE - _LEAD_IN
    first_step = np.rint((notes.start - sound.origin) / logspectrum.STEP_SECONDS).astype(np.int64)
    passages = np.rint(curves.lengths / 2 / stride)
    counts = passages.astype(np.int64).clip(1, _MOST_PASSAGES)
    note = np.repeat(np.arange(curves.size), counts)
    number = np.arange(len(note)) - (np.cumsum(counts) - counts)[note]
    since = stride * number[:, None] + np.arange(PASSAGE) - _LEAD_IN
    steps = (first_step[note, None] + since).clip(0, len(heard.odds) - 1)
    is_inside = (since >= 0) & (2 * since < curves.lengths[note, None])
    points = (curves.first[note, None] + 2 * since).clip(curves.first[note, None], curves.last[note, None])
    hz = curves.frequency[points]

    level = _levels(sound.samples, _CHORD_WINDOW)
    numbers = np.arange(1, HARMONICS + 1)
    stiffness = notes.stiffness[note, None, None]
    bins = _bins_of(hz[..., None] * overtones(stiffness, numbers))
    on = level[steps[..., None], bins]
    between = level[
        steps[..., None], _bins_of(hz[..., None] * overtones(stiffness, numbers[:_BETWEEN] + 0.5))
    ]
    envelope = _envelope(_levels(sound.samples, _VOWEL_WINDOW), steps[..., None], hz[..., None])
    top = np.max(on[..., :_BETWEEN].max(axis=2) - 9 * ~is_inside, axis=1)[:, None, None]
    levels = (np.concatenate([on, between, envelope], axis=2) - top).clip(-_DEPTH_BELS, 1)
    rivals = (
        _rivalry(notes, sound.origin, len(level))[steps[..., None], bins] * numbers - is_inside[..., None]
    )

    semitones = 12 * np.log2(hz / notes.pitch[note, None])
    columns = np.rint(salience.column_of(hz)).astype(np.int64).clip(0, KEYS * PER_KEY - 1)
    along = {
        "inside": is_inside,
        "pitch": np.log2(hz / 250),
        "bend": np.tanh(2 * semitones),
        "slope": np.tanh(5 * np.gradient(semitones, axis=1)),
        "loudness": np.broadcast_to(top[..., 0] + 1, hz.shape),
        "swell": np.tanh(4 * np.gradient(on[..., :4].max(axis=2), axis=1)),
        "salience": heard.odds[steps, columns].clip(-4, 4) / 2,
        "onset": heard.onset[steps, columns // PER_KEY].clip(-4, 4) / 2,
    }
    cues = [levels / _BELS_PER_UNIT + 1, np.sqrt(rivals.clip(0, 4)), np.stack(list(along.values()), axis=2)]
    return Passages(np.concatenate(cues, axis=2, dtype=np.float32), note, is_inside)


def timbres_of(passages: Passages, count: int) -> Array:
    """Of so many notes. Shaped (notes, SIZE)."""
    totals = np.zeros((count, SIZE), np.float32)
    if count:
        out = network("timbre")(passages.cues)
        np.add.at(totals, passages.note, np.einsum("pts,pt->ps", out, passages.is_inside))
        totals /= np.bincount(passages.note, passages.is_inside.sum(axis=1))[:, None]
    return totals
