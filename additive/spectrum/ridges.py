"""The best ridge through a map over time, such as one of pitch salience, by Viterbi's algorithm."""

import numpy as np

from ..machine.jit import kernel
from ..model.arrays import Array, Indices


@kernel
def best_path(gain: Array, glide: float, entry: float) -> Indices:
    """The column at each row, or -1 for silence, that gains the most.

    Moving costs `glide` a column, up to eight columns a row; beginning anew costs `entry`.
    """
    rows, width = gain.shape
    came = np.empty((rows, width + 1), np.int16)
    path = np.empty(rows, np.int64)
    total = np.full(width + 16, -1e30, np.float32)
    best = np.empty(width, np.float32)
    origin = np.empty(width, np.int32)
    silent, leader = 0.0, -1
    for row in range(rows):
        for i in range(width):
            best[i] = silent - entry
            origin[i] = -1
        for move in range(-8, 9):
            steepness = 0.5 + abs(move) / 8
            cost = np.float32(glide * abs(move) * steepness)
            before = total[8 + move :]
            for i in range(width):
                better = before[i] - cost > best[i]
                best[i], origin[i] = (before[i] - cost, i + move) if better else (best[i], origin[i])
        stops = leader >= 0 and total[8 + leader] > silent
        came[row, width], silent = (leader, np.float64(total[8 + leader])) if stops else (-1, silent)
        for i in range(width):
            total[8 + i] = best[i] + gain[row, i]
            came[row, i] = origin[i]
        leader = 0
        for i in range(width):
            leader = i if total[8 + i] > total[8 + leader] else leader
    state = leader if rows and total[8 + leader] > silent else -1
    for row in range(rows - 1, -1, -1):
        path[row] = state
        state = came[row, state if state >= 0 else width]
    return path


def runs_of(mask: Array) -> list[Array]:
    rows = np.flatnonzero(mask)
    return np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1) if len(rows) else []
