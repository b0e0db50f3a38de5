"""From a file's staves or tracks to parts as musicians mean them.

A keyboard is one part on however many staves, and divisi belong to their part. A staff that is named for two parts, or
that has no name and holds two lines, is two parts.
"""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from ...model.arrays import Array, Indices
from ...model.instruments import CHORDAL, QUARTET, UNKNOWN, english_name, instrument_named
from ...model.names import plain

_LEGATO_SECONDS = 0.04  # by which one line's notes may overlap
_USUALLY = 0.5  # the share of its time in which all the lines of a staff sound
_NOW_AND_THEN = 0.2  # and in which more notes than that may
_UNISON_SEMITONES = 7  # how near a lone note must lie to a resting line, for both to be singing it
_HIGH, _LOW = QUARTET[:2], QUARTET[2:]
_SECTIONS = {
    **dict.fromkeys(
        ("women", "womens", "ladies", "frauen", "damen", "femmes", "donne", "mujeres", "sa", "s a"), _HIGH
    ),
    **dict.fromkeys(("men", "mens", "manner", "herren", "hommes", "uomini", "hombres", "tb", "t b"), _LOW),
    **dict.fromkeys(("satb", "s a t b"), QUARTET),
}
_HANDS = re.compile(r"\b([rl] ?h|right( hand)?|left( hand)?|upper|lower|pedals?|manuals?|staff \d+)\b")
_GROUPS = ("singer", "strings", "wind", "brass")  # names that say nothing of how many parts there are


class Staff(NamedTuple):
    name: str
    notes: Array  # rows of (start, end, key), in order of time
    instrument: str = ""  # what the file says that it is played on, besides its name


def _is_keyboard(staff: Staff) -> bool:
    """By its name; or by its instrument, if its name is no more than a hand's."""
    is_nameless = not _HANDS.sub("", plain(staff.name)).strip()
    if is_nameless and (staff.instrument or not staff.name):
        return instrument_named(staff.instrument).kind == "keys"
    named = instrument_named(staff.name)
    return is_nameless or (named is not UNKNOWN and named.kind == "keys")


def _count_lines(notes: Array, most: int) -> int:
    """How many lines are written on a staff. Chords that come and go are one player's."""
    ends = np.maximum(notes[:, 1] - _LEGATO_SECONDS, notes[:, 0])
    edges = np.r_[notes[:, 0], ends]
    order = np.argsort(edges, kind="stable")
    at_once = np.cumsum(np.where(order < len(notes), 1, -1))[:-1]
    seconds = np.bincount(at_once, np.diff(edges[order]), 2)[1:]
    shares = seconds / (seconds.sum() + 1e-12)
    lines = 1 + int(shares.argmax())
    is_steady = shares[lines - 1 :].sum() > _USUALLY and shares[lines:].sum() < _NOW_AND_THEN
    return lines if is_steady and lines <= most else 1


def _ranks(notes: Array, count: int) -> Indices:
    """Each note's line, from the top down, where all the lines sound with it; or -1."""
    rank = np.full(len(notes), -1)
    for n, middle in enumerate(notes[:, :2].mean(axis=1)):
        together = np.flatnonzero((notes[:, 0] <= middle) & (notes[:, 1] > middle))
        if len(together) >= count:
            from_top = together[np.argsort(-notes[together, 2], kind="stable")].tolist()
            rank[n] = from_top.index(n) * count // len(together)
    return rank


def _lines(notes: Array, count: int) -> list[Array]:
    """From the top down. Where a line has no note, one close by is a unison that was written once."""
    rank = _ranks(notes, count)
    if set(range(count)) - set(rank.tolist()):
        return [notes] * count
    middles = notes[:, :2].mean(axis=1)
    usual = [np.interp(middles, middles[rank == line], notes[rank == line, 2]) for line in range(count)]
    distance = abs(np.array(usual) - notes[:, 2])
    owner = np.where(rank >= 0, rank, distance.argmin(axis=0))
    starts, ends = notes[:, :2].round(2).T
    lines = []
    for line in range(count):
        own = owner == line
        begun = np.searchsorted(notes[own, 0], middles, "right")
        ended = np.searchsorted(np.sort(notes[own, 1]), middles, "right")
        touches = np.isin(starts, ends[own]) | np.isin(ends, starts[own])
        is_unison = (rank < 0) & (begun <= ended) & touches & (distance[line] <= _UNISON_SEMITONES)
        lines.append(notes[own | is_unison])
    return lines


