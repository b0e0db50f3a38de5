"""Fit the network that says what a person's voice sounds like, to conversations whose syllables are known.

Each syllable should lie nearer to the mean of its own talker's other syllables than to any other talker's
(prototypical networks, Snell et al. 2017).
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from additive.machine.network import dense_layers
from additive.model.arrays import Array, Indices
from additive.model.notes import STEP_SECONDS
from additive.separation.notes import logspectrum, voiceprint
from additive.separation.notes.tracking import curves_of
from additive.separation.notes.voiceprint import MOST_HEED, SIZE, SYLLABLE_SECONDS

from . import folder
from .folder import Work, on_all_cores
from .network import fit
from .players import material, playing, staging
from .players.sounds import RATE, STEPS, STEPS_PER_SECOND, Material, Played
from .transfers import Generator, gain_of

_CONVERSATIONS = 8000
_HELD_OUT = 300
_TALKERS = 3  # in a conversation, of whom two at most speak at once
_AMONG = 12  # talkers, from whom those with the likest pitch are drawn
_ONE_MICROPHONE = 0.5  # the share of the conversations in which all have the same tone and room
_AT_ONCE = 0.5
_FIT_STEPS = 6000
_BATCH = 12
_HIDDEN = 192
_NOISE = 0.08  # added to each cue
_APART_SECONDS = 0.4  # within which syllables are left out of each other's means
_LEAST_STEPS = 6  # of a syllable


class Conversation(NamedTuple):
    cues: Array  # float16 (points, cues)
    syllable: Indices  # of each point
    talker: Indices  # of each syllable
    middle: Array  # its time in seconds
    weight: Array


def _speaking(rng: Generator, known: Material) -> list[Played]:
    """People of about one pitch. A change of speed makes another person of each."""
    spoken = [each for each in known.performances if each.family == "spoken"]
    drawn = {spoken[n].source: spoken[n] for n in rng.integers(len(spoken), size=_AMONG)}
    first = next(iter(drawn.values()))
    people = sorted(drawn.values(), key=lambda each: abs(np.log(each.usual_hz / first.usual_hz)))[:_TALKERS]
    changes = np.cumsum(rng.uniform(1, 2.5, 20)) * STEPS_PER_SECOND
    turn = np.searchsorted(changes, np.arange(STEPS)) % len(people)
    at_once = rng.random() < _AT_ONCE
    speeds = 2 ** (rng.uniform(-0.25, 0.12) + rng.normal(0, 0.04, len(people)))
    return [
        playing.performed(rng, person, speed, (turn != number) if at_once else (turn == number))
        for number, (person, speed) in enumerate(zip(people, speeds))
    ]


def _mixed(rng: Generator, talkers: list[Played], rooms: list[Array]) -> Array:
    stage = staging.stage_for(rng, rooms, close=True)._replace(channels=1)
    levels = gain_of(rng.normal(0, 2.5, len(talkers)))
    dry = [level * each.samples / (each.samples.std() + 1e-9) for level, each in zip(levels, talkers)]
    microphones = [sum(dry)] if rng.random() < _ONE_MICROPHONE else dry
    mix = sum(staging.staged(rng, samples, 0.0, stage) for samples in microphones)
    return mix + staging.noise_for(rng, stage) * gain_of(rng.uniform(-70, -20))


def conversation(seed: int, known: Material) -> Conversation:
    rng = np.random.default_rng(seed)
    talkers = _speaking(rng, known)
    sound = logspectrum.narrowed(_mixed(rng, talkers, known.rooms).T, RATE)
    pieces = []
    talker = []
    for number, each in enumerate(talkers):
        for note in each.notes:
            steps = np.arange(note.first % 2, len(note.hz), 2)  # those on which the spectrum is read
            if len(note.hz) >= _LEAST_STEPS:
                pieces.append(
                    ((note.first + steps) * STEP_SECONDS, note.hz[steps] * 2 ** rng.normal(0, 0.004))
                )
                talker.append(number)
    curves = curves_of(pieces)
    return Conversation(
        voiceprint.cues_of(sound, curves).astype(np.float16),
        curves.owner,
        np.array(talker),
        curves.time[curves.first] + curves.duration / 2,
        np.minimum(curves.duration, SYLLABLE_SECONDS).astype(np.float32),
    )


def _conversations(work: Work, held_out: bool) -> list[Conversation]:
    def generated() -> list[Conversation]:
        known = material.side_of(material.trusted(folder.read(work.folder / "material")), held_out)
        seeds = range(_HELD_OUT) if held_out else range(_HELD_OUT, _HELD_OUT + work.steps(_CONVERSATIONS))
        return on_all_cores(conversation, [(seed, known) for seed in seeds])

    made = folder.kept(work.folder / f"conversations-{'unseen' if held_out else 'seen'}", generated)
    return [each for each in made if len(np.unique(each.talker)) > 1]


def _odds(out: Tensor, made: Conversation, kept: float, rng: Generator) -> Tensor:
    """Shaped (syllables, talkers), from the network's outputs. The talkers' means rest on this share of the syllables."""
    heed = out[:, SIZE:].clamp(-MOST_HEED, MOST_HEED).exp()
    weighed = torch.cat([heed * out[:, :SIZE], heed], dim=1)
    sums = torch.zeros(len(made.talker), SIZE + 1).index_add(0, torch.from_numpy(made.syllable), weighed)
    prints = sums[:, :SIZE] / sums[:, SIZE:]
    is_apart = abs(made.middle[:, None] - made.middle) > _APART_SECONDS
    is_theirs = np.arange(_TALKERS)[:, None] == made.talker
    counted = made.weight * np.where(rng.random(len(made.talker)) < kept, 1, np.float32(1e-3))
    members = torch.from_numpy(is_apart[:, None] * is_theirs * counted).float()
    totals = members.sum(dim=2)
    means = members @ prints / (totals[..., None] + 1e-9)
    distances = (prints[:, None] - means).square().sum(dim=2)
    return -distances


def run(work: Work, out: Path) -> None:
    checkpoint = work.folder / "voiceprints"
    if work.is_done(checkpoint, out):
        return
    cases = _conversations(work, held_out=False)
    rng = np.random.default_rng(0)
    torch.manual_seed(0)
    inner = nn.Sequential(nn.Linear(cases[0].cues.shape[1], _HIDDEN), nn.ReLU(), nn.Linear(_HIDDEN, _HIDDEN))
    network = nn.ModuleDict({"points": nn.Sequential(inner, nn.ReLU(), nn.Linear(_HIDDEN, SIZE + 1))})

    def loss_of(made: Conversation) -> Tensor:
        cues = torch.from_numpy(made.cues).float()
        outputs = network["points"](cues + _NOISE * torch.randn_like(cues))
        odds = _odds(outputs, made, rng.choice([0.2, 0.5, 1]), rng)
        losses = functional.cross_entropy(odds, torch.from_numpy(made.talker), reduction="none")
        return losses @ torch.from_numpy(made.weight / made.weight.sum())

    def loss_of_batch() -> Tensor:
        return sum(loss_of(cases[n]) for n in rng.integers(len(cases), size=_BATCH)) / _BATCH

    fit(network, loss_of_batch, work.steps(_FIT_STEPS), 4e-3, checkpoint, rng)
    np.savez_compressed(out, **{name: table.half().numpy() for name, table in network.state_dict().items()})


def figures(work: Work) -> dict[str, float]:
    rng = np.random.default_rng(0)
    shares = []
    for made in _conversations(work, held_out=True):
        outputs = dense_layers("voiceprints", "points", made.cues.astype(np.float32))
        nearest = _odds(torch.from_numpy(outputs), made, 1, rng).argmax(dim=1).numpy()
        shares.append(np.average(nearest == made.talker, weights=made.weight))
    return {"syllables nearest to their talker": float(np.mean(shares))}
