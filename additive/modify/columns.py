"""A model with new columns, and with phases that agree with them."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..model.arrays import Array, Hz, Seconds
from ..model.checks import MAX_HZ, MAX_SAMPLE, MAX_SECONDS, InputError
from ..model.partials import Partials, curves_of, make_partials, wrap
from ..model.tracks import Tracks, validated
from ..synthesis.bandwidth import bandwidth_at_points
from .phases import corrections

_EARLIEST_SECONDS = -1.0  # a partial may begin a little before the sound


def checked_column(name: str, values: ArrayLike, shape: tuple[int, ...], low: float, high: float) -> Array:
    """One value of each row may stand for all its channels."""
    try:
        column = np.asarray(values)
    except ValueError:
        column = np.array(None)
    if column.dtype.kind not in "iuf":
        raise InputError(f"{name} must be real numbers, not {values!r:.40}")
    if column.shape not in (shape, shape[:1], (shape[0], 1)):
        raise InputError(f"{name} must have the shape {shape}, not {column.shape}")
    column = column.astype(float).reshape(shape[0], *column.shape[1:] or (1,))
    is_bad = ~((column >= low) & (column <= high))
    for row, channel in np.argwhere(is_bad)[:1]:
        raise InputError(
            f"{name} must be from {low:g} to {high:g}, and row {row} holds {column[row, channel]:g}"
        )
    return np.broadcast_to(column, shape) if len(shape) > 1 else column[:, 0]


def _checked_time(values: ArrayLike, partials: Partials) -> Seconds:
    earliest = min(partials.time.min(initial=0), _EARLIEST_SECONDS)
    time = checked_column("time", values, partials.time.shape, earliest, MAX_SECONDS)
    runs_backward = (np.diff(time) < 0) & (np.diff(partials.owner) == 0)
    for row in np.flatnonzero(runs_backward)[:1]:
        raise InputError(
            f"time runs backward in partial {partials.owner[row]}, at row {row + 1}; reverse() turns a model round"
        )
    return time


def _cycles(time: Seconds, frequency: Hz) -> Array:
    """That each segment runs through."""
    return np.diff(time) * (frequency[1:] + frequency[:-1]) / 2


def _agreeing_phase(partials: Partials, time: Seconds, frequency: Hz) -> Array:
    """Each partial keeps its first phase, and the differences between its channels."""
    # A segment that has shrunk cannot hold all of its correction without bending its frequency further.
    shrinking = np.minimum((np.diff(time) + 1e-12) / (np.diff(partials.time) + 1e-12), 1)
    gained = _cycles(time, frequency) - _cycles(partials.time, partials.frequency)
    gained += (shrinking.clip(0) - 1) * corrections(partials)[:-1]
    running = np.append(0, np.cumsum(gained - np.rint(gained)))
    offset = running - running[partials.first][partials.owner]
    return wrap(partials.phase + 2 * np.pi * offset[:, None])


def with_columns(
    tracks: Tracks, time: ArrayLike | None, frequency: ArrayLike | None, amplitude: ArrayLike | None
) -> Tracks:
    old = tracks.partials
    seconds = old.time if time is None else _checked_time(time, old)
    hz = old.frequency
    if frequency is not None:
        hz = checked_column("frequency", frequency, hz.shape, 0, MAX_HZ)
    levels = old.amplitude
    if amplitude is not None:
        levels = checked_column("amplitude", amplitude, levels.shape, 0, MAX_SAMPLE)
    if not old.size:
        return tracks
    is_moved = time is not None or frequency is not None
    phase = _agreeing_phase(old, seconds, hz) if is_moved and tracks.has_phase else old.phase
    changed = tracks.with_partials(make_partials(old.offsets, seconds, hz, levels, phase))
    if time is not None:
        added_seconds = float(seconds.max() - old.time.max())
        changed = replace(changed, duration=max(tracks.duration + added_seconds, 0.0))
        if tracks.bandwidths is not None:
            changed = replace(
                changed, bandwidths=curves_of(old.offsets, seconds, bandwidth_at_points(tracks))
            )
    return validated(changed)
