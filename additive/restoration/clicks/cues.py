"""What tells a click from a stroke, a pick, a consonant or a waveform's edge."""

import numpy as np

from ...model.arrays import Array, Indices, Samples
from .candidates import Candidates

_SPANS_SECONDS = np.array(
    [0.001, 0.004, 0.015, 0.04, 0.12]
)  # before and after a click, that the cues describe
_CLUSTER_SECONDS = 1.0
_ECHO_CELLS = 28  # milliseconds, in which the lowest note's edge recurs
_NEAR_SECONDS = 0.02  # within which other candidates may be the same event
_USUAL_SECONDS = 5e-4  # that a click lasts
_AT_THE_PEAK = 0.98
_LEAST_SHARE = 0.03  # added to a share, so that its logarithm stays in range
_BELS_PER_UNIT = 1.5  # of a cue


def _means(values: Array, edges: Indices) -> Array:
    """Between neighbouring columns of frames."""
    edges = edges.clip(0, len(values))
    running = np.zeros(len(values) + 1)
    np.cumsum(values, out=running[1:])
    return np.diff(running[edges]).clip(0) / np.maximum(np.diff(edges), 1)


def _echoes(found: Candidates, rate: int) -> Array:
    """The highest prediction errors shortly before and shortly after each, against its own. A waveform's edges recur."""
    cell = max(round(_SPANS_SECONDS[0] * rate), 1)
    tops = np.maximum.reduceat(abs(found.error_before), np.arange(0, len(found.error_before), cell))
    near = np.lib.stride_tricks.sliding_window_view(np.pad(tops, _ECHO_CELLS), 2 * _ECHO_CELLS + 1)[
        found.start // cell
    ]
    own = near[:, _ECHO_CELLS : _ECHO_CELLS + 2].max(axis=1, keepdims=True) + 1e-30
    sides = (near[:, : _ECHO_CELLS - 1], near[:, _ECHO_CELLS + 3 :])
    relative_tops = [np.sort(side, axis=1)[:, [-1, -3]] / own for side in sides]
    return np.hstack(relative_tops) ** 2


def _offbeat(found: Candidates) -> Array:
    """How unlike the waits for the next candidates before and after it are."""
    waits = np.diff(found.start, prepend=-(10**6), append=10**9)
    unlikeness = abs(np.log(waits[1:] / waits[:-1]))
    return 10 * unlikeness + _LEAST_SHARE


def _company(found: Candidates, rate: int) -> Array:
    """The evidence of the other candidates: those of the same event, and those of the seconds around."""
    reaches = np.rint(np.array([-_CLUSTER_SECONDS, -_NEAR_SECONDS, _NEAR_SECONDS, _CLUSTER_SECONDS]) * rate)
    running = np.r_[0, np.cumsum(np.log1p(found.evidence))]
    earliest, early, late, latest = running[np.searchsorted(found.start, found.start[:, None] + reaches)].T
    return np.c_[late - early, (latest - earliest) / 30] + 3 * _LEAST_SHARE


def cues_of(found: Candidates, samples: Samples, rate: int) -> Array:
    """Shaped (candidates, cues). All are logarithms of ratios."""
    spans = np.r_[0, np.ceil(_SPANS_SECONDS * rate)].astype(int)
    start = found.start[:, None]
    edges = np.c_[start - spans[::-1], start + found.length[:, None] + spans]
    own_edges = edges[:, len(spans) - 2 : len(spans) + 2]
    variance = found.deviation[found.start // found.hop] ** 2
    firsts = np.cumsum(found.length) - found.length
    energy = np.add.reduceat(found.waves**2, firsts)
    peak = np.maximum.reduceat(found.waves**2, firsts)
    squares = samples**2
    around = _means(squares, edges)
    level = around.mean(axis=1) + 1e-14
    slope = np.diff(samples, prepend=0)
    treble = _means(slope**2, edges)
    is_at_peak = squares > _AT_THE_PEAK**2 * squares.max()
    ratios = {
        "prediction error around it": _means(found.error_before**2, edges) / variance[:, None],
        "the same without the candidates": _means(found.error_after**2, edges) / variance[:, None],
        "level around it": around / level[:, None],
        "treble around it": treble / (np.median(treble, axis=1, keepdims=True) + 1e-16),
        "evidence": found.evidence + 1,
        "length": found.length / (_USUAL_SECONDS * rate),
        "peak over the sound": peak / level,
        "peak over the error": peak / variance / 100,
        "width": energy / (peak + 1e-30),
        "unpredictability": 100 * variance / level,
        "level against the whole": level / (squares.mean() + 1e-14),
        "others near it": _company(found, rate),
        "sample rate": np.full(len(level), rate / 30_000),
        "echoes of it": _echoes(found, rate),
        "off the beat": _offbeat(found),
        "on a plateau": 30 * _means(slope == 0, own_edges) + _LEAST_SHARE,
        "at the peak": 10 * np.sqrt(_means(is_at_peak, own_edges[:, [0, -1]])) + _LEAST_SHARE,
    }
    columns = np.column_stack(list(ratios.values()))
    bels = np.log10(columns.clip(1e-5, 1e6))
    return (bels / _BELS_PER_UNIT).astype(np.float32)
