"""Ranking breakpoints by what their loss would cost, so that any budget is met by a threshold.

Each partial loses its cheapest point again and again, down to nothing. An inner point leaves its
neighbours to be joined; an end point leaves its neighbour to become the silent end.
"""

from typing import NamedTuple

import numpy as np

from ..machine import lanes
from ..machine.jit import index, inline, kernel
from ..machine.lanes import WIDTH
from ..model.arrays import Array, Gain, Indices
from ..model.partials import BlockPartials
from ..synthesis.cutting import insert
from ..synthesis.segment import TURN, fraction, phase_cubic
from .budget import ONCE, threshold

# The weight of detuning: the phase cubic can hide a bend that edits and other programs would miss.
_TUNING = 40.0
_KNEE = 0.02  # cycles per sample, above which detuning is relative to the frequency
_CHORD_BEND = 1.45  # of the series for a chord, fitted up to half a cycle
_FEWEST = 3  # points of a partial: one that sounds, between two silent ends
_GONE = np.float32(3e38)  # the cost of a point that has been lost already


class _Ledger(NamedTuple):
    """The state of one partial while it is thinned. Its points are numbered from 0."""

    before: Indices  # each point's neighbours among those that are left
    after: Indices
    energy: Array  # weighted, of all the points before each
    error: Array  # of the segment that begins at each point
    error_without: Array  # of the segment that would take each point's place
    cost: Array  # float32: what the loss of each point would add to the error
    lost: Indices  # the points, in the order of their loss
    pool_cost: Array  # of runs of losses that are worth making only together
    pool_size: Indices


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
            miss = fraction(cubic[0] + t * mean_rate - phase[k, c] * (1 / TURN))
            chord = TURN * miss * (1 - _CHORD_BEND * miss * miss)  # 2 sin(π miss), near enough
            a = a0 + slope * t
            detuned = (frequency[i] + glide * t - frequency[k]) * tuning
            phase_error = a * amplitude[k, c] * (chord * chord + detuned * detuned)
            error += weight[k] * ((a - amplitude[k, c]) ** 2 + phase_error)
    return error


@inline
def _price_inner(
    partials: BlockPartials, weight: Gain, ledger: _Ledger, first: int, k: int, head: int, tail: int
) -> None:
    """Its neighbours would be joined."""
    i = ledger.before[k]
    j = ledger.after[k]
    joined = _error(partials, weight, first + i, first + j, 1.0 * (i != head), 1.0 * (j != tail))
    ledger.error_without[k] = joined
    ledger.cost[k] = joined - ledger.error[i] - ledger.error[k]


@inline
def _price_head(partials: BlockPartials, weight: Gain, ledger: _Ledger, first: int, head: int) -> None:
    """The next point would become the silent start, and all before that would be lost."""
    i = ledger.after[head]
    fade_in = _error(partials, weight, first + i, first + ledger.after[i], 0.0, 1.0)
    dropped = ledger.energy[i] - ledger.energy[head]
    ledger.error_without[head] = fade_in
    ledger.cost[head] = fade_in + dropped - ledger.error[head] - ledger.error[i]


@inline
def _price_tail(partials: BlockPartials, weight: Gain, ledger: _Ledger, first: int, tail: int) -> None:
    j = ledger.before[tail]
    i = ledger.before[j]
    fade_out = _error(partials, weight, first + i, first + j, 1.0, 0.0)
    dropped = ledger.energy[tail + 1] - ledger.energy[j + 1]
    ledger.error_without[tail] = fade_out
    ledger.cost[tail] = fade_out + dropped - ledger.error[i] - ledger.error[j]


@inline
def _open(partials: BlockPartials, weight: Gain, ledger: _Ledger, first: int, size: int) -> None:
    """Enter a partial with all its points."""
    energy = 0.0
    for k in range(size):
        ledger.before[k] = k - 1
        ledger.after[k] = k + 1
        ledger.error[k] = 0
        for c in range(partials.amplitude.shape[1]):
            energy += weight[first + k] * partials.amplitude[first + k, c] ** 2
        ledger.energy[k + 1] = energy
    lanes.store(ledger.cost, size, lanes.splat(_GONE))
    if size > _FEWEST:
        _price_head(partials, weight, ledger, first, 0)
        _price_tail(partials, weight, ledger, first, size - 1)
        for k in range(1, size - 1):
            _price_inner(partials, weight, ledger, first, k, 0, size - 1)


