"""The cues from which noise is told from music, on a grid of steps of time and bands of frequency.

1. Each cell's floor is its power once the partials, which are its peaks, are taken out.
2. Low percentiles of the floor over time give the noise's shape, as in minimum statistics (Martin 2001),
   and a low percentile over bands gives its level at each step.
3. The cues say how each cell stands to those guesses, to its own partials, and to the whole sound.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...machine.jit import kernel
from ...model.arrays import Array, Hz, Mask, Places, Power, Samples
from ...spectrum import stft
from ...spectrum.smoothing import smooth

_STEP_SECONDS = 0.0928  # also the window's length: follows a swish, and resolves the harmonics of most notes
_LONG = 4  # steps in a second window, under which the floor of dense music falls and that of noise does not
_BAND_CORNER_HZ = 150.0  # under which the bands stop getting narrower
_BAND_WIDTH = 0.1  # of (frequency + corner)
_PARTIAL_RATIO = 2.5  # power over the floor, from which a bin counts as part of a partial
_RANGE_DB = 130.0  # under the loudest cell lies only rounding
_DEAD_DB = 35.0  # under the midrange: a band past the recording's bandwidth
_MIDRANGE_HZ = (300, 3000)
_SIDE_STEPS = 32  # looked back and ahead, so that each side of a splice has a floor of its own
_UNIT_DB = 10.0
_LOWEST = 0.1  # the quantile over time that music seldom reaches down to
_LOW = 0.15  # the same, once the level is taken out
_LOW_BANDS = 0.2  # the same over bands


class Grid(NamedTuple):
    step: int  # samples
    edges: Array  # of the bands, in bins of a window one step long
    hz: Hz  # of each band's middle


class Levels(NamedTuple):
    """The variance, in dB, of white noise that would read the same. Each is shaped (steps, bands)."""

    total: Array
    floor: Array
    long_floor: Array


class Cues(NamedTuple):
    values: Array  # (steps, bands, cues)
    guesses: Array  # (steps, bands, guesses): of the noise, in dB


@lru_cache(8)
def grid_for(rate: int) -> Grid:
    step = 2 * stft.even_fast_size(_STEP_SECONDS * rate / 2)
    highest_place = np.log1p(rate / 2 / _BAND_CORNER_HZ)
    places = np.arange(0, highest_place - _BAND_WIDTH / 2, _BAND_WIDTH)
    scaled_hz = _BAND_CORNER_HZ * np.expm1(places) * step
    edges = np.unique(np.r_[np.rint(scaled_hz / rate), step // 2]).astype(int)
    edges = edges[edges != 1]  # the bin at 0 Hz is no band of its own
    centre_bins = (edges[1:] + edges[:-1] - 1) / 2
    return Grid(step, edges, centre_bins * rate / step)


def sounding_steps(samples: Samples, grid: Grid) -> Mask:
    """A mask of the steps of one channel of which no quarter is digital silence."""
    quarter_counts = np.count_nonzero(samples.reshape(-1, 4, grid.step // 4), axis=2)
    return quarter_counts.min(axis=1) > 0


@kernel
def _means_and_floors(power: Power, edges: Array) -> Array:
    """Per frame and band: the mean, and the mean of the bins that are not peaks."""
    out = np.empty((2, len(power), len(edges) - 1), np.float32)
    for frame in range(len(power)):
        for band in range(len(edges) - 1):
            bins = power[frame, edges[band] : edges[band + 1]]
            total = roots = np.float32(0)
            for k in range(len(bins)):
                total += bins[k]
                roots += np.sqrt(np.sqrt(bins[k]))
            floor = (roots / np.float32(len(bins))) ** 4
            for _ in range(3):
                limit = np.float32(_PARTIAL_RATIO * floor)
                kept = np.float32(0)
                count = np.float32(1e-9)
                for k in range(len(bins)):
                    kept += bins[k] if bins[k] <= limit else np.float32(0)
                    count += np.float32(bins[k] <= limit)
                floor = kept / count
            out[0, frame, band] = total / len(bins)
            out[1, frame, band] = floor
    return out


def levels_of(samples: Samples, rate: int) -> Levels:
    """Of one channel that is a whole number of steps long, with a peak near 1."""
    step, edges, _ = grid_for(rate)
    count = len(samples) // step
    samples = samples.astype(np.float32)[None]

    def power(centres: Places, length: int) -> Array:
        half = min(length, samples.shape[1]) // 2  # frames stay inside, where an end would read as a click
        window = stft.unit_hann(2 * half)
        return stft.spectrogram(samples, centres.clip(half, samples.shape[1] - half), window, length)

    half_starts = step // 2 * np.arange(2 * count)
    halves = power(step // 4 + half_starts, step)
    total, floor = _means_and_floors((halves[::2] + halves[1::2]) / 2, edges)
    pair_numbers = np.arange((count + 1) // 2)
    long = power(step + 2 * step * pair_numbers, _LONG * step)
    long_floor = _means_and_floors(long, _LONG * edges)[1].repeat(2, axis=0)[:count]
    least = total.max() * 10 ** (-_RANGE_DB / 10) + 1e-30
    levels_db = (10 * np.log10(each + least) for each in (total, floor, long_floor))
    return Levels(*levels_db)


def _quantiles(values: Array, shares: tuple[float, ...], axis: int) -> list[Array]:
    ordered = np.sort(values, axis=axis)
    return [ordered.take([round(share * (values.shape[axis] - 1))], axis) for share in shares]


def _least_before(levels: Array) -> Array:
    least = levels.copy()
    reach = 1
    while reach < _SIDE_STEPS:
        least[reach:] = np.minimum(least[reach:], least[:-reach])
        reach *= 2
    return least


def cues_of(levels: Levels, grid: Grid) -> Cues:
    total, floor, long_floor = levels
    widths = np.diff(grid.edges)
    calm = smooth(floor, 6)
    lowest, usual = _quantiles(calm, (_LOWEST, 0.5), 0)
    midrange = (grid.hz > min(_MIDRANGE_HZ[0], grid.hz[-1] / 2)) & (grid.hz < _MIDRANGE_HZ[1])
    reference = lowest[:, midrange].mean()
    live = midrange | ((lowest[0] > reference - _DEAD_DB) & (grid.hz > _MIDRANGE_HZ[0]))
    shape = lowest
    for _ in range(2):
        (level,) = _quantiles((floor - shape)[:, live], (_LOW_BANDS,), 1)
        shape, settled = _quantiles(smooth(floor - level, 6), (_LOW, 0.5), 0)
    moving = shape + level
    before = _least_before(calm)
    after = _least_before(calm[::-1])[::-1]
    lowest_total, usual_total = _quantiles(smooth(total, 3), (_LOW, 0.5), 0)  # these hold a hum's lines too
    energy = 10 ** (total / 10) * widths
    loudness = 10 * np.log10(energy.sum(axis=1, keepdims=True))
    whole = 10 * np.log10(energy.sum(axis=1).mean())
    differences = {
        "partials over the floor": total - floor,
        "floor lost to a longer window": calm - smooth(long_floor, 4),
        "floor over the moving guess": floor - moving,
        "floor over its lowest": calm - lowest,
        "floor over its lowest before": calm - before,
        "floor over its lowest after": calm - after,
        "flutter of the floor": floor - calm,
        "restlessness of the band": usual - lowest,
        "restlessness beyond the shared level": settled - shape,
        "lasting lines over the floor": lowest_total - lowest,
        "restlessness of the partials": usual_total - lowest_total,
        "shared level": level,
        "slope of the shape": np.diff(shape, prepend=shape[:, :1]),
        "slope of the floor": np.diff(calm, prepend=calm[:, :1]),
    }
    band_floor_db = floor + 10 * np.log10(widths)
    wide_differences = {
        "shape over the midrange": moving - reference,
        "floor against the whole sound": band_floor_db - whole + 4 * _UNIT_DB,
        "loudness": loudness - whole,
    }
    values = [
        *(np.arcsinh(each * (4 / _UNIT_DB)) / 2 for each in differences.values()),
        *(each / (2 * _UNIT_DB) for each in wide_differences.values()),
        np.log(grid.hz.clip(0, 24_000) / 1000 + 0.01) / 2,
        widths**-0.5,
    ]
    guesses = (floor, calm, moving, lowest, usual, before, after, lowest_total, total)
    return Cues(
        *(np.stack(np.broadcast_arrays(*each), axis=-1, dtype=np.float32) for each in (values, guesses))
    )
