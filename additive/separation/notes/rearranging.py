"""Putting found notes right: splitting one, joining two, and moving some to another voice.

A note keeps its identity through all three: it is the one that holds some moment of a note as that was found.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...model.arrays import Indices, Mask
from ...model.checks import InputError
from ...model.notes import OF_THE_VOICE, STEP_SECONDS, Notes, joined_notes
from ...model.partials import concatenate

_LEAST_POINTS = 3  # of each half of a note that is split
_NEAR_SECONDS = 2 * STEP_SECONDS  # outside a note, within which a moment still names it
_OTHER_VOICE_SEMITONES = 0.4  # what being in another voice counts as: it only settles unisons
_MOST_GAP_SECONDS = 1.0  # between two notes that are joined


def note_at(notes: Notes, seconds: float, hz: float | None, voice: int | None) -> int:
    """Of the notes that sound then, the nearest in pitch; with no pitch, the voice's loudest."""
    outside = np.maximum(notes.start - seconds, seconds - notes.end).clip(0)
    is_other = notes.voice != voice if voice else np.zeros(len(outside), bool)
    sounding = np.flatnonzero((outside <= _NEAR_SECONDS) & (notes.voice > 0) & (bool(hz) | ~is_other))
    if not len(sounding):
        raise InputError(f"no note{f' of voice {voice}' if voice else ''} sounds at {seconds:g} s")
    near = notes.take(sounding)
    if hz:
        semitones = 12 * np.log2(near.pitch / hz)
        distance = abs(semitones) + _OTHER_VOICE_SEMITONES * is_other[sounding]
    else:
        distance = -near.power.sum(axis=1)
    order = np.lexsort((distance, outside[sounding] > 0))
    return int(sounding[order[0]])


class Piece(NamedTuple):
    """Of a note as it was found."""

    found: int
    start: float
    end: float

    def distance(self, seconds: float) -> float:
        return max(self.start - seconds, seconds - self.end, 0)


class Identity(NamedTuple):
    """A moment of a note as it was found, with its pitch and its voice then."""

    seconds: float
    hz: float
    voice: int


@dataclass(frozen=True)
class Arranged:
    found: Notes
    notes: Notes
    pieces: list[tuple[Piece, ...]]  # that each of the notes holds, in order of time

    @classmethod
    def as_found(cls, notes: Notes) -> "Arranged":
        spans = zip(notes.start.tolist(), notes.end.tolist())
        return cls(notes, notes, [(Piece(n, *span),) for n, span in enumerate(spans)])

    @cached_property
    def origin(self) -> Indices:
        """The found note with which each note begins."""
        return np.array([pieces[0].found for pieces in self.pieces], np.int64)

    @cached_property
    def _holders(self) -> dict[int, list[tuple[int, Piece]]]:
        holders: dict[int, list[tuple[int, Piece]]] = {}
        for n, pieces in enumerate(self.pieces):
            for piece in pieces:
                holders.setdefault(piece.found, []).append((n, piece))
        return holders

    @cached_property
    def _found_hz(self) -> list[float]:
        return self.found.pitch.tolist()

    def holders(self, seconds: float, hz: float | None, voice: int | None) -> list[int]:
        """The notes that hold any of a found note. The one that holds this moment of it comes first."""
        holders = self._holders[note_at(self.found, seconds, hz, voice)]
        return [n for n, _ in sorted(holders, key=lambda each: each[1].distance(seconds))]

    def identity(self, n: int, seconds: float | None = None) -> Identity:
        """Of a note: at this moment, or in the middle of its first piece."""
        piece = min(self.pieces[n], key=lambda each: each.distance(seconds or 0))
        moment = (
            (piece.start + piece.end) / 2 if seconds is None else min(max(seconds, piece.start), piece.end)
        )
        return Identity(
            round(moment, 3), round(self._found_hz[piece.found], 2), int(self.found.voice[piece.found])
        )

    def _replaced(self, old: list[int], notes: list[Notes], pieces: list[tuple[Piece, ...]]) -> "Arranged":
        kept = np.setdiff1d(np.arange(len(self.pieces)), old)
        together = joined_notes([self.notes.take(kept), *notes])
        pieces = [self.pieces[n] for n in kept] + pieces
        order = np.argsort(together.start, kind="stable")
        return Arranged(self.found, together.take(order), [pieces[n] for n in order])

    def split(self, n: int, seconds: float) -> "Arranged":
        note = self.notes.take(np.array([n]))
        halves = [note.between(-np.inf, seconds), note.between(seconds, np.inf)]
        if min(len(half.curves.time) for half in halves) < _LEAST_POINTS:
            raise InputError(f"a note cannot be split so near its end as {seconds:g} s")
        last = float(halves[0].end[0])
        first = float(halves[1].start[0])
        before = tuple(
            each._replace(end=min(each.end, last)) for each in self.pieces[n] if each.start <= last
        )
        after = tuple(
            each._replace(start=max(each.start, first)) for each in self.pieces[n] if each.end >= first
        )
        return self._replaced([n], halves, [before, after])

    def joined(self, n: int, other: int) -> "Arranged":
        """The note that they make is in the voice of note `n`."""
        earlier, later = sorted((n, other), key=self.notes.start.__getitem__)
        first, second = (self.notes.take(np.array([each])) for each in (earlier, later))
        goes_on = second.curves.time > first.end[0] + STEP_SECONDS / 2
        if not goes_on.any() or second.start[0] - first.end[0] > _MOST_GAP_SECONDS:
            raise InputError(
                f"only a note and one that follows it within {_MOST_GAP_SECONDS:g} s can be joined"
            )
        if first.is_pitched[0] != second.is_pitched[0]:
            raise InputError("a note cannot be joined to a drum's stroke")
        curves = concatenate([first.curves, second.curves.keep(goes_on)])
        note = self.notes.take(np.array([n]))._replace(
            curves=curves._replace(offsets=curves.offsets[[0, -1]])
        )
        return self._replaced([n, other], [note], [self.pieces[earlier] + self.pieces[later]])

    def moved(self, moves: list[tuple[Mask | Indices, int]]) -> "Arranged":
        """With each lot of notes in a voice that is there already. All move at once."""
        notes = self.notes
        is_pitched = notes.is_pitched
        like = np.arange(notes.curves.size)
        confidence = notes.confidence.copy()
        for chosen, to in moves:
            model = int(np.argmax(notes.voice == to))
            if not to or np.any(is_pitched[chosen] != is_pitched[model]):
                raise InputError(
                    "a note can move only to a voice that plays notes, and a drum's stroke to none"
                )
            like[chosen] = model
            confidence[chosen] = 1
        columns = {name: getattr(notes, name)[like] for name in OF_THE_VOICE}
        found_in = self.found.voice[self.origin]
        moved_from = np.where(columns["voice"] == found_in, notes.moved_from, found_in)
        return replace(self, notes=notes._replace(confidence=confidence, moved_from=moved_from, **columns))
