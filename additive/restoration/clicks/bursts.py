"""Bursts of noise that last several milliseconds, as a tear or a broad scratch makes.

They are too long for a linear predictor, which learns them. They show in the treble instead: they begin and end at
once, in sound that goes on as it was. A stroke dies away, and a consonant lies between unlike sounds.
"""

import numpy as np

from ...model.arrays import Array, Indices, Samples
from ...spectrum.ridges import runs_of
from . import pops
from .posterior import goes_on

_CELL_SECONDS = 0.0005
_SHORTEST_CELLS = 4  # a shorter one is a click
_LONGEST_CELLS = 26
_AROUND_CELLS = 80  # on each side, in which nothing may be like it
_RISE = 30.0  # of its power in the treble, over that of all the cells around
_FLAT = 0.25  # the power of its last third against its first's, at least
# Its RMS against the sound's: a fainter one may be music, and a louder one lies in a rest.
_LOUDNESS = (0.3, 20.0)


def _spans(samples: Samples, rate: int) -> list[tuple[int, int]]:
    cell = max(round(_CELL_SECONDS * rate), 4)
    size = _AROUND_CELLS * cell
    treble = np.pad(np.diff(np.pad(samples, 1, "edge"), 2), (0, -len(samples) % size))
    power = np.square(treble).reshape(-1, cell).mean(axis=1)
    usual = np.median(power.reshape(-1, _AROUND_CELLS), axis=1).repeat(_AROUND_CELLS)
    spans = []
    for run in runs_of(power > _RISE * usual + 1e-20):
        first = run[0]
        stop = run[-1] + 1
        third = len(run) // 3
        if (
            _SHORTEST_CELLS <= len(run) <= _LONGEST_CELLS
            and _AROUND_CELLS < first < len(power) - 3 * _AROUND_CELLS
        ):
            around = np.r_[power[first - _AROUND_CELLS : first - 1], power[stop + 1 : stop + _AROUND_CELLS]]
            flat = power[run[-third:]].mean() > _FLAT * power[run[:third]].mean()
            if flat and np.median(power[run]) > _RISE * around.max():
                spans.append(((first - 1) * cell, (stop + 1) * cell))
    return spans


def bursts_in(samples: Samples, rate: int) -> tuple[Array, Indices]:
    """The bursts of one channel, which are exactly 0 elsewhere; and the frame at which each begins."""
    bursts = np.zeros(len(samples))
    starts = []
    for start, stop in _spans(samples, rate):
        wave = pops.burst(samples, start, stop, rate)
        around_frames = round(_AROUND_CELLS * _CELL_SECONDS * rate)
        before = samples[start - around_frames // 2 : start]
        loud = _LOUDNESS[0] * before.std() < wave.std() < _LOUDNESS[1] * before.std()
        if loud and goes_on(samples, start, stop - start, rate):
            bursts[start:stop] = wave
            starts.append(start)
    return bursts, np.array(starts, np.int64)
