"""Refining partials against the waveform.

One partial at a time, loudest first: project the residual onto the derivatives of the partial by its
breakpoints' amplitudes, phases and frequencies, take a damped Gauss-Newton step, and update the
residual at once. Each step starts from the measured values and is small where the data says little,
which keeps neighbours from growing into pairs that cancel.

Low partials are refined against every fourth sample of the low-passed sound, and the others at the full rate.
"""

from typing import NamedTuple

import numpy as np

from ..machine import lanes
from ..machine.jit import index, inline, kernel
from ..machine.lanes import WIDTH
from ..model.arrays import Array, Indices, Mask, Planar
from ..model.partials import HIGHEST_CYCLES, BlockPartials
from ..spectrum.resampling import decimated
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
# Times as many partials as are refined are taken out of the sound. The rest are no louder than what remains anyway.
_SUBTRACTED = 1.55
_DECIMATION = 4
_LOW_CYCLES = 0.3 / _DECIMATION  # per sample, under which a partial lies well inside the decimated band
_LEAKING_POWER = 0.01  # against the loudest partial's, from which even a far one disturbs the high ones
_TINY = 1e-30


class _Equations(NamedTuple):
    """One partial's normal equations, which are block-tridiagonal. Each table is shaped (channels, points, columns)."""

    gradient: Array  # of the error, negated, by _AMPLITUDE, _PHASE and _FREQUENCY
    own: Array  # the Gram matrix of a point with itself: _AA, _PP, _PF and _FF
    onward: Array  # and with the next point: those and _FP
    move: Array  # the solution, with the gradient's columns. The first channel's frequency holds for all


_AMPLITUDE, _PHASE, _FREQUENCY = range(3)
_AA, _PP, _PF, _FF, _FP = range(5)  # pairs of amplitude, phase and frequency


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
def _product(i: int, j: int, envelope: tuple[float, float, float]) -> float:
    """Of two Hermite basis functions, under a segment's squared amplitude."""
    return _GRAM[i, j, 0] * envelope[0] + _GRAM[i, j, 1] * envelope[1] + _GRAM[i, j, 2] * envelope[2]


@inline
def _cubic_at(partials: BlockPartials, k: int, c: int) -> Cubic:
    _, time, frequency, _, phase = partials
    return segment.phase_cubic(
        time[k + 1] - time[k], frequency[k], frequency[k + 1], phase[k, c], phase[k + 1, c]
    )


@inline
def _gather(
    partials: BlockPartials, first: int, size: int, c: int, residual: Array, equations: _Equations
) -> None:
    """Lift one channel of a partial out of the model, and build its normal equations."""
    _, time, frequency, amplitude, _ = partials
    gradient, own, onward, move = equations
    row = c * residual.shape[1]
    frames = residual.shape[1] - WIDTH
    for column in range(3):
        gradient[c, 0, column] = 0
    for column in range(4):
        own[c, 0, column] = _TINY
    for n in range(size):
        for column in range(3):
            move[c, n, column] = 0
    for n in range(size - 1):
        k = first + n
        length = time[k + 1] - time[k]
        a0 = amplitude[k, c]
        a1 = amplitude[k + 1, c]
        cubic = _cubic_at(partials, k, c)
        c0, c1, s0, s1, s2, s3 = _lift(residual, row, frames, time[k], time[k + 1], a0, a1, cubic)
        gradient[c, n, _AMPLITUDE] += c0 - c1
        gradient[c, n, _PHASE] -= s0 - 3 * s2 + 2 * s3
        gradient[c, n, _FREQUENCY] -= (s1 - 2 * s2 + s3) * length
        gradient[c, n + 1, _AMPLITUDE] = c1
        gradient[c, n + 1, _PHASE] = 2 * s3 - 3 * s2
        gradient[c, n + 1, _FREQUENCY] = (s2 - s3) * length

        cycles = length * min(frequency[k], 0.5 - frequency[k])
        shortness = min(1.0, _SHORT_CYCLES / (cycles + 1e-9))
        energy = 0.5 * length * (1 + shortness)  # of a cosine of amplitude 1
        envelope = (energy * a0 * a0, energy * a0 * a1, energy * a1 * a1)
        own[c, n, _AA] += energy / 3
        own[c, n, _PP] += _product(0, 0, envelope)
        own[c, n, _PF] += _product(0, 1, envelope) * length
        own[c, n, _FF] += _product(1, 1, envelope) * length**2
        own[c, n + 1, _AA] = energy / 3
        own[c, n + 1, _PP] = _product(2, 2, envelope) + _TINY
        own[c, n + 1, _PF] = _product(2, 3, envelope) * length
        own[c, n + 1, _FF] = _product(3, 3, envelope) * length**2 + _TINY
        onward[c, n, _AA] = energy / 6
        onward[c, n, _PP] = _product(0, 2, envelope)
        onward[c, n, _PF] = _product(0, 3, envelope) * length
        onward[c, n, _FP] = _product(1, 2, envelope) * length
        onward[c, n, _FF] = _product(1, 3, envelope) * length**2
    onward[c, size - 1, _AA] = 0


