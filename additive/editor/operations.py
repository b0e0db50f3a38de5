"""What the page's gestures on notes do to its list of edits. The page itself never works out which note an edit means."""

from typing import Any, NamedTuple

import numpy as np

from ..batch.plans import edits_from
from ..jobs.edits import arranged, cut, note_to_join, notes_named
from ..model.checks import InputError
from ..model.notes import STEP_SECONDS, Notes
from ..separation.notes.rearranging import Arranged

Given = dict[str, Any]  # an edit, or only what it is made to, as the page and the edits file hold it
_LEAP_SECONDS = 0.1  # of a gap, that an octave counts as when the next note is sought


class Outcome(NamedTuple):
    edits: list[Given]
    selection: list[Given]


def target_of(notes: Arranged, n: int, seconds: float | None = None) -> Given:
    identity = notes.identity(n, seconds)
    return {"voice": identity.voice, "note": [identity.seconds, identity.hz], "found": True}


def named_by(notes: Arranged, given: list[Given]) -> list[list[int]]:
    """The notes that each edit or target names."""
    return [notes_named(notes, edit) if edit.note else [] for edit in edits_from(given)]


def _is_cut(edit: Given) -> bool:
    return bool(edit.get("split") or edit.get("join"))


def _whole_notes(notes: Arranged, edits: list[Given]) -> list[int | None]:
    """For each edit, the note that it changes as a whole, if any."""
    return [
        named[0] if named and not _is_cut(edit) and not edit.get("band") else None
        for edit, named in zip(edits, named_by(notes, edits))
    ]


def _chosen(notes: Arranged, targets: list[Given]) -> list[int]:
    """In order of time."""
    return sorted({named[0] for named in named_by(notes, targets) if named})


def split(found: Notes, edits: list[Given], targets: list[Given], seconds: float) -> Outcome:
    """Both halves keep the note's edits."""
    before = arranged(found, edits_from(edits))
    if len(chosen := _chosen(before, targets)) != 1:
        raise InputError("select one note to split it")
    n = chosen[0]
    if not before.notes.start[n] < seconds < before.notes.end[n]:
        raise InputError("put the playhead inside the note, or double-click it, to split it there")
    cutting = target_of(before, n, seconds) | {"split": True}
    after = cut(before, edits_from([cutting])[0])
    ends = [target_of(before, n, time) for time in (before.notes.start[n], before.notes.end[n])]
    halves = [target_of(after, named[0]) for named in named_by(after, ends)]
    is_own = [each == n for each in _whole_notes(before, edits)]
    others = [edit for edit, own in zip(edits, is_own) if not own]
    copies = [edit | half for edit, own in zip(edits, is_own) if own for half in halves]
    return Outcome([*others, cutting, *copies], halves[1:])


def _next_in_voice(notes: Notes, n: int) -> list[int]:
    is_later = (
        (notes.voice == notes.voice[n])
        & (notes.start > notes.start[n])
        & (notes.end > notes.end[n] + STEP_SECONDS)
    )
    octaves = abs(np.log2(notes.pitch / notes.pitch[n]))
    distance = abs(notes.start - notes.end[n]) + _LEAP_SECONDS * octaves
    return [int(np.argmin(np.where(is_later, distance, np.inf)))] if is_later.any() else []


def join(found: Notes, edits: list[Given], targets: list[Given]) -> Outcome:
    """One note alone is joined to the next of its voice. The first one's edits and voice hold for them all."""
    before = arranged(found, edits_from(edits))
    chosen = _chosen(before, targets)
    others = _next_in_voice(before.notes, chosen[0]) if len(chosen) == 1 else chosen[1:]
    if not others:
        raise InputError("select two notes to join them")
    first = target_of(before, chosen[0])
    kept = [edit for edit, n in zip(edits, _whole_notes(before, edits)) if n not in others]
    joined = kept + [first | {"join": target_of(before, n)["note"]} for n in others]
    arranged(found, edits_from(joined))  # refuses notes that lie too far apart
    return Outcome(joined, [first])


def remove(found: Notes, edits: list[Given], index: int) -> Outcome:
    """Cuts that rest on a removed one go with it. Where two halves become one note again, the first's edits hold."""
    left = edits[:index] + edits[index + 1 :]
    if not _is_cut(edits[index]):
        return Outcome(left, [])
    before = _whole_notes(arranged(found, edits_from(edits)), left)
    notes = Arranged.as_found(found)
    possible = []
    for given, edit, n in zip(left, edits_from(left), before):
        try:
            notes = cut(notes, edit)
        except InputError:
            continue
        possible.append((given, n))
    after = _whole_notes(notes, [given for given, _ in possible])
    earliest: dict[int | None, int] = {}
    for now, (_, was) in zip(after, possible):
        earliest[now] = min(earliest.get(now, was or 0), was or 0)
    return Outcome(
        [given for now, (given, was) in zip(after, possible) if now is None or was == earliest[now]], []
    )


def with_identities(found: Notes, edits: list[Given]) -> list[Given]:
    """An older file's edits, naming the same notes in the way that lasts."""
    parsed = edits_from(edits)
    final = arranged(found, parsed)
    so_far = Arranged.as_found(found)
    renamed = []
    for given, edit in zip(edits, parsed):
        if edit.note and not edit.as_found:
            notes = so_far if _is_cut(given) else final
            given = given | target_of(
                notes, notes_named(notes, edit)[0], edit.note[0] if edit.split else None
            )
            if edit.join and not edit.split:
                given["join"] = target_of(so_far, note_to_join(so_far, edit))["note"]
        so_far = cut(so_far, edit)
        renamed.append(given)
    return renamed
