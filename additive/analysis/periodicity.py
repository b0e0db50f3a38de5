"""Finding the stretches in which one pitch dominates.

1. The sound is narrowed to the band in which pitch shows, and its bass is turned down.
2. The normalized square difference function (McLeod and Wyvill 2005) gives each period's clarity at each step.
3. The best path through its maxima is cut into contours, and the clear ones are kept.
"""

import math
import statistics
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..machine import lanes
from ..machine.jit import index, inline, kernel
from ..machine.lanes import WIDTH
from ..model.arrays import Array, Indices, Places, Planar
from ..spectrum.resampling import decimated
from ..spectrum.ridges import best_path, runs_of
from ..spectrum.smoothing import smooth

_BAND_RATE = 11_025  # Hz: about what the narrowed sound is sampled at
_BAND_SHARE = 0.33  # of its Nyquist frequency; a parabola fits no peak of the lags above that
_PRE_EMPHASIS = 0.9  # a zero that tilts the spectrum up from about 180 Hz, so that no bass note dominates
_LOWEST_HZ = 55.0  # of a pitch
_OCTAVES = 4.7  # above that, up to 1.4 kHz
_COLUMNS_PER_OCTAVE = 36  # three to a semitone
_STEP_SECONDS = 0.01  # between readings of the pitch
_CHUNKS_PER_STEP = 2  # over which lagged products are summed once, for every window
_WINDOW_PERIODS = 1.5  # of the lag, that the window holds
_LEAST_WINDOW_CHUNKS = 4  # however high the pitch
_VOICED = 0.45  # clarity from which a path gains by going on
_CLEAR = 0.88  # median clarity of a contour that is kept: all else then lies 9 dB under it
_CLEAR_IF_MOVING = 0.6  # speech is less clear than that, but cannot be a chord, since chords do not glide
_LOWEST_VOICE_HZ = 75.0  # from which that holds
_MOVING = 0.002  # change of log pitch in a step
_GLIDE_STEPS = 6  # over which that is smoothed
_STILL = 5e-4  # a struck string, whose overtones are no exact multiples, moves less than this
_DECAY = 0.7  # and keeps less of its power from one quarter of its time to the next
_REACH_SECONDS = 0.03  # by which speech outlasts its clear part, at both ends
_GAP_SECONDS = 0.009  # left between two contours, for one to fade into the other
_OCTAVE_PRICE = 0.03  # of clarity: every multiple of a period is as clear as the period
_GLIDE_PRICE = 0.02  # of clarity, for a column in a step
_ENTRY_PRICE = 0.6  # and for a new contour
_RESTART = 10.0  # power after an attack over that before it
_LEAST_STEPS = 4
_SILENT = 1e-7  # power against the highest sample's


class Contour(NamedTuple):
    """An unbroken pitch curve."""

    time: Places  # samples, rising
    pitch: Array  # cycles per sample
    stiffness: float = 0.0  # of a string, whose overtones are stretched


class Narrowed(NamedTuple):
    samples: Planar  # float32 (channels, frames)
    factor: int  # of the recording's samples in each of these


def narrowed(samples: Planar, rate: int) -> Narrowed:
    factor = max(round(rate / _BAND_RATE), 1)
    band = decimated(samples, factor, _BAND_SHARE)
    band[:, 1:] -= np.float32(_PRE_EMPHASIS) * band[:, :-1]
    return Narrowed(band, factor)


