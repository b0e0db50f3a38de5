"""Notes: groups of partials that move together, each with its pitch curve and its voice."""

from typing import NamedTuple

import numpy as np

from .checks import Array
from .partials import Partials, concatenate, no_partials


def pan_of(power: Array) -> Array:
    """From -1 (left) to 1, by the first two channels of power shaped (..., channels). Mono is 0."""
    if power.shape[-1] < 2:
        return np.zeros(power.shape[:-1])
    left, right = np.sqrt(power[..., 0]), np.sqrt(power[..., 1])
    return np.where(left + right > 0, np.arctan2(right, left) * 4 / np.pi - 1, 0.0)


class Notes(NamedTuple):
    curves: Partials  # one a note: its fundamental, with the amplitude of all its harmonics together
    stiffness: Array
    voice: Array  # from 1, the lead; 0 for none
    confidence: Array  # from 0 to 1, that the note belongs to its voice

    @property
    def start(self) -> Array:
        return self.curves.time[self.curves.first]

    @property
    def end(self) -> Array:
        return self.curves.time[self.curves.last]

    @property
    def pitch(self) -> Array:
        return np.exp(self.curves.sum(np.log(self.curves.frequency + 1e-9)) / self.curves.lengths)

    @property
    def power(self) -> Array:
        """Mean square, shaped (notes, channels)."""
        return self.curves.sum(self.curves.amplitude.astype(float) ** 2 / 2) / self.curves.lengths[:, None]

    @property
    def pan(self) -> Array:
        return pan_of(self.power)

    def take(self, which: Array) -> "Notes":
        return Notes(self.curves.take(which), *(column[which] for column in self[1:]))


def no_notes(channels: int) -> Notes:
    return Notes(no_partials(channels), np.zeros(0), np.zeros(0, np.int64), np.zeros(0))


def joined_notes(parts: list[Notes]) -> Notes:
    return Notes(
        concatenate([part.curves for part in parts]),
        *(np.concatenate([part[k] for part in parts]) for k in (1, 2, 3)),
    )
