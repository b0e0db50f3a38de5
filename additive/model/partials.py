"""Partials as flat columns. This is what kernels take."""

from collections.abc import Sequence
from typing import NamedTuple, NewType

import numpy as np

from .arrays import Array, Gain, Hz, Indices, Mask, Seconds


class Partials(NamedTuple):
    """Breakpoints sorted by partial, then by time. Partial `i` owns rows `offsets[i]:offsets[i + 1]`.

    Times are in seconds and frequencies in Hz; but see `BlockPartials`.
    """

    offsets: Indices  # int64 (partials + 1,)
    time: Array  # float64 (points,)
    frequency: Array  # float64 (points,)
    amplitude: Array  # float32 (points, channels), peak amplitude
    phase: Array  # float32 (points, channels), radians of a cosine

    @property
    def size(self) -> int:
        return len(self.offsets) - 1

    @property
    def lengths(self) -> Array:
        return np.diff(self.offsets)

    @property
    def first(self) -> Indices:
        return self.offsets[:-1]

    @property
    def last(self) -> Indices:
        return self.offsets[1:] - 1

    @property
    def owner(self) -> Indices:
        """The partial of each point."""
        return np.repeat(np.arange(self.size), self.lengths)

    @property
    def power(self) -> Array:
        """Squared amplitude of each point, summed over channels."""
        return np.einsum("pc,pc->p", self.amplitude, self.amplitude).astype(float)

    @property
    def reach(self) -> Array:
        """The time that each point stands for: half of each segment beside it."""
        steps = np.diff(self.time, append=0.0)
        steps[self.last] = 0
        return (steps + np.roll(steps, 1)) / 2

    @property
    def duration(self) -> Seconds:
        return self.time[self.last] - self.time[self.first]

    @property
    def energy(self) -> Array:
        """Of each partial: its squared amplitudes, summed over its time and its channels."""
        return self.sum(self.power * self.reach)

    @property
    def mean_frequency(self) -> Hz:
        """Of each partial, weighted by its energy."""
        weight = (self.power + 1e-200) * (self.reach + 1e-12)
        return self.sum(weight * self.frequency) / self.sum(weight)

    @property
    def level_db(self) -> Array:
        """Of each partial: its RMS over its life and its channels, against full scale."""
        reach = self.reach + 1e-12
        mean_square = self.sum(self.power * reach) / self.sum(reach) / (2 * self.amplitude.shape[1])
        return 10 * np.log10(mean_square + 1e-30)

    def reaching(self, start: float, end: float) -> Mask:
        """The partials that sound between two times."""
        return (self.time[self.last] >= start) & (self.time[self.first] <= end)

    def backward(self, about: float) -> "Partials":
        """With each time t at `about` - t."""
        owner = self.owner
        rows = self.first[owner] + self.last[owner] - np.arange(len(owner))
        turned = self.rows(rows, self.offsets)
        return turned._replace(time=about - turned.time, phase=-turned.phase)

    def sum(self, values: Array) -> Array:
        """Sum a value of each point over each partial."""
        return np.add.reduceat(values, self.first) if self.size else values[:0]

    def scaled(self, gain: Gain) -> "Partials":
        """With a gain at each point, or at each point and channel."""
        gain = gain[:, None] if gain.ndim == 1 else gain
        return self._replace(amplitude=(self.amplitude * gain).astype(np.float32))

    def rows(self, rows: Indices, offsets: Indices) -> "Partials":
        return Partials(offsets, *(column.take(rows, axis=0) for column in self[1:]))

    def take(self, which: Array) -> "Partials":
        """Whole partials, by mask or by index."""
        lengths = self.lengths[which]
        offsets = offsets_of(lengths)
        return self.rows(
            np.arange(offsets[-1]) + np.repeat(self.first[which] - offsets[:-1], lengths), offsets
        )

    def keep(self, points: Array) -> "Partials":
        """Only the points under a mask. Partials that lose them all are dropped."""
        lengths = self.sum(points.astype(np.int64))
        return self.rows(np.flatnonzero(points), offsets_of(lengths[lengths > 0]))


# As the analysis of one block has them: in samples from its start, and cycles per sample. `in_seconds` is the way out.
BlockPartials = NewType("BlockPartials", Partials)
HIGHEST_CYCLES = 0.4999  # per sample: just under Nyquist


def in_seconds(partials: BlockPartials, rate: int, origin: int, scale: float) -> Partials:
    """For a block that begins at the frame `origin`, and whose samples were divided by `scale`."""
    offsets, time, frequency, amplitude, phase = partials
    hz = np.minimum(frequency, HIGHEST_CYCLES) * rate
    return Partials(offsets, (time + origin) / rate, hz, amplitude * np.float32(scale), wrap(phase))


def offsets_of(lengths: Array) -> Indices:
    return np.concatenate([[0], np.cumsum(lengths)]).astype(np.int64)


def make_partials(
    offsets: Indices, time: Array, frequency: Array, amplitude: Array, phase: Array
) -> Partials:
    """Partials from columns of any numeric type, in the layout that the kernels are compiled for."""
    kinds = (np.int64, np.float64, np.float64, np.float32, np.float32)
    columns = (offsets, time, frequency, amplitude, phase)
    return Partials(*(np.require(column, kind, ["C", "W", "A"]) for column, kind in zip(columns, kinds)))


def curves_of(offsets: Indices, time: Seconds, values: Array) -> Partials:
    """Any value of each point, in the amplitude's place."""
    return make_partials(offsets, time, np.zeros(len(time)), values[:, None], np.zeros((len(time), 1)))


def no_partials(channels: int) -> Partials:
    return make_partials(np.zeros(1), np.zeros(0), np.zeros(0), *np.zeros((2, 0, channels)))


def concatenate(pieces: Sequence[Partials]) -> Partials:
    offsets = offsets_of(np.concatenate([piece.lengths for piece in pieces]))
    return Partials(offsets, *(np.concatenate([piece[k] for piece in pieces]) for k in range(1, 5)))


def wrap(radians: Array) -> Array:
    turns = np.rint(radians / (2 * np.pi))
    return radians - 2 * np.pi * turns
