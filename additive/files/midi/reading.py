"""A MIDI file as a score, and one of its parts as a pitch curve."""

import re
from collections import Counter
from pathlib import Path

import numpy as np

from ...model.arrays import Array
from ...model.checks import MAX_SECONDS, InputError, check_number
from ...model.notes import QUARTET
from ...model.pitches import key_hz
from ...model.score import Score, part_number
from ..atomic import naming, open_input
from . import playing
from .playing import Part

_LEGATO_SECONDS = 0.04  # by which one line's notes may overlap
_USUALLY = 0.5  # the share of its time in which all the lines of a staff sound
_SELDOM = 0.03  # and in which more notes than that do
_UNISON_SEMITONES = 7  # how near a lone note must lie to a resting line, for both to be singing it


def _parts(data: bytes) -> list[Part]:
    if not (parts := playing.parts_of(data)):
        raise InputError("the MIDI file holds no pitched notes")
    check_number("the time of a note", max(part.notes[:, 1].max() for part in parts), 0, MAX_SECONDS, "s")
    return parts


def read_part(data: bytes, track: int | str | None) -> tuple[Array, list[Array]]:
    """Rows of (start, end, Hz), and their bends. Tracks are counted from 1, among those with pitched notes; each channel of one counts."""
    parts = _parts(data)
    part = parts[part_number(tuple(part.name for part in parts), track, "track of the MIDI file") - 1]
    return np.c_[part.notes[:, :2], key_hz(part.notes[:, 2])], part.bends


def _as_heard(part: Part) -> Array:
    """With each note at the pitch that it is bent to halfway through."""
    middles = part.notes[:, :2].mean(axis=1)
    bent = [
        np.r_[0, bends[:, 1]][np.searchsorted(bends[:, 0], at, "right")]
        for at, bends in zip(middles, part.bends)
    ]
    return part.notes + np.outer(bent, [0, 0, 1])


def _count_lines(notes: Array, most: int) -> int:
    """How many lines are written on a staff. Chords that come and go are one player's."""
    ends = np.maximum(notes[:, 1] - _LEGATO_SECONDS, notes[:, 0])
    edges = np.r_[notes[:, 0], ends]
    order = np.argsort(edges, kind="stable")
    at_once = np.cumsum(np.where(order < len(notes), 1, -1))[:-1]
    seconds = np.bincount(at_once, np.diff(edges[order]))[1:]
    shares = seconds / (seconds.sum() + 1e-12)
    lines = int(np.flatnonzero(shares > _SELDOM).max(initial=0)) + 1
    return lines if 1 < lines <= most and shares[lines - 1] > _USUALLY else 1


def _lines(notes: Array, count: int) -> list[Array]:
    """From the top down. Where a line has no note, one close by is a unison that was written once."""
    middles, rank = notes[:, :2].mean(axis=1), np.full(len(notes), -1)
    for n, at in enumerate(middles):
        together = np.flatnonzero((notes[:, 0] <= at) & (notes[:, 1] > at))
        if len(together) >= count:
            rank[n] = min(
                together[np.argsort(-notes[together, 2], kind="stable")].tolist().index(n), count - 1
            )
    lines = []
    usual = np.array(
        [
            np.interp(middles, middles[rank == line], notes[rank == line, 2]) if line in rank else 0 * middles
            for line in range(count)
        ]
    )
    distance = abs(usual - notes[:, 2])
    owner = np.where(rank >= 0, rank, distance.argmin(axis=0))
    for line in range(count):
        own = notes[owner == line]
        busy = np.searchsorted(own[:, 0], middles, "right") > np.searchsorted(
            np.sort(own[:, 1]), middles, "right"
        )
        around = np.isin(notes[:, 0].round(2), own[:, 1].round(2)) | np.isin(
            notes[:, 1].round(2), own[:, 0].round(2)
        )
        lines.append(
            notes[(owner == line) | ((rank < 0) & ~busy & around & (distance[line] <= _UNISON_SEMITONES))]
        )
    return lines


def read_score(data: bytes) -> Score:
    parts = _parts(data)
    shared = Counter(part.name for part in parts)
    names, lines, told = list[str](), list[Array](), True
    for part in parts:
        notes = _as_heard(part)
        count = _count_lines(notes, len(QUARTET) if len(parts) == 1 else 2)
        lines += _lines(notes, count) if count > 1 else [notes]
        words = (
            re.split(r"\s*(?:[/&+,]|\band\b)\s*", part.name) if count * shared[part.name] > 1 else [part.name]
        )
        if named := part.name and len(words) == count * shared[part.name]:
            names += [word for word in words if word not in names][:count]
        names += [part.name] * (len(lines) - len(names))
        told &= bool(named)
    if len(lines) == len(QUARTET) and not told:
        names = [QUARTET[place] for place in np.argsort(np.argsort([-line[:, 2].mean() for line in lines]))]
    return Score(tuple(names), tuple(lines))


def load_score(path: Path) -> Score:
    with naming(path), open_input(path) as file:
        return read_score(file.read())
