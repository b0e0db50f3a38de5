"""Refining partials against the waveform.

One partial at a time, loudest first: project the residual onto the derivatives of the partial by its
breakpoints' amplitudes, phases and frequencies, take a damped Gauss-Newton step, and update the
residual at once. Each step starts from the measured values and is small where the data says little,
which keeps neighbours from growing into pairs that cancel.
"""

import numpy as np

from ..machine import lanes
from ..machine.jit import inline, kernel
from ..machine.lanes import WIDTH
from ..model.arrays import Array, Indices, Planar
from ..model.partials import HIGHEST_CYCLES, BlockPartials
from ..synthesis import segment
from ..synthesis.bank import play
from ..synthesis.segment import RUN, TURN, Cubic

_MOST_CORRECTION = 0.49  # cycles, in a segment: at a half it would wrap
_SHORT_CYCLES = 0.3  # in a segment, under which its squared cosine may average 1 rather than ½


def _phase_gram() -> Array:
    """Integrals over a segment of two Hermite basis functions times (1-u)², 2u(1-u) and u²."""
    u, weight = np.polynomial.legendre.leggauss(5)
    u = (u + 1) / 2
    ease = u * u * (3 - 2 * u)
    basis = np.array([1 - ease, u * (1 - u) ** 2, u * u * (3 - 2 * u), u * u * (u - 1)])
    envelope = np.array([(1 - u) ** 2, 2 * u * (1 - u), u * u])
    return np.einsum("iu,ju,eu,u->ije", basis, basis, envelope, weight / 2).copy()


_GRAM = _phase_gram()
_SWEEPS = 2
_FREQUENCY_DAMPING = 1.3
_MOST_PHASE = 0.8  # radians that one step may turn a point: the model is not linear beyond
_MOST_BEND = 0.25  # and bend a segment by its frequency


@inline
def _lift(
    residual: Array, row: int, frames: int, t0: float, t1: float, a0: float, a1: float, c: Cubic
) -> tuple[float, float, float, float, float, float]:
    """Add a segment back to the residual. Returns the moments in u of what the residual was:
    times the cosine (orders 0 and 1), and times the amplitude and the sine (orders 0 to 3)."""
    begin, stop = segment.samples_in(t0, t1, frames)
    inverse = 1 / (t1 - t0)
    c0 = c1 = s0 = s1 = s2 = s3 = lanes.splat(0)
    for start in range(begin, stop, RUN):
        run = segment.begin_run(segment.advance(c, start - t0))
        u = lanes.count_from(start - t0) * inverse
        end = row + min(start + RUN, stop)
        for at in range(row + start, end, WIDTH):
            phase, run = segment.next_lanes(run)
            value = lanes.load(residual, at)
            level = a0 + (a1 - a0) * u
            cosine = segment.cosine(phase)
            sine = segment.rough_sine(phase)
            if end - at < WIDTH:
                inside = lanes.below(lanes.count_from(0), end - at)
                cosine = cosine * inside
                sine = sine * inside
            lanes.store(residual, at, value + level * cosine)
            along = value * cosine
            across = value * level * sine
            square = u * u
            c0 = c0 + along
            c1 = c1 + along * u
            s0 = s0 + across
            s1 = s1 + across * u
            s2 = s2 + across * square
            s3 = s3 + across * (square * u)
            u = u + WIDTH * inverse
    return (
        lanes.total(c0),
        lanes.total(c1),
        lanes.total(s0),
        lanes.total(s1),
        lanes.total(s2),
        lanes.total(s3),
    )


@inline
def _clear(table: Array, size: int) -> None:
    for k in range(size * table.shape[1] * table.shape[2]):
        table.flat[k] = 0


