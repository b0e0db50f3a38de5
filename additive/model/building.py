"""Tracks from loose rows of points, as other programs and users give them."""

from dataclasses import replace

import numpy as np

from .arrays import Array, Hz, Seconds
from .checks import InputError
from .partials import curves_of, make_partials, wrap
from .tracks import Tracks, validated

_TAIL_SECONDS = 0.002  # room for the bank to fade a partial that ends above zero
_LONGEST_JUDGED_SECONDS = 0.05
_FEWEST_JUDGED = 20  # segments
_LEAST_AGREEMENT = 0.5  # mean cosine of the phases' error: near 1 if measured, 0 by chance


def tracks_from_rows(
    index: Array,
    time: Seconds,
    frequency: Hz,
    amplitude: Array,
    phase: Array | None = None,
    *,
    sample_rate: int | None = None,
    duration: float | None = None,
    bandwidth: Array | None = None,
) -> Tracks:
    """Rows with the same index are one partial, in any order. Amplitude and phase are (rows, channels)."""
    columns = (index, time, frequency, amplitude, *(() if phase is None else (phase,)))
    if not all(np.isfinite(column).all() for column in columns):
        raise InputError("the model holds NaN or infinity")
    steps = np.diff(index)
    is_later = np.diff(time) >= 0
    in_order = ((steps > 0) | ((steps == 0) & is_later)).all()
    order = np.arange(len(index)) if in_order else np.lexsort((time, index))
    offsets = np.append(np.flatnonzero(np.diff(index[order], prepend=-np.inf)), len(order))
    # A negative amplitude or frequency is the same sinusoid at another phase.
    turned = (np.zeros(amplitude.shape) if phase is None else phase) + np.pi * (amplitude < 0)
    turned = wrap(np.where(frequency[:, None] < 0, -turned, turned)).clip(-np.pi, np.pi)
    partials = make_partials(
        offsets, time[order], abs(frequency[order]), abs(amplitude[order]).clip(0, 1e30), turned[order]
    )
    if duration is None:
        ends = partials.time[partials.last] + _TAIL_SECONDS * partials.amplitude[partials.last].any(axis=1)
        duration = float(ends.max(initial=0))
    tracks = Tracks(partials, duration, sample_rate, phase is not None, flat=amplitude.shape[1] == 1)
    if bandwidth is not None and bandwidth.any():
        shares = np.nan_to_num(bandwidth[order]).clip(0, 1)
        tracks = replace(tracks, bandwidths=curves_of(offsets, partials.time, shares))
    return validated(tracks)


def phases_contradict(tracks: Tracks) -> bool:
    """Whether, from frame to frame, the phases advance with no regard to the frequencies."""
    partials = tracks.partials
    step = np.diff(partials.time)
    power = partials.amplitude[1:] * partials.amplitude[:-1].astype(float)
    is_judged = (np.diff(partials.owner) == 0) & (step < _LONGEST_JUDGED_SECONDS) & power.any(axis=1)
    if not tracks.has_phase or is_judged.sum() < _FEWEST_JUDGED:
        return False
    advance = np.pi * (partials.frequency[1:] + partials.frequency[:-1]) * step
    agreement = np.cos(np.diff(partials.phase, axis=0) - advance[:, None])
    return bool(np.average(agreement[is_judged], weights=np.sqrt(power[is_judged])) < _LEAST_AGREEMENT)
