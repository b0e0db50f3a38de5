"""New phases for partials whose frequency or timing has changed.

A partial's phase gains an offset that grows with its own phase advance, the same in every channel. What
is free is the offset at one point of each partial. Loudest first, each takes it from those already placed:
from a close neighbour, so that their sum keeps its shape; or in proportion from a partial to which it
stands in a harmonic ratio, so that a voice keeps its waveform. At an attack it is zero. This is
shape-invariant modification (Quatieri and McAulay 1992), without a pitch.

A brief, faint partial beside a loud one is no tone of its own, but a detail of the loud one's envelope. It
follows that one's offset throughout, as bins follow their peak in a phase-locked vocoder (Laroche and Dolson 1999).
"""

import math
from typing import NamedTuple

import numpy as np

from ..machine.jit import inline, kernel
from ..model.arrays import Array, Indices, Seconds
from ..model.partials import Partials
from ..synthesis.segment import TURN, fraction

_CELL_SECONDS, _CELL_HZ = 0.01, 30.0
_COLUMNS = 400  # of cells
_WIDENING_HZ = 10_000  # at which they are twice as wide
_LEADERS = 3  # the loudest partials of a moment, to which others may be harmonics
_LOWEST_PITCH_HZ = 55.0
_HIGHEST_LEADER = 8  # the harmonic number that a leader may have
_IN_TUNE = 0.03  # of the spacing of harmonics, by which any may miss its place
_IN_TUNE_SLACK = 0.001  # and so much more for each number
_NEIGHBOUR_HZ = 125.0  # within which two partials may be one sound
_CLOSE_HZ = 39.0  # and surely are
_MOST_PULL_HZ = 40.0  # by which a partial is detuned to follow a neighbour
_BRIEF_SECONDS = (
    0.25  # the life at which that has halved. A real note of 0.1 s, 12 dB down, strays by 10 cents
)
_DOMINANCE = 3.0  # the ratio of their amplitudes from which it follows
_LEAST_PULL_HZ = 0.3  # that is worth the search
_MOST_PULL_CYCLES = 0.4  # that one segment can hold
_NONE = -1


class _Placed(NamedTuple):
    """The partials that have their offsets, on a grid of time and frequency."""

    origin: float  # seconds
    rows: Indices  # (cells, columns + leaders): where the segment of the loudest one there begins
    leaders: Indices  # (cells): how many there are. Without any, that cell's rows are not yet set
    amplitude: Array  # of every point
    end: Seconds  # of every point's partial
    miss: Array  # of every segment, in cycles
    offset: Array  # of every point, in cycles


@kernel
def corrections(partials: Partials) -> Array:
    """The cycles by which each segment's phase departs from its frequencies, as the loud channels have it."""
    offsets, time, frequency, amplitude, phase = partials
    miss = np.zeros(len(time))
    for p in range(len(offsets) - 1):
        for k in range(offsets[p], offsets[p + 1] - 1):
            cycles = 0.5 * (frequency[k] + frequency[k + 1]) * (time[k + 1] - time[k])
            weight = 1e-300
            for c in range(amplitude.shape[1]):
                share = (np.float64(amplitude[k, c]) + amplitude[k + 1, c]) ** 2
                measured_cycles = (phase[k + 1, c] - phase[k, c]) / TURN
                miss[k] += share * fraction(measured_cycles - cycles)
                weight += share
            miss[k] /= weight
    return miss


@inline
def _column(hz: float) -> int:
    widening = 1 + max(hz, 0.0) / _WIDENING_HZ
    return min(int(_WIDENING_HZ / _CELL_HZ * math.log(widening)), _COLUMNS - 1)


@inline
def _state(partials: Partials, placed: _Placed, k: int, at: float) -> tuple[float, float, float]:
    """Frequency, offset and amplitude at a time, walking on from row k. The amplitude is 0 if it does not sound."""
    time, hz, offset, amplitude = partials.time, partials.frequency, placed.offset, placed.amplitude
    if k == _NONE or not time[k] <= at <= placed.end[k]:
        return 0.0, 0.0, 0.0
    while time[k + 1] < at:
        k += 1
    length = time[k + 1] - time[k]
    u = (at - time[k]) / max(length, 1e-12)
    now = hz[k] + (hz[k + 1] - hz[k]) * u
    mean_hz_so_far = 0.5 * (hz[k] + now) * u
    passed = mean_hz_so_far * length + placed.miss[k] * u * u * (3 - 2 * u)
    mean_hz = 0.5 * (hz[k] + hz[k + 1])
    whole = mean_hz * length + placed.miss[k]
    gained = (offset[k + 1] - offset[k]) * (passed / whole if whole > 0.5 else u)
    return now, offset[k] + gained, amplitude[k] + (amplitude[k + 1] - amplitude[k]) * u