@inline
def _gather(
    partials: BlockPartials, first: int, size: int, residual: Array, slope: Array, gram: Array
) -> None:
    """Lift a partial out of the model, and build its normal equations.

    Per point and channel, `slope` holds the gradient by amplitude, phase and frequency. `gram` holds the
    point with itself (aa, pp, pf, ff) and with the next point (aa, pp, pf, fp, ff).
    """
    _, time, frequency, amplitude, phase = partials
    _clear(slope, size)
    _clear(gram, size)
    for n in range(size - 1):
        k = first + n
        length = time[k + 1] - time[k]
        cycles = length * min(frequency[k], 0.5 - frequency[k])
        shortness = min(1.0, _SHORT_CYCLES / (cycles + 1e-9))
        half = 0.5 * length * (1 + shortness)
        for c in range(amplitude.shape[1]):
            a0 = amplitude[k, c]
            a1 = amplitude[k + 1, c]
            cubic = segment.phase_cubic(length, frequency[k], frequency[k + 1], phase[k, c], phase[k + 1, c])
            row = c * residual.shape[1]
            frames = residual.shape[1] - WIDTH
            c0, c1, s0, s1, s2, s3 = _lift(residual, row, frames, time[k], time[k + 1], a0, a1, cubic)
            slope[n, c, 0] += c0 - c1
            slope[n, c, 1] -= s0 - 3 * s2 + 2 * s3
            slope[n, c, 2] -= (s1 - 2 * s2 + s3) * length
            slope[n + 1, c, 0] += c1
            slope[n + 1, c, 1] -= 3 * s2 - 2 * s3
            slope[n + 1, c, 2] -= (s3 - s2) * length
            e = (half * a0 * a0, half * a0 * a1, half * a1 * a1)
            for end in range(2):
                gram[n + end, c, 0] += half / 3
                gram[n + end, c, 1] += _weighted(2 * end, 2 * end, e)
                gram[n + end, c, 2] += _weighted(2 * end, 2 * end + 1, e) * length
                slope_weight = _weighted(2 * end + 1, 2 * end + 1, e)
                gram[n + end, c, 3] += slope_weight * length * length
            gram[n, c, 4] = half / 6
            gram[n, c, 5] = _weighted(0, 2, e)
            gram[n, c, 6] = _weighted(0, 3, e) * length
            gram[n, c, 7] = _weighted(1, 2, e) * length
            gram[n, c, 8] = _weighted(1, 3, e) * length * length


@inline
def _weighted(i: int, j: int, e: tuple[float, float, float]) -> float:
    return _GRAM[i, j, 0] * e[0] + _GRAM[i, j, 1] * e[1] + _GRAM[i, j, 2] * e[2]


@inline
def _solve(size: int, slope: Array, gram: Array, move: Array) -> None:
    """Gauss-Seidel sweeps over the points. The channels share one frequency; the ends stay silent."""
    _clear(move, size)
    channels = slope.shape[1]
    for _ in range(_SWEEPS):
        for n in range(size):
            pull, stiffness = 0.0, 1e-30
            for c in range(channels):
                if 0 < n < size - 1:
                    rest = gram[n - 1, c, 4] * move[n - 1, c, 0] + gram[n, c, 4] * move[n + 1, c, 0]
                    move[n, c, 0] = (slope[n, c, 0] - rest) / (gram[n, c, 0])
                by_phase, by_frequency = slope[n, c, 1], slope[n, c, 2]
                if n > 0:
                    by_phase -= gram[n - 1, c, 5] * move[n - 1, c, 1] + gram[n - 1, c, 7] * move[n - 1, 0, 2]
                    by_frequency -= (
                        gram[n - 1, c, 6] * move[n - 1, c, 1] + gram[n - 1, c, 8] * move[n - 1, 0, 2]
                    )
                if n < size - 1:
                    by_phase -= gram[n, c, 5] * move[n + 1, c, 1] + gram[n, c, 6] * move[n + 1, 0, 2]
                    by_frequency -= gram[n, c, 7] * move[n + 1, c, 1] + gram[n, c, 8] * move[n + 1, 0, 2]
                step = (by_phase - gram[n, c, 2] * move[n, 0, 2]) / (gram[n, c, 1] + 1e-30)
                move[n, c, 1] = min(max(step, -_MOST_PHASE), _MOST_PHASE)
                pull += by_frequency - gram[n, c, 2] * move[n, c, 1]
                stiffness += gram[n, c, 3]
            longer_side = max(gram[n, 0, 4], gram[max(n - 1, 0), 0, 4])
            limit = _MOST_BEND / longer_side / 12
            move[n, 0, 2] = min(max(pull / (stiffness * _FREQUENCY_DAMPING), -limit), limit)


