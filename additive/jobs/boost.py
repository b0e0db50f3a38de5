"""Turning selected parts of a mix up or down, by difference.

1. `notes.notes_for` goes through the recording once, and finds its notes and their voices.
2. `parts.parts_of` goes through it again, and draws the selected part out of each block.
3. That part, times the gain less one, is added to the recording.
"""

from collections.abc import Iterator

import numpy as np

from ..model.arrays import Gain, Samples
from ..model.blending import Blend, Change, Effect
from ..model.checks import InputError
from ..model.selections import Selection, needs_notes, needs_partials
from ..model.source import Source
from ..modify.levels import check_gain
from .division import parts_by_model
from .notes import notes_for
from .parts import NOTHING_MATCHES, parts_of
from .report import Blocks, Report, decibels

Gains = tuple[tuple[Selection, float], ...]  # each selection with its gain in dB
_LEAST_SELECTED = 1e-8  # of the recording's energy


def separated(
    source: Source, report: Report, label: str, selections: list[Selection]
) -> Iterator[tuple[Samples, list[Samples]]]:
    """Consecutive blocks of the whole recording, each with its selected parts."""
    if any(map(needs_partials, selections)):
        return parts_by_model(source, report, selections)
    finding, dividing = report.parts(any(map(needs_notes, selections)), 1)
    notes = notes_for(source, selections, finding)
    return parts_of(source, dividing, label, selections, notes, (0, source.frames))


def _added_share(effect: Effect) -> Gain:
    return effect.gain - 1


def boost(source: Source, report: Report, *, gains: Gains) -> Blocks:
    """Outputs: out, solo, rest."""
    changes = tuple(Change(selection, check_gain(gain_db)) for selection, gain_db in gains)
    to_add = Blend(changes, _added_share)
    selected = Blend(changes)
    whole_energy = 0.0
    selected_energy = 0.0
    for original, (added, solo) in separated(source, report, "Boosting", [to_add, selected]):
        whole_energy += np.square(original).sum()
        selected_energy += np.square(solo).sum()
        yield {"out": original + added, "solo": solo, "rest": original - solo}
    if selected_energy <= _LEAST_SELECTED * whole_energy:
        raise InputError(NOTHING_MATCHES)
    report.facts["selected_db"] = decibels(selected_energy, whole_energy)
