"""Where in a score a recording is at each moment: dynamic time warping as a beam search, with jumps.

A state is a moment of the score and a transposition, in thirds of a semitone. From step to step it holds or moves on,
and may drift in pitch. At a price, the path leaves the score and enters it anywhere, as a repeat, a verse or applause asks.
"""

from typing import NamedTuple

import numpy as np

from ...machine.jit import kernel
from ...model.arrays import Array, Indices
from ...spectrum.smoothing import smooth
from ..notes.salience import KEYS, LOWEST_KEY, PER_KEY

POOLED = 4  # of the salience's steps in one of these
STEP_SECONDS = 0.08
_MOST_KEYS = 8  # of a chord that are compared
_MOST_SHIFT = 13 * PER_KEY  # columns either way
_BEAM = 400  # states that are kept
_OFFERED = 96  # chords that are tried for a jump at each step, in rotation, so that the work is bounded
_GUESSES = 5  # transpositions that a jump is tried in, besides the present one
_CHANCE_MATCH = (
    0.5  # the share of a chord's pitches that is found by chance, where the path is free to choose
)
_MOVE_PRICES = np.array(
    [0.07, 0, 0.05, 0.14, 0.3], np.float32
)  # for going on by 0, 1, 2... steps of the score
MOST_MOVE = len(_MOVE_PRICES) - 1
_DRIFT_PRICE = 1.2  # for a third of a semitone
_JUMP_PRICE = 5.0  # about two seconds of a good match
_REST_GAIN = 0.01  # of a written rest
_REST_NOISE = 0.06  # what sound in it costs
_SILENT_WEIGHT = 0.2  # of a mismatch where nothing sounds, as in a breath after a fermata
_NEIGHBOURS = (0.85, 0.35)  # what a pitch counts that is one column off, or two
_OCTAVE = 0.4  # or an octave
_ONE_PITCH = 1.8  # what the chances of one sure pitch sum to
_SUREST_STEPS = 40
_LEAST_SUREST = 0.9
_SATURATION = 2.6  # a pitch that is half as sure as the surest counts 0.86


class Path(NamedTuple):
    """At each step of the recording."""

    moment: Indices  # the step of the score, or -1 off it
    shift: Indices  # columns by which it is played higher than written
    match: Array  # the share of the written pitches that is heard; NaN in a rest or off the score
    passed: Array  # the sum of that share over the steps of the score that this step has gone on to
    sounding: Indices  # how many of those steps are no rests
    crowd: Array  # the pitches that are heard, for each that is written; NaN in a rest


def chords_of(notes: Array) -> Array:
    """From rows of (start, end, key) to the salience's columns at each step of the score, padded with -1."""
    first = np.rint(notes[:, 0] / STEP_SECONDS).astype(int)
    last = np.maximum(np.rint(notes[:, 1] / STEP_SECONDS).astype(int), first + 1)
    chords = np.full((last.max() + 1, _MOST_KEYS), -1, np.int16)
    counts = np.zeros(last.max() + 1, int)
    for a, b, column in zip(first, last, column_of_key(notes[:, 2]).clip(0)):
        has_room = (counts[a:b] < _MOST_KEYS) & (chords[a:b] != column).all(axis=1)
        steps = a + np.flatnonzero(has_room)
        chords[steps, counts[steps]] = column
        counts[steps] += 1
    return chords


def column_of_key(key: Array) -> Indices:
    column = (key - LOWEST_KEY) * PER_KEY + 1
    return np.rint(column).astype(np.int64)


def _tolerant(chances: Array) -> Array:
    """The chance that a written pitch is played, with a margin of `_MOST_SHIFT` below, and enough above for any key.

    A vibrato or a section spreads one pitch over several columns, so those are summed.
    """
    above_highest = (128 - LOWEST_KEY - KEYS) * PER_KEY
    wide = np.pad(chances, ((0, 0), (_MOST_SHIFT, _MOST_SHIFT + above_highest + 2)))
    total = wide.copy()
    for reach, weight in enumerate(_NEIGHBOURS, 1):
        total[:, reach:] += weight * wide[:, :-reach]
        total[:, :-reach] += weight * wide[:, reach:]
    # Against the surest pitches around, since a hall or a choir lowers them all.
    surest = smooth(total.max(axis=1), _SUREST_STEPS).clip(_LEAST_SUREST)
    heard = np.tanh(total * (_SATURATION / surest)[:, None], out=total)
    reach = 12 * PER_KEY
    octave = np.multiply(heard, _OCTAVE, out=wide)
    np.maximum(heard[:, reach:], octave[:, :-reach], out=heard[:, reach:])
    np.maximum(heard[:, :-reach], octave[:, reach:], out=heard[:, :-reach])
    return heard


def _likely_shifts(chances: Array, chords: Array) -> Indices:
    """The transpositions at which the pitches that are used agree best."""
    heard = np.sqrt(np.pad(chances.sum(axis=0), (_MOST_SHIFT, _MOST_SHIFT + 128 * PER_KEY)))
    written = np.sqrt(np.bincount(chords[chords >= 0]))
    fits = np.correlate(heard[: len(written) + 2 * _MOST_SHIFT], written, "valid")
    tops = (fits >= np.r_[0, fits[:-1]]) & (fits >= np.r_[fits[1:], 0])
    return np.argsort(-fits * tops)[:_GUESSES]


