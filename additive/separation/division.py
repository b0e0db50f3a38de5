"""A voice's sound as partials that belong to its notes."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..analysis.analyzer import tracks_of
from ..analysis.settings import QUALITIES
from ..machine.threads import in_order
from ..model.arrays import Array, Indices
from ..model.notes import Notes
from ..model.partials import Partials, concatenate, no_partials
from ..model.source import Source
from ..model.tracks import Tracks
from ..synthesis.playing import Played
from .overtones import overtones_of
from .phrases import phrases_of_notes

_BREATH = replace(QUALITIES["default"], harmonic=False, points_per_second=4000.0)


class Layer(NamedTuple):
    partials: Partials
    note_of: Indices
    harmonic: Array


def less(source: Source, partials: Partials) -> Source:
    return source.minus(Played(Tracks(partials, source.frames / source.rate, source.rate)), 0)


def joined(layers: Sequence[Layer], channels: int) -> Layer:
    partials, note_of, harmonic = zip(Layer(no_partials(channels), *np.zeros((2, 0), np.int64)), *layers)
    return Layer(concatenate(partials), np.concatenate(note_of), np.concatenate(harmonic))


def voice_as_partials(stem: Source, notes: Notes, own: Array, whole: bool) -> Layer:
    """`own` indexes its notes, in order of time."""
    sung = notes.take(own)
    found = in_order(lambda phrase: overtones_of(stem, phrase, sung), phrases_of_notes(sung, sung.confidence))
    layer = joined([Layer(partials, own[note], number) for partials, note, number in found], stem.channels)
    if not whole:
        return layer
    breath = tracks_of(less(stem, layer.partials), _BREATH).partials
    middle = (breath.time[breath.first] + breath.time[breath.last]) / 2
    nearest = sung.nearest(middle)
    return joined([layer, Layer(breath, own[nearest], 0 * nearest)], stem.channels)
