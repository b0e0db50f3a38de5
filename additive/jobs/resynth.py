"""Analysis and resynthesis of a whole recording."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..analysis.analyzer import block_spans, pieces_of, tracks_from
from ..analysis.seams import Piece, join
from ..analysis.settings import Settings
from ..model.arrays import Array, Samples
from ..model.noise import Noise
from ..model.partials import Partials
from ..model.residual import Coherence, Strokes
from ..model.source import Source
from ..model.tracks import Tracks
from ..synthesis import bank
from ..synthesis.residual import envelope_of, take_strokes
from .report import Blocks, Report, decibels

_RESIDUAL_SECONDS = 30.0  # whose residual is measured at once
_MARGIN_SECONDS = 0.15  # read beyond them, for frames and grains at the edge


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
        original = source.read(start, stop)
        out = bank.render(partials, source.rate, start, stop)
        residual = original - out
        signal = signal + np.square(original).sum()
        error = error + np.square(residual).sum()
        yield {"out": out, "residual": residual}
    report.facts["srer_db"] = decibels(signal, error)


def left_by(partials: Partials, source: Source, start: int, stop: int) -> tuple[Samples, int]:
    """What the partials leave of these frames and a little around them; and the frame at which that begins."""
    margin = round(_MARGIN_SECONDS * source.rate)
    low = start - margin
    high = stop + margin
    left = source.read(low, high) - bank.render(partials, source.rate, low, high)
    left[: max(-low, 0)] = left[source.frames - low :] = 0
    return left, low


def residual_of(tracks: Tracks, source: Source, start: int, stop: int) -> tuple[Tracks, float]:
    """With the residual of these frames and a little around them; and the energy of that within them."""
    rate = source.rate
    left, low = left_by(tracks.partials, source, start, stop)
    inside = left[start - low : stop - low]
    energy = float(np.einsum("nc,nc->", inside, inside))
    strokes = take_strokes(left, rate, low, tracks.attacks)
    noise, coherence = envelope_of(left, rate, low)
    return replace(tracks, noise=noise, coherence=coherence, strokes=strokes), energy


def with_noise(tracks: Tracks, source: Source, report: Report) -> Tracks:
    """With what the partials leave of the recording. Leaves the SRER in the report."""
    noises, coherences, strokes = [], [], []
    signal = error = 0.0
    for start, stop in source.balanced_spans(_RESIDUAL_SECONDS) or [(0, 0)]:
        part, energy = residual_of(tracks, source, start, stop)
        signal = signal + np.square(source.read(start, stop)).sum()
        error = error + energy
        assert part.noise is not None and part.strokes is not None
        begin = start / source.rate
        end = max(stop, 1) / source.rate
        inside = (part.noise.time >= begin) & (part.noise.time < end)
        noises.append((part.noise.time[inside], part.noise.level[:, inside]))
        strokes.append(part.strokes.take((part.strokes.time >= begin) & (part.strokes.time < end)))
        if part.coherence is not None:
            coherences.append(part.coherence._replace(time=part.coherence.time.clip(begin, end)))
    report.facts["srer_db"] = decibels(signal, error)
    times, levels = zip(*noises)
    assert part.noise is not None
    half_decibels = np.rint(2 * np.concatenate(levels, axis=1))
    whole_coherence = Coherence(*map(np.concatenate, zip(*coherences))) if coherences else None
    return replace(
        tracks,
        # Half-dB steps, which the model file keeps exactly in two bytes.
        noise=Noise(np.concatenate(times), part.noise.frequency, half_decibels / 2),
        coherence=whole_coherence,
        strokes=Strokes(*map(np.concatenate, zip(*strokes))),
    )
