"""From salience to notes: its peaks are linked through time, and cut where a new note begins."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ...machine.jit import kernel
from ...machine.network import chance_of
from ...model.arrays import Array, Hz, Indices, Mask, Seconds
from ...model.notes import STEP_SECONDS, Notes
from ...model.partials import Partials, make_partials, offsets_of
from ...model.pitches import hz_key
from ...spectrum.smoothing import smooth
from . import logspectrum, salience
from .salience import KEYS, PER_KEY, Salience

_LEAST_ODDS = -1.6  # log odds of a peak. It errs towards too many: the voices' network knows the false notes
_REACH_COLUMNS = 3  # over which one peak continues another
_REACH_STEPS = 2  # the same in time
_LEAST_CHANCES = 1.8  # summed over the steps of a note
_SETTLING_POINTS = 16  # about one cycle of a vibrato, which then averages out
_SHORTEST_POINTS = 10  # between two cuts
_NEW_SEMITONES = 0.7  # a change of pitch that begins a note
_HELD_SEMITONES = 0.25  # and between two held pitches, which may each be out of tune towards the other
_NEW_CHANCE = 0.4  # of an onset, that does
_SEAM_SEMITONES = 0.6  # between the two halves of a note that a block's edge has cut
_LAST_COLUMN = 1.001  # from the end: just inside the last pair


@kernel
def _linked(peaks: Mask) -> Indices:
    """The ridge of each peak, in the order of `np.nonzero`. The nearest pairs are linked first."""
    ridge = np.full(peaks.shape, -1)
    open_ended = peaks.copy()
    count = 0
    out = np.empty(peaks.sum(), np.int64)
    done = 0
    columns = peaks.shape[1]
    for step in range(len(peaks)):
        for back in range(1, min(_REACH_STEPS, step) + 1):
            for turn in range(2 * _REACH_COLUMNS + 1):
                move = (turn + 1) // 2 * (1 - 2 * (turn % 2))
                for column in range(max(-move, 0), min(columns - move, columns)):
                    if (
                        peaks[step, column]
                        and ridge[step, column] < 0
                        and open_ended[step - back, column + move]
                    ):
                        ridge[step, column] = ridge[step - back, column + move]
                        open_ended[step - back, column + move] = False
        for column in range(columns):
            if peaks[step, column]:
                if ridge[step, column] < 0:
                    ridge[step, column] = count
                    count = count + 1
                out[done] = ridge[step, column]
                done = done + 1
    return out


def exact_columns(odds: Array, steps: Indices, columns: Indices) -> Array:
    """The mean of each column and its two neighbours, weighted by their chances."""
    around = (columns[:, None] + np.arange(-1, 2)).clip(0, odds.shape[1] - 1)
    chances = chance_of(odds[steps[:, None], around])
    return (chances * around).sum(axis=1) / chances.sum(axis=1)


def points_between(start: float, stop: float) -> Seconds:
    """The times of a note's points, on one grid for the whole recording."""
    first_step = np.ceil(start / STEP_SECONDS - 1e-6)
    return np.arange(first_step, stop / STEP_SECONDS - 1e-6) * STEP_SECONDS


def _pitch_steps(hz: Hz) -> Array:
    """Between each point and the next: how far the mean pitch after lies from the mean pitch before, in semitones."""
    total = np.r_[0, np.cumsum(12 * np.log2(hz))]
    at = np.arange(1, len(hz))
    low = np.maximum(at - _SETTLING_POINTS, 0)
    high = np.minimum(at + _SETTLING_POINTS, len(hz))
    before = (total[at] - total[low]) / (at - low)
    after = (total[high] - total[at]) / (high - at)
    return abs(after - before)


def _between_held_keys(hz: Hz) -> Mask:
    """The points before and after which the pitch is held steady, nearest to two different keys."""
    keys = smooth(hz_key(hz) - hz_key(hz[0]), 2 * _SETTLING_POINTS) + hz_key(hz[0])
    reach = 2 * _SETTLING_POINTS
    around = np.lib.stride_tricks.sliding_window_view(
        np.pad(keys, reach, constant_values=np.nan), 2 * reach + 1
    )
    before = around[:, :_SETTLING_POINTS]
    after = around[:, -_SETTLING_POINTS:]
    is_steady = np.maximum(np.ptp(before, axis=1), np.ptp(after, axis=1)) < _HELD_SEMITONES / 3
    return is_steady & (np.rint(before.mean(axis=1)) != np.rint(after.mean(axis=1)))


