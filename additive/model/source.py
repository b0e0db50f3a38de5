"""Audio that jobs read block by block, whether it lies in memory or in a file."""

from abc import ABC, abstractmethod
from collections.abc import Iterable

import numpy as np

from .checks import Array, check_rate, check_samples, check_size


class Source(ABC):
    """Random access to a recording, safe from any thread."""

    rate: int
    frames: int
    channels: int
    flat: bool  # one channel, to be handed back as (frames,)

    @abstractmethod
    def _fetch(self, start: int, stop: int) -> Array:
        """Frames that all lie inside the recording, shaped (frames, channels)."""

    def read(self, start: int, stop: int) -> Array:
        """Float64 frames shaped (stop - start, channels), with silence outside the recording."""
        block = np.zeros((stop - start, self.channels))
        low, high = max(start, 0), min(stop, self.frames)
        if low < high:
            block[low - start : high - start] = self._fetch(low, high)
        return block

    def spans(self, seconds: float) -> list[tuple[int, int]]:
        """Cut the recording into equal blocks no longer than this."""
        count = int(np.ceil(self.frames / (seconds * self.rate)))
        edges = [self.frames * i // count for i in range(count)] + [self.frames]
        return list(zip(edges, edges[1:]))  # noqa: RUF007


class ArraySource(Source):
    """A caller's array, checked."""

    def __init__(self, samples: object, rate: object) -> None:
        self.rate = check_rate(rate)
        array = check_samples(samples)
        self.flat = array.ndim == 1
        self._samples = array[:, None] if self.flat else array
        self.frames, self.channels = self._samples.shape
        check_size(self.frames, self.channels, self.rate)

    def _fetch(self, start: int, stop: int) -> Array:
        return self._samples[start:stop]

    def gather(self, blocks: Iterable[Array]) -> Array:
        """Join a job's blocks into an array laid out like the caller's."""
        kind = np.float32 if self._samples.dtype == np.float32 else np.float64
        joined = np.concatenate([np.zeros((0, self.channels)), *blocks], dtype=kind)
        return joined[:, 0] if self.flat else joined
