"""Rebuilding mains hum, so that it can be subtracted.

1. The recording is read cycle by cycle, so that one FFT gives all of a cycle's harmonics.
2. It is cut wherever the hum's phase jumps, as at a splice.
3. In each piece the lines' shared drift is followed, and then each line's own slow course.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
import scipy.fft

from ...model.arrays import Array, Samples
from ...model.noise import interpolated
from ...model.source import Filtered, Source
from ...spectrum import stft
from ...spectrum.resampling import read_at
from ...spectrum.smoothing import smooth

_HIGHEST_HZ = 10_000
_CELL_CYCLES = 5
_LEAST_CYCLES = 8 * _CELL_CYCLES
_MARGIN_SECONDS = 4.0
_FOLLOWED_LINES = 48
_SIDE_CYCLES = 20  # averaged on each side of a possible splice, to find it
_ABRUPT_CYCLES = 6  # the same, to place it
_JUMP_AGREEMENT = 0.25  # of the lines, on a jump of phase, beyond their agreement on none
_HIGHEST_CYCLES = 0.45  # per sample
_NOTE_SECONDS = 0.6  # over which a line is averaged to see whether a note lies on it
_STRAY_NEPERS = 0.4  # from a line's usual level, at which its weight has fallen to 1/e
_PRIOR = 0.02  # the weight of the course so far, against a clear line's
_COURSE_SECONDS = (8.0, 3.0, 1.5)  # it is followed ever more closely
_OWN_WAVER = 0.1  # a line's own error against its power
_OUTLIER = 3  # times the usual error, from which it is music
_ABSENT = 1.5  # a course's power over what noise alone would leave, under which there is no line


def smooth_complex(values: Array, width: float) -> Array:
    return smooth(np.stack([values.real, values.imag], axis=-1), width).view(np.complex64)[..., 0]


def _drift(lines: Array, cell_seconds: float) -> Array:
    """The phase of the fundamental against a steady clock, from lines shaped (cells, channels, harmonics).

    Low harmonics come first: only once their drift is taken out do the high ones hold still enough.
    """
    numbers = np.arange(1, lines.shape[2] + 1)
    phase = np.zeros(len(lines))
    for highest in (6, 10, 16, 48, 48):
        k = numbers[:highest]
        unwinding = np.exp(-1j * np.outer(phase, k))
        held = smooth_complex(lines[..., :highest] * unwinding[:, None], _NOTE_SECONDS / cell_seconds)
        level = np.log(abs(held) + 1e-20)
        stray = level - np.median(level, axis=0)
        turns = np.angle(held[1:] * held[:-1].conj())
        # A line counts by how steadily it turns, and not while a note has changed its level.
        jitter = np.median(np.diff(turns, axis=0) ** 2, axis=0)
        unsteady = jitter + np.median(stray**2, axis=0) + 1e-6
        weight = np.exp(-((stray[1:] / _STRAY_NEPERS) ** 2)) / unsteady
        rate = smooth((weight * k * turns).sum(axis=(1, 2)), 1 / cell_seconds)
        total = smooth((weight * k * k).sum(axis=(1, 2)), 1 / cell_seconds)
        prior = _PRIOR * total.mean() + 1e-20  # where no line can be heard, the mean rate holds
        prior_rate = prior * rate.sum() / (total.sum() + 1e-20)
        phase[1:] += np.cumsum((rate + prior_rate) / (total + prior))
    return phase


def steady_part(lines: Array, cell_seconds: float) -> Array:
    """Each line's slow course, bridged wherever music lies on it."""
    course = np.median(lines.real, axis=0) + 1j * np.median(lines.imag, axis=0) + 0 * lines
    quiet = np.percentile(abs(lines) ** 2, 25, axis=0)
    course *= np.minimum(np.sqrt(quiet) / (abs(course) + 1e-20), 1)
    for seconds in _COURSE_SECONDS:
        error = smooth(abs(lines - course) ** 2, _NOTE_SECONDS / cell_seconds)
        own_waver = _OWN_WAVER * abs(course) ** 2
        usual = np.maximum(np.percentile(error, 25, axis=0), own_waver) + 1e-30
        weight = np.minimum(_OUTLIER * usual / (error + 1e-30), 1) ** 2
        course += smooth_complex(weight * (lines - course), seconds / cell_seconds) / (
            smooth(weight, seconds / cell_seconds) + _PRIOR
        )
    # Where there is no line, the course is noise that the smoothing let through.
    error_power = abs(lines - course) ** 2
    leak = np.median(error_power, axis=0) * 3 * cell_seconds
    lasting = np.median(abs(course) ** 2, axis=0)
    presence = lasting / (leak + 1e-30) - _ABSENT
    return course * np.clip(presence, 0, 1)


