"""A Wiener filter against known noise, at several resolutions at once.

A first pass gates each spectrogram firmly, which gives a pilot: clean, but lacking what was weak. The
partials fill the pilot in, and the second pass is a Wiener filter that takes the pilot for the truth.
Each resolution's artefacts differ, so their mean has no watery chirps, while the short window keeps
attacks sharp. The longer windows run by a clock that follows the partials' shared glide, so that a
harmonic with vibrato stays in one bin. Last, bands that still hold more than noise get some of their air back.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..model.checks import Array
from ..model.noise import Noise
from . import stft
from .smoothing import blur, smooth
from .warping import inverse_of, read_at

_SECONDS, _SAY = np.array([0.023, 0.093, 0.37]), np.array([1, 2, 1])
_RESAMPLED_BAND = (0.35, 0.4)  # of the sample rate; here the longer windows hand over to the shortest
_RESOLVED_CYCLES = 7  # a window has little say at frequencies of which it holds fewer cycles
# How many times the noise's power a region must hold to pass the gate, where it is otherwise empty.
# Rumble is less steady than hiss, and needs more; so does a window that has most of the say, whose
# mistakes the others do not dilute. Amid music the factor falls to 1.
_GATE, _BASS_GATE, _BASS_HZ, _LONE_GATE = 4.0, 1.0, 400, 4.0
_PARTIALS_SAY = 0.8
_AIR, _AIR_SECONDS, _AIR_DEVIATIONS = 0.7, 0.25, 0.4


@dataclass(frozen=True)
class Guide:
    """What the model knows of a stretch of samples."""

    partials: Array  # played, and shaped like the samples
    clock: Array  # a reading for each frame, by which most partials stand still


def _power(spectra: Array) -> Array:
    return stft.power_of(spectra[None])


class _View:
    """One channel under one window."""

    def __init__(self, samples: Array, window: int, rate: int, variance: Callable[[Array], Array]) -> None:
        self.frames = stft.Frames(len(samples), _SECONDS[window], rate)
        self.spectra, hz = self.transform(samples), self.frames.frequencies
        # The window blurs the noise's spectrum as it does the sound's.
        fine = variance(np.linspace(0, rate / 2, 4 * len(hz) - 3))
        self.whitening = 1 / blur(fine.clip(1e-20, 1e10), 1, 16)[:, ::4]
        say = _SAY[:, None] / (1 + (_RESOLVED_CYCLES / (np.outer(_SECONDS, hz) + 1e-3)) ** 2)
        say[1:] *= np.interp(hz / rate, _RESAMPLED_BAND, [1, 0])
        self.share = (say[window] / say.sum(axis=0)).astype(np.float32)

    def transform(self, samples: Array) -> Array:
        return self.frames.forward(samples[None])[0]

    def whitened(self, samples: Array) -> Array:
        return _power(self.transform(samples)) * self.whitening

    def part(self, gain: Array) -> Array:
        return self.frames.inverse((self.spectra * (gain * self.share))[None])[0]

    def gated_away(self) -> Array:
        power = _power(self.spectra) * self.whitening
        bass = 1 / (1 + (self.frames.frequencies / _BASS_HZ) ** 2)
        firmness = (_GATE - 1 + _BASS_GATE * bass + _LONE_GATE * self.share).astype(np.float32)
        gate = 1 + firmness / (1 + np.maximum(blur(power, 24, 10) - 1, 0))
        return self.part(np.minimum(gate / (blur(power, 5, 4) + 1e-9), 1))

    def filtered_away(self, pilot: Array, partials: Array | None) -> Array:
        power = blur(self.whitened(pilot), 2.5, 2.5)
        if partials is not None:
            power += _PARTIALS_SAY * np.maximum(blur(self.whitened(partials), 2.5, 2.5) - power, 0)
        return self.part(1 / (1 + power))


@lru_cache(8)
def _band_means(bins: int, bin_hz: float) -> tuple[Array, Array, Array]:
    """From bins to overlapping bands and back, and the number of bins that each band is as good as."""
    place = np.log(np.arange(bins) * bin_hz + 670) / 0.1
    distance = abs(place[:, None] - np.arange(place[0], place[-1] + 1))
    wide, hat = np.maximum(1 - distance / 3, 0), np.maximum(1 - distance, 0)
    wide /= wide.sum(axis=0)
    return wide.astype(np.float32), hat.T.astype(np.float32), 1 / (wide * wide).sum(axis=0)


def _air(view: _View, kept: Array, rate: int) -> Array:
    """Breath, bow noise and room lie below the hiss bin by bin, yet show over a whole band. A Wiener
    filter dulls them; this gives back a part of the energy that the band can be shown to have lost."""
    hz, width = view.frames.frequencies, _AIR_SECONDS * rate / view.frames.hop
    gather, spread, bins = _band_means(len(hz), hz[1])
    kept_spectra = view.transform(kept)
    taken = view.spectra - kept_spectra
    before, after, gone = (
        smooth((_power(s) * view.whitening) @ gather, width) for s in (view.spectra, kept_spectra, taken)
    )
    lost = np.maximum(before - 1 - _AIR_DEVIATIONS / np.sqrt(bins * width * 0.19) - after, 0)
    # Hiss alone would show such bands by chance, as patches; so there is no air where there is no music.
    music = smooth(after.mean(axis=1, keepdims=True), 2 * width)
    gain = (
        np.minimum(_AIR * music**2 / (music**2 + 0.01) * np.sqrt(lost / (gone + 1e-6)), 0.6).astype(
            np.float32
        )
        @ spread
    )
    return view.frames.inverse((taken * (gain * (hz / (hz + 800)).astype(np.float32)))[None])[0]


def _reader(places: Array | None) -> Callable[[Array], Array]:
    return lambda samples: samples if places is None else read_at(samples[None], places)[0]


def hiss_in(samples: Array, guide: Guide | None, rate: int, noise: Noise, origin: float) -> Array:
    """What of samples shaped (frames, channels) is noise. They begin at `origin` seconds."""
    hiss, middle = np.zeros(samples.shape), np.array([origin + len(samples) / rate / 2])
    steadied = _reader(None if guide is None else inverse_of(guide.clock))
    restored = _reader(None if guide is None else guide.clock)
    for c, channel in enumerate(samples.T):
        if (scale := abs(channel).max()) < 1e-30:
            continue

        def variance(hz: Array, c: int = c, scale: float = scale) -> Array:
            return noise.density(middle, hz)[c] * rate / 2 / scale**2

        x = (channel / scale).astype(np.float32)
        still = steadied(x)
        short, longer = (
            _View(x, 0, rate, variance),
            [_View(still, window, rate, variance) for window in (1, 2)],
        )
        pilot = x - short.gated_away() - restored(np.add(*(view.gated_away() for view in longer)))
        played = None if guide is None else (guide.partials[:, c] / scale).astype(np.float32)
        told = steadied(pilot), None if played is None else steadied(played)
        taken = short.filtered_away(pilot, played)
        taken += restored(np.add(*(view.filtered_away(*told) for view in longer)))
        hiss[:, c] = (taken - _air(short, x - taken, rate)) * scale
    return hiss
