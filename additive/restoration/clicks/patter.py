"""Telling rain and applause from crackle, which are alike in themselves.

Crackle belongs to the medium, and goes on under the music. So a stretch of dense clicks is added to the music
elsewhere. If they show there, and the music has none of its own, they were part of what was recorded.
"""

import numpy as np

from ...model.arrays import Indices, Mask, Samples
from ...model.source import Source
from ...spectrum.ridges import runs_of
from .search import clicks_in

_CELL_SECONDS = 0.5  # in which clicks are counted
_DENSE = 12  # clicks in a cell
_LEAST_CELLS = 3  # in a row: a scratch is briefer
_PROBES = 9  # spread over the recording
_SHOWING = 6  # clicks that the stretch must add to a probe
_OWN_SHARE = 0.15  # of those, that the probe may have by itself


def _count(samples: Samples, rate: int) -> int:
    return len(clicks_in(samples, rate, thorough=False)[1])


def _is_absent_elsewhere(dense: Samples, source: Source, channel: int) -> bool:
    votes = []
    for start in np.linspace(0, source.frames - len(dense), _PROBES).astype(int):
        probe = source.read(start, start + len(dense))[:, channel]
        if probe.std() > 2 * dense.std():
            with_it = _count(probe + dense, source.rate)
            votes.append(with_it >= _SHOWING and _count(probe, source.rate) <= _OWN_SHARE * with_it)
    return sum(votes) > len(votes) / 2


def patter_in(samples: Samples, starts: Indices, source: Source, channel: int) -> Mask:
    """Which samples, of a stretch of one channel of the source, to leave as they are. Its clicks begin at `starts`."""
    cell = round(_CELL_SECONDS * source.rate)
    leave = np.zeros(len(samples), bool)
    for run in runs_of(np.bincount(starts // cell, minlength=1) >= _DENSE):
        middle = run[len(run) // 2] * cell
        if len(run) >= _LEAST_CELLS and _is_absent_elsewhere(
            samples[middle : middle + cell], source, channel
        ):
            leave[max(run[0] - 1, 0) * cell : (run[-1] + 2) * cell] = True
    return leave
