"""Seeded instruments. Each returns its samples with the true curves that they were made from."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Note = tuple[float, float, float]  # start, seconds, MIDI number
Formants = Sequence[tuple[float, float, float]]  # Hz, bandwidth, gain

RATE = 44100
AH: Formants = ((750, 160, 1.0), (1200, 180, 0.6), (2800, 260, 0.25), (3600, 300, 0.12))
OH: Formants = ((450, 150, 1.0), (850, 160, 0.5), (2700, 260, 0.1), (3300, 300, 0.06))
REED: Formants = ((500, 600, 1.0), (1600, 900, 0.5))


@dataclass
class Sound:
    samples: Array
    rate: int
    partials: list[tuple[Array, Array]] = field(default_factory=list)  # Hz and amplitude, at every sample
    pitch: Array | None = None  # rows of (seconds, Hz), 0 Hz where silent
    stems: list["Sound"] = field(default_factory=list)


def hz(midi: float | Array) -> Array:
    return 440 * 2 ** ((np.asarray(midi) - 69) / 12)


def from_partials(partials: list[tuple[Array, Array]], rate: int, seed: int | None = 0) -> Sound:
    """Sum sinusoids, from random phases, or all from zero if the seed is None."""
    rng, samples = np.random.default_rng(seed or 0), np.zeros(len(partials[0][0]))
    for frequency, amplitude in partials:
        start = 0.0 if seed is None else rng.uniform(0, 2 * np.pi)
        samples += amplitude * np.cos(start + 2 * np.pi * (np.cumsum(frequency) - frequency / 2) / rate)
    return Sound(samples, rate, partials)


def envelope_of(formants: Formants, frequency: Array) -> Array:
    peaks = sum(
        gain / np.sqrt(1 + ((frequency - centre) / (width / 2)) ** 2) for centre, width, gain in formants
    )
    return (peaks + 0.5 / (1 + (frequency / 350) ** 2)) / (1 + (frequency / 5000) ** 2)


def _eased(values: Array, samples: float) -> Array:
    taps = np.hanning(2 * int(samples / 2) + 3)
    padded = np.pad(values, len(taps) // 2, "edge")
    size = 1 << len(padded).bit_length()
    smooth = np.fft.irfft(np.fft.rfft(padded, size) * np.fft.rfft(taps / taps.sum(), size))
    return smooth[len(taps) - 1 : len(padded)]


def coloured_noise(frames: int, rate: int, formants: Formants, seed: int) -> Array:
    spectrum = np.fft.rfft(np.random.default_rng(seed).standard_normal(frames))
    noise = np.fft.irfft(spectrum * envelope_of(formants, np.fft.rfftfreq(frames, 1 / rate)), frames)
    return noise / noise.std()


def singer(
    notes: Sequence[Note],
    seconds: float,
    *,
    rate: int = RATE,
    formants: Formants = AH,
    vibrato_cents: float = 40,
    vibrato_hz: float = 5.5,
    breath: float = 0.01,
    seed: int = 0,
) -> Sound:
    """A voice that glides between touching notes, with vibrato, a slow drift and breath."""
    time, rng = np.arange(round(seconds * rate)) / rate, np.random.default_rng(seed)
    starts, gate = [note[0] for note in notes], np.zeros(len(time))
    for start, length, _ in notes:
        gate[(time >= start) & (time < start + length + 1e-6)] = 1
    steps = np.array([note[2] for note in notes], float)[
        np.maximum(np.searchsorted(starts, time + 0.04) - 1, 0)
    ]
    wobble = np.sin(2 * np.pi * vibrato_hz * time + rng.uniform(0, 6)) + 0.2 * np.sin(
        2 * np.pi * 0.9 * time + seed
    )
    fundamental = hz(_eased(steps, 0.07 * rate) + vibrato_cents / 100 * wobble)
    level = (
        0.12 * _eased(gate, 0.06 * rate).clip(0).round(9) * (1 + 0.15 * np.sin(2 * np.pi * 0.7 * time + seed))
    )
    count = int(min(9000, 0.45 * rate) / fundamental.max())
    partials = [
        (k * fundamental, level * envelope_of(formants, k * fundamental)) for k in range(1, count + 1)
    ]
    sound = from_partials(partials, rate, seed)
    sound.samples += breath * level * coloured_noise(len(time), rate, ((2500, 4000, 1.0),), seed + 100)
    sound.pitch = np.c_[time, fundamental * (level > 0.02)][:: rate // 100]
    return sound


def struck(modes: Sequence[tuple[float, float, float, float]], seconds: float, rate: int, seed: int) -> Sound:
    """Decaying modes, each (start, Hz, amplitude, seconds to fall by 1/e), with a 1 ms attack."""
    time = np.arange(round(seconds * rate)) / rate
    partials = [
        (
            np.broadcast_to(frequency, len(time)),
            level * ((time - start) / 0.001).clip(0, 1) * np.exp(-abs(time - start) / decay),
        )
        for start, frequency, level, decay in modes
        if frequency < 0.45 * rate
    ]
    return from_partials(partials, rate, seed)


def piano(
    notes: Sequence[Note], seconds: float, *, rate: int = RATE, stiffness: float = 4e-4, seed: int = 0
) -> Sound:
    """Stiff strings: overtone k lies at k f sqrt(1 + B k²). A note's length sets its decay."""
    modes = [
        (
            start,
            k * float(hz(midi)) * np.sqrt(1 + stiffness * k * k),
            0.13 * abs(np.sin(0.4 * k)) / k**0.9,
            length / (1.5 + 0.15 * k),
        )
        for start, length, midi in notes
        for k in range(1, 15)
    ]
    return struck(modes, seconds, rate, seed)


