"""Fit the weights that tell who plays each note, to the notes that the salience finds.

The network that reads a note's harmonics and the transformer over the notes are fitted together.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from scipy.optimize import linear_sum_assignment
from torch import Tensor, nn
from torch.nn import functional

from additive.model.arrays import Array, Indices
from additive.model.instruments import FAMILIES, KIND_OF_FAMILY, UNKNOWN, Instrument
from additive.model.notes import no_notes
from additive.separation.notes import timbre
from additive.separation.notes.timbre import Passages
from additive.separation.voices import attention
from additive.separation.voices.attention import (
    EMBEDDED,
    EMBEDDING,
    HEADS,
    LAYERS,
    LEAD,
    PLAYED_BY,
    REAL,
    SUMMED,
    SYMMETRIC,
    WIDTH,
    Outline,
)
from additive.separation.voices.grouping import into_voices
from additive.separation.voices.streams import weights_of

from . import heard
from .folder import Work, on_all_cores
from .network import Network, fit
from .players import pieces
from .players.sounds import SECONDS

STEPS = ((0, 1), (0, 2), (0, 4), (0, 1), (0, 8), (0, 2))  # of the timbre's network, all along time
_TIMBRE_WIDTH = 48
_FIT_STEPS = 11_000
_BATCH = 4
_MOST_NOTES = 120
_NOISE = 0.2  # added to the inputs, so that no single one is trusted
_TOLD = 0.35  # the share of the pieces whose line-up is given
_COUNTED = 0.1  # and whose number of players is
_CUT = 0.5  # the share that are cut in two, so that notes are compared whose contexts do not meet
_TONE = 0.25  # the spread of a random tone, in the units of the levels


class Case(NamedTuple):
    inputs: Array
    outline: Outline
    passages: Passages  # whose cues are bytes
    weight: Array
    player: Indices  # or -1
    families: Indices  # of the players
    soloists: int


def _two_layers(inputs: int, hidden: int, outputs: int) -> nn.Module:
    return nn.Sequential(nn.Linear(inputs, hidden), nn.ReLU(), nn.Linear(hidden, outputs))


def _normed(state: Tensor) -> Tensor:
    return functional.rms_norm(state, (WIDTH,), eps=1e-6)


def _layer() -> nn.ModuleDict:
    ask = nn.Linear(WIDTH, 3 * WIDTH)
    return nn.ModuleDict(
        {"ask": ask, "answer": nn.Linear(WIDTH, WIDTH), "think": _two_layers(WIDTH, 2 * WIDTH, WIDTH)}
    )


class Transformer(nn.Module):
    """The twin of `additive.separation.voices.attention`."""

    def __init__(self, inputs: int, relations: int) -> None:
        super().__init__()
        self.entry = nn.Linear(inputs, WIDTH)
        self.exit = nn.Linear(WIDTH, EMBEDDED.stop)
        self.biases = _two_layers(relations, 16, LAYERS * HEADS)
        self.layers = nn.ModuleList(_layer() for _ in range(LAYERS))
        self.pair = _two_layers(EMBEDDING + SUMMED + SYMMETRIC, 32, 1)
        self.biases[2].weight.data *= 8

    def forward(self, inputs: Tensor, outline: Outline, cut_seconds: float = -1.0) -> tuple[Tensor, Tensor]:
        """Each note's outputs, and the log odds that each pair has one player."""
        related = torch.from_numpy(attention.relations(outline, outline))
        is_early = outline.start < cut_seconds
        is_far = attention.gaps_between(outline, outline) > attention.CONTEXT_SECONDS
        is_far |= is_early[:, None] != is_early
        biases = self.biases(related).permute(2, 0, 1).contiguous() - 1e4 * torch.from_numpy(is_far)
        state = self.entry(inputs)
        for layer, bias in zip(self.layers, biases.split(HEADS)):
            asked = layer["ask"](_normed(state))
            queries, keys, values = asked.unflatten(1, (3, HEADS, -1)).permute(1, 2, 0, 3)
            weights = torch.baddbmm(bias, queries, keys.mT, alpha=(WIDTH // HEADS) ** -0.5).softmax(dim=2)
            state = state + layer["answer"]((weights @ values).transpose(0, 1).flatten(1))
            state = state + layer["think"](_normed(state))
        out = self.exit(_normed(state))
        ours = out[:, None, EMBEDDED]
        theirs = out[:, EMBEDDED]
        pairs = [(ours - theirs).square(), ours[..., :SUMMED] + theirs[:, :SUMMED], related[..., :SYMMETRIC]]
        return out, self.pair(torch.cat(pairs, dim=2))[..., 0]


def case(path: Path) -> Case:
    piece = pieces.load(path)
    found, passages, player = heard.listened(path)
    families = np.array([FAMILIES.index(each.family) for each in piece.players])
    outline = attention.outline_of(found)
    return Case(
        attention.inputs_of(found),
        outline,
        passages,
        weights_of(found.notes),
        player,
        families,
        piece.soloists,
    )


def _some_notes(made: Case, rng: np.random.Generator) -> Indices:
    """A run of them, of which a few are lost."""
    kept = np.flatnonzero(rng.random(len(made.player)) >= rng.choice([0, 0, 0.1]))
    count = min(len(kept), _MOST_NOTES if rng.random() < 0.9 else rng.integers(8, 50))
    return kept[rng.integers(len(kept) - count + 1) :][:count]


def _toned(cues: Array, key: Array, rng: np.random.Generator) -> Array:
    """As through another microphone: the levels at each frequency move alike in all the notes."""
    knots = np.linspace(5, 13, 12)
    tone = rng.normal(0, _TONE, len(knots))
    numbers = np.r_[1 : timbre.HARMONICS + 1, 1.5 : timbre.HARMONICS // 2 + 1]
    on_harmonics = np.interp(key[:, None] / 12 + np.log2(numbers), knots, tone)
    on_envelope = np.interp(np.log2(timbre.ENVELOPE_HZ), knots, tone)
    change = np.c_[on_harmonics, np.tile(on_envelope, (len(key), 1))] - on_harmonics[:, :2].mean(
        axis=1, keepdims=True
    )
    cues[..., : change.shape[1]] += change[:, None].astype(np.float32)
    return cues


def _told(made: Case, rng: np.random.Generator) -> list[Instrument]:
    chance = rng.random()
    if chance < _TOLD:
        return [
            Instrument((FAMILIES[family],)) if rng.random() < 0.93 else UNKNOWN for family in made.families
        ]
    return [UNKNOWN] * len(made.families) * (chance < _TOLD + _COUNTED)


class Fitted(nn.Module):
    def __init__(self, like: Case) -> None:
        super().__init__()
        inputs = like.inputs.shape[1] + timbre.SIZE + len(attention.line_up_of([]))
        self.timbre = Network(like.passages.cues.shape[2], timbre.SIZE, _TIMBRE_WIDTH, STEPS, means=(1,))
        self.transformer = Transformer(inputs, attention.relations(like.outline, like.outline).shape[2])
        self.family = nn.Linear(timbre.SIZE, len(FAMILIES))  # only so that a note's own sound is learnt early

    def timbres(self, made: Case, some: Indices, rng: np.random.Generator) -> Tensor:
        rows = np.flatnonzero(np.isin(made.passages.note, some))
        rows = np.resize(rows, -(-len(rows) // 16) * 16)  # few shapes, since PyTorch prepares each one anew
        note = made.passages.note[rows]
        cues = _toned(made.passages.cues[rows] * np.float32(1 / heard.SCALE), made.outline.key[note], rng)
        out = self.timbre.quickly(torch.from_numpy(cues)[None])[0]
        inside = torch.from_numpy(made.passages.is_inside[rows]).float()
        owned = torch.from_numpy(some[:, None] == note).float()
        return owned @ (out * inside[..., None]).sum(dim=1) / (owned @ inside.sum(dim=1, keepdim=True))

    def loss_of(self, made: Case, rng: np.random.Generator) -> Tensor:
        some = _some_notes(made, rng)
        timbres = self.timbres(made, some, rng)
        inputs = torch.cat([torch.from_numpy(made.inputs[some]), timbres], dim=1)
        # Some of the noise is the same for every note, as another room's would be.
        noise = rng.standard_normal(inputs.shape) + rng.standard_normal(inputs.shape[1])
        line_up = torch.from_numpy(attention.line_up_of(_told(made, rng))).expand(len(some), -1)
        inputs = torch.cat([inputs + _NOISE * torch.from_numpy(noise).float(), line_up], dim=1)
        outline = made.outline.take(some)
        out, same = self.transformer(inputs, outline, rng.uniform(0, SECONDS) if rng.random() < _CUT else -1)

        player = torch.from_numpy(made.player[some])
        weight = torch.from_numpy(made.weight[some] / made.weight[some].mean()).float()
        played = weight * (player >= 0)
        is_near = torch.from_numpy(attention.gaps_between(outline, outline) < 0.5)
        pairs = played[:, None] * played * (1 + 2 * is_near) * (1 - torch.eye(len(some)))
        family = torch.from_numpy(made.families[made.player[some]])
        entropy = functional.binary_cross_entropy_with_logits
        loss = entropy(same, (player[:, None] == player).float(), pairs / (pairs.mean() + 1e-9))
        loss += 0.4 * entropy(out[:, REAL], (player >= 0).float(), weight)
        loss += 0.25 * entropy(out[:, LEAD], (player < made.soloists).float(), played)
        for share, odds in ((0.25, out[:, PLAYED_BY]), (0.08, self.family(timbres))):
            loss += (
                share
                * (
                    played * functional.cross_entropy(odds, family, reduction="none", label_smoothing=0.03)
                ).mean()
            )
        return loss


def run(work: Work, out: Path) -> None:
    checkpoint = work.folder / "voices"
    if work.is_done(checkpoint, out):
        return
    cases = on_all_cores(case, [(path,) for path in work.seen + work.extra])
    cases = [made for made in cases if len(made.player) > 3 and len(made.families)]
    rng = np.random.default_rng(0)
    torch.manual_seed(0)
    fitted = Fitted(cases[0])

    def loss_of_batch() -> Tensor:
        return sum(fitted.loss_of(cases[n], rng) for n in rng.integers(len(cases), size=_BATCH)) / _BATCH

    fit(fitted, loss_of_batch, work.steps(_FIT_STEPS), 2e-3, checkpoint, rng)
    fitted.timbre.save(out.with_stem("timbre"))
    np.savez_compressed(
        out, **{name: table.half().numpy() for name, table in fitted.transformer.state_dict().items()}
    )


def _rightly_placed(path: Path, is_told: bool) -> tuple[float, float, float]:
    """By weight, the share of the notes that are in their player's voice; of the players whose kind is right; and
    whether the voices are as many as the players."""
    piece = pieces.load(path)
    found = heard.with_timbres(path)
    names = tuple(heard.NAME_OF_FAMILY[each.family] for each in piece.players)
    notes = into_voices(found, no_notes(1), names if is_told else None)
    table = np.zeros((len(names) + 1, max(notes.voice.max(initial=0), len(names)) + 1))
    np.add.at(table, (heard.players_of(notes, piece), notes.voice), weights_of(notes))
    table = table[:-1, 1:] / (table[:-1].sum(axis=1, keepdims=True) + 1e-9)
    players, voices = linear_sum_assignment(-table)
    kinds = dict(zip(notes.voice - 1, notes.kind))
    named = [kinds.get(voice) == KIND_OF_FAMILY[each.family] for each, voice in zip(piece.players, voices)]
    return table[players, voices].mean(), np.mean(named), len(kinds) == len(names)


def figures(work: Work) -> dict[str, float]:
    paths = [path for path in work.unseen if pieces.load(path).players]
    blind, told = (np.array([_rightly_placed(path, is_told) for path in paths]) for is_told in (False, True))
    genres = np.array([pieces.load(path).genre for path in paths])
    found = dict(zip(("notes right", "kinds right", "count right"), blind.mean(axis=0)))
    by_genre = {str(genre): blind[genres == genre, 0].mean() for genre in np.unique(genres)}
    return found | {"notes right when told": told[:, 0].mean()} | by_genre
