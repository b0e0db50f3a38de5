"""A voice's sound as partials that belong to its notes."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...analysis.analyzer import tracks_of
from ...analysis.settings import QUALITIES
from ...machine.threads import in_order
from ...model.arrays import Array, Indices
from ...model.notes import STEP_SECONDS, Notes
from ...model.partials import Partials, concatenate, no_partials
from ...model.source import Source
from ...model.tracks import Tracks
from ...synthesis.playing import Played
from .comb import phrases_of_notes
from .overtones import overtones_of

_MOST_LINES = 4  # into which a voice's chords are taken apart
_UNPITCHED = replace(QUALITIES["default"], harmonic=False, points_per_second=4000.0)
_DRUMS = replace(QUALITIES["default"], harmonic=False)
_OFF_HARMONIC_SECONDS = 0.3  # what not being one counts as
_OWN_SEMITONES = 0.5  # from a harmonic of a note, within which a loose partial is that note's


class Layer(NamedTuple):
    partials: Partials
    note_of: Indices
    harmonic: Indices


def less(source: Source, partials: Partials) -> Source:
    return source.minus(Played(Tracks(partials, source.frames / source.rate, source.rate)), 0)


def joined(layers: Sequence[Layer], channels: int) -> Layer:
    partials, note_of, harmonic = zip(Layer(no_partials(channels), *np.zeros((2, 0), np.int64)), *layers)
    return Layer(concatenate(partials), np.concatenate(note_of), np.concatenate(harmonic))


def lines_of(notes: Notes) -> Indices:
    """For notes in order of time: each one's line, from 0. A line is of one voice, and holds one note at a time."""
    line = np.zeros(notes.curves.size, np.int64)
    ends = dict[int, list[float]]()
    for n, (voice, start, end) in enumerate(zip(notes.voice.tolist(), notes.start, notes.end)):
        own = ends.setdefault(voice, [-np.inf] * _MOST_LINES)
        free = next((k for k, until in enumerate(own) if until < start), int(np.argmin(own)))
        line[n] = voice * _MOST_LINES + free
        own[free] = max(end, own[free])
    return np.unique(line, return_inverse=True)[1]


def _harmonics(stem: Source, notes: Notes, own: Indices) -> Layer:
    """Of one line, whose notes `own` indexes in order of time."""
    line = notes.take(own)
    found = in_order(lambda phrase: overtones_of(stem, phrase, line), phrases_of_notes(line, line.confidence))
    return joined([Layer(partials, own[note], number) for partials, note, number in found], stem.channels)


def _owners(loose: Partials, notes: Notes, lines: list[Indices]) -> Indices:
    """The note that each partial goes with: of those nearest in time, the one that it is a harmonic of."""
    middle = (loose.time[loose.first] + loose.time[loose.last]) / 2
    nearest = np.array([own[notes.take(own).nearest(middle)] for own in lines])
    seconds_off = np.maximum(notes.start[nearest] - middle, middle - notes.end[nearest]).clip(0)
    ratio = loose.mean_frequency / notes.pitch[nearest] + 1e-9
    octaves_off = np.log2(ratio / np.rint(ratio).clip(1))
    is_off = 12 * abs(octaves_off) > _OWN_SEMITONES
    cost = seconds_off + _OFF_HARMONIC_SECONDS * is_off
    return nearest[cost.argmin(axis=0), np.arange(loose.size)]


def voice_as_partials(stems: list[Source], notes: Notes, lines: list[Indices]) -> Layer:
    """From the sound and the notes of each of a voice's lines: a partial for each harmonic of each note, and
    more for what else it holds, such as breath, hammers and reverb. The drums have only those."""
    pitched = [(stem, own) for stem, own in zip(stems, lines) if notes.is_pitched[own[0]]]
    layer = joined([_harmonics(stem, notes, own) for stem, own in pitched], stems[0].channels)
    whole = stems[0]
    for stem in stems[1:]:
        whole = whole.minus(stem, 0, -1.0)
    loose = tracks_of(less(whole, layer.partials), _UNPITCHED if pitched else _DRUMS).partials
    owners = _owners(loose, notes, lines)
    return joined([layer, Layer(loose, owners, 0 * owners)], whole.channels)


def noise_shares(drums: Source, unpitched: Source, strokes: Notes) -> Array:
    """For each stroke: the drums' share of what the other voices' partials leave, where the noise lies: high up."""
    shares = []
    for start, end in zip(strokes.start, strokes.end + STEP_SECONDS):
        span = round(start * drums.rate), round(end * drums.rate)
        own, whole = (np.square(np.diff(each.read(*span), axis=0)).sum() for each in (drums, unpitched))
        shares.append(min(own / (whole + 1e-60), 1))
    return np.array(shares)
