"""Joining notes into voices.

A voice is a run of notes that do not overlap and are alike in pan, pitch, timbre, level and liveliness
of pitch. Voices are peeled off one at a time, the most prominent first. A note unlike the rest of a
voice stays out of it even when the voice is silent, so the lead does not jump to a solo instrument.
"""

import numpy as np

from ..machine.jit import kernel
from ..model.arrays import Array, Places
from ..model.notes import Notes
from ..model.partials import offsets_of
from .salience import STEP_SECONDS

_MOST_VOICES = 8
# Between two pieces of one note; and the rise in amplitude that begins another.
_SAME_SEMITONES, _RESTRUCK = 0.6, 1.6
_SEEDS = 400
# By which a voice's notes may overlap; after which it may leap freely.
_LEGATO_SECONDS, _REST_SECONDS = 0.15, 0.5
# A step that costs nothing; and each octave more, against the most prominent note.
_FREE_OCTAVES, _LEAP_PRICE = 0.3, 0.1
_BASS_HZ, _LOUDNESS = 130, 0.35  # below which power counts less; and its exponent
# Of a still note; liveliness that counts half; its floor.
_STILL_PROMINENCE, _LIVELY_CENTS, _JITTER_CENTS = 0.2, 6, 2.5
# Within one voice, of pan, octaves, and log brightness, liveliness and power.
_SPREADS = (0.22, 0.55, 0.7, 1.0, 2.5)
_ALIKE = 7  # squared spreads from a voice's centre, within which a note adds to it
_LEAST_VOICE = 0.06  # of the first one's prominence
_TOUCHING_STEPS = 2.5


def _liveliness(notes: Notes) -> Array:
    """Cents that a note's pitch typically moves in 30 ms: a few for keys and frets, tens for a singer."""
    cents = 1200 * np.log2(notes.curves.frequency)
    pieces = np.split(cents, notes.curves.offsets[1:-1])
    return np.array([np.median(abs(piece[3:] - piece[:-3])) if len(piece) > 3 else 0.0 for piece in pieces])


@kernel
def _best_run(start: Array, end: Array, first: Array, last: Array, gain: Array, leap: float) -> Array:
    """The notes, given in order of start, that gain the most without overlapping or leaping far."""
    total, before = gain.copy(), np.full(len(gain), -1)
    settled, champion = 0, -1  # the best of the notes that ended long ago
    for i in range(len(gain)):
        while end[settled] < start[i] - _REST_SECONDS:
            champion = settled if champion < 0 or total[settled] > total[champion] else champion
            settled += 1
        if champion >= 0 and total[champion] > 0:
            total[i], before[i] = gain[i] + total[champion], champion
        for j in range(settled, i):
            overlap = max(end[j] - start[i], 0.0)
            if end[j] < end[i] and overlap < min(_LEGATO_SECONDS, 0.5 * (end[i] - start[i])):
                value = total[j] + gain[i] * (1 - overlap / (end[i] - start[i]))
                value -= (
                    leap
                    * max(abs(first[i] - last[j]) - _FREE_OCTAVES, 0.0)
                    * max(1 - (start[i] - end[j]) / _REST_SECONDS, 0.0)
                )
                if value > total[i]:
                    total[i], before[i] = value, j
    chosen, i = np.zeros(len(gain), np.bool_), np.int64(np.argmax(total)).item()
    while i >= 0 and total[i] > 0:
        chosen[i], i = True, before[i]
    return chosen


def _distances(features: Array, centres: Places) -> Array:
    return np.minimum((features - centres[..., None, :]) ** 2, 9).sum(axis=-1)


def with_voices(notes: Notes, brightness: Array) -> Notes:
    """The notes in order of time, each with its voice and the confidence of that."""
    if not len(brightness):
        return notes
    order = np.argsort(notes.start, kind="stable")
    notes, brightness, curves = notes.take(order), brightness[order], notes.curves.take(order)
    start, end, pitch, lively = notes.start, notes.end + STEP_SECONDS, notes.pitch, _liveliness(notes)
    power = notes.power.sum(axis=1) * pitch**2 / (pitch**2 + _BASS_HZ**2) + 1e-60
    loudness = (power / np.percentile(power, 90)) ** _LOUDNESS
    # A singer is loud and never quite holds still; keys and frets do.
    prominence = loudness * (_STILL_PROMINENCE + lively / (lively + _LIVELY_CENTS))
    # Between equals, the ear takes the higher for the lead.
    prominence *= np.clip(pitch / 300, 0.5, 2) ** 0.25
    features = (
        np.c_[notes.pan, np.log2(pitch), brightness, np.log(lively + _JITTER_CENTS), np.log(power)] / _SPREADS
    )
    first, last = (np.log2(curves.frequency[rows]) for rows in (curves.first, curves.last))
    voice, confidence, weights = np.zeros(len(pitch), np.int64), np.zeros(len(pitch)), list[float]()
    while len(weights) < _MOST_VOICES and (free := np.flatnonzero(voice == 0)).size:
        mass, own = (prominence * (end - start))[free], features[free]
        seeds = own[np.argsort(-mass)[:_SEEDS]]
        centre = seeds[
            np.argmax([np.exp(-_distances(own, seed) / 2) @ (mass * prominence[free]) for seed in seeds])
        ]
        for _ in range(3):
            likeness = 1 - _distances(own, centre) / _ALIKE
            chosen = _best_run(
                start[free],
                end[free],
                first[free],
                last[free],
                mass * likeness,
                _LEAP_PRICE * float(prominence[free].max()),
            )
            centre = np.average(own[chosen], axis=0, weights=mass[chosen]) if chosen.any() else centre
        if not chosen.any() or (weights and mass[chosen].sum() < _LEAST_VOICE * weights[0]):
            break
        weights.append(mass[chosen].sum())
        voice[free[chosen]], confidence[free[chosen]] = len(weights), np.clip(likeness[chosen] * 4, 0, 1)
    return notes._replace(voice=voice, confidence=confidence)


def merged(notes: Notes) -> Notes:
    """Pieces of a voice that touch, at one pitch and not struck anew, as the one note that they are. In order of time."""
    if not notes.curves.size:
        return notes
    notes = notes.take(np.lexsort((notes.start, notes.voice)))
    curves, level = notes.curves, np.sqrt(notes.curves.power)
    gap = notes.start[1:] - notes.end[:-1]
    joins = (
        (np.diff(notes.voice) == 0)
        & (notes.voice[1:] > 0)
        & (gap > 0)
        & (gap < _TOUCHING_STEPS * STEP_SECONDS)
    )
    joins &= (12 * abs(np.diff(np.log2(notes.pitch))) < _SAME_SEMITONES) & (np.diff(notes.stiffness) == 0)
    joins &= (
        level[np.minimum(curves.first + 2, curves.last)][1:]
        < _RESTRUCK * level[np.maximum(curves.last - 2, curves.first)][:-1]
    )
    heads = np.flatnonzero(np.r_[True, ~joins])
    lengths = np.add.reduceat(curves.lengths, heads)
    confidence, sung = (
        np.add.reduceat(column * curves.lengths, heads) / lengths for column in (notes.confidence, notes.sung)
    )
    whole = Notes(
        curves._replace(offsets=offsets_of(lengths)),
        notes.stiffness[heads],
        notes.voice[heads],
        confidence.clip(0, 1),
        sung.clip(0, 1),
    )
    return whole.take(np.argsort(whole.start, kind="stable"))
