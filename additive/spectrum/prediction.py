"""Linear prediction by Burg's method, to continue a recording past its ends."""

import numpy as np

from ..machine.jit import inline, kernel
from ..model.arrays import Array, Samples
from ..model.source import Source

_MOST_TAPS = 2048  # more than a period of the lowest note of a piano
_STRIKE_SECONDS = 0.001  # of the first frames, which are an attack unless the rest foretells them
_FORETOLD = 0.05  # the share of their power that it may miss
_STRIKE_HISTORY = 24  # times as many frames, to foretell them from
_HEADROOM = 1.5  # times the peak of its history, that a continuation may reach


@inline
def _reflection(forward: Array, backward: Array, least: float) -> float:
    """The coefficient that leaves the least sum of both errors' squares."""
    cross = 0.0
    energy = least
    for n in range(len(forward)):
        cross += forward[n] * backward[n]
        energy += forward[n] * forward[n] + backward[n] * backward[n]
    return -2 * cross / energy


@inline
def _lattice_stage(forward: Array, backward: Array, reflection: float) -> None:
    """From the errors of one order to those of the next, in place."""
    for n in range(len(forward)):
        ahead = forward[n]
        behind = backward[n]
        forward[n] = ahead + reflection * behind
        backward[n] = behind + reflection * ahead


@inline
def _levinson_step(taps: Array, order: int, reflection: float) -> None:
    for n in range(order // 2 + 1):
        early = taps[n]
        late = taps[order - n]
        taps[n] = early + reflection * late
        taps[order - n] = late + reflection * early


@kernel
def _burg(forward: Array, backward: Array, least: float, taps: Array) -> None:
    """Find the taps of the prediction error filter. Both errors begin as the samples, and the taps as 1, 0, 0..."""
    size = len(forward)
    for order in range(1, len(taps)):
        ahead = forward[order:]
        behind = backward[: size - order]
        reflection = _reflection(ahead, behind, least)
        _lattice_stage(ahead, behind, reflection)
        _levinson_step(taps, order, reflection)


@kernel
def _predict(weights: Array, samples: Array) -> None:
    """Each sample after the first `len(weights)` becomes the weighted sum of those before it."""
    order = len(weights)
    for n in range(len(samples) - order):
        past = samples[n : n + order]
        value = 0.0
        for k in range(order):
            value += weights[k] * past[k]
        samples[n + order] = value


def _continued(history: Array, count: int) -> Array:
    size = len(history)
    order = min(max(size // 8, 32), size // 3, _MOST_TAPS)
    taps = np.append(1.0, np.zeros(order))
    least = 1e-12 * np.square(history).sum() + 1e-300  # stops at a signal that is already predicted
    _burg(history.copy(), history.copy(), least, taps)
    samples = np.append(history[size - order :], np.zeros(count))
    _predict(-taps[:0:-1], samples)
    return samples[order:]


def continuation(history: Array, count: int) -> Samples:
    """The frames that follow samples shaped (frames, channels)."""
    limit = _HEADROOM * abs(history).max()
    columns = [_continued(column.astype(float), count) for column in history.T]
    return np.stack(columns, axis=1).clip(-limit, limit)


def _prelude(opening: Array, count: int, strike: int) -> Samples:
    """What came before. If the rest cannot foretell the first frames, they are an attack, and it was silence."""
    if len(opening) > _STRIKE_HISTORY * strike:
        foretold = continuation(opening[strike : _STRIKE_HISTORY * strike][::-1], strike)[::-1]
        if np.square(foretold - opening[:strike]).sum() > _FORETOLD * np.square(opening[:strike]).sum():
            return np.zeros((count, opening.shape[1]))
    return continuation(opening[::-1], count)[::-1]


def read_continued(source: Source, start: int, stop: int, history: int) -> Samples:
    """Like `source.read`, but outside the recording lies its continuation, predicted from `history` frames.

    A window that overhangs an end then sees no cut, so the first and last milliseconds measure true.
    """
    block = source.read(start, stop)
    history = min(history, source.frames)
    if start < 0 < history:
        block[:-start] = _prelude(
            source.read(0, history), -start, max(round(_STRIKE_SECONDS * source.rate), 1)
        )
    if history and stop > source.frames:
        last = source.read(source.frames - history, source.frames)
        block[source.frames - stop :] = continuation(last, stop - source.frames)
    return block
