"""Each voice of a mix, and what they leave."""

import re

import numpy as np

from ..model.notes import REMAINDER, Notes
from ..model.source import Source
from ..separation.voices.listing import describe_voices, label_of
from .checking import remark_on
from .parts import stems_of
from .report import Blocks, Report

_LONGEST_NAME = 40


def for_a_path(text: str) -> str:
    """A name is anyone's text, so only its letters and digits reach a path."""
    return "-".join(re.findall(r"[^\W_]+", text.lower()[:_LONGEST_NAME]))


def stem_names(notes: Notes) -> list[str]:
    """Such as "1-singer", and last the remainder."""
    names = [f"{voice.number}-{for_a_path(label_of(voice))}" for voice in describe_voices(notes)]
    return [*(name.removesuffix("-other").rstrip("-") for name in names), REMAINDER]


def split(source: Source, report: Report, *, notes: Notes) -> Blocks:
    """Outputs: each of `stem_names`."""
    remark_on(describe_voices(notes), report)
    notes = notes.take(notes.voice > 0)
    names = stem_names(notes)
    for original, stems in stems_of(source, report, notes, np.unique(notes.voice, return_inverse=True)[1]):
        all_stems = sum(each.astype(float) for each in stems)
        yield dict(zip(names, [*stems, original - all_stems]))
