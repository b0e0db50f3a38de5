"""Finding the spectrum of steady noise under music, blind.

The spectrogram is cut into tiles, and each tile's median is taken, which the partials in it hardly move.
In each band the lowest crowd of tiles bounds the noise. That bound is the noise itself only if the crowd
is as tight as steady noise makes it; dense music has a floor too, but a restless one. Elsewhere the noise
is carried over from other bands, rising no faster than tape noise does.
"""

from functools import lru_cache
from itertools import pairwise

import numpy as np

from ..machine.threads import in_order
from ..model.checks import Array, InputError
from ..model.noise import Noise, noise_from_density
from ..model.source import Source
from ..spectrum import stft

_FRAME_SECONDS = 0.093
_TILE_FRAMES = 4  # at half overlap
_SPAN_SECONDS = 10.0  # over which the noise is taken to be steady
_BASS_HZ, _RUMBLE_CORNER_HZ, _MOST_RUMBLE_DB = 400, 90, 27
_PAUSE_PEAKINESS_DB = 1.0
_DB = 10 / np.log(10)


@lru_cache(16)
def _bands(bins: int) -> Array:
    edges = [0, 2]
    while edges[-1] * 1.3 + 4 < bins:
        edges.append(
            edges[-1] + max(3, round(0.16 * edges[-1]))
            if edges[-1] < 600
            else edges[-1] + round(0.1 * edges[-1])
        )
    return np.array([*edges, bins - 1])


def _tiles(source: Source, frames: stft.Frames, first: int, count: int) -> Array:
    """Noise variance in dB as each tile's median has it, and as its mean has it.

    Shaped (channels, 2, tiles, bands), with NaN in digital silence.
    """
    hop, edges = frames.size // 2, _bands(frames.size // 2 + 1)
    start = first * _TILE_FRAMES * hop
    block = source.read(start, start + (count * _TILE_FRAMES + 1) * hop)
    scale = abs(block).max() + 1e-30
    samples, levels = stft.planar(block / scale), []
    for channel in samples:
        power = stft.spectrogram(
            channel[None], hop * np.arange(1, count * _TILE_FRAMES + 1), frames.window, frames.size
        )
        tiles = power.reshape(count, _TILE_FRAMES, -1)
        bands = [tiles[:, :, a:b].reshape(count, -1) for a, b in pairwise(edges)]
        level = np.array([(np.median(band, axis=1) / np.log(2), band.mean(axis=1)) for band in bands], float)
        level = _DB * np.log(level.transpose(1, 2, 0) * scale**2 + 1e-40)
        gaps = ~channel[: count * _TILE_FRAMES * hop].reshape(count, 2 * _TILE_FRAMES, -1).any(axis=2)
        levels.append(np.where(gaps.any(axis=1)[:, None], np.nan, level))
    return np.array(levels)


def _crowd(levels: Array, centre: Array, radius: Array | float) -> Array:
    return abs(levels - centre) < radius


