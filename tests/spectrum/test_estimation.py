import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from additive import spectrum
from tests.signals import RATE, level_db, noise, pink

TIME = (np.arange(1024) - 511.5) / RATE
BIN = RATE / 1024


def wave(hz, amplitude=1.0, phase=0.0):
    return amplitude * np.exp(1j * (2 * np.pi * hz * TIME + phase))


@given(st.floats(400, 20000), st.floats(-3, 3), st.floats(1e-6, 1e3))
def test_a_sinusoid_is_one_true_peak(hz, phase, amplitude):
    peaks = spectrum.find_peaks(wave(hz, amplitude, phase).real, RATE)
    assert peaks.frequency == pytest.approx([hz], abs=0.01)  # plain QIFFT errs by 0.14 Hz here
    assert peaks.amplitude == pytest.approx([amplitude], rel=0.002)
    assert peaks.phase == pytest.approx([phase], abs=1e-3)
    assert peaks.curvature == pytest.approx([1], abs=0.03)


@pytest.mark.parametrize("name", ["rectangular", "hann", "hamming", "blackman", "kaiser", "gaussian"])
def test_no_side_lobe_is_a_peak(name):
    peaks = spectrum.find_peaks(wave(5012).real, RATE, window=spectrum.Window(name))
    assert peaks.frequency == pytest.approx([5012], abs=1)


def test_curvature_tells_an_unresolved_pair():
    peaks = spectrum.find_peaks((wave(5000) + wave(5000 + 1.5 * BIN)).real, RATE)
    assert peaks.curvature[peaks.amplitude.argmax()] < 0.7


@pytest.mark.parametrize("part", [np.real, np.asarray])
def test_least_squares_with_known_frequencies(part):
    assert spectrum.fit_amplitude(part(wave(30, 0.7, 1)), RATE, frequency_hz=30, phase=1) == pytest.approx(
        0.7
    )
    fit = spectrum.fit_at(part(wave(30, 0.7, 1) + wave(50, 0.2, -2)), RATE, frequencies_hz=[30, 50])
    assert [*fit.amplitude, *fit.phase] == pytest.approx([0.7, 0.2, 1, -2])


@pytest.mark.parametrize("snr_db", [0, 60])
def test_maximum_likelihood_reaches_the_cramer_rao_bound(snr_db):
    variance = 10 ** (-snr_db / 10) / 2
    frames = [wave(5000 + seed, 1, seed).real + noise(1024, variance**0.5, seed) for seed in range(400)]
    errors = [
        spectrum.fit_sinusoids(frame, RATE).frequency[0] - 5000 - seed for seed, frame in enumerate(frames)
    ]
    bound = 24 * variance / (1024 * (1024**2 - 1)) * (RATE / (2 * np.pi)) ** 2
    assert level_db(errors) == pytest.approx(10 * np.log10(bound), abs=1)


@pytest.mark.parametrize("phase", np.linspace(0, np.pi, 5))
@pytest.mark.parametrize("part", [np.real, np.asarray])
def test_two_tones_half_a_bin_apart(part, phase):
    fit = spectrum.fit_sinusoids(part(wave(3000) + wave(3000 + BIN / 2, 0.8, phase)), RATE, count=2)
    assert fit.frequency == pytest.approx([3000, 3000 + BIN / 2], abs=0.01)


@pytest.mark.parametrize("make", [lambda seed: noise(1024, seed=seed), lambda seed: pink(1024, seed)])
def test_noise_holds_no_sinusoid(make):
    assert sum(len(spectrum.detect_sinusoids(make(seed), RATE).frequency) > 0 for seed in range(500)) <= 5


def test_sinusoids_are_counted_in_coloured_noise():
    frame = pink(1024) + (wave(2000, 0.03) + wave(2000 + 1.5 * BIN, 0.03) + wave(15000, 0.006)).real
    assert spectrum.detect_sinusoids(frame, RATE).frequency == pytest.approx(
        [2000, 2000 + 1.5 * BIN, 15000], abs=8
    )
    assert spectrum.detect_sinusoids(wave(1234).real + 3, RATE).frequency == pytest.approx([1234], abs=1e-3)
    assert not len(spectrum.detect_sinusoids(np.zeros(100), RATE).frequency)


def test_prewhitening_flattens_pink_noise():
    power = abs(np.fft.rfft(spectrum.prewhiten(pink(8192)))) ** 2 / 8192
    assert [power[20:300].mean(), power[2000:].mean()] == pytest.approx([1, 1], rel=0.2)


@given(st.floats(30, 900), st.sampled_from([0, 1e-4, 1e-3]), st.integers(1, 3))
def test_fundamental_and_stiffness(hz, stiffness, lowest):
    k = np.arange(lowest, 16)
    found = spectrum.fundamental(k * hz * np.sqrt(1 + stiffness * k * k), 1 / k)
    assert (found.frequency, found.stiffness) == pytest.approx((hz, stiffness), rel=1e-4, abs=1e-8)
    assert list(found.harmonic) == list(k)


def test_no_peaks_have_no_fundamental():
    assert spectrum.fundamental([]) is None
