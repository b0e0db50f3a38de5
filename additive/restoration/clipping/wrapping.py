"""Peaks that overflowed to the other rail, as some converters and integer sums make them.

The sound then leaps across the whole range and soon back, where it is otherwise smooth. Adding the range undoes that. It
gives the true peak if the sample wrapped around, and a plateau to be restored if it stuck to the other rail.
"""

from typing import NamedTuple

import numpy as np

from ...machine.threads import in_order
from ...model.arrays import Array, Samples
from ...model.source import Filtered, Source

_BLOCK_SECONDS = 10.0
_LEAP = 0.6  # of the range, from one sample to the next
_LONGEST_SECONDS = 0.02  # until it leaps back
_LEAST_WRAPS = 3
_PAIRED = 0.8  # of the leaps, that must be answered: a saw's never are
_SMOOTH = 0.1  # of the range: the RMS step of the sound once it is mended
_NEAR_RAIL = 0.02  # of the range
_MOST_AT_RAILS = 0.25  # of the samples: a pulse wave lies there always
_SAME_RAILS = 0.05  # of the range, by which the two may differ


class Wrapping(NamedTuple):
    ranges: Array  # of each channel, or 0 where nothing wraps
    share: float  # of the samples


def _turns(channel: Samples, span: float, rate: int) -> tuple[Array, int, int]:
    """How often the range must be added at each sample; the wraps; and all the leaps."""
    steps = np.diff(channel)
    leaps = np.flatnonzero(abs(steps) > _LEAP * span)
    turns = np.zeros(len(channel))
    wraps = n = 0
    while n + 1 < len(leaps):
        out = leaps[n]
        back = leaps[n + 1]
        is_wrap = steps[out] * steps[back] < 0 and back - out < _LONGEST_SECONDS * rate
        # Inside a wrap the sound lies at least as near its rail as it does just outside.
        if is_wrap and abs(channel[out + 1 : back + 1]).min() > span / 8:
            turns[out + 1 : back + 1] = -np.sign(steps[out])
            wraps += 1
            n += 1
        n += 1
    return turns, wraps, len(leaps)


def find_wrapping(source: Source) -> Wrapping:
    spans = source.balanced_spans(_BLOCK_SECONDS)

    def extremes(span: tuple[int, int]) -> list[Array]:
        samples = np.ascontiguousarray(source.read(*span).T)
        return [samples.max(axis=1), -samples.min(axis=1), abs(np.diff(samples)).max(axis=1, initial=0)]

    found = np.reshape(list(in_order(extremes, spans)), (-1, 3, source.channels))
    top, depth, longest_step = found.max(axis=0, initial=0)
    ranges = top + depth
    may_wrap = (longest_step > _LEAP * ranges) & (abs(top - depth) < _SAME_RAILS * ranges)
    if not may_wrap.any():
        return Wrapping(0 * ranges, 0.0)

    def tally(span: tuple[int, int]) -> Array:
        rows = []
        for channel, own in zip(source.read(*span).T, ranges):
            turns, wraps, leaps = _turns(channel, own, source.rate)
            slope = np.diff(channel + own * turns)
            roughness = np.sum(slope**2)
            at_rails = np.sum(abs(channel) > own * (0.5 - _NEAR_RAIL))
            rows.append((wraps, leaps, roughness, at_rails, np.count_nonzero(turns)))
        return np.array(rows).T

    wraps, leaps, roughness, at_rails, wrapped = np.sum(list(in_order(tally, spans)), axis=0)
    is_smooth = np.sqrt(roughness / source.frames) < _SMOOTH * ranges
    is_paired = (wraps >= _LEAST_WRAPS) & (2 * wraps > _PAIRED * leaps)
    # Clicks leap out and back too, but not each time from one rail to the other.
    reaches_rails = (at_rails >= wraps / 4) & (at_rails < _MOST_AT_RAILS * source.frames)
    does_wrap = may_wrap & is_paired & is_smooth & reaches_rails
    wrapped_frames = float(np.mean(wrapped * does_wrap))
    return Wrapping(ranges * does_wrap, wrapped_frames / source.frames)


class Unwrapped(Filtered):
    def __init__(self, source: Source, wrapping: Wrapping) -> None:
        super().__init__(source)
        self._ranges = wrapping.ranges

    def _fetch(self, start: int, stop: int) -> Samples:
        margin = round(10 * _LONGEST_SECONDS * self.rate)
        samples = self._source.read(start - margin, stop + margin)
        for channel, span in zip(samples.T, self._ranges):
            if span:
                channel += span * _turns(channel, span, self.rate)[0]
        return samples[margin:-margin]