@inline
def _cheapest(cost: Array, size: int) -> int:
    """The first of the points that cost least."""
    lowest = lanes.splat(_GONE)
    place = lanes.splat(0)
    for at in range(0, size, WIDTH):
        costs = lanes.load(cost, at)
        place = lanes.maximum(place, lanes.below(costs, lowest) * at)
        lowest = lanes.minimum(lowest, costs)
    is_dearer = lanes.below(lanes.least(lowest), lowest)
    return index(int(lanes.least(place + lanes.count_from(0) + is_dearer * size)))


@inline
def _lose(
    partials: BlockPartials, weight: Gain, ledger: _Ledger, first: int, k: int, head: int, tail: int
) -> tuple[int, int]:
    """Take out a point, and price those anew that it bears on. Returns the first and the last that are left."""
    before, after = ledger.before, ledger.after
    if k == head:
        head = after[k]
        i, j = head, after[head]
    elif k == tail:
        tail = before[k]
        i, j = before[tail], tail
    else:
        i, j = before[k], after[k]
    after[i] = j
    before[j] = i
    ledger.error[i] = ledger.error_without[k]
    ledger.cost[k] = _GONE
    if i == head or i == after[head]:
        _price_head(partials, weight, ledger, first, head)
    if j == tail or j == before[tail]:
        _price_tail(partials, weight, ledger, first, tail)
    if i != head:
        _price_inner(partials, weight, ledger, first, i, head, tail)
    if j != tail:
        _price_inner(partials, weight, ledger, first, j, head, tail)
    return head, tail


@inline
def _pooled(ledger: _Ledger, pools: int, cost: float, size: int) -> int:
    """Add a loss, merged with the earlier ones that cost more per point: pool adjacent violators (Ayer et al. 1955).

    Returns the number of pools.
    """
    while pools and cost * ledger.pool_size[pools - 1] <= ledger.pool_cost[pools - 1] * size:
        pools -= 1
        cost += ledger.pool_cost[pools]
        size += ledger.pool_size[pools]
    ledger.pool_cost[pools] = cost
    ledger.pool_size[pools] = size
    return pools + 1


@inline
def _rank_one(
    partials: BlockPartials, weight: Gain, ledger: _Ledger, first: int, size: int, enough: float, worth: Array
) -> None:
    _open(partials, weight, ledger, first, size)
    head = 0
    tail = size - 1
    left = size
    pools = 0
    energy_left = ledger.energy[size]
    while left > _FEWEST:
        k = _cheapest(ledger.cost, size)
        cost = np.float64(ledger.cost[k])
        if min(cost, energy_left / left) > enough:
            break
        ledger.lost[size - left] = k
        left -= 1
        energy_left -= cost
        pools = _pooled(ledger, pools, cost, 1)
        head, tail = _lose(partials, weight, ledger, first, k, head, tail)
    # The points that are left go together.
    for step in range(size - left, size):
        ledger.lost[step] = head
        head = ledger.after[head]
    pools = _pooled(ledger, pools, energy_left, left)
    step = 0
    for pool in range(pools):
        for _ in range(ledger.pool_size[pool]):
            k = ledger.lost[step]
            alone = ledger.cost[k] if left > _FEWEST else _GONE
            worth[first + k] = min(ledger.pool_cost[pool] / ledger.pool_size[pool], alone)
            step += 1


@kernel
def rank(partials: BlockPartials, weight: Gain, enough: float) -> Array:
    """The weighted error per point saved at which each point goes.

    It never falls along the order of loss. Past `enough` the order no longer matters, and is not worked out.
    """
    offsets = partials.offsets
    longest = 0
    for p in range(len(offsets) - 1):
        longest = max(longest, offsets[p + 1] - offsets[p])
    whole = np.zeros((4, longest), np.uint32)
    real = np.zeros((4, longest + 1))
    cost = np.empty(longest + WIDTH, np.float32)
    ledger = _Ledger(whole[0], whole[1], real[0], real[1], real[2], cost, whole[2], real[3], whole[3])
    worth = np.empty(len(weight))
    for p in range(len(offsets) - 1):
        _rank_one(
            partials, weight, ledger, index(offsets[p]), index(offsets[p + 1] - offsets[p]), enough, worth
        )
    return worth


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
