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
# A table holds one peak in each lane. These are its rows: as they are gathered, and once they are interpolated.
_BELOW, _AT, _ABOVE, _STEP_DOWN, _STEP_UP = 0, 1, 2, 3, 5  # powers; and steps of phase, each a complex number
_OFFSET, _GLIDE, _GROWTH, _LEVEL, _SHARPNESS = range(5)
_VALUES = 7  # from here on, two for each channel: a complex value, and then an amplitude and a phase
QUIETEST = 1e-13  # power against the highest sample: the rounding of float32
# Limits for peaks that are no sinusoids, against the curvature of a true one.
_MOST_HEIGHT = 0.4  # that the parabola may add
_LEAST_BEND = 0.2  # of the parabola, that is believed
_ADDED_LOBES_DB = 10  # by which several side lobes may pass one
_LOW_LOBES_DB = -20  # side lobes above this cannot be kept out by their level
_HIGH_LOBES_LIMIT = 0.2  # so only peaks with this share of the highest power are taken
_ARCTANGENT = (0.9998660, -0.3302995, 0.1801410, -0.0851330, 0.0208351)  # of the odd powers, from 0 to 1


def side_lobe_limit(window: Window) -> float:
    """The power, against a frame's highest, that side lobes stay under even where several add up."""
    if window.side_lobe_db >= _LOW_LOBES_DB:
        return _HIGH_LOBES_LIMIT
    highest_db = window.side_lobe_db + _ADDED_LOBES_DB
    return max(10 ** (highest_db / 10), 1e-10)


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
    tangent = lanes.minimum(x, y) / (lanes.maximum(x, y) + 1e-37)
    square = tangent * tangent
    series = _ARCTANGENT[3] + square * _ARCTANGENT[4]
    series = _ARCTANGENT[2] + square * series
    series = _ARCTANGENT[1] + square * series
    in_octant = tangent * (_ARCTANGENT[0] + square * series)
    in_quadrant = in_octant + lanes.below(x, y) * (math.pi / 2 - 2 * in_octant)
    in_half = in_quadrant + lanes.below(real, 0) * (math.pi - 2 * in_quadrant)
    return in_half - lanes.below(imaginary, 0) * 2 * in_half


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
    room = 1
    for s in range(len(spans)):
        room += (spans[s, 2] - spans[s, 1]) // 2 + 2
    found = np.empty((room, 2), np.int32)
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
                count += np.uint64(rises & (row[k] >= row[k + one]))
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
    table[_BELOW, lane] = power[frame, abs(k - 1)]
    table[_AT, lane] = power[frame, k]
    table[_ABOVE, lane] = power[frame, k + 1]
    table[_STEP_DOWN, lane], table[_STEP_DOWN + 1, lane] = down.real, down.imag
    table[_STEP_UP, lane], table[_STEP_UP + 1, lane] = up.real, up.imag


@inline
def _row(table: Array, row: int) -> Lanes:
    return lanes.load(table, row * WIDTH)


@inline
def _magnitude_parabola(table: Array, fit: tuple[float, ...]) -> tuple[Lanes, Lanes, Lanes]:
    """Through the three log magnitudes: its top's offset in bins and height in nepers, less their bias; and its bend."""
    at = _row(table, _AT)
    below = 0.5 * lanes.log(_row(table, _BELOW) / at + 1e-6)
    above = 0.5 * lanes.log(_row(table, _ABOVE) / at + 1e-6)
    offset, height, bend = compiled_qint(below, 0.0, above)
    square = offset * offset
    height_bias = square * (fit[2] + fit[3] * square)
    offset_bias = offset * (square - 0.25) * (fit[0] + fit[1] * square)
    return offset + offset_bias, lanes.minimum(height + height_bias, -_MOST_HEIGHT * fit[4]), bend


@inline
def _phase_parabola(table: Array, offset: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Through the three phases, at this offset: its rise from the middle bin, its slope and its bend, in radians."""
    down = _angle(_row(table, _STEP_DOWN), _row(table, _STEP_DOWN + 1))
    up = _angle(_row(table, _STEP_UP), _row(table, _STEP_UP + 1))
    bend = 0.5 * (up - down)
    slope = 0.5 * (up + down) + 2 * bend * offset
    return offset * (slope - bend * offset), slope, bend


@inline
def _interpolate(table: Array, fit: tuple[float, ...]) -> None:
    """From the gathered rows to the interpolated ones. Frequency is in bins, and time in size / 2π samples."""
    steady_bend = fit[4]  # of the log magnitude, for a steady sinusoid under this window
    narrow = -0.25 / steady_bend  # the Gaussian exp(-narrow t²) bends as much
    offset, height, bend = _magnitude_parabola(table, fit)
    turn, phase_slope, phase_bend = _phase_parabola(table, offset)

    # A glide bends the phase, and widens and lowers the peak.
    chirp = _within(phase_bend / lanes.minimum(bend, _LEAST_BEND * steady_bend), 2.0)
    widening = 1 + chirp * chirp
    sharpness = bend * widening / (steady_bend + fit[5] * offset * offset)
    # A growth tilts the phase, since the energy lies off the window's centre, where the sound is louder.
    phase_slope = _within(phase_slope, narrow**-0.5)
    off_centre = narrow * phase_slope * phase_slope
    # A peak broader than a steady sinusoid's is a swell, which the window has flattened.
    flattening = 0.5 * _within(1 - sharpness, 0.5)

    # From the peak to the sinusoid at the window's centre.
    gain = lanes.exp(height - off_centre + flattening) * lanes.root(lanes.root(widening))
    turn = turn + chirp * off_centre - 0.5 * _angle(lanes.splat(1), chirp)
    shift = _within(2 * narrow * chirp * phase_slope, 1.0)
    log_power = lanes.log(_row(table, _AT) * gain * gain)
    lanes.store(table, _OFFSET * WIDTH, offset + shift)
    lanes.store(table, _GLIDE * WIDTH, narrow / math.pi * chirp)
    lanes.store(table, _GROWTH * WIDTH, -2 * narrow * phase_slope)
    lanes.store(table, _LEVEL * WIDTH, 0.5 * log_power)
    lanes.store(table, _SHARPNESS * WIDTH, sharpness)
    for row in range(_VALUES, len(table), 2):
        real = _row(table, row)
        imaginary = _row(table, row + 1)
        magnitude = lanes.root(real * real + imaginary * imaginary)
        lanes.store(table, row * WIDTH, gain * magnitude)
        lanes.store(table, (row + 1) * WIDTH, _angle(real, imaginary) + turn)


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
    glide = np.empty(count, np.float32)
    growth = np.empty(count, np.float32)
    level = np.empty(count, np.float32)
    sharpness = np.empty(count, np.float32)
    lengths = np.empty(count, np.float32)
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
            frequency[i] = min(max((k + table[_OFFSET, lane]) / size, 0.0), HIGHEST_CYCLES)
            glide[i] = table[_GLIDE, lane] * unit * unit
            growth[i] = table[_GROWTH, lane] * unit
            level[i] = table[_LEVEL, lane]
            sharpness[i] = table[_SHARPNESS, lane]
            lengths[i] = length
            for c in range(channels):  # DC has no mirror image to share its amplitude with
                amplitude[i, c] = table[_VALUES + 2 * c, lane] * (1.0 if k else 0.5)
                phase[i, c] = table[_VALUES + 2 * c + 1, lane] + math.pi * (k & 1)
    return Peaks(time, frequency, glide, growth, level, sharpness, lengths, amplitude, phase)