@inline
def _within(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)


@inline
def _solve_point(equations: _Equations, n: int, size: int) -> None:
    """Given its neighbours' moves. The channels share one frequency, and the ends stay silent."""
    gradient, own, onward, move = equations
    before = index(max(n - 1, 0))
    pull = 0.0
    stiffness = 0.0
    for c in range(len(move)):
        by_phase = gradient[c, n, _PHASE]
        by_frequency = gradient[c, n, _FREQUENCY]
        if n > 0:
            turn = move[c, before, _PHASE]
            bend = move[0, before, _FREQUENCY]
            by_phase -= onward[c, before, _PP] * turn + onward[c, before, _FP] * bend
            by_frequency -= onward[c, before, _PF] * turn + onward[c, before, _FF] * bend
        if n < size - 1:
            turn = move[c, n + 1, _PHASE]
            bend = move[0, n + 1, _FREQUENCY]
            by_phase -= onward[c, n, _PP] * turn + onward[c, n, _PF] * bend
            by_frequency -= onward[c, n, _FP] * turn + onward[c, n, _FF] * bend
        if 0 < n < size - 1:
            from_before = onward[c, before, _AA] * move[c, before, _AMPLITUDE]
            from_after = onward[c, n, _AA] * move[c, n + 1, _AMPLITUDE]
            by_amplitude = gradient[c, n, _AMPLITUDE] - from_before - from_after
            move[c, n, _AMPLITUDE] = by_amplitude / own[c, n, _AA]
        by_phase -= own[c, n, _PF] * move[0, n, _FREQUENCY]
        turn = _within(by_phase / own[c, n, _PP], _MOST_PHASE)
        move[c, n, _PHASE] = turn
        pull += by_frequency - own[c, n, _PF] * turn
        stiffness += own[c, n, _FF]
    longer_side = 12 * max(onward[0, n, _AA], onward[0, before, _AA])
    bend = pull / (stiffness * _FREQUENCY_DAMPING)
    move[0, n, _FREQUENCY] = _within(bend, _MOST_BEND / longer_side)


@inline
def _hold_cycles(partials: BlockPartials, first: int, size: int, move: Array) -> None:
    """Cancel the moves of phase and frequency by which a segment would gain or lose a whole cycle."""
    _, time, frequency, _, phase = partials
    for n in range(size - 1):
        k = first + n
        length = time[k + 1] - time[k]
        for c in range(len(move)):
            measured_cycles = (phase[k + 1, c] - phase[k, c]) / TURN
            mean_frequency = 0.5 * (frequency[k] + frequency[k + 1])
            miss = segment.fraction(measured_cycles - mean_frequency * length)
            mean_bend = 0.5 * (move[0, n, _FREQUENCY] + move[0, n + 1, _FREQUENCY])
            turn = move[c, n + 1, _PHASE] - move[c, n, _PHASE]
            change = (turn - mean_bend * length) / TURN
            if abs(miss + change) > _MOST_CORRECTION:
                for other in range(len(move)):
                    move[other, n, _PHASE] = move[other, n + 1, _PHASE] = 0
                move[0, n, _FREQUENCY] = move[0, n + 1, _FREQUENCY] = 0


@inline
def _step(partials: BlockPartials, first: int, size: int, move: Array) -> None:
    _, _, frequency, amplitude, phase = partials
    for n in range(size):
        k = first + n
        moved_frequency = frequency[k] + move[0, n, _FREQUENCY] / TURN
        frequency[k] = min(max(moved_frequency, 0.0), HIGHEST_CYCLES)
        for c in range(len(move)):
            amplitude[k, c] = max(amplitude[k, c] + move[c, n, _AMPLITUDE], 0.0)
            phase[k, c] += move[c, n, _PHASE]


