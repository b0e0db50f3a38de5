"""Handing the partials that stand for noise over to the noise envelope, since drawn out they would whistle.

Such a partial is brief, and one of many alike around it. A brief tone that stands out from them stays a tone.
Where time all but stands still, as in a hold, any partial goes that hardly stands above the noise.
"""

from dataclasses import replace

import numpy as np

from ..model.amounts import Warp
from ..model.arrays import Array
from ..model.noise import Noise, noise_from_density
from ..model.partials import Partials
from ..model.tracks import Tracks
from ..spectrum.smoothing import smooth
from ..synthesis.cutting import split_at

_FACTORS = (1.0, 1.8)  # from the first, they begin to go; at the second, all have gone
_BRIEF_SECONDS = (0.05, 0.15)  # lives that are surely brief, and surely not
_PROMINENCE = (0.15, 0.35)  # of the energy around it: what noise has by chance, and what it never has
_AROUND_HZ = 600.0  # the least width that a partial is compared with: several of a short window's peaks
_CELL_SECONDS, _AROUND_CELLS = 0.02, 6
_STRUCK_SECONDS = 0.004  # one that is born this near an attack rings
_SLOW_FACTORS = (4.0, 16.0)  # between which the envelope's flutter comes to be heard as a changing colour
# A partial's power over the residual's in 1 Hz: what noise reaches, and what it never does.
_FAINT_DB = (37.0, 45.0)
_STEADY_FRAMES = 12


def _noisiness(tracks: Tracks, warp: Warp) -> Array:
    """The share of each partial's power that is to be played as noise."""
    partials = tracks.partials
    born, dies = partials.time[partials.first], partials.time[partials.last]
    energies = partials.power * partials.reach + 1e-300
    energy = partials.sum(energies)
    middle, hz = (partials.sum(energies * column) / energy for column in (partials.time, partials.frequency))
    brief = np.interp(dies - born, _BRIEF_SECONDS, (1, 0))
    cell = ((middle - middle.min()) / _CELL_SECONDS).astype(int)
    log_hz = np.log1p(hz / (4 * _AROUND_HZ))
    band = (4 * log_hz * 3).astype(int)
    grid = np.zeros((cell.max() + 1, band.max() + 1))
    np.add.at(grid, (cell, band), brief * energy / energy.max())
    around = (
        smooth(smooth(np.pad(grid, _AROUND_CELLS), _AROUND_CELLS).T, _AROUND_CELLS).T
        * (_AROUND_CELLS / 2) ** 2
    )
    prominence = energy / energy.max() / (around[cell + _AROUND_CELLS, band + _AROUND_CELLS] + 1e-30)
    since = born - np.r_[-np.inf, tracks.attacks][np.searchsorted(tracks.attacks, born + _STRUCK_SECONDS / 2)]
    share = (
        brief
        * np.interp(prominence, _PROMINENCE, (1, 0))
        * np.interp(warp.mean_factor(born, dies), _FACTORS, (0, 1))
    )
    return share * (since > _STRUCK_SECONDS) * (1 if tracks.harmonic is None else tracks.harmonic == 0)


def _faint_and_held(partials: Partials, noise: Noise, warp: Warp) -> Array:
    """The same for partials that may last, but are no more than a path through the noise."""
    if warp.factor.value.max() <= _SLOW_FACTORS[0]:
        return np.zeros(partials.size)
    following = np.roll(partials.time, -1)
    following[partials.last] = partials.time[partials.last]
    slowest = np.maximum.reduceat(warp.mean_factor(partials.time, following), partials.first)
    under = noise.density_at(partials.time, partials.frequency).sum(axis=1) * partials.reach
    over_noise = partials.sum(partials.power * partials.reach) / (partials.sum(under) + 1e-60)
    rise_db = 10 * np.log10(over_noise + 1e-9)
    return np.interp(rise_db, _FAINT_DB, (1, 0)) * np.interp(slowest, _SLOW_FACTORS, (0, 1))


def with_noise_handed_over(tracks: Tracks, warp: Warp) -> Tracks:
    """A model without a noise envelope keeps all its partials."""
    noise = tracks.noise
    if noise is None or not tracks.partials.size or warp.factor.value.max() <= _FACTORS[0]:
        return tracks
    share = np.maximum(_noisiness(tracks, warp), _faint_and_held(tracks.partials, noise, warp))
    going = split_at(tracks.partials.take(share > 0), noise.time)
    frame = np.searchsorted(noise.time, going.time).clip(0, len(noise.time) - 1)
    rows = np.flatnonzero(noise.time[frame] == going.time)
    edges = np.r_[0, (noise.frequency[1:] + noise.frequency[:-1]) / 2, noise.frequency[-1]]
    band = np.searchsorted(edges[1:-1], going.frequency[rows])
    added = share[share > 0][going.owner[rows]] / 2 / (np.diff(edges)[band] + 1e-9)
    density = 10 ** (noise.level.astype(float) / 10)
    for channel, amplitude in zip(density, going.amplitude[rows].T.astype(float)):
        np.add.at(channel, (frame[rows], band), added * amplitude**2)
    staying = tracks.partials.scaled(np.sqrt(1 - share)[tracks.partials.owner])
    return replace(
        tracks.subset(staying.take(share < 1), share < 1),
        noise=noise_from_density(noise.time, noise.frequency, density),
    )


def steadied(noise: Noise, warp: Warp) -> Noise:
    """With the envelope averaged over a few frames wherever it is drawn out far, as in a hold."""
    if warp.factor.value.max() <= _SLOW_FACTORS[0] or len(noise.time) < 2:
        return noise
    frames = np.arange(len(noise.time))
    before, after = (noise.time.take(frames + side, mode="clip") for side in (-1, 1))
    share = np.interp(warp.mean_factor(before, after), _SLOW_FACTORS, (0, 1))[:, None]
    top = float(noise.level.max())
    density = 10 ** ((noise.level.astype(float) - top) / 10)
    mean = np.stack([smooth(channel, _STEADY_FRAMES) for channel in density])
    # Only the colour is averaged: each frame keeps its level, so that an attack stays sharp.
    log_ratio = np.log((density + 1e-30) / (mean + 1e-30))
    mean = mean * np.exp(log_ratio.mean(axis=2, keepdims=True))
    steadier = density + share * (mean - density)
    return noise_from_density(noise.time, noise.frequency, (steadier) * 10 ** (top / 10))
