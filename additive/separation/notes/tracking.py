"""From salience to notes: its peaks are linked through time, and cut where a new note begins."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...machine.jit import kernel
from ...model.arrays import Array, Hz, Indices, Mask, Seconds
from ...model.notes import STEP_SECONDS, Notes, notes_along
from ...model.partials import Partials, make_partials, offsets_of
from . import logspectrum, salience, voiceprint
from .logspectrum import Narrow, chance_of
from .salience import FAMILIES, KEYS, PER_KEY, Salience
from .tuning import Tuned, tuned

_LEAST_ODDS = -1.6  # log odds of a peak. It errs towards too many: the streams' network knows the false notes
_REACH_COLUMNS = 3  # over which one peak continues another
_REACH_STEPS = 2  # the same in time
_LEAST_CHANCES = 1.8  # summed over the steps of a note
_SETTLING_POINTS = 16  # about one cycle of a vibrato, which then averages out
_SHORTEST_POINTS = 10  # between two cuts
_NEW_SEMITONES = 0.7  # a change of pitch that begins a note
_NEW_CHANCE = 0.4  # of an onset, that does
_SEAM_SEMITONES = 0.6  # between the two halves of a note that a block's edge has cut
_FORMANT_HZ = np.geomspace(250, 4000, 9)  # at which a note's spectral envelope is read
_STRUCK = [FAMILIES.index(name) for name in ("keys", "guitar", "bass")]
_LEAST_SPOKEN = 0.3  # the chance from which a note gets a voiceprint


class Found(NamedTuple):
    """Notes that have no voices yet, and what tells their players apart."""

    notes: Notes
    traits: Array  # (notes, values): the means of the salience's traits
    cues: Array  # (notes, values)
    voiceprint: Array  # (notes, voiceprint.SIZE): 0 unless the note is spoken

    def take(self, which: Array) -> "Found":
        return Found(self.notes.take(which), self.traits[which], self.cues[which], self.voiceprint[which])

    @property
    def salience(self) -> Array:
        """Each note's mean log odds of sounding."""
        return 2 * self.cues[:, 2]

    @property
    def families(self) -> Array:
        """Shaped (notes, FAMILIES): the chance that each plays it."""
        return _softmax(self.traits[:, 1 : 1 + len(FAMILIES)])


def _softmax(odds: Array) -> Array:
    weights = np.exp(odds - odds.max(axis=1, keepdims=True))
    return weights / weights.sum(axis=1, keepdims=True)


@kernel
def _linked(peaks: Mask) -> Indices:
    """The ridge of each peak, in the order of `np.nonzero`. The nearest pairs are linked first."""
    ridge, open_ended, count = np.full(peaks.shape, -1), peaks.copy(), 0
    out, done, columns = np.empty(peaks.sum(), np.int64), 0, peaks.shape[1]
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
                    ridge[step, column], count = count, count + 1
                out[done], done = ridge[step, column], done + 1
    return out


def exact_columns(odds: Array, steps: Indices, columns: Indices) -> Array:
    """The mean of each column and its two neighbours, weighted by their chances."""
    around = (columns[:, None] + np.arange(-1, 2)).clip(0, odds.shape[1] - 1)
    chances = chance_of(odds[steps[:, None], around])
    return (chances * around).sum(axis=1) / chances.sum(axis=1)


def points_between(start: float, stop: float) -> Seconds:
    """The times of a note's points, on one grid for the whole recording."""
    return np.arange(np.ceil(start / STEP_SECONDS - 1e-6), stop / STEP_SECONDS - 1e-6) * STEP_SECONDS


def boundaries(hz: Hz, struck: Array) -> list[int]:
    """The points at which a curve's notes begin, and its end: where its pitch settles anew, or `struck` passes 1."""
    count, total = len(hz), np.r_[0, np.cumsum(12 * np.log2(hz))]
    at = np.arange(1, count)
    low, high = np.maximum(at - _SETTLING_POINTS, 0), np.minimum(at + _SETTLING_POINTS, count)
    step = (total[high] - total[at]) / (high - at) - (total[at] - total[low]) / (at - low)
    change, cuts = np.maximum(abs(step) / _NEW_SEMITONES, struck[1:]), [0, count]
    tops = (change > 1) & (change >= np.r_[change[1:], 0]) & (change >= np.r_[0, change[:-1]])
    for point in at[tops][np.argsort(-change[tops])]:
        if min(abs(point - cut) for cut in cuts) >= _SHORTEST_POINTS:
            cuts.append(int(point))
    return sorted(cuts)


def curves_of(pieces: Sequence[tuple[Seconds, Hz]]) -> Partials:
    """Pitch curves that have no amplitudes yet."""
    time, hz = (np.concatenate([np.zeros(0), *(piece[k] for piece in pieces)]) for k in (0, 1))
    lengths = np.array([len(piece[0]) for piece in pieces], np.int64)
    return make_partials(offsets_of(lengths), time, hz, *np.zeros((2, len(time), 1)))


