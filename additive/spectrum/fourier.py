"""Real Fourier transforms of many frames at once, one in each lane of a vector.

SciPy's transform takes four frames at a time, and its input and output each cross the memory once more.
Here a frame is cut, windowed, transformed and squared while it lies in the cache.

1. Tiles of samples are transposed into a buffer that has a row for each sample and a lane for each frame.
2. Pairs of rows are taken as complex numbers, and transformed in place by decimation in frequency
   (Gentleman and Sande 1966). That leaves the bins in digit-reversed order.
3. `_untangle` turns that half-length complex transform into the real one (Sorensen et al. 1987).
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..machine import lanes
from ..machine.jit import inline, kernel
from ..machine.lanes import WIDTH, Lanes
from ..model.arrays import Array, Flat, Indices, Taper

Complex = tuple[Lanes, Lanes]
_PAIR = 2 * WIDTH  # values in the two rows of one complex number
_CACHED = 4096 // WIDTH  # complex numbers that fit in the first cache
_SINE_THIRD = 0.8660254037844386
_COSINE_FIFTH, _SINE_FIFTH = 0.30901699437494745, 0.9510565162951535
_COSINE_TWO_FIFTHS, _SINE_TWO_FIFTHS = -0.8090169943749475, 0.5877852522924731


class Plan(NamedTuple):
    passes: Indices  # rows of (radix, span, first, last): butterflies in each span of these complex numbers
    places: Indices  # where each bin lies in the buffer after them, up to Nyquist, and a tile beyond
    twiddles: Array  # float32 (size, 2): the roots of unity, clockwise


@lru_cache(64)
def plan_for(size: int) -> Plan:
    """`size` is even, and has no prime factor above 5."""
    count = size // 2
    radices = list[int]()
    for radix in (4, 2, 3, 5):
        while count % (np.prod(radices, dtype=int) * radix) == 0:
            radices.append(radix)
    assert 2 * np.prod(radices) == size, size
    spans = (count // np.cumprod([1, *radices])).tolist()

    def passes(stage: int, first: int) -> list[tuple[int, ...]]:
        last = first + spans[stage]
        if spans[stage] <= _CACHED:
            return [(radix, span, first, last) for radix, span in zip(radices[stage:], spans[stage:])]
        parts = (passes(stage + 1, at) for at in range(first, last, spans[stage + 1]))
        return [(radices[stage], spans[stage], first, last), *(row for part in parts for row in part)]

    order = np.arange(count).reshape(radices).T.ravel()
    angles = -2 * np.pi / size * np.arange(size)
    return Plan(
        np.array(passes(0, 0), np.int64).reshape(-1, 4),
        _PAIR * np.r_[order, np.full(WIDTH + 1, count)],
        np.c_[np.cos(angles), np.sin(angles)].astype(np.float32),
    )


def buffer_for(size: int) -> Array:
    """Rows for a transform, and a tile after them."""
    return lanes.buffer(1, (size + 3 * WIDTH) * WIDTH)[0]


@inline
def _get(buffer: Flat, at: int) -> Complex:
    return lanes.load(buffer, at), lanes.load(buffer, at + WIDTH)


@inline
def _put(buffer: Flat, at: int, z: Complex) -> None:
    lanes.store(buffer, at, z[0])
    lanes.store(buffer, at + WIDTH, z[1])


@inline
def _turned(z: Complex, twiddles: Array, index: int) -> Complex:
    cosine = twiddles[np.uint64(index), 0]
    sine = twiddles[np.uint64(index), 1]
    return z[0] * cosine - z[1] * sine, z[1] * cosine + z[0] * sine


@inline
def _sum_and_difference(a: Complex, b: Complex) -> tuple[Complex, Complex]:
    return (a[0] + b[0], a[1] + b[1]), (a[0] - b[0], a[1] - b[1])


@inline
def _crossed(a: Complex, b: Complex) -> tuple[Complex, Complex]:
    """a - ib, and a + ib."""
    return (a[0] + b[1], a[1] - b[0]), (a[0] - b[1], a[1] + b[0])


@inline
def _plus(a: Complex, weight: float, b: Complex) -> Complex:
    return a[0] + weight * b[0], a[1] + weight * b[1]


@inline
def _butterfly(buffer: Flat, radix: int, at: int, step: int, twiddles: Array, turn: int) -> None:
    """The transform of `radix` numbers that lie `step` apart. Its k-th bin is turned by twiddle k times `turn`."""
    a = _get(buffer, at)
    b = _get(buffer, at + step)
    zero = (lanes.splat(0), lanes.splat(0))
    if radix == 4:
        even, even_gap = _sum_and_difference(a, _get(buffer, at + 2 * step))
        odd, odd_gap = _sum_and_difference(b, _get(buffer, at + 3 * step))
        a, c = _sum_and_difference(even, odd)
        b, d = _crossed(even_gap, odd_gap)
        _put(buffer, at + 2 * step, _turned(c, twiddles, 2 * turn))
        _put(buffer, at + 3 * step, _turned(d, twiddles, 3 * turn))
    elif radix == 3:
        both, gap = _sum_and_difference(b, _get(buffer, at + 2 * step))
        b, c = _crossed(_plus(a, -0.5, both), _plus(zero, _SINE_THIRD, gap))
        a = _plus(a, 1.0, both)
        _put(buffer, at + 2 * step, _turned(c, twiddles, 2 * turn))
    elif radix == 2:
        a, b = _sum_and_difference(a, b)
    else:
        outer, outer_gap = _sum_and_difference(b, _get(buffer, at + 4 * step))
        inner, inner_gap = _sum_and_difference(_get(buffer, at + 2 * step), _get(buffer, at + 3 * step))
        b, e = _crossed(
            _plus(_plus(a, _COSINE_FIFTH, outer), _COSINE_TWO_FIFTHS, inner),
            _plus(_plus(zero, _SINE_FIFTH, outer_gap), _SINE_TWO_FIFTHS, inner_gap),
        )
        c, d = _crossed(
            _plus(_plus(a, _COSINE_TWO_FIFTHS, outer), _COSINE_FIFTH, inner),
            _plus(_plus(zero, _SINE_TWO_FIFTHS, outer_gap), -_SINE_FIFTH, inner_gap),
        )
        a = _plus(_plus(a, 1.0, outer), 1.0, inner)
        _put(buffer, at + 2 * step, _turned(c, twiddles, 2 * turn))
        _put(buffer, at + 3 * step, _turned(d, twiddles, 3 * turn))
        _put(buffer, at + 4 * step, _turned(e, twiddles, 4 * turn))
    _put(buffer, at, a)
    _put(buffer, at + step, _turned(b, twiddles, turn))


@kernel
def _complex_transform(buffer: Flat, passes: Indices, twiddles: Array) -> None:
    for i in range(len(passes)):
        radix, span = passes[i, 0], passes[i, 1]
        count = span // radix
        turn = len(twiddles) // span
        for start in range(passes[i, 2], passes[i, 3], span):
            for j in range(count):
                _butterfly(buffer, radix, (start + j) * _PAIR, count * _PAIR, twiddles, j * turn)


@inline
def _untangle(buffer: Flat, low: int, high: int, twiddles: Array, k: int) -> None:
    """From bin k of the complex transform and its mirror image to those of the real one, doubled.

    Given a real signal's conjugate bins, it gives the conjugates of the complex transform's.
    """
    z = _get(buffer, low)
    mirror = _get(buffer, high)
    even, odd = _sum_and_difference(z, (mirror[0], 0 - mirror[1]))
    z, mirror = _crossed(even, _turned(odd, twiddles, k))
    _put(buffer, high, (mirror[0], 0 - mirror[1]))
    _put(buffer, low, z)


@inline
def _copy(source: Array, at: int, target: Array, to: int, count: int, add: bool) -> None:
    """Up to a vector's worth of values, between flat arrays."""
    if count >= WIDTH:
        value = lanes.load(source, at)
        lanes.store(target, to, value + lanes.load(target, to) if add else value)
    else:
        for n in range(count):
            target[to + n] = source[at + n] + (target[to + n] if add else 0)


