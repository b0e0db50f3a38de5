"""A score's notes in the recording's time and key.

1. `alignment` gives the place in the score at each moment. Where that does not match well, the score is not used.
2. Each part is moved to the octave in which it is heard.
3. Players do not change notes together, so each note's ends then move to where its own pitch comes and goes.
"""

from typing import NamedTuple

import numpy as np

from ...machine.network import chance_of
from ...model.arrays import Array, Indices, Mask
from ...model.ensemble import Score
from ...model.notes import STEP_SECONDS as POINT_SECONDS
from ...spectrum.ridges import runs_of
from ...spectrum.smoothing import smooth
from ..notes.logspectrum import STEP_SECONDS as FINE_SECONDS
from ..notes.salience import KEYS, PER_KEY, Salience
from . import alignment
from .alignment import POOLED, STEP_SECONDS, Path, column_of_key

_JUDGED_STEPS = 50  # over which the match is averaged
_GOOD_MATCH = 0.6  # that a long passage must reach
_LUCK = 1.5  # and a short one this much more, over the root of its steps
_MOST_CROWD = 4.0  # a thin score fits a thick texture more easily, up to this ratio of their pitches
_SLOWEST = 3.0  # times slower than written, that a short passage may be
_LOST_MATCH = 0.42  # under which the score has been left for a while
_LEAST_PASSAGE_SECONDS = 4.0  # unless that is most of the score or of the recording
_LEAST_GAP_SECONDS = 1.0  # of sound that is reported as not matched
_OTHER_OCTAVE = 1.5  # how much better a part must match there
_REACH_SECONDS = 0.4  # how far a note's end may move
_USUAL_SECONDS = 0.09  # and usually does
_ONSET_WEIGHT = 3.0  # of an onset's chance, against one step of a pitch's
_TOUCHING_SECONDS = 0.06
_SHORTEST_SECONDS = 4 * POINT_SECONDS
_REST_EVIDENCE = 0.35  # that a rest has at each step


class Chances(NamedTuple):
    """The salience of a whole recording in little memory: bytes, where 255 is certain."""

    pitch: Array  # (steps, columns)
    onset: Array  # (steps, keys)


def chances_of(heard: Salience) -> Chances:
    return Chances(*(np.rint(255 * chance_of(odds)).astype(np.uint8) for odds in (heard.odds, heard.onset)))


class Followed(NamedTuple):
    notes: Array  # rows of (start, end, key as played, part from 1, key as written), in order of time
    matched: float  # the share of the time in which anything sounds
    match: float  # there, the share of the written pitches that is heard
    semitones: float  # by which it is played higher than written, on average
    unmatched: list[tuple[float, float]]  # seconds
    bars: Array  # rows of (number, start, end) in the recording's time, for each bar that is played


def _is_no_chance(path: Path, steps: Indices, needed_steps: float, score_steps: int) -> bool:
    """A passage is judged over the score's time, since a wrong path lingers where it fits and hurries where not."""
    count = path.sounding[steps].sum()
    if len(steps) < needed_steps or count < max(needed_steps / _SLOWEST, 2):
        return False
    freedom = (
        1 - count / score_steps / 2
    )  # the more of the score it holds, the fewer places it had to choose from
    luck = _LUCK * freedom * np.sqrt(np.clip(np.nanmean(path.crowd[steps]), 1, _MOST_CROWD))
    beats_chance = path.passed[steps].sum() / count > _GOOD_MATCH + luck / np.sqrt(count)
    return bool(beats_chance)


def _passages(path: Path, needed_steps: float, score_steps: int) -> list[Indices]:
    """The runs of steps that go on through the score and match it."""
    known = np.isfinite(path.match)
    usual = smooth(np.nan_to_num(path.match), _JUDGED_STEPS) / (smooth(known, _JUDGED_STEPS) + 1e-9)
    passages = []
    for run in runs_of((path.moment >= 0) & ~(known & (usual < _LOST_MATCH))):
        moves = np.diff(path.moment[run])
        jumps = np.flatnonzero((moves < 0) | (moves > alignment.MOST_MOVE))
        passages += np.split(run, jumps + 1)
    return [steps for steps in passages if _is_no_chance(path, steps, needed_steps, score_steps)]


def _in_time(rows: Array, steps: Indices, path: Path) -> Array:
    """Of rows that begin with (start, end) in the score's time: those that a passage holds, in the recording's."""
    moments, firsts = np.unique(path.moment[steps], return_index=True)
    score_time = np.r_[moments, moments[-1] + 1] * STEP_SECONDS
    time = np.r_[steps[firsts], steps[-1] + 1] * STEP_SECONDS
    margin = STEP_SECONDS / 2
    held = rows[(rows[:, 1] > score_time[0] + margin) & (rows[:, 0] < score_time[-1] - margin)]
    held[:, :2] = np.interp(held[:, :2], score_time, time)
    return held


def _played_in(steps: Indices, path: Path, written: Array) -> Array:
    """The rows of the notes that a passage holds."""
    rows = _in_time(written, steps, path)
    rows[:, 2] += np.interp(rows[:, :2].mean(axis=1), steps * STEP_SECONDS, path.shift[steps]) / PER_KEY
    return rows


def _evidence(chances: Chances, key: float, first: int, last: int) -> Array:
    """From 0 to 1 at each of these steps, that a pitch sounds near this key."""
    column = int(column_of_key(np.array(key)))
    near = chances.pitch[max(first, 0) : max(last, 0), max(column - 1, 0) : max(column + 2, 0)].max(
        axis=1, initial=0
    )
    out = np.zeros(last - first)
    out[max(-first, 0) :][: len(near)] = near / 255
    return out


