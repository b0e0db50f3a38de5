"""What the pieces are made of, as plain data."""

from typing import NamedTuple

import numpy as np

from additive.model.arrays import Array, Hz
from additive.spectrum.smoothing import smooth

RATE = 24_000
STEP = 240  # samples between the points of a curve: 10 ms
STEPS_PER_SECOND = RATE // STEP
SECONDS = 12  # of a piece
FRAMES = SECONDS * RATE
STEPS = SECONDS * STEPS_PER_SECOND
ENVELOPE_HZ = np.linspace(0, RATE / 2, 193)
STRUCK = ("keys", "guitar", "bass")
Part = Array  # rows of (start, length, key), in seconds or beats


class Note(NamedTuple):
    first: int  # step
    hz: Hz  # at each step
    level: Array  # RMS at each step
    key: float  # as written, or NaN where it has no clear beginning


class Sample(NamedTuple):
    """One note of an instrument, with an RMS near 1."""

    samples: Array  # float16
    keys: Array  # its pitch at each step, as MIDI numbers it


class Instrument(NamedTuple):
    source: str
    family: str
    samples: list[Sample]
    keys: Array  # each sample's usual pitch
    steps: Array  # and its length


class Performance(NamedTuple):
    """Of one player."""

    source: str
    family: str
    samples: Array  # float16, with an RMS of 1
    notes: list[Note]
    envelopes: Array  # of a person's voice: dB at ENVELOPE_HZ, for the steps that have a pitch
    usual_hz: float


class Kit(NamedTuple):
    source: str
    strokes: dict[str, list[Array]]  # by drum: kick, snare, hihat, ride, crash, tom


class Material(NamedTuple):
    instruments: list[Instrument]
    performances: list[Performance]
    kits: list[Kit]
    loops: list[Array]  # of drums
    rooms: list[Array]  # impulse responses
    chorales: list[list[Part]]  # parts from the top down, in beats


class Played(NamedTuple):
    family: str
    samples: Array  # (FRAMES,)
    notes: list[Note]


def instrument_of(source: str, family: str, samples: list[Sample]) -> Instrument:
    keys = np.array([np.median(sample.keys) for sample in samples])
    steps = np.array([len(sample.keys) for sample in samples])
    return Instrument(source, family, samples, keys, steps)


def levels_of(samples: Array) -> Array:
    """RMS at each step."""
    steps = samples[: len(samples) // STEP * STEP].astype(np.float32).reshape(-1, STEP)
    return np.sqrt(smooth(np.square(steps).mean(axis=1), 4))
