"""Measuring a stretch that is said to hold nothing but noise.

1. Steps of digital silence are left out, and so are those that stand far above the quiet ones: they hold music.
2. The steady tones in the rest are listed, and subtracted.
3. What remains is averaged by Welch's method, in bands that narrow wherever the spectrum is steep.
"""

from itertools import pairwise

import numpy as np

from ...model.arrays import Array, Indices
from ...model.checks import InputError
from ...model.noise import Profile, noise_from_density
from ...model.source import Excerpt, Source
from ...spectrum import stft
from ...spectrum.smoothing import smooth
from ..lines.long_term import long_term_spectrum
from ..lines.tones import tones_among, without_tones
from .noise_cues import grid_for, levels_of, sounding_steps
from .noise_estimate import estimate_noise

_BATCH_STEPS = 128
_MUSIC_RISE_DB = 10.0  # over the quiet steps; a swish rises less
_MUSIC_BANDS = 3  # that must rise so far at once
_MUSIC_FROM_HZ = 120  # below it, rumble comes in lumps as high
_STRAY_SHARE = 0.06  # of the steps: so many may be thumps, and need no warning
_UNLIKE_NOISE_DB = 6.0  # of a whole sample, over the noise that is found in it blind
_BAND_OCTAVES = 1 / 12  # a band's width
_BAND_VALUES = 60  # bins and frames that a band holds at least, so that its mean is steady
_STEEP_RATIO = 2.0  # of power between a band's halves, beyond what chance gives


def _steps(sample: Source) -> tuple[Array, Array]:
    """Masks of the steps that are not silent, and of those among them that hold music."""
    grid = grid_for(sample.rate)
    levels = []
    heard = []
    count = sample.frames // grid.step
    for first in range(0, count, _BATCH_STEPS):
        block = sample.read(first * grid.step, min(first + _BATCH_STEPS, count) * grid.step)
        scale = abs(block).max() + 1e-30
        heard.append(sounding_steps(abs(block).max(axis=1), grid))
        each = [levels_of(channel / scale, sample.rate).total for channel in block.T]
        levels.append(np.max(each, axis=0) + 20 * np.log10(scale))
    sounding = np.concatenate(heard)
    if not sounding.any():
        raise InputError("the noise sample is digital silence")
    level = smooth(np.concatenate(levels)[sounding][:, grid.hz > _MUSIC_FROM_HZ].T, 3).T
    is_raised = level > np.percentile(level, 15, axis=0) + _MUSIC_RISE_DB
    loud = is_raised.sum(axis=1) >= _MUSIC_BANDS
    music = np.zeros(count, bool)
    music[sounding] = np.convolve(loud, np.ones(3))[1:-1] > 0
    return sounding, music if (sounding & ~music).any() else np.zeros(count, bool)


def _welch(sample: Source, steps: Indices) -> tuple[Array, int]:
    """Power per Hz shaped (channels, bins), and the number of frames: those on the steps, and between two in a row."""
    step = grid_for(sample.rate).step
    frames = stft.Frames(0, step, 1, overlap=2)
    total = np.zeros((sample.channels, step // 2 + 1))
    is_consecutive = np.diff(steps) == 1
    centres = np.sort(np.r_[2 * steps + 1, 2 * steps[1:][is_consecutive]]) * (step // 2)
    for batch in np.split(centres, np.flatnonzero(np.diff(centres // (_BATCH_STEPS * step))) + 1):
        block = sample.read(batch[0] - step, batch[-1] + step)
        scale = abs(block).max() + 1e-30
        spectra = stft.transform(stft.planar(block / scale), batch - batch[0] + step, frames.window, step)
        total += (abs(spectra) ** 2).sum(axis=1, dtype=float) * scale**2
    return total / len(centres) * 2 / sample.rate, len(centres)


def _band_starts(power: Array, low: int, high: int, frames: int) -> list[int]:
    middle = (low + high) // 2
    if middle > low:
        halves = sorted((power[low:middle].mean(), power[middle:high].mean()))
        if halves[1] > halves[0] * (_STEEP_RATIO + 6 / np.sqrt(frames * (middle - low))):
            return _band_starts(power, low, middle, frames) + _band_starts(power, middle, high, frames)
    return [low]


def _bands(power: Array, frames: int) -> Array:
    least = max(1, round(_BAND_VALUES / frames))
    edges = [0]
    while edges[-1] < len(power):
        width = round(edges[-1] * (2**_BAND_OCTAVES - 1))
        edges.append(min(edges[-1] + max(least, width), len(power)))
    starts = np.array([start for span in pairwise(edges) for start in _band_starts(power, *span, frames)])
    # A band beside a cliff keeps its level right up to it.
    means = np.add.reduceat(power, starts) / np.diff(starts, append=len(power)) + 1e-300
    cliffs = starts[1:][abs(np.diff(np.log(means))) > 2 * np.log(_STEEP_RATIO)]
    return np.unique(np.r_[starts, (cliffs - least).clip(0), (cliffs + least).clip(0, len(power) - 1)])


def measure_noise(source: Source, start: int, stop: int) -> tuple[Profile, list[str]]:
    """The profile of these frames, and any warning about them."""
    sample = Excerpt(source, start, stop)
    step = grid_for(source.rate).step
    if sample.frames < step:
        raise InputError(f"a noise sample must be at least {step / source.rate:.2f} s long")
    sounding, music = _steps(sample)
    steps = np.flatnonzero(sounding & ~music)
    warnings = []
    gaps = np.flatnonzero(np.diff(steps) > 1)
    longest = max(np.split(steps, gaps + 1), key=len)
    quiet = Excerpt(sample, int(longest[0]) * step, int(longest[-1] + 1) * step)
    tones = tones_among(long_term_spectrum(quiet))
    power, frames = _welch(without_tones(sample, tones), steps)
    starts = _bands(power.sum(axis=0), frames)
    widths = np.diff(starts, append=power.shape[1])
    centre_bins = starts + (widths - 1) / 2
    hz = centre_bins * source.rate / step
    noise = noise_from_density(np.zeros(1), hz, (np.add.reduceat(power, starts, axis=1) / widths)[:, None])
    if music.sum() > _STRAY_SHARE * sounding.sum():
        first = (start + music.argmax() * step) / source.rate
        seconds = music.sum() * step / source.rate
        warnings.append(
            f"The noise sample holds music or speech, from {first:.1f} s; those {seconds:.1f} s were left out."
        )
    found = estimate_noise(without_tones(quiet, tones)).noise.mean_square(source.rate / 2).sum()
    if 1e-24 < found < noise.mean_square(source.rate / 2).sum() * 10 ** (-_UNLIKE_NOISE_DB / 10):
        warnings.append(
            "The noise sample seems to hold music throughout, and such music will be removed with the noise."
        )
    return Profile(noise, tones), warnings