def _jumps(lines: Array, side: int) -> Array:
    """At each cycle, how far the lines agree that each turns by its number times one angle, between so many cycles on each side."""
    means = smooth_complex(lines, side)
    after, before = means[side:], means[:-side]
    # A line whose level changes has had a note laid on it, and its turn counts for little.
    cross_power = (after * before.conj()).sum(axis=1)
    both_powers = abs(after) ** 2 + abs(before) ** 2
    turns = 2 * cross_power / (both_powers.sum(axis=1) + 1e-30)
    turns *= abs(turns) ** 3
    weight = abs(turns.mean(axis=0)) ** 4  # a line counts by how steadily it turns elsewhere
    unturning = -1j * np.angle(turns.mean(axis=0))
    votes = turns * np.exp(unturning) * weight / (weight.sum() + 0.5)
    agreement = scipy.fft.fft(np.pad(votes, ((0, 0), (1, 0))), 16 * lines.shape[2]).real
    still = np.maximum(agreement[:, :3].max(axis=1), agreement[:, -2:].max(axis=1))
    return np.pad(agreement.max(axis=1) - still, side // 2)


def _splices(by_cycle: Array) -> list[int]:
    """The cycles near which the hum's phase jumps, from lines shaped (cycles, channels, lines)."""
    lines = by_cycle[..., :_FOLLOWED_LINES]
    cuts = [0, len(by_cycle)]
    # Drift turns the lines in the same way, but not within a few cycles.
    excess = smooth(_jumps(lines, _SIDE_CYCLES), _SIDE_CYCLES / 2)
    abrupt = _jumps(lines, _ABRUPT_CYCLES)
    for cycle in np.argsort(-excess)[: np.sum(excess > _JUMP_AGREEMENT)]:
        first_cycle = max(cycle - _SIDE_CYCLES // 2, 0)
        sudden = abrupt[first_cycle : cycle + _SIDE_CYCLES // 2].max() > _JUMP_AGREEMENT
        if sudden and min(abs(cycle - cut) for cut in cuts) >= _LEAST_CYCLES:
            cuts.append(int(cycle))
    return sorted(cuts)


def _rebuilt(by_cycle: Array, hz: float, period: int, clock: Array) -> Array:
    """The hum of an unbroken run of cycles, at times counted in those cycles. Shaped (times, channels)."""
    cycles, channels, harmonics = by_cycle.shape
    cells = np.arange(0, cycles, _CELL_CYCLES)
    cell_seconds = _CELL_CYCLES / hz
    phase = _drift(smooth_complex(by_cycle[..., :_FOLLOWED_LINES], 2 * _CELL_CYCLES)[cells], cell_seconds)
    line_phases = np.outer(np.interp(np.arange(cycles), cells, phase), np.arange(1, harmonics + 1))
    turn = np.exp(1j * line_phases)[:, None]
    shapes = np.zeros((len(cells), channels, period // 2 + 1), np.complex64)
    shapes[..., 1 : harmonics + 1] = steady_part(
        smooth_complex(by_cycle / turn, 2 * _CELL_CYCLES)[cells], cell_seconds
    )
    clock = clock + np.interp(clock, cells + 0.5, phase) / (2 * np.pi)  # in cycles of the hum itself
    played = np.arange(np.floor(clock[0]) - 1, clock[-1] + 2)
    waves = interpolated(scipy.fft.irfft(shapes, period), cells + phase / (2 * np.pi), played, 0)
    return read_at(waves.transpose(1, 0, 2).reshape(channels, -1), (clock - played[0]) * period).T


def _switch(samples: Samples, before: Array, after: Array) -> int:
    """The frame at which to pass from one hum to the other. Differences weigh the treble, where music is weakest."""
    first, second = (np.square(np.diff(samples - hum, axis=0)).sum(axis=1) for hum in (before, after))
    best_cycle = np.cumsum(first - second).argmin()
    return int(best_cycle) + 1


def hum_in(samples: Samples, rate: int, hz: float) -> Samples:
    """The hum in samples shaped (frames, channels)."""
    period = stft.even_fast_size(rate / hz)
    scale = abs(samples).max(initial=0)
    cycles = int(len(samples) * hz / rate)
    harmonics = int(min(_HIGHEST_HZ, _HIGHEST_CYCLES * rate) / hz)
    out = np.zeros(samples.shape)
    clock = np.arange(len(samples)) * hz / rate
    if cycles < _LEAST_CYCLES or scale < 1e-30:
        return out
    even = read_at(stft.planar(samples / scale), np.arange(cycles * period) * (rate / hz / period))
    by_cycle = scipy.fft.rfft(even.reshape(-1, cycles, period))[..., 1 : harmonics + 1].transpose(1, 0, 2)
    unsure = _SIDE_CYCLES // 4  # cycles on each side of a splice that may belong to the other
    for first, last in pairwise(_splices(by_cycle)):
        begin = first + unsure * (first > 0)
        end = last - unsure * (last < cycles)
        start, shared, stop = np.searchsorted(clock, [first - unsure, first + unsure, last + unsure])
        hum = _rebuilt(by_cycle[begin:end], hz, period, clock[start:stop] - begin) * scale
        skipped = _switch(samples[start:shared], out[start:shared], hum[: shared - start]) if first else 0
        out[start + skipped : stop] = hum[skipped:]
    return out


class Subtracting(Filtered):
    """A recording, less something steady that is found anew in each span that is read, with its surroundings."""

    def __init__(self, source: Source, find: Callable[[Array], Array]) -> None:
        super().__init__(source)
        self._find = find

    def _fetch(self, start: int, stop: int) -> Samples:
        margin = round(_MARGIN_SECONDS * self.rate)
        low = max(start - margin, 0)
        high = min(stop + margin, self.frames)
        block = self._source.read(low, high)
        return (block - self._find(block))[start - low : stop - low]


def without_hum(source: Source, hz: float) -> Source:
    return Subtracting(source, lambda block: hum_in(block, source.rate, hz))
