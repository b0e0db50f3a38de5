"""From chains of peaks to partials: fades at both ends, and attacks that start when the sound does."""

import math
from typing import NamedTuple

import numpy as np

from ..machine.jit import index, inline, kernel
from ..model.arrays import Gain, Indices, Places
from ..model.partials import HIGHEST_CYCLES, BlockPartials, Partials
from ..spectrum.qifft import Peaks
from ..synthesis.segment import TURN, fraction
from .onsets import Onsets

_REACH = 0.45  # in window lengths: how far ahead of its centre a window feels an attack
_SETTLED = 0.1  # and how long after the attack its measurement is usable
ATTACK_SECONDS = 0.001
# A partial takes part in an attack if it jumps by this much, and if little sounded near it just before.
_JUMP = math.log(2.5)
_OVER_SILENCE = math.log(15)
_CROWDED = 1.5  # attack lengths after an onset, within which a peak adds no point of its own


class _Points(NamedTuple):
    """The points of the partials, before they have values of their own."""

    source: Indices  # the peak that each is drawn from
    time: Places
    gain: Gain  # 0 at a silent end, else 1


@inline
def _put(points: _Points, n: int, source: int, time: float, gain: float) -> int:
    """Write the n-th point. Returns the number of the next."""
    points.source[n] = source
    points.time[n] = time
    points.gain[n] = gain
    return index(n + 1)


@inline
def _after_attack(peaks: Peaks, order: Indices, k: int, stop: int, onset: float) -> tuple[int, float]:
    """A chain's first usable peak after an onset, and its highest level while its windows still feel the onset."""
    time, length = peaks.time, peaks.length
    while k < stop - 1 and time[order[k]] < onset + _SETTLED * length[order[k]]:
        k += 1
    loudest = -np.inf
    for peak in order[k:stop]:
        loudest = max(loudest, peaks.level[peak])
        if time[peak] > onset + _REACH * length[peak]:
            break
    return k, loudest


@inline
def _level_before(onsets: Onsets, number: int, frequency: float) -> float:
    size = 2 * (onsets.before.shape[1] - 1)
    power = onsets.before[number, round(frequency * size)]
    return 0.5 * np.log(power + 1e-30)


@inline
def _plan_chain(
    peaks: Peaks,
    order: Indices,
    k: int,
    stop: int,
    onsets: Onsets,
    attack: float,
    fade: float,
    points: _Points,
    first: int,
) -> int:
    """Write the points of the chain `order[k:stop]`, from the point `first` on. Returns where they end."""
    time, length = peaks.time, peaks.length
    n = first
    behind = time[order[k]] - fade * length[order[k]]  # the time of the last point, or of the fade's start
    coming = 0  # the first onset that is later than that
    for onset in onsets.time:
        coming += onset <= behind
    while k < stop:
        peak = order[k]
        while coming < len(onsets.time) and onsets.time[coming] <= behind:
            coming += 1
        if coming < len(onsets.time) and onsets.time[coming] < time[peak] + _REACH * length[peak]:
            onset = onsets.time[coming]
            after, loudest = _after_attack(peaks, order, k, stop, onset)
            was_quiet = _level_before(onsets, coming, peaks.frequency[peak]) + _OVER_SILENCE < loudest
            jumps = n == first or peaks.level[points.source[n - 1]] + _JUMP < loudest
            coming += 1
            if was_quiet and jumps:
                k = after
                peak = order[k]
                if time[peak] < onset - _SETTLED * length[peak]:  # nothing but the attack's own smear
                    break
                held = points.source[n - 1] if n > first else peak
                n = _put(points, n, held, onset, n > first)
                n = _put(points, n, peak, onset + attack, 1.0)
                behind = onset + attack
                if time[peak] < onset + _CROWDED * attack:
                    k += 1
                    continue
        if n == first:
            n = _put(points, n, peak, behind, 0.0)
        n = _put(points, n, peak, time[peak], 1.0)
        behind = time[peak]
        k = index(k + 1)
    if n == first:
        return n
    last = points.source[n - 1]
    return _put(points, n, last, behind + fade * length[last], 0.0)


@kernel
def _plan(
    peaks: Peaks,
    offsets: Indices,
    order: Indices,
    onsets: Onsets,
    attack: float,
    fade: float,
    points: _Points,
) -> Indices:
    """Write the points of every chain. Returns the offsets of the partials."""
    bounds = np.zeros(len(offsets), np.int64)
    count = 0
    for chain in range(len(offsets) - 1):
        first = index(bounds[count])
        n = _plan_chain(
            peaks, order, index(offsets[chain]), offsets[chain + 1], onsets, attack, fade, points, first
        )
        count += n > first
        bounds[count] = n
    return bounds[: count + 1]


@kernel
def _draw(peaks: Peaks, offsets: Indices, points: _Points) -> Partials:
    """Each point lies on its peak's own glide."""
    count = offsets[-1]
    channels = peaks.phase.shape[1]
    frequency = np.empty(count)
    amplitude = np.empty((count, channels), np.float32)
    phase = np.empty((count, channels), np.float32)
    for c in range(channels):
        for n in range(count):
            peak = points.source[n]
            ahead = points.time[n] - peaks.time[peak]
            glided = peaks.frequency[peak] + peaks.glide[peak] * ahead
            frequency[n] = min(max(glided, 0.0), HIGHEST_CYCLES)
            cycles = 0.5 * (peaks.frequency[peak] + frequency[n]) * ahead
            amplitude[n, c] = points.gain[n] * peaks.amplitude[peak, c]
            phase[n, c] = TURN * fraction(peaks.phase[peak, c] / TURN + cycles)
    return Partials(offsets, points.time[:count], frequency, amplitude, phase)


def shape(
    peaks: Peaks, offsets: Indices, order: Indices, onsets: Onsets, rate: int, fade: float
) -> BlockPartials:
    room = 3 * len(order) + 2 * len(offsets)
    points = _Points(np.empty(room, np.uint32), np.empty(room), np.empty(room, np.float32))
    bounds = _plan(peaks, offsets, order, onsets, ATTACK_SECONDS * rate, fade, points)
    return BlockPartials(_draw(peaks, bounds, points))
