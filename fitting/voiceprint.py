"""Fit the voiceprint by contrast: two stretches of one person must be liker than those of any other.

A person is one of the material's voices at some speed, with a tone of their own. In half of the batches all share
one microphone and room, so that the voice must tell them apart.
"""

import argparse
import pickle
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.signal
import soxr
import torch
from torch import Tensor
from torch.nn import functional

from additive.machine.network import WEIGHTS
from additive.model.arrays import Array, Hz, Power
from additive.separation import logspectrum, voiceprint

from .network import Network, fit
from .players.material import RATE, STEP, Recording
from .transfers import Generator, gain_of, humps

PEOPLE, POINTS, WIDTH = 32, 40, 64  # in a batch; in a stretch; of the network
_SPEEDS = 2 ** np.linspace(-0.3, 0.3, 13)
_LEAD_STEPS = 8  # before a stretch, whose reverb reaches into it
_TONES = 1000  # that are drawn once, and then paired
_SHARPNESS = 9.0  # log odds for a cosine of 1


class Take(NamedTuple):
    power: Power
    pitch: Hz
    voiced: Array


def take_of(person: Recording, speed: float) -> Take:
    samples = soxr.resample(person.samples, RATE * speed, logspectrum.RATE)
    power = voiceprint.power_of(samples[None])
    at = np.arange(len(power)) * logspectrum.STEP_SECONDS * speed * RATE / STEP
    pitch = speed * person.hz.take(np.rint(at).astype(int), mode="clip")
    voiced = np.flatnonzero(pitch)
    return Take(power, pitch, voiced[voiced >= _LEAD_STEPS])


@cache
def _tone_of(seed: int, bins: int) -> Array:
    """Random, in dB, with a deviation of up to about 1."""
    rng, hz = np.random.default_rng(seed), np.geomspace(20, logspectrum.RATE / 2, 200)
    tone_db = humps(rng, hz, 14, rng.uniform(0.2, 1)) + humps(rng, hz, 90, rng.uniform(0, 0.6))
    return np.interp(np.arange(bins) * voiceprint.BIN_HZ, hz, tone_db).astype(np.float32)


def _tone(rng: Generator, bins: int, db: float) -> Array:
    first, second = (_tone_of(int(seed), bins) for seed in rng.integers(_TONES, size=2))
    return gain_of((first - second) * db / 2**0.5) ** 2


class Room(NamedTuple):
    tone: Array
    noise: Array
    wet: float
    decay: float  # of the reverb's power in a step


def _room(rng: Generator, bins: int) -> Room:
    noise = _tone(rng, bins, 6) * np.arange(1, bins + 1) ** -rng.uniform(0, 1.5) * 10 ** rng.uniform(-7, -2.5)
    return Room(_tone(rng, bins, 5), noise, 10 ** rng.uniform(-3, -0.5), rng.uniform(0.2, 0.7))


def _stretch(rng: Generator, take: Take, room: Room, other: Take) -> Array:
    steps = take.voiced[rng.integers(len(take.voiced) - POINTS) :][:POINTS]
    first = steps[0] - _LEAD_STEPS
    power = take.power[first : steps[-1] + 1]
    power = power + room.wet * scipy.signal.lfilter([0, 1 - room.decay], [1, -room.decay], power, axis=0)
    power = power[steps - first] * room.tone * 10 ** rng.normal(0, 0.4)
    if rng.random() < 0.3:
        rival = other.power[rng.integers(len(other.power) - POINTS) :][:POINTS]
        power += rival * room.tone * 10 ** rng.uniform(-1, 0.4)
    power += room.noise * rng.standard_exponential(power.shape, np.float32)
    pitch = take.pitch[steps] * (1 + rng.normal(0, 0.003, POINTS))
    return voiceprint.cues_of(power, np.arange(POINTS), pitch)


def batch(rng: Generator, takes: list[Take]) -> Array:
    """Shaped (2 * PEOPLE, POINTS, 1, cues): two stretches of each."""
    bins, stretches = takes[0].power.shape[1], []
    shared = _room(rng, bins) if rng.random() < 0.5 else None
    for n in rng.choice(len(takes), PEOPLE, replace=False):
        room = shared._replace(tone=shared.tone * _tone(rng, bins, 2)) if shared else _room(rng, bins)
        stretches += [_stretch(rng, takes[n], room, takes[rng.integers(len(takes))]) for _ in range(2)]
    return np.array(stretches)[:, :, None]


def loss_of(network: Network, cues: Array) -> Tensor:
    prints = network(torch.from_numpy(cues))[:, :, 0]
    whole = functional.normalize(prints.mean(dim=1), dim=1)
    syllable = functional.normalize(prints[:, POINTS // 4 : POINTS // 2].mean(dim=1), dim=1)
    itself, partner = torch.eye(len(whole), dtype=torch.bool), torch.arange(len(whole)) ^ 1
    odds = [(_SHARPNESS * each @ whole.T).masked_fill(itself, -1e4) for each in (whole, syllable)]
    return sum(functional.cross_entropy(each, partner) for each in odds) / 2


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("material", type=Path, help="as fitting.players.material writes it")
    parser.add_argument("--steps", type=int, default=2500)
    parser.add_argument("--out", type=Path, default=WEIGHTS / "voiceprint.npz")
    given, rng = parser.parse_args(), np.random.default_rng(0)
    material = pickle.loads(given.material.read_bytes())
    people = {id(each): each for each in material.speakers + material.singers}.values()
    takes = [take_of(person, speed) for person in people for speed in _SPEEDS]
    torch.manual_seed(0)
    network = Network(batch(rng, takes).shape[-1], voiceprint.SIZE, WIDTH, 3 * [(1, 0)])
    fit(
        network,
        lambda: loss_of(network, batch(rng, takes)),
        given.steps,
        3e-3,
        lambda: network.save(given.out),
    )


if __name__ == "__main__":
    main()