@kernel
def _search(heard: Array, activity: Array, chords: Array, entries: Indices, guesses: Indices) -> Array:
    """The best path's state at each step: its moment times the number of shifts, plus its shift; or -1."""
    shifts = 2 * _MOST_SHIFT + 1
    steps = len(heard)
    states = np.full((steps, _BEAM + 1), -1, np.int32)
    parents = np.zeros((steps, _BEAM + 1), np.int16)
    totals = np.zeros(_BEAM + 1)
    slots = np.full(len(chords) * shifts, -1, np.int32)
    room = _BEAM * (len(_MOVE_PRICES) + 2) + (_OFFERED + 1) * (len(guesses) + 1)
    offered = np.zeros(room, np.int64)
    scores = np.zeros(room)
    sources = np.zeros(room, np.int64)
    kept, leader, tuning = 0, _BEAM, guesses[0]  # the last place of the beam is for being off the score
    for step in range(steps):
        count = 0
        moves = len(_MOVE_PRICES) + 2
        for n in range(kept * moves + (_OFFERED + 1) * (len(guesses) + 1)):
            if n < kept * moves:
                source = n // moves
                move = n % moves
                moment, shift = divmod(np.int64(states[step - 1, source]), shifts)
                drift = 2 * (move - len(_MOVE_PRICES)) - 1 if move >= len(_MOVE_PRICES) else 0
                moment = moment + (1 if drift else move)
                shift = shift + drift
                score = totals[source] - (_DRIFT_PRICE if drift else _MOVE_PRICES[move])
            else:
                entry, guess = divmod(n - kept * moves, len(guesses) + 1)
                moment = entries[(step * _OFFERED + entry) % len(entries) if entry < _OFFERED else 0]
                source = leader
                shift = guesses[guess] if guess < len(guesses) else tuning
                score = totals[leader] - _JUMP_PRICE * (1 if entry < _OFFERED else 0.6)
            if moment < len(chords) and 0 <= shift < shifts:
                state = moment * shifts + shift
                if slots[state] < 0:
                    slots[state] = count
                    offered[count] = state
                    scores[count] = -np.inf
                    count = count + 1
                if score > scores[slots[state]]:
                    scores[slots[state]], sources[slots[state]] = score, source
        for n in range(count):
            moment, shift = divmod(offered[n], shifts)
            found, size, slots[offered[n]] = 0.0, 0, -1
            while size < _MOST_KEYS and chords[moment, size] >= 0:
                found = found + heard[step, chords[moment, size] + shift]
                size = size + 1
            weight = _SILENT_WEIGHT + (1 - _SILENT_WEIGHT) * activity[step]
            scores[n] += (
                (found / size - _CHANCE_MATCH) * weight if size else _REST_GAIN - _REST_NOISE * activity[step]
            )
        totals[_BEAM], parents[step, _BEAM], leader = totals[leader], leader, _BEAM
        # The score above which the beam is full, by bisection.
        low = totals[_BEAM] - 4 * _JUMP_PRICE
        high = totals[_BEAM] + 1
        kept = 0
        for _ in range(14):
            above = 0
            for n in range(count):
                above += scores[n] > (low + high) / 2
            low, high = ((low + high) / 2, high) if above > _BEAM else (low, (low + high) / 2)
        for n in range(count):
            if scores[n] > high:
                states[step, kept], parents[step, kept], totals[kept] = offered[n], sources[n], scores[n]
                leader = kept if scores[n] > totals[leader] else leader
                kept = kept + 1
        tuning = tuning if leader == _BEAM else states[step, leader] % shifts
    path = np.empty(steps, np.int64)
    for step in range(steps - 1, -1, -1):
        path[step], leader = states[step, leader], parents[step, leader]
    return path


def path_through(chances: Array, notes: Array) -> Path:
    """For the chance of each pitch, shaped (steps, columns), and a score's rows of (start, end, key)."""
    chords = chords_of(notes)
    heard = _tolerant(chances)
    entries = np.unique(np.rint(notes[:, 0] / STEP_SECONDS).astype(np.int64))
    states = _search(heard, chances.max(axis=1, initial=0), chords, entries, _likely_shifts(chances, chords))
    moment, shift = np.divmod(states, 2 * _MOST_SHIFT + 1)

    def match_at(moments: Indices) -> Array:
        written = np.where(moments[:, None] >= 0, chords[moments], -1)
        found = np.take_along_axis(heard, written.clip(0) + shift[:, None], axis=1) * (written >= 0)
        sizes = (written >= 0).sum(axis=1)
        return np.where(sizes > 0, found.sum(axis=1) / sizes.clip(1), np.nan)

    moves = np.diff(moment, prepend=-1)
    passed_matches = [match_at(np.where(back < moves, moment - back, -1)) for back in range(MOST_MOVE)]
    passed = np.array(passed_matches)
    passed[1:, moves > MOST_MOVE] = np.nan
    sizes = (chords[moment] >= 0).sum(axis=1)
    crowd = chances.sum(axis=1) / _ONE_PITCH / np.where(sizes > 0, sizes, np.nan)
    total = np.nansum(passed, axis=0)
    count = np.isfinite(passed).sum(axis=0)
    return Path(moment, shift - _MOST_SHIFT, match_at(moment), total, count, crowd)
