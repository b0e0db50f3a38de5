"""The speed of a tape by what should be steady on it: the mains' hum, or a tone such as the recorder's bias.

1. A coarse track is the best path through the spectrogram, of a comb near 50 or 60 Hz or of a lone line in the top.
2. Each line is shifted to 0 Hz along that track. What their phases then share is the rest of the speed's course.
3. Wow leaves a line's level alone, so the scatter of that level tells how far its phase can be trusted.
"""

from typing import NamedTuple

import numpy as np

from ...machine.threads import in_order
from ...model.arrays import Array, Hz, Indices, Seconds
from ...model.source import Source
from ...spectrum import stft
from ...spectrum.resampling import decimated
from ...spectrum.ridges import best_path
from ...spectrum.smoothing import blur, smooth, smooth_widely
from ..lines.hum import smooth_complex
from ..lines.hum_search import MAINS_HZ
from .wow import CENT, STEP_SECONDS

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
_STEADY_DB = 2.0  # the usual distance of its level from its median
_HELD_SECONDS = (4.0, 2.0, 1.0, 0.5, 0.25, 0.12, 0.06)  # over which the lines are averaged, ever more briefly
_SHOWN = 3.0  # the power of a change in phase over its error's, from which it is believed
_SUBSTEPS = 10  # in which a line is summed before it is smoothed, so that its neighbours do not alias onto it
_BLOCK_SECONDS = 20.0
NOTABLE_SPEED = 0.003  # of an error in speed: the mains' own is less


class Pilot(NamedTuple):
    kind: str  # "hum" or "tone"
    hz: float  # on average
    log_speed: Array  # at every STEP_SECONDS, about 0
    seconds: float  # the briefest changes that it shows


