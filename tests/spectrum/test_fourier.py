"""The transforms, against NumPy's."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from additive.spectrum import stft


@settings(max_examples=150)
@given(st.floats(1, 12), st.floats(0.3, 1), st.integers(1, 3), st.integers(0, 3000), st.integers(0, 40))
def test_frames_of_any_size_and_place(octaves, filled, channels, length, count):
    size, rng = stft.even_fast_size(2**octaves), np.random.default_rng(length)
    window = rng.random(int((size - 1) * filled) // 2 * 2 + 1, np.float32)
    samples = rng.standard_normal((channels, length), np.float32)
    centres = rng.integers(-size, length + size, count)
    padded, lead = np.pad(samples, ((0, 0), (2 * size, 2 * size))), size // 2 - len(window) // 2
    frames = padded[:, 2 * size + centres[:, None] - size // 2 + np.arange(size)].astype(float)
    expected = np.fft.rfft(frames * np.pad(window, (lead, size - lead - len(window))))
    np.testing.assert_allclose(
        stft.transform(samples, centres, window, size), expected, atol=1e-6 * size**0.5
    )
    power = (abs(expected) ** 2).sum(axis=0)
    np.testing.assert_allclose(stft.spectrogram(samples, centres, window, size), power, atol=1e-5 * size)


@settings(max_examples=100)
@given(st.floats(2, 12), st.sampled_from([3, 4]), st.integers(1, 2), st.integers(1, 5000))
def test_the_inverse_gives_the_samples_back(octaves, overlap, channels, length):
    samples = np.random.default_rng(length).standard_normal((channels, length), np.float32)
    frames = stft.Frames(length, 2**octaves, 1, overlap)
    np.testing.assert_allclose(frames.inverse(frames.forward(samples)), samples, atol=1e-5)
