import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import CubicHermiteSpline

from additive import Model
from additive.machine.lanes import WIDTH
from additive.synthesis import bank
from tests.signals import RATE, level_db, ratio_db, tone


def reference(rows, rate, frames, measured):
    """The McAulay-Quatieri oscillator in float64."""
    time, hz, amplitude, phase = rows.T
    cycles = phase[0] / (2 * np.pi) + np.r_[0, np.cumsum(np.diff(time) * (hz[1:] + hz[:-1]) / 2)]
    if measured:
        misses = np.diff(phase / (2 * np.pi) - cycles)
        cycles = cycles + np.r_[0, np.cumsum(misses - np.round(misses))]
    t = np.arange(frames) / rate
    return np.interp(t, time, amplitude) * np.cos(2 * np.pi * CubicHermiteSpline(time, cycles, hz)(t))


@given(
    st.integers(0, 10**6),
    st.sampled_from([8000, 44100, 192000]),
    st.booleans(),
    st.sampled_from([0.001, 0.02, 0.4]),
)
def test_within_100_db_of_float64(seed, rate, measured, step):
    rng = np.random.default_rng(seed)
    hz = rng.uniform(0.01, 0.42) * rate * rng.uniform(0.97, 1.03, 12)
    rows = np.c_[
        np.cumsum(rng.uniform(0.3, 1, 12)) * step, hz, np.r_[0, rng.random(10), 0], rng.uniform(-3, 3, 12)
    ]
    played = Model.from_partials([rows]).synthesize(
        sample_rate=rate, phase="measured" if measured else "free"
    )
    assert ratio_db(reference(rows, rate, len(played), measured), played) > 100


def test_breakpoints_on_samples_are_played_once():
    time = np.arange(0, 4 * RATE, 128) / RATE
    played = Model.from_partials([np.c_[time, 441 + 0 * time, 0.5 + 0 * time]], duration=3).synthesize()
    np.testing.assert_allclose(played, tone(441, 3, phase=0), atol=1e-5)


def test_an_hour_drifts_no_more_than_a_second():
    partials = Model.from_partials([[(0, 1000.25, 0.5), (3600, 1000.25, 0.5)]])._tracks.partials
    late = bank.render(bank.with_free_phase(partials), RATE, 3596 * RATE, 3597 * RATE)[:, 0]
    assert ratio_db(tone(1000.25, phase=0), late) > 100


def test_a_glide_through_nyquist_does_not_alias():
    played = Model.from_partials([[(0, 2000, 0.5), (1, 6000, 0.5)]], duration=1).synthesize(sample_rate=8000)
    assert level_db(played[:3400]) == pytest.approx(-9.03, abs=0.05)
    assert not played[4001:].any()
    assert abs(played[3990:4000]).max() < 0.02


def test_births_and_deaths_do_not_click():
    played = Model.from_partials([[(0.1, 100, 1), (0.2, 100, 1)]], duration=0.3).synthesize()
    assert abs(played).max() == pytest.approx(1, abs=1e-3)
    assert abs(np.diff(played)).max() < 0.03


def test_the_inner_loop_is_vectorized():
    partials = Model.from_partials([[(0, 100, 1), (1, 100, 1)]])._tracks.partials
    bank.render(partials, RATE, 0, 100)
    fresh = numba.njit(bank.play.py_func)
    fresh.compile(bank.play.signatures[0])
    code = fresh.inspect_llvm(fresh.signatures[0])
    assert f"fmul contract <{WIDTH} x float>" in code
    assert "@llvm.cos" not in code
