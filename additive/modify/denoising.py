"""Denoise by model: keep the partials that stand out from the noise, and take the noise out of them."""

from dataclasses import replace

import numpy as np

from ..model.checks import Array
from ..model.noise import Noise
from ..model.partials import Partials
from ..model.tracks import Tracks

# Evidence is a likelihood-ratio statistic: the partial's energy over the noise's, in its own bandwidth.
# Noise alone earns a little for each point that was fitted to it, and now and then a lucky run.
_PER_POINT, _PER_PARTIAL = 6.0, 40.0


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


def denoised_tracks(tracks: Tracks, noise: Noise) -> Tracks:
    """Without its noise envelope too, which held the rest of the noise."""
    return replace(tracks.subset(*denoised(tracks.partials, noise)), noise=None)
