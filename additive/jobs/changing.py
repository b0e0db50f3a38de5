"""Making changes of level and pitch to a recording, by difference."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import BinaryIO

import numpy as np

from ..files.atomic import scratch_file
from ..model.arrays import Gain
from ..model.blending import Blend, Change, Effect, Motion, placing
from ..model.checks import InputError
from ..model.notes import Notes
from ..model.selections import Place, Selection
from ..model.source import Channels, Mixed, Scratch, Source
from ..separation.shares.selecting import places_of, sounding
from .parts import BLOCK, parts_of
from .report import Blocks, Report
from .warp import with_warped_added

_MOST_AT_ONCE = 4  # parts that one pass separates, since each takes memory


def _staying(effect: Effect) -> Gain:
    """What is added where the sound lies: its change of level, or its negative if it moves away."""
    return np.where(effect.moves, -1.0, effect.gain - 1)


def _moving(motion: Motion, effect: Effect) -> Gain:
    return effect.gain * effect.has(motion)


def _motions(source: Source, blend: Blend, notes: Notes, span: tuple[int, int]) -> list[Motion]:
    if not any(change.moves for change in blend.changes):
        return []
    near = np.flatnonzero(sounding(notes, source, *span))
    anywhere = np.zeros(1)
    called = notes.called
    places = [
        each._replace(time=anywhere, called=called) for each in places_of(notes.take(near), anywhere, near)
    ]
    return blend.motions([Place(anywhere, anywhere, 0.0, called=called), *places])


def difference_of(
    source: Source,
    report: Report,
    changes: tuple[Change, ...],
    notes: Notes,
    span: tuple[int, int],
    new_file: Callable[[], BinaryIO],
) -> Source | None:
    """What the changes add to a span of frames, if anything."""
    if not any(change.gain != 1 or change.solo or change.moves for change in changes):
        return None
    blend = Blend(changes, _staying)
    channels = source.channels
    if channels != 2 and any(change.place is not None for change in changes):
        raise InputError(f"a voice can be placed in two channels only, not in {channels}")
    motions = _motions(source, blend, notes, span)
    wanted: list[Selection] = [blend, *(Blend(changes, partial(_moving, motion)) for motion in motions)]
    passes = [wanted[at : at + _MOST_AT_ONCE] for at in range(0, len(wanted), _MOST_AT_ONCE)]
    equal_shares = [1] * (len(passes) + len(motions))
    reports = iter(report.parts(*equal_shares))
    parts: list[Source] = []
    for selections in passes:
        blocks = parts_of(source, next(reports), "Separating", selections, notes, span)
        kept = Scratch(
            new_file(), source.rate, channels * len(selections), (np.hstack(each) for _, each in blocks)
        )
        parts += [Channels(kept, slice(at, at + channels)) for at in range(0, kept.channels, channels)]
    difference = parts[0]
    for motion, part in zip(motions, parts[1:]):
        warp = blend.warp_of(motion, span[0] / source.rate, span[1] / source.rate)
        if motion.place:
            part = Mixed(part, placing(changes[motion.place - 1].place or 0))
        if warp.neutral:
            difference = difference.minus(part, 0, -1.0)
        else:
            summed = with_warped_added(difference, part, next(reports), warp, "default")
            difference = Scratch(new_file(), source.rate, channels, summed)
    return difference


def changed_blocks(source: Source, report: Report, changes: tuple[Change, ...], notes: Notes) -> Blocks:
    """Output: out."""
    with ExitStack() as stack:
        whole = (0, source.frames)
        added = difference_of(
            source, report, changes, notes, whole, lambda: stack.enter_context(scratch_file())
        )
        result = source if added is None else source.minus(added, 0, -1.0)
        yield from ({"out": result.read(*span)} for span in source.balanced_spans(BLOCK.seconds))
