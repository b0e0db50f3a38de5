"""Audio that jobs read block by block, whether it lies in memory or in a file."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Iterable
from itertools import pairwise
from typing import BinaryIO

import numpy as np

from .arrays import Gain, Samples
from .checks import check_rate, check_samples, check_size

_USUAL_SAMPLES_PER_SECOND = 100_000
_HALF = 0.51  # and a little, so that rounding makes no third block


class Source(ABC):
    """Random access to a recording, safe from any thread."""

    rate: int
    frames: int
    channels: int
    flat: bool  # one channel, to be handed back as (frames,)

    @abstractmethod
    def _fetch(self, start: int, stop: int) -> Samples:
        """Frames that all lie inside the recording, shaped (frames, channels)."""

    def read(self, start: int, stop: int) -> Samples:
        """Float64 frames shaped (stop - start, channels), with silence outside the recording."""
        block = np.zeros((stop - start, self.channels))
        low = max(start, 0)
        high = min(stop, self.frames)
        if low < high:
            block[low - start : high - start] = self._fetch(low, high)
        return block

    def balanced_spans(self, seconds: float, least_seconds: float = 1.0) -> list[tuple[int, int]]:
        """Cut the recording into equal blocks of about this length, or shorter ones.

        A clip longer than `least_seconds` is halved, so that two threads share it; many channels or a high rate shorten the blocks, to
        spare memory. No block is cut below a second.
        """
        seconds *= min(1, _USUAL_SAMPLES_PER_SECOND / (self.rate * self.channels))
        halved = max(_HALF * self.frames / self.rate, least_seconds)
        blocks = self.frames / self.rate / max(min(seconds, halved), 1.0)
        count = int(np.ceil(blocks))
        starts = [self.frames * i // count for i in range(count)]
        return list(pairwise([*starts, self.frames]))

    def held(self, start: int, stop: int) -> "Source":
        """The same recording, with one span read once and kept in memory."""
        return _Held(self, max(start, 0), min(stop, self.frames))

    def minus(self, other: "Source", start: int, gain: float = 1.0) -> "Source":
        """The same recording, less `gain` times another that begins at the frame `start`."""
        return _Minus(self, other, start, gain)

    def towards(self, other: "Source", share: float) -> "Source":
        """With this share of what makes it the other."""
        return other if share == 1 else self.minus(self.minus(other, 0), 0, share)


class Filtered(Source):
    """A recording made from another."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self.rate = source.rate
        self.frames = source.frames
        self.channels = source.channels
        self.flat = source.flat


class Excerpt(Filtered):
    def __init__(self, source: Source, start: int, stop: int) -> None:
        super().__init__(source)
        self._start = start
        self.frames = stop - start

    def _fetch(self, start: int, stop: int) -> Samples:
        return self._source.read(self._start + start, self._start + stop)


class Padded(Filtered):
    """With silence before it, and after it up to a length."""

    def __init__(self, source: Source, start: int, frames: int) -> None:
        super().__init__(source)
        self._start = start
        self.frames = frames

    def _fetch(self, start: int, stop: int) -> Samples:
        return self._source.read(start - self._start, stop - self._start)


class Channels(Filtered):
    def __init__(self, source: Source, which: slice) -> None:
        super().__init__(source)
        self._which = which
        self.channels = len(range(source.channels)[which])

    def _fetch(self, start: int, stop: int) -> Samples:
        return self._source.read(start, stop)[:, self._which]


class Mixed(Filtered):
    """Through a matrix shaped (channels before, channels after)."""

    def __init__(self, source: Source, matrix: Gain) -> None:
        super().__init__(source)
        self._matrix = matrix
        self.channels = matrix.shape[1]
        self.flat = False

    def _fetch(self, start: int, stop: int) -> Samples:
        return np.einsum("nc,cd->nd", self._source.read(start, stop), self._matrix)


class _Minus(Filtered):
    def __init__(self, source: Source, other: Source, start: int, gain: float) -> None:
        super().__init__(source)
        self._start, self._other, self._gain = start, other, gain

    def _fetch(self, start: int, stop: int) -> Samples:
        return self._source.read(start, stop) - self._gain * self._other.read(
            start - self._start, stop - self._start
        )


class _Held(Filtered):
    def __init__(self, source: Source, start: int, stop: int) -> None:
        super().__init__(source)
        self._start = start
        self._samples = source.read(start, stop)

    def _fetch(self, start: int, stop: int) -> Samples:
        if self._start <= start and stop <= self._start + len(self._samples):
            return self._samples[start - self._start : stop - self._start]
        return self._source.read(start, stop)


class Scratch(Source):
    """Audio kept in a nameless file as it comes, so that it need not fit in memory."""

    def __init__(
        self, file: BinaryIO, rate: int, channels: int, blocks: Iterable[Samples], exact: bool = False
    ) -> None:
        """It holds float32, or float64 if it must be `exact`."""
        self._type = np.dtype(float if exact else np.float32)
        self.rate = rate
        self.frames = 0
        self.channels = channels
        self.flat = channels == 1
        self._file = file
        self._lock = threading.Lock()
        self.silent = True
        for block in blocks:
            self.frames = self.frames + len(block)
            self.silent = self.silent and not block.any()
            check_size(self.frames, 1, rate)
            file.write(block.astype(self._type).tobytes())

    def _fetch(self, start: int, stop: int) -> Samples:
        with self._lock:
            self._file.seek(self._type.itemsize * self.channels * start)
            content = self._file.read(self._type.itemsize * self.channels * (stop - start))
            return np.frombuffer(content, self._type).reshape(-1, self.channels)


class ArraySource(Source):
    """A caller's array, checked."""

    def __init__(self, samples: object, rate: object) -> None:
        self.rate = check_rate(rate)
        array = check_samples(samples)
        self.flat = array.ndim == 1
        self._samples = array[:, None] if self.flat else array
        self.frames, self.channels = self._samples.shape
        check_size(self.frames, self.channels, self.rate)

    def _fetch(self, start: int, stop: int) -> Samples:
        return self._samples[start:stop]

    def gather(self, blocks: Iterable[Samples]) -> Samples:
        """Join a job's blocks into an array laid out like the caller's."""
        kind = np.float32 if self._samples.dtype == np.float32 else np.float64
        joined = np.concatenate([np.zeros((0, self.channels)), *blocks], dtype=kind)
        return joined[:, 0] if self.flat else joined

    def blank(self) -> Samples:
        """Silence, laid out like the caller's array."""
        kind = np.float32 if self._samples.dtype == np.float32 else np.float64
        return np.zeros(self.frames if self.flat else self._samples.shape, kind)