@kernel
def forward(
    channel: Array,
    starts: Indices,
    window: Taper,
    plan: Plan,
    buffer: Flat,
    squared: bool,
    add: bool,
    out: Array,
) -> None:
    """Write or `add` to the flat `out` each frame's bins: as pairs of floats, or `squared`.

    `window` is as long as the transform, with a vector of zeros after it. Outside the channel lies silence.
    """
    passes, places, twiddles = plan
    size = len(twiddles)
    half = size // 2
    tile = (size + 2 * WIDTH) * WIDTH
    values = (size // 2 + 1) * (1 if squared else 2)
    for first in range(0, len(starts), WIDTH):
        frames = min(len(starts) - first, WIDTH)
        for n in range(0, size, WIDTH):
            shape = lanes.load(window, n) * 0.5
            for lane in range(frames):
                at = starts[first + lane] + n
                row = (n + lane) * WIDTH
                if 0 <= at <= len(channel) - WIDTH:
                    lanes.store(buffer, row, shape * lanes.load(channel, at))
                else:
                    for i in range(WIDTH):
                        buffer[row + i] = channel[at + i] if 0 <= at + i < len(channel) else 0
                    lanes.store(buffer, row, shape * lanes.load(buffer, row))
            for lane in range(frames, WIDTH):
                lanes.store(buffer, (n + lane) * WIDTH, lanes.splat(0))
            lanes.transpose(buffer, n * WIDTH)
        _complex_transform(buffer, passes, twiddles)
        _put(buffer, places[half], _get(buffer, 0))
        for k in range(half // 2 + 1):
            _untangle(buffer, places[k], places[half - k], twiddles, k)
        for n in range(0, values, WIDTH):
            for i in range(WIDTH if squared else 0):
                real, imaginary = _get(buffer, places[n + i])
                lanes.store(buffer, tile + i * WIDTH, real * real + imaginary * imaginary)
            for i in range(0 if squared else WIDTH // 2):
                _put(buffer, tile + i * _PAIR, _get(buffer, places[n // 2 + i]))
            lanes.transpose(buffer, tile)
            for lane in range(frames):
                _copy(buffer, tile + lane * WIDTH, out, (first + lane) * values + n, values - n, add)


@kernel
def backward(
    spectra: Array, starts: Indices, window: Taper, plan: Plan, buffer: Flat, channel: Array
) -> None:
    """The reverse: from flat pairs of floats to frames, which are windowed and added to the channel."""
    passes, places, twiddles = plan
    size = len(twiddles)
    half = size // 2
    tile = (size + 2 * WIDTH) * WIDTH
    values = size + 2
    for first in range(0, len(starts), WIDTH):
        frames = min(len(starts) - first, WIDTH)
        for n in range(0, values, WIDTH):
            for lane in range(WIDTH):  # spare lanes repeat the last frame
                lane_frame = first + min(lane, frames - 1)
                at = lane_frame * values + n
                _copy(spectra, at, buffer, (n + lane) * WIDTH, values - n, False)
            lanes.transpose(buffer, n * WIDTH)
        for k in (0, half):
            lanes.store(buffer, k * _PAIR + WIDTH, lanes.splat(0))
        # The inverse transform is the conjugate of the conjugate's forward one.
        for k in range(half // 2 + 1):
            low = _get(buffer, k * _PAIR)
            high = _get(buffer, (half - k) * _PAIR)
            _put(buffer, k * _PAIR, (low[0], 0 - low[1]))
            _put(buffer, (half - k) * _PAIR, (high[0], 0 - high[1]))
            _untangle(buffer, k * _PAIR, (half - k) * _PAIR, twiddles, k)
        _complex_transform(buffer, passes, twiddles)
        for n in range(0, size, WIDTH):
            for i in range(WIDTH // 2):
                real, imaginary = _get(buffer, places[n // 2 + i])
                _put(buffer, tile + i * _PAIR, (real, 0 - imaginary))
            lanes.transpose(buffer, tile)
            shape = lanes.load(window, n) * (1 / size)
            for lane in range(frames):
                row = tile + lane * WIDTH
                at = starts[first + lane] + n
                lanes.store(buffer, row, shape * lanes.load(buffer, row))
                early = max(-at, 0)
                available = min(min(size - n, WIDTH), len(channel) - at)
                _copy(
                    buffer,
                    row + early,
                    channel,
                    at + early,
                    available - early,
                    True,
                )
