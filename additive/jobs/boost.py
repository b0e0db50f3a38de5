"""Turning selected parts of a mix up or down, by difference."""

import numpy as np

from ..model.blending import Blend, Change
from ..model.checks import InputError
from ..model.selections import Selection
from ..model.source import Source
from ..modify.levels import check_gain
from .parts import NOTHING_MATCHES
from .report import Blocks, Report, decibels
from .selecting import parts_for

Gains = tuple[tuple[Selection, float], ...]  # each selection with its gain in dB


def boost(source: Source, report: Report, *, gains: Gains) -> Blocks:
    """Outputs: out, solo, rest."""
    changes = tuple(Change(selection, check_gain(gain_db)) for selection, gain_db in gains)
    blends: list[Selection] = [
        Blend(changes, lambda effect: effect.gain - 1),
        Blend(changes),
    ]
    whole = chosen = 0.0
    for original, (change, solo) in parts_for(source, report, "Boosting", blends):
        whole = whole + np.square(original).sum()
        chosen = chosen + np.square(solo).sum()
        yield {"out": original + change, "solo": solo, "rest": original - solo}
    if chosen <= 1e-8 * whole:
        raise InputError(NOTHING_MATCHES)
    report.facts["selected_db"] = decibels(chosen, whole)
