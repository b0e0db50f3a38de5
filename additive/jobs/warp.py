"""Shifting and stretching a recording: its partials, its attacks and the noise that is left."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from typing import BinaryIO

import numpy as np

from ..analysis.settings import FOR_WARP
from ..files.atomic import scratch_file
from ..model.checks import Array, InputError
from ..model.partials import Partials
from ..model.selections import Selection
from ..model.source import Channels, Scratch, Source
from ..model.warp import Warp
from ..modify.warp import Timing, timing_of, warped_noise, warped_partials
from ..spectrum.resampling import read_at
from ..synthesis import bank
from ..synthesis.cutting import crop
from ..synthesis.residual import envelope_of, play_noise
from .parts import BLOCK, NOTHING_MATCHES, notes_for, parts_of
from .report import Blocks, Report
from .resynth import windows

_MARGIN_SECONDS = 0.1
_STROKE = np.array([-0.004, -0.001, 0.006, 0.014])  # the gate around an attack, in seconds
_BRIEF_SECONDS, _BRIEF_FROM = 0.05, 1.3
_OUTPUT_SECONDS = 5.0


def output_frames(source: Source, warp: Warp) -> int:
    return round(
        source.frames * warp.factor.value[0] if warp.factor.constant else warp.duration * source.rate
    )


def _tonal(partials: Partials, warp: Warp, attacks: Array) -> Partials:
    """Drawn out, the brief partials that stand for noise would whistle; they go with the noise instead."""
    born, dies = partials.time[partials.first], partials.time[partials.last]
    since = born - np.r_[-np.inf, attacks][np.searchsorted(attacks, born + 0.002)]
    return partials.take(
        (dies - born > _BRIEF_SECONDS) | (warp.factor.at(born) < _BRIEF_FROM) | (since < 0.004)
    )


class _Residual:
    """What the partials leave of one window. Its attacks are moved whole; the rest is played anew as noise."""

    def __init__(self, samples: Array, rate: int, origin: int, attacks: Array, timing: Timing) -> None:
        self._rate, self._strokes, time = rate, [], (origin + np.arange(len(samples))) / rate
        for attack in attacks[(attacks > time[0] - _STROKE[0]) & (attacks < time[-1] - _STROKE[-1])]:
            span = slice(*np.searchsorted(time, attack + _STROKE[[0, -1]]))
            gate = np.interp(time[span] - attack, _STROKE, [0, 1, 1, 0])[:, None]
            ratio = 1.0 if timing.warp.keep_formants else float(timing.warp.ratio(attack))
            begin = (timing.moved(attack) + (time[span.start] - attack) / ratio) * rate
            places = (np.arange(int(len(gate) / ratio)) + np.ceil(begin) - begin) * ratio
            stroke = read_at((samples[span] * gate).T, places, min(1 / ratio, 1)).T
            self._strokes.append((int(np.ceil(begin)), stroke))
            samples[span] *= np.sqrt(1 - gate**2)
        # Along its principal axes, noise stays where it was in the stereo field.
        self._axes = np.linalg.eigh(samples.T @ samples)[1]
        self._noise = warped_noise(envelope_of(samples @ self._axes, rate, origin), timing)

    def play(self, start: int, stop: int) -> Array:
        out = play_noise(self._noise, self._rate, start, stop) @ self._axes.T
        for at, stroke in self._strokes:
            if (low := max(at, start)) < (high := min(at + len(stroke), stop)):
                out[low - start : high - start] += stroke[low - at : high - at]
        return out


def warped_blocks(source: Source, report: Report, warp: Warp) -> Iterator[Array]:
    rate, margin, done, carry = source.rate, round(_MARGIN_SECONDS * source.rate), 0, dict[float, float]()
    for start, stop, partials, attacks in windows(source, FOR_WARP, report):
        partials, timing = _tonal(partials, warp, attacks), timing_of(warp, attacks, source.frames / rate)
        left = source.read(start - margin, stop + margin) - bank.render(
            partials, rate, start - margin, stop + margin
        )
        left[: max(margin - start, 0)] = left[source.frames - start + margin :] = 0
        residual = _Residual(left, rate, start - margin, attacks, timing)
        # Two windows are cut from the same points, so a partial is known across the cut by its very frequency.
        partials = crop(partials, start / rate, stop / rate)
        carried = np.array([carry.get(hz, np.nan) for hz in partials.frequency[partials.first].tolist()])
        moved, ends = warped_partials(
            partials,
            timing,
            attacks,
            carried=np.where(partials.time[partials.first] == start / rate, carried, np.nan),
        )
        cut = partials.time[partials.last] == stop / rate
        carry = dict(zip(partials.frequency[partials.last][cut].tolist(), ends[cut]))
        until = (
            output_frames(source, warp)
            if stop == source.frames
            else int(np.ceil(timing.moved(np.array(stop / rate)) * rate))
        )
        for at in range(done, until, round(_OUTPUT_SECONDS * rate)):
            end = min(at + round(_OUTPUT_SECONDS * rate), until)
            yield bank.render(moved, rate, at, end) + residual.play(at, end)
        done = until


def with_part_warped(
    source: Source,
    report: Report,
    blocks: Iterable[tuple[Array, Array]],
    warp: Warp,
    new_file: Callable[[], BinaryIO],
) -> tuple[Source, bool]:
    """From blocks of (what stays, what moves), the sum once the second is warped; and whether anything moved."""
    both = Scratch(new_file(), source.rate, 2 * source.channels, map(np.hstack, blocks))
    stays, moves = (Channels(both, slice(at, at + source.channels)) for at in (0, source.channels))
    if not any(moves.read(*span).any() for span in moves.balanced_spans(BLOCK.seconds)):
        return stays, False

    def summed() -> Iterator[Array]:
        done = 0
        for block in warped_blocks(moves, report, warp):
            yield stays.read(done, done + len(block)) + block
            done += len(block)

    return Scratch(new_file(), source.rate, source.channels, summed()), True


def warp_job(source: Source, report: Report, *, warp: Warp, where: Selection | None = None) -> Blocks:
    """Output: out. A selection is shifted alone, by difference."""
    if warp.neutral:
        yield from ({"out": source.read(*span)} for span in source.balanced_spans(BLOCK.seconds))
    elif where is None:
        yield from ({"out": block} for block in warped_blocks(source, report, warp))
    else:
        parts = parts_of(
            source, report, "Separating", [where], notes_for(source, [where], report), (0, source.frames)
        )
        with ExitStack() as stack:
            blocks = ((-part, part) for _, (part,) in parts)
            change, moved = with_part_warped(
                source, report, blocks, warp, lambda: stack.enter_context(scratch_file())
            )
            if not moved:
                raise InputError(NOTHING_MATCHES)
            yield from (
                {"out": source.read(*span) + change.read(*span)}
                for span in source.balanced_spans(BLOCK.seconds)
            )
