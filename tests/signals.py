"""Helpers that the tests share."""

import os
from pathlib import Path

import numpy as np
import pytest
from scipy.signal.windows import tukey

ROOT = Path(__file__).parents[1]
SOUNDS = ROOT / "sounds"
CORPUS = Path(os.environ.get("ADDITIVE_RECORDINGS") or ROOT / "recordings")
RATE = 44100
needs_corpus = pytest.mark.skipif(
    not CORPUS.is_dir(), reason="ADDITIVE_RECORDINGS names no folder of real recordings"
)


def tone(hz, seconds=1.0, amplitude=0.5, rate=RATE, phase=0.3):
    return amplitude * np.cos(2 * np.pi * hz * np.arange(round(seconds * rate)) / rate + phase)


def noise(shape, deviation=1.0, seed=0):
    return deviation * np.random.default_rng(seed).standard_normal(shape)


def pink(frames, seed=0):
    spectrum = np.fft.rfft(noise(8 * frames, seed=seed))
    return np.fft.irfft(spectrum / np.sqrt(np.arange(len(spectrum)) + 1))[:frames]


def hum(hz, seconds, drift=0.0):
    time = np.arange(round(seconds * RATE)) / RATE
    cycles = np.cumsum(hz + drift * np.sin(2 * np.pi * time / 9)) / RATE
    return sum(0.02 / k * np.cos(2 * np.pi * k * cycles + k) for k in range(1, 21))


def band_db(samples, low, high, rate=RATE):
    """The level of one channel between two frequencies."""
    window = np.kaiser(len(samples), 14) if len(samples) < rate else tukey(len(samples), 0.1)
    hz, power = np.fft.rfftfreq(len(samples), 1 / rate), abs(np.fft.rfft(samples * window)) ** 2
    return 10 * np.log10(
        2 * power[(hz >= low) & (hz < high)].sum() / (window @ window) / len(samples) + 1e-40
    )


def level_db(samples):
    return 10 * np.log10(np.mean(np.square(samples, dtype=float)) + 1e-40)


def ratio_db(reference, estimate):
    assert estimate.shape == reference.shape
    return level_db(reference) - level_db(reference - estimate)


def amplitude_at(samples, hz, rate=RATE):
    window = np.blackman(len(samples))
    return (
        2 * abs((samples * window) @ np.exp(-2j * np.pi * hz * np.arange(len(samples)) / rate)) / window.sum()
    )


def gains_db(sound, out):
    """The gain of each stem that best explains the output."""
    stems = np.stack([stem.samples.ravel() for stem in sound.stems], axis=1)
    return 20 * np.log10(abs(np.linalg.lstsq(stems, out.ravel(), rcond=None)[0]))
