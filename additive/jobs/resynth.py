"""Analysis and resynthesis of a whole recording."""

from collections.abc import Iterator

import numpy as np

from ..analysis.analyzer import block_spans, pieces_of, tracks_from
from ..analysis.seams import Piece, join
from ..analysis.settings import Settings
from ..model.source import Source
from ..model.tracks import Tracks
from ..synthesis import bank
from .report import Blocks, Report, decibels


def _pieces(source: Source, settings: Settings, report: Report) -> Iterator[Piece]:
    return report.counting("Analysing", pieces_of(source, settings), len(block_spans(source)))


def analyze(source: Source, report: Report, *, settings: Settings) -> Tracks:
    return tracks_from(list(_pieces(source, settings, report)), source)


def resynth(source: Source, report: Report, *, settings: Settings) -> Blocks:
    """Plays what `analyze` would give, holding two blocks of it at a time. Outputs: out, residual."""
    previous: list[Piece] = []
    done = partials = points = 0
    signal = error = 0.0
    for piece, (start, stop) in zip(_pieces(source, settings, report), block_spans(source)):
        pair = join([*previous, piece])
        partials += pair.size - sum(old.partials.size for old in previous)
        points += pair.amplitude.size - sum(old.partials.amplitude.size for old in previous)
        until = stop if stop == source.frames else (start + stop) // 2
        original, out = source.read(done, until), bank.render(pair, source.rate, done, until)
        residual = original - out
        signal, error = signal + np.square(original).sum(), error + np.square(residual).sum()
        yield {"out": out, "residual": residual}
        previous, done = [piece], until
    report.facts.update(partials=partials, breakpoints=points, srer_db=decibels(signal, error))


def srer_db(tracks: Tracks, source: Source) -> float | None:
    """The recording over what its partials leave of it."""
    done, signal, error = 0, 0.0, 0.0
    for block in bank.stream(tracks.partials, source.rate, 0, source.frames):
        original = source.read(done, done + len(block))
        done, signal, error = (
            done + len(block),
            signal + np.square(original).sum(),
            error + np.square(original - block).sum(),
        )
    return decibels(signal, error)
