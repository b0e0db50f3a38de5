"""Fit the weights that find every pitch in a mix, and describe what plays it."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from additive.model.arrays import Array
from additive.model.instruments import FAMILIES
from additive.separation.notes import logspectrum, salience
from additive.separation.notes.salience import DRUMS, FAMILY, KEYS, ONSET, PAN, PER_KEY, TIMBRE, TRAITS
from additive.spectrum.smoothing import smooth

from .folder import Work, on_all_cores
from .network import Network, fit
from .players import pieces
from .players.sounds import RATE, STEP, Note

STEPS = ((1, 0), (0, 1), (2, 0), (0, 12), (4, 0), (0, 19), (8, 0), (0, 7), (16, 0), (0, 12), (1, 0), (0, 1))
WIDTH = 48
_FIT_STEPS = 14_000
_CROP = 56  # steps
_PIECES = 3  # in a batch, with two crops of each
_SCALE = 32  # of the maps, which are kept as bytes
_COMPARED_CELLS = 160  # of a piece, whose timbres are compared
_LABEL_COLUMNS = 1.14  # over which a pitch's label falls to 1/e
_DRUMMING_STEPS = 70  # over which drums count as playing
_AUDIBLE = 0.01  # the drums' share of the power, from which they do


class Case(NamedTuple):
    maps: Array
    pitched: Array  # (steps, columns)
    onset: Array  # (steps, keys)
    weight: Array  # (steps, keys): a note that is buried in the mix matters little
    drums: Array  # (steps, 2)
    player: Array  # (steps, keys): the loudest there, or -1
    families: Array
    pans: Array


def _at_steps(note: Note) -> tuple[Array, Array, Array]:
    """The salience's steps that a note has, with its column and its level at each."""
    steps = np.arange((note.first + 1) // 2, (note.first + len(note.hz) + 1) // 2)
    points = 2 * steps - note.first
    return steps, salience.column_of(note.hz[points]), note.level[points]


def _drum_labels(piece: pieces.Piece, mix: Array, steps: int) -> Array:
    power = np.square(mix).mean(axis=0).reshape(-1, STEP).mean(axis=1)
    own, whole = (np.resize(smooth(each, 4, 2), steps) for each in (piece.drum_power, power))
    is_drumming = smooth(own, _DRUMMING_STEPS) > _AUDIBLE * smooth(whole, _DRUMMING_STEPS)
    return np.c_[np.sqrt(own / (whole + 1e-12)).clip(0, 1), is_drumming]


def case(path: Path) -> Case:
    piece = pieces.load(path)
    mix = piece.mix
    maps = salience.maps_of(logspectrum.narrowed(mix.T, RATE).samples)
    pitched = np.zeros((len(maps), KEYS * PER_KEY), np.float32)
    onset, loudest = np.zeros((2, len(maps), KEYS))
    player = np.full((len(maps), KEYS), -1, np.int8)
    for number, each in enumerate(piece.players):
        for note in each.notes:
            steps, column, level = _at_steps(note)
            if not len(steps):
                continue
            distance = (np.arange(KEYS * PER_KEY) - column[:, None]).astype(np.float32) / _LABEL_COLUMNS
            pitched[steps] = np.maximum(pitched[steps], np.exp(-np.square(distance).clip(0, 30)))
            keys = ((column + 0.5) // PER_KEY).astype(int).clip(0, KEYS - 1)
            louder = level > loudest[steps, keys]
            player[steps[louder], keys[louder]] = number
            loudest[steps[louder], keys[louder]] = level[louder]
            if np.isfinite(note.key):
                onset[max(steps[0] - 1, 0) : steps[0] + 2, round(np.median(keys[:6]))] = 1
    weight = np.where(player >= 0, (0.15 + 2.5 * loudest / mix.std()).clip(0, 1.6), 1)
    return Case(
        np.rint(maps * _SCALE).clip(-127, 127).astype(np.int8),
        pitched.astype(np.float16),
        onset.astype(np.int8),
        weight.astype(np.float16),
        _drum_labels(piece, mix, len(maps)),
        player,
        np.array([FAMILIES.index(each.family) for each in piece.players]),
        np.array([each.pan for each in piece.players], np.float32),
    )


def _traits_loss(
    traits: Tensor, player: Array, weight: Tensor, made: Case, rng: np.random.Generator
) -> Tensor:
    """Over the cells of one piece in which a note sounds: its player's pan and family, and which cells share a player."""
    cells = np.flatnonzero(player.ravel() >= 0)
    if not len(cells):
        return traits.sum() * 0
    cells = rng.choice(cells, _COMPARED_CELLS)
    traits = traits.flatten(0, 2)[cells]
    who = player.ravel()[cells]
    weight = weight.flatten()[cells]
    pan = functional.smooth_l1_loss(
        traits[:, PAN], torch.from_numpy(made.pans[who]), beta=0.2, reduction="none"
    )
    family = functional.cross_entropy(
        traits[:, FAMILY], torch.from_numpy(made.families[who]), reduction="none"
    )
    distance = (traits[:, None, TIMBRE] - traits[:, TIMBRE]).square().sum(dim=2)
    same = torch.from_numpy(who[:, None] == who).float()
    alike = functional.binary_cross_entropy_with_logits(2 - distance, same, weight[:, None] * weight)
    return (weight * (3 * pan + 1.5 * family)).mean() + 3 * alike


def _loss_of(network: Network, chosen: list[Case], rng: np.random.Generator) -> Tensor:
    crops = [
        [each[at : at + _CROP] for each in made[:6]]
        for made in chosen
        for at in rng.integers(len(made.maps) - _CROP, size=2)
    ]
    maps, *targets, player = (np.stack(column) for column in zip(*crops))
    pitched, onset, weight, drums = (torch.from_numpy(each).float() for each in targets)
    cues = salience.stacked(maps.reshape(-1, *maps.shape[2:]) * np.float32(1 / _SCALE))
    out = network.quickly(torch.from_numpy(cues).unflatten(0, (-1, _CROP)))
    entropy = functional.binary_cross_entropy_with_logits
    loss = (
        KEYS * PER_KEY * entropy(out[..., :PER_KEY].flatten(2), pitched, weight.repeat_interleave(PER_KEY, 2))
    )
    loss += 2 * KEYS * entropy(out[..., ONSET], onset, weight)
    loss += 2 * entropy(out[..., DRUMS].mean(dim=2), drums)
    for made, traits, who, heed in zip(
        chosen, out[..., TRAITS].split(2), np.split(player, len(chosen)), weight.split(2)
    ):
        loss += _traits_loss(traits, who, heed, made, rng) / len(chosen)
    return loss


def run(work: Work, out: Path) -> None:
    checkpoint = work.folder / "salience"
    if work.is_done(checkpoint, out):
        return
    cases = on_all_cores(case, [(path,) for path in work.seen])
    rng = np.random.default_rng(0)
    torch.manual_seed(0)
    network = Network(
        salience.stacked(cases[0].maps[:1]).shape[-1], salience.OUTPUTS, WIDTH, STEPS, means=(1,)
    )
    network.exit.bias.data[: ONSET + 1] = -3.5

    def loss_of_batch() -> Tensor:
        return _loss_of(network, [cases[n] for n in rng.integers(len(cases), size=_PIECES)], rng)

    fit(network, loss_of_batch, work.steps(_FIT_STEPS), checkpoint=checkpoint, rng=rng)
    network.save(out)


def figures(work: Work) -> dict[str, float]:
    """The F-measure of the keys that sound at each step; and how often the drums are rightly heard or not."""
    found = true = hits = 0
    drums = []
    for path in work.unseen:
        made = case(path)
        heard = salience.salience_of(logspectrum.narrowed(pieces.load(path).mix.T, RATE).samples)
        is_found, is_true = (
            each.reshape(-1, KEYS, PER_KEY).any(axis=2) for each in (heard.odds > -0.5, made.pitched > 0.5)
        )
        found += is_found.sum()
        true += is_true.sum()
        hits += np.sum(is_found & is_true)
        drums.append(np.mean((heard.drumming > 0) == made.drums[:, 1]))
    return {"pitch F": 2 * hits / (found + true), "drums right": np.mean(drums)}
