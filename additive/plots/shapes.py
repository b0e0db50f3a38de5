"""What a picture of a sound is made of, at the detail that its size can show."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..model.arrays import Array
from ..model.source import Source
from ..model.tracks import Tracks
from ..spectrum import stft

LOWEST_HZ = 40.0
# By voice; the first is for partials of no voice.
COLOURS = ("#9aa4b2", "#ffb020", "#4cc9f0", "#f4679d", "#7ae582", "#b79cff", "#ff7a59", "#f2e85c", "#2dd4bf")
_WINDOW_SECONDS = 0.093
_LOUDNESS = 0.4  # the exponent of power, in choosing lines to draw
_VOICE_MERIT = 3  # and the advantage of a voice's
_BEYOND = 1.3  # a partial whose mean lies this factor outside the view may still enter it
_FADED_DB, _LEAST_OPACITY = 65, 0.1
_WIDE_BINS = 1.5  # from which a band shows its highest bin
_LEAST_SECONDS = 1e-3  # that a partial counts as


def colour_of(voice: int) -> str:
    return COLOURS[(voice - 1) % (len(COLOURS) - 1) + 1 if voice else 0]


def highest_hz(rate: int | None) -> float:
    return min((rate or 44100) / 2, 20_000.0)


def spectrogram(source: Source, start: float, stop: float, columns: int, edges_hz: Array) -> Array:
    """dBFS shaped (bands, columns): the highest level in each band, at evenly spaced times."""
    frames = stft.Frames(0, _WINDOW_SECONDS, source.rate)
    offsets = (np.arange(columns) + 0.5) / columns * (stop - start)
    centres = ((start + offsets) * source.rate).astype(np.int64)
    window = frames.window * np.float32(2 / frames.window.sum())
    half = frames.size // 2
    bins = edges_hz / frames.frequencies[1]
    levels = []
    for group in np.array_split(centres, max(columns // 64, 1)):
        if group[-1] - group[0] < len(group) * frames.size:
            block = source.read(group[0] - half, group[-1] + half)
            at = group - group[0] + half
        else:  # far apart: read the frames alone
            block = np.concatenate([source.read(c - half, c + half) for c in group])
            at = half + frames.size * np.arange(len(group))
        power = stft.spectrogram(stft.planar(block), at, window, frames.size) / source.channels
        levels.append(10 * np.log10(power + 1e-20))
    level = np.concatenate(levels)
    middle = ((bins[1:] + bins[:-1]) / 2).clip(0, half - 1e-6)
    low = middle.astype(int)
    between = level[:, low] + (level[:, low + 1] - level[:, low]) * (middle - low)
    highest = np.maximum.reduceat(level, np.rint(bins).astype(int).clip(0, half), axis=1)[:, :-1]
    return np.where(np.diff(bins) < _WIDE_BINS, between, highest).T


class Line(NamedTuple):
    voice: int
    level_db: float  # against the loudest partial
    points: Array  # rows of (seconds, Hz)


class Drawing:
    """A model's partials, ready to be drawn at any zoom."""

    def __init__(self, tracks: Tracks) -> None:
        self._partials = partials = tracks.partials
        self._start, self._end = partials.time[partials.first], partials.time[partials.last]
        self._hz = partials.sum(partials.frequency) / partials.lengths
        power = partials.sum(partials.power) / partials.lengths
        relative_power = power / (power.max(initial=0) + 1e-300)
        self._level = 10 * np.log10(relative_power + 1e-20)
        self._voice = tracks.voice_of
        self._merit = (
            power**_LOUDNESS
            * (self._end - self._start + _LEAST_SECONDS)
            * np.where(self._voice > 0, _VOICE_MERIT, 1)
        )

    def lines(
        self, start: float, stop: float, columns: int, most: int, band: tuple[float, float] = (0, np.inf)
    ) -> list[Line]:
        """The most prominent partials in view, faintest first, with a point to every other column at most."""
        is_in_view = (
            (self._end > start)
            & (self._start < stop)
            & (self._hz > band[0] / _BEYOND)
            & (self._hz < band[1] * _BEYOND)
        )
        seen = np.flatnonzero(is_in_view & (self._level > -70))
        seen = seen[np.argsort(-self._merit[seen])[:most]]
        seen = seen[np.argsort(self._level[seen])]
        shown = self._partials.take(seen)
        # The frequency of a silent end says nothing, and may lie far off.
        for ends, inward in ((shown.first, 1), (shown.last, -1)):
            silent = ends[(shown.lengths > 2) & (shown.power[ends] == 0)]
            shown.frequency[silent] = shown.frequency[silent + inward]
        cells_per_second = columns / 2 / max(stop - start, 1e-9)
        cell = (((shown.time - start) * cells_per_second) // 1).clip(-1, columns / 2 + 1)
        is_beyond = cell > columns / 2
        kept = (np.diff(cell, prepend=-9) != 0) | (np.diff(cell, append=-9) != 0) & ((cell < 0) | is_beyond)
        kept[shown.first] = kept[shown.last] = True
        shown = shown.keep(kept)
        points = np.c_[shown.time, shown.frequency]
        return [
            Line(int(self._voice[p]), float(self._level[p]), points[a:b])
            for p, (a, b) in zip(seen, pairwise(shown.offsets))
        ]


def opacity(level_db: float) -> float:
    return min(max(1 + level_db / _FADED_DB, _LEAST_OPACITY), 1.0)