def _in_its_octave(part: Array, chances: Chances) -> Array:
    """A tenor, a guitar and a bass are often written an octave high."""
    steps = np.rint(part[:, :2] / FINE_SECONDS).astype(int)
    fits = {
        move: sum(_evidence(chances, key + move, a, b).sum() for (a, b), key in zip(steps, part[:, 2]))
        / (_OTHER_OCTAVE if move else 1)
        for move in (0, -12, 12)
    }
    return part + np.array([0, 0, max(fits, key=fits.__getitem__), 0, 0])


def _moved(
    chances: Chances, at: float, ending: float | None, beginning: float | None, span: tuple[float, float]
) -> float:
    """The moment near this one, and within a span, at which one key gives way to another. None is a rest."""
    first, last = (
        round(time / FINE_SECONDS)
        for time in (max(at - _REACH_SECONDS, span[0]), min(at + _REACH_SECONDS, span[1]))
    )
    if last <= first:
        return at
    before, after = (
        np.full(last - first, _REST_EVIDENCE) if key is None else _evidence(chances, key, first, last)
        for key in (ending, beginning)
    )
    time = np.arange(first, last + 1) * FINE_SECONDS
    fits = np.r_[0, np.cumsum(before - after)] - np.hypot(1, (time - at) / _USUAL_SECONDS)
    if beginning is not None:
        first_key = column_of_key(np.array(beginning)) // PER_KEY
        key = int(np.clip(first_key, 0, KEYS - 1))
        fits += (
            _ONSET_WEIGHT
            / 255
            * chances.onset[np.arange(first, last + 1).clip(0, len(chances.onset) - 1), key]
        )
    return float(time[fits.argmax()])


def refined(part: Array, chances: Chances) -> Array:
    """One part's rows, in order of time, with each end where it is heard. Notes that touch move together."""
    rows = part.copy()
    middles = part[:, :2].mean(axis=1)
    ended = np.zeros(len(part), bool)
    for n, (start, _, key, *_) in enumerate(part):
        touching = n > 0 and abs(part[n - 1, 1] - start) < _TOUCHING_SECONDS
        span = (middles[n - 1] if touching else 0.0, middles[n])
        rows[n, 0] = _moved(chances, start, part[n - 1, 2] if touching else None, key, span)
        if touching:
            rows[n - 1, 1], ended[n - 1] = rows[n, 0], True
    for n in np.flatnonzero(~ended).tolist():
        rows[n, 1] = _moved(
            chances, part[n, 1], part[n, 2], None, (middles[n], len(chances.pitch) * FINE_SECONDS)
        )
    rows[:, 1] = np.maximum(rows[:, 1], rows[:, 0] + _SHORTEST_SECONDS)
    return rows


def _gaps(sounds: Mask, matched: Mask) -> list[tuple[float, float]]:
    runs = [run[sounds[run]] for run in runs_of(~matched)]
    heard = [run for run in runs if len(run) * STEP_SECONDS >= _LEAST_GAP_SECONDS]
    return [
        (round(float(run[0]) * STEP_SECONDS, 2), round(float(run[-1] + 1) * STEP_SECONDS, 2)) for run in heard
    ]


def _pooled(chances: Chances) -> Array:
    """The chance of each pitch at the alignment's steps."""
    whole = len(chances.pitch) // POOLED * POOLED
    groups = chances.pitch[:whole].reshape(-1, POOLED, KEYS * PER_KEY)
    return groups.mean(axis=1, dtype=np.float32) / np.float32(255)


def follow(score: Score, chances: Chances) -> Followed:
    rows = [np.c_[part, np.full(len(part), n), part[:, 2]] for n, part in enumerate(score._notes, 1)]
    written = np.concatenate(rows)
    pooled = _pooled(chances)
    path = alignment.path_through(pooled, written)
    sounds = pooled.max(axis=1, initial=0) > 0.5
    written_steps = np.ptp(written[:, :2]) / STEP_SECONDS
    needed = min(_LEAST_PASSAGE_SECONDS / STEP_SECONDS, sounds.sum() / 2, written_steps / 3)
    last_step = int(written[:, 1].max() / STEP_SECONDS)
    passages = _passages(path, needed, last_step + 1)
    matched = np.zeros(len(pooled), bool)
    if not passages:
        return Followed(np.zeros((0, 5)), 0.0, 0.0, 0.0, _gaps(sounds, matched), np.zeros((0, 3)))
    matched[np.concatenate(passages)] = True
    played = np.concatenate([_played_in(steps, path, written) for steps in passages])
    parts = [played[played[:, 3] == n] for n in np.unique(played[:, 3])]
    notes = np.concatenate([refined(_in_its_octave(part, chances), chances) for part in parts])
    written_bars = np.roll(np.reshape(score._bars, (-1, 3)), -1, axis=1)
    bars = np.concatenate([_in_time(written_bars, steps, path) for steps in passages])
    matched_share = np.sum(matched & sounds) / max(sounds.sum(), 1)
    return Followed(
        notes=notes[np.argsort(notes[:, 0], kind="stable")],
        matched=float(matched_share),
        match=float(np.nanmean(path.match[matched])),
        semitones=float(path.shift[matched].mean() / PER_KEY),
        unmatched=_gaps(sounds, matched),
        bars=np.roll(bars, 1, axis=1),
    )
