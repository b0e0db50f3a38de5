"""One player's dry sound, with the true pitch and level of every note."""

from typing import NamedTuple

import numba
import numpy as np
import soxr
from scipy.signal import butter, lfilter

from additive.model.arrays import Array, Hz
from additive.model.pitches import hz_key, key_hz
from additive.spectrum.ridges import runs_of
from additive.spectrum.smoothing import smooth

from ..transfers import Generator
from .scores import DRUMS
from .sounds import (
    ENVELOPE_HZ,
    FRAMES,
    RATE,
    STEP,
    STEPS,
    STEPS_PER_SECOND,
    STRUCK,
    Instrument,
    Kit,
    Note,
    Part,
    Performance,
    Played,
    levels_of,
)

_HARMONICS = 70  # of a synthetic singer
_SLUR_STEPS = 4  # over which a slurred note comes in
_ATTACK_STEPS = 14  # of a sample, that a slurred note leaves out
_HEARD = 0.03  # of a note's peak, under which it has ended
Span = tuple[int, int, float]  # the first step, the step after the last, and the key


def pick(rng: Generator, items: list | tuple):
    return items[rng.integers(len(items))]


def wander(rng: Generator, steps: int, period: float) -> Array:
    """A random curve of unit spread, which changes over so many steps."""
    knots = rng.standard_normal(int(steps / period) + 3)
    return np.interp(np.arange(steps) / period + rng.random(), np.arange(len(knots)), knots)


@numba.njit(fastmath=True, cache=True)
def _resampled(sample: Array, speed: Array, gain: Array, place: float, brightness: float) -> Array:
    """Read by cubic interpolation, at a speed and a gain given at each step, through a one-pole low-pass."""
    out = np.zeros((len(speed) - 1) * STEP, np.float32)
    dulled = 0.0
    for n in range(len(out)):
        step = n // STEP
        share = n % STEP / STEP
        i = int(place)
        if i + 3 >= len(sample):
            break
        a = sample[i]
        b = sample[i + 1]
        c = sample[i + 2]
        d = sample[i + 3]
        x = place - i
        value = b + x / 2 * (c - a + x * (2 * a - 5 * b + 4 * c - d + x * (3 * (b - c) + d - a)))
        dulled += brightness * (value - dulled)
        out[n] = dulled * (gain[step] + share * (gain[step + 1] - gain[step]))
        place += speed[step] + share * (speed[step + 1] - speed[step])
    return out


@numba.njit(fastmath=True, cache=True)
def _harmonics(hz: Hz, amplitudes: Array, phases: Array) -> Array:
    """From a pitch at each step, and amplitudes shaped (steps, harmonics)."""
    out = np.zeros((len(hz) - 1) * STEP, np.float32)
    phase = 0.0
    cos, sin, real, imaginary = np.zeros((4, STEP), np.float32)
    ramp = (np.arange(STEP) / STEP).astype(np.float32)
    for step in range(len(hz) - 1):
        for n in range(STEP):
            phase += 2 * np.pi / RATE * (hz[step] + ramp[n] * (hz[step + 1] - hz[step]))
            cos[n] = np.cos(phase)
            sin[n] = np.sin(phase)
            real[n] = 1
            imaginary[n] = 0
        target = out[step * STEP :]
        for k in range(min(amplitudes.shape[1], int(0.48 * RATE / hz[step]))):
            start = amplitudes[step, k]
            rise = amplitudes[step + 1, k] - amplitudes[step, k]
            a = np.float32(np.cos(phases[k]))
            b = np.float32(np.sin(phases[k]))
            for n in range(STEP):
                real[n], imaginary[n] = (
                    real[n] * cos[n] - imaginary[n] * sin[n],
                    real[n] * sin[n] + imaginary[n] * cos[n],
                )
                target[n] += (start + rise * ramp[n]) * (a * real[n] + b * imaginary[n])
    return out


def _loosely(rng: Generator, part: Part, looseness: float, detached: float) -> list[Span]:
    """A little early or late. Notes that touched still do, unless they are detached."""
    lateness = wander(rng, 2 * STEPS, 12) * looseness
    edges = np.array([part[:, 0], part[:, 0] + part[:, 1]])
    start, end = edges + lateness.take((edges * STEPS_PER_SECOND).astype(int), mode="clip")
    end -= (end - start) * detached * rng.random(len(end))
    first, stop = np.rint(np.array([start, end]) * STEPS_PER_SECOND).astype(int).clip(0, STEPS - 1)
    return [(a, b, key) for a, b, key in zip(first, stop, part[:, 2]) if b - a > 4]


