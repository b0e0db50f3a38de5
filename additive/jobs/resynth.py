"""Analysis and resynthesis of a whole recording."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..analysis.analyzer import block_spans, pieces_of, tracks_from
from ..analysis.seams import Piece, join
from ..analysis.settings import Settings
from ..model.checks import Array
from ..model.noise import Noise
from ..model.partials import Partials
from ..model.source import Source
from ..model.tracks import Tracks
from ..synthesis import bank
from ..synthesis.residual import envelope_of
from .report import Blocks, Report, decibels


def _pieces(source: Source, settings: Settings, report: Report) -> Iterator[Piece]:
    return report.counting("Analysing", pieces_of(source, settings), len(block_spans(source)))


def analyze(source: Source, report: Report, *, settings: Settings) -> Tracks:
    return tracks_from(list(_pieces(source, settings, report)), source)


def windows(source: Source, settings: Settings, report: Report) -> Iterator[tuple[int, int, Partials, Array]]:
    """What `analyze` would give, two blocks at a time: consecutive spans of frames, each with the partials
    and attacks in and around it. Leaves the model's size in the report."""
    previous: list[Piece] = []
    done = partials = points = 0
    for piece, (start, stop) in zip(_pieces(source, settings, report), block_spans(source)):
        pair = join([*previous, piece])
        partials += pair.size - sum(old.partials.size for old in previous)
        points += pair.amplitude.size - sum(old.partials.amplitude.size for old in previous)
        until = stop if stop == source.frames else (start + stop) // 2
        yield done, until, pair, np.concatenate([part.attacks for part in (*previous, piece)])
        previous, done = [piece], until
    report.facts.update(partials=partials, breakpoints=points)


def resynth(source: Source, report: Report, *, settings: Settings) -> Blocks:
    """Outputs: out, residual."""
    signal = error = 0.0
    for start, stop, partials, _ in windows(source, settings, report):
        original, out = source.read(start, stop), bank.render(partials, source.rate, start, stop)
        residual = original - out
        signal, error = signal + np.square(original).sum(), error + np.square(residual).sum()
        yield {"out": out, "residual": residual}
    report.facts["srer_db"] = decibels(signal, error)


def with_noise(tracks: Tracks, source: Source, report: Report) -> Tracks:
    """With the envelope of what the partials leave of the recording. Leaves the SRER in the report."""
    rate, margin, parts = source.rate, source.rate // 50, []
    signal = error = 0.0
    for start, stop in source.balanced_spans(30) or [(0, 0)]:
        original = source.read(start - margin, stop + margin)
        left = original - bank.render(tracks.partials, rate, start - margin, stop + margin)
        left[: max(margin - start, 0)] = left[source.frames - start + margin :] = 0
        signal, error = (
            signal + np.square(original[margin:-margin]).sum(),
            error + np.square(left[margin:-margin]).sum(),
        )
        part = envelope_of(left, rate, start - margin)
        inside = (part.time >= start / rate) & (part.time < max(stop, 1) / rate)
        parts.append((part.time[inside], part.level[:, inside]))
    report.facts["srer_db"] = decibels(signal, error)
    times, levels = zip(*parts)
    # Half-dB steps, which the model file keeps exactly in two bytes.
    return replace(
        tracks,
        noise=Noise(np.concatenate(times), part.frequency, np.rint(2 * np.concatenate(levels, axis=1)) / 2),
    )