@inline
def _step(partials: BlockPartials, first: int, last: int, move: Array) -> None:
    """Apply the moves, but never so far that a segment would gain or lose a whole cycle."""
    _, time, frequency, amplitude, phase = partials
    for k in range(first, last):
        length = time[k + 1] - time[k]
        n = k - first
        for c in range(amplitude.shape[1]):
            measured_cycles = (phase[k + 1, c] - phase[k, c]) / TURN
            mean_frequency = 0.5 * (frequency[k] + frequency[k + 1])
            miss = segment.fraction(measured_cycles - mean_frequency * length)
            mean_move = 0.5 * (move[n, 0, 2] + move[n + 1, 0, 2])
            change = (move[n + 1, c, 1] - move[n, c, 1] - mean_move * length) / TURN
            if abs(miss + change) > _MOST_CORRECTION:
                for other in range(amplitude.shape[1]):
                    move[n, other, 1] = move[n, other, 2] = move[n + 1, other, 1] = move[n + 1, other, 2] = 0
    for k in range(first, last + 1):
        moved_frequency = frequency[k] + move[k - first, 0, 2] / TURN
        frequency[k] = min(max(moved_frequency, 0.0), HIGHEST_CYCLES)
        for c in range(amplitude.shape[1]):
            amplitude[k, c] = max(amplitude[k, c] + move[k - first, c, 0], 0.0)
            phase[k, c] += move[k - first, c, 1]


@kernel
def _round(partials: BlockPartials, order: Indices, residual: Array) -> None:
    offsets, time, frequency, amplitude, phase = partials
    channels, longest = amplitude.shape[1], 0
    for p in order:
        longest = max(longest, offsets[p + 1] - offsets[p])
    slope = np.empty((longest, channels, 3))
    move = np.empty((longest, channels, 3))
    gram = np.empty((longest, channels, 9))
    for p in order:
        first = offsets[p]
        last = offsets[p + 1] - 1
        _gather(partials, first, last + 1 - first, residual, slope, gram)
        _solve(last + 1 - first, slope, gram, move)
        _step(partials, first, last, move)
        for k in range(first, last):
            for c in range(channels):
                cubic = segment.phase_cubic(
                    time[k + 1] - time[k], frequency[k], frequency[k + 1], phase[k, c], phase[k + 1, c]
                )
                row = c * residual.shape[1]
                frames = residual.shape[1] - WIDTH
                segment.add(
                    residual, row, frames, time[k], time[k + 1], -amplitude[k, c], -amplitude[k + 1, c], cubic
                )


def residual_of(partials: BlockPartials, samples: Planar) -> Array:
    """What the partials leave of samples shaped (channels, frames), with spare frames after them."""
    residual = lanes.buffer(*samples.shape)
    play(partials, np.arange(partials.size), np.zeros(partials.size, bool), 1.0, 0, residual)
    heard = residual[:, : samples.shape[1]]
    np.subtract(samples, heard, out=heard)
    return residual


def refine(partials: BlockPartials, samples: Planar, shares: tuple[float, ...], trusted: slice) -> None:
    """Fit the partials, in place, to samples shaped (channels, frames). Each round takes a share of them.

    Outside the `trusted` frames, which are mere prediction or margin, the partials are held as they are.
    """
    if not partials.size or not shares:
        return
    residual = residual_of(partials, samples)
    residual[:, : trusted.start] = residual[:, trusted.stop :] = 0
    order = np.argsort(-partials.sum(partials.power) / partials.lengths, kind="stable")
    spent = np.cumsum((partials.time[partials.last] - partials.time[partials.first])[order])
    for share in shares:
        _round(partials, order[: np.searchsorted(spent, share * spent[-1]) + 1], residual)
