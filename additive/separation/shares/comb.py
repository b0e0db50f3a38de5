"""Drawing a voice's harmonics out of a mix, along its pitch curve.

The mix is resampled so that every period of the voice has the same length. Its harmonics then stand
still on fixed bins of a spectrogram, however weak and whatever the vibrato, and what lies between them
shows how much of each belongs to something else.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...model.arrays import Array, Gain, Hz, Planar, Power, Seconds
from ...model.notes import GAP_STEPS, LEAP_OCTAVES, STEP_SECONDS, Notes, overtones
from ...spectrum import stft
from ...spectrum.resampling import inverse_of, read_at
from ...spectrum.smoothing import smooth

_HIGHEST_HZ = 11_000
_MEAN_TO_POWER = 4 / np.pi  # from the squared mean magnitude of noise to its power
_MOST_OVER_NEIGHBOURS = 20.0  # power: 13 dB, which a formant seldom passes
_LOBE_CURVATURE = 1.4  # of a Hann window's main lobe, in log power over bins squared
_SKIRT = 0.012  # the power that jitter spreads beside a harmonic
_SKIRT_HZ = 25.0  # its width
_SKIRT_DOUBLES = 4  # the harmonic at which it has doubled
_EDGE_SECONDS = 0.02  # of the fade at a phrase's end
_CONTEXT_SECONDS = 0.12  # that are heard beyond it
_HIGHEST_CYCLES = 0.47  # per sample
_SHORTENING = 0.9  # of a window's length, since rounding to a fast size lengthens it
_BETWEEN = 0.35  # of the spacing: this far from a harmonic lies only the background
_BACKGROUND_FRAMES = 4  # over which the background's power is smoothed
_VOICE_FRAMES = 2.5  # and the voice's
_FADE_EDGES = 1.3  # the gate's ramp begins one edge outside a phrase, and is so many long


class Phrase(NamedTuple):
    """An unbroken stretch of a pitch curve."""

    time: Seconds
    hz: Hz
    weight: Gain  # how far the voice is wanted at each time
    stiffness: float = 0.0


def phrases_of_notes(notes: Notes, weight: Gain) -> list[Phrase]:
    """Notes in order of time that sound one at a time, joined where one runs into the next."""
    phrases: list[Phrase] = []
    for n, (a, b) in enumerate(pairwise(notes.curves.offsets)):
        time, hz = notes.curves.time[a:b], notes.curves.frequency[a:b]
        if phrases:
            time, hz = (column[time > phrases[-1].time[-1]] for column in (time, hz))
        if not len(time):
            continue
        new = Phrase(time, hz, np.full(len(time), weight[n]), float(notes.stiffness[n]))
        if phrases and _runs_into(old := phrases[-1], new):
            phrases[-1] = Phrase(np.r_[old.time, time], np.r_[old.hz, hz], np.r_[old.weight, new.weight])
        else:
            phrases.append(new)
    return phrases


def _runs_into(old: Phrase, new: Phrase) -> bool:
    touching = new.time[0] - old.time[-1] < GAP_STEPS * STEP_SECONDS
    return bool(
        touching and abs(np.log2(new.hz[0] / old.hz[-1])) < LEAP_OCTAVES and not old.stiffness + new.stiffness
    )


class _Comb:
    """A stretch of samples, seen period by period."""

    def __init__(self, samples: Planar, hz: Hz, rate: float, seconds: float, stiffness: float) -> None:
        self.typical = float(np.median(hz))
        period = stft.even_fast_size(rate / hz.min())
        self.clock = (np.cumsum(hz) - hz / 2 - hz[0] / 2) * (period / rate)
        self.places = inverse_of(self.clock)
        periods = stft.even_fast_size(seconds * self.typical * _SHORTENING)
        self.cycles = 2 * max(periods // 2, 3)
        self.frames = stft.Frames(len(self.places), self.cycles * period, 1)
        self.spectra = self.frames.forward(read_at(samples, self.places))
        self.spacing = self.frames.size / period  # bins between harmonics
        numbers = overtones(stiffness, np.arange(1.0, 81))
        self.numbers = numbers[
            (numbers * self.typical < min(_HIGHEST_HZ, _HIGHEST_CYCLES * rate)) | (numbers == numbers[0])
        ]
        self.bins = np.rint(self.numbers * self.spacing).astype(int).clip(0, self.spectra.shape[2] - 2)

    def levels(self, power: Power) -> tuple[Array, Array]:
        """The power at each harmonic, and the background's as the bins on either side have it."""
        reach = round(self.spacing / 2)
        gap = np.arange(max(min(2, reach), round(_BETWEEN * self.spacing)), reach + 1)
        below, above = (
            np.sqrt(power[:, (self.bins[:, None] + side * gap).clip(0, power.shape[1] - 1)]).mean(axis=2)
            for side in (-1, 1)
        )
        return power[:, self.bins], below * above * _MEAN_TO_POWER + 1e-20


