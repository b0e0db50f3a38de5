"""Peaks by corrected quadratic interpolation, with their slopes.

Under a Gaussian window the complex log spectrum of a linear chirp with an exponential envelope is an
exact parabola (Abe and Smith 2005). Smooth windows are close enough that the same three bins give
the two slopes, and with them the frequency, amplitude and phase at the window's centre.
"""

import math
from typing import NamedTuple

import numpy as np

from ..machine.jit import inline, kernel
from ..model.checks import Array
from .parabola import compiled_qint
from .windows import Window

# Its side lobes lie 92 dB down, so a threshold alone keeps them from being taken for peaks, and it is
# so near a Gaussian that the perceptual bias bound needs no zero padding.
WINDOW = Window("blackman-harris", 4)
QUIETEST = 1e-13  # power against the highest sample: the rounding of float32


def side_lobe_limit(window: Window) -> float:
    """The power, against a frame's highest, that side lobes stay under even where several add up."""
    return max(10 ** ((window.side_lobe_db + 10) / 10), 1e-10) if window.side_lobe_db < -20 else 0.2


class Peaks(NamedTuple):
    """Peaks sorted by time, then frequency. Time is in samples, and frequency in cycles per sample."""

    time: Array
    frequency: Array
    glide: Array  # frequency change per sample
    growth: Array  # change of log amplitude per sample
    level: Array  # log amplitude over all channels
    sharpness: Array  # curvature over that of a sinusoid with this glide: near 1 for a true one
    length: Array  # of the window that measured it
    value: Array  # complex64 (peaks, channels): amplitude and phase


@inline
def angle(z: complex) -> float:
    """The argument within 1e-5 radians, several times faster than atan2."""
    x, y = abs(z.real), abs(z.imag)
    t = min(x, y) / (max(x, y) + 1e-300)
    s = t * t
    a = t * (0.9998660 + s * (-0.3302995 + s * (0.1801410 + s * (-0.0851330 + s * 0.0208351))))
    a = math.pi / 2 - a if y > x else a
    return math.copysign(math.pi - a if z.real < 0 else a, z.imag)


@kernel
def local_maxima(power: Array, spans: Array, relative: float, absolute: float) -> Array:
    """Rows of (frame, bin) of the maxima in spans of (frame, low bin, high bin). Bin 0 counts: it holds DC.

    A maximum must pass `absolute` plus `relative` times the highest power of its frame.
    """
    found = np.empty((((spans[:, 2] - spans[:, 1]) // 2 + 2).sum() + 1, 2), np.int32)
    count, one = np.uint64(0), np.uint64(1)  # unsigned indices spare the check for negative ones
    for s in range(len(spans)):
        frame = spans[s, 0]
        row = power[frame]
        if s == 0 or frame != spans[s - 1, 0]:
            bits, top = (
                row.view(np.int32),
                np.int32(0),
            )  # positive floats sort as integers, whose maximum vectorizes
            for k in range(len(bits)):
                top = max(top, bits[k])
            least = np.float32(absolute + relative * np.int32(top).view(np.float32))
        if spans[s, 1] == 0 and row[0] > row[1] and row[0] > least:
            found[count, 0], found[count, 1] = frame, 0
            count += one
        for k in range(np.uint64(max(spans[s, 1], 1)), np.uint64(min(spans[s, 2], len(row) - 1))):
            found[count, 0], found[count, 1] = frame, k
            count += np.uint64((row[k] > max(row[k - one], least)) & (row[k] >= row[k + one]))
    return found[:count]


@kernel
def measure(
    spectra: Array, power: Array, found: Array, centres: Array, length: int, fit: tuple[float, ...]
) -> Peaks:
    """Interpolate the maxima of spectra whose window sums to 2.

    `fit` comes from `bias.corrections`.
    """
    count, channels, size = len(found), spectra.shape[0], 2 * (spectra.shape[2] - 1)
    time, frequency = np.empty(count), np.empty(count)
    rest = np.zeros((5, count), np.float32)
    glide, growth, level, sharpness, lengths = rest[0], rest[1], rest[2], rest[3], rest[4]
    value = np.empty((count, channels), np.complex64)
    narrow = -0.25 / fit[4]  # the Gaussian exp(-narrow t²) that curves as this window does; t in size / 2π
    unit, tiny = 2 * math.pi / size, np.float32(1e-6)
    for i in range(count):
        frame, k = found[i, 0], found[i, 1]
        at = power[frame, k]
        below = 0.5 * np.log(power[frame, abs(k - 1)] / at + tiny)
        above = 0.5 * np.log(power[frame, k + 1] / at + tiny)
        d, height, bend = compiled_qint(below, 0.0, above)
        height = min(height + d * d * (fit[2] + fit[3] * d * d), -0.4 * fit[4])
        d += d * (d * d - 0.25) * (fit[0] + fit[1] * d * d)
        down = up = 0j
        for c in range(channels):
            down -= spectra[c, frame, k] * np.conj(spectra[c, frame, abs(k - 1)])
            up -= spectra[c, frame, k + 1] * np.conj(spectra[c, frame, k])
        step_down, step_up = (angle(down), angle(up)) if k else (0.0, 0.0)
        twist = 0.5 * (step_up - step_down)
        slope = 0.5 * (step_up + step_down) + 2 * twist * d
        turn = d * (slope - twist * d)
        chirp = min(max(twist / min(bend, 0.2 * fit[4]), -2.0), 2.0)
        slope = min(max(slope, -1 / math.sqrt(narrow)), 1 / math.sqrt(narrow))
        delay = narrow * slope * slope
        shift = min(max(2 * narrow * chirp * slope, -1.0), 1.0)
        height += 0.25 * np.log(np.float32(1 + chirp * chirp)) - delay - (0.0 if k else math.log(2))
        sharpness[i] = bend * (1 + chirp * chirp) / fit[4]
        # A peak broader than a steady sinusoid's is a swell, which the window has flattened.
        height += 0.5 * (1 - min(max(sharpness[i], 0.5), 1.5))
        turn += chirp * delay - 0.5 * angle(complex(1, chirp)) + math.pi * (k & 1)
        gain, radians = np.exp(np.float32(height)), np.float32(turn)
        factor = np.complex64(complex(gain * np.cos(radians), gain * np.sin(radians)))
        for c in range(channels):
            value[i, c] = spectra[c, frame, k] * factor
        time[i], lengths[i] = centres[frame], length
        frequency[i] = min(max((k + d + shift) / size, 0.0), 0.4999)
        glide[i] = narrow * chirp * unit * unit / math.pi
        growth[i] = -2 * narrow * slope * unit
        level[i] = 0.5 * np.log(at) + height
    return Peaks(time, frequency, glide, growth, level, sharpness, lengths, value)
