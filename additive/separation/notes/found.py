"""Notes that have no voices yet, with all that tells their players apart."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...machine.network import chance_of, softmax
from ...model.arrays import Array, Seconds
from ...model.instruments import FAMILIES, STRUCK
from ...model.notes import Notes, joined_notes, notes_along
from ...model.partials import Partials
from . import voiceprint
from .logspectrum import Narrow
from .salience import FAMILY, KEYS, PER_KEY, Salience
from .timbre import passages_of, timbres_of
from .tracking import cells_of, means_of, ridges_of, without_seams
from .tuning import tuned

_STRUCK = [FAMILIES.index(name) for name in STRUCK]
_LEAST_SPOKEN = 0.15  # the chance from which a note may be spoken


class Found(NamedTuple):
    notes: Notes  # in order of time
    salience: Array  # each note's mean log odds of sounding
    traits: Array  # (notes, values): the means of the salience's traits
    cues: Array  # (notes, values): its length, its level, and what sounds around it
    timbre: Array  # (notes, timbre.SIZE)
    voiceprint: Array = np.zeros((0, 0))  # (notes, voiceprint.SIZE): 0 where no one speaks

    def take(self, which: Array) -> "Found":
        return Found(self.notes.take(which), *(column[which] for column in self[1:]))

    def between(self, start: float, stop: float) -> "Found":
        kept = self.take(self.notes.reach(start, stop))
        return kept._replace(notes=kept.notes.between(start, stop))


def _cues(notes: Notes, heard: Salience, sound: Narrow) -> Array:
    curves = notes.curves
    steps, columns = cells_of(curves, heard, sound.origin)
    key = columns // PER_KEY
    semitones = 12 * np.log2(curves.frequency / notes.pitch[curves.owner])
    mean_square = np.square(sound.samples).sum(axis=0).mean()
    whole = 2 * mean_square * sound.scale**2
    level = np.log10(curves.power / (whole + 1e-70) + 1e-6)
    into_note = np.arange(len(level)) - curves.first[curves.owner] + 0.5
    from_middle = into_note / curves.lengths[curves.owner] - 0.5
    sounding = chance_of(heard.odds.reshape(-1, KEYS, PER_KEY).max(axis=2))
    up_to = np.cumsum(sounding, axis=1)
    above = up_to[steps, -1] - up_to[steps, np.minimum(key + 1, KEYS - 1)]
    below = up_to[steps, np.maximum(key - 2, 0)]
    cues = {
        "pitch": np.log2(notes.pitch / 250),
        "length": np.log(curves.lengths / 30),
        "onset": heard.onset[steps, key][curves.first].clip(-4, 3) / 2,
        "level": means_of(curves, level) + 1,
        "decay": 12 * means_of(curves, level * from_middle),
        "pan": 2 * notes.pan,
        "waver": 3 * np.sqrt(means_of(curves, semitones**2)),
        "glide": np.tanh(6 * means_of(curves, semitones * from_middle)),
        "pitches above": np.sqrt(means_of(curves, above)),
        "pitches below": np.sqrt(means_of(curves, below)),
        "drums": 2 * means_of(curves, chance_of(heard.drumming[steps])),
    }
    return np.column_stack(list(cues.values())).astype(np.float32)


def measured(sound: Narrow, heard: Salience, rough: Partials, exact: bool = False) -> Found:
    """Notes along pitch curves, which are tuned to the sound unless they are `exact`. They have no timbre yet."""
    steps, columns = cells_of(rough, heard, sound.origin)
    traits = means_of(rough, heard.traits[steps, columns // PER_KEY]).astype(np.float32)
    is_struck = softmax(traits[:, FAMILY])[:, _STRUCK].sum(axis=1) > 0.5
    fine = tuned(sound.samples, sound.origin, rough, is_struck, fixed=exact)
    curves = fine.curves.scaled(np.full(len(rough.time), sound.scale))
    notes = notes_along(curves, stiffness=fine.stiffness)
    odds = means_of(rough, heard.odds[steps, columns].clip(-3, 4))
    unheard = np.zeros((rough.size, 0), np.float32)
    return Found(notes, odds, traits, _cues(notes, heard, sound), unheard, unheard)


def with_voiceprints(found: Found, sound: Narrow) -> Found:
    """Of all the notes, if any may be spoken."""
    spoken = softmax(found.traits[:, FAMILY])[:, FAMILIES.index("spoken")]
    if not (spoken > _LEAST_SPOKEN).any():
        return found._replace(voiceprint=np.zeros((len(spoken), voiceprint.SIZE), np.float32))
    return found._replace(voiceprint=voiceprint.voiceprints(sound, found.notes.curves))


def with_timbre(found: Found, sound: Narrow, heard: Salience) -> Found:
    passages = passages_of(sound, heard, found.notes)
    return with_voiceprints(found, sound)._replace(timbre=timbres_of(passages, found.notes.curves.size))


def found_in(sound: Narrow, heard: Salience) -> Found:
    return with_timbre(measured(sound, heard, ridges_of(heard, sound.origin)), sound, heard)


def joined(parts: Sequence[Found], seams: Seconds) -> Found:
    """From consecutive stretches that meet at these times."""
    notes, heads = without_seams(joined_notes([part.notes for part in parts]), seams)
    columns = zip(*(part[1:] for part in parts))
    return Found(notes, *(np.concatenate(column)[heads] for column in columns))
