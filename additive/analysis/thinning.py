"""Ranking breakpoints by what their loss would cost, so that any budget is met by a threshold.

Each partial loses its cheapest point again and again, down to nothing. An inner point leaves its
neighbours to be joined; an end point leaves its neighbour to become the silent end.
"""

import numpy as np

from ..machine.jit import inline, kernel
from ..model.arrays import Array, Gain
from ..model.partials import BlockPartials
from ..synthesis.cutting import insert
from ..synthesis.segment import TURN, fraction, phase_cubic
from .budget import ONCE, threshold

# The weight of detuning: the phase cubic can hide a bend that edits and other programs would miss.
_TUNING = 40.0
_KNEE = 0.02  # cycles per sample, above which detuning is relative to the frequency
_CHORD_BEND = 1.45  # of the series for a chord, fitted up to half a cycle


@inline
def _error(partials: BlockPartials, weight: Gain, i: int, j: int, keep_i: float, keep_j: float) -> float:
    """Weighted squared error at the points from i to j, if one segment joined those two."""
    _, time, frequency, amplitude, phase = partials
    length = time[j] - time[i]
    error = 0.0
    glide = (frequency[j] - frequency[i]) / length
    tuning = _TUNING / (frequency[i] + _KNEE)
    for c in range(amplitude.shape[1]):
        a0 = amplitude[i, c] * keep_i
        a1 = amplitude[j, c] * keep_j
        error += weight[i] * (amplitude[i, c] - a0) ** 2 + weight[j] * (amplitude[j, c] - a1) ** 2
        cubic = phase_cubic(length, frequency[i], frequency[j], phase[i, c], phase[j, c])
        slope = (a1 - a0) / length
        for k in range(i + 1, j):
            t = time[k] - time[i]
            mean_rate = cubic[1] + t * (cubic[2] + t * cubic[3])
            miss = fraction(cubic[0] + t * (mean_rate) - phase[k, c] * (1 / TURN))
            chord = TURN * miss * (1 - _CHORD_BEND * miss * miss)  # 2 sin(π miss), near enough
            a = a0 + slope * t
            detuned = (frequency[i] + glide * t - frequency[k]) * tuning
            phase_error = a * amplitude[k, c] * (chord * chord + detuned * detuned)
            error += weight[k] * ((a - amplitude[k, c]) ** 2 + phase_error)
    return error


@inline
def _set(tree: Array, cost: Array, leaves: int, leaf: int) -> None:
    """Mend a tournament tree, whose root is the cheapest leaf, after one leaf's cost has changed."""
    node = np.uint64(leaves + leaf)
    best = np.uint64(leaf)
    while node > np.uint64(1):
        rival = tree[node ^ np.uint64(1)]
        best = rival if cost[rival] < cost[best] else best
        node >>= np.uint64(1)
        tree[node] = best


