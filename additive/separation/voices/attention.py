"""How likely two notes are to have one player, from a fitted transformer over the notes (`fitting/streams.py`).

Each note attends to those around it, as far as their relations in time and pitch make them matter (Shaw et al. 2018).
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from ...machine import network
from ...machine.network import product
from ...model.arrays import Array, Indices, Mask
from ...model.notes import STEP_SECONDS, Notes
from ...spectrum.smoothing import smooth
from ..notes.salience import TIMBRE_SIZE
from ..notes.tracking import Found, means_of
from ..notes.voiceprint import phrase_prints

LAYERS = 3  # of the transformer
WIDTH = 64  # of each note's state
HEADS = 4  # of attention in each layer
EMBEDDING = 24  # values that describe a note's player
CONTEXT_SECONDS = 4.0  # the longest gap across which a note attends to another
_GAPS_SECONDS = (0.06, 0.4, 2.5)  # scales on which the time between two notes is judged
_TOGETHER_SECONDS = 0.05  # within which two notes begin or end together
_PHRASES_SECONDS = (0.01, 0.25, 0.7)  # scales over which voiceprints are averaged
_CROWD_SECONDS = 3.0  # over which speaking at once is judged
_CHUNK = 256  # notes that are described at once


class Outline(NamedTuple):
    """What the relations of notes are made from."""

    start: Array
    end: Array
    key: Array  # semitones above 1 Hz
    pan: Array
    timbre: Array

    def take(self, which: Indices) -> "Outline":
        return Outline(*(column[which] for column in self))


def outline_of(found: Found) -> Outline:
    notes = found.notes
    key = (12 * np.log2(notes.pitch)).astype(np.float32)
    return Outline(notes.start, notes.end, key, found.traits[:, 0], found.traits[:, -TIMBRE_SIZE:])


def inputs_of(found: Found) -> Array:
    """Shaped (notes, values)."""
    columns = (
        found.cues,
        2 * found.traits[:, 0],
        2 * found.families,
        found.traits[:, -TIMBRE_SIZE:],
        3 * found.notes.sung,
    )
    return np.column_stack(columns).astype(np.float32)


def gaps_between(a: Outline, b: Outline) -> Array:
    """Seconds, shaped (a, b). Negative where the two overlap."""
    return (np.maximum.outer(a.start, b.start) - np.minimum.outer(a.end, b.end)).astype(np.float32)


def relations(a: Outline, b: Outline) -> Array:
    """Shaped (a, b, values)."""
    gap, interval = gaps_between(a, b), b.key - a.key[:, None]
    later, size = np.subtract.outer(a.start, b.start).astype(np.float32), abs(interval)
    overlap = (-gap / (np.minimum.outer(a.end - a.start, b.end - b.start).astype(np.float32) + 0.01)).clip(
        0, 1
    )
    near = [np.exp(-gap.clip(0) / seconds) for seconds in _GAPS_SECONDS]
    cues = {
        "overlap": overlap,
        **{f"near {n}": each for n, each in enumerate(near)},
        "begin together": np.exp(-abs(later) / _TOGETHER_SECONDS),
        "end together": np.exp(-abs(np.subtract.outer(a.end, b.end).astype(np.float32)) / _TOGETHER_SECONDS),
        "interval": size.clip(0, 30) / 12,
        "a step": np.exp(-size / 2),
        "a step on": np.exp(-size / 3) * near[0] * (1 - overlap),
        "on a harmonic": overlap * ((abs(size - 12) < 0.4) | (abs(size - 19) < 0.4) | (abs(size - 24) < 0.4)),
        "apart": 2 * abs(b.pan - a.pan[:, None]),
        "unlike": np.sqrt(_distances(a.timbre, b.timbre).clip(0)) / 2,
        # The last three change sign with the order of the two.
        "above": np.tanh(interval / 4),
        "sounds above": np.sign(interval) * overlap,
        "before": np.sign(later) * near[1],
    }
    return np.stack(list(cues.values()), axis=-1, dtype=np.float32)


SYMMETRIC = 12  # of the relations


@cache
def _weights(file_name: str) -> dict[str, Array]:
    with np.load(network.WEIGHTS / f"{file_name}.npz") as file:
        return {name: file[name].astype(np.float32) for name in file.files}


def _linear(name: str, values: Array) -> Array:
    weights = _weights("speakers" if name.startswith("speakers") else "streams")
    out = product(values.reshape(-1, values.shape[-1]), weights[f"{name}.weight"].T) + weights[f"{name}.bias"]
    return out.reshape(*values.shape[:-1], -1)


def _two_layers(name: str, values: Array) -> Array:
    return _linear(f"{name}.2", np.maximum(_linear(f"{name}.0", values), 0))


def _normed(state: Array) -> Array:
    return state / np.sqrt(np.square(state).mean(axis=1, keepdims=True) + np.float32(1e-6))


def _encoded(inputs: Array, outline: Outline) -> Array:
    state, size = _linear("entry", inputs), WIDTH // HEADS
    biases = _two_layers("biases", relations(outline, outline))
    biases[gaps_between(outline, outline) > CONTEXT_SECONDS] = -np.inf
    for layer in range(LAYERS):
        queries, keys, values = (
            _linear(f"layers.{layer}.ask", _normed(state)).reshape(-1, 3, HEADS, size).transpose(1, 2, 0, 3)
        )
        heard = []
        for head in range(HEADS):
            odds = (
                product(queries[head], keys[head].T) / np.float32(size**0.5)
                + biases[..., layer * HEADS + head]
            )
            weights = np.exp(odds - odds.max(axis=1, keepdims=True))
            heard.append(product(weights, values[head]) / weights.sum(axis=1, keepdims=True))
        state = state + _linear(f"layers.{layer}.answer", np.hstack(heard))
        state = state + _two_layers(f"layers.{layer}.think", _normed(state))
    return _linear("exit", _normed(state))


class Described(NamedTuple):
    outline: Outline
    real: Array  # log odds that the note was played at all
    lead: Array  # log odds that it is sung by one who sings alone
    embedding: Array
    spoken: Mask
    crowded: Array  # the share of the voiced time around each note in which several sound
    prints: Array  # (notes, scales, values): each note's voiceprint, and its phrase's

    def take(self, which: Array) -> "Described":
        return Described(self.outline.take(which), *(column[which] for column in self[1:]))


def _crowded(notes: Notes) -> Array:
    steps = np.rint(notes.curves.time / STEP_SECONDS).astype(np.int64)
    count = np.bincount(steps - steps.min())
    several, some = (smooth(count > least, _CROWD_SECONDS / STEP_SECONDS) for least in (1, 0))
    return means_of(notes.curves, (several / (some + 1e-6))[steps - steps.min()]).astype(np.float32)


def described(found: Found) -> Described:
    """Of notes in order of time."""
    inputs, outline = inputs_of(found), outline_of(found)
    out = np.zeros((len(inputs), 2 + EMBEDDING), np.float32)
    for first in range(0, len(inputs), _CHUNK):
        last = min(first + _CHUNK, len(inputs))
        low, high = np.searchsorted(
            outline.start, outline.start[[first, last - 1]] + (-CONTEXT_SECONDS, CONTEXT_SECONDS)
        )
        around = np.arange(max(min(low, first), first - _CHUNK), min(max(high, last), last + _CHUNK))
        out[first:last] = _encoded(inputs[around], outline.take(around))[first - around[0] : last - around[0]]
    prints = [
        phrase_prints(found.voiceprint, outline.start, outline.end, reach) for reach in _PHRASES_SECONDS
    ]
    return Described(
        outline,
        out[:, 0],
        out[:, 1],
        out[:, 2:],
        np.count_nonzero(found.voiceprint, axis=1) > 0,
        _crowded(found.notes),
        np.stack(prints, axis=1),
    )


def _by_context(notes: Described, a: Indices, b: Indices) -> Array:
    related = relations(notes.outline.take(a), notes.outline.take(b))[..., :SYMMETRIC]
    ours, theirs = notes.embedding[a, None], notes.embedding[b]
    pairs = np.concatenate(
        [np.square(ours - theirs), (ours + theirs)[..., : EMBEDDING // 2], related], axis=2
    )
    return _two_layers("pair", pairs)[..., 0]


def _distances(ours: Array, theirs: Array) -> Array:
    """Squared, between each of two sets of rows."""
    return np.add.outer(*(np.square(each).sum(axis=1) for each in (ours, theirs))) - 2 * product(
        ours, theirs.T
    )


def speaker_cues(notes: Described, a: Indices, b: Indices) -> Array:
    """Shaped (a, b, cues), for two syllables.

    The odds by context lean on pitch, and a person's wanders. So they count only where the two lie near in time,
    or where others speak at once and blur the voiceprints.
    """
    related = relations(notes.outline.take(a), notes.outline.take(b))[..., :SYMMETRIC]
    overlap, *near = np.moveaxis(related[..., : 1 + len(_GAPS_SECONDS)], 2, 0)
    odds = _by_context(notes, a, b)
    crowded = np.add.outer(notes.crowded[a], notes.crowded[b]) / 2
    cues = [odds * near[0], odds * near[1], odds * crowded, crowded, overlap, *near]
    for ours, theirs in zip(*(notes.prints[each].swapaxes(0, 1) for each in (a, b))):
        cues.append(np.log(_distances(ours[:, :-1], theirs[:, :-1]).clip(0) + 0.01))
        cues.append(np.add.outer(ours[:, -1], theirs[:, -1]) / 2)
    return np.stack(cues, axis=2, dtype=np.float32)


def same_player(notes: Described, a: Indices, b: Indices) -> Array:
    """Log odds, shaped (a, b). Two spoken notes are judged by their voiceprints (`fitting/speakers.py`)."""
    odds, both = _by_context(notes, a, b), np.outer(notes.spoken[a], notes.spoken[b])
    if both.any():
        odds[both] = _two_layers("speakers", speaker_cues(notes, a, b)[both])[:, 0]
    return odds