def _without_leader(levels: Array) -> Array:
    """A mask of the tiles that do not lie far below a floor that most of the treble keeps."""
    treble = levels[:, 2 * levels.shape[1] // 3 :]
    guesses = np.percentile(treble, np.arange(5, 100, 10), axis=0)
    shares = np.array([_crowd(treble, guess, 1.5).mean(axis=0) for guess in guesses])
    floor, steady = guesses[shares.argmax(axis=0), np.arange(treble.shape[1])], shares.max(axis=0) > 0.4
    if steady.mean() < 0.4:
        return np.ones(len(levels), bool)
    leader = np.median((treble - floor)[:, steady], axis=1) < -5
    return ~(leader | np.r_[leader[1:], False] | np.r_[False, leader[:-1]]) | (leader.mean() > 0.45)


def _ramp(values: Array, low: float, high: float) -> Array:
    return np.clip((values - low) / (high - low), 0, 1)


def _lowest_crowd(levels: Array, scatter: Array) -> Array:
    """Or the middle one, if it holds most of the tiles: those below are then a fade or a dropout."""
    lowest, middle = np.percentile(levels, [8, 50], axis=0)
    most = _crowd(levels, middle, 2 * scatter + 0.7).mean(axis=0)
    floor = middle if np.median(most[len(most) // 3 :]) > 0.65 else lowest
    for _ in range(6):
        near = (levels < floor + 1.8 * scatter + 0.3) & (levels > floor - 4 * scatter - 3)
        floor = (levels * near).sum(axis=0) / near.sum(axis=0).clip(1) + ~near.any(axis=0) * floor
    return floor + 0.1 * scatter


def _expected(floor: Array, hz: Array, trust: Array, steady_bass: Array) -> tuple[Array, float]:
    """Hiss carried down from the treble along its own slope, plus rumble; and the rumble's level."""
    octaves, weights = np.log2(hz), trust * (hz > 800)
    slope = np.clip(-np.polyfit(octaves, floor, 1, w=weights + 1e-3)[0], 0.5, 3) if weights.sum() > 4 else 1.0
    hiss = floor.copy()
    for b in range(len(hz) - 2, -1, -1):
        carried = min(floor[b], hiss[b + 1] + slope * (octaves[b + 1] - octaves[b]))
        hiss[b] = carried + trust[b] * (hz[b] > _BASS_HZ) * (floor[b] - carried)
    # What lies at 30 Hz counts as rumble if it is steady, or if the hiss tilts as a mechanical medium's does.
    tilt = -np.polyfit(octaves[-8:-1], floor[-8:-1], 1)[0]
    belief = max(float(_ramp(tilt, 0.3, 0.9)), float(_ramp(steady_bass, 0.65, 0.85)))
    bass = min(floor[1], np.interp(np.log2(1000), octaves, hiss) + 5 + belief * _MOST_RUMBLE_DB)
    rumble = bass - _DB * np.log1p((hz / _RUMBLE_CORNER_HZ) ** 3)
    return np.minimum(floor, _DB * np.logaddexp(hiss / _DB, rumble / _DB)), bass


def _floor(levels: Array, means: Array, widths: Array, hz: Array) -> Array:
    """The noise in each band, in dB, from one span's tiles."""
    scatter = _DB * 1.44 / np.sqrt(_TILE_FRAMES * (0.6 * widths + 0.4))  # of a tile of steady noise
    floor = _lowest_crowd(levels, scatter)
    crowd, bands = _crowd(levels, floor, 2 * scatter + 0.3), np.arange(len(hz))
    # A single band may be steady by chance, so its neighbours must agree.
    near = np.exp(-((np.subtract.outer(bands, bands) / 3) ** 2))
    trust = _ramp(near @ crowd.mean(axis=0) / near.sum(axis=1), 0.7, 0.92)
    # The quietest bar of dense music is lowest in every band too, but its partials lift the means.
    peakiness = (means - levels)[:, len(hz) // 4 : 3 * len(hz) // 4].mean(axis=1)
    pause = (crowd.mean(axis=1) > 0.85) & (peakiness < _PAUSE_PEAKINESS_DB)
    trust = np.maximum(trust, 0.5 * (pause[1:] & pause[:-1]).any())
    # Rumble wanders and is lumpy, so where nothing else sounds in the bass its mean lies above its floor.
    middle, upper, high, top = np.percentile(levels, [50, 60, 75, 90], axis=0)
    calm = _ramp((top - middle) / scatter, 3.5, 2) * (middle - floor < 4) * (hz < _BASS_HZ)
    floor = floor + calm * np.maximum(upper - floor, 0)
    floor[1:] = _opened(floor[1:], 2)
    expected, bass = _expected(floor, hz, trust, crowd[:, 1:4].mean())
    # Under restless music, too high a guess costs more than too low a one.
    restless = _ramp(high - floor, 4, 8) * (1 - trust)
    level = np.minimum(expected, floor - restless * np.select([hz < 25, hz < 1000], [8, 4]))
    lumps = np.interp(np.log2(hz), np.log2([200, 600]), [1.0, 0]) * (1 - restless)
    return level + trust * (np.minimum(floor, np.maximum(expected, bass)) - expected) + lumps


def _opened(levels: Array, reach: int) -> Array:
    """Without the peaks that are narrower than `2 * reach + 1` bands: those are held notes."""
    levels = np.pad(levels, 2 * reach, "edge")
    for extreme in (np.min, np.max):
        levels = extreme(np.lib.stride_tricks.sliding_window_view(levels, 2 * reach + 1), axis=1)
    return levels


def estimate_noise(source: Source) -> Noise:
    """The steady noise of each channel, following slow drift."""
    frames = stft.Frames(0, _FRAME_SECONDS, source.rate)
    edges, step = _bands(frames.size // 2 + 1), _TILE_FRAMES * frames.size // 2
    hz = (edges[1:] + edges[:-1] - 1) / 2 * source.rate / frames.size
    count, batch = (source.frames - frames.size // 2) // step, 32
    if count < 1:
        return noise_from_density(np.zeros(1), hz, np.zeros((source.channels, 1, len(hz))))
    levels = np.concatenate(
        list(in_order(lambda at: _tiles(source, frames, at, min(batch, count - at)), range(0, count, batch))),
        axis=2,
    )
    span = round(_SPAN_SECONDS * source.rate / step)
    places = np.linspace(0, count, 4 * count // span + 1) if count > span else np.zeros(1)
    density = np.zeros((source.channels, len(places), len(hz)))
    for channel, (tiles, means) in enumerate(levels):
        valid = np.flatnonzero(~np.isnan(tiles[:, 0]))
        valid = valid[_without_leader(tiles[valid])] if len(valid) else valid
        for i, place in enumerate(places if len(valid) else ()):
            first = np.clip(np.searchsorted(valid, place) - span // 2, 0, max(len(valid) - span, 0))
            near = valid[first : first + span]
            density[channel, i] = 10 ** (_floor(tiles[near], means[near], np.diff(edges), hz) / 10)
    return noise_from_density(places * step / source.rate, hz, density * 2 / source.rate)


def measure_noise(source: Source, start: int, stop: int) -> Noise:
    """The mean spectrum of a stretch that is known to hold nothing but noise."""
    frames = stft.Frames(0, _FRAME_SECONDS, source.rate)
    if stop - start < frames.size:
        raise InputError(f"a noise sample must be at least {frames.size / source.rate:.2f} s long")
    centres = np.arange(start + frames.size // 2, stop - frames.size // 2 + 1, frames.size // 2)
    total = np.zeros((source.channels, len(frames.frequencies)))
    for batch in np.array_split(centres, len(centres) // 256 + 1):
        block = stft.planar(source.read(batch[0] - frames.size, batch[-1] + frames.size))
        total += (
            abs(stft.transform(block, batch - batch[0] + frames.size, frames.window, frames.size)) ** 2
        ).sum(axis=1)
    if not total.any():
        raise InputError("the noise sample is digital silence")
    # Bands wide enough for the number of frames, and never finer than 1/24 octave.
    least = max(1, round(60 / len(centres)))
    edges = np.unique(np.geomspace(1, total.shape[1] / least + 1, 200).astype(int) - 1) * least
    edges = edges[edges < total.shape[1]]
    widths = np.diff(edges, append=total.shape[1])
    density = np.add.reduceat(total, edges, axis=1) / widths / len(centres) * 2 / source.rate
    return noise_from_density(
        np.zeros(1), np.add.reduceat(frames.frequencies, edges) / widths, density[:, None]
    )
