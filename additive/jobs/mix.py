"""Several edits at once, as the editor page makes them. Each is made by difference against the recording."""

import math
import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

from ..model.checks import Array, InputError
from ..model.noise import Noise
from ..model.notes import Notes
from ..model.selections import Selection, all_of, any_of
from ..model.source import Scratch, Source
from ..model.tracks import Tracks
from ..model.warp import Warp
from ..modify.denoising import denoised_tracks
from ..modify.levels import check_gain
from . import denoise, modifiers
from .choice import Choice
from .parts import BLOCK, NOTHING_MATCHES, notes_for, separated
from .report import Blocks, Report
from .warp import warped_blocks

Layer = tuple[Source, Source]  # a selected part, and the same part after its shift


@dataclass(frozen=True)
class Edit:
    choice: Choice
    gain_db: float = 0.0
    semitones: float = 0.0
    solo: bool = False

    def __post_init__(self) -> None:
        check_gain(self.gain_db)
        Warp(0, self.semitones)

    def selection(self, rate: int) -> Selection:
        return self.choice.selection(rate) or all_of([])


def layer_of(
    source: Source,
    report: Report,
    edit: Edit,
    notes: Notes,
    span: tuple[int, int],
    new_file: Callable[[], BinaryIO],
) -> tuple[Scratch, Source]:
    part = separated(source, report, edit.selection(source.rate), notes, span, new_file())
    if not edit.semitones or part.silent:
        return part, part
    shifted = warped_blocks(part, report, Warp(part.frames / part.rate, edit.semitones))
    return part, Scratch(new_file(), part.rate, part.channels, shifted)


def combined(base: Array, start: int, edits: tuple[Edit, ...], layers: list[Layer]) -> Array:
    """The frames from `start` on, of which `base` is the unedited sound."""
    soloing, stop = any(edit.solo for edit in edits), start + len(base)
    out = np.zeros(base.shape) if soloing else base.astype(float)
    for edit, (part, shifted) in zip(edits, layers):
        if edit.solo or not soloing:
            out += check_gain(edit.gain_db) * shifted.read(start, stop) - (not soloing) * part.read(
                start, stop
            )
    return out


def mix(
    source: Source, report: Report, *, edits: tuple[Edit, ...], remove_hiss: bool, notes: Notes | None = None
) -> Blocks:
    """Output: out."""
    notes, done = notes_for(source, [edit.selection(source.rate) for edit in edits], report, notes), 0
    with ExitStack() as stack:
        layers = [
            layer_of(
                source,
                report,
                edit,
                notes,
                (0, source.frames),
                lambda: stack.enter_context(tempfile.TemporaryFile()),
            )
            for edit in edits
        ]
        if any(part.silent for part, _ in layers):
            raise InputError(NOTHING_MATCHES)
        plain = (source.read(*span) for span in source.balanced_spans(BLOCK.seconds))
        cleaned = (block["out"] for block in denoise.denoise(source, report, options=denoise.Options()))
        for base in cleaned if remove_hiss else plain:
            yield {"out": combined(base, done, edits, list(layers))}
            done += len(base)


def mixed_model(tracks: Tracks, edits: tuple[Edit, ...], noise: Noise | None, rate: int) -> Tracks:
    """The same edits, made to a model."""
    if solos := [edit.selection(rate) for edit in edits if edit.solo]:
        tracks = modifiers.gain(tracks, -math.inf, ~any_of(solos))
        edits = tuple(edit for edit in edits if edit.solo)
    tracks = tracks if noise is None else denoised_tracks(tracks, noise)
    for edit in edits:
        tracks = modifiers.gain(tracks, edit.gain_db, edit.selection(rate))
        if edit.gain_db > -math.inf:
            tracks = modifiers.warp(tracks, Warp(tracks.duration, edit.semitones), edit.selection(rate))
    return tracks