def _levels(source: Source) -> list[tuple[Array, Array]]:
    """For hum and for a tone: the level in dB and its rise over the floor, shaped (hops, bins or columns)."""
    factor, hops = (
        max(source.rate // _HUM_RATE, 1),
        np.arange(0.5, source.frames / source.rate - 0.49, _HOP_SECONDS),
    )
    sizes = [
        stft.even_fast_size(rate * seconds)
        for rate, seconds in ((source.rate / factor, _FRAME_SECONDS), (source.rate, _TONE_SECONDS))
    ]
    edges = np.rint(_tone_grid(source.rate) * sizes[1] / source.rate).astype(int)

    def block(times: Seconds) -> list[Array]:
        start = round((times[0] - 1) * source.rate)
        samples = stft.planar(source.read(start, round((times[-1] + 1) * source.rate)))
        centres = times * source.rate - start
        low = stft.spectrogram(
            decimated(samples, factor, 0.8), centres / factor, stft.unit_hann(sizes[0]), 4 * sizes[0]
        )
        around = (centres[:, None] + sizes[1] * np.arange(-2, 3)).ravel()
        high = (
            stft.spectrogram(samples, around, stft.unit_hann(sizes[1]), sizes[1])
            .reshape(len(times), 5, -1)
            .mean(axis=1)
        )
        low = low[:, : round((_HUM_LINES + 1) * _HUM_GRID[-1] * 4 * sizes[0] * factor / source.rate)]
        return [
            10 * np.log10(each + np.float32(1e-18))
            for each in (low, np.maximum.reduceat(high, edges, axis=1) if len(edges) else high[:, :0])
        ]

    blocks = list(in_order(block, np.array_split(hops, 1 + int(hops[-1] / _BLOCK_SECONDS))))
    levels = [np.concatenate([each[k] for each in blocks]) for k in (0, 1)]
    return [
        (level, level - blur(level, 1, 4 * bins if not k else bins) if level.size else level)
        for k, (level, bins) in enumerate(zip(levels, _FLOOR_BINS))
    ]


def _tone_grid(rate: int) -> Hz:
    return np.exp(np.arange(np.log(_LOWEST_TONE_HZ), np.log(0.47 * rate), _TONE_STEP))


def _track(level: Array, rise: Array, places: Indices) -> tuple[Indices, Indices]:
    """The best path's column at each hop, and the lines that are always there at one level. `places` is shaped (columns, lines)."""
    gain = sum(
        (rise[:, line] - _LINE_DB).clip(0, _MOST_DB) / np.float32(1 + n) ** 0.5
        for n, line in enumerate(places.T)
    )
    path = best_path(
        np.ascontiguousarray(gain + 2 * _ENTRY_PRICE / len(level), np.float32), _GLIDE_PRICE, _ENTRY_PRICE
    ).clip(0)
    along, heights = (np.take_along_axis(each, places[path], axis=1) for each in (level, rise))
    steady = np.median(abs(along - np.median(along, axis=0)), axis=0) < _STEADY_DB
    return path, np.flatnonzero(steady & ((heights > _LINE_DB).mean(axis=0) > _PRESENT))


def _lines(source: Source, time: Seconds, hz: Hz, numbers: Indices) -> Array:
    """Shaped (steps, lines): the multiples of a frequency that is given at each step, shifted to 0 Hz."""
    factor = max(int(source.rate / (3 * hz.max() * numbers.max())), 1)
    cycles, cell = (
        np.r_[0, np.cumsum(hz[1:] + hz[:-1]) * STEP_SECONDS / 2],
        STEP_SECONDS * source.rate / factor,
    )

    def block(steps: Indices) -> Array:
        start = round((time[steps[0]] - 3 * STEP_SECONDS) * source.rate)
        samples = source.read(start, round((time[steps[-1]] + 3 * STEP_SECONDS) * source.rate))
        narrow = decimated(stft.planar(samples), factor, 0.8) if factor > 1 else stft.planar(samples)
        at = (start + factor * np.arange(narrow.shape[1])) / source.rate
        substeps = np.arange(-0.5 - 2 * _SUBSTEPS, _SUBSTEPS * (len(steps) + 2))
        edges = (time[steps[0]] * source.rate - start) / factor + cell / _SUBSTEPS * substeps
        phase, places = np.interp(at, time, cycles) + hz[0] * np.minimum(at, 0), np.arange(len(at)) + 0.5
        totals = (
            np.cumsum(narrow[channel] * np.exp(-2j * np.pi * (number * phase % 1))) for number in numbers
        )
        sums = np.stack([np.diff(np.interp(edges, places, total)) for total in totals], axis=1)
        return smooth_complex(sums, 4 * _SUBSTEPS)[2 * _SUBSTEPS :: _SUBSTEPS][: len(steps)]

    channel = int(
        np.square(source.read(source.frames // 2, source.frames // 2 + source.rate)).sum(axis=0).argmax()
    )
    return np.concatenate(
        list(in_order(block, np.array_split(np.arange(len(time)), 1 + int(time[-1] / _BLOCK_SECONDS))))
    )


def _followed(lines: Array, numbers: Indices) -> tuple[Array, float]:
    """The phase that the lines share, in radians of their fundamental; and the briefest change that it shows."""
    phase, briefest = np.zeros(len(lines)), _HELD_SECONDS[0]
    for seconds in _HELD_SECONDS:
        turned = lines * np.exp(-1j * np.outer(phase, numbers)).astype(np.complex64)
        held, usual = (smooth_complex(turned, width * seconds / STEP_SECONDS) for width in (1, 6))
        level = np.log(abs(held) + 1e-20)
        # A note that lies on a line may be as steady, but it cancels over the longer time.
        own = np.median(np.log(abs(usual) + 1e-20) if seconds < 1 else level, axis=0)
        scatter = smooth_widely((level - own) ** 2, max(3 * seconds, 0.5) / STEP_SECONDS) + 1e-6
        weight = numbers**2 / scatter
        weight = np.minimum(weight, 2 * np.sort(weight, axis=1)[:, -2:-1])  # no line is believed alone
        change = (weight * np.angle(held * usual.conj()) / numbers).sum(axis=1) / weight.sum(axis=1)
        error = 1 / weight.sum(axis=1)
        shown = np.median(change**2) / 0.45  # a squared normal variable has this median
        if shown > _SHOWN * np.median(error):
            phase, briefest = (
                phase + smooth(change * shown / (shown + error), seconds / STEP_SECONDS / 2),
                seconds,
            )
    return phase, briefest


def find_pilot(source: Source, time: Seconds) -> Pilot | None:
    """`time` holds every STEP_SECONDS of the recording."""
    if source.frames < LEAST_SECONDS * source.rate or source.rate < 2 * _HUM_RATE:
        return None
    (low, low_rise), (high, high_rise) = _levels(source)
    factor = max(source.rate // _HUM_RATE, 1)
    bin_hz = source.rate / factor / (4 * stft.even_fast_size(source.rate / factor * _FRAME_SECONDS))
    places = np.rint(np.outer(_HUM_GRID, np.arange(1, _HUM_LINES + 1)) / bin_hz).astype(int)
    path, steady = _track(low, low_rise, places)
    kind, coarse, numbers = "hum", _HUM_GRID[path], steady + 1
    if high.shape[1] > 1 and len((tone := _track(high, high_rise, np.arange(high.shape[1])[:, None]))[1]):
        # A note's harmonic has others as steady beside it.
        others = np.median(high_rise, axis=0) > _LINE_DB
        if others[abs(np.arange(len(others)) - np.median(tone[0])) > 25].sum() < 4:
            kind, coarse, numbers = (
                "tone",
                _tone_grid(source.rate)[tone[0]] * np.exp(_TONE_STEP / 2),
                np.ones(1, int),
            )
    course, hops = _straightened(np.log(coarse), 8), 0.5 + _HOP_SECONDS * np.arange(len(coarse))
    bends = abs(np.log(coarse) - _straightened(np.log(coarse), 24))
    if (kind == "hum" and (len(numbers) < 2 or numbers.min() > 3)) or np.percentile(bends, 90) > _MOST_BEND:
        return None
    beyond = (course[-1] - course[0]) / np.ptp(hops) * (time - time.clip(hops[0], hops[-1]))
    hz = np.exp(np.interp(time, hops, course) + beyond)
    briefest = _HELD_SECONDS[0]
    for _ in range(2 * (kind == "hum")):
        phase, briefest = _followed(_lines(source, time, hz, numbers), numbers)
        hz = hz + np.gradient(phase, STEP_SECONDS) / (2 * np.pi)
    log_speed = np.log(hz.clip(1) / hz.mean())
    return Pilot(kind, float(hz.mean()), log_speed * (log_speed.std() > 0.1 * CENT), briefest)


def _straightened(values: Array, width: float) -> Array:
    """Smoothed, with a slope kept up to the ends."""
    trend = np.polyval(np.polyfit(np.arange(len(values)), values, 1), np.arange(len(values)))
    return trend + smooth(values - trend, width)


def speed_error(hum_hz: float) -> float:
    """Against the nearer mains frequency: 0.01 is 1% fast."""
    return min((hum_hz / mains - 1 for mains in MAINS_HZ), key=abs)
