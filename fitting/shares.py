"""Fit the weights that share a mix out among its notes, to generated pieces.

It takes two runs. The first needs no other weights: its notes are the true ones, with faults put in. The second
goes on from there with the notes that the product finds, blind or told the score.
"""

import argparse
from pathlib import Path
from typing import Any, NamedTuple

import numba
import numpy as np
import torch
from torch import Tensor

from additive.machine.network import WEIGHTS
from additive.model.arrays import Array
from additive.model.notes import Notes
from additive.separation.shares import claims as shares
from additive.separation.shares import lobes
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
from .network import Network, fit
from .players import pieces
from .players.material import RATE
from .players.scores import SECONDS

STEPS = ((1, 0), (0, 1), (2, 0), (0, 2), (4, 0), (0, 1), (8, 0), (1, 0))
CROP_ROWS, MOST_SECONDS = 450, 5.0  # about how many rows a crop holds; and how long it may be
_LEAST_ERROR = 0.01  # against a voice's energy: nothing is gained past 20 dB
_FAINT_WEIGHT = 0.25  # of a second error, in which faint cells count more, as they do to the ear


class Case(NamedTuple):
    path: Path
    notes: Notes
    player_of: Array  # for each voice from 0: the player whose stem it should be, or -1


@numba.njit(fastmath=True, cache=True)
def _slopes(slope: Array, rows: Rows, claims: Array, owner: Array) -> Array:
    """The derivative of `lobes.add_claims`, from the slope at each weight, shaped (voices, sides, frames, bins)."""
    out = np.zeros_like(claims)
    for r in range(len(claims)):
        left, right = slope[owner[r], 0, rows.frame[r]], slope[owner[r], -1, rows.frame[r]]
        low, column, k, stereo = 0, 0, 1, slope.shape[1] == 2
        while low < len(left):
            column += k >= FIRST_HARMONICS[column + 1] and column + 1 < rows.columns[r]
            claim, usual, sums = claims[r, column], lobes.lobe_bins(rows, r, k), out[r, column]
            high = min(int(lobes.harmonic_bin(rows, r, k + 0.5)) + 1, len(left))
            centre, narrow = lobes.harmonic_bin(rows, r, k) + claim[SHIFT] * usual, 1 / (usual * claim[WIDTH])
            tilt, flat, peak, wide, shift, lean = claim[TILT], 0.0, 0.0, 0.0, 0.0, 0.0
            for b in range(low, high):
                x = (b - centre) * narrow
                inverse = 1 / (1 + x * x)
                both = left[b] / tilt + right[b] * tilt if stereo else left[b]
                flat, peak = flat + both, peak + both * inverse**2
                wide, shift = wide + both * inverse**3 * x * x, shift + both * inverse**3 * x
                lean += (right[b] - left[b] / tilt**2) * (claim[PEAK] * inverse**2 + claim[FLOOR])
            sums[PEAK] += peak
            sums[FLOOR] += flat
            sums[WIDTH] += 4 * claim[PEAK] / claim[WIDTH] * wide
            sums[SHIFT] += 4 * claim[PEAK] / claim[WIDTH] * shift
            sums[TILT] += lean * stereo
            low, k = high, k + 1
    return out


class Weights(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, claims: Tensor, rows: Rows, owner: Array, shape: tuple[int, ...]) -> Tensor:
        out, context.given = np.zeros(shape, np.float32), (rows, claims.detach().numpy(), owner)
        for voice, weights in enumerate(out):
            lobes.add_claims(weights, rows, context.given[1], np.flatnonzero(owner == voice))
        return torch.from_numpy(out)

    @staticmethod
    def backward(context: Any, slope: Tensor) -> tuple[Tensor | None, ...]:
        return torch.from_numpy(_slopes(slope.contiguous().numpy(), *context.given)), None, None, None


