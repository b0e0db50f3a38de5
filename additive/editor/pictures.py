"""What the page draws: a spectrogram, a waveform, notes and partials, each for the view alone."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..analysis.analyzer import analyse_block
from ..analysis.settings import QUALITIES
from ..machine.threads import in_order
from ..model.arrays import Array, Indices
from ..model.notes import Notes, overtones
from ..model.source import Source
from ..model.tracks import Tracks
from ..modify.tuning import Correction
from ..plots import shapes
from ..separation.notes.rearranging import Arranged

_BLACK_DB, _SHADES_PER_DB = -110, 2.55
_PROBE_SECONDS = 0.04  # that a column of the waveform is read from, at most
_OUTLINE_STRIDE = 3  # points of a note's curve for each that is drawn
_BLOCK_SECONDS = 6.0  # that are analysed at a time
_MOST_SECONDS = 30.0  # in a view that shows partials
_MOST_LINES = 3000
_MOST_HARMONIC = 40
_OFF_HARMONIC = (
    0.012,
    0.04,
    0.15,
)  # of a partial's ratio to the pitch; and of the pitch, at least and at most
_RINGING_SECONDS = 0.1


class View(NamedTuple):
    start: float
    stop: float
    low: float  # Hz
    high: float
    columns: int
    rows: int


def image_of(source: Source, view: View) -> bytes:
    """A byte a pixel, treble first, from -110 to -10 dBFS."""
    edges = np.geomspace(view.low, view.high, view.rows + 1)
    level = shapes.spectrogram(source, view.start, view.stop, view.columns, edges)
    shades = ((level[::-1] - _BLACK_DB) * _SHADES_PER_DB).clip(0, 255)
    return shades.astype(np.uint8).tobytes()


def waveform_of(source: Source, columns: int) -> bytes:
    """Float32 peaks."""
    length = max(min(source.frames // columns, round(_PROBE_SECONDS * source.rate)), 1)
    starts = (source.frames * column // columns for column in range(columns))
    return np.array([abs(source.read(start, start + length)).max() for start in starts], "<f4").tobytes()


def outlines_of(notes: Notes, corrections: dict[int, Correction]) -> list[list[float]]:
    """Each note's pitch at even times, in semitones from its mean."""
    curves = notes.curves
    octaves = np.log2(curves.frequency / notes.pitch[curves.owner] + 1e-9)
    bends = np.split(12 * octaves, curves.offsets[1:-1])
    tuned = (
        bend + corrections[n].detail if n in corrections else bend
        for n, bend in enumerate(bends[: curves.size])
    )
    return [np.r_[bend[::_OUTLINE_STRIDE], bend[-1]].round(2).tolist() for bend in tuned]


def described(arranged: Arranged, corrections: dict[int, Correction]) -> dict[str, Any]:
    """The notes, as columns."""
    notes = arranged.notes
    return {
        "voice": notes.voice.tolist(),
        "found": arranged.found.voice[arranged.origin].tolist(),
        "start": notes.start.round(3).tolist(),
        "end": notes.end.round(3).tolist(),
        "hz": notes.pitch.round(2).tolist(),
        "tuned": [
            round(corrections[n].offset, 3) if n in corrections else 0 for n in range(notes.curves.size)
        ],
        "outline": outlines_of(notes, corrections),
    }


def _owners(lines: list[shapes.Line], notes: Notes, view: View) -> Indices:
    """The note that each line is likeliest a harmonic of, or -1."""
    time, hz = np.reshape([line.points[len(line.points) // 2] for line in lines], (-1, 2)).T
    voice = np.array([line.voice for line in lines])
    owner = np.full(len(lines), -1)
    best = np.zeros(len(lines))
    near = np.flatnonzero(
        (notes.end > view.start - _BLOCK_SECONDS) & (notes.start < view.stop + _BLOCK_SECONDS)
    )
    for n, power in zip(near.tolist(), notes.take(near).power.sum(axis=1)):
        rows = slice(*notes.curves.offsets[n : n + 2])
        own = notes.curves.time[rows]
        ratio = hz / np.interp(time, own, notes.curves.frequency[rows])
        series = overtones(notes.stiffness[n], np.arange(1, _MOST_HARMONIC + 1))
        off = abs(ratio[:, None] - series).min(axis=1)
        fits = (off < np.clip(_OFF_HARMONIC[0] * ratio, *_OFF_HARMONIC[1:])) | (voice == notes.voice[n])
        merit = power / (ratio + 1) ** 2 * (fits & (time >= own[0]) & (time <= own[-1] + _RINGING_SECONDS))
        owner = np.where(merit > best, n, owner)
        best = np.maximum(merit, best)
    return owner


class Partials:
    """A model's own partials; or a recording's, which are analysed as they come into view."""

    def __init__(self, source: Source, tracks: Tracks | None) -> None:
        self._source = source
        self._whole = tracks and shapes.Drawing(tracks)
        self._block = lru_cache(8)(self._analysed)

    def _analysed(self, index: int) -> shapes.Drawing:
        source = self._source
        size = round(_BLOCK_SECONDS * self._source.rate)
        piece = analyse_block(
            source, index * size, min((index + 1) * size, source.frames), QUALITIES["default"]
        )
        return shapes.Drawing(Tracks(piece.partials, source.frames / source.rate))

    def _lines(self, view: View) -> list[shapes.Line]:
        last = min(view.stop, (self._source.frames - 1) / self._source.rate)
        blocks = range(int(max(view.start, 0) / _BLOCK_SECONDS), int(last / _BLOCK_SECONDS) + 1)
        wide = view.stop - view.start > _MOST_SECONDS
        drawings = [self._whole] if self._whole else [] if wide else list(in_order(self._block, blocks))
        return [
            line
            for drawing in drawings
            for line in drawing.lines(
                view.start, view.stop, view.columns, _MOST_LINES // len(drawings), view[2:4]
            )
        ]

    def seen_in(self, view: View, notes: Notes, tag: Callable[[Indices], Array]) -> bytes:
        """Float32 lines of (tag, opacity, count, points), where the tags are made from their notes."""
        lines = self._lines(view)
        numbers = [
            np.r_[
                own, shapes.opacity(line.level_db), len(line.points), (line.points - [view.start, 0]).ravel()
            ]
            for line, own in zip(lines, tag(_owners(lines, notes, view)))
        ]
        return np.concatenate([[], *numbers]).astype("<f4").tobytes()