@kernel
def _running_products(band: Array, chunk: int, lags: int) -> tuple[Array, Array]:
    """Sums from the start: of x[n] x[n + lag] to each chunk, shaped (chunks + 1, lags); and of x² to each frame.

    `lags` is a whole number of pairs of vectors.
    """
    count = max(band.shape[1] - lags, 0) // chunk
    products = np.zeros((count + 1, lags))
    energy = np.zeros(band.shape[1] + 1)
    within = np.empty(lags, np.float32)
    for i in range(count):
        for lag in range(0, lags, 2 * WIDTH):
            near = far = lanes.splat(0)
            for c in range(len(band)):
                for n in range(i * chunk, (i + 1) * chunk):
                    at = c * band.shape[1] + n + lag
                    near = near + band[c, n] * lanes.load(band, at)
                    far = far + band[c, n] * lanes.load(band, at + WIDTH)
            lanes.store(within, lag, near)
            lanes.store(within, lag + WIDTH, far)
        for lag in range(lags):
            products[i + 1, lag] = products[i, lag] + within[lag]
    for n in range(band.shape[1]):
        energy[n + 1] = energy[n]
        for c in range(len(band)):
            energy[n + 1] += band[c, n] ** 2
    return products, energy


def _lag_windows(lags: int, chunk: int) -> Indices:
    """Rows of (first lag, last lag + 1, lead, length): the lags that share a window, and that window in chunks.

    It begins `lead` chunks before a step, which centres it halfway between the two samples of a product.
    """
    lag = np.arange(lags)
    length = (lag * _WINDOW_PERIODS // chunk + 1).clip(_LEAST_WINDOW_CHUNKS).astype(np.int64)
    lead = (length + lag // chunk + 1) // 2
    starts = np.flatnonzero(np.diff(length + lead, prepend=0))
    return np.column_stack([starts, np.append(starts[1:], lags), lead[starts], length[starts]])


@inline
def _square_differences(
    products: Array, energy: Array, chunk: int, windows: Indices, step: int, out: Array
) -> None:
    """The normalized square difference function at one step."""
    for w in range(len(windows)):
        lead = windows[w, 2]
        first = index(min(max(step * _CHUNKS_PER_STEP - lead, 0), len(products) - 1))
        last = index(min(first + windows[w, 3], len(products) - 1))
        begin = index(first * chunk)
        end = index(last * chunk)
        unshifted = energy[end] - energy[begin] + _SILENT * chunk
        for lag in range(index(windows[w, 0]), index(windows[w, 1])):
            shifted = energy[end + lag] - energy[begin + lag]
            out[lag] = 2 * (products[last, lag] - products[first, lag]) / (unshifted + shifted)


@kernel
def _maxima(
    products: Array, energy: Array, chunk: int, windows: Indices, longest: float
) -> tuple[Array, Array]:
    """The clarity of the best period in each column of pitch, and that period. Both are shaped (steps, columns)."""
    lags = products.shape[1]
    shape = (len(products) // _CHUNKS_PER_STEP, int(_OCTAVES * _COLUMNS_PER_OCTAVE))
    clarity = np.zeros(shape, np.float32)
    period = np.zeros(shape, np.float32)
    row = np.empty(lags)
    for step in range(shape[0]):
        _square_differences(products, energy, chunk, windows, step, row)
        crossing = 1
        while crossing < lags and row[crossing] >= 0:  # a slow wave is like itself at every short lag
            crossing += 1
        for lag in range(crossing, lags - 1):
            if (row[lag] > max(row[lag - 1], 0)) & (row[lag] >= row[lag + 1]):
                slope = (row[lag + 1] - row[lag - 1]) / 2
                bend = 2 * row[lag] - row[lag - 1] - row[lag + 1]
                exact = lag + slope / bend
                height = row[lag] + slope * slope / bend / 2
                column = int(np.log2(longest / exact) * _COLUMNS_PER_OCTAVE)
                if 0 <= column < shape[1] and height > clarity[step, column]:
                    clarity[step, column] = height
                    period[step, column] = exact
    return clarity, period


def _median(values: Array) -> float:
    """Of a few values, for which `np.median` spends ten times as long on its checks."""
    return float(statistics.median(values.tolist()))


def _restarts(energy: Array, attacks: Places, chunk: int) -> Array:
    """The attacks at which the whole band leaps, as it does not when a vowel follows a nasal."""
    edges = (attacks[:, None] + _LEAST_WINDOW_CHUNKS * chunk * np.arange(-1, 2)).clip(0, len(energy) - 1)
    before, after = np.diff(energy[edges.astype(int)]).T
    return attacks[after > _RESTART * before]


def contours_of(band: Narrowed, rate: int, attacks: Places) -> list[tuple[Contour, float]]:
    """Each with its median clarity. None runs through an attack, given in samples, that starts the sound anew."""
    chunk_samples = _STEP_SECONDS / _CHUNKS_PER_STEP * rate / band.factor
    chunk = max(round(chunk_samples), 1)
    longest = rate / band.factor / _LOWEST_HZ
    step = _CHUNKS_PER_STEP * chunk * band.factor
    vector_pairs = math.ceil((int(longest) + 2) / (2 * WIDTH))
    lags = vector_pairs * 2 * WIDTH
    products, energy = _running_products(band.samples, chunk, lags)
    clarity, period = _maxima(products, energy, chunk, _lag_windows(lags, chunk), longest)
    octaves_down = _OCTAVES - np.arange(clarity.shape[1], dtype=np.float32) / _COLUMNS_PER_OCTAVE
    gain = np.minimum(clarity, 1) * (1 - _OCTAVE_PRICE * octaves_down) - _VOICED
    restart_steps = _restarts(energy, attacks / band.factor, chunk) / (_CHUNKS_PER_STEP * chunk)
    struck = np.rint(restart_steps).astype(int)
    gain[struck[struck < len(gain)]] = -2 * _ENTRY_PRICE
    path = best_path(gain.astype(np.float32), _GLIDE_PRICE, _ENTRY_PRICE)
    contours = []
    for run in runs_of(path >= 0):
        steps = run[period[run, path[run]] > 0]
        if len(steps) < _LEAST_STEPS:
            continue
        pitch = np.interp(run, steps, 1 / (period[steps, path[steps]].astype(float) * band.factor))
        contours.append((Contour(run * float(step), pitch), _median(clarity[run, path[run]])))
    return contours


def _glide(contour: Contour) -> float:
    smooth_log_pitch = smooth(np.log(contour.pitch / contour.pitch[0]), _GLIDE_STEPS)
    return _median(abs(np.gradient(smooth_log_pitch)))


def _is_decaying(contour: Contour, band: Narrowed) -> bool:
    first, last = (contour.time[[0, -1]] / band.factor).astype(int)
    quarters = np.array_split(band.samples[:, first:last], 4, axis=1)
    power = [np.square(quarter).sum() for quarter in quarters]
    return bool(power[1] < _DECAY * power[0] and max(power[2:]) < power[1])


def dominates(contour: Contour, clarity: float, band: Narrowed, rate: int) -> bool:
    """Whether its harmonics are better followed together than one by one."""
    if clarity <= _CLEAR_IF_MOVING or _median(contour.pitch) * rate <= _LOWEST_VOICE_HZ:
        return False
    glide = _glide(contour)
    is_plucked = glide < _STILL and _is_decaying(contour, band)
    is_clear = clarity > _CLEAR or glide > _MOVING
    return is_clear and not is_plucked


def _held(contour: Contour, before: float, after: float) -> Contour:
    time, pitch, _ = contour
    longer = np.concatenate([time[:1] - before, time, time[-1:] + after])
    return Contour(longer, np.concatenate([pitch[:1], pitch, pitch[-1:]]))


def extended(contours: list[Contour], rate: int) -> list[Contour]:
    """Consecutive contours, a voice's held a little past its ends, so that no harmonic is cut off while it is loud."""
    gaps = [after.time[0] - before.time[-1] for before, after in pairwise(contours)]
    half_gaps = (np.r_[np.inf, gaps, np.inf] - _GAP_SECONDS * rate) / 2
    room = np.minimum(half_gaps, _REACH_SECONDS * rate).clip(1)
    return [
        _held(contour, before, after) if _glide(contour) > _MOVING else contour
        for contour, (before, after) in zip(contours, pairwise(room))
    ]
