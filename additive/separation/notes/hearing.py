"""All that is heard in a stretch of a recording, before anything is known of its voices."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...model.arrays import Seconds
from ...model.notes import Notes, joined_notes
from .logspectrum import Narrow
from .salience import Salience
from .singer import chance_sung, sung_notes
from .singing import sung_odds
from .tracking import Found, notes_in, without_seams


class Hearing(NamedTuple):
    found: Found  # every note, each with its chance of being sung
    sung: Notes  # what a soloist sings, if there is one

    def between(self, start: float, stop: float) -> "Hearing":
        found = self.found.take(self.found.notes.reach(start, stop))
        return Hearing(found._replace(notes=found.notes.between(start, stop)), self.sung.between(start, stop))


def hearing_of(sound: Narrow, salience: Salience) -> Hearing:
    found, odds = notes_in(sound, salience), sung_odds(sound.samples)
    found = found._replace(
        notes=found.notes._replace(sung=chance_sung(found.notes.curves, odds, sound.origin))
    )
    return Hearing(found.take(np.argsort(found.notes.start, kind="stable")), sung_notes(sound, odds))


def joined(parts: Sequence[Hearing], seams: Seconds) -> Hearing:
    """From consecutive stretches that meet at these times."""
    notes, heads = without_seams(joined_notes([part.found.notes for part in parts]), seams)
    columns = (np.concatenate(each)[heads] for each in zip(*(part.found[1:] for part in parts)))
    return Hearing(
        Found(notes, *columns), without_seams(joined_notes([part.sung for part in parts]), seams)[0]
    )
