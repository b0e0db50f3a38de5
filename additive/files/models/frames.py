"""Partials on common frames, for the formats in which every frame lists all that sound."""

import numpy as np

from ...model.arrays import Array, Seconds
from ...model.checks import MAX_POINTS, InputError
from ...model.partials import Partials
from ...model.tracks import Tracks
from ...synthesis.cutting import split_at

FRAME_SECONDS = 0.005
_ATTACK_SECONDS = 0.001  # after an attack, where a second frame holds its rise


def _with_silent_ends(partials: Partials, times: Seconds) -> Partials:
    """Each partial carried on, at no amplitude, to the frame before it and the frame after it, where it ends off a frame or above zero."""
    ends = np.c_[partials.first, partials.last].ravel()
    before = np.searchsorted(times, partials.time[partials.first], "left")
    after = np.searchsorted(times, partials.time[partials.last], "right")
    time = times[np.c_[before - 1, after].ravel().clip(0, len(times) - 1)]
    step = time - partials.time[ends]
    needed = (step != 0) & (partials.amplitude[ends].any(axis=1) | ~np.isin(partials.time[ends], times))
    phase = (partials.phase[ends] + 2 * np.pi * (partials.frequency[ends] * step)[:, None]) % (2 * np.pi)
    added = (time, partials.frequency[ends], 0 * phase, phase)
    places = np.c_[partials.first, partials.last + 1].ravel()[needed]
    columns = (np.insert(column, places, new[needed], axis=0) for column, new in zip(partials[1:], added))
    return Partials(partials.offsets + np.r_[0, np.cumsum(needed)[1::2]], *columns)


def on_frames(tracks: Tracks) -> tuple[Partials, Array, Array]:
    """The partials, the frame of each point, and the frames' times. Partials that share frames already keep them."""
    partials = tracks.partials
    times = np.unique(tracks.partials.time)
    if not partials.size:
        return partials, np.zeros(0, int), times
    frame = np.searchsorted(times, partials.time)
    if (frame[partials.last] - frame[partials.first] == partials.lengths - 1).all() and (np.diff(frame) != 0)[
        np.diff(partials.owner) == 0
    ].all():
        times = np.r_[times[0] - FRAME_SECONDS, times, times[-1] + FRAME_SECONDS]
    elif partials.reach.sum() / FRAME_SECONDS * tracks.channels > MAX_POINTS:
        raise InputError(f"on frames, this model would pass {MAX_POINTS:,} breakpoints: save it as rbep")
    else:
        steps = np.arange(times[0] // FRAME_SECONDS - 1, times[-1] // FRAME_SECONDS + 3) * FRAME_SECONDS
        times = np.unique(np.r_[steps, tracks.attacks, tracks.attacks + _ATTACK_SECONDS].round(6))
    is_in_use = times >= min(partials.time.min(), 0)
    split = split_at(_with_silent_ends(partials, times[is_in_use]), times)
    repeated = np.r_[False, (np.diff(split.time) == 0) & (np.diff(split.owner) == 0)]
    kept = split.keep(np.isin(split.time, times) & ~repeated)
    return kept, np.searchsorted(times, kept.time), times
