"""Mains hum: finding it, following its drift, and rebuilding it so that it can be subtracted."""

from typing import NamedTuple

import numpy as np
import scipy.fft

from ..machine.threads import in_order
from ..model.checks import Array
from ..model.noise import interpolated
from ..model.source import Filtered, Source
from ..spectrum import stft
from ..spectrum.resampling import read_at
from ..spectrum.smoothing import smooth

_TOLERANCE = 0.012  # for a tape that runs off speed; G1 and B1, the nearest notes, lie 2% and 3% away
_DRIFT = 0.003
_HIGHEST_HZ = 10_000
_PROBES, _PROBE_SECONDS = 24, 1.5
_CELL_CYCLES = 5
_MARGIN_SECONDS = 4.0


class Hum(NamedTuple):
    hz: float
    lines: int  # harmonics that stand clear of the noise
    mean_square: float


def _standing_spectrum(source: Source) -> tuple[Array, Array, Array, float]:
    """The power that lasts through most of the recording, the floor around it, the median
    power bin by bin, and the Hz of a bin."""
    size = stft.even_fast_size(min(_PROBE_SECONDS * source.rate, source.frames / 2))
    window, bins = np.hanning(size), int(min(2000, 0.45 * source.rate) * 2 * size / source.rate)

    def probe(start: int) -> Array:
        spectrum = scipy.fft.rfft(source.read(start, start + size).T * window, 2 * size)[:, :bins]
        return (abs(spectrum) ** 2).mean(axis=0) * 2 / window.sum() ** 2

    starts = np.linspace(0, source.frames - size, min(_PROBES, 3 * source.frames // size)).astype(int)
    powers = np.array(list(in_order(probe, starts)))
    sharp = np.median(powers, axis=0) + 1e-60
    # Drift moves a line from probe to probe, so each bin takes the highest power near it.
    moved = (
        np.rint(np.outer(1 + np.linspace(-_DRIFT, _DRIFT, 9), np.arange(bins))).astype(int).clip(0, bins - 1)
    )
    powers = powers[:, moved].max(axis=1)
    power = np.percentile(powers[powers.any(axis=1)] if powers.any() else powers, 20, axis=0)
    reach = max(round(24 * size / source.rate), 8)
    floor = np.median(
        np.lib.stride_tricks.sliding_window_view(np.pad(power, reach, "reflect"), 2 * reach + 1), axis=1
    )
    return power, floor + 1e-9 * power.max() + 1e-60, sharp, source.rate / (2 * size)


def find_hum(source: Source, nominals: tuple[float, ...] = (50, 60)) -> Hum | None:
    """The comb of lasting lines near a mains frequency, if there is one."""
    if source.frames < source.rate:
        return None
    power, floor, sharp, bin_hz = _standing_spectrum(source)
    grid = np.concatenate(
        [hz * (1 + np.linspace(-2.5 * _TOLERANCE, 2.5 * _TOLERANCE, 601)) for hz in nominals]
    )
    places = np.outer(grid, np.arange(1, min(int(len(power) * bin_hz / grid.max()), 24) + 1)) / bin_hz
    rise = np.interp(places, np.arange(len(power)), 10 * np.log10(power / floor + 1e-9))
    # Low harmonics count most: a held note has lines too, and some always fall on a fine comb.
    score = (np.maximum(rise - 6, 0) / np.sqrt(np.arange(1, rise.shape[1] + 1))).sum(axis=1)
    best = int(smooth(score, 2 * _DRIFT / 1e-4).argmax())  # the middle of the plateau that the drift allows
    numbers = np.flatnonzero(rise[best] > 10) + 1
    near = np.flatnonzero(abs(grid / grid[best] - 1) < _DRIFT)
    best = near[
        np.interp(places[near][:, numbers - 1], np.arange(len(sharp)), np.log(sharp)).sum(axis=1).argmax()
    ]
    off = min(abs(grid[best] / hz - 1) for hz in nominals)
    exact = off < _DRIFT
    comb = np.sum(numbers <= 8) >= 2 and np.gcd.reduce(numbers) <= 2 and (exact or len(numbers) >= 3)
    if off > _TOLERANCE or not (comb or (exact and rise[best, :2].max() > 18)):
        return None
    levels = np.interp(places[best, numbers - 1], np.arange(len(power)), power)
    return Hum(float(grid[best]), len(numbers), float(levels.sum()))


def _smooth(values: Array, width: float) -> Array:
    return smooth(np.stack([values.real, values.imag], axis=-1), width).view(np.complex64)[..., 0]


def _drift(lines: Array, cell_seconds: float) -> Array:
    """The phase of the fundamental against a steady clock, from lines shaped (cells, channels, harmonics).

    Low harmonics come first: only once their drift is taken out do the high ones hold still enough.
    """
    numbers, phase = np.arange(1, lines.shape[2] + 1), np.zeros(len(lines))
    for highest in (6, 10, 16, 48, 48):
        k = numbers[:highest]
        held = _smooth(lines[..., :highest] * np.exp(-1j * np.outer(phase, k))[:, None], 0.6 / cell_seconds)
        level = np.log(abs(held) + 1e-20)
        stray = level - np.median(level, axis=0)
        turns = np.angle(held[1:] * held[:-1].conj())
        # A line counts by how steadily it turns, and not while a note has changed its level.
        unsteady = np.median(np.diff(turns, axis=0) ** 2, axis=0) + np.median(stray**2, axis=0) + 1e-6
        weight = np.exp(-((stray[1:] / 0.4) ** 2)) / unsteady
        rate = smooth((weight * k * turns).sum(axis=(1, 2)), 1 / cell_seconds)
        total = smooth((weight * k * k).sum(axis=(1, 2)), 1 / cell_seconds)
        prior = 0.02 * total.mean() + 1e-20  # where no line can be heard, the mean rate holds
        phase[1:] += np.cumsum((rate + prior * rate.sum() / (total.sum() + 1e-20)) / (total + prior))
    return phase


def _steady_part(lines: Array, cell_seconds: float) -> Array:
    """Each line's slow course, bridged wherever music lies on it."""
    course = np.median(lines.real, axis=0) + 1j * np.median(lines.imag, axis=0) + 0 * lines
    quiet = np.percentile(abs(lines) ** 2, 25, axis=0)
    course *= np.minimum(np.sqrt(quiet) / (abs(course) + 1e-20), 1)
    for seconds in (8.0, 3.0, 1.5):
        error = smooth(abs(lines - course) ** 2, 0.6 / cell_seconds)
        usual = np.maximum(np.percentile(error, 25, axis=0), 0.1 * abs(course) ** 2) + 1e-30
        weight = np.minimum(3 * usual / (error + 1e-30), 1) ** 2
        course += _smooth(weight * (lines - course), seconds / cell_seconds) / (
            smooth(weight, seconds / cell_seconds) + 0.02
        )
    # Where there is no line, the course is noise that the smoothing let through.
    leak = np.median(abs(lines - course) ** 2, axis=0) * 3 * cell_seconds
    lasting = np.median(abs(course) ** 2, axis=0)
    return course * np.clip(lasting / (leak + 1e-30) - 1.5, 0, 1)


def hum_in(samples: Array, rate: int, hz: float) -> Array:
    """The hum in samples shaped (frames, channels). Read cycle by cycle, one FFT gives all its harmonics."""
    period, scale = stft.even_fast_size(rate / hz), abs(samples).max(initial=0)
    cycles, harmonics = int(len(samples) * hz / rate), int(min(_HIGHEST_HZ, 0.45 * rate) / hz)
    if cycles < 8 * _CELL_CYCLES or scale < 1e-30:
        return np.zeros(samples.shape)
    even = read_at(stft.planar(samples / scale), np.arange(cycles * period) * (rate / hz / period))
    by_cycle = scipy.fft.rfft(even.reshape(-1, cycles, period))[..., 1 : harmonics + 1].transpose(1, 0, 2)
    cells, cell_seconds, numbers = (
        np.arange(0, cycles, _CELL_CYCLES),
        _CELL_CYCLES / hz,
        np.arange(1, harmonics + 1),
    )
    phase = _drift(_smooth(by_cycle[..., :48], 2 * _CELL_CYCLES)[cells], cell_seconds)
    turn = np.exp(1j * np.outer(np.interp(np.arange(cycles), cells, phase), numbers))[:, None]
    course = _steady_part(_smooth(by_cycle / turn, 2 * _CELL_CYCLES)[cells], cell_seconds)
    shapes = np.zeros((len(cells), len(even), period // 2 + 1), np.complex64)
    shapes[..., 1 : harmonics + 1] = course
    clock = np.arange(len(samples)) * hz / rate
    clock += np.interp(clock, cells + 0.5, phase) / (2 * np.pi)  # in cycles of the hum itself
    played = np.arange(np.floor(clock[0]) - 1, clock[-1] + 2)
    waves = interpolated(scipy.fft.irfft(shapes, period), cells + phase / (2 * np.pi), played, 0)
    return read_at(waves.transpose(1, 0, 2).reshape(len(even), -1), (clock - played[0]) * period).T * scale


class WithoutHum(Filtered):
    """A recording with its hum subtracted as it is read."""

    def __init__(self, source: Source, hz: float) -> None:
        super().__init__(source)
        self._hz = hz

    def _fetch(self, start: int, stop: int) -> Array:
        margin = round(_MARGIN_SECONDS * self.rate)
        low, high = max(start - margin, 0), min(stop + margin, self.frames)
        block = self._source.read(low, high)
        return (block - hum_in(block, self.rate, self._hz))[start - low : stop - low]
