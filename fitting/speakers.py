"""Fit the weights that tell whether two syllables are one person's, to the generated conversations."""

from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from additive.machine.network import dense_layers
from additive.model.arrays import Array
from additive.separation.voices import attention
from additive.separation.voices.streams import weights_of

from . import heard
from .folder import Work, on_all_cores
from .network import fit
from .players import pieces

_PAIRS = 2000  # from each piece
_BATCH = 2048
_HIDDEN = 16
_FIT_STEPS = 3000
_MOST_PIECES = 400
_NEAR_SECONDS = 0.5  # pairs within which are drawn three times as often
_NOISE = 0.15  # added to each cue: people vary more than these excerpts


def pairs_in(path: Path) -> Array | None:
    """Rows of cues, and last whether one person speaks both."""
    found = heard.with_timbres(path)
    player = heard.listened(path).player
    described = attention.described(found)
    spoken = np.flatnonzero((player >= 0) & described.is_spoken)
    if len(spoken) < 2:
        return None
    rows = np.dstack(
        [attention.speaker_cues(described, spoken, spoken), player[spoken, None] == player[spoken]]
    )
    weight = weights_of(found.notes)[spoken]
    outline = described.outline.take(spoken)
    is_near = attention.gaps_between(outline, outline) < _NEAR_SECONDS
    chances = np.outer(weight, weight) * (1 + 2 * is_near)
    np.fill_diagonal(chances, 0)
    drawn = np.random.default_rng(int(path.stem)).choice(
        chances.size, _PAIRS, p=chances.ravel() / chances.sum()
    )
    return rows.reshape(chances.size, -1)[drawn]


def _rows(paths: list[Path]) -> Array:
    talks = [(path,) for path in paths if pieces.load(path).genre == "talk"][:_MOST_PIECES]
    return np.concatenate([rows for rows in on_all_cores(pairs_in, talks) if rows is not None])


def run(work: Work, out: Path) -> None:
    checkpoint = work.folder / "speakers"
    if work.is_done(checkpoint, out):
        return
    rows = torch.from_numpy(_rows(work.seen)).float()
    rng = np.random.default_rng(0)
    torch.manual_seed(0)
    network = nn.Sequential(nn.Linear(rows.shape[1] - 1, _HIDDEN), nn.ReLU(), nn.Linear(_HIDDEN, 1))

    def loss_of_batch() -> Tensor:
        batch = rows[rng.integers(len(rows), size=_BATCH)]
        cues = batch[:, :-1] + _NOISE * torch.randn_like(batch[:, :-1])
        return functional.binary_cross_entropy_with_logits(network(cues)[:, 0], batch[:, -1])

    fit(network, loss_of_batch, work.steps(_FIT_STEPS), 1e-2, checkpoint, rng)
    np.savez(out, **{f"speakers.{name}": table.numpy() for name, table in network.state_dict().items()})


def figures(work: Work) -> dict[str, float]:
    rows = _rows(work.unseen)
    odds = dense_layers("speakers", "speakers", rows[:, :-1])[:, 0]
    return {"pairs right": np.mean((odds > 0) == rows[:, -1])}
