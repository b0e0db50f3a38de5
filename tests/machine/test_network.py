import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from additive.machine.network import WEIGHTS, network

GRIDS = [path for path in sorted(WEIGHTS.glob("*.npz")) if "taps" in np.load(path)]


@given(st.sampled_from(GRIDS), st.integers(1, 20), st.integers(1, 20))
def test_the_kernel_computes_what_the_formula_says(path, rows, columns):
    w = {name: table.astype(float) for name, table in np.load(path).items()}
    w |= {name: w[name] * w[f"{name}_scale"] for name in ("taps", "means")}
    cues = np.random.default_rng(rows).standard_normal((rows, columns, len(w["entry"])))
    state = cues @ w["entry"] + w["entry_bias"]
    for (down, across), taps, bias, means in zip(w["steps"].astype(int), w["taps"], w["bias"], w["means"]):
        active = np.maximum(state, 0)
        padded = np.pad(active, ((down, down), (across, across), (0, 0)))
        state = state + bias + sum(active.mean(axis=axis, keepdims=True) @ means[axis] for axis in (0, 1))
        state += sum(padded[tap * down :, tap * across :][:rows, :columns] @ taps[tap] for tap in range(3))
    expected = np.maximum(state, 0) @ w["exit"] + w["exit_bias"]
    np.testing.assert_allclose(network(path.stem)(cues), expected, atol=1e-4 * abs(expected).max())


def test_the_weights_are_small():
    assert sum(path.stat().st_size for path in WEIGHTS.iterdir()) < 2_000_000
