"""Who plays each note, from a fitted transformer over the notes (`fitting/voices.py`).

Each note attends to those around it, as far as their relations in time and pitch make them matter (Shaw et al. 2018).
It comes out with the family of its player, and with an embedding by which two notes are judged to have one player.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...machine.network import chance_of, dense_layers, product, softmax
from ...model.arrays import Array, Indices, Mask, Seconds
from ...model.instruments import FAMILIES, Instrument
from ..notes.found import Found
from ..notes.salience import FAMILY, PAN, TIMBRE
from ..notes.voiceprint import phrase_prints

LAYERS = 4  # of the transformer
WIDTH = 64  # of each note's state
HEADS = 4  # of attention in each layer
EMBEDDING = 24  # values that describe a note's player
SUMMED = 8  # of those, that count for what they are, and not only for how they differ
# The outputs for each note.
REAL, LEAD = 0, 1
PLAYED_BY = slice(2, 2 + len(FAMILIES))
EMBEDDED = slice(PLAYED_BY.stop, PLAYED_BY.stop + EMBEDDING)
CONTEXT_SECONDS = 3.0  # the longest gap across which a note attends to another
SYMMETRIC = 12  # of the relations: the others change sign with the order of the two notes
_GAPS_SECONDS = (0.06, 0.4, 2.5)  # scales on which the time between two notes is judged
_TOGETHER_SECONDS = 0.05  # within which two notes begin or end together
_ON_HARMONIC_SEMITONES = 0.4
_CHUNK = 256  # notes that are described at once

_PHRASES_SECONDS = (0.01, 0.25, 0.7)  # scales over which voiceprints are averaged
_SPEECH_GAPS_SECONDS = (0.1, 0.5, 3.0)
_LEAST_DISTANCE = 0.01  # squared, between two voiceprints
_LEAST_SECONDS = 1e-3  # that a note lasts


class Outline(NamedTuple):
    """What the relations of notes are made from."""

    start: Seconds
    end: Seconds
    key: Array  # semitones above 1 Hz: on average, and at each end
    first_key: Array
    last_key: Array
    pan: Array
    timbre: Array

    def take(self, which: Indices) -> "Outline":
        return Outline(*(column[which] for column in self))


class Described(NamedTuple):
    outline: Outline
    real: Array  # the chance that the note was played at all
    lead: Array  # that a soloist sings it, rather than a choir or an instrument
    families: Array  # (notes, FAMILIES): that each plays it
    embedding: Array
    is_spoken: Mask
    is_crowded: Mask  # another spoken note sounds with it
    prints: Array  # (notes, scales, values): its own voiceprint, and its phrase's

    def take(self, which: Array) -> "Described":
        return Described(self.outline.take(which), *(column[which] for column in self[1:]))


def outline_of(found: Found) -> Outline:
    notes = found.notes
    hz = notes.curves.frequency
    keys = 12 * np.log2([notes.pitch, hz[notes.curves.first], hz[notes.curves.last]], dtype=np.float32)
    return Outline(
        notes.start, notes.end, keys[0], keys[1], keys[2], found.traits[:, PAN], found.traits[:, TIMBRE]
    )


def inputs_of(found: Found) -> Array:
    """Shaped (notes, values). The timbre and the line-up come after these."""
    traits = found.traits
    columns = (
        found.cues,
        found.salience / 2,
        2 * traits[:, PAN],
        2 * softmax(traits[:, FAMILY]),
        traits[:, TIMBRE],
    )
    return np.column_stack(columns).astype(np.float32)


def line_up_of(players: Sequence[Instrument]) -> Array:
    """What the user has said: whether anything, how many play, and how many of those in each family."""
    counts = np.zeros(len(FAMILIES))
    for player in players:
        counts[[FAMILIES.index(family) for family in player.families]] += 1 / len(player.families)
    return np.r_[bool(players), len(players) / 2, np.sqrt(counts)].astype(np.float32)


def _differences(ours: Array, theirs: Array) -> Array:
    return np.subtract.outer(ours, theirs).astype(np.float32)


def gaps_between(a: Outline, b: Outline) -> Array:
    """Seconds, shaped (a, b). Negative where the two overlap."""
    return (np.maximum.outer(a.start, b.start) - np.minimum.outer(a.end, b.end)).astype(np.float32)


def _distances(ours: Array, theirs: Array) -> Array:
    """Between each of two sets of rows."""
    squares = np.add.outer(np.square(ours).sum(axis=1), np.square(theirs).sum(axis=1))
    squared_distances = squares - 2 * product(ours, theirs.T)
    return np.sqrt(np.maximum(squared_distances, 0))


def relations(a: Outline, b: Outline) -> Array:
    """Shaped (a, b, values)."""
    gap = gaps_between(a, b)
    later = _differences(a.start, b.start)
    interval = -_differences(a.key, b.key)
    size = abs(interval)
    shorter = np.minimum.outer(a.end - a.start, b.end - b.start).astype(np.float32)
    overlap = np.clip(-gap / (shorter + _LEAST_SECONDS), 0, 1)
    touching, near, around = (np.exp(-gap.clip(0) / seconds) for seconds in _GAPS_SECONDS)
    leap = np.where(later > 0, _differences(a.first_key, b.last_key), _differences(a.last_key, b.first_key))
    off_harmonic = np.minimum.reduce([abs(size - semitones) for semitones in (12, 19, 24)])
    nearness = np.exp(-abs(leap) / 2)
    cues = {
        "overlap": overlap,
        "touching": touching,
        "near": near,
        "around": around,
        "begin together": np.exp(-abs(later) / _TOGETHER_SECONDS),
        "end together": np.exp(-abs(_differences(a.end, b.end)) / _TOGETHER_SECONDS),
        "interval": size.clip(0, 30) / 12,
        "a step": np.exp(-size / 2),
        "goes on": 2 * nearness * np.sqrt(touching) * (1 - overlap),
        "on a harmonic": overlap * (off_harmonic < _ON_HARMONIC_SEMITONES),
        "apart": 2 * abs(_differences(a.pan, b.pan)),
        "unlike": _distances(a.timbre, b.timbre) / 2,
        "above": np.tanh(interval / 4),
        "sounds above": np.sign(interval) * overlap,
        "before": np.sign(later) * near,
    }
    return np.stack(list(cues.values()), axis=-1, dtype=np.float32)


def _normed(state: Array) -> Array:
    mean_square = np.square(state).mean(axis=1, keepdims=True) + np.float32(1e-6)
    return state / np.sqrt(mean_square)


def _attended(state: Array, layer: int, biases: Array) -> Array:
    size = WIDTH // HEADS
    asked = dense_layers("voices", f"layers.{layer}.ask", _normed(state))
    queries, keys, values = asked.reshape(-1, 3, HEADS, size).transpose(1, 2, 0, 3)
    answers = []
    for head in range(HEADS):
        odds = product(queries[head], keys[head].T) / np.float32(size**0.5)
        biased_odds = odds + biases[..., layer * HEADS + head]
        answers.append(product(softmax(biased_odds), values[head]))
    return dense_layers("voices", f"layers.{layer}.answer", np.hstack(answers))


def encoded(inputs: Array, outline: Outline) -> Array:
    """The transformer's outputs for each note."""
    state = dense_layers("voices", "entry", inputs)
    biases = dense_layers("voices", "biases", relations(outline, outline))
    biases[gaps_between(outline, outline) > CONTEXT_SECONDS] = -np.inf
    for layer in range(LAYERS):
        state = state + _attended(state, layer, biases)
        state = state + dense_layers("voices", f"layers.{layer}.think", _normed(state))
    return dense_layers("voices", "exit", _normed(state))


