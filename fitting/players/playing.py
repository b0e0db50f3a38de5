"""One player's dry sound, with the true pitch and level of every note."""

from typing import NamedTuple

import numba
import numpy as np
import soxr

from additive.model.arrays import Array, Hz
from additive.spectrum.ridges import runs_of
from additive.spectrum.smoothing import smooth

from ..transfers import Generator
from .material import ENVELOPE_HZ, RATE, SAMPLE_SECONDS, STEP, Instrument, Recording
from .scores import SECONDS, Part

FRAMES, STEPS, STEPS_PER_SECOND = SECONDS * RATE, SECONDS * RATE // STEP, RATE // STEP
STRUCK = ("keys", "guitar", "bass")


class Note(NamedTuple):
    first: int  # step
    hz: Hz  # at each step
    level: Array  # RMS at each step, in the dry sound
    key: float  # as written, or NaN


class Played(NamedTuple):
    family: str
    samples: Array  # (FRAMES,)
    notes: list[Note]


def _hz(key: Array) -> Hz:
    return 440 * 2 ** ((key - 69) / 12)


def _wander(rng: Generator, steps: int, period: float) -> Array:
    """A random curve of unit spread, which changes over so many steps."""
    knots = rng.standard_normal(int(steps / period) + 3)
    return np.interp(np.arange(steps) / period + rng.random(), np.arange(len(knots)), knots)


