"""Fit the weights that give each harmonic its claim on a mix.

It needs no other weights: its notes are the true ones, with faults put in.
"""

from pathlib import Path
from typing import Any

import numba
import numpy as np
import torch
from torch import Tensor

from additive.machine.network import network as shipped
from additive.model.arrays import Array
from additive.separation.shares import claims, lobes
from additive.separation.shares.lobes import (
    CLAIM_SIZE,
    FIRST_HARMONICS,
    FLOOR,
    PEAK,
    SHIFT,
    TILT,
    WIDTH,
    Rows,
)

from . import heard
from .errors import Excerpt, error_db, excerpt_of
from .folder import Work, on_all_cores
from .heard import Voiced
from .network import Network, fit
from .players.sounds import SECONDS

STEPS = ((1, 0), (0, 1), (2, 0), (0, 2), (4, 0), (0, 1), (8, 0), (1, 0))
_WIDTH = 32
_FIT_STEPS = 9000
_BATCH = 2
_CROP_ROWS = 450  # about how many a crop holds
_ROWS_PER_SECOND = 31
_SECOND_ROUND = 0.65  # the share of the crops in which it is the one that is fitted


@numba.njit(fastmath=True, cache=True)
def _slopes(slope: Array, rows: Rows, claims: Array, owner: Array) -> Array:
    """The derivative of `lobes.add_claims`, from the slope at each weight, shaped (voices, sides, frames, bins)."""
    out = np.zeros_like(claims)
    for r in range(len(claims)):
        left, right = slope[owner[r], 0, rows.frame[r]], slope[owner[r], -1, rows.frame[r]]
        low = 0
        column = 0
        k = 1
        stereo = slope.shape[1] == 2
        while low < len(left):
            column += k >= FIRST_HARMONICS[column + 1] and column + 1 < rows.columns[r]
            claim = claims[r, column]
            usual = lobes.lobe_bins(rows, r, k)
            sums = out[r, column]
            high = min(int(lobes.harmonic_bin(rows, r, k + 0.5)) + 1, len(left))
            centre = lobes.harmonic_bin(rows, r, k) + claim[SHIFT] * usual
            narrow = 1 / (usual * claim[WIDTH])
            tilt, flat, peak, wide, shift, lean = claim[TILT], 0.0, 0.0, 0.0, 0.0, 0.0
            for b in range(low, high):
                x = (b - centre) * narrow
                inverse = 1 / (1 + x * x)
                both = left[b] / tilt + right[b] * tilt if stereo else left[b]
                flat = flat + both
                peak = peak + both * inverse**2
                wide = wide + both * inverse**3 * x * x
                shift = shift + both * inverse**3 * x
                lean += (right[b] - left[b] / tilt**2) * (claim[PEAK] * inverse**2 + claim[FLOOR])
            sums[PEAK] += peak
            sums[FLOOR] += flat
            sums[WIDTH] += 4 * claim[PEAK] / claim[WIDTH] * wide
            sums[SHIFT] += 4 * claim[PEAK] / claim[WIDTH] * shift
            sums[TILT] += lean * stereo
            low = high
            k = k + 1
    return out


class Weights(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, claims: Tensor, rows: Rows, owner: Array, shape: tuple[int, ...]) -> Tensor:
        out = np.zeros(shape, np.float32)
        context.given = (rows, claims.detach().numpy(), owner)
        for voice, weights in enumerate(out):
            lobes.add_claims(weights, rows, context.given[1], np.flatnonzero(owner == voice))
        return torch.from_numpy(out)

    @staticmethod
    def backward(context: Any, slope: Tensor) -> tuple[Tensor | None, ...]:
        return torch.from_numpy(_slopes(slope.contiguous().numpy(), *context.given)), None, None, None


def _crop(made: Voiced, rng: np.random.Generator) -> Excerpt:
    notes = made.notes
    rows_a_second = _ROWS_PER_SECOND * np.sum(notes.end - notes.start + 0.5) / SECONDS
    rows_a_second *= 1 + (notes.kind[0] == "speaker")
    return excerpt_of(made, float(np.clip(_CROP_ROWS / rows_a_second, 1.5, 5)), rng)


def _error_of(values: Tensor, staked: claims.Claims, crop: Excerpt) -> Tensor | None:
    """With each cell shared in proportion to these claims."""
    players = len(crop.stems) - 1
    bins = crop.mix.bins_under(claims.HEARD_HZ)
    owner = crop.player[staked.note] % (
        players + 1
    )  # the last is that of the voices that stand for no player
    weights = Weights.apply(values, staked.rows, owner, (players + 1, *crop.mix.spectra[..., :bins].shape))
    present = np.unique(owner[owner < players])
    if not len(present):
        return None
    return error_db(weights[present] / (1 + weights.sum(dim=0)), crop, present, np.arange(bins)).mean()


def loss_of(network: Network, made: Voiced, rng: np.random.Generator) -> Tensor | None:
    crop = _crop(made, rng)
    if not crop.notes.curves.size:
        return None

    def weigh(cues: Array) -> Tensor:
        return network.quickly(torch.from_numpy(cues)[None])[0]

    staked = claims.Claims(crop.mix, crop.notes)
    with torch.no_grad():
        earlier = staked.settled(lambda cues: weigh(cues).numpy(), int(rng.random() < _SECOND_ROUND))
    limits = torch.from_numpy(claims.LIMITS)
    values = (weigh(staked.cues(earlier)) * torch.from_numpy(claims.GAINS)).clamp(-limits, limits)
    values = torch.where(torch.from_numpy(claims.LOGARITHMIC), values.exp(), values)
    return _error_of(values.contiguous(), staked, crop)


def _cases(paths: list[Path]) -> list[Voiced]:
    return [
        made for made in on_all_cores(heard.as_played, [(path,) for path in paths]) if made.notes.curves.size
    ]


def run(work: Work, out: Path) -> None:
    checkpoint = work.folder / "claims"
    if work.is_done(checkpoint, out):
        return
    cases = _cases(work.with_stems)
    rng = np.random.default_rng(0)
    torch.manual_seed(0)
    probe = excerpt_of(cases[0], SECONDS - 1, rng)
    staked = claims.Claims(probe.mix, probe.notes)
    network = Network(staked.cues(staked.first_claims).shape[-1], CLAIM_SIZE, _WIDTH, STEPS, means=(1,))
    network.exit.bias.data[:] = torch.tensor([1.0, -0.5, 0, 0, 0])

    def loss_of_batch() -> Tensor:
        losses: list[Tensor] = []
        while len(losses) < _BATCH:
            if (loss := loss_of(network, cases[rng.integers(len(cases))], rng)) is not None:
                losses.append(loss)
        return sum(losses) / len(losses)

    fit(network, loss_of_batch, work.steps(_FIT_STEPS), 2.5e-3, checkpoint, rng)
    network.save(out)


def figures(work: Work) -> dict[str, float]:
    """The players' energy over their error, by the claims alone, after each round."""
    rng = np.random.default_rng(0)
    crops = [crop for made in _cases(work.unseen) if (crop := _crop(made, rng)).notes.curves.size]
    found = {}
    for rounds in range(1, claims.ROUNDS + 1):
        errors = []
        for crop in crops:
            staked = claims.Claims(crop.mix, crop.notes)
            errors.append(
                _error_of(torch.from_numpy(staked.settled(shipped("claims"), rounds)), staked, crop)
            )
        found[f"round {rounds} dB"] = -np.mean([error for error in errors if error is not None])
    return found
