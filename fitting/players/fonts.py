"""Instruments that nobody played: single notes from sound fonts, and invented ones."""

from pathlib import Path

import numpy as np
import soxr

from additive.model.arrays import Array
from additive.model.pitches import key_hz

from ..transfers import Generator
from .sounds import RATE, STEP, STRUCK, Instrument, Kit, Sample, instrument_of

SAMPLE_SECONDS = 3
# General MIDI programs, from 0, and the keys that each family plays.
PROGRAMS = {
    "keys": ((0, 1, 2, 3, 4, 5, 6, 11), (28, 97)),
    "organ": ((16, 19, 20, 21, 23, 50, 80, 81, 89), (32, 90)),
    "guitar": ((24, 25, 26, 27, 28, 29, 30, 105), (38, 86)),
    "bass": ((32, 33, 34, 35, 36, 38, 39), (26, 60)),
    "bowed": ((40, 41, 42, 43, 48, 110), (30, 94)),
    "flute": ((72, 73, 74, 75), (56, 96)),
    "clarinet": ((71,), (40, 92)),
    "saxophone": ((64, 65, 66, 67), (37, 86)),
    "double reed": ((68, 69, 70), (34, 90)),
    "brass": ((56, 57, 58, 59, 60), (30, 84)),
    "sung": ((52, 53), (38, 84)),
}
# The keys of the real instruments, where a program goes on past them.
_COMPASSES = {40: (55, 96), 41: (48, 84), 42: (36, 76), 43: (28, 60), 68: (58, 91), 69: (52, 81), 70: (34, 72)}  # fmt: skip
_DRUM_KEYS = {
    "kick": (35, 36),
    "snare": (38, 40),
    "hihat": (42, 44, 46),
    "ride": (51, 53, 54, 69, 70),
    "crash": (49, 55, 57),
    "tom": (41, 45, 48, 60, 63, 64),
}
_KITS = (0, 8, 16, 24, 32)
_DRUM_BANK = 128
_JUDGED = RATE // 2  # samples at the start of a note
_BINS_PER_HZ = 4
_LEAST_ODD = 0.04  # of a note's power on its odd harmonics: with less, it sounds an octave higher
_MOST_HALVES = 0.08  # halfway between them: with more, an octave lower


def true_key(sample: Array, key: int) -> float | None:
    """None if the sample sounds in another octave, or not at all."""
    head = sample[:_JUDGED]
    spectrum = np.fft.rfft(head * np.hanning(len(head)), _BINS_PER_HZ * RATE)
    total = np.r_[0, np.cumsum(abs(spectrum) ** 2)]

    def power_on(key: float, numbers: Array, width: float) -> float:
        bins = _BINS_PER_HZ * key_hz(np.array(key)) * numbers
        reach = bins * width + 2 * _BINS_PER_HZ
        edges = np.array([bins - reach, bins + reach]).astype(int)
        low, high = total[edges.clip(0, len(spectrum))]
        return float(np.sum(high - low))

    tried = key + np.linspace(-0.5, 0.5, 35)
    best = max(tried, key=lambda each: power_on(each, np.arange(1, 7), 0))
    odd = power_on(best, np.arange(1, 12, 2), 0.02)
    halves = power_on(best, np.arange(0.5, 6), 0.015)
    is_true = odd > _LEAST_ODD * total[-1] > 0 and halves < _MOST_HALVES * total[-1]
    return float(best + key) / 2 if is_true else None


def steady_sample(samples: Array, key: float) -> Sample:
    scaled = samples / samples[:_JUDGED].std()
    return Sample(scaled.astype(np.float16), np.full(len(samples) // STEP, key, np.float32))


def sampled(font: Path, rng: Generator) -> tuple[list[Instrument], list[Kit]]:
    import fluidsynth

    synth = fluidsynth.Synth(0.8, 2 * RATE, **{"synth.reverb.active": 0, "synth.chorus.active": 0})
    loaded = synth.sfload(str(font))
    source = f"font/{font.stem}"

    def play(bank: int, program: int, key: int, seconds: float) -> Array:
        synth.program_select(0, loaded, bank, program)
        synth.noteon(0, key, int(rng.integers(60, 120)))
        stereo = synth.get_samples(int(2 * RATE * seconds)).reshape(-1, 2)
        synth.all_sounds_off(0)
        synth.get_samples(512)
        return soxr.resample(stereo.mean(axis=1, dtype=np.float32) / 32768, 2 * RATE, RATE)

    instruments = []
    for family, (programs, compass) in PROGRAMS.items():
        for program in programs:
            low, high = _COMPASSES.get(program, compass)
            played = {key: play(0, program, key, SAMPLE_SECONDS) for key in range(low, high + 1, 2)}
            kept = [steady_sample(x, true) for key, x in played.items() if (true := true_key(x, key))]
            if len(kept) > len(played) / 2:
                instruments.append(instrument_of(source, family, kept))
    kits = []
    for kit in _KITS:
        strokes = {
            drum: [play(_DRUM_BANK, kit, key, 1.5) for key in keys] for drum, keys in _DRUM_KEYS.items()
        }
        kits.append(Kit(source, strokes))
    return instruments, kits


def invented(rng: Generator, family: str) -> Instrument:
    """Additive, with random formants. A struck or plucked one has stiff strings that die away."""
    time = np.arange(SAMPLE_SECONDS * RATE, dtype=np.float32) / RATE
    numbers = np.arange(1, 25)
    is_struck = family in STRUCK
    stiffness = is_struck * 10 ** rng.uniform(-5, -3.2 if family == "keys" else -4)
    multiples = numbers * np.sqrt((1 + stiffness * numbers**2) / (1 + stiffness))
    formants_db = rng.normal(0, 6, 12)
    source_gains = np.where(numbers % 2, 1, rng.choice([1, 1, 1, 0.2])) / numbers ** rng.uniform(0.4, 2.2)
    if is_struck:
        source_gains *= abs(np.sin(rng.uniform(0.1, 0.6) * numbers))
    decays = is_struck * 10 ** rng.uniform(-0.3, 0.5) * (1 + numbers / 10)
    envelopes = np.exp(-np.outer(decays, time), dtype=np.float32)
    envelopes *= (time / (0.002 if is_struck else 0.04)).clip(0, 1)
    samples = []
    for key in np.arange(*PROGRAMS[family][1], 4):
        hz = key_hz(key) * multiples
        level_db = np.interp(np.log2(hz), np.linspace(5, 13, 12), formants_db) + rng.normal(0, 2, len(hz))
        gains = 10 ** (level_db / 20) * source_gains * (hz < 0.45 * RATE)
        phases = np.outer(2 * np.pi * hz, time) + rng.uniform(0, 7, (len(hz), 1))
        samples.append(steady_sample(gains @ (envelopes * np.sin(phases, dtype=np.float32)), key))
    return instrument_of("invented", family, samples)
