"""The speed of a tape by what should be steady on it: the mains' hum, or a tone such as the recorder's bias.

1. A coarse track is the best path through the spectrogram, of a comb near 50 or 60 Hz or of a lone line in the top.
2. Each line is shifted to 0 Hz along that track. What their phases then share is the rest of the speed's course.
3. Wow leaves a line's level alone, so the scatter of that level tells how far its phase can be trusted.
"""

from typing import NamedTuple

import numpy as np

from ...machine.threads import in_order
from ...model.arrays import Array, Hz, Indices, Planar, Power, Seconds
from ...model.source import Source
from ...spectrum import stft
from ...spectrum.resampling import decimated
from ...spectrum.ridges import best_path
from ...spectrum.smoothing import blur, smooth, smooth_widely
from ..lines.hum import smooth_complex
from ..lines.hum_search import MAINS_HZ
from ..lines.judging import holds_level
from .points import CENT, STEP_SECONDS

LEAST_SECONDS = 6.0
_FRAME_SECONDS = 1.0  # the window for hum
_TONE_SECONDS = 0.05  # and for a high tone, which wow moves by more Hz
_HOP_SECONDS = 0.5
_HUM_RATE = 2000  # Hz to which the sound is decimated for hum
_HUM_LINES = 10  # harmonics that are followed
_HUM_GRID = np.exp(np.arange(np.log(42), np.log(70), 0.002))
_LOWEST_TONE_HZ = 6000.0  # under which a steady line may as well be a note
_TONE_STEP = 0.002  # of log frequency, between the places at which a tone is sought
_FLOOR_BINS = (40, 60)  # over which the level around a line is taken, for hum and for a tone
_LINE_DB = 7.0  # over that floor, from which a line counts
_MOST_DB = 10.0  # further rise past which it counts no more
_GLIDE_PRICE = 5.0  # in dB, for a column in a hop
_ENTRY_PRICE = 1e4  # so that there is one path throughout
_MOST_BEND = 0.012  # of a track from its smoothed course: a bass line leaps further
_PRESENT = 0.75  # the share of the time in which a line must stand out
_STEADY_DB = 2.0  # within which it holds its level
_SAME_LINE_COLUMNS = 25
_LINES_OF_A_NOTE = 4  # columns with other lines as steady, from which a high line is a harmonic
_DECIMATED_BAND = 0.8
_PADDING = 4  # of the hum's transform
_MEDIAN_SQUARE = 0.45  # of a normal variable
_LEAST_WANDER = 0.1 * CENT
_HELD_SECONDS = (4.0, 2.0, 1.0, 0.5, 0.25, 0.12, 0.06)  # over which the lines are averaged, ever more briefly
_SHOWN = 3.0  # the power of a change in phase over its error's, from which it is believed
_SUBSTEPS = 10  # in which a line is summed before it is smoothed, so that its neighbours do not alias onto it
_BLOCK_SECONDS = 20.0
NOTABLE_SPEED = 0.003  # of an error in speed: the mains' own is less
_HIGHEST_CYCLES = 0.47  # per sample, of a tone


class Pilot(NamedTuple):
    kind: str  # "hum" or "tone"
    hz: float  # on average
    log_speed: Array  # at every STEP_SECONDS, about 0
    seconds: float  # the briefest changes that it shows


class _Levels(NamedTuple):
    """Each shaped (hops, bins or columns)."""

    level_db: Array
    rise_db: Array  # over the floor


