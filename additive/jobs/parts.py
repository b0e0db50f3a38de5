"""Taking the selected part out of a recording, so that an edit can be made by difference."""

from collections.abc import Iterator

import numpy as np

from ..model.arrays import Array
from ..model.checks import InputError
from ..model.notes import Notes, no_notes
from ..model.selections import PitchRange, Selection, Voice, needs_notes
from ..model.source import Excerpt, Source
from ..separation.casting import describe_voices
from ..separation.layers import selected
from .blocks import Size, crossfaded
from .notes import find_notes
from .report import Report

BLOCK = Size(seconds=14.0, megabytes=190, least_seconds=10.0)
NOTHING_MATCHES = "nothing in the recording matches the selection"


def notes_for(
    source: Source, selections: list[Selection], report: Report, known: Notes | None = None
) -> Notes:
    """The notes, if the selections need them. Refuses a voice that is not there."""
    if not any(map(needs_notes, selections)):
        return no_notes(source.channels)
    leaves = [leaf for selection in selections for leaf in selection._leaves()]
    lead_only = not any(
        isinstance(leaf, PitchRange) or (isinstance(leaf, Voice) and leaf.number > 1) for leaf in leaves
    )
    notes = find_notes(source, report, lead_only) if known is None else known
    check_voices(selections, notes)
    if Voice(1) in leaves:
        report.facts["lead"] = describe_voices(notes.take(notes.voice == 1))[0].kind
    return notes


def check_voices(selections: list[Selection], notes: Notes) -> None:
    found = int(notes.voice.max(initial=0))
    for leaf in (leaf for selection in selections for leaf in selection._leaves()):
        if isinstance(leaf, Voice) and leaf.number > found:
            raise InputError(
                f"there is no voice {leaf.number}: {found} found"
                if found
                else "no voice was found in the recording"
            )


def parts_of(
    source: Source,
    report: Report,
    label: str,
    selections: list[Selection],
    notes: Notes,
    span: tuple[int, int],
) -> Iterator[tuple[Array, list[Array]]]:
    """Consecutive blocks of a span of frames, each with its selected parts."""

    def work(start: int, stop: int) -> Array:
        return np.hstack(list(selected(source, span[0] + start, span[0] + stop, selections, notes)))

    for original, parts in crossfaded(Excerpt(source, *span), report, label, work, BLOCK):
        yield original, np.hsplit(parts, len(selections))
