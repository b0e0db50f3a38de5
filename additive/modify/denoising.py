"""Taking noise out of a model that was found without regard to it, and holds some of it as partials.

1. Each point is compared with what its neighbours foretell. That gap is noise, or else the sound's own detail.
2. Cues say how far the point, its partial and its region of the spectrogram stand above the noise.
3. A fitted network (`fitting/tracks.py`) runs along the partials. It says how much of each gap to close,
   and what gain the point then gets.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..machine.network import network
from ..model.arrays import Array
from ..model.noise import Noise
from ..model.partials import Partials, wrap
from ..model.tracks import Tracks
from ..spectrum.smoothing import blur
from ..synthesis.playing import playable
from .levels import with_residual_scaled

_POINT_VARIANCE = 2.0  # of a point's complex amplitude, in units of the noise's density over the point's time
_BLUR_ROUNDS = 6  # along a partial
_REGION_SECONDS, _REGION_HZ = 0.02, 100.0  # of a cell
_REGIONS = ((3, 3), (14, 3), (3, 14))  # cells along time and frequency: near, lasting and broad
_LEAST_GAIN = 0.05  # on average, of a partial that is kept
_POINTS_AT_ONCE = 1 << 16
_USUAL_REACH_SECONDS = 0.01  # that a point stands for
_LEAST_RATIO = 0.01  # of a cue


class Evidence(NamedTuple):
    """Of one channel."""

    cues: Array  # float32 (points, cues)
    gaps: (
        Array  # complex (points, 2), seen from each point's own phase: to its neighbours, and those gaps' own
    )


def _blurred(partials: Partials, values: Array, rounds: int) -> Array:
    """Each point's value, blurred along its partial."""
    before = np.arange(len(values)) - 1
    after = np.arange(len(values)) + 1
    before[partials.first], after[partials.last] = partials.first, partials.last
    for _ in range(rounds):
        values = (2 * values + values[before] + values[after]) / 4
    return values


def _gaps(partials: Partials, values: Array, steady_hz: Array, inner: Array) -> Array:
    """Complex values, less the straight line between their neighbours once those are turned to their time."""
    steps = np.diff(partials.time, append=0)
    mean_turn_rate = 1j * np.pi * (steady_hz + np.roll(steady_hz, -1))
    turn = np.exp(mean_turn_rate * steps)
    early = np.roll(steps, 1) * inner
    late = steps * inner
    foretold = late * np.roll(values * turn, 1) + early * np.roll(values, -1) / turn
    prediction = foretold / (early + late + 1e-12)
    return (values - prediction) * inner


def _regional_snrs(partials: Partials, snr: Array) -> list[Array]:
    """The model's power over the noise's, in each size of region around each point."""
    cell = ((partials.time - partials.time.min()) / _REGION_SECONDS).astype(int)
    band = np.minimum(partials.frequency / _REGION_HZ, 1000).astype(int)
    shape = (cell.max() + 1, band.max() + 1)
    grid = np.bincount(cell * shape[1] + band, snr / (_REGION_SECONDS * _REGION_HZ), shape[0] * shape[1])
    return [blur(grid.reshape(shape), *size)[cell, band] for size in _REGIONS]


def evidence_of(partials: Partials, channel: int, density: Array) -> Evidence:
    """`density` is the noise's at each point, in power per Hz."""
    reach = partials.reach + 1e-6
    owner = partials.owner
    inner = np.ones(len(density), bool)
    inner[partials.first] = inner[partials.last] = False
    amplitude = partials.amplitude[:, channel].astype(float)
    direction = np.exp(1j * partials.phase[:, channel])
    variance = _POINT_VARIANCE * density / reach + 1e-60
    steady_hz = _blurred(partials, partials.frequency, 1)
    gap = _gaps(partials, amplitude * direction, steady_hz, inner)
    snr = np.minimum(amplitude**2 / variance, 1e6)
    scatter = np.minimum(abs(gap) ** 2 / variance, 1e6)
    jitter_cycles = (partials.frequency - steady_hz) * reach * 20
    ratios = [
        snr,
        _blurred(partials, snr, _BLUR_ROUNDS),
        (partials.sum(snr) / partials.lengths)[owner],
        scatter,
        _blurred(partials, scatter, _BLUR_ROUNDS),
        *_regional_snrs(partials, snr),
        _blurred(partials, jitter_cycles**2, _BLUR_ROUNDS),  # jitter
        partials.lengths[owner] / 10,
        reach / _USUAL_REACH_SECONDS,
        partials.frequency / 1000,
    ]
    log_ratios = (np.log(np.clip(each, _LEAST_RATIO, 1e4)) / 2 for each in ratios)
    cues = np.stack([*log_ratios, inner], axis=1, dtype=np.float32)
    return Evidence(cues, np.c_[gap, _gaps(partials, gap, steady_hz, inner)] / direction[:, None])


def _weighed(amplitude: Array, evidence: Evidence) -> tuple[Array, Array]:
    """Each point's new complex amplitude, seen from its old phase; and its gain."""
    parts = np.array_split(evidence.cues, len(amplitude) // _POINTS_AT_ONCE + 1)
    out = np.concatenate([network("tracks")(part[None])[0] for part in parts])
    shares = (1 + np.tanh(out.astype(float))) / 2
    correction = (shares[:, 1:] * evidence.gaps).sum(axis=1) / 2
    return shares[:, 0] * (amplitude - correction), shares[:, 0]


def denoised_tracks(tracks: Tracks, noise: Noise, floor: float = 0.0) -> Tracks:
    """`floor` is the gain of the noise that stays. With none, the noise envelope goes, since it held the rest of the noise."""
    partials = playable(tracks)
    quiet = (
        with_residual_scaled(tracks, lambda time: np.full(len(time), floor), None)
        if floor
        else replace(tracks, noise=None, coherence=None, strokes=None)
    )
    if not partials.size:
        return quiet
    density = noise.for_channels(tracks.channels).density_at(partials.time, partials.frequency).astype(float)
    amplitude = partials.amplitude.copy()
    phase = partials.phase.copy()
    most = np.zeros(len(density))
    for c in range(tracks.channels):
        values, gain = _weighed(amplitude[:, c], evidence_of(partials, c, density[:, c]))
        values = values + floor * (amplitude[:, c] - values)
        gain = gain + floor * (1 - gain)
        amplitude[:, c] = abs(values)
        phase[:, c] = wrap(phase[:, c] + np.angle(values))
        most = np.maximum(most, gain * (partials.amplitude[:, c] > 0))
    kept = partials.sum(most) > _LEAST_GAIN * partials.lengths
    return quiet.subset(partials._replace(amplitude=amplitude, phase=phase).take(kept), kept)
