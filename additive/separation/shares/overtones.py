"""A voice's own sound as partials: one for each harmonic of each of its notes."""

from itertools import pairwise

import numpy as np

from ...analysis import thinning
from ...analysis.harmonics import harmonics_along
from ...analysis.periodicity import Contour
from ...machine.lanes import WIDTH
from ...model.arrays import Array
from ...model.notes import Notes
from ...model.partials import BlockPartials, Partials, concatenate, in_seconds, no_partials
from ...model.source import Source
from ...spectrum import stft
from .comb import Phrase

_MARGIN_SECONDS = 0.1
_REACH_SECONDS = 0.02  # by which the comb's gate outlasts a phrase
_LEAST_ERROR = 3e-8  # squared error in a second that a point must save, against the power of the loudest


def _of_note(harmonics: Partials, first: int, last: int) -> Partials:
    """Their knots from `first` to before `last`, and a silent one on each side, over which the next note fades in."""
    knots = np.arange(first - 1, last + 1)
    rows = (harmonics.first[:, None] + knots).ravel()
    part = harmonics.rows(rows, len(knots) * np.arange(harmonics.size + 1))
    part.amplitude[part.first] = part.amplitude[part.last] = 0
    return part


def _thinned(partials: Partials, rate: int) -> tuple[Partials, Array]:
    """And a mask of those that are left."""
    least = _LEAST_ERROR * rate * partials.power.max(initial=0) + 1e-300
    kept = thinning.rank(BlockPartials(partials), partials.reach, least) > least
    left = partials.sum(kept.astype(int)) > 2
    thin = partials.keep(kept & left[partials.owner])
    thin.amplitude[thin.first] = thin.amplitude[thin.last] = 0
    return thin, left


def overtones_of(stem: Source, phrase: Phrase, notes: Notes) -> tuple[Partials, Array, Array]:
    """The partials of one phrase of a voice that sounds alone in `stem`; the note of each, and its harmonic number."""
    rate = stem.rate
    start, stop = (round(time * rate) for time in phrase.time[[0, -1]] + (-_MARGIN_SECONDS, _MARGIN_SECONDS))
    samples = stem.read(start, stop + WIDTH)
    scale = abs(samples).max() + 1e-30
    time = (
        np.r_[phrase.time[0] - _REACH_SECONDS, phrase.time, phrase.time[-1] + _REACH_SECONDS] * rate - start
    )
    contour = Contour(time, np.pad(phrase.hz, 1, "edge") / rate, phrase.stiffness)
    harmonics, numbers = harmonics_along(contour, stft.planar(samples / scale), rate, np.zeros(0), every=True)
    parts = [no_partials(stem.channels)]
    owners = [np.zeros(0, np.int64)]
    kept = [np.zeros(0, np.int64)]
    if harmonics.size:
        knots = (start + harmonics.time[1 : harmonics.offsets[1] - 1]) / rate
        notes_begun = np.searchsorted(notes.start, knots.clip(phrase.time[0], phrase.time[-1]) + 1e-6)
        note = (notes_begun - 1).clip(0)
        for first, last in pairwise(np.flatnonzero(np.diff(note, prepend=-1, append=-1)).tolist()):
            thin, left = _thinned(_of_note(harmonics, first + 1, last + 1), rate)
            parts.append(in_seconds(BlockPartials(thin), rate, start, scale))
            owners.append(np.full(thin.size, note[first]))
            kept.append(numbers[left])
    return concatenate(parts), np.concatenate(owners), np.concatenate(kept)