def _ridges(heard: Salience, origin: float) -> Partials:
    odds = np.pad(heard.odds, ((0, 0), (1, 1)), constant_values=-np.inf)
    peaks = (heard.odds > _LEAST_ODDS) & (heard.odds > odds[:, :-2]) & (heard.odds >= odds[:, 2:])
    (steps, columns), ridge = np.nonzero(peaks), _linked(peaks)
    chances, exact = chance_of(heard.odds[peaks]), exact_columns(heard.odds, steps, columns)
    onset, pieces = chance_of(heard.onset[steps, columns // PER_KEY]), []
    order, edges = np.argsort(ridge, kind="stable"), offsets_of(np.bincount(ridge))
    for n in np.flatnonzero(np.bincount(ridge, chances) > _LEAST_CHANCES):
        own = order[edges[n] : edges[n + 1]]
        at = origin + steps[own] * logspectrum.STEP_SECONDS
        time = points_between(max(at[0] - STEP_SECONDS, 0), at[-1] + STEP_SECONDS)
        hz = salience.hz_of(np.interp(time, at, exact[own]))
        cuts = boundaries(hz, np.interp(time, at, onset[own]) / _NEW_CHANCE)
        pieces += [(time[a:b], hz[a:b]) for a, b in pairwise(cuts)]
    return curves_of(pieces)


def cells_of(curves: Partials, heard: Salience, origin: float) -> tuple[Indices, Indices]:
    """The step and the column of the salience at each point."""
    steps = np.rint((curves.time - origin) / logspectrum.STEP_SECONDS).astype(np.int64)
    columns = np.rint(salience.column_of(curves.frequency)).astype(np.int64)
    return steps.clip(0, len(heard.odds) - 1), columns.clip(0, KEYS * PER_KEY - 1)


def means_of(curves: Partials, values: Array) -> Array:
    """Over each note, of values at its points."""
    return (curves.sum(values.astype(float)).T / curves.lengths).T


def _cues(exact: Tuned, heard: Salience, steps: Indices, columns: Indices, loud: float) -> Array:
    curves, notes = exact.curves, notes_along(exact.curves)
    semitones = 12 * np.log2(curves.frequency / notes.pitch[curves.owner])
    level = np.log10(exact.harmonics.sum(axis=1) / loud + 1e-6)
    along = (np.arange(len(level)) - curves.first[curves.owner] + 0.5) / curves.lengths[curves.owner] - 0.5
    harmonics = np.log10(means_of(curves, exact.harmonics) / loud + 1e-7)
    harmonics -= harmonics.max(axis=1, keepdims=True)
    numbers = (_FORMANT_HZ / notes.pitch[:, None] - 1).round().astype(int).clip(0, harmonics.shape[1] - 1)
    keys = chance_of(heard.odds).reshape(len(heard.odds), KEYS, PER_KEY).max(axis=2)
    running, key = np.cumsum(keys, axis=1), columns // PER_KEY
    cues = {
        "pitch": np.log2(notes.pitch / 250),
        "length": np.log(curves.lengths / 30),
        "salience": means_of(curves, heard.odds[steps, columns].clip(-3, 4)) / 2,
        "onset": heard.onset[steps, key][curves.first].clip(-4, 3) / 2,
        "level": means_of(curves, level) + 1,
        "decay": means_of(curves, level * along) * 12,
        "pan": 2 * notes.pan,
        "waver": np.sqrt(means_of(curves, semitones**2)) * 3,
        "glide": np.tanh(means_of(curves, semitones * along) * 6),
        "pitches above": np.sqrt(
            means_of(curves, running[steps, -1] - running[steps, np.minimum(key + 1, KEYS - 1)])
        ),
        "pitches below": np.sqrt(means_of(curves, running[steps, np.maximum(key - 2, 0)])),
        "harmonics": harmonics[:, :8] / 1.5 + 1,
        "formants": np.take_along_axis(harmonics, numbers, axis=1) / 1.5 + 1,
    }
    return np.column_stack(list(cues.values())).astype(np.float32)


def measured(sound: Narrow, heard: Salience, rough: Partials, exact: bool = False) -> Found:
    """Notes along pitch curves, which are tuned to the sound unless they are `exact`."""
    steps, columns = cells_of(rough, heard, sound.origin)
    traits = means_of(rough, heard.traits[steps, columns // PER_KEY]).astype(np.float32)
    families = _softmax(traits[:, 1 : 1 + len(FAMILIES)])
    struck = families[:, _STRUCK].sum(axis=1) > 0.5
    fine = tuned(sound.samples, sound.origin, rough, struck, fixed=exact)
    loud = 2 * float(np.square(sound.samples).sum(axis=0).mean()) + 1e-12
    notes = notes_along(fine.curves.scaled(np.full(len(rough.time), sound.scale)), stiffness=fine.stiffness)
    prints = np.zeros((rough.size, voiceprint.SIZE), np.float32)
    if (spoken := families[:, FAMILIES.index("spoken")] > _LEAST_SPOKEN).any():
        prints[spoken] = voiceprint.voiceprints(sound, notes.take(spoken).curves)
    return Found(notes, traits, _cues(fine, heard, steps, columns, loud), prints)


def notes_in(sound: Narrow, heard: Salience) -> Found:
    return measured(sound, heard, _ridges(heard, sound.origin))


def without_seams(notes: Notes, seams: Seconds) -> tuple[Notes, Indices]:
    """With the notes that blocks' edges have cut made whole, in order of time; and the first piece of each."""
    curves, head, start, end = notes.curves, np.arange(notes.curves.size), notes.start, notes.end
    for seam in seams:
        before = np.flatnonzero((end < seam - 1e-9) & (end > seam - 1.01 * STEP_SECONDS))
        for after in np.flatnonzero((start >= seam - 1e-9) & (start < seam + 0.99 * STEP_SECONDS)):
            apart = 12 * abs(
                np.log2(curves.frequency[curves.last[before]] / curves.frequency[curves.first[after]])
            )
            apart[notes.voice[before] != notes.voice[after]] = np.inf
            if apart.min(initial=np.inf) < _SEAM_SEMITONES:
                head[after], before = head[before[apart.argmin()]], np.delete(before, apart.argmin())
    order = np.lexsort((start, head, start[head]))
    pieces, firsts = notes.take(order), np.flatnonzero(head[order] == order)
    whole = pieces.curves._replace(offsets=np.append(pieces.curves.first[firsts], len(curves.time)))
    return Notes(whole, *(column[firsts] for column in pieces[1:])), order[firsts]