def _spoken(outline: Outline, families: Array) -> Mask:
    """A drawn-out syllable passes for sung, so a person's note is judged with the others around it."""
    sung = families[:, FAMILIES.index("sung")]
    spoken = families[:, FAMILIES.index("spoken")]
    lead_of_speech = np.append(0, np.cumsum(spoken - sung))
    first = np.searchsorted(outline.start, outline.start - CONTEXT_SECONDS)
    stop = np.searchsorted(outline.start, outline.start + CONTEXT_SECONDS, "right")
    is_amid_speech = lead_of_speech[stop] > lead_of_speech[first]
    return spoken + is_amid_speech * sung > 0.5


def _crowded(outline: Outline, is_spoken: Mask) -> Mask:
    """The notes in whose middle a spoken one sounds besides."""
    middle = (outline.start + outline.end) / 2
    begun = np.searchsorted(np.sort(outline.start[is_spoken]), middle, "right")
    ended = np.searchsorted(np.sort(outline.end[is_spoken]), middle)
    return begun - ended > is_spoken


def described(found: Found, players: Sequence[Instrument] = ()) -> Described:
    """Of notes in order of time. `players` are those who play pitches, where the user has said so."""
    count = found.notes.curves.size
    inputs = np.hstack([inputs_of(found), found.timbre, np.tile(line_up_of(players), (count, 1))])
    outline = outline_of(found)
    out = np.zeros((count, EMBEDDED.stop), np.float32)
    for first in range(0, count, _CHUNK):
        stop = min(first + _CHUNK, count)
        reach = outline.start[[first, stop - 1]] + (-CONTEXT_SECONDS, CONTEXT_SECONDS)
        low, high = np.searchsorted(outline.start, reach).clip(first - _CHUNK // 2, stop + _CHUNK // 2)
        around = np.arange(low, high)
        out[first:stop] = encoded(inputs[around], outline.take(around))[first - low : stop - low]
    real, lead = chance_of(out[:, [REAL, LEAD]]).T
    families = softmax(out[:, PLAYED_BY])
    is_spoken = _spoken(outline, families) & found.voiceprint.any(axis=1)
    is_crowded = _crowded(outline, is_spoken & (real > 0.5))
    prints = [
        phrase_prints(found.voiceprint, outline.start, outline.end, reach) for reach in _PHRASES_SECONDS
    ]
    return Described(
        outline, real, lead, families, out[:, EMBEDDED], is_spoken, is_crowded, np.stack(prints, axis=1)
    )


def by_context(notes: Described, a: Indices, b: Indices) -> Array:
    """Log odds of one player, shaped (a, b), from the transformer alone."""
    related = relations(notes.outline.take(a), notes.outline.take(b))[..., :SYMMETRIC]
    ours = notes.embedding[a, None]
    theirs = notes.embedding[b]
    pairs = np.concatenate(
        [np.square(ours - theirs), ours[..., :SUMMED] + theirs[:, :SUMMED], related], axis=2
    )
    return dense_layers("voices", "pair", pairs)[..., 0]


def speaker_cues(notes: Described, a: Indices, b: Indices) -> Array:
    """Shaped (a, b, cues), for two syllables.

    The odds by context lean on pitch, and a person's wanders. So they count only where the two lie near in time,
    or where others speak at once and blur the voiceprints.
    """
    related = relations(notes.outline.take(a), notes.outline.take(b))
    gaps = gaps_between(notes.outline.take(a), notes.outline.take(b)).clip(0)
    near = [np.exp(-gaps / seconds) for seconds in _SPEECH_GAPS_SECONDS]
    odds = by_context(notes, a, b)
    crowded = np.add.outer(notes.is_crowded[a] / 2, notes.is_crowded[b] / 2)
    cues = [odds * near[0], odds * near[1], odds * crowded, crowded, related[..., 0], *near]
    for ours, theirs in zip(notes.prints[a].swapaxes(0, 1), notes.prints[b].swapaxes(0, 1)):
        distances = _distances(ours[:, :-1], theirs[:, :-1])
        cues.append(np.log(distances**2 + _LEAST_DISTANCE))
        cues.append(np.add.outer(ours[:, -1], theirs[:, -1]) / 2)
    return np.stack(cues, axis=2, dtype=np.float32)


def same_player(notes: Described, a: Indices, b: Indices) -> Array:
    """Log odds, shaped (a, b). Two spoken notes are judged by their voiceprints too (`fitting/speakers.py`)."""
    odds = by_context(notes, a, b)
    are_spoken = np.outer(notes.is_spoken[a], notes.is_spoken[b])
    if are_spoken.any():
        odds[are_spoken] = dense_layers("speakers", "speakers", speaker_cues(notes, a, b)[are_spoken])[:, 0]
    return odds
