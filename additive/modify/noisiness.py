"""Handing the partials that stand for noise over to the noise envelope, since drawn out they would whistle.

`spectrum.tonality` says which they are. The brief ones go once the sound is slowed at all.
Where time all but stands still, as in a hold, any partial goes that hardly stands above the noise.
"""

from dataclasses import replace

import numpy as np

from ..model.amounts import Warp
from ..model.arrays import Array
from ..model.noise import Noise, noise_from_density
from ..model.partials import Partials
from ..model.tracks import Tracks
from ..spectrum import tonality
from ..spectrum.smoothing import smooth
from ..synthesis.cutting import split_at

_FACTORS = (1.0, 1.8)  # from the first, they begin to go; at the second, all have gone
_STRUCK_SECONDS = 0.004  # one that is born this near an attack rings
_SLOW_FACTORS = (4.0, 16.0)  # between which the envelope's flutter comes to be heard as a changing colour
_STEADY_FRAMES = 12


def _brief_and_slowed(tracks: Tracks, warp: Warp) -> Array:
    """The share of each partial's power that is to be played as noise. A harmonic stays, as does an attack's ringing."""
    partials = tracks.partials
    born = partials.time[partials.first]
    dies = partials.time[partials.last]
    slowness = np.interp(warp.mean_factor(born, dies), _FACTORS, (0, 1))
    attacks_before = np.searchsorted(tracks.attacks, born + _STRUCK_SECONDS / 2)
    since_attack = born - np.append(-np.inf, tracks.attacks)[attacks_before]
    may_go = since_attack > _STRUCK_SECONDS
    if tracks.harmonic is not None:
        may_go &= tracks.harmonic == 0
    return may_go * slowness * tonality.among_neighbours(partials)


def _faint_and_held(partials: Partials, noise: Noise, warp: Warp) -> Array:
    """The same for partials that may last, but are no more than a path through the noise."""
    if warp.factor.value.max() <= _SLOW_FACTORS[0]:
        return np.zeros(partials.size)
    following = np.roll(partials.time, -1)
    following[partials.last] = partials.time[partials.last]
    slowest = np.maximum.reduceat(warp.mean_factor(partials.time, following), partials.first)
    return tonality.over_residual(partials, noise) * np.interp(slowest, _SLOW_FACTORS, (0, 1))


def with_noise_handed_over(tracks: Tracks, warp: Warp) -> Tracks:
    """A model without a noise envelope keeps all its partials."""
    noise = tracks.noise
    if noise is None or not tracks.partials.size or warp.factor.value.max() <= _FACTORS[0]:
        return tracks
    share = np.maximum(_brief_and_slowed(tracks, warp), _faint_and_held(tracks.partials, noise, warp))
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
    return noise_from_density(noise.time, noise.frequency, steadier * 10 ** (top / 10))
