"""Fit the noise estimate's weights to transfers made from any folders of clean recordings."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from additive.restoration.hiss.noise_cues import cues_of, grid_for, levels_of
from additive.restoration.hiss.noise_estimate import OFFSET_DB
from additive.spectrum.smoothing import smooth

from .batches import Case, batches
from .network import Network, fit
from .recordings import RATES, drawn_from, parser_for, recordings_in
from .transfers import Recording, transfer

LENGTHS = (12, 32, 64, 64, 128, 128, 128, 160)  # steps
STEPS = ((1, 0), (0, 1), (2, 0), (0, 2), (4, 0), (0, 4), (8, 0), (0, 8), (16, 0), (0, 1), (1, 0), (0, 2))
CELLS_IN_A_BATCH, CASES_IN_A_BATCH = 24_000, 12


def case(seed: int, folders: list[list[Recording]]) -> Case:
    """The rate; then cues, guesses, and in dB: the noise, the total, the floor."""
    rng = np.random.default_rng(seed)
    rate = int(rng.choice(RATES))
    grid = grid_for(rate)
    made = transfer(rng, drawn_from(rng, folders), int(rng.choice(LENGTHS)) * grid.step, rate)
    levels = levels_of(made.samples, rate)
    scale = abs(made.noise).max() + 1e-9
    # A narrow band of noise scatters from step to step, and what is wanted is its mean.
    power = 10 ** (levels_of(made.noise / scale, rate).total.astype(float) / 10)
    narrow = np.minimum(12 / np.diff(grid.edges), 1)
    noise = 10 * np.log10(narrow * smooth(power, 8) + (1 - narrow) * power) + 20 * np.log10(scale)
    noise = np.maximum(noise, levels.floor - 50)
    return rate, tuple(each.astype(np.float16) for each in (*cues_of(levels, grid), noise, *levels[:2]))


def loss_of(network: Network, widths: Tensor, cues: Tensor, guesses: Tensor, *levels_db: Tensor) -> Tensor:
    """What a Wiener filter loses by the estimate, in dB; and the estimate's error where the noise can be heard."""
    out = network(cues)
    estimate_db = (out[..., 1:].softmax(dim=-1) * guesses).sum(dim=-1) + OFFSET_DB * out[..., 0]
    estimate, noise, total, floor = (10 ** (each.double() / 10) for each in (estimate_db, *levels_db))
    floor = torch.maximum(floor, noise)
    # A filter can take no more than there is. Noise under music stays whatever the estimate.
    excess = (
        torch.minimum(estimate, floor + 0.15 * (estimate - floor).clamp(max=total)) - noise
    ) ** 2 / floor
    unavoidable = noise * (0.1 + 0.6 * (1 - noise / torch.maximum(total, noise))) + 2e-6 * total
    lost = 10 * torch.log10(1 + (excess * widths).sum(dim=(1, 2)) / (unavoidable * widths).sum(dim=(1, 2)))
    error = estimate_db - levels_db[0]
    heard = (noise / floor).float()
    size = torch.nn.functional.smooth_l1_loss(error, 0 * error, reduction="none", beta=1.0)
    # Where nothing else sounds, too low a guess leaves blips, and too high a one does no harm.
    weight = 0.015 + torch.where(error < 0, 0.45 * heard, 0.1 + 0.1 * heard)
    return lost.mean() + (weight * size).mean()


def main() -> None:
    parser = parser_for(__doc__, "noise", cases=12000, steps=16000)
    parser.add_argument("--cache", type=Path, help="keep the cases in this file, for another run")
    given = parser.parse_args()
    if given.cache and given.cache.exists():
        cases = pickle.loads(given.cache.read_bytes())
    else:
        folders = [recordings_in(folder) for folder in given.folders]
        with ThreadPoolExecutor(2) as pool:
            cases = list(pool.map(lambda seed: case(seed, folders), range(given.cases)))
        if given.cache:
            given.cache.write_bytes(pickle.dumps(cases))
    drawn = batches(cases, CELLS_IN_A_BATCH, CASES_IN_A_BATCH)
    torch.manual_seed(0)
    cues, guesses = (each.shape[-1] for each in cases[0][1][:2])
    network = Network(cues, 1 + guesses, 32, STEPS, means=(0, 1))

    def loss_of_batch() -> Tensor:
        rate, columns = next(drawn)
        return loss_of(network, torch.from_numpy(np.diff(grid_for(rate).edges)), *columns)

    fit(network, loss_of_batch, given.steps)
    network.save(given.out)


if __name__ == "__main__":
    main()
