"""Denoise by model: keep the partials that stand out from the noise, and take the noise out of them."""

from dataclasses import replace

import numpy as np

from ..model.arrays import Array
from ..model.noise import Noise
from ..model.partials import Partials
from ..model.tracks import Tracks
from ..spectrum.smoothing import blur
from ..synthesis.playing import playable

# Evidence is a likelihood-ratio statistic: the partial's energy over the noise's, in its own bandwidth.
# Noise alone earns a little for each point that was fitted to it, and now and then a lucky run.
_PER_POINT, _PER_PARTIAL = 6.0, 40.0
_POINT_VARIANCE = 2.0  # of a point's complex amplitude, in units of the noise's density over the point's time
# The share of a gap that is closed, and the power that noise gives it.
_SMOOTHING, _NOISE_GAP, _SCATTER_ROUNDS = 0.25, 3.0, 6
# The last is a ramp of deviations over a partial's life.
_OWN_CAUTION, _OWN_ROUNDS, _LASTING = 0.6, 5, (7.0, 16.0)
_REGION_SECONDS, _REGION_HZ, _REGION_CELLS = 0.02, 100.0, 4
_REGION_CAUTION, _REGION_SHARE = 1.6, 1.5
_LEAST_GAIN = 0.03  # on average, of a partial that is kept


def denoised(partials: Partials, noise: Noise, caution: float = 1.0) -> tuple[Partials, Array]:
    """The cleaned partials, and the mask of those that were kept. Each is judged over its whole life."""
    channels = partials.amplitude.shape[1]
    density = noise.for_channels(channels).density_at(partials.time, partials.frequency)
    evidence = partials.amplitude.astype(float) ** 2 * partials.reach[:, None] / density
    price = _PER_POINT * (2 * channels + 1) / 3
    kept = partials.sum(evidence.sum(axis=1)) > caution * _PER_PARTIAL + price * partials.lengths
    # A point is judged with its neighbours, so that a weak partial is turned down evenly.
    before, after = np.roll(evidence, 1, axis=0), np.roll(evidence, -1, axis=0)
    before[partials.first], after[partials.last] = 0, 0
    local = (2 * evidence + before + after) / 4
    gain = np.maximum(1 - _PER_POINT / (local + 1e-30), 0)
    return partials._replace(amplitude=(partials.amplitude * gain).astype(np.float32)).take(kept), kept


def _neighbours_mean(partials: Partials, values: Array, rounds: int) -> Array:
    """Each point's values, blurred along its partial."""
    before, after = np.arange(len(values)) - 1, np.arange(len(values)) + 1
    before[partials.first], after[partials.last] = partials.first, partials.last
    for _ in range(rounds):
        values = (2 * values + values[before] + values[after]) / 4
    return values


def _smoothed(partials: Partials, variance: Array) -> Partials:
    """Each point is drawn towards what its neighbours foretell, as far as noise of this variance explains the gap."""
    _, time, hz, amplitude, phase = partials
    inner = np.ones(len(time), bool)
    inner[partials.first] = inner[partials.last] = False
    rows = np.flatnonzero(inner)
    values = amplitude * np.exp(1j * phase)
    early, late = (time[rows] - time[rows - 1])[:, None], (time[rows + 1] - time[rows])[:, None]
    steady = _neighbours_mean(partials, hz, 1)[:, None]
    forward = values[rows - 1] * np.exp(1j * np.pi * (steady[rows - 1] + steady[rows]) * early)
    backward = values[rows + 1] * np.exp(-1j * np.pi * (steady[rows] + steady[rows + 1]) * late)
    gap = np.zeros_like(values)
    gap[rows] = values[rows] - (late * forward + early * backward) / (early + late + 1e-12)
    scatter = _neighbours_mean(partials, abs(gap) ** 2 / variance, _SCATTER_ROUNDS)
    values -= _SMOOTHING * gap * np.minimum(_NOISE_GAP / (scatter + 1e-30), 1)
    return partials._replace(
        amplitude=abs(values).astype(np.float32), phase=np.angle(values).astype(np.float32)
    )


def _regional_snr(partials: Partials, evidence: Array) -> Array:
    """The model's power over the noise's, in the region of time and frequency around each point."""
    cell = ((partials.time - partials.time.min()) / _REGION_SECONDS).astype(int)
    band = np.minimum(partials.frequency / _REGION_HZ, 1000).astype(int)
    shape = (cell.max() + 1, band.max() + 1)
    grid = np.bincount(
        cell * shape[1] + band, evidence / (2 * _REGION_SECONDS * _REGION_HZ), shape[0] * shape[1]
    )
    return blur(grid.reshape(shape), _REGION_CELLS, _REGION_CELLS)[cell, band]


def denoised_tracks(tracks: Tracks, noise: Noise) -> Tracks:
    """For a model that was found without regard to the noise, and holds some of it as partials.

    Each point is smoothed, and gets the Wiener gain of its own partial or of its region, whichever is
    higher. The noise envelope goes, since it held the rest of the noise.
    """
    partials, quiet = playable(tracks), replace(tracks, noise=None, coherence=None, strokes=None)
    if not partials.size:
        return quiet
    density = noise.for_channels(tracks.channels).density_at(partials.time, partials.frequency)
    variance = _POINT_VARIANCE * density.astype(float) / (partials.reach[:, None] + 1e-9)
    snr = partials.amplitude.astype(float) ** 2 / variance
    own = 1 - _OWN_CAUTION / (_neighbours_mean(partials, snr, _OWN_ROUNDS) + 1e-30)
    lasting = partials.sum(snr.mean(axis=1) - 1) / np.sqrt(partials.lengths)
    own *= np.interp(lasting, _LASTING, (0, 1))[partials.owner, None]
    regional = 1 - _REGION_CAUTION / (
        np.stack([_regional_snr(partials, _POINT_VARIANCE * each) for each in snr.T], axis=1) + 1e-30
    )
    gain = np.maximum(own, regional * (1 - 1 / (snr + _REGION_SHARE))).clip(0, 1)
    cleaned = _smoothed(partials, variance).scaled(gain)
    kept = cleaned.sum(gain.max(axis=1)) > _LEAST_GAIN * cleaned.lengths
    return quiet.subset(cleaned.take(kept), kept)
