"""Playing a model block by block, at a speed and a pitch that may change between blocks.

For each block, the partials that sound in it are laid out in the block's own time, and the bank plays them.
A partial's phase is the measured one plus an offset, which gathers the cycles that it has gained.
"""

import numpy as np

from ..machine.jit import inline, kernel
from ..machine.lanes import buffer
from ..model.arrays import Array, Indices, Samples
from ..model.partials import Partials, make_partials, offsets_of
from . import bank
from .cutting import copy_point, read_point, room_for
from .segment import TURN, fraction

_MOST_FRAMES = 2048  # that are laid out at once
_NEAR_SECONDS = 0.5  # around the position, within which the partials are kept at hand
_BEYOND_SECONDS = 0.01  # by which the position may pass the model's ends


def _with_silent_ends(partials: Partials) -> Partials:
    """The fades that the bank would add become points, so that a block's edge can cut them."""
    padded = offsets_of(partials.lengths + 2)
    owner = np.repeat(np.arange(partials.size), partials.lengths + 2)
    wanted = np.arange(padded[-1]) - 2 * owner - 1
    rows = wanted.clip(partials.first[owner], partials.last[owner])
    beyond = (wanted - rows) * bank.FADE_SECONDS
    _, time, hz, amplitude, phase = partials.rows(rows, padded)
    turned = phase + (TURN * (hz * beyond % 1))[:, None]
    return make_partials(padded, time + beyond, hz, amplitude * (beyond == 0)[:, None], turned)


@inline
def _row_before(time: Array, first: int, last: int, at: float) -> int:
    """The segment in which a time lies, or the nearest."""
    last -= 1
    while first < last:
        middle = (first + last + 1) // 2
        if time[middle] <= at:
            first = middle
        else:
            last = middle - 1
    return first


@inline
def _lay_as_it_is(model: Partials, low: int, high: int, start: float, out: Partials, n: int) -> int:
    """Whole segments, so that the block is exactly the model's. Returns the next free row."""
    for k in range(low, high + 2):
        copy_point(model, k, out, n)
        out.time[n] -= start
        n += 1
    return n


@inline
def _lay_between(
    model: Partials, first: int, last: int, start: float, stop: float, out: Partials, n: int
) -> int:
    """The points from one time to another, which may be the same or earlier. They keep the model's times."""
    start = min(max(start, model.time[first]), model.time[last])
    stop = min(max(stop, model.time[first]), model.time[last])
    begin = _row_before(model.time, first, last, start)
    end = _row_before(model.time, first, last, stop)
    read_point(model, begin, start, out, n)
    for step in range(abs(end - begin)):
        n += 1
        copy_point(model, begin + step + 1 if end > begin else begin - step, out, n)
    read_point(model, end, stop, out, n + 1)
    return n + 2


@inline
def _retime(
    out: Partials, low: int, high: int, path: tuple[float, float, float, float], offset: float
) -> float:
    """Bring laid points to the block's time and pitch. Returns the offset at the last of them."""
    start, speed, seconds, ratio = path
    was_at = 0.0
    was_hz = 0.0
    for n in range(low, high):
        at = out.time[n]
        hz = out.frequency[n]
        out.time[n] = (at - start) / speed if speed else seconds * (n - low)
        out.frequency[n] = hz * ratio
        if n > low:
            played = ratio * (out.time[n] - out.time[n - 1])
            gained = (hz + was_hz) / 2 * (played - (at - was_at))
            offset = fraction(offset + gained)
        for channel in range(out.phase.shape[1]):
            out.phase[n, channel] += TURN * offset
        was_at = at
        was_hz = hz
    return offset


@kernel
def _laid_out(
    model: Partials, near: Indices, path: tuple[float, float, float, float], offsets: Array, out: Partials
) -> Indices:
    """Fill `out`, and move the offsets on. `path` is (start, speed, seconds, ratio). Returns the partials that sound."""
    start, speed, seconds, ratio = path
    stop = start + speed * seconds
    sounding = np.empty(len(near), np.int64)
    count = 0
    for p in near:
        first = model.offsets[p]
        last = model.offsets[p + 1] - 1
        if model.time[first] >= max(start, stop) or model.time[last] <= min(start, stop):
            continue
        n = out.offsets[count]
        if speed == 1 and ratio == 1:
            low = _row_before(model.time, first, last, start)
            end = _lay_as_it_is(model, low, _row_before(model.time, first, last, stop), start, out, n)
            for row in range(n, end):
                for channel in range(out.phase.shape[1]):
                    out.phase[row, channel] += TURN * offsets[p]
        else:
            end = _lay_between(model, first, last, start, stop, out, n)
            offsets[p] = _retime(out, n, end, path, offsets[p])
        sounding[count] = p
        count += 1
        out.offsets[count] = end
    return sounding[:count]


class Reader:
    """One position in a model, and the phases that belong to it."""

    def __init__(self, partials: Partials, duration: float, rate: int) -> None:
        self._model = _with_silent_ends(partials)
        self._rate = rate
        self._limits = (-_BEYOND_SECONDS * rate, (duration + _BEYOND_SECONDS) * rate)
        self._births = self._model.time[self._model.first]
        self._deaths = self._model.time[self._model.last]
        self._highest_hz = (
            np.maximum.reduceat(partials.frequency, partials.first) if partials.size else np.zeros(0)
        )
        self._offsets = np.zeros(partials.size)
        # No block has more points than the model, and its two edges.
        self._laid = room_for(self._model, len(self._model.time) + 2 * partials.size)
        self._near = np.zeros(0, np.int64)
        self._near_span = (np.inf, -np.inf)
        self.frame = 0.0
        self.render(1, 0.0, 1.0)  # so that no callback waits for the kernels to load
        self.move_to(0.0)

    def move_to(self, frame: float) -> None:
        self.frame = frame
        self._offsets[:] = 0

    def _keep_near(self, earliest: float, latest: float) -> None:
        if earliest < self._near_span[0] or latest > self._near_span[1]:
            low = earliest - _NEAR_SECONDS
            high = latest + _NEAR_SECONDS
            self._near = np.flatnonzero((self._births <= high) & (self._deaths >= low))
            self._near_span = (low, high)

    def _block(self, frames: int, speed: float, ratio: float) -> Samples:
        start = self.frame / self._rate
        seconds = frames / self._rate
        self._keep_near(*sorted((start, start + speed * seconds)))
        sounding = _laid_out(
            self._model, self._near, (start, speed, seconds, ratio), self._offsets, self._laid
        )
        too_high = self._highest_hz[sounding] * ratio >= self._rate / 2
        out = buffer(self._model.amplitude.shape[1], frames)
        bank.play(self._laid, np.arange(len(sounding)), too_high, float(self._rate), 0, out)
        self.frame = min(max(self.frame + speed * frames, self._limits[0]), self._limits[1])
        return out[:, :frames].T

    def render(self, frames: int, speed: float, ratio: float) -> Samples:
        """Shaped (frames, channels)."""
        sizes = (min(_MOST_FRAMES, frames - done) for done in range(0, frames, _MOST_FRAMES))
        return np.concatenate(
            [self._model.amplitude[:0], *(self._block(size, speed, ratio) for size in sizes)]
        )