def boundaries(hz: Hz, struck: Array) -> list[int]:
    """The points at which a curve's notes begin, and its end: where its pitch settles anew, or `struck` passes 1."""
    cuts = [0, len(hz)]
    if len(hz) < 2 * _SHORTEST_POINTS:
        return cuts
    least = np.where(_between_held_keys(hz)[1:], _HELD_SEMITONES, _NEW_SEMITONES)
    change = np.r_[0, np.maximum(_pitch_steps(hz) / least, struck[1:]), 0]
    is_top = (change[1:-1] > 1) & (change[1:-1] >= change[2:]) & (change[1:-1] >= change[:-2])
    tops = 1 + np.flatnonzero(is_top)
    for point in tops[np.argsort(-change[tops])].tolist():
        if all(abs(point - cut) >= _SHORTEST_POINTS for cut in cuts):
            cuts.append(point)
    return sorted(cuts)


def curves_of(pieces: Sequence[tuple[Seconds, Hz]]) -> Partials:
    """Pitch curves that have no amplitudes yet."""
    time = np.concatenate([np.zeros(0), *(time for time, _ in pieces)])
    hz = np.concatenate([np.zeros(0), *(hz for _, hz in pieces)])
    lengths = np.array([len(time) for time, _ in pieces], np.int64)
    return make_partials(offsets_of(lengths), time, hz, *np.zeros((2, len(time), 1)))


def ridges_of(heard: Salience, origin: float) -> Partials:
    """A rough pitch curve for each note."""
    padded = np.pad(heard.odds, ((0, 0), (1, 1)), constant_values=-np.inf)
    is_peak = (heard.odds > _LEAST_ODDS) & (heard.odds > padded[:, :-2]) & (heard.odds >= padded[:, 2:])
    steps, columns = np.nonzero(is_peak)
    ridge = _linked(is_peak)
    exact = exact_columns(heard.odds, steps, columns)
    onset = chance_of(heard.onset[steps, columns // PER_KEY])
    support = np.bincount(ridge, chance_of(heard.odds[is_peak]))
    order = np.argsort(ridge, kind="stable")
    edges = offsets_of(np.bincount(ridge))
    pieces = []
    for n in np.flatnonzero(support > _LEAST_CHANCES):
        own = order[edges[n] : edges[n + 1]]
        at = origin + steps[own] * logspectrum.STEP_SECONDS
        time = points_between(max(at[0] - STEP_SECONDS, 0), at[-1] + STEP_SECONDS)
        hz = salience.hz_of(np.interp(time, at, exact[own]))
        cuts = boundaries(hz, np.interp(time, at, onset[own]) / _NEW_CHANCE)
        pieces += [(time[a:b], hz[a:b]) for a, b in pairwise(cuts)]
    return curves_of(sorted(pieces, key=lambda piece: piece[0][0]))


def cells_of(curves: Partials, heard: Salience, origin: float) -> tuple[Indices, Indices]:
    """The step and the column of the salience at each point."""
    steps = np.rint((curves.time - origin) / logspectrum.STEP_SECONDS).astype(np.int64)
    columns = np.rint(salience.column_of(curves.frequency)).astype(np.int64)
    return steps.clip(0, len(heard.odds) - 1), columns.clip(0, KEYS * PER_KEY - 1)


def support_of(curves: Partials, heard: Salience, origin: float) -> Array:
    """The chance of a pitch at each point."""
    steps, _ = cells_of(curves, heard, origin)
    place = salience.column_of(curves.frequency).clip(0, heard.odds.shape[1] - _LAST_COLUMN)
    below, above = (chance_of(heard.odds[steps, place.astype(int) + side]) for side in (0, 1))
    return below + place % 1 * (above - below)


def means_of(curves: Partials, values: Array) -> Array:
    """Over each note, of values at its points."""
    return (curves.sum(values.astype(float)).T / curves.lengths).T


def without_seams(notes: Notes, seams: Seconds) -> tuple[Notes, Indices]:
    """With the notes that blocks' edges have cut made whole, in order of time; and the first piece of each."""
    curves = notes.curves
    head = np.arange(curves.size)
    start = notes.start
    first_key = 12 * np.log2(curves.frequency[curves.first])
    last_key = 12 * np.log2(curves.frequency[curves.last])
    start_step = np.rint(start / STEP_SECONDS)
    end_step = np.rint(notes.end / STEP_SECONDS)
    for step in np.rint(seams / STEP_SECONDS):
        before = np.flatnonzero(end_step == step - 1)
        for after in np.flatnonzero(start_step == step):
            apart = abs(last_key[before] - first_key[after])
            apart[notes.voice[before] != notes.voice[after]] = np.inf
            if apart.min(initial=np.inf) < _SEAM_SEMITONES:
                head[after] = head[before[apart.argmin()]]
                before = np.delete(before, apart.argmin())
    order = np.lexsort((start, head, start[head]))
    pieces = notes.take(order)
    firsts = np.flatnonzero(head[order] == order)
    whole = pieces.curves._replace(offsets=np.append(pieces.curves.first[firsts], len(curves.time)))
    return Notes(whole, *(column[firsts] for column in pieces[1:])), order[firsts]