class Manner(NamedTuple):
    """How one player plays."""

    vibrato: float  # semitones, added to what the samples have
    vibrato_hz: float
    stray: float  # semitones by which a note misses its pitch
    size: float  # semitones by which the samples are moved, which moves their formants too
    release: float  # steps
    swell: float
    slurs: float  # the chance that a note is joined to the one before
    dullness: float  # how much a soft note loses of its top


def _manner(rng: Generator, family: str) -> Manner:
    is_lively = family not in (*STRUCK, "organ")
    depths = {"bowed": (0, 0.1, 0.2, 0.3), "sung": (0, 0.1, 0.3, 0.5), "clarinet": (0, 0, 0, 0.06)}
    return Manner(
        vibrato=is_lively * rng.choice(depths.get(family, (0, 0, 0.05, 0.12, 0.2))),
        vibrato_hz=rng.uniform(4.5, 7),
        stray=rng.uniform(0.02, 0.14) if is_lively else rng.uniform(0, 0.03),
        size=rng.normal(0, 2),
        release=rng.uniform(5, 45) if family == "keys" and rng.random() < 0.4 else rng.uniform(2, 12),
        swell=is_lively * rng.uniform(0.03, 0.35),
        slurs=is_lively * rng.choice([0.2, 0.6, 0.9]),
        dullness=rng.choice([0, 0.6, 1.5, 2.5]),
    )


def _bend(rng: Generator, manner: Manner, steps: Array, from_semitones: float) -> Array:
    """Semitones off a note's key at each step."""
    cycles = manner.vibrato_hz * steps / STEPS_PER_SECOND + rng.random()
    vibrato = manner.vibrato * (steps / 25).clip(0, 1) * np.sin(2 * np.pi * cycles)
    drift = bool(manner.swell) * manner.stray / 2 * wander(rng, len(steps), 20)
    return rng.normal(0, manner.stray) + drift + vibrato + from_semitones * np.exp(-steps / 3.5)


