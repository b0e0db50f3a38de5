"""Keeping the partials that stand out from a known noise, among those that were found with regard to it."""

import numpy as np

from ...model.noise import Noise
from ...model.partials import Partials

_PER_POINT = 6.0  # the likelihood ratio that noise alone earns for each point that was fitted to it
_PER_PARTIAL = 40.0  # and now and then by a lucky run


def evident(partials: Partials, noise: Noise, caution: float = 1.0) -> Partials:
    """Each is judged over its whole life, and its weak points are turned down."""
    channels = partials.amplitude.shape[1]
    density = noise.for_channels(channels).density_at(partials.time, partials.frequency)
    evidence = partials.amplitude.astype(float) ** 2 * partials.reach[:, None] / density
    price = _PER_POINT * (2 * channels + 1) / 3
    kept = partials.sum(evidence.sum(axis=1)) > caution * _PER_PARTIAL + price * partials.lengths
    # A point is judged with its neighbours, so that a weak partial is turned down evenly.
    before = np.roll(evidence, 1, axis=0)
    after = np.roll(evidence, -1, axis=0)
    before[partials.first], after[partials.last] = 0, 0
    local = (2 * evidence + before + after) / 4
    gain = np.maximum(1 - _PER_POINT / (local + 1e-30), 0)
    return partials._replace(amplitude=(partials.amplitude * gain).astype(np.float32)).take(kept)
