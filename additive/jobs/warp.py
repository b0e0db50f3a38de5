"""Shifting and stretching a recording: its partials, its attacks and the noise that is left."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ..analysis.settings import FOR_GRAINS, QUALITIES
from ..files.atomic import scratch_file
from ..machine.threads import in_order
from ..model.amounts import Warp
from ..model.arrays import Array, Samples, Seconds
from ..model.blending import Blend, Change
from ..model.checks import InputError, check_choice
from ..model.partials import Partials
from ..model.selections import Selection
from ..model.source import Scratch, Source
from ..model.tracks import Tracks
from ..modify.noisiness import with_noise_handed_over
from ..modify.warp import Timing, timing_of, warped_partials, with_residual_warped
from ..spectrum import stft
from ..synthesis import bank
from ..synthesis.cutting import crop
from ..synthesis.grains import shifted_grains
from ..synthesis.playing import residual_between
from .boost import separated
from .parts import BLOCK, NOTHING_MATCHES
from .report import Blocks, Report
from .resynth import left_by, residual_of, windows

Player = Callable[[int, int], Samples]  # gives the frames from one to another
_OUTPUT_SECONDS = 2.0


def output_frames(source: Source, warp: Warp) -> int:
    return round(
        source.frames * warp.factor.value[0] if warp.factor.constant else warp.duration * source.rate
    )


class _Window(NamedTuple):
    """A few seconds of a recording, as `resynth.windows` gives them."""

    start: int
    stop: int
    partials: Partials
    attacks: Seconds


def _shifted_residual(source: Source, warp: Warp, window: _Window) -> Player:
    left, origin = left_by(window.partials, source, window.start, window.stop)
    return partial(shifted_grains, stft.planar(left), origin, source.rate, warp.ratio, window.attacks)


def _modelled_residual(source: Source, timing: Timing, window: _Window) -> tuple[Partials, Player]:
    """The partials that stay such, and the rest as noise and strokes, which any warp can move."""
    tracks = Tracks(window.partials, source.frames / source.rate, source.rate, attacks=window.attacks)
    tracks = with_noise_handed_over(residual_of(tracks, source, window.start, window.stop)[0], timing.warp)
    return tracks.partials, partial(residual_between, with_residual_warped(tracks, timing), source.rate)


def _continued(
    partials: Partials, timing: Timing, window: _Window, rate: int, carry: dict[float, float]
) -> tuple[Partials, dict[float, float]]:
    """The window's partials, warped; and the phase offsets that the next must begin with.

    Two windows are cut from the same points, so a partial is known across the cut by its very frequency.
    """
    begin = window.start / rate
    end = window.stop / rate
    partials = crop(partials, begin, end)
    carried = np.full(partials.size, np.nan)
    continued = partials.time[partials.first] == begin
    carried[continued] = [
        carry.get(hz, np.nan) for hz in partials.frequency[partials.first][continued].tolist()
    ]
    moved, ends = warped_partials(partials, timing, window.attacks, carried=carried)
    cut = partials.time[partials.last] == end
    return moved, dict(zip(partials.frequency[partials.last][cut].tolist(), ends[cut]))


def _played(partials: Partials, residual: Player, rate: int, start: int, stop: int) -> Iterator[Samples]:
    def block(at: int) -> Array:
        end = min(at + size, stop)
        return bank.render(partials, rate, at, end) + residual(at, end)

    size = round(_OUTPUT_SECONDS * rate)
    return in_order(block, range(start, stop, size))


def warped_blocks(source: Source, report: Report, warp: Warp, quality: str) -> Iterator[Samples]:
    rate = source.rate
    done = 0
    carry = dict[float, float]()
    by_grains = warp.factor.equals(1) and not warp.keep_formants
    settings = (FOR_GRAINS if by_grains else QUALITIES)[quality]
    for window in map(_Window._make, windows(source, settings, report)):
        timing = timing_of(warp, window.attacks, source.frames / rate)
        if by_grains:
            partials = window.partials
            residual = _shifted_residual(source, warp, window)
        else:
            partials, residual = _modelled_residual(source, timing, window)
        moved, carry = _continued(partials, timing, window, rate, carry)
        moved_stop = timing.moved(np.array(window.stop / rate))
        until = int(np.ceil(moved_stop * rate))
        until = output_frames(source, warp) if window.stop == source.frames else until
        yield from _played(moved, residual, rate, done, until)
        done = until


def with_warped_added(
    stays: Source, moves: Source, report: Report, warp: Warp, quality: str
) -> Iterator[Samples]:
    """The sum of two recordings, once the second is shifted."""
    done = 0
    for block in warped_blocks(moves, report, warp, quality):
        yield stays.read(done, done + len(block)) + block
        done += len(block)


def _selection_shifted(
    source: Source, report: Report, warp: Warp, where: Selection, quality: str
) -> Iterator[Samples]:
    separating, shifting = report.parts(1, 1)
    parts = separated(source, separating, "Separating", [Blend((Change(where, semitones=1),))])
    with scratch_file() as file:
        moves = Scratch(file, source.rate, source.channels, (part for _, (part,) in parts))
        if moves.silent:
            raise InputError(NOTHING_MATCHES)
        yield from with_warped_added(source.minus(moves, 0), moves, shifting, warp, quality)


def warp_job(
    source: Source, report: Report, *, warp: Warp, where: Selection | None = None, quality: str = "default"
) -> Blocks:
    """Output: out. A selection is shifted alone, by difference."""
    check_choice("quality", quality, QUALITIES)
    if warp.neutral:
        blocks: Iterator[Samples] = (source.read(*span) for span in source.balanced_spans(BLOCK.seconds))
    elif where is None:
        blocks = warped_blocks(source, report, warp, quality)
    else:
        blocks = _selection_shifted(source, report, warp, where, quality)
    return ({"out": block} for block in blocks)