def bell(
    seconds: float = 2.5, *, rate: int = RATE, prime_hz: float = 440, start: float = 0.1, ring: float = 1
) -> Sound:
    """The hum, prime, tierce, quint, nominal and upper modes of a church bell."""
    ratios = (0.5, 1.0, 1.19, 1.51, 2.0, 2.52, 3.01, 4.17, 5.43, 6.79)
    levels = (0.08, 0.1, 0.12, 0.04, 0.15, 0.05, 0.07, 0.05, 0.03, 0.02)
    return struck(
        [(start, prime_hz * r, a, 1.1 * ring / r**0.6) for r, a in zip(ratios, levels)], seconds, rate, 3
    )


def drums(times: Sequence[float], seconds: float, *, rate: int = RATE, seed: int = 0) -> Sound:
    """Strokes of a thump and a burst of noise."""
    time = np.arange(round(seconds * rate)) / rate
    sound = struck([(start, 70.0, 0.15, 0.06) for start in times], seconds, rate, seed)
    bursts = sum((time >= start) * np.exp(-abs(time - start) / 0.025) for start in times)
    sound.samples += 0.08 * bursts * coloured_noise(len(time), rate, ((3000, 8000, 1.0),), seed)
    return sound


def mix(
    sounds: Sequence[Sound], pans: Sequence[float] | None = None, gains: Sequence[float] | None = None
) -> Sound:
    """Mono, or stereo with pans from -1 (left) to 1. The stems are the parts as they lie in the mix."""
    stems = []
    for i, sound in enumerate(sounds):
        samples = sound.samples * (gains[i] if gains else 1)
        if pans:
            samples = samples[:, None] * np.cos(np.pi / 4 * (pans[i] + np.array([1, -1])))
        stems.append(Sound(samples, sound.rate, pitch=sound.pitch))
    return Sound(np.sum([stem.samples for stem in stems], axis=0), sounds[0].rate, stems=stems)


def with_noise(sound: Sound, snr_db: float, seed: int = 0) -> Sound:
    noise = (
        np.random.default_rng(seed).standard_normal(sound.samples.shape)
        * sound.samples.std()
        * 10 ** (-snr_db / 20)
    )
    return Sound(
        sound.samples + noise, sound.rate, sound.partials, sound.pitch, [sound, Sound(noise, sound.rate)]
    )


def patter(
    seconds: float, *, per_second: float = 150, ring: float = 0.004, rate: int = RATE, seed: int = 0
) -> Sound:
    """Bursts of noise at random: applause, or with more and briefer ones, rain."""
    rng, frames = np.random.default_rng(seed), round(seconds * rate)
    strokes = (rng.random(frames) < per_second / rate) * rng.lognormal(0, 0.6, frames) ** 2
    energy = np.convolve(strokes, np.exp(-2 * np.arange(round(5 * ring * rate)) / (ring * rate)))[:frames]
    samples = np.sqrt(energy) * coloured_noise(frames, rate, ((1500, 2500, 1.0),), seed)
    return Sound(0.05 * samples / samples.std(), rate)


def synthesizer(notes: Sequence[Note], seconds: float, *, wave: str = "saw", rate: int = RATE) -> Sound:
    """A plain oscillator and gate, with nothing to soften their edges."""
    time, samples = np.arange(round(seconds * rate)) / rate, np.zeros(round(seconds * rate))
    for start, length, midi in notes:
        cycle = (time * hz(midi)) % 1
        shape = {"saw": 2 * cycle - 1, "square": np.sign(cycle - 0.5), "sine": np.sin(2 * np.pi * cycle)}[
            wave
        ]
        samples += 0.2 * shape * ((time >= start) & (time < start + length))
    return Sound(samples, rate)
