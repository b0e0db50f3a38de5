"""The analysis's hand-vectorized steps, against their plain definitions."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from additive.analysis import thinning, tracking
from additive.machine import lanes
from additive.machine.jit import kernel
from additive.model.partials import make_partials


@kernel
def _log_and_exp(values):
    out = np.empty((2, len(values)), np.float32)
    for at in range(0, len(values), lanes.WIDTH):
        logarithm = lanes.log(lanes.load(values, at))
        lanes.store(out, at, logarithm)
        lanes.store(out, len(values) + at, lanes.exp(logarithm))
    return out


def test_log_and_exp_are_as_exact_as_float32():
    values = np.geomspace(1e-30, 1e30, 4096).astype(np.float32)
    logarithm, power = _log_and_exp(values)
    np.testing.assert_allclose(logarithm, np.log(values.astype(float)), rtol=3e-7, atol=3e-7)
    np.testing.assert_allclose(power, np.exp(logarithm.astype(float)), rtol=6e-6)


@given(st.integers(0, 10**6), st.integers(0, 60))
def test_chains_are_those_that_a_walk_finds(seed, count):
    rng = np.random.default_rng(seed)
    line = rng.integers(6, size=count)
    following = np.full(count, -1)
    for own in (np.flatnonzero(line == number) for number in range(6)):
        following[own[:-1]] = own[1:]
    following[rng.random(count) < 0.1] = -1
    following[rng.random(count) < 0.1] = tracking.DROPPED
    walked = []
    for peak in range(count):
        if following[peak] != tracking.DROPPED and peak not in following:
            walked.append([peak])
            while (after := following[walked[-1][-1]]) >= 0 and following[after] != tracking.DROPPED:
                walked[-1].append(after)
    offsets, order = tracking.chains(following)
    assert [each.tolist() for each in np.split(order, offsets[1:-1]) if len(each)] == walked


@given(st.integers(8, 70), st.data())
def test_thinning_keeps_the_corner_of_an_envelope_and_needs_no_point_on_its_sides(size, data):
    corner = data.draw(st.integers(1, size - 2))
    time = 100.0 * np.arange(size)
    amplitude = np.interp(time, time[[0, corner, -1]], [0, 1, 0])[:, None]
    partial = make_partials(np.array([0, size]), time, np.full(size, 0.01), amplitude, 0 * amplitude)
    worth = thinning.rank(partial, np.ones(size), np.inf)
    assert np.flatnonzero(worth > 1e-6).tolist() == [0, corner, size - 1]