@inline
def _subtract(partials: BlockPartials, first: int, size: int, c: int, residual: Array) -> None:
    _, time, _, amplitude, _ = partials
    row = c * residual.shape[1]
    frames = residual.shape[1] - WIDTH
    for k in range(first, first + size - 1):
        cubic = _cubic_at(partials, k, c)
        segment.add(
            residual, row, frames, time[k], time[k + 1], -amplitude[k, c], -amplitude[k + 1, c], cubic
        )


@kernel
def _round(partials: BlockPartials, order: Indices, residual: Array) -> None:
    offsets = partials.offsets
    channels = len(residual)
    longest = 0
    for p in order:
        longest = max(longest, offsets[p + 1] - offsets[p])
    equations = _Equations(
        np.empty((channels, longest, 3)),
        np.empty((channels, longest, 4)),
        np.empty((channels, longest, 5)),
        np.empty((channels, longest, 3)),
    )
    for p in order:
        first = index(offsets[p])
        size = index(offsets[p + 1] - first)
        for c in range(channels):
            _gather(partials, first, size, c, residual, equations)
        for _ in range(_SWEEPS):  # of Gauss and Seidel
            for n in range(size):
                _solve_point(equations, n, size)
        _hold_cycles(partials, first, size, equations.move)
        _step(partials, first, size, equations.move)
        for c in range(channels):
            _subtract(partials, first, size, c, residual)


def residual_of(partials: BlockPartials, samples: Planar, which: Indices | None = None) -> Array:
    """What the partials, or some of them, leave of samples shaped (channels, frames), with spare frames after them."""
    residual = lanes.buffer(*samples.shape)
    which = np.arange(partials.size) if which is None else np.sort(which)
    play(partials, which, np.zeros(partials.size, bool), 1.0, 0, residual)
    heard = residual[:, : samples.shape[1]]
    np.subtract(samples, heard, out=heard)
    return residual


def _refine_band(
    partials: BlockPartials, samples: Planar, subtracted: Indices, rounds: list[Indices], trusted: slice
) -> None:
    if not len(rounds[0]):
        return
    residual = residual_of(partials, samples, subtracted)
    residual[:, : trusted.start] = 0
    residual[:, trusted.stop :] = 0
    for order in rounds:
        _round(partials, order, residual)


def refine(partials: BlockPartials, samples: Planar, shares: tuple[float, ...], trusted: slice) -> None:
    """Fit the partials, in place, to samples shaped (channels, frames). Each round takes a share of them, no more than the last.

    Outside the `trusted` frames, which are mere prediction or margin, the partials are held as they are.
    """
    if not partials.size or not shares:
        return
    mean_power = partials.sum(partials.power) / partials.lengths
    order = np.argsort(-mean_power, kind="stable")
    spent = np.cumsum(partials.duration[order])
    is_trusted = partials.reaching(trusted.start, trusted.stop)

    def loudest(share: float, among: Mask) -> Indices:
        chosen = order[: np.searchsorted(spent, share * spent[-1]) + 1]
        return chosen[(among & is_trusted)[chosen]]

    highest = np.maximum.reduceat(partials.frequency, partials.first)
    # Where all the partials are refined, the result is finer than the decimation's own error.
    is_low = (highest < _LOW_CYCLES) & (shares[0] < 1)
    is_near_high = (highest > _LOW_CYCLES / 2) | (mean_power > _LEAKING_POWER * mean_power.max())
    if is_low.any():
        slowed = partials._replace(
            time=partials.time / _DECIMATION, frequency=partials.frequency * _DECIMATION
        )
        _refine_band(
            BlockPartials(slowed),
            decimated(samples, _DECIMATION, 1.0),
            loudest(_SUBTRACTED * shares[0], highest < 0.5 / _DECIMATION),
            [loudest(share, is_low) for share in shares],
            slice(trusted.start // _DECIMATION, trusted.stop // _DECIMATION),
        )
        partials.frequency[:] = slowed.frequency / _DECIMATION
    subtracted = loudest(_SUBTRACTED * shares[0], is_near_high | ~is_low)
    _refine_band(partials, samples, subtracted, [loudest(share, ~is_low) for share in shares], trusted)
