"""Several edits at once, as the editor page makes them. They are made by difference against the recording."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from typing import BinaryIO

import numpy as np

from ..files.atomic import scratch_file
from ..model.amounts import Warp
from ..model.arrays import Array, Gain
from ..model.blending import Blend, Change
from ..model.checks import InputError
from ..model.noise import Noise
from ..model.notes import Notes
from ..model.score import Ensemble
from ..model.selections import Place, Selection, Voice, all_of, edges_in
from ..model.source import Scratch, Source
from ..model.tracks import Tracks
from ..modify.denoising import denoised_tracks
from ..modify.levels import check_gain
from ..separation.listing import number_of
from ..separation.selecting import places_of
from . import denoise as denoising
from . import modifiers
from .choice import Choice
from .notes import find_notes, serves
from .parts import BLOCK, NOTHING_MATCHES, notes_for, parts_of
from .report import Blocks, Report
from .warp import with_part_warped

_PROBED_FREQUENCIES = 1000


@dataclass(frozen=True)
class Edit:
    choice: Choice
    gain_db: float = 0.0
    semitones: float = 0.0
    solo: bool = False
    to: int | str | None = None  # the voice that the chosen notes truly belong to

    def __post_init__(self) -> None:
        if self.to is not None and not (self.choice.voices and self.choice.time):
            raise InputError("to move a note to another voice, give its voice and its time")
        check_gain(self.gain_db)
        Warp(0, self.semitones)

    def selection(self, rate: int) -> Selection:
        return self.choice.selection(rate) or all_of([])


@dataclass(frozen=True)
class Plan:
    edits: tuple[Edit, ...] = ()
    denoise: bool = False
    reduction_db: float | None = None

    def __post_init__(self) -> None:
        _ = self.hiss

    @property
    def hiss(self) -> denoising.Options:
        return denoising.Options(reduction_db=self.reduction_db)


def moved(notes: Notes, edits: tuple[Edit, ...]) -> Notes:
    """With each note in the voice that an edit moves it to. Other edits go by its new voice."""
    voice, middle = notes.voice.copy(), (notes.start + notes.end) / 2
    confidence, sung, kind, name = (
        each.copy() for each in (notes.confidence, notes.sung, notes.kind, notes.name)
    )
    for edit in edits:
        if edit.to is not None and edit.choice.time:
            origin, to = (number_of(Voice(each), notes) for each in (edit.choice.voices[0][0], edit.to))
            chosen = (
                (notes.voice == origin) & (middle >= edit.choice.time[0]) & (middle <= edit.choice.time[1])
            )
            like = np.argmax(notes.voice == to)
            voice[chosen], confidence[chosen], sung[chosen] = to, 1, notes.solo[notes.voice == to].any()
            kind[chosen], name[chosen] = notes.kind[like], notes.name[like]
    return notes._replace(voice=voice, confidence=confidence, sung=sung, kind=kind, name=name)


def _changes(edits: tuple[Edit, ...], rate: int) -> tuple[Change, ...]:
    return tuple(
        Change(edit.selection(rate), check_gain(edit.gain_db), edit.semitones, edit.solo)
        for edit in edits
        if edit.gain_db or edit.semitones or edit.solo or edit.to is None
    )


def _check_matches(source: Source, changes: tuple[Change, ...], notes: Notes) -> None:
    """Each edit must select something: a moment of some note, or some of the sound between them."""
    hz = np.geomspace(1, source.rate / 2, _PROBED_FREQUENCIES)
    for where, *_ in changes:
        time = np.r_[0, edges_in(where)].clip(0, source.frames / source.rate)
        places = [Place(time[:, None], hz, 0.0), *places_of(notes, hz)]
        if not any(where._weight(place._replace(time=place.time.reshape(-1, 1))).any() for place in places):
            raise InputError(NOTHING_MATCHES)


def changes_to(
    source: Source,
    report: Report,
    edits: tuple[Edit, ...],
    notes: Notes,
    span: tuple[int, int],
    new_file: Callable[[], BinaryIO],
) -> list[Source]:
    """What the edits add to a span of frames: one recording for all that keeps its pitch, and one for each total shift."""
    changes, added = _changes(edits, source.rate), list[Source]()

    def parts(*values: Callable[[Array, Array, Array], Array]) -> Iterator[list[Array]]:
        blends: list[Selection] = [Blend(changes, value) for value in values]
        return (each for _, each in parts_of(source, report, "Separating", blends, notes, span))

    near = notes.take((notes.end > span[0] / source.rate - 1) & (notes.start < span[1] / source.rate + 1))
    places = [
        Place(np.zeros(1), np.zeros(1), 0.0),
        *(place._replace(time=np.zeros(1)) for place in places_of(near, np.zeros(1))),
    ]
    shifts = Blend(changes, lambda *_: np.zeros(())).shifts(places)
    if any(change.gain != 1 or change.solo for change in changes):
        levelled = parts(lambda gain, shift, _: (gain - 1) * ~np.isin(shift, shifts))
        added.append(Scratch(new_file(), source.rate, source.channels, (part for (part,) in levelled)))
    for total in shifts:
        moving = parts(partial(_leaving, total), partial(_arriving, total))
        warp = Warp((span[1] - span[0]) / source.rate, total)
        added.append(
            with_part_warped(source, report, ((gone, new) for gone, new in moving), warp, new_file)[0]
        )
    return added


def _leaving(total: float, gain: Gain, shift: Array, selected: Array) -> Array:
    return -1.0 * (shift == total)


def _arriving(total: float, gain: Gain, shift: Array, selected: Array) -> Array:
    return gain * (shift == total)


def mix(
    source: Source, report: Report, *, plan: Plan, notes: Notes | None = None, ensemble: Ensemble = None
) -> Blocks:
    """Output: out. Hiss goes first, so that an edit does not bring any back."""
    edits = plan.edits
    wanted = [edit.selection(source.rate) for edit in edits] + [
        Voice(edit.to) for edit in edits if edit.to is not None
    ]
    if ensemble and not serves(notes, ensemble):
        notes = find_notes(source, report, ensemble)
    notes = moved(notes_for(source, wanted, report, notes), edits)
    _check_matches(source, _changes(edits, source.rate), notes)
    with ExitStack() as stack:

        def new_file() -> BinaryIO:
            return stack.enter_context(scratch_file())

        if plan.denoise:
            cleaned = (block["out"] for block in denoising.denoise(source, report, options=plan.hiss))
            source = Scratch(new_file(), source.rate, source.channels, cleaned)
        layers = [source, *changes_to(source, report, edits, notes, (0, source.frames), new_file)]
        for span in source.balanced_spans(BLOCK.seconds):
            yield {"out": np.sum([layer.read(*span) for layer in layers], axis=0)}


def mixed_model(tracks: Tracks, plan: Plan, noise: Noise | None, rate: int) -> Tracks:
    """The same edits, made to a model."""
    edits = plan.edits
    tracks = replace(tracks, notes=tracks.notes and moved(tracks.notes, edits))
    return modifiers.changed(
        tracks
        if noise is None
        else denoised_tracks(tracks, noise, plan.hiss.floor * (plan.reduction_db is not None)),
        _changes(edits, rate),
    )
