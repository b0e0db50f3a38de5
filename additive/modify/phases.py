"""New phases for partials whose frequency or timing has changed.

A partial's phase gains an offset that grows with its own phase advance, the same in every channel. What
is free is the offset at one point of each partial. Loudest first, each takes it from those already placed:
from a close neighbour, so that their sum keeps its shape; or in proportion from a partial to which it
stands in a harmonic ratio, so that a voice keeps its waveform. At an attack it is zero. This is
shape-invariant modification (Quatieri and McAulay 1992), without a pitch.
"""

import numpy as np

from ..machine.jit import inline, kernel
from ..model.arrays import Array, Indices
from ..model.partials import Partials
from ..synthesis.segment import TURN, fraction

_CELL_SECONDS = 0.01
_SLOTS = 96  # placed partials remembered in each cell


@kernel
def corrections(partials: Partials) -> Array:
    """The cycles by which each segment's phase departs from its frequencies, as the loud channels have it."""
    offsets, time, frequency, amplitude, phase = partials
    miss = np.zeros(len(time))
    for p in range(len(offsets) - 1):
        for k in range(offsets[p], offsets[p + 1] - 1):
            cycles, weight = 0.5 * (frequency[k] + frequency[k + 1]) * (time[k + 1] - time[k]), 1e-300
            for c in range(amplitude.shape[1]):
                share = (np.float64(amplitude[k, c]) + amplitude[k + 1, c]) ** 2
                miss[k] += share * fraction((phase[k + 1, c] - phase[k, c]) / TURN - cycles)
                weight += share
            miss[k] /= weight
    return miss


@inline
def _state(partials: Partials, offset: Array, miss: Array, k: int, at: float) -> tuple[float, float]:
    """Frequency and offset at a time, walking on from row k of a partial that lasts until then."""
    time, hz = partials.time, partials.frequency
    while time[k + 1] < at:
        k += 1
    u = (at - time[k]) / max(time[k + 1] - time[k], 1e-12)
    now = hz[k] + (hz[k + 1] - hz[k]) * u
    length = time[k + 1] - time[k]
    passed = 0.5 * (hz[k] + now) * u * length + miss[k] * u * u * (3 - 2 * u)
    whole = 0.5 * (hz[k] + hz[k + 1]) * length + miss[k]
    return now, offset[k] + (offset[k + 1] - offset[k]) * (passed / whole if whole > 0.5 else u)


@inline
def _inherited(
    partials: Partials, offset: Array, miss: Array, rows: Array, count: int, at: float, hz: float, near: float
) -> float:
    nearest, found = near, 0.0
    for slot in range(count):
        if abs(partials.frequency[rows[slot]] - hz) < 4 * near:
            other, value = _state(partials, offset, miss, rows[slot], at)
            if abs(other - hz) < nearest:
                nearest, found = abs(other - hz), value
    if nearest < 0.3 * near:
        return found
    for slot in range(min(count, 3)):
        other, value = _state(partials, offset, miss, rows[slot], at)
        for number in range(1, min(int(other / 55), 8) + 1):
            multiple = hz * number / other
            if multiple > 0.5 and abs(fraction(multiple)) < 0.03 + 0.001 * multiple:
                return value * np.rint(multiple) / number
    return found


@kernel
def offsets_for(
    partials: Partials, gained: Array, miss: Array, order: Indices, anchor: Array, fixed: Array, near: float
) -> Array:
    """The offset of every point, in cycles, unwrapped. `gained` is that of each segment, and `miss` its `corrections`.

    `anchor` is each partial's row at which the offset is `fixed`, or is to be inherited if that is NaN.
    """
    bounds, time = partials.offsets, partials.time
    offset, origin = np.zeros(len(time)), time.min()
    cells = int((time.max() - origin) / _CELL_SECONDS) + 2
    rows, counts = np.empty((cells, _SLOTS), np.int32), np.zeros(cells, np.int64)
    for p in order:
        first, last, k = bounds[p], bounds[p + 1] - 1, anchor[p]
        cell = int((time[k] - origin) / _CELL_SECONDS)
        offset[k] = fixed[p]
        if np.isnan(fixed[p]):
            offset[k] = _inherited(
                partials, offset, miss, rows[cell], counts[cell], time[k], partials.frequency[k], near
            )
        for j in range(k, last):
            offset[j + 1] = offset[j] + gained[j]
        for j in range(k, first, -1):
            offset[j - 1] = offset[j] - gained[j - 1]
        j = first
        for cell in range(
            int((time[first] - origin) / _CELL_SECONDS) + 1, int((time[last] - origin) / _CELL_SECONDS - 1e-6)
        ):
            while time[j + 1] <= origin + cell * _CELL_SECONDS:
                j += 1
            if counts[cell] < _SLOTS and gained[j] != 0:
                rows[cell, counts[cell]] = j
                counts[cell] += 1
    return offset