@inline
def _inherited(partials: Partials, placed: _Placed, k: int) -> float:
    """The offset that row k takes from the placed partials."""
    at, hz = partials.time[k], partials.frequency[k]
    cell = int((at - placed.origin) / _CELL_SECONDS)
    nearest = _NEIGHBOUR_HZ
    found = 0.0
    if not placed.leaders[cell]:
        return found
    for column in range(_column(hz - _NEIGHBOUR_HZ), _column(hz + _NEIGHBOUR_HZ) + 1):
        other, offset, amplitude = _state(partials, placed, placed.rows[cell, column], at)
        if amplitude and abs(other - hz) < nearest:
            nearest = abs(other - hz)
            found = offset
    for leader in range(placed.leaders[cell] if nearest > _CLOSE_HZ else 0):
        other, offset, _ = _state(partials, placed, placed.rows[cell, _COLUMNS + leader], at)
        for number in range(1, min(int(other / _LOWEST_PITCH_HZ), _HIGHEST_LEADER) + 1):
            multiple = hz * number / other
            if multiple > 0.5 and abs(fraction(multiple)) < _IN_TUNE + _IN_TUNE_SLACK * multiple:
                return offset * np.rint(multiple) / number
    return found


@inline
def _pull(partials: Partials, placed: _Placed, k: int, own_offset: float, own_amplitude: float) -> float:
    """The cycles from row k's offset to the mean of its neighbours' and its own, weighted by their amplitudes."""
    at, hz = partials.time[k], partials.frequency[k]
    cell = int((at - placed.origin) / _CELL_SECONDS)
    along = _DOMINANCE * own_amplitude
    across = 0.0
    if not placed.leaders[cell]:
        return 0.0
    for column in range(_column(hz - _NEIGHBOUR_HZ), _column(hz + _NEIGHBOUR_HZ) + 1):
        other, offset, amplitude = _state(partials, placed, placed.rows[cell, column], at)
        distance = ((other - hz) / _NEIGHBOUR_HZ) ** 2
        weight = amplitude * (1 - distance)
        if weight > 0:
            angle = np.float32(TURN * fraction(offset - own_offset))
            along = along + weight * math.cos(angle)
            across = across + weight * math.sin(angle)
    return math.atan2(across, along) / TURN if across else 0.0


@inline
def _place(partials: Partials, placed: _Placed, gained: Array, first: int, last: int) -> None:
    """Enter a partial in the cells that it crosses. One that does not move leads no other."""
    time, amplitude, k = partials.time, placed.amplitude, first
    low = (time[first] - placed.origin) / _CELL_SECONDS
    high = (time[last] - placed.origin) / _CELL_SECONDS
    for cell in range(int(low), int(high) + 1 if last > first else 0):
        while k + 1 < last and time[k + 1] <= placed.origin + cell * _CELL_SECONDS:
            k += 1
        if gained[k] == 0:
            continue
        for column in range(0 if placed.leaders[cell] else _COLUMNS):
            placed.rows[cell, column] = _NONE
        if placed.leaders[cell] < _LEADERS:
            placed.rows[cell, _COLUMNS + placed.leaders[cell]] = k
            placed.leaders[cell] += 1
        column = _column(partials.frequency[k])
        rival = placed.rows[cell, column]
        if rival == _NONE or amplitude[rival] + amplitude[rival + 1] < amplitude[k] + amplitude[k + 1]:
            placed.rows[cell, column] = k


@kernel
def _walk(
    partials: Partials,
    placed: _Placed,
    gained: Array,
    order: Indices,
    anchor: Indices,
    fixed: Array,
    pulled: Array,
) -> None:
    time, offset = partials.time, placed.offset
    for p in order:
        first = partials.offsets[p]
        last = partials.offsets[p + 1] - 1
        start = anchor[p]
        offset[start] = _inherited(partials, placed, start) if math.isnan(fixed[p]) else fixed[p]
        longevity = ((time[last] - time[first]) / _BRIEF_SECONDS) ** 4
        most_hz = _MOST_PULL_HZ / (1 + longevity)
        for step in (1, -1):
            for k in range(start + step, (last if step > 0 else first) + step, step):
                segment = min(k, k - step)
                offset[k] = offset[k - step] + step * gained[segment]
                if most_hz > _LEAST_PULL_HZ and gained[segment] != 0:
                    most = min(most_hz * (time[segment + 1] - time[segment]), _MOST_PULL_CYCLES)
                    amplitude = 0.5 * (placed.amplitude[k] + placed.amplitude[k - step])
                    pull = min(max(_pull(partials, placed, k, offset[k], amplitude), -most), most)
                    offset[k] = offset[k] + pull
                    pulled[segment] = step * pull
        _place(partials, placed, gained, first, last)


def offsets_for(
    partials: Partials, gained: Array, miss: Array, anchor: Indices, fixed: Array
) -> tuple[Array, Array]:
    """The offset of every point, unwrapped, and what following a neighbour has added to each segment. All are in cycles.

    `gained` is each segment's own offset, and `miss` its `corrections`. `anchor` is each partial's row at which
    the offset is `fixed`, or is to be inherited if that is NaN.
    """
    time = partials.time
    pulled = np.zeros(len(partials.time))
    cells = int(np.ptp(time) / _CELL_SECONDS) + 2
    rows = np.empty((cells, _COLUMNS + _LEADERS), np.int32)
    leaders = np.zeros(cells, np.int8)
    amplitude = np.sqrt(partials.power)
    end = time[partials.last].repeat(partials.lengths)
    placed = _Placed(float(time.min()), rows, leaders, amplitude, end, miss, np.zeros(len(time)))
    _walk(partials, placed, gained, np.argsort(-partials.energy, kind="stable"), anchor, fixed, pulled)
    return placed.offset, pulled
