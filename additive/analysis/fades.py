"""From chains of peaks to partials: fades at both ends, and attacks that start when the sound does."""

import math

import numpy as np

from ..machine.jit import kernel
from ..model.arrays import Array, Gain, Indices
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


@kernel
def _plan(
    peaks: Peaks, offsets: Indices, order: Indices, attacks: Onsets, attack: float, fade: float
) -> tuple[Array, Array, Array, Array]:
    """For every point of the partials: the peak that it is drawn from, its time, and a gain."""
    time, level, length, onsets = peaks.time, peaks.level, peaks.length, attacks.time
    room = 3 * len(order) + 2 * len(offsets)
    source = np.empty(room, np.int64)
    at = np.empty(room)
    gain = np.ones(room)
    bounds = np.zeros(len(offsets), np.int64)
    count = 0
    n = 0
    for chain in range(len(offsets) - 1):
        k = offsets[chain]
        stop = offsets[chain + 1]
        first = n
        coming = 0  # the first onset that is not behind us
        while k < stop:
            peak = order[k]
            behind = at[n - 1] if n > first else time[peak] - fade * length[peak]
            while coming < len(onsets) and onsets[coming] <= behind:
                coming += 1
            if coming < len(onsets) and onsets[coming] < time[peak] + _REACH * length[peak]:
                onset, after, loudest = onsets[coming], k, -np.inf
                ahead = attacks.before[
                    coming, round(peaks.frequency[peak] * 2 * (attacks.before.shape[1] - 1))
                ]
                coming += 1
                while after < stop - 1 and time[order[after]] < onset + _SETTLED * length[order[after]]:
                    after += 1
                for j in range(after, stop):
                    loudest = max(loudest, level[order[j]])
                    if time[order[j]] > onset + _REACH * length[order[j]]:
                        break
                if 0.5 * np.log(ahead + 1e-30) + _OVER_SILENCE < loudest and (
                    n == first or level[source[n - 1]] + _JUMP < loudest
                ):
                    k, peak = after, order[after]
                    if time[peak] < onset - _SETTLED * length[peak]:  # nothing but the attack's own smear
                        break
                    source[n], at[n], gain[n] = (
                        (source[n - 1], onset, 1.0) if n > first else (peak, onset, 0.0)
                    )
                    source[n + 1] = peak
                    at[n + 1] = onset + attack
                    gain[n + 1] = 1.0
                    n += 2
                    if time[peak] < onset + _CROWDED * attack:
                        k += 1
                        continue
            if n == first:
                source[n], at[n], gain[n] = peak, behind, 0.0
                n += 1
            source[n], at[n], gain[n] = peak, time[peak], 1.0
            n = n + 1
            k = k + 1
        if n > first:
            gain[n] = 0.0
            at[n] = at[n - 1] + fade * length[source[n - 1]]
            source[n] = source[n - 1]
            n = n + 1
            count = count + 1
            bounds[count] = n
    return bounds[: count + 1], source[:n], at[:n], gain[:n]


@kernel
def _draw(peaks: Peaks, offsets: Indices, source: Array, at: Array, gain: Gain) -> Partials:
    frequency = np.empty(len(at))
    amplitude = np.empty((len(at), peaks.phase.shape[1]), np.float32)
    phase = np.empty_like(amplitude)
    for n in range(len(at)):
        peak = source[n]
        ahead = at[n] - peaks.time[peak]
        frequency[n] = min(max(peaks.frequency[peak] + peaks.glide[peak] * ahead, 0.0), HIGHEST_CYCLES)
        cycles = 0.5 * (peaks.frequency[peak] + frequency[n]) * ahead
        for c in range(peaks.phase.shape[1]):
            amplitude[n, c] = gain[n] * peaks.amplitude[peak, c]
            phase[n, c] = TURN * fraction(peaks.phase[peak, c] / TURN + cycles)
    return Partials(offsets, at, frequency, amplitude, phase)


def shape(
    peaks: Peaks, offsets: Indices, order: Indices, onsets: Onsets, rate: int, fade: float
) -> BlockPartials:
    return BlockPartials(_draw(peaks, *_plan(peaks, offsets, order, onsets, ATTACK_SECONDS * rate, fade)))
