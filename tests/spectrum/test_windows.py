import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import get_window

from additive import InputError
from additive.spectrum import Window, min_zero_padding, qint


@pytest.mark.parametrize(
    ("window", "width", "side_lobe"),
    [
        (Window("rectangular"), 2, -13.3),
        (Window("hann"), 4, -31.5),
        (Window("hamming"), 4, -42.7),
        (Window("generalized-hamming", 0.53836), 4, -43.2),
        (Window("blackman"), 6, -58.1),
        (Window("blackman-harris", 3), 6, -70.8),
        (Window("blackman-harris", 4), 8, -92.0),
        (Window("blackman-harris", 5), 10, -125.4),
        (Window("kaiser", 3 * np.pi), 2 * np.sqrt(10), -69.6),
        (Window("chebyshev", 80), 2 * np.hypot(np.arccosh(1e4) / np.pi, 0.5), -80),
    ],
)
def test_main_lobe_and_side_lobe(window, width, side_lobe):
    assert window.main_lobe_bins == pytest.approx(width, abs=0.02)
    assert window.side_lobe_db == pytest.approx(side_lobe, abs=0.3)


def test_smooth_windows():
    assert Window("hann-poisson", 2).side_lobe_db == -np.inf
    assert Window("hann-poisson", 0).side_lobe_db == pytest.approx(-31.5, abs=0.1)
    np.testing.assert_allclose(
        Window("gaussian", 3).samples(101), get_window(("gaussian", 101 / 6), 101, False)
    )
    assert Window("gaussian", 2.5).side_lobe_db == pytest.approx(-43.3, abs=0.3)


@pytest.mark.parametrize(
    ("name", "bins"), [("rectangular", 1.43), ("hamming", 2.22), ("hann", 2.36), ("blackman", 3.03)]
)
def test_shortest_resolving_window(name, bins):
    window = Window(name)
    assert window.seconds_to_resolve(100, tight=True) == pytest.approx(bins / 100, abs=1e-4)
    assert window.seconds_to_resolve(100) == pytest.approx(round(window.main_lobe_bins) / 100, abs=1e-4)


TABLE_5_4 = {
    "rectangular": (4.1, 3.3, 2.6, 2.1, 1.7),
    "hann": (2.4, 1.9, 1.5, 1.2, 1.0),
    "hamming": (2.4, 1.9, 1.5, 1.2, 1.0),
    "blackman": (1.8, 1.5, 1.2, 1.0, 1.0),
}
TABLE_5_3 = {"rectangular": (2.1, 4.1), "hann": (1.2, 2.4), "hamming": (1.2, 2.4), "blackman": (1.0, 1.8)}


@pytest.mark.parametrize("name", TABLE_5_4)
def test_zero_padding_tables(name):
    low = [min_zero_padding(Window(name), 1 / hz) for hz in (1000, 500, 250, 125, 62.5)]
    high = [min_zero_padding(Window(name), 0.01, bias_hz=percent) for percent in (1, 0.1)]
    assert low + high == pytest.approx(
        TABLE_5_4[name] + TABLE_5_3[name], abs=0.085
    )  # the tables round a fitted formula


@pytest.mark.parametrize("name", ["boxcar", "hann", "blackman"])
def test_the_least_padding_just_meets_the_bound(name):
    padding = min_zero_padding(Window(name.replace("boxcar", "rectangular")), 1, bias_hz=0.001)
    bins = np.linspace(100, 101, 200)[:, None]
    spectra = np.fft.fft(
        np.exp(2j * np.pi * bins * np.arange(1000) / 1000) * get_window(name, 1000), round(1000 * padding)
    )
    k, rows = abs(spectra).argmax(axis=1), np.arange(200)
    offset = qint(*(np.log(abs(spectra[rows, k + step])) for step in (-1, 0, 1)))[0]
    assert abs((k + offset) * 1000 / spectra.shape[1] - bins[:, 0]).max() == pytest.approx(0.001, rel=0.02)


@given(st.floats(-0.5, 0.5), st.floats(-100, 100), st.floats(-50, -0.1))
def test_qint_is_exact_on_a_parabola(offset, height, curvature):
    values = [curvature * (x - offset) ** 2 + height for x in (-1, 0, 1)]
    assert qint(*values) == pytest.approx((offset, height, curvature), abs=1e-9)


@pytest.mark.parametrize("arguments", [("hanning",), ("hann", 2), ("kaiser", -1), ("blackman-harris", 2.5)])
def test_bad_windows_are_refused(arguments):
    with pytest.raises(InputError):
        Window(*arguments)
