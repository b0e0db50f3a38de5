"""Fit the weights that tell clicks from music, to any folders of clean recordings with clicks added."""

import numpy as np
import soxr
import torch
from scipy.signal import lfilter
from torch import Tensor

from additive.model.arrays import Array
from additive.restoration.clicks import search as clicks
from sounds import instruments

from .network import Network, fit
from .recordings import parser_for, recordings_in
from .transfers import Generator, Recording, clicks_of, gain_of, hiss_of

SECONDS, RATES = 2.0, (44100, 44100, 44100, 48000, 22050, 32000)
HARM = 25.0  # what a repair of clean music costs, against what the repair of an equal click gains


def _synthesizer(rng: Generator, rate: int) -> Array:
    """A line of saws, pulses or plain tones, whose edges and gates are as abrupt as a cheap oscillator's."""
    time, beat = np.arange(int(SECONDS * rate)) / rate, rng.choice([0.12, 0.25, 0.5, 2.0])
    keys = rng.uniform(30, 80) + rng.integers(-5, 6, 20) * (rng.random() < 0.7)
    cycle = np.cumsum(440 * 2 ** ((keys[(time / beat).astype(int)] - 69) / 12)) / rate % 1
    wave = (
        cycle - 0.5,
        (cycle < rng.uniform(0.1, 0.5)) - 0.5,
        np.sin(2 * np.pi * cycle),
        abs(cycle - 0.5) - 0.25,
    )[rng.choice([0, 0, 1, 1, 2, 3])]
    pole = rng.choice([0, rng.uniform(0.3, 0.95)])
    envelope = np.exp(-(time % beat) * rng.choice([0, 0, 8])) * (
        time % beat < beat * rng.choice([1, 0.9, 0.5])
    )
    return lfilter([1 - pole], [1, -pole], wave) * envelope


def _pops(rng: Generator, frames: int, rate: int) -> Array:
    """A scratch's: loud, round or ringing, and perhaps with a thump."""
    out, time = np.zeros(frames), np.arange(int(0.06 * rate)) / rate
    for at in rng.integers(frames - len(time), size=rng.integers(1, 6)):
        width, ring = 10 ** rng.uniform(-3.8, -2.8), np.exp(-time / 10 ** rng.uniform(-3.5, -2.5))
        waves = (
            np.sin(np.pi * time / width) * (time < width),
            ring * np.sin(2 * np.pi * rng.uniform(300, 4000) * time + rng.choice([0, 1.5])),
            (time < width) * rng.standard_normal(len(time)) / 2,
        )
        thump = (
            rng.choice([0, 0.4])
            * np.exp(-time / rng.uniform(0.004, 0.015))
            * np.sin(2 * np.pi * rng.uniform(30, 150) * time)
        )
        out[at : at + len(time)] += (
            rng.choice([-1, 1]) * rng.uniform(2.5, 12) * (waves[rng.integers(3)] + thump)
        )
    return out


def _music(rng: Generator, folders: list[list[Recording]], rate: int) -> Array:
    if rng.random() < 0.12:
        return sum(_synthesizer(rng, rate) for _ in range(rng.choice([1, 1, 2, 3])))
    if rng.random() < 0.08:  # plucks and strokes in the open
        times = np.sort(rng.uniform(0.1, SECONDS, 6))
        plucks = instruments.piano(
            [(t, rng.uniform(0.1, 2), rng.integers(36, 84)) for t in times[::2]], SECONDS, rate=rate
        )
        return (
            plucks.samples
            + rng.uniform(0, 1) * instruments.drums(list(times[1::2]), SECONDS, rate=rate).samples
        )
    folder = folders[rng.integers(len(folders))]
    samples, own_rate = folder[rng.integers(len(folder))]
    speed = 2 ** rng.uniform(-0.4, 0.6)
    length = min(int(SECONDS * own_rate * speed), len(samples))
    start = rng.integers(len(samples) - length + 1)
    return soxr.resample(samples[start : start + length].astype(float), own_rate * speed, rate)


def case(seed: int, folders: list[list[Recording]]) -> tuple[Array, Array]:
    """Each candidate's cues, and what its repair gains: positive if it lessens the error."""
    rng = np.random.default_rng(seed)
    rate = int(rng.choice(RATES))
    music = _music(rng, folders, rate)
    music = music[: len(music) // 2 * 2] / (music.std() + 1e-6)
    music = music + gain_of(-rng.uniform(20, 60) - 40 * (rng.random() < 0.15)) * hiss_of(
        rng, len(music), rate, grain=False
    )
    if rng.random() < 0.1:  # clipping is another repair's to mend
        music = music.clip(*np.percentile(music, [rng.uniform(0, 8), rng.uniform(92, 99.9)]))
    added = clicks_of(rng, len(music), rate) * (rng.random() < 0.5) + _pops(rng, len(music), rate) * (
        rng.random() < 0.2
    )
    scale = abs(music + added).max()
    samples = (music + added) / scale
    found = clicks.candidates_in(samples, music / scale if rng.random() < 0.4 else samples, rate)
    if not len(found.start):
        return np.zeros((0, 0), np.float32), np.zeros(0)
    left, gains = added / scale, []
    for start, wave in zip(found.start, np.split(found.waves, np.cumsum(found.length)[:-1])):
        own = left[start : start + len(wave)]
        gains.append((own @ own - (own - wave) @ (own - wave)) * scale**2)
        # The first estimate of a round pop may be poor. It is still a pop, and the second estimate will be better.
        gains[-1] = max(gains[-1], 0.3 * scale**2 * (own @ own)) if own @ own > wave @ wave else gains[-1]
        own -= wave * (gains[-1] > 0)
    worth = np.array(gains) * np.where(added.any(), 1, HARM) / max(len(gains) / 300, 1)
    return clicks.cues_of(found, samples, rate), np.sign(worth) * (0.03 + np.minimum(abs(worth), 100) ** 0.5)


def main() -> None:
    given = parser_for(__doc__, "clicks", cases=2600, steps=8000).parse_args()
    folders = [recordings_in(folder) for folder in given.folders]
    cases = [made for seed in range(given.cases) if len((made := case(seed, folders))[1])]
    cues, worth = (torch.from_numpy(np.concatenate(column)).float() for column in zip(*cases))
    rng = np.random.default_rng(0)
    torch.manual_seed(0)
    network = Network(cues.shape[-1], 1, 32, [(1, 0)] * 3)  # on a grid of one row, these are plain layers

    def loss_of_batch() -> Tensor:
        rows = rng.integers(len(cues), size=2048)
        odds = network(cues[rows][None, None])[0, 0, :, 0]
        return (worth[rows].abs() * torch.nn.functional.softplus(-worth[rows].sign() * odds)).mean()

    fit(network, loss_of_batch, given.steps)
    network.save(given.out)


if __name__ == "__main__":
    main()
