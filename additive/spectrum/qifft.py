"""Peaks by corrected quadratic interpolation, with their slopes.

Under a Gaussian window the complex log spectrum of a linear chirp with an exponential envelope is an
exact parabola (Abe and Smith 2005). Smooth windows are close enough that the same three bins give
the two slopes, and with them the frequency, amplitude and phase at the window's centre.
"""

import math
from typing import NamedTuple

import numpy as np

from ..machine import lanes
from ..machine.jit import inline, kernel
from ..machine.lanes import WIDTH, Lanes
from ..model.arrays import Array, Indices, Places, Power, Spectra
from ..model.partials import HIGHEST_CYCLES
from .parabola import compiled_qint
from .windows import Window

# Its side lobes lie 92 dB down, so a threshold alone keeps them from being taken for peaks, and it is
# so near a Gaussian that the perceptual bias bound needs no zero padding.
WINDOW = Window("blackman-harris", 4)
_VALUES = 7  # the row of the gathered table at which the channels begin
QUIETEST = 1e-13  # power against the highest sample: the rounding of float32
# For peaks that are no sinusoids, against a true one's curvature: the most height to add, and the least bend to believe.
_MOST_HEIGHT, _LEAST_BEND = 0.4, 0.2


def side_lobe_limit(window: Window) -> float:
    """The power, against a frame's highest, that side lobes stay under even where several add up."""
    return max(10 ** ((window.side_lobe_db + 10) / 10), 1e-10) if window.side_lobe_db < -20 else 0.2


class Peaks(NamedTuple):
    """Peaks sorted by time, then frequency. Time is in samples, and frequency in cycles per sample."""

    time: Places
    frequency: Array
    glide: Array  # frequency change per sample
    growth: Array  # change of log amplitude per sample
    level: Array  # log amplitude over all channels
    sharpness: Array  # curvature over that of a sinusoid with this glide: near 1 for a true one
    length: Array  # of the window that measured it
    amplitude: Array  # (peaks, channels)
    phase: Array  # (peaks, channels), in radians


@inline
def _angle(real: Lanes, imaginary: Lanes) -> Lanes:
    """The argument within 1e-5 radians (Abramowitz and Stegun 4.4.47)."""
    x = lanes.absolute(real)
    y = lanes.absolute(imaginary)
    t = lanes.minimum(x, y) / (lanes.maximum(x, y) + 1e-37)
    s = t * t
    a = t * (0.9998660 + s * (-0.3302995 + s * (0.1801410 + s * (-0.0851330 + s * 0.0208351))))
    a = a + lanes.below(x, y) * (math.pi / 2 - 2 * a)
    a = a + lanes.below(real, 0) * (math.pi - 2 * a)
    return a - lanes.below(imaginary, 0) * 2 * a


@inline
def _within(value: Lanes, limit: float) -> Lanes:
    return lanes.minimum(lanes.maximum(value, -limit), limit)


@inline
def _highest(power: Power) -> float:
    top = np.int32(0)  # positive floats sort as integers, whose maximum vectorizes
    for k in range(len(power)):
        top = max(top, np.float32(power[k]).view(np.int32))
    return np.int32(top).view(np.float32)  # type: ignore[return-value]


@kernel
def local_maxima(power: Power, spans: Indices, side_lobes: float, floors: Array, edges: Array) -> Array:
    """Rows of (frame, bin) of the maxima in spans of (frame, low bin, high bin). Bin 0 counts: it holds DC.

    A maximum must pass `side_lobes` times the highest power of its frame, and `floors[frame, band]`,
    where bands lie between the bins of `edges`.
    """
    most_per_span = (spans[:, 2] - spans[:, 1]) // 2 + 2
    found = np.empty(((most_per_span).sum() + 1, 2), np.int32)
    # unsigned indices spare the check for negative ones
    count = np.uint64(0)
    one = np.uint64(1)
    for s in range(len(spans)):
        frame, row = spans[s, 0], power[spans[s, 0]]
        if s == 0 or frame != spans[s - 1, 0]:
            lowest = np.float32(QUIETEST + side_lobes * _highest(row))
        if spans[s, 1] == 0 and row[0] > max(row[1], lowest, floors[frame, 0]):
            found[count, 0], found[count, 1] = frame, 0
            count += one
        for band in range(len(edges) - 1):
            low = max(spans[s, 1], int(edges[band]), 1)
            high = min(spans[s, 2], int(edges[band + 1]))
            least = max(lowest, floors[frame, band])
            if high - low > 16 and _highest(row[low:high]) <= least:
                continue
            for k in range(np.uint64(low), np.uint64(high)):
                found[count, 0], found[count, 1] = frame, k
                rises = row[k] > max(row[k - one], least)
                count += np.uint64((rises) & (row[k] >= row[k + one]))
    return found[:count]


def all_maxima(power: Power, spans: Indices, window: Window) -> Array:
    """`local_maxima` with no floor but the window's side lobes."""
    floors = np.zeros((len(power), 1), np.float32)
    edges = np.array([0.0, power.shape[1] - 1])
    return local_maxima(power, spans, side_lobe_limit(window), floors, edges)