def harmonics_of(samples: Planar, hz: Hz, rate: float, stiffness: float, seconds: float) -> Planar:
    """The part of samples shaped (channels, frames) that lies on the harmonics of a pitch given at every sample."""
    comb = _Comb(samples, hz, rate, seconds, stiffness)
    power = stft.power_of(comb.spectra)
    peak, background = comb.levels(power)
    background = smooth(background, _BACKGROUND_FRAMES)
    voice = smooth(peak, _VOICE_FRAMES)
    # A harmonic far above both its neighbours is shared with another instrument.
    beside = np.maximum(np.c_[voice[:, :1], voice[:, :-1]], np.c_[voice[:, 1:], voice[:, -1:]])
    own = np.minimum(voice, _MOST_OVER_NEIGHBOURS * beside + 1e-20)
    own[:, :2] = voice[:, :2]
    top_bin = comb.bins[-1] + round(comb.spacing / 2)
    bins = np.arange(min(top_bin, power.shape[1]))
    k = np.searchsorted((comb.bins[1:] + comb.bins[:-1]) / 2, bins)
    offset = bins - comb.numbers[k] * comb.spacing
    # Jitter that the curve does not hold widens each harmonic, the higher ones most.
    offset_hz = offset / comb.spacing * comb.typical
    skirt = _SKIRT * (1 + k / _SKIRT_DOUBLES) / (1 + (offset_hz / _SKIRT_HZ) ** 2)
    lobe = np.exp(-_LOBE_CURVATURE * offset**2).astype(np.float32)
    share = own[:, k] * (lobe + skirt.astype(np.float32))
    # Whatever a harmonic's shape does not explain belongs to something else.
    other = np.maximum(
        background[:, k] + (voice - own)[:, k] * lobe, smooth(power[:, : len(bins)], 3) - 2 * share
    )
    masked = np.zeros_like(comb.spectra)
    masked[..., : len(bins)] = comb.spectra[..., : len(bins)] * (share / (share + other))
    return read_at(comb.frames.inverse(masked), comb.clock)


def along(
    samples: Planar, rate: float, origin: float, phrases: list[Phrase], windows: tuple[float, ...]
) -> Planar:
    """The harmonics of all the phrases, in samples shaped (channels, frames): the mean under windows of so many seconds."""
    voice = np.zeros_like(samples)
    cover = np.zeros(samples.shape[1], np.float32)
    for phrase in phrases:
        begin = phrase.time[0] - origin
        end = phrase.time[-1] - origin
        low = max(int((begin - _CONTEXT_SECONDS) * rate), 0)
        high = min(int((end + _CONTEXT_SECONDS) * rate), samples.shape[1])
        if high - low < _EDGE_SECONDS * rate:
            continue
        time = np.arange(low, high) / rate
        hz = np.interp(time + origin, phrase.time, phrase.hz)
        edges_inside = np.minimum(time - begin, end - time) / _EDGE_SECONDS
        gate = ((edges_inside + 1) / _FADE_EDGES).clip(0, 1)
        drawn = sum(
            harmonics_of(samples[:, low:high], hz, rate, phrase.stiffness, seconds) for seconds in windows
        )
        wanted = gate * np.interp(time + origin, phrase.time, phrase.weight)
        voice[:, low:high] += wanted * drawn / len(windows)
        cover[low:high] += gate
    return voice / np.maximum(cover, 1)
