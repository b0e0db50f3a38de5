"""Each network gives what its PyTorch twin, which was fitted, gives."""

import numpy as np
import pytest

from additive.machine.network import WEIGHTS, network, tables_in
from additive.separation.voices import attention
from tests.machine.test_network import GRIDS

torch = pytest.importorskip("torch")


@pytest.mark.parametrize("path", GRIDS, ids=lambda path: path.stem)
def test_a_convolving_network(path):
    from fitting.network import Network

    tables = tables_in(path)
    inputs, width = tables["entry"].shape
    steps = [tuple(step) for step in tables["steps"].astype(int).tolist()]
    twin = Network(inputs, tables["exit"].shape[1], width, steps, means=(0, 1))
    twin.load(path)
    cues = np.random.default_rng(0).standard_normal((12, 20, inputs), np.float32)
    expected = twin(torch.from_numpy(cues)[None])[0].detach().numpy()
    np.testing.assert_allclose(network(path.stem)(cues), expected, atol=1e-3 * abs(expected).max())


def test_the_transformer():
    from fitting.voices import Transformer

    rng = np.random.default_rng(0)
    start = np.sort(rng.uniform(0, 9, 30))
    keys = rng.uniform(90, 120, (3, 30)).astype(np.float32)
    traits = rng.standard_normal((30, 9), np.float32)
    outline = attention.Outline(start, start + 0.5, *keys, traits[:, 0], traits[:, 1:])
    tables = {name: table.astype(np.float32) for name, table in np.load(WEIGHTS / "voices.npz").items()}
    count = tables["entry.weight"].shape[1]
    twin = Transformer(count, attention.relations(outline, outline).shape[2])
    twin.load_state_dict({name: torch.from_numpy(table) for name, table in tables.items()})
    inputs = rng.standard_normal((30, count), np.float32)
    expected = twin(torch.from_numpy(inputs), outline)[0].detach().numpy()
    np.testing.assert_allclose(attention.encoded(inputs, outline), expected, atol=1e-3 * abs(expected).max())
