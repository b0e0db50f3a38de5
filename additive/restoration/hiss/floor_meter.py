"""Measuring how far a recording's floor went down, from the sound before and after."""

import numpy as np

from ...model.arrays import Array, Places, Samples
from ...spectrum import stft

_FRAME_SECONDS = 0.046  # the window
_EVERY_SECONDS = 0.15  # between readings: a floor changes slowly
_LOWEST_HZ = 500
_FLOOR_PERCENTILE = 25
_LIVE = 1e-3  # of the midrange's floor: a bin below this lies past the recording's bandwidth


class FloorMeter:
    def __init__(self, rate: int) -> None:
        self._frames = stft.Frames(0, _FRAME_SECONDS, rate)
        self._rate = rate
        self._falls: list[float] = []

    def _floor(self, samples: Samples, centres: Places) -> Array:
        power = stft.spectrogram(stft.planar(samples), centres, self._frames.window, self._frames.size)
        power = power[:, self._frames.frequencies > min(_LOWEST_HZ, self._rate / 8)]
        return np.percentile(power, _FLOOR_PERCENTILE, axis=0) + 1e-30

    def add(self, before: Array, after: Array) -> None:
        """One block of each, shaped (frames, channels)."""
        half = self._frames.size // 2
        centres = np.arange(half, len(before) - half, round(_EVERY_SECONDS * self._rate))
        centres = centres[before[centres - half].any(axis=1) | before[centres + half].any(axis=1)]
        if len(centres):
            scale = abs(before).max()
            was, now = (self._floor(samples / scale, centres) for samples in (before, after))
            bass_bins = len(was) // 8 + 1
            live = was > _LIVE * np.median(was[:bass_bins])
            falls_db = 10 * np.log10(was[live] / now[live])
            self._falls.append(float(np.median(falls_db)))

    def fall_db(self) -> float | None:
        """The median over bins and blocks, of the level that a bin's quietest quarter reaches."""
        return round(float(np.median(self._falls)), 1) + 0.0 if self._falls else None