def _merged(staves: list[Staff], name: str) -> Staff:
    notes = np.concatenate([staff.notes for staff in staves])
    return Staff(name, notes[np.argsort(notes[:, 0], kind="stable")])


def _names_in(name: str) -> tuple[str, ...]:
    """Of the parts that a staff's name lists, as in "Soprano/Alto" or "Men"."""
    if plain(name) in _SECTIONS:
        return _SECTIONS[plain(name)]
    listed = tuple(re.split(r"\s*(?:[/&+,\n]|\band\b)\s*", name.strip()))
    words = tuple(name.split())
    if len(words) > 1 and all(english_name(word) in QUARTET for word in words):
        return words
    return listed if len(listed) > 1 and all(re.search(r"[^\W\d]", each) for each in listed) else ()


def _parts_on(staves: list[Staff], most_lines: int) -> list[Staff]:
    """Of some staves that have one name."""
    name = staves[0].name
    listed = _names_in(name)
    if listed and len(listed) % len(staves) == 0:
        lines = [line for staff in staves for line in _lines(staff.notes, len(listed) // len(staves))]
        return [Staff(*each) for each in zip(listed, lines)]
    if english_name(name) not in (None, *_GROUPS):
        is_divided = english_name(name) in QUARTET or instrument_named(name).kind in CHORDAL
        return [_merged(staves, name)] if is_divided else staves
    counts = [_count_lines(staff.notes, most_lines) for staff in staves]
    return [Staff(name, line) for staff, count in zip(staves, counts) for line in _lines(staff.notes, count)]


def _as_quartet(parts: list[Staff]) -> list[Staff]:
    """Four lines are soprano, alto, tenor and bass, unless each has a name of its own."""
    counts = Counter(part.name for part in parts)
    is_named = "" not in counts and len(counts) == len(parts)
    if (
        len(parts) != len(QUARTET)
        or is_named
        or any(english_name(name) not in (None, *_GROUPS, *QUARTET) for name in counts)
    ):
        return parts
    from_top = np.argsort([-part.notes[:, 2].mean() for part in parts])
    return [part._replace(name=QUARTET[place]) for part, place in zip(parts, np.argsort(from_top))]


def _by_name(staves: list[Staff]) -> list[list[Staff]]:
    groups: dict[str, list[Staff]] = {}
    for staff in staves:
        groups.setdefault(staff.name, []).append(staff)
    return list(groups.values())


def _lines_of(staves: list[Staff]) -> list[Staff]:
    most_lines = len(QUARTET) if len(staves) == 1 else 2
    return _as_quartet([part for group in _by_name(staves) for part in _parts_on(group, most_lines)])


def _keyboard_name(staff: Staff) -> str:
    """Without its hand."""
    name = staff.name if english_name(staff.name) else staff.instrument or "Piano"
    return (
        re.sub(_HANDS.pattern, "", name, flags=re.IGNORECASE).strip(" .,-:()")
        if _HANDS.search(plain(name))
        else name
    )


def parts_of(staves: list[Staff], may_be_hymn: bool) -> list[Staff]:
    """The lines, and then the keyboards. With `may_be_hymn`, four strict lines on a keyboard alone are a choir's."""
    keyboards = [staff._replace(name=_keyboard_name(staff)) for staff in staves if _is_keyboard(staff)]
    others = [staff for staff in staves if not _is_keyboard(staff)]
    if not others and may_be_hymn:
        lines = _lines_of([staff._replace(name="") for staff in staves])
        if len(lines) == len(QUARTET):
            return lines
    return _lines_of(others) + [_merged(group, group[0].name) for group in _by_name(keyboards)]