@inline
def _gather(spectra: Spectra, power: Power, frame: int, k: int, table: Array, lane: int) -> None:
    """A peak's three powers, its two steps of phase as complex numbers, and its value in each channel."""
    down = up = np.complex64(0)
    for c in range(len(spectra)):
        z = spectra[c, frame, k]
        down -= z * np.conj(spectra[c, frame, abs(k - 1)])
        up -= spectra[c, frame, k + 1] * np.conj(z)
        table[_VALUES + 2 * c, lane], table[_VALUES + 2 * c + 1, lane] = z.real, z.imag
    if k == 0:
        down = up = np.complex64(1)
    table[0, lane] = power[frame, abs(k - 1)]
    table[1, lane] = power[frame, k]
    table[2, lane] = power[frame, k + 1]
    table[3, lane], table[4, lane], table[5, lane], table[6, lane] = down.real, down.imag, up.real, up.imag


@inline
def _interpolate(table: Array, fit: tuple[float, ...]) -> None:
    """Turn gathered columns into (offset in bins, glide, growth, level, sharpness), and amplitudes and phases."""
    narrow = -0.25 / fit[4]  # the Gaussian exp(-narrow t²) that curves as this window does; t in size / 2π
    at = lanes.load(table, WIDTH)
    below = lanes.load(table, 0) / at + 1e-6
    above = lanes.load(table, 2 * WIDTH) / at + 1e-6
    d, height, bend = compiled_qint(0.5 * lanes.log(below), 0.0, 0.5 * lanes.log(above))
    height_bias = fit[2] + fit[3] * d * d
    height = lanes.minimum(height + d * d * (height_bias), -_MOST_HEIGHT * fit[4])
    offset_bias = d * (d * d - 0.25) * (fit[0] + fit[1] * d * d)
    d = d + offset_bias
    down = _angle(lanes.load(table, 3 * WIDTH), lanes.load(table, 4 * WIDTH))
    up = _angle(lanes.load(table, 5 * WIDTH), lanes.load(table, 6 * WIDTH))
    twist = 0.5 * (up - down)
    slope = 0.5 * (up + down) + 2 * twist * d
    turn = d * (slope - twist * d)
    chirp = _within(twist / lanes.minimum(bend, _LEAST_BEND * fit[4]), 2.0)
    slope = _within(slope, narrow**-0.5)
    delay = narrow * slope * slope
    widened = 1 + chirp * chirp
    sharpness = bend * widened / (fit[4] + fit[5] * d * d)
    # A peak broader than a steady sinusoid's is a swell, which the window has flattened.
    broadening = 0.5 * _within(1 - sharpness, 0.5)
    gain = lanes.exp(height - delay + broadening) * lanes.root(lanes.root(widened))
    turn = turn + chirp * delay - 0.5 * _angle(lanes.splat(1), chirp)
    chirp_shift = 2 * narrow * chirp * slope
    lanes.store(table, 0, d + _within(chirp_shift, 1.0))
    lanes.store(table, WIDTH, narrow / math.pi * chirp)
    lanes.store(table, 2 * WIDTH, -2 * narrow * slope)
    log_power = lanes.log(at * gain * gain)
    lanes.store(table, 3 * WIDTH, 0.5 * log_power)
    lanes.store(table, 4 * WIDTH, sharpness)
    for row in range(_VALUES * WIDTH, table.size, 2 * WIDTH):
        real = lanes.load(table, row)
        imaginary = lanes.load(table, row + WIDTH)
        magnitude = lanes.root(real * real + imaginary * imaginary)
        lanes.store(table, row, gain * magnitude)
        lanes.store(table, row + WIDTH, _angle(real, imaginary) + turn)


@kernel
def measure(
    spectra: Spectra, power: Power, found: Indices, centres: Places, length: int, fit: tuple[float, ...]
) -> Peaks:
    """Interpolate the maxima of spectra whose window sums to 2. `fit` comes from `bias.corrections`."""
    count = len(found)
    channels = spectra.shape[0]
    size = 2 * (spectra.shape[2] - 1)
    time = np.empty(count)
    frequency = np.empty(count)
    rest = np.empty((5, count), np.float32)
    amplitude = np.empty((count, channels), np.float32)
    phase = np.empty((count, channels), np.float32)
    table = np.empty((_VALUES + 2 * channels, WIDTH), np.float32)
    unit = 2 * math.pi / size
    for first in range(0, count, WIDTH):
        for lane in range(WIDTH):
            i = min(first + lane, count - 1)
            _gather(spectra, power, found[i, 0], found[i, 1], table, lane)
        _interpolate(table, fit)
        for lane in range(min(WIDTH, count - first)):
            i = first + lane
            k = found[i, 1]
            time[i] = centres[found[i, 0]]
            frequency[i] = min(max((k + table[0, lane]) / size, 0.0), HIGHEST_CYCLES)
            rest[0, i] = table[1, lane] * unit * unit
            rest[1, i] = table[2, lane] * unit
            rest[2, i], rest[3, i], rest[4, i] = table[3, lane], table[4, lane], length
            for c in range(channels):  # DC has no mirror image to share its amplitude with
                amplitude[i, c] = table[_VALUES + 2 * c, lane] * (1.0 if k else 0.5)
                phase[i, c] = table[_VALUES + 2 * c + 1, lane] + math.pi * (k & 1)
    return Peaks(time, frequency, rest[0], rest[1], rest[2], rest[3], rest[4], amplitude, phase)
