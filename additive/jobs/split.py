"""Each voice of a mix, and what they leave."""

import numpy as np

from ..model.notes import Notes
from ..model.source import Source
from .parts import stems_of
from .report import Blocks, Report

REMAINDER = "remainder"


def split(source: Source, report: Report, *, notes: Notes) -> Blocks:
    """Outputs: each voice's number, and remainder."""
    numbers, stem = np.unique(notes.voice, return_inverse=True)
    for original, stems in stems_of(source, report, notes, stem):
        yield dict(zip(map(str, numbers), stems)) | {REMAINDER: original - sum(stems)}
