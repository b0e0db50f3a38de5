"""Finding the noise under music, blind: its spectrum, and how its level moves.

The recording is taken in overlapping spans. `noise_cues` describes each cell of a span and offers several
guesses of its noise. A fitted network (`fitting/hiss.py`) weighs the guesses and corrects the result.
It was fitted to lose the least under a Wiener filter, so where it cannot tell, it guesses low.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...machine.network import network, softmax
from ...machine.threads import in_order
from ...model.arrays import Array, Samples
from ...model.noise import SILENT_DB, Noise, noise_from_density
from ...model.source import Source
from ..silence import audible
from .noise_cues import Grid, Levels, cues_of, grid_for, levels_of, sounding_steps
from .textures import BAND_HZ, graininess, plausible_share, without_textures

OFFSET_DB = 10.0  # for each unit of the network's correction
_SPAN_STEPS = 160  # that the network sees at once
_OVERLAP_STEPS = 40  # over which one span fades into the next
_SPAN_MEGABYTES = 30
_LEAST_STEPS = 3
_SAMPLE_SECONDS = 0.5
_WALL_DB = 18.0  # a fall across two bands that no smooth spectrum makes
_FOLLOWED_DB = 6.0  # how far a given profile may be raised where the recording shows more noise


def _without_cliffs(level_db: Array) -> Array:
    """Bands are too coarse for a brick wall, so the level before one is held across it. Nothing sounds beyond."""
    held = level_db.copy()
    wall = np.where(level_db[:, :-2] - level_db[:, 2:] > _WALL_DB, level_db[:, :-2], -np.inf)
    for bands in (held[:, 1:-1], held[:, 2:]):
        np.maximum(bands, wall, out=bands)
    return held


def _span(samples: Samples, rate: int, grid: Grid) -> Array:
    """Of one channel, shaped (4, steps, bands): the variance of its noise and of all its sound, how far that
    lies over its floor in dB, and its graininess."""
    is_sounding = sounding_steps(samples, grid)
    steps = np.arange(len(is_sounding))
    heard = steps[is_sounding]
    scale = abs(samples).max(initial=0)
    if len(heard) < _LEAST_STEPS or scale < 1e-30:
        return np.zeros((4, len(steps), len(grid.hz)))
    centred = (samples - samples.mean()) / scale
    levels = Levels(*(each[heard] for each in levels_of(centred, rate)))
    cues = cues_of(levels, grid)
    out = network("noise")(cues.values)
    level_db = np.sum(softmax(out[..., 1:]) * cues.guesses, axis=-1) + OFFSET_DB * out[..., 0]
    # A step of digital silence takes the values of the nearest that sounds.
    heard_index = np.interp(steps, heard, np.arange(len(heard)))
    nearest = np.rint(heard_index).astype(int)
    both_db = np.stack([_without_cliffs(level_db), levels.total])[:, nearest].astype(float)
    variances = 10 ** (both_db / 10) * scale**2
    variances[0] *= plausible_share(samples, variances[0], grid, rate)[:, None]
    grain = np.broadcast_to(graininess(samples / scale, rate, len(steps))[:, None], variances.shape[1:])
    return np.stack([*variances, (levels.total - levels.floor)[nearest], grain])


def _noise_and_sound(source: Source) -> Iterator[Array]:
    """Consecutive runs of steps, as `_span` gives them, shaped (4, channels, steps, bands)."""
    grid = grid_for(source.rate)
    count = source.frames // grid.step
    spans = max(-(-(count - _OVERLAP_STEPS) // (_SPAN_STEPS - _OVERLAP_STEPS)), 1)
    starts = np.linspace(0, max(count - _OVERLAP_STEPS, 0), spans + 1).astype(int)

    def work(span: int) -> Array:
        start = starts[span] * grid.step
        stop = min(starts[span + 1] + _OVERLAP_STEPS, count) * grid.step
        return np.stack([_span(channel, source.rate, grid) for channel in source.read(start, stop).T], axis=1)

    results = in_order(work, range(spans), _SPAN_MEGABYTES * -(-source.rate * source.channels // 100_000))
    rising = (np.arange(_OVERLAP_STEPS)[:, None] + 0.5) / _OVERLAP_STEPS
    tail = None
    for span, both in enumerate(results):
        if tail is not None:
            both[:, :, :_OVERLAP_STEPS] = tail + rising * (both[:, :, :_OVERLAP_STEPS] - tail)
        tail = both[:, :, -_OVERLAP_STEPS:]
        yield both if span == spans - 1 else both[:, :, :-_OVERLAP_STEPS]


class Estimate(NamedTuple):
    noise: Noise
    rise_db: Array  # (channels, steps): of a known noise, where the recording plainly holds more of it
    quietest: tuple[float, float] | None  # seconds: the span that is likeliest to be noise alone
    sound: float  # the mean square of the recording


def _rise_db(noise: Array, sound: Array, known: Array) -> Array:
    """The bands in which nothing but noise sounds show how far it lies above a known spectrum."""
    noise_share = np.minimum(noise / (sound + 1e-300), 1)
    most_rise = 10 ** (2 * _FOLLOWED_DB / 10)
    bare = noise_share**4 * (noise < most_rise * known)
    over_bels = np.log10((noise + 1e-300) / known)
    over_db = 10 * over_bels.clip(-2)
    return ((bare * over_db).sum(axis=2) / (bare.sum(axis=2) + 1)).clip(0, _FOLLOWED_DB)


def _quietest(power: Array, step_seconds: float, origin: float) -> tuple[float, float] | None:
    count = round(_SAMPLE_SECONDS / step_seconds)
    if len(power) < 2 * count or not power.any():
        return None
    sums = np.convolve(np.where(power > 0, power, power.max()), np.ones(count), "valid")
    start = origin + int(sums.argmin()) * step_seconds
    return round(start, 2), round(start + count * step_seconds, 2)


def estimate_noise(source: Source, known: Noise | None = None) -> Estimate:
    """The noise of each channel at every step. With a `known` spectrum, also how far the noise rises above that."""
    source, first_frame = audible(source)
    grid = grid_for(source.rate)
    to_density = 2 / source.rate
    levels, rises, powers, textures = [], [], [], []
    is_judged = (grid.hz > min(BAND_HZ[0], grid.hz[-2])) & (grid.hz < BAND_HZ[1])
    for noise, sound, tonality_db, grain in _noise_and_sound(source):
        textures.append(np.stack([tonality_db[..., is_judged].mean(axis=2), grain[..., 0]], axis=1))
        levels.append(noise_from_density(np.zeros(0), grid.hz, noise * to_density).level)
        powers.append(np.sum(sound * np.diff(grid.edges), axis=(0, 2)))
        if known is not None:
            known_variance = known.density(np.zeros(1), grid.hz) / to_density
            rises.append(_rise_db(noise, sound, known_variance))
    level = np.concatenate(levels, axis=1)
    if not level.size:
        level = np.full((source.channels, 1, len(grid.hz)), SILENT_DB, np.float32)
        rises = []
    elif known is None:
        for channel, cues in zip(level, np.concatenate(textures, axis=2)):
            channel[:] = without_textures(channel, is_judged, *cues)
    step_seconds = grid.step / source.rate
    origin = first_frame / source.rate
    power = np.concatenate(powers)
    step_times = (np.arange(level.shape[1]) + 0.5) * step_seconds
    sample_count = level.shape[1] * source.channels * grid.step / 2
    return Estimate(
        noise=Noise(origin + step_times, grid.hz, level),
        rise_db=np.concatenate(rises, axis=1) if rises else np.zeros(level.shape[:2]),
        quietest=_quietest(power, step_seconds, origin),
        sound=float(power.sum()) / sample_count,
    )