def _hum_transform(rate: int) -> tuple[int, int, float]:
    """The factor by which the sound is decimated, the window's samples then, and a bin's Hz."""
    factor = max(rate // _HUM_RATE, 1)
    size = stft.even_fast_size(rate / factor * _FRAME_SECONDS)
    return factor, size, rate / factor / (_PADDING * size)


def _hum_power(samples: Planar, centres: Array, rate: int) -> Power:
    factor, size, bin_hz = _hum_transform(rate)
    narrow = decimated(samples, factor, _DECIMATED_BAND)
    power = stft.spectrogram(narrow, centres / factor, stft.unit_hann(size), _PADDING * size)
    return power[:, : round((_HUM_LINES + 1) * _HUM_GRID[-1] / bin_hz)]


def _tone_power(samples: Planar, centres: Array, rate: int) -> Power:
    """The mean of five short frames around each centre, in the columns of `_tone_grid`."""
    size = stft.even_fast_size(rate * _TONE_SECONDS)
    edge_bins = _tone_grid(rate) * size / rate
    edges = np.rint(edge_bins).astype(int)
    around = centres[:, None] + size * np.arange(-2, 3)
    power = stft.spectrogram(samples, around.ravel(), stft.unit_hann(size), size)
    means = power.reshape(*around.shape, -1).mean(axis=1)
    return np.maximum.reduceat(means, edges, axis=1) if len(edges) else means[:, :0]


def _levels(source: Source, hops: Seconds) -> list[_Levels]:
    """For hum and for a tone."""

    def block(times: Seconds) -> tuple[Power, Power]:
        start = round((times[0] - 1) * source.rate)
        stop = round((times[-1] + 1) * source.rate)
        samples = stft.planar(source.read(start, stop))
        centres = times * source.rate - start
        return _hum_power(samples, centres, source.rate), _tone_power(samples, centres, source.rate)

    block_count = 1 + int(hops[-1] / _BLOCK_SECONDS)
    blocks = in_order(block, np.array_split(hops, block_count))
    found = []
    for powers, floor_bins in zip(zip(*blocks), (_PADDING * _FLOOR_BINS[0], _FLOOR_BINS[1])):
        level_db = 10 * np.log10(np.concatenate(powers) + np.float32(1e-18))
        prominence_db = level_db - blur(level_db, 1, floor_bins) if level_db.size else level_db
        found.append(_Levels(level_db, prominence_db))
    return found


def _tone_grid(rate: int) -> Hz:
    return np.exp(np.arange(np.log(_LOWEST_TONE_HZ), np.log(_HIGHEST_CYCLES * rate), _TONE_STEP))


def _track(levels: _Levels, places: Indices) -> tuple[Indices, Indices]:
    """The best path's column at each hop, and the lines that are always there at one level. `places` is shaped (columns, lines)."""
    worth = (levels.rise_db - _LINE_DB).clip(0, _MOST_DB)
    gain = np.full((len(worth), len(places)), 2 * _ENTRY_PRICE / len(worth), np.float32)
    for number, line in enumerate(places.T, 1):
        gain += worth[:, line] / np.sqrt(number)
    path = best_path(gain, _GLIDE_PRICE, _ENTRY_PRICE).clip(0)
    level_db, rise_db = (np.take_along_axis(each, places[path], axis=1) for each in levels)
    is_present = np.mean(rise_db > _LINE_DB, axis=0) > _PRESENT
    return path, np.flatnonzero(is_present & holds_level(level_db, _STEADY_DB, 0.5))


def _lines(source: Source, time: Seconds, hz: Hz, numbers: Indices) -> Array:
    """Shaped (steps, lines): the multiples of a frequency that is given at each step, shifted to 0 Hz."""
    least_rate = 3 * hz.max() * numbers.max()
    factor = max(int(source.rate / least_rate), 1)
    cycles = np.r_[0, np.cumsum(hz[1:] + hz[:-1]) * STEP_SECONDS / 2]
    substep_frames = STEP_SECONDS * source.rate / factor / _SUBSTEPS
    middle = source.read(source.frames // 2, source.frames // 2 + source.rate)
    channel = int(np.square(middle).sum(axis=0).argmax())

    def block(steps: Indices) -> Array:
        start = round((time[steps[0]] - 3 * STEP_SECONDS) * source.rate)
        stop = round((time[steps[-1]] + 3 * STEP_SECONDS) * source.rate)
        samples = stft.planar(source.read(start, stop)[:, [channel]])
        narrow = (decimated(samples, factor, _DECIMATED_BAND) if factor > 1 else samples)[0]
        frames = np.arange(len(narrow))
        at = (start + factor * frames) / source.rate
        phase = np.interp(at, time, cycles) + hz[0] * np.minimum(at, 0)
        substeps = np.arange(-0.5 - 2 * _SUBSTEPS, _SUBSTEPS * (len(steps) + 2))
        edges = (time[steps[0]] * source.rate - start) / factor + substep_frames * substeps
        sums = []
        for number in numbers:
            carrier = np.exp(-2j * np.pi * (number * phase % 1))
            running_sums = np.interp(edges, frames + 0.5, np.cumsum(narrow * carrier))
            sums.append(np.diff(running_sums))
        return smooth_complex(np.stack(sums, axis=1), 4 * _SUBSTEPS)[2 * _SUBSTEPS :: _SUBSTEPS][: len(steps)]

    runs = np.array_split(np.arange(len(time)), 1 + int(time[-1] / _BLOCK_SECONDS))
    return np.concatenate(list(in_order(block, runs)))


def _followed(lines: Array, numbers: Indices) -> tuple[Array, float]:
    """The phase that the lines share, in radians of their fundamental; and the briefest change that it shows."""
    phase = np.zeros(len(lines))
    briefest = _HELD_SECONDS[0]
    for seconds in _HELD_SECONDS:
        unwinding = np.exp(-1j * np.outer(phase, numbers))
        turned = lines * unwinding.astype(np.complex64)
        held, usual = (smooth_complex(turned, width * seconds / STEP_SECONDS) for width in (1, 6))
        level = np.log(abs(held) + 1e-20)
        # A note that lies on a line may be as steady, but it cancels over the longer time.
        log_level = np.log(abs(usual) + 1e-20) if seconds < 1 else level
        own = np.median(log_level, axis=0)
        scatter_steps = max(3 * seconds, 0.5) / STEP_SECONDS
        scatter = smooth_widely((level - own) ** 2, scatter_steps) + 1e-6
        weight = numbers**2 / scatter
        weight = np.minimum(weight, 2 * np.sort(weight, axis=1)[:, -2:-1])  # no line is believed alone
        turn = np.angle(held * usual.conj()) / numbers
        change = np.average(turn, axis=1, weights=weight)
        error = 1 / weight.sum(axis=1)
        shown = np.median(change**2) / _MEDIAN_SQUARE
        if shown > _SHOWN * np.median(error):
            phase = phase + smooth(change * shown / (shown + error), seconds / STEP_SECONDS / 2)
            briefest = seconds
    return phase, briefest


def _tone_track(levels: _Levels) -> Indices | None:
    """The column at each hop, if there is a steady line that is no note's harmonic: that has others as steady beside it."""
    columns = np.arange(levels.level_db.shape[1])
    if len(columns) < 2:
        return None
    path, steady = _track(levels, columns[:, None])
    is_steady = np.median(levels.rise_db, axis=0) > _LINE_DB
    distance = abs(columns - np.median(path))
    other_lines = is_steady[distance > _SAME_LINE_COLUMNS].sum()
    return path if len(steady) and other_lines < _LINES_OF_A_NOTE else None


def _course(coarse: Hz, hops: Seconds, time: Seconds) -> Hz | None:
    """A coarse track at every step, carried on past its ends; or None if it leaps as a bass line does."""
    log_hz = np.log(coarse)
    bends = abs(log_hz - _straightened(log_hz, 24))
    if np.percentile(bends, 90) > _MOST_BEND:
        return None
    course = _straightened(log_hz, 8)
    slope = (course[-1] - course[0]) / np.ptp(hops)
    beyond = time - time.clip(hops[0], hops[-1])
    return np.exp(np.interp(time, hops, course) + slope * beyond)


def _pilot(kind: str, hz: Hz, briefest: float) -> Pilot:
    log_speed = np.log(hz.clip(1) / hz.mean())
    return Pilot(kind, float(hz.mean()), log_speed * (log_speed.std() > _LEAST_WANDER), briefest)


def find_pilot(source: Source, time: Seconds) -> Pilot | None:
    """`time` holds every STEP_SECONDS of the recording."""
    if source.frames < LEAST_SECONDS * source.rate or source.rate < 2 * _HUM_RATE:
        return None
    hops = np.arange(
        _FRAME_SECONDS / 2, source.frames / source.rate - _FRAME_SECONDS / 2 + 1e-6, _HOP_SECONDS
    )
    low, high = _levels(source, hops)
    if (columns := _tone_track(high)) is not None:
        hz = _course(_tone_grid(source.rate)[columns] * np.exp(_TONE_STEP / 2), hops, time)
        return None if hz is None else _pilot("tone", hz, _HELD_SECONDS[0])
    lines_hz = np.outer(_HUM_GRID, np.arange(1, _HUM_LINES + 1))
    line_bins = np.rint(lines_hz / _hum_transform(source.rate)[2])
    columns, steady = _track(low, line_bins.astype(int))
    numbers = steady + 1
    if len(numbers) < 2 or numbers.min() > 3 or (hz := _course(_HUM_GRID[columns], hops, time)) is None:
        return None
    for _ in range(2):
        phase, briefest = _followed(_lines(source, time, hz, numbers), numbers)
        hz = hz + np.gradient(phase, STEP_SECONDS) / (2 * np.pi)
    return _pilot("hum", hz, briefest)


def _straightened(values: Array, width: float) -> Array:
    """Smoothed, with a slope kept up to the ends."""
    trend = np.polyval(np.polyfit(np.arange(len(values)), values, 1), np.arange(len(values)))
    return trend + smooth(values - trend, width)


def speed_error(hum_hz: float) -> float:
    """Against the nearer mains frequency: 0.01 is 1% fast."""
    return min((hum_hz / mains - 1 for mains in MAINS_HZ), key=abs)
