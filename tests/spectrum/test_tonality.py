"""The judge of tones and noise, on partials whose nature is known."""

from dataclasses import replace

import numpy as np
import pytest

import additive
from additive.spectrum import tonality
from tests.signals import RATE, noise


@pytest.fixture(scope="module")
def tone_in_noise():
    """The model of a steady tone and a brief one in white noise, and a mask of those two."""
    time = np.arange(2 * RATE) / RATE
    blip = np.sin(2 * np.pi * 3000 * time) * np.interp(time, [1, 1.02, 1.06, 1.08], [0, 1, 1, 0])
    samples = 0.3 * np.sin(2 * np.pi * 700 * time) + 0.3 * blip + noise(len(time), 0.01)
    tracks = additive.analyze(samples, RATE, noise=True)._tracks
    return tracks, tracks.partials.level_db > -25


def test_brief_partials_of_noise_are_noise_and_a_brief_tone_is_none(tone_in_noise):
    tracks, is_tone = tone_in_noise
    noisiness = tonality.among_neighbours(tracks.partials)
    is_brief = tracks.partials.duration < 0.05
    assert is_tone.sum() >= 2
    assert not noisiness[is_tone].any()
    assert noisiness[is_brief & ~is_tone].mean() > 0.9


def test_only_the_tones_stand_out_from_a_known_noise(tone_in_noise):
    tracks, is_tone = tone_in_noise
    level_db = 10 * np.log10(0.01**2 / (RATE / 2))
    white = replace(tracks.noise, level=np.full_like(tracks.noise.level, level_db))
    ratios = tonality.likelihood_ratios(tracks.partials, white)
    for noisiness in (
        tonality.in_known_noise(tracks.partials, ratios, caution=1),
        tonality.over_residual(tracks.partials, white),
    ):
        assert not noisiness[is_tone].any()
        assert noisiness[~is_tone].mean() > 0.98