def _levels(samples: Array) -> Array:
    return np.sqrt(
        smooth(np.square(samples[: len(samples) // STEP * STEP]).reshape(-1, STEP).mean(axis=1), 4)
    )


@numba.njit(fastmath=True, cache=True)
def _resampled(sample: Array, speed: Array, gain: Array, place: float) -> Array:
    """Read by cubic interpolation, at a speed and a gain given at each step."""
    out = np.zeros((len(speed) - 1) * STEP, np.float32)
    for n in range(len(out)):
        step, share, i = n // STEP, n % STEP / STEP, int(place)
        if i + 3 >= len(sample):
            break
        a, b, c, d, x = sample[i], sample[i + 1], sample[i + 2], sample[i + 3], place - i
        value = b + x / 2 * (c - a + x * (2 * a - 5 * b + 4 * c - d + x * (3 * (b - c) + d - a)))
        out[n] = value * (gain[step] + share * (gain[step + 1] - gain[step]))
        place += speed[step] + share * (speed[step + 1] - speed[step])
    return out


@numba.njit(fastmath=True, cache=True)
def _harmonics(hz: Hz, amplitudes: Array, phases: Array) -> Array:
    """From a pitch at each step, and amplitudes shaped (steps, harmonics)."""
    out, phase = np.zeros((len(hz) - 1) * STEP, np.float32), 0.0
    cos, sin, real, imaginary = np.zeros((4, STEP), np.float32)
    ramp = (np.arange(STEP) / STEP).astype(np.float32)
    for step in range(len(hz) - 1):
        for n in range(STEP):
            phase += 2 * np.pi / RATE * (hz[step] + ramp[n] * (hz[step + 1] - hz[step]))
            cos[n], sin[n], real[n], imaginary[n] = np.cos(phase), np.sin(phase), 1, 0
        target = out[step * STEP :]
        for k in range(min(amplitudes.shape[1], int(0.48 * RATE / hz[step]))):
            start, rise = amplitudes[step, k], amplitudes[step + 1, k] - amplitudes[step, k]
            a, b = np.float32(np.cos(phases[k])), np.float32(np.sin(phases[k]))
            for n in range(STEP):
                real[n], imaginary[n] = (
                    real[n] * cos[n] - imaginary[n] * sin[n],
                    real[n] * sin[n] + imaginary[n] * cos[n],
                )
                target[n] += (start + rise * ramp[n]) * (a * real[n] + b * imaginary[n])
    return out


def _loosely(rng: Generator, part: Part, looseness: float, detached: float) -> list[tuple[int, int, float]]:
    """The first step, the step after the last, and the key of each note. Notes that touched still do."""
    late = _wander(rng, 2 * STEPS, 12) * looseness
    start, end = (
        at + late[(at * STEPS_PER_SECOND).astype(int).clip(0, len(late) - 1)]
        for at in (part[:, 0], part[:, 0] + part[:, 1])
    )
    end -= (end - start) * detached * rng.random(len(end))
    first, last = (np.rint(at * STEPS_PER_SECOND).astype(int).clip(0, STEPS - 1) for at in (start, end))
    return [(a, b, key) for a, b, key in zip(first, last, part[:, 2]) if b - a > 4]


def on_instrument(rng: Generator, instrument: Instrument, part: Part, tuning: float) -> Played:
    struck, out, notes = (
        instrument.family in STRUCK,
        np.zeros(FRAMES + SAMPLE_SECONDS * 2 * RATE, np.float32),
        [],
    )
    lively = not struck and instrument.family != "organ"
    vibrato = lively * rng.choice([0, 0.05, 0.12, 0.25]) * (1.5 if instrument.family == "bowed" else 1)
    vibrato_hz, stray, size = (
        rng.uniform(4.5, 7),
        rng.uniform(0.02, 0.12) if lively else 0.02,
        rng.normal(0, 1.5),
    )
    release, swell, dynamics = (
        rng.uniform(2, 14),
        rng.uniform(0.03, 0.3) * lively,
        _wander(rng, STEPS, 250) * rng.uniform(0, 0.3),
    )
    slurs, before = lively * rng.choice([0, 0.5, 0.9]), (-9, 0.0)
    for first, last, key in _loosely(
        rng, part, rng.uniform(0.003, 0.04 if lively else 0.015), rng.choice([0, 0, 0.15, 0.5])
    ):
        length = min(last - first, 3 * STEPS_PER_SECOND)
        steps = np.arange(length + int(4 * release))
        pitch = key + tuning + rng.normal(0, stray) + lively * stray / 2 * _wander(rng, len(steps), 20)
        pitch += (
            vibrato
            * (steps / 25).clip(0, 1)
            * np.sin(2 * np.pi * vibrato_hz * steps / STEPS_PER_SECOND + rng.uniform(0, 7))
        )
        slurred = first - before[0] < 3 and key != before[1] and rng.random() < slurs
        pitch += (
            lively
            * (np.clip(before[1] - key, -2, 2) * rng.uniform(0, 0.5) if slurred else rng.normal(-0.1, 0.15))
            * np.exp(-steps / 3)
        )
        gain = np.exp(
            rng.normal(0, 0.2)
            + dynamics[first]
            + swell * _wander(rng, len(steps), 30)
            - (steps - length).clip(0) / release * 2
        )
        gain *= (steps / 4).clip(0, 1) if slurred else 1
        which = np.argmin(abs(instrument.keys - key - size - rng.normal(0, 0.7)))
        speed = 2 ** ((pitch - instrument.keys[which]) / 12)
        sound = _resampled(instrument.samples[which].astype(np.float32), speed, gain, 0.15 * RATE * slurred)
        out[first * STEP :][: len(sound)] += sound
        level = _levels(sound)[:length]
        heard = np.flatnonzero(level > 0.03 * level.max())
        notes.append(Note(first, _hz(pitch[: heard[-1] + 1]), level[: heard[-1] + 1], key))
        before = (last, key)
    if instrument.family in ("guitar", "bass") and rng.random() < 0.25:  # an amplifier
        drive = rng.uniform(0.3, 2) / (out[:FRAMES].std() + 1e-9)
        out = np.tanh(drive * out) / drive
    return Played(instrument.family, out[:FRAMES], notes)


def sung(rng: Generator, person: Recording, part: Part, tuning: float) -> Played:
    """A synthetic singer, with the vowels of a real or a synthetic person."""
    spans = _loosely(rng, part, rng.uniform(0.01, 0.06), rng.choice([0, 0, 0.2]))
    if not spans:
        return Played("sung", np.zeros(FRAMES, np.float32), [])
    pitch, gate, hiss = np.full(STEPS + 1, spans[0][2]), np.zeros(STEPS + 1), np.zeros(STEPS + 1)
    stray, consonants, plain = rng.uniform(0.03, 0.22), rng.choice([0, 0.3, 0.7]), rng.random() < 0.15
    for first, last, key in spans:
        steps = np.arange(STEPS + 1 - first)
        pitch[first:] = key + rng.normal(0, stray) + rng.normal(-1.5, 2) * stray * np.exp(-steps / 8)
        gate[first:last] = np.exp(rng.normal(0, 0.2))
        if rng.random() < consonants:
            shut = slice(max(first - rng.integers(3, 11), 0), first)
            gate[shut], hiss[shut] = gate[shut] * rng.choice([0, 0.3]), rng.uniform(0, 0.3)
    cycles = np.cumsum(rng.uniform(4.5, 6.8) * (1 + 0.07 * _wander(rng, STEPS + 1, 40))) / STEPS_PER_SECOND
    vibrato = (
        rng.choice([0.05, 0.12, 0.25, 0.45, 0.7])
        * abs(1 + 0.4 * _wander(rng, STEPS + 1, 60))
        * np.sin(2 * np.pi * cycles)
    )
    jitter = stray * 0.6 * _wander(rng, STEPS + 1, 18) + (not plain) * rng.uniform(0.01, 0.06) * _wander(
        rng, STEPS + 1, 2.5
    )
    hz = _hz(smooth(pitch, rng.uniform(5, 18)) + tuning + vibrato + jitter)
    rows = (
        rng.uniform(0, len(person.envelopes)) + np.arange(STEPS + 1) * (not plain) * rng.uniform(0.1, 0.8)
    ).astype(int)
    envelopes = smooth(person.envelopes[rows % len(person.envelopes)], 8)
    frequencies = np.outer(hz, np.arange(1, 61))
    tract = rng.uniform(0.9, 1.1) * (np.median(hz) / np.median(person.hz[person.hz > 0])) ** 0.15
    columns = (frequencies / tract / ENVELOPE_HZ[1]).clip(0, len(ENVELOPE_HZ) - 1.001)
    low, high = (np.take_along_axis(envelopes, columns.astype(int) + side, axis=1) for side in (0, 1))
    amplitudes = 10 ** ((low + columns % 1 * (high - low)) / 20) / np.arange(1, 61) ** rng.uniform(-0.2, 1.4)
    amplitudes /= np.sqrt(np.square(amplitudes).sum(axis=1, keepdims=True))
    level = smooth(gate, rng.uniform(5, 14)) * np.exp(
        0.25 * _wander(rng, STEPS + 1, 70) + 0.08 * _wander(rng, STEPS + 1, 5)
    )
    out = _harmonics(hz, (amplitudes * level[:, None]).astype(np.float32), rng.uniform(0, 7, 60))
    breath = smooth(hiss, 4) + rng.uniform(0, 0.025) * level
    out += np.diff(rng.standard_normal(FRAMES + 1, np.float32)) * breath[:-1].repeat(STEP) / 2
    return Played("sung", out, [Note(a, hz[a:b], level[a:b] * 0.7, key) for a, b, key in spans])


def recorded(rng: Generator, person: Recording, family: str, speed: float, gate: Array) -> Played:
    """A stretch of a recording, at another speed, heard in the steps under a mask. Turns change in its pauses."""
    length = int(FRAMES * speed) + 2 * STEP
    start = rng.integers(max(len(person.samples) - length, STEP)) // STEP * STEP
    samples = soxr.resample(person.samples.take(start + np.arange(length), mode="wrap"), RATE * speed, RATE)[
        :FRAMES
    ]
    hz = speed * person.hz.take(start // STEP + np.rint(np.arange(STEPS) * speed).astype(int), mode="wrap")
    level, gate = _levels(samples), gate.copy()
    for run in runs_of(gate):
        head, tail = run[: min(30, len(run) // 2 + 1)], run[-min(30, len(run) // 2 + 1) :]
        gate[run[0] : head[level[head].argmin()]] = gate[tail[level[tail].argmin()] : run[-1] + 1] = False
    hz, notes = hz * gate, []
    for run in runs_of(hz > 0):
        if len(run) > 3:
            notes.append(Note(int(run[0]), hz[run], level[run], np.nan))
    return Played(family, samples * np.interp(np.arange(FRAMES) / STEP - 0.5, np.arange(STEPS), gate), notes)


def drummed(rng: Generator, kit: Array, part: Part) -> Array:
    out, gains = np.zeros(FRAMES + kit.shape[1], np.float32), np.exp(rng.normal(0, 0.5, len(kit)))
    for start, _, key in part:
        out[int(start * RATE) :][: kit.shape[1]] += (
            kit[int(key) - 35] * gains[int(key) - 35] * rng.uniform(0.6, 1)
        )
    return out[:FRAMES]