def loss_of(network: Network, made: Case, rng: np.random.Generator) -> Tensor | None:
    """The mean over the voices of their error against their energy, in dB."""
    speech = 2 if (made.notes.kind == "speaker").mean() > 0.5 else 1
    rows_a_second = speech * 31 * (made.notes.end - made.notes.start + 0.6).sum() / SECONDS
    seconds = float(np.clip(CROP_ROWS / (rows_a_second + 1), 1.5, MOST_SECONDS))
    start = rng.integers(int((SECONDS - seconds) * RATE))
    notes = made.notes.take(
        (made.notes.end > start / RATE - 0.3) & (made.notes.start < start / RATE + seconds)
    )
    if not notes.curves.size:
        return None
    stems = np.load(made.path.with_suffix(".npy"), mmap_mode="r")[
        ..., start : start + int(seconds * RATE)
    ].astype(np.float32)
    mix = shares.Shares(stems.sum(axis=0), RATE, start / RATE, notes)
    with torch.no_grad():
        claims = mix.claims(
            lambda cues: network(torch.from_numpy(cues)[None])[0].numpy(), int(rng.random() < 0.7)
        )
    values = network(torch.from_numpy(mix.cues(claims))[None])[0] * torch.from_numpy(shares.GAINS)
    values = values.clamp(-torch.from_numpy(shares.LIMITS), torch.from_numpy(shares.LIMITS))
    claims = torch.where(torch.from_numpy(shares.LOGARITHMIC), values.exp(), values).contiguous()
    # The last of the weights is that of the voices that stand for no player.
    players, bins = len(stems) - 1, int(shares.HEARD_HZ / RATE * mix.frames.size)
    spectra, owner = mix.spectra[..., :bins], made.player_of[notes.voice][mix.note] % (players + 1)
    weights = Weights.apply(claims, mix.rows, owner, (players + 1, *spectra.shape))
    present = np.unique(owner[owner < players])
    if not len(present):
        return None
    share = (weights[present] / (1 + weights.sum(dim=0))).flatten(1)
    truth = np.stack([mix.frames.forward(stems[player])[..., :bins] for player in present])
    power, common, energy = (
        torch.from_numpy(np.ascontiguousarray(each.real)).flatten(-3)
        for each in (spectra * spectra.conj(), truth * spectra.conj(), truth * truth.conj())
    )
    error = energy + share * (share * power - 2 * common)
    faint = (power + 1e-4 * power.mean()) ** -0.6
    return sum(
        weight
        * 10
        * torch.log10((error @ cells) / (energy @ cells + 0.03 * power @ cells) + _LEAST_ERROR).mean()
        for weight, cells in ((1, torch.ones_like(power)), (_FAINT_WEIGHT, faint))
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pieces", type=Path, help="as fitting.players.pieces writes them")
    parser.add_argument("--after", type=Path, help="the first run's weights")
    parser.add_argument("--count", type=int, default=2400, help="of pieces")
    parser.add_argument("--steps", type=int, default=6000)
    parser.add_argument("--batch", type=int, default=2)
    parser.add_argument("--out", type=Path, default=WEIGHTS / "shares.npz")
    given, rng = parser.parse_args(), np.random.default_rng(0)
    listen = heard.as_found if given.after else heard.as_played
    cases = [Case(path, *listen(path, rng)) for path in pieces.pieces_in(given.pieces)[: given.count]]
    torch.manual_seed(0)
    probe = shares.Shares(pieces.load(cases[0].path).mix, RATE, 0.0, cases[0].notes)
    network = Network(probe.cues(probe.first_claims).shape[-1], CLAIM_SIZE, 32, STEPS, means=(1,))
    network.exit.bias.data[:] = torch.tensor([1.0, -0.5, 0, 0, 0])
    if given.after:
        network.load(given.after)

    def loss_of_batch() -> Tensor:
        losses: list[Tensor] = []
        while len(losses) < given.batch:
            if (loss := loss_of(network, cases[rng.integers(len(cases))], rng)) is not None:
                losses.append(loss)
        return sum(losses) / len(losses)

    fit(
        network,
        loss_of_batch,
        given.steps,
        1.5e-3 if given.after else 2.5e-3,
        lambda: network.save(given.out),
    )


if __name__ == "__main__":
    main()
