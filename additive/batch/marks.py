"""Carrying a file's marks through a job that changes its times or its pitch."""

from dataclasses import replace

import numpy as np

from ..files.audio import markers
from ..files.audio.moving import Move, moved
from ..files.audio.writing import Layout
from ..jobs.loops import with_loops_joined
from ..jobs.report import Blocks, Report
from ..model.amounts import Curve, Warp
from ..model.source import Source
from ..restoration.speed.clock import Clock

_WOW_SPREAD = 0.02  # of the speed, within which the tempo and the key are still one


def move_of_warp(warp: Warp, rate: int, everything: bool) -> Move:
    """`everything` is shifted, rather than a selection."""
    shift, factor = (
        float(curve.value[0]) if curve.constant else None for curve in (warp.semitones, warp.factor)
    )
    seconds = None if factor == 1 else lambda time: float(warp.moved(np.array(time)))
    return Move(rate, seconds, shift if everything else 0.0, factor and 1 / factor)


def move_of_speed(speed: Curve, source: Source) -> Move:
    if speed.equals(1):
        return Move(source.rate)
    clock = Clock(speed, source)
    even = speed.value.std() < _WOW_SPREAD
    semitones = round(-12 * float(np.log2(clock.mean)), 4)
    return Move(source.rate, clock.steady_at, semitones if even else None, 1 / clock.mean if even else None)


def carried(layout: Layout, blocks: Blocks, move: Move, frames: int, report: Report) -> tuple[Layout, Blocks]:
    """The output's layout with the marks moved, and its blocks with the loops joining."""
    metadata = moved(layout.metadata, move)
    if move.untrue:
        report.notes.append(
            f"After this edit these are untrue, and could not be put right: {'; '.join(dict.fromkeys(move.untrue))}."
        )
    loops = [loop[:2] for loop in metadata.loops() if loop.kind != markers.ALTERNATING]
    joined = with_loops_joined(blocks, layout.rate, layout.channels, loops) if loops else blocks
    return replace(layout, frames=frames, metadata=metadata), joined
