"""Keeping the partials that stand out from a known noise, among those that were found with regard to it."""

import numpy as np

from ...model.noise import Noise
from ...model.partials import Partials
from ...spectrum import tonality


def evident(partials: Partials, noise: Noise, caution: float = 1.0) -> Partials:
    """Each is judged over its whole life, and its weak points are turned down."""
    ratios = tonality.likelihood_ratios(partials, noise)
    noisiness = tonality.in_known_noise(partials, ratios, caution)
    # A point is weighed with its neighbours, so that a weak partial is turned down evenly.
    before = np.roll(ratios, 1, axis=0)
    before[partials.first] = 0
    after = np.roll(ratios, -1, axis=0)
    after[partials.last] = 0
    local = (2 * ratios + before + after) / 4
    gain = np.maximum(1 - tonality.CHANCE_PER_POINT / (local + 1e-30), 0)
    return partials.scaled(gain).take(noisiness == 0)
