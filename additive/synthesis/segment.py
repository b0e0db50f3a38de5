"""One segment of a partial, between two breakpoints. Time is in samples and phase in cycles.

Amplitude and frequency run linearly. A correction that vanishes at both ends lands the phase on its
measured value; together they are the cubic of McAulay and Quatieri (1986).
"""

import math

import numpy as np

from ..machine import lanes
from ..machine.jit import inline
from ..machine.lanes import WIDTH, Lanes
from ..model.arrays import Array

Cubic = tuple[float, float, float, float]
Run = tuple[Lanes, Lanes, Lanes, Lanes]
_NUDGE = 0.000731
TURN = 2 * math.pi
RUN = 256 if WIDTH > 8 else 192  # samples between float64 anchors: float32 phase stays within 1e-6 of a cycle


def _odd_sine_fit(reach: float) -> tuple[float, ...]:
    """Near-minimax odd polynomial of degree 7 for sin(2πx) within ±reach."""
    node_angles = np.pi * (np.arange(64) + 0.5)
    x = reach * np.cos(node_angles / 64)
    basis = x[:, None] ** np.arange(1, 8, 2)
    fitted = np.linalg.lstsq(basis, np.sin(TURN * x), rcond=None)
    return tuple(fitted[0].round(9).tolist())


_QUARTER = _odd_sine_fit(0.25)  # error 6e-7
_HALF = _odd_sine_fit(0.5)  # error 3e-4


@inline
def _odd(x: Lanes, c: tuple[float, ...]) -> Lanes:
    square = x * x
    higher_terms = square * (c[2] + square * c[3])
    return x * (c[0] + square * (c[1] + higher_terms))


@inline
def cosine(wrapped: Lanes) -> Lanes:
    return _odd(0.25 - lanes.absolute(wrapped), _QUARTER)


@inline
def rough_sine(wrapped: Lanes) -> Lanes:
    return _odd(wrapped, _HALF)


@inline
def fraction(cycles: float) -> float:
    return cycles - np.rint(cycles)


@inline
def phase_cubic(length: float, f0: float, f1: float, radians0: float, radians1: float) -> Cubic:
    """Phase as a polynomial of the time since the segment began."""
    start = radians0 * (1 / TURN)
    inverse = 1 / length
    missed_cycles = radians1 * (1 / TURN) - start - 0.5 * (f0 + f1) * length
    miss = fraction(missed_cycles) * inverse
    return start, f0, (0.5 * (f1 - f0) + 3 * miss) * inverse, -2 * miss * inverse * inverse


@inline
def advance(c: Cubic, t: float) -> Cubic:
    """The same phase curve seen from `t` later: its first two terms are the phase and frequency there."""
    bend = t * (c[2] + t * c[3])
    phase = c[0] + t * (c[1] + bend)
    frequency_slope = 2 * c[2] + 3 * t * c[3]
    return fraction(phase), c[1] + t * frequency_slope, c[2] + 3 * t * c[3], c[3]


@inline
def samples_in(t0: float, t1: float, frames: int) -> tuple[int, int]:
    """The samples in [t0, t1). The nudge gives a sample on a breakpoint to one side, however it rounds."""
    return math.ceil(max(t0, 0.0) - _NUDGE), math.ceil(min(t1, frames) - _NUDGE)


@inline
def begin_run(c: Cubic) -> Run:
    """The phase of the first lanes, and its three forward differences for a step of all the lanes."""
    i = lanes.count_from(0)
    w = WIDTH
    bend = i * (c[2] + i * c[3])
    phase = c[0] + i * (c[1] + bend)
    first = fraction(w * (c[1] + w * (c[2] + w * c[3]))) + i * (
        w * (2 * c[2] + 3 * w * c[3]) + i * (3 * w * c[3])
    )
    curvature = 2 * c[2] + 6 * w * c[3]
    curvature_slope = 6 * w * w * c[3]
    second = w * w * curvature + i * curvature_slope
    third_step = 6 * w * w * w
    return phase, first, second, lanes.splat(third_step * c[3])


@inline
def next_lanes(run: Run) -> tuple[Lanes, Run]:
    """The phase of these lanes within ±½, and the run one step on."""
    return run[0] - lanes.nearest(run[0]), (run[0] + run[1], run[1] + run[2], run[2] + run[3], run[3])


@inline
def add(out: Array, row: int, frames: int, t0: float, t1: float, a0: float, a1: float, c: Cubic) -> None:
    """Add the samples in [t0, t1) to `frames` samples of `out` that begin at the flat index `row`."""
    begin, stop = samples_in(t0, t1, frames)
    slope = (a1 - a0) / (t1 - t0)
    # Loads and stores are kept to whole vectors of the buffer, which is faster than to straddle them.
    for start in range(begin & -WIDTH if stop - begin > WIDTH else begin, stop, RUN):
        index = lanes.count_from(0)
        run = begin_run(advance(c, start - t0))
        level = a0 + slope * (start - t0) + slope * index
        at = row + start
        end = row + min(start + RUN, stop)
        gain = level * lanes.below(begin - start - 1, index)
        while end - at > WIDTH:
            phase, run = next_lanes(run)
            lanes.store(out, at, lanes.load(out, at) + gain * cosine(phase))
            at = at + WIDTH
            level = level + slope * WIDTH
            gain = level
        gain = gain * lanes.below(index, end - at)
        last_samples = gain * cosine(next_lanes(run)[0])
        lanes.store(out, at, lanes.load(out, at) + last_samples)
