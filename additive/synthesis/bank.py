"""The oscillator bank."""

from collections.abc import Iterator

import numpy as np

from ..machine.jit import inline, kernel
from ..machine.lanes import WIDTH, buffer
from ..machine.threads import in_order
from ..model.arrays import Array, Mask, Samples
from ..model.partials import Partials
from . import segment
from .segment import TURN, Cubic

FADE_SECONDS = 0.002  # for a partial that begins or ends above zero, as imported ones do
BLOCK = 1 << 16
_CHUNK = 1 << 21
_FADE_FROM = 0.47  # cycles per sample from which a partial that passes Nyquist fades
_SHORTEST = 1e-6  # samples; a shorter segment is a jump


@inline
def _headroom(frequency: float) -> float:
    return min(max((0.5 - frequency) / (0.5 - _FADE_FROM), 0.0), 1.0)


@inline
def _add_below_nyquist(
    out: Array, row: int, frames: int, t0: float, t1: float, a0: float, a1: float, f1: float, c: Cubic
) -> None:
    """Add a segment in three pieces, split where its frequency enters and leaves the fading zone."""
    f0 = c[1]
    length = t1 - t0
    begin = 0.0
    one = other = 1.0
    if f1 != f0:
        one = (_FADE_FROM - f0) / (f1 - f0)
        other = (0.5 - f0) / (f1 - f0)
    for split in (min(one, other), max(one, other), 1.0):
        end = min(max(split, 0.0), 1.0)
        f_begin = f0 + (f1 - f0) * begin
        b0 = (a0 + (a1 - a0) * begin) * _headroom(f_begin)
        f_end = f0 + (f1 - f0) * end
        b1 = (a0 + (a1 - a0) * end) * _headroom(f_end)
        if (end - begin) * length > _SHORTEST and b0 + b1 > 1e-12:
            rest = segment.advance(c, begin * length)
            segment.add(out, row, frames, t0 + begin * length, t1 - (1 - end) * length, b0, b1, rest)
        begin = end


@inline
def _last_before(time: Array, first: int, last: int, rate: float, start: int) -> int:
    """The last of these points that lies before the frame `start`, or `first` - 1."""
    low = first - 1
    high = last
    while low < high:
        middle = (low + high + 1) // 2
        if time[middle] * rate - start <= 0:
            low = middle
        else:
            high = middle - 1
    return low


@inline
def _add_partial(
    partials: Partials, number: int, channel: int, is_too_high: bool, rate: float, start: int, out: Array
) -> None:
    """One channel of one partial, with a fade before its first point and after its last."""
    offsets, time, frequency, amplitude, phase = partials
    frames = out.shape[1] - WIDTH
    row = channel * out.shape[1]
    fade = FADE_SECONDS * rate
    first = offsets[number]
    last = offsets[number + 1] - 1
    for k in range(_last_before(time, first, last, rate, start), last + 1):
        i = np.uint64(max(k, first))
        j = np.uint64(min(k + 1, last))
        born = k < first
        dying = k == last
        t0 = time[i] * rate - start - fade * born
        t1 = time[j] * rate - start + fade * dying
        if t0 >= frames:
            break
        a0 = amplitude[i, channel] * (1.0 - born)
        a1 = amplitude[j, channel] * (1.0 - dying)
        if t1 - t0 < _SHORTEST or t1 <= 0 or (a0 == 0 and a1 == 0):
            continue
        f0 = frequency[i] / rate
        f1 = frequency[j] / rate
        p0 = phase[i, channel] - born * TURN * f0 * fade
        p1 = phase[j, channel] + dying * TURN * f1 * fade
        cubic = segment.phase_cubic(t1 - t0, f0, f1, p0, p1)
        if is_too_high:
            _add_below_nyquist(out, row, frames, t0, t1, a0, a1, f1, cubic)
        else:
            segment.add(out, row, frames, t0, t1, a0, a1, cubic)


@kernel
def play(partials: Partials, which: Array, too_high: Mask, rate: float, start: int, out: Array) -> None:
    """Add some partials to `out`, which is shaped (channels, frames + WIDTH) and begins at `start`."""
    # With the channels innermost, LLVM would work out the rare fade at Nyquist ahead of every segment.
    for channel in range(len(out)):
        for number in which:
            _add_partial(partials, number, channel, too_high[number], rate, start, out)


@kernel
def _integrated_phase(partials: Partials) -> Array:
    offsets, time, frequency, _, phase = partials
    free = phase.copy()
    for p in range(len(offsets) - 1):
        cycles = 0.0
        for k in range(offsets[p] + 1, offsets[p + 1]):
            advance_cycles = 0.5 * (frequency[k - 1] + frequency[k]) * (time[k] - time[k - 1])
            cycles = segment.fraction(cycles + advance_cycles)
            for channel in range(phase.shape[1]):
                free[k, channel] = phase[offsets[p], channel] + TURN * cycles
    return free


def with_free_phase(partials: Partials) -> Partials:
    """Keep each partial's first phase, and let its frequency alone decide the rest."""
    return partials._replace(phase=_integrated_phase(partials))


def stream(partials: Partials, rate: float, start: int, stop: int) -> Iterator[Samples]:
    """The frames from `start` to `stop`, as consecutive float32 blocks shaped (frames, channels)."""
    births = (partials.time[partials.first] - FADE_SECONDS) * rate
    deaths = (partials.time[partials.last] + FADE_SECONDS) * rate
    too_high = partials.sum(partials.frequency >= rate / 2) > 0

    def block(task: tuple[int, Array]) -> Array:
        at, near = task
        frames = min(BLOCK, stop - at)
        out = buffer(partials.amplitude.shape[1], frames)
        play(
            partials, near[(births[near] < at + frames) & (deaths[near] > at)], too_high, float(rate), at, out
        )
        return out[:, :frames].T

    for chunk in range(start, stop, _CHUNK):
        near = np.flatnonzero((births < chunk + _CHUNK) & (deaths > chunk))
        block_starts = range(chunk, min(chunk + _CHUNK, stop), BLOCK)
        yield from in_order(block, ((at, near) for at in block_starts))


def render(partials: Partials, rate: float, start: int, stop: int) -> Samples:
    """The frames from `start` to `stop` as one array."""
    return np.concatenate([partials.amplitude[:0], *stream(partials, rate, start, stop)])
