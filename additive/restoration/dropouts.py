"""Bridging a tape's dropouts by carrying the partials across.

1. A dropout is a brief, deep dip between two stretches that have none.
2. Burg's method continues the partials into it from each side (Kauppinen and Roth 2002).
3. If each continuation comes out in phase with the far side, the sound went on, and they fill the gap.
   A pause in the music fails that test.
"""

import numpy as np

from ..model.arrays import Array, Samples
from ..spectrum.prediction import continuation
from ..spectrum.ridges import runs_of
from ..spectrum.smoothing import smooth

_CELL_SECONDS = 0.001
_SHORTEST_CELLS, _LONGEST_CELLS = 3, 56
_SIDE_CELLS = 60  # on each side, that set the level to dip from
_DIP, _EDGE = 0.08, 0.5  # power against that level: in a dropout, and where it has ended
_MARGIN_CELLS = 3
_HISTORY_SECONDS, _PROOF_SECONDS = 0.2, 0.015
_IN_PHASE = 0.7  # correlation of a continuation with the far side
_FILLED = 3.0  # power of the bridge against what was there
CONTEXT_SECONDS = _HISTORY_SECONDS + 2 * _SIDE_CELLS * _CELL_SECONDS
# A low voice dips in every period. So only this share of the cells beside a dropout may dip, and less if it has under so many.
_MOST_BESIDE, _SURE_CELLS = 0.1, 20


def _dips(samples: Samples, cell: int) -> list[tuple[int, int]]:
    cells = len(samples) // cell
    power = smooth(np.square(samples[: cells * cell]).reshape(cells, cell).mean(axis=1), 4).astype(float)
    if cells < 4 * _SIDE_CELLS:
        return []
    sums = np.r_[0, np.cumsum(power)]
    means = np.pad((sums[_SIDE_CELLS:] - sums[:-_SIDE_CELLS]) / _SIDE_CELLS, _SIDE_CELLS + _LONGEST_CELLS)
    # Within a dropout, the level a dropout's length away is untouched on both sides.
    level, dips = np.minimum(means[:cells], means[_SIDE_CELLS + 2 * _LONGEST_CELLS :][:cells]), []
    low = power < _DIP * level
    for run in runs_of(np.convolve(low, np.ones(3), "same") > 0):
        first, last = run[0], run[-1] + 1
        sides = np.r_[low[max(first - _SIDE_CELLS, 0) : first], low[last : last + _SIDE_CELLS]]
        alone = sides.mean() < _MOST_BESIDE * low[run].mean() * min(len(run) / _SURE_CELLS, 1)
        if _SHORTEST_CELLS <= low[run].sum() <= _LONGEST_CELLS and alone:
            full = power > _EDGE * level[run].mean()
            before, after = (
                int(np.argmax(side[: len(run) // 3 + 2])) + _MARGIN_CELLS
                for side in (full[first::-1], full[last:])
            )
            dips.append(((first - before) * cell, (last + after) * cell))
    return dips


def _correlation(a: Array, b: Array) -> float:
    return float(a @ b / np.sqrt((a @ a) * (b @ b) + 1e-300))


def bridges_in(samples: Samples, rate: int) -> tuple[Array, Array]:
    """What to add to one channel, which is exactly 0 outside its dropouts; and the frame at which each begins."""
    added, starts, scale = np.zeros(len(samples)), [], abs(samples).max(initial=0) + 1e-30
    history, proof = round(_HISTORY_SECONDS * rate), round(_PROOF_SECONDS * rate)
    for start, stop in _dips(samples / scale, max(round(_CELL_SECONDS * rate), 1)):
        before, gap, after = (
            samples[max(start - history, 0) : start],
            samples[start:stop],
            samples[stop : stop + history],
        )
        if min(len(before), len(after)) < 2 * proof:
            continue
        forward = continuation(before[:, None], len(gap) + proof)[:, 0]
        backward = continuation(after[::-1, None], len(gap) + proof)[::-1, 0]
        rising = np.sin(np.pi / 2 * (np.arange(len(gap)) + 0.5) / len(gap)) ** 2
        bridge = forward[: len(gap)] + rising * (backward[proof:] - forward[: len(gap)])
        in_phase = _correlation(
            np.r_[forward[len(gap) :], backward[:proof]], np.r_[after[:proof], before[-proof:]]
        )
        middle = slice(len(gap) // 3, -len(gap) // 3)
        if in_phase > _IN_PHASE and np.square(bridge[middle]).sum() > _FILLED * np.square(gap[middle]).sum():
            added[start:stop] = bridge - gap
            starts.append(start)
    return added, np.array(starts, np.int64)
