"""Shifting and stretching a recording: its partials, its attacks and the noise that is left."""

from collections.abc import Iterator

import numpy as np

from ..analysis.settings import Settings, settings_for
from ..files.atomic import scratch_file
from ..machine.threads import in_order
from ..model.amounts import Warp
from ..model.arrays import Array, Samples
from ..model.blending import Blend, Change
from ..model.checks import InputError
from ..model.partials import Partials
from ..model.selections import Selection
from ..model.source import Scratch, Source
from ..model.tracks import Tracks
from ..modify.noisiness import with_noise_handed_over
from ..modify.warp import Timing, timing_of, warped_partials, with_residual_warped
from ..synthesis import bank
from ..synthesis.cutting import crop
from ..synthesis.playing import residual_between
from .parts import BLOCK, NOTHING_MATCHES
from .report import Blocks, Report
from .resynth import residual_of, windows
from .selecting import parts_for

_OUTPUT_SECONDS = 2.0


def output_frames(source: Source, warp: Warp) -> int:
    return round(
        source.frames * warp.factor.value[0] if warp.factor.constant else warp.duration * source.rate
    )


def _prepared(
    source: Source, warp: Warp, window: tuple[int, int, Partials, Array]
) -> tuple[int, int, Tracks, Timing]:
    """One window as a model whose residual is warped already. Its partials wait for the phases of the one before."""
    start, stop, partials, attacks = window
    tracks = Tracks(partials, source.frames / source.rate, source.rate, attacks=attacks)
    tracks = with_noise_handed_over(residual_of(tracks, source, start, stop)[0], warp)
    timing = timing_of(warp, attacks, tracks.duration)
    return start, stop, with_residual_warped(tracks, timing), timing


def _played(tracks: Tracks, rate: int, start: int, stop: int) -> Iterator[Samples]:
    def block(at: int) -> Array:
        end = min(at + size, stop)
        return bank.render(tracks.partials, rate, at, end) + residual_between(tracks, rate, at, end)

    size = round(_OUTPUT_SECONDS * rate)
    return in_order(block, range(start, stop, size))


def warped_blocks(source: Source, report: Report, warp: Warp, settings: Settings) -> Iterator[Samples]:
    rate, done, carry = source.rate, 0, dict[float, float]()
    for window in windows(source, settings, report):
        start, stop, tracks, timing = _prepared(source, warp, window)
        # Two windows are cut from the same points, so a partial is known across the cut by its very frequency.
        partials = crop(tracks.partials, start / rate, stop / rate)
        carried, continued = np.full(partials.size, np.nan), partials.time[partials.first] == start / rate
        carried[continued] = [
            carry.get(hz, np.nan) for hz in partials.frequency[partials.first][continued].tolist()
        ]
        moved, ends = warped_partials(partials, timing, tracks.attacks, carried=carried)
        cut = partials.time[partials.last] == stop / rate
        carry = dict(zip(partials.frequency[partials.last][cut].tolist(), ends[cut]))
        until = (
            output_frames(source, warp)
            if stop == source.frames
            else int(np.ceil(timing.moved(np.array(stop / rate)) * rate))
        )
        yield from _played(tracks.with_partials(moved), rate, done, until)
        done = until


def with_warped_added(
    stays: Source, moves: Source, report: Report, warp: Warp, settings: Settings
) -> Iterator[Samples]:
    """The sum of two recordings, once the second is shifted."""
    done = 0
    for block in warped_blocks(moves, report, warp, settings):
        yield stays.read(done, done + len(block)) + block
        done += len(block)


def _selection_shifted(
    source: Source, report: Report, warp: Warp, where: Selection, settings: Settings
) -> Iterator[Samples]:
    separating, shifting = report.parts(1, 1)
    parts = parts_for(source, separating, "Separating", [Blend((Change(where, semitones=1),))])
    with scratch_file() as file:
        moves = Scratch(file, source.rate, source.channels, (part for _, (part,) in parts))
        if moves.silent:
            raise InputError(NOTHING_MATCHES)
        yield from with_warped_added(source.minus(moves, 0), moves, shifting, warp, settings)


def warp_job(
    source: Source, report: Report, *, warp: Warp, where: Selection | None = None, quality: str = "default"
) -> Blocks:
    """Output: out. A selection is shifted alone, by difference."""
    settings = settings_for(quality)
    if warp.neutral:
        blocks: Iterator[Samples] = (source.read(*span) for span in source.balanced_spans(BLOCK.seconds))
    elif where is None:
        blocks = warped_blocks(source, report, warp, settings)
    else:
        blocks = _selection_shifted(source, report, warp, where, settings)
    return ({"out": block} for block in blocks)
