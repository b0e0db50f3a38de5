"""A score's parts as voices. The sound is believed: what is written but not played goes, and the reverse is found blind."""

from typing import NamedTuple

import numpy as np

from ...machine.network import chance_of
from ...model.arrays import Array, Mask
from ...model.ensemble import Score
from ...model.instruments import CHORDAL
from ...model.notes import Notes, joined_notes
from ...model.source import Source
from ..notes.found import Found
from ..notes.overlap import lying_on
from ..notes.strokes import are_drums
from ..notes.tracking import means_of
from ..shares.selecting import stems_between
from ..voices import attention
from ..voices.grouping import as_drums, played_by, player_of, real_notes, unnamed_voices
from ..voices.streams import weights_of

_LEAST_HEARD = 0.12  # the mean chance of a part's pitches, under which nobody plays it
_DOUBLING = 0.6  # of a part's notes that lie on other parts', from which it doubles them
_LEAST_SHARE_DB = -11.0  # of a doubling part's sound against the others' mean, under which nobody plays it
_PROBES = 3  # stretches in which that is measured
_PROBE_SECONDS = 6.0
_UNWRITTEN_SHARE = (
    0.22  # of all that is found blind, which must lie on no written note for anyone else to be playing
)
_LEAST_VOICE_SHARE = 0.08  # and that one such voice must have


class Cast(NamedTuple):
    notes: Notes
    silent: list[int]  # the numbers of the parts that are not played


def _written_voices(written: Found, score: Score) -> Notes:
    heard = attention.described(written)
    weight = weights_of(written.notes) + 1e-12
    voices = []
    for number in np.unique(written.notes.voice).tolist():
        own = written.notes.voice == number
        notes = written.notes.take(own)
        voices.append(
            played_by(notes, player_of(notes, heard.take(own), weight[own], score.names[number - 1]), number)
        )
    return joined_notes(voices)


def _unwritten_voices(found: Found, written: Notes, first_number: int) -> list[Notes]:
    notes, heard = real_notes(found)
    weight = weights_of(notes)
    is_unwritten = means_of(notes.curves, lying_on(notes.curves, written.curves) >= 0) < 0.5
    if weight[is_unwritten].sum() <= _UNWRITTEN_SHARE * weight.sum():
        return []
    voices = unnamed_voices(notes.take(is_unwritten), heard.take(is_unwritten))
    least = _LEAST_VOICE_SHARE * sum(player.weight for _, player in voices)
    kept = [(own, player) for own, player in voices if player.weight > least]
    return [played_by(own, player, number) for number, (own, player) in enumerate(kept, first_number)]


def _doubles(notes: Notes, own: Mask) -> bool:
    """Whether a keyboard or a guitar mostly has the others' notes, so that its pitches cannot show that it plays."""
    on_others = lying_on(notes.curves.take(own), notes.curves.take(~own)) >= 0
    return bool(notes.kind[own][0] in CHORDAL and on_others.mean() > _DOUBLING)


def _energies(source: Source, notes: Notes, own: Mask) -> Array:
    """Of each voice from 1, in a few stretches where these notes sound."""
    percents = 100 * (np.arange(_PROBES) + 0.5)
    starts = np.percentile(notes.start[own], percents / (_PROBES + 1))
    energies = np.zeros(notes.voice.max())
    for start in np.unique(starts // _PROBE_SECONDS * _PROBE_SECONDS * source.rate).astype(int).tolist():
        stop = min(start + round(_PROBE_SECONDS * source.rate), source.frames)
        stems = stems_between(source, start, stop, notes, notes.voice - 1)
        energies += [np.square(stem, dtype=float).sum() for stem in stems]
    return energies


def _is_played(source: Source, notes: Notes, number: int) -> bool:
    own = notes.voice == number
    if not _doubles(notes, own):
        return True
    energies = _energies(source, notes, own)
    others = energies[np.unique(notes.voice[~own]) - 1].mean()
    is_loud_enough = energies[number - 1] > others * 10 ** (_LEAST_SHARE_DB / 10)
    return bool(is_loud_enough)


def cast_of(source: Source, score: Score, written: Found, found: Found, strokes: Notes) -> Cast:
    """From the written notes as they are measured in the recording, and the notes that are found there blind."""
    part = written.notes.voice
    lengths = written.notes.curves.lengths
    support = np.bincount(part, chance_of(written.salience) * lengths) / np.bincount(part, lengths).clip(1)
    is_heard = support[part] >= min(_LEAST_HEARD, support.max())
    notes = _written_voices(written.take(is_heard), score)
    played = [number for number in np.unique(notes.voice).tolist() if _is_played(source, notes, number)]
    notes = notes.take(np.isin(notes.voice, played))
    others = _unwritten_voices(found, notes, len(score.names) + 1)
    if are_drums(strokes):
        drums_number = len(score.names) + len(others) + 1
        others.append(as_drums(strokes, drums_number))
    silent = [number for number in np.unique(part).tolist() if number not in played]
    return Cast(joined_notes([notes, *others]).in_order(), silent)
