"""A post-filter that gives back the breath, bow noise and room that a Wiener filter takes with the hiss.

They lie under the hiss bin by bin, yet show over a whole band and a longer time.

1. The sound, and what the filter kept and removed of it, are pooled into cells of 30 ms by one band.
2. Cues say how far each cell exceeds the noise, and whether that excess comes and goes with the music.
3. A fitted network (`fitting/post_filter.py`) says how much of the removed part to give back, and how much of a faint
   kept part to drop as a blip. It was fitted to leave a band without music at an even floor.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...machine.jit import kernel
from ...machine.network import network
from ...model.arrays import Array, Gain, Hz, Power, Spectra
from ...spectrum import stft
from ...spectrum.smoothing import regridded, smooth, smooth_widely

_FRAMES_IN_A_STEP = 4
_BAND_CORNER_HZ = 670  # under which the bands stop getting narrower
_BAND_STEP = 0.1  # of (frequency + corner), from one band to the next
_SPELLS = (3, 10, 40)  # steps over which the excess is also averaged: a consonant, a syllable, a phrase
_EXCESS_UNIT = 0.1  # of the noise's power: about what chance gives a band in a syllable
_EMPTY = 1e-3  # of the noise's power: as good as nothing
_LEAST_BANDS = 0.25  # the share of bands that music seldom reaches


class Filtered(NamedTuple):
    """One channel after the filter. All but `frames` are shaped (frames, bins)."""

    frames: stft.Frames
    spectra: Spectra
    removed: Spectra
    whitening: Power  # the reciprocal of the noise's power


class Cells(NamedTuple):
    cues: Array  # float32 (steps, bands, cues)
    faintness: (
        Gain  # (steps, bands): near 1 where the kept part lies under the noise, and near 0 far above it
    )


class _Bands(NamedTuple):
    """Triangular weights."""

    means: Array  # from bins to their bands' means, shaped (bands, bins)
    to_bins: Array  # and back, shaped (bins, bands)


@lru_cache(8)
def _bands(bins: int, bin_hz: float) -> _Bands:
    warped_hz = np.arange(bins) * bin_hz + _BAND_CORNER_HZ
    place = np.log(warped_hz) / _BAND_STEP
    centres = np.linspace(place[0], place[-1], round(np.ptp(place)) + 1)
    distance = abs(place[:, None] - centres) / (centres[1] - centres[0])
    hats = np.maximum(1 - distance, 0)
    return _Bands((hats / hats.sum(axis=0)).T.astype(np.float32, order="C"), hats.astype(np.float32))


def bins_in_bands(hz: Hz) -> Array:
    return _bands(len(hz), hz[1]).to_bins.sum(axis=0)


def pooled(values: Array, hz: Hz) -> Array:
    """From (frames, bins) to the means of cells, shaped (steps, bands)."""
    steps = smooth(values, 2 * _FRAMES_IN_A_STEP, _FRAMES_IN_A_STEP)
    return regridded(steps, _bands(len(hz), hz[1]).means)


@kernel
def _whitened_powers(spectra: Spectra, removed: Spectra, whitening: Power) -> Array:
    """Of the sound, its kept part and its removed part, shaped (3, frames, bins)."""
    out = np.empty((3, *spectra.shape), np.float32)
    for i in range(len(spectra)):
        for k in range(spectra.shape[1]):
            whole, gone = spectra[i, k], removed[i, k]
            kept = whole - gone
            out[0, i, k] = (whole.real * whole.real + whole.imag * whole.imag) * whitening[i, k]
            out[1, i, k] = (kept.real * kept.real + kept.imag * kept.imag) * whitening[i, k]
            out[2, i, k] = (gone.real * gone.real + gone.imag * gone.imag) * whitening[i, k]
    return out


def _level(power: Power) -> Array:
    return np.log(np.clip(power, _EMPTY, _EMPTY**-2)) / 4


def _with_the_music(excess: Array, loudness: Array, sounding: Array) -> Array:
    """The part of each band's excess that the music's loudness explains, by least squares."""
    mean_loudness = loudness.sum() / (sounding.sum() + 1)
    varying = (loudness - mean_loudness) * sounding
    slope = (excess * varying).sum(axis=0) / (np.square(varying).sum() + _EMPTY)
    return slope * loudness


def cells_of(filtered: Filtered) -> Cells:
    frames, spectra, removed, whitening = filtered
    hz = frames.frequencies
    whole, kept, gone = (pooled(power, hz) for power in _whitened_powers(spectra, removed, whitening))
    noise = 1 / (pooled(whitening, hz) + 1e-20)
    widths = bins_in_bands(hz)
    sounding = np.minimum(gone.mean(axis=1, keepdims=True) / _EXCESS_UNIT, 1)  # not digital silence
    excess = (np.minimum(whole, 4) - 1) * sounding
    spells = [smooth_widely(excess, steps) for steps in _SPELLS]
    shared = np.sort(spells[1], axis=1)[
        :, [int(_LEAST_BANDS * len(widths))]
    ]  # a change in the noise's own level
    music = (kept * noise * widths).sum(axis=1, keepdims=True) / widths.sum()
    relative_music = music / (music.mean() + 1e-20)
    loudness = np.minimum(relative_music, 3) * sounding
    noise_level = np.log(noise)
    usual_level = (noise_level * sounding).sum(axis=0) / (sounding.sum() + _EMPTY)
    excesses = {
        "excess over the noise": excess,
        **{f"excess over {steps} steps": spell for steps, spell in zip(_SPELLS, spells)},
        "excess beyond that of all bands": spells[1] - shared,
        "lasting excess": excess.sum(axis=0) / (sounding.sum() + 1),
        "excess that follows the music": _with_the_music(excess, loudness, sounding),
        "noise over its usual level": (noise_level - usual_level) * sounding,
        "removed over the noise": gone - 1,
    }
    band_hz = regridded(hz[None].astype(np.float32), _bands(len(hz), hz[1]).means)
    levels = {
        "kept over the noise": kept,
        "kept in a syllable": smooth(kept, _SPELLS[1]),
        "loudness": loudness,
        "the whole music over this band's noise": music / noise,
        "slope of the noise": noise / np.c_[noise[:, :1], noise[:, :-1]],
        "frequency": band_hz.clip(0, 24_000) / 2000,
    }
    values = [
        *(np.arcsinh(each / _EXCESS_UNIT) / 2 for each in excesses.values()),
        *map(_level, levels.values()),
        sounding,
    ]
    return Cells(np.stack(np.broadcast_arrays(*values), axis=-1, dtype=np.float32), 1 / (1 + kept))


@kernel
def _corrected(spectra: Spectra, removed: Spectra, breath: Gain, blips: Gain) -> Spectra:
    """The gains are shaped (steps, bins), and run linearly from step to step."""
    out = np.empty_like(removed)
    for i in range(len(out)):
        step = i // _FRAMES_IN_A_STEP
        late = np.float32(i % _FRAMES_IN_A_STEP / _FRAMES_IN_A_STEP)
        after = min(step + 1, len(breath) - 1)
        early = np.float32(1) - late
        for k in range(out.shape[1]):
            back = early * breath[step, k] + late * breath[after, k]
            drop = early * blips[step, k] + late * blips[after, k]
            kept_share = np.float32(1) - back - drop
            out[i, k] = removed[i, k] * kept_share + spectra[i, k] * drop
    return out


def hiss_of(filtered: Filtered) -> Spectra:
    """What the filter removed, less the breath, and with the blips."""
    cells = cells_of(filtered)
    hz = filtered.frames.frequencies
    signed_shares = np.tanh(network("post_filter")(cells.cues))
    shares = (1 + signed_shares) / 2
    to_bins = _bands(len(hz), hz[1]).to_bins
    breath = shares[..., 0].copy()
    blips = shares[..., 1] * cells.faintness
    return _corrected(
        filtered.spectra, filtered.removed, regridded(breath, to_bins), regridded(blips, to_bins)
    )