def on_instrument(rng: Generator, instrument: Instrument, part: Part, tuning: float) -> Played:
    """A sampler. Where a held note outlasts its sample, another is slurred on."""
    manner = _manner(rng, instrument.family)
    is_struck = instrument.family in STRUCK
    dynamics = wander(rng, STEPS, 200) * rng.uniform(0, 0.45)
    out = np.zeros(2 * FRAMES, np.float32)
    looseness = rng.uniform(0.003, 0.015 if is_struck else 0.04)
    waiting = _loosely(rng, part, looseness, rng.choice([0, 0, 0.15, 0.5]))[::-1]
    notes: list[Note] = []
    ended, last_key, goes_on = -9, 0.0, False
    while waiting:
        first, stop, key = waiting.pop()
        is_slurred = goes_on or (first - ended < 3 and key != last_key and rng.random() < manner.slurs)
        too_short = np.log2((stop - first + _ATTACK_STEPS) / instrument.steps).clip(0)
        wanted = key + manner.size + rng.normal(0, 0.5)
        cost = abs(instrument.keys - wanted) + 3 * too_short + rng.uniform(0, 1.5, len(too_short))
        chosen = cost.argmin()
        sample = instrument.samples[chosen]
        skipped = min(_ATTACK_STEPS, len(sample.keys) // 8) * is_slurred
        semitones = key + tuning - instrument.keys[chosen]
        available = int((len(sample.keys) - skipped) / 2 ** (semitones / 12)) - 1
        length = min(stop - first, available - _SLUR_STEPS)
        if length < 5:
            continue
        steps = np.arange(min(length + int(4 * manner.release), available))
        scoop = np.clip(last_key - key, -3, 3) * rng.uniform(0, 0.6) if is_slurred else rng.normal(-0.1, 0.15)
        moves = semitones + _bend(rng, manner, steps, scoop * bool(manner.swell))
        speed = 2 ** (moves / 12)
        force = rng.normal(0, 0.3 if is_struck else 0.17) + dynamics[first]
        fading = 2 * (steps - length).clip(0) / manner.release
        gain = np.exp(force + manner.swell * wander(rng, len(steps), 30) - fading)
        gain *= (steps[::-1] / _SLUR_STEPS).clip(0, 1) * (steps / (_SLUR_STEPS if is_slurred else 0.1)).clip(
            0, 1
        )
        gain[0] = gain[1] * is_struck
        brightness = min(np.exp(manner.dullness * (force / 2 - 0.7)), 1)
        sound = _resampled(sample.samples.astype(np.float32), speed, gain, float(skipped * STEP), brightness)
        out[first * STEP :][: len(sound)] += sound
        level = levels_of(sound)[: length + int(manner.release / 2) * is_struck]
        heard = np.flatnonzero(level >= _HEARD * level.max())[-1] + 1
        own_keys = np.interp(skipped + np.cumsum(speed) - speed, np.arange(len(sample.keys)), sample.keys)
        heard = min(heard, STEPS - first)
        notes.append(Note(first, key_hz(own_keys + moves)[:heard], level[:heard], np.nan if goes_on else key))
        ended, last_key = stop, key
        goes_on = not is_struck and stop - first - length > 8
        if goes_on:
            waiting.append((first + length, stop, key))
    return Played(instrument.family, out[:FRAMES], notes)


def amplified(rng: Generator, played: Played) -> Played:
    """Through an amplifier that may distort, and its loudspeaker."""
    is_bass = played.family == "bass"
    drive = 10 ** rng.uniform(-0.7, 0.3 if is_bass else 1.3) / (played.samples.std() + 1e-9)
    tight = lfilter(*butter(1, 30 if is_bass else rng.uniform(80, 700), "high", fs=RATE), played.samples)
    bias = rng.uniform(0, 0.4)
    clipped = np.tanh(drive * tight + bias) - np.tanh(bias)
    band = (30, rng.uniform(400, 4000)) if is_bass else (rng.uniform(70, 130), rng.uniform(2500, 6500))
    out = lfilter(*butter(2, band, "band", fs=RATE), clipped).astype(np.float32)
    gain = levels_of(out) / (levels_of(played.samples) + 1e-3 * played.samples.std())
    notes = [note._replace(level=note.level * gain[note.first :][: len(note.level)]) for note in played.notes]
    return Played(played.family, out, notes)


def _sung_pitch(rng: Generator, spans: list[Span], person: Performance) -> Array:
    """Keys at each step: the written ones, with glides, a vibrato and a real voice's unsteadiness."""
    count = STEPS + 1
    stray = rng.uniform(0.03, 0.22)
    keys = np.full(count, spans[0][2])
    for first, _, key in spans:
        scoop = rng.normal(-1.5, 2.5) * stray * np.exp(-np.arange(count - first) / 8)
        keys[first:] = key + rng.normal(0, stray) + scoop
    cycles = np.cumsum(rng.uniform(4.5, 6.8) * (1 + 0.07 * wander(rng, count, 40))) / STEPS_PER_SECOND
    depth = rng.choice([0.03, 0.1, 0.2, 0.4, 0.7]) * abs(1 + 0.5 * wander(rng, count, 60))
    real = np.concatenate([hz_key(note.hz) - smooth(hz_key(note.hz), 22) for note in person.notes])
    unsteady = real.take(rng.integers(len(real)) + np.arange(count), mode="wrap").clip(-0.6, 0.6)
    drift = 0.6 * stray * wander(rng, count, 18) + rng.uniform(0.1, 0.9) * smooth(unsteady, 3)
    return smooth(keys, rng.uniform(5, 18)) + depth * np.sin(2 * np.pi * cycles) + drift


def sung(rng: Generator, person: Performance, part: Part, tuning: float) -> Played:
    """A synthetic singer, with the vowels of a real person."""
    count = STEPS + 1
    spans = _loosely(rng, part, rng.uniform(0.01, 0.06), rng.choice([0, 0, 0.2]))
    if not spans:
        return Played("sung", np.zeros(FRAMES, np.float32), [])
    gate, hiss = np.zeros((2, count))
    consonants = rng.choice([0, 0.3, 0.7])
    for first, stop, _ in spans:
        gate[first:stop] = np.exp(rng.normal(0, 0.2))
        if rng.random() < consonants:
            shut = slice(max(first - rng.integers(3, 11), 0), first)
            gate[shut] *= rng.choice([0, 0.3])
            hiss[shut] = rng.uniform(0, 0.3)
    hz = key_hz(_sung_pitch(rng, spans, person) + tuning)
    pace = rng.choice([0.02, 0.3, 0.6, 1]) * (0.5 if person.family == "spoken" else 1)
    rows = (rng.uniform(0, len(person.envelopes)) + pace * np.arange(count)).astype(int)
    envelopes = smooth(person.envelopes.take(rows, axis=0, mode="wrap").astype(np.float32), 6)
    numbers = np.arange(1, _HARMONICS + 1)
    tract = rng.uniform(0.92, 1.08) * (np.median(hz) / person.usual_hz) ** 0.15
    columns = (np.outer(hz, numbers) / tract / ENVELOPE_HZ[1]).clip(0, len(ENVELOPE_HZ) - 1.001)
    low, high = (np.take_along_axis(envelopes, columns.astype(int) + side, axis=1) for side in (0, 1))
    amplitudes = 10 ** ((low + columns % 1 * (high - low)) / 20) / numbers ** rng.uniform(-0.3, 1.1)
    amplitudes /= np.sqrt(np.square(amplitudes).sum(axis=1, keepdims=True))
    level = smooth(gate, rng.uniform(5, 14)) * np.exp(
        0.25 * wander(rng, count, 70) + 0.08 * wander(rng, count, 5)
    )
    out = _harmonics(hz, (amplitudes * level[:, None]).astype(np.float32), rng.uniform(0, 7, _HARMONICS))
    breath = smooth(hiss, 4) + rng.uniform(0, 0.025) * level
    out += np.diff(rng.standard_normal(FRAMES + 1, np.float32)) * breath[:-1].repeat(STEP) / 2
    return Played("sung", out, [Note(a, hz[a:b], level[a:b] * 0.7, key) for a, b, key in spans])


def performed(rng: Generator, performance: Performance, speed: float, gate: Array | None = None) -> Played:
    """A stretch of a recording, at another speed, heard in the steps under a mask. Turns change in its pauses."""
    length = int(FRAMES * speed) + 2 * STEP
    start = rng.integers(max((len(performance.samples) - length) // STEP, 1))
    excerpt = performance.samples[start * STEP :][:length].astype(np.float32)
    samples = np.zeros(FRAMES, np.float32)
    resampled = soxr.resample(excerpt, RATE * speed, RATE, "MQ")[:FRAMES]
    samples[: len(resampled)] = resampled
    level = levels_of(samples)
    gate = np.ones(STEPS, bool) if gate is None else gate.copy()
    for run in runs_of(gate):
        reach = min(30, len(run) // 2 + 1)
        head, tail = run[:reach], run[-reach:]
        gate[run[0] : head[level[head].argmin()]] = False
        gate[tail[level[tail].argmin()] : run[-1] + 1] = False
    notes = []
    for note in performance.notes:
        edges = np.ceil((note.first - start + np.array([0, len(note.hz) - 1])) / speed)
        steps = np.arange(*edges.clip(0, STEPS).astype(int))
        for run in runs_of(gate[steps]) if len(steps) > 3 else ():
            at = (start + steps[run] * speed - note.first, np.arange(len(note.hz)))
            key = note.key + 12 * np.log2(speed)
            notes.append(
                Note(int(steps[run[0]]), speed * np.interp(*at, note.hz), np.interp(*at, note.level), key)
            )
    fade = np.interp(np.arange(FRAMES) / STEP - 0.5, np.arange(STEPS), gate).astype(np.float32)
    return Played(performance.family, samples * fade, notes)


def drummed(rng: Generator, kit: Kit, strokes: Array) -> Array:
    """From rows of (seconds, force, index in DRUMS). Shaped (2, FRAMES), since each drum has its place."""
    out = np.zeros((2, 2 * FRAMES), np.float32)
    usual_db = np.array([0, -1, -14, -15, -8, -3])
    gains = 10 ** ((usual_db + rng.normal(0, 4.5, len(DRUMS))) / 20)
    pans = rng.uniform(-1, 1, len(DRUMS)) * np.array([0, 0.1, 0.6, 0.6, 0.7, 0.6])
    for drum, name in enumerate(DRUMS):
        heard = kit.strokes.get(name) or kit.strokes["hihat"]
        speed = 2 ** rng.normal(0, 0.18)
        sounds = [soxr.resample(pick(rng, heard), RATE * speed, RATE, "LQ") for _ in range(2)]
        damping = rng.choice([0.12, 0.3, 3]) * RATE
        sounds = [x * np.exp(-np.arange(len(x)) / damping) / (abs(x).max() + 1e-9) for x in sounds]
        sides = np.sqrt([[1 - pans[drum]], [1 + pans[drum]]]) * gains[drum]
        for seconds, force, _ in strokes[(strokes[:, 2] == drum) & (strokes[:, 0] * RATE < FRAMES)]:
            sound = pick(rng, sounds)
            start = max(int((seconds + rng.normal(0, 0.004)) * RATE), 0)
            out[:, start : start + len(sound)] += force * sides * sound
    return out[:, :FRAMES]
