"""Turning selected parts of a mix up or down, by difference."""

import numpy as np

from ..model.checks import Array, InputError
from ..model.notes import Notes
from ..model.selections import Selection
from ..model.source import Source
from ..modify.levels import check_gain
from .blocks import crossfaded
from .parts import BLOCK, NOTHING_MATCHES, notes_for, selected
from .report import Blocks, Report, decibels

Gains = tuple[tuple[Selection, float], ...]  # each selection with its gain in dB


def _change_and_solo(source: Source, start: int, stop: int, gains: Gains, notes: Notes) -> Array:
    both = np.zeros((stop - start, 2, source.channels))
    for selection, gain_db in gains:
        part = selected(source, start, stop, selection, notes)
        both += part[:, None] * np.array([[check_gain(gain_db) - 1], [1]])
    return both.reshape(stop - start, -1)


def boost(source: Source, report: Report, *, gains: Gains) -> Blocks:
    """Outputs: out, solo, rest."""
    for _, gain_db in gains:
        check_gain(gain_db)
    notes = notes_for(source, [selection for selection, _ in gains], report)
    whole = chosen = 0.0
    for original, both in crossfaded(
        source, report, "Boosting", lambda a, b: _change_and_solo(source, a, b, gains, notes), BLOCK
    ):
        change, solo = np.split(both, 2, axis=1)
        whole, chosen = whole + np.square(original).sum(), chosen + np.square(solo).sum()
        yield {"out": original + change, "solo": solo, "rest": original - solo}
    if chosen <= 1e-8 * whole:
        raise InputError(NOTHING_MATCHES)
    report.facts["selected_db"] = decibels(chosen, whole)