@kernel
def rank(partials: BlockPartials, weight: Gain, enough: float) -> Array:
    """The weighted error per point saved at which each point goes.

    It never falls along the order of loss. Past `enough` the order no longer matters, and is not worked out.
    """
    offsets, amplitude = partials.offsets, partials.amplitude
    count = len(weight)
    worth = np.empty(count)
    before = np.arange(count) - 1
    after = np.arange(count) + 1
    # Error of the segment from a point; and without the point.
    current = np.zeros(count)
    instead = np.zeros(count)
    energy = np.zeros(count + 1)
    tree = np.zeros(2 * count + 2, np.uint64)
    cost = np.empty(count + 1)
    lost = np.empty(count, np.int64)
    pools = np.empty(count + 1)
    sizes = np.empty(count + 1, np.int64)
    for p in range(len(offsets) - 1):
        base = offsets[p]
        size = offsets[p + 1] - offsets[p]
        head = base
        tail = base + size - 1
        pooled = 0
        for k in range(size):
            energy[k + 1] = energy[k]
            for c in range(amplitude.shape[1]):
                energy[k + 1] += weight[base + k] * amplitude[base + k, c] ** 2
            tree[size + k], cost[k] = k, np.inf
        for node in range(size - 1, 0, -1):
            tree[node] = tree[2 * node]
        spent, stale, stale_end, left = 0.0, head, tail, size
        for step in range(size - 3):
            k = stale
            while True:
                if k == head or k == tail:
                    i, j = (after[k], after[after[k]]) if k == head else (before[before[k]], before[k])
                    outside = (
                        energy[i - base] - energy[k + 1 - base]
                        if k == head
                        else energy[k - base] - energy[j + 1 - base]
                    )
                    neighbours_error = current[k if k == head else j] + current[i]
                    now = neighbours_error - outside - energy[k + 1 - base] + energy[k - base]
                    instead[k] = _error(partials, weight, i, j, 1.0 * (k != head), 1.0 * (k != tail))
                else:
                    i, j = before[k], after[k]
                    now = current[i] + current[k]
                    instead[k] = _error(partials, weight, i, j, 1.0 * (i != head), 1.0 * (j != tail))
                cost[k - base] = instead[k] - now
                _set(tree, cost, size, k - base)
                if k == stale_end:
                    break
                k = after[k]
            k = base + np.int64(tree[1])
            if min(cost[k - base], (energy[size] - spent) / left) > enough:
                break
            left -= 1
            lost[step] = k
            pools[pooled] = cost[k - base]
            sizes[pooled] = 1
            spent += cost[k - base]
            pooled = _pool(pools, sizes, pooled)
            cost[k - base] = np.inf
            _set(tree, cost, size, k - base)
            if k == head:
                head = after[k]
                current[head], stale, stale_end = instead[k], head, after[head]
            elif k == tail:
                tail = before[k]
                current[before[tail]], stale, stale_end = instead[k], before[tail], tail
            else:
                stale, stale_end = before[k], after[k]
                current[stale], after[stale], before[stale_end] = instead[k], stale_end, stale
            stale = head if stale == after[head] else stale
            stale_end = tail if stale_end == before[tail] else stale_end
        for k in range(left):
            lost[size - left + k], head = head, after[head]
        pools[pooled] = energy[size] - spent
        sizes[pooled] = left
        step = 0
        for pool in range(_pool(pools, sizes, pooled)):
            for _ in range(sizes[pool]):
                worth[lost[step]] = pools[pool] / sizes[pool]
                step += 1
        if left > 3:
            for k in lost[size - left : size]:
                worth[k] = min(worth[k], cost[k - base])
    return worth


@inline
def _pool(pools: Array, sizes: Array, top: int) -> int:
    """Merge the newest loss with earlier ones that cost more per point. Returns the number of pools."""
    while top and pools[top] * sizes[top - 1] <= pools[top - 1] * sizes[top]:
        pools[top - 1] += pools[top]
        sizes[top - 1] += sizes[top]
        top -= 1
    return top + 1


def rank_whole(partials: BlockPartials, weight: Gain) -> Array:
    """The same for partials that stay or go whole."""
    return np.repeat(partials.sum(weight * partials.power) / partials.lengths, partials.lengths)


def with_midpoints(
    partials: BlockPartials, worth: Array, longer_than: float, budget: float
) -> tuple[BlockPartials, Array]:
    """Offer a point halfway between two that are both worth much.

    A long window measures seldom, and a loud partial may move faster than that. Halving a segment
    quarters the error of a straight line, so the new point is worth a small part of its neighbours.
    """
    offer = np.minimum(worth[1:], worth[:-1]) / 8
    offer[partials.last[:-1]] = 0
    rows = np.flatnonzero((np.diff(partials.time) > longer_than) & (offer > threshold(worth, ONCE, budget)))
    halved = insert(partials, rows, (partials.time[rows] + partials.time[rows + 1]) / 2)
    # The bend that lands a segment's phase is no measured frequency.
    halved.frequency[rows + 1 + np.arange(len(rows))] = (
        partials.frequency[rows] + partials.frequency[rows + 1]
    ) / 2
    return BlockPartials(halved), np.insert(worth, rows + 1, offer[rows])
