"""Fit the weights that tell clicks from music: to real drums, guitars, singers and talkers, with clicks added."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile as sf
import soxr
import torch
from scipy.signal import butter, firwin, lfilter
from torch import Tensor

from additive.machine.network import network as shipped
from additive.model.arrays import Array
from additive.restoration.clicks.candidates import Candidates, candidates_in
from additive.restoration.clicks.cues import cues_of
from sounds import instruments

from .folder import Work, kept, on_all_cores
from .network import Network, fit
from .players.material import HELD_OUT
from .players.playing import pick
from .transfers import Generator, Recording, clicks_of, gain_of, hiss_of

STEPS = ((1, 0), (0, 1), (1, 0), (1, 0))  # along the first axis there is one row, so those layers are plain
_RATES = (44100, 44100, 44100, 48000, 22050, 32000, 11025)
_SECONDS = (0.5, 1.5, 3.0, 3.0, 6.0)
_CASES = 9000
_FIT_STEPS = 9000
_BATCH = 8
_HARM = 40.0  # what a repair of clean music costs, against what the repair of an equal click gains
_FOLDERS = ("drums", "played/*guitar", "played/*bass", "played/*", "notes/*", "speech")


class Case(NamedTuple):
    cues: Array
    worth: Array  # of repairing each candidate: positive if that lessens the error


def _recordings(material: Path, held_out: bool) -> dict[str, list[Recording]]:
    found: dict[str, list[Recording]] = {}
    for pattern in _FOLDERS:
        paths = sorted(material.glob(f"{pattern}/*.opus"))[:: 4 if pattern == "speech" else 1]
        is_out = [path.relative_to(material).with_suffix("").as_posix() in HELD_OUT for path in paths]
        chosen = [path for path, out in zip(paths, is_out) if out == held_out]
        found[pattern] = [sf.read(path, 60 * 48_000, dtype="float32") for path in chosen]
    return {pattern: own for pattern, own in found.items() if own}


def _synthesizer(rng: Generator, rate: int, seconds: float) -> Array:
    """A line of saws, pulses or plain tones, whose edges and gates are as abrupt as a cheap oscillator's."""
    time = np.arange(int(seconds * rate)) / rate
    beat = rng.choice([0.12, 0.25, 0.5, 2.0])
    keys = rng.uniform(30, 80) + rng.integers(-5, 6, 80) * (rng.random() < 0.7)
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
    out = np.zeros(frames)
    time = np.arange(int(0.2 * rate)) / rate
    places = rng.integers(frames - len(time), size=rng.choice([1, 1, 2, 3, 5, 12]))
    recurs = rng.random() < 0.3  # as a scratch does, with each turn
    if recurs:
        period = int(rate * 10 ** rng.uniform(-0.9, 0.25))
        places = np.arange(places[0] % period, frames - len(time), period)
    seed = rng.integers(1 << 32)
    for at in places:
        rng = np.random.default_rng(seed) if recurs else rng
        width = 10 ** rng.uniform(-3.8, -2.8)
        ring = np.exp(-time / 10 ** rng.uniform(-3.5, -2.5))
        waves = (
            np.sin(np.pi * time / width) * (time < width),
            ring * np.sin(2 * np.pi * rng.uniform(300, 4000) * time + rng.choice([0, 1.5])),
            (time < width) * rng.standard_normal(len(time)) / 2,
            np.exp(-time / width),
            np.exp(-time / width) * rng.standard_normal(len(time)) / 2,
        )
        fall = np.exp(-time / 10 ** rng.uniform(-2.3, -1.3))
        swing = np.sin(2 * np.pi * rng.uniform(25, 150) * time + rng.choice([0, 0, 1.5]))
        thump = (rng.random() < 0.4) * rng.uniform(0.2, 0.7) * fall * swing
        size = rng.choice([-1, 1]) * rng.uniform(2.5, 12)
        out[at : at + len(time)] += size * (pick(rng, waves) + thump)
    return out


def _band_limited(samples: Array, share: float) -> Array:
    """To this share of its band, by a steep filter that rings."""
    taps = firwin(127, share)
    return np.convolve(samples, taps, "same")


def _excerpt(rng: Generator, recordings: list[Recording], rate: int, frames: int) -> Array:
    """With unit power. Faster, its attacks are as sharp as they were before the material was encoded."""
    samples, own_rate = pick(rng, recordings)
    speed = 2 ** rng.uniform(-0.3, 0.7)
    length = int(frames * own_rate * speed / rate) + 100
    taken = samples.take(rng.integers(len(samples)) + np.arange(length), mode="wrap")
    excerpt = soxr.resample(taken, own_rate * speed, rate, "MQ")[:frames].astype(float)
    return excerpt / (excerpt.std() + 1e-6)


def _produced(rng: Generator, samples: Array, rate: int) -> Array:
    """As a studio might have it: brighter, distorted, or through an amplifier."""
    if rng.random() < 0.4:
        samples = samples + 10 ** rng.uniform(0, 1) * np.diff(samples, prepend=0)
    if rng.random() < 0.3:
        samples = np.tanh(10 ** rng.uniform(-0.8, 1) * samples / samples.std())
        if rng.random() < 0.5:
            samples = lfilter(*butter(2, min(rng.uniform(3000, 9000), 0.45 * rate), fs=rate), samples)
    return samples / (samples.std() + 1e-6)


def _music(rng: Generator, recordings: dict[str, list[Recording]], rate: int, seconds: float) -> Array:
    frames = int(seconds * rate)
    if rng.random() < 0.1:
        return sum(_synthesizer(rng, rate, seconds) for _ in range(rng.choice([1, 1, 2, 3])))
    if rng.random() < 0.06:  # plucks and strokes in the open
        times = np.sort(rng.uniform(0.1, seconds, 6))
        plucks = instruments.piano(
            [(t, rng.uniform(0.1, 2), rng.integers(36, 84)) for t in times[::2]], seconds, rate=rate
        )
        return (
            plucks.samples + rng.random() * instruments.drums(list(times[1::2]), seconds, rate=rate).samples
        )
    folders = [pick(rng, list(recordings)) for _ in range(rng.choice([1, 1, 2, 3]))]
    folders += ["drums"] * rng.choice([0, 0, 0, 1, 2])
    parts = [_produced(rng, _excerpt(rng, recordings[name], rate, frames), rate) for name in folders]
    return sum(part * gain_of(rng.normal(0, 6)) for part in parts)


def _gains(found: Candidates, added: Array) -> Array:
    """By how much each repair lessens the squared error."""
    left = added.copy()
    gains = []
    for start, wave in zip(found.start, np.split(found.waves, np.cumsum(found.length)[:-1])):
        own = left[start : start + len(wave)]
        gain = own @ own - (own - wave) @ (own - wave)
        # The first estimate of a round pop may be poor. It is still a pop, and the second estimate will be better.
        gains.append(max(gain, 0.3 * own @ own) if own @ own > wave @ wave else gain)
        own -= wave * (gains[-1] > 0)
    return np.array(gains)


def case(seed: int, recordings: dict[str, list[Recording]]) -> Case | None:
    rng = np.random.default_rng(seed)
    rate = int(rng.choice(_RATES))
    music = _music(rng, recordings, rate, rng.choice(_SECONDS))
    music = music[: len(music) // 2 * 2] / (music.std() + 1e-6)
    hiss_db = -rng.uniform(20, 60) - 30 * (rng.random() < 0.3)
    music = music + gain_of(hiss_db) * hiss_of(rng, len(music), rate, grain=False)
    if rng.random() < 0.1:  # clipping is another repair's to mend
        music = music.clip(*np.percentile(music, [rng.uniform(0, 8), rng.uniform(92, 99.9)]))
    added = np.zeros(len(music))
    if rng.random() < 0.35:
        added += clicks_of(rng, len(music), rate)
    if rng.random() < 0.27:
        added += _pops(rng, len(music), rate)
    if rng.random() < 0.35:  # as after a converter's filter, a resampler or an encoder
        added = _band_limited(added, rng.uniform(0.6, 0.98))
    scale = abs(music + added).max()
    samples = (music + added) / scale
    found = candidates_in(samples, music / scale if rng.random() < 0.4 else samples, rate)
    if not len(found.start):
        return None
    worth = (
        _gains(found, added / scale)
        * scale**2
        * (1 if added.any() else _HARM)
        / max(len(found.start) / 300, 1)
    )
    return Case(
        cues_of(found, samples, rate).astype(np.float16),
        np.sign(worth) * (0.03 + np.minimum(abs(worth), 400) ** 0.5),
    )


def _cases(work: Work, seeds: range, held_out: bool) -> list[Case]:
    recordings = _recordings(work.material, held_out)
    return [made for made in on_all_cores(case, [(seed, recordings) for seed in seeds]) if made]


def run(work: Work, out: Path) -> None:
    checkpoint = work.folder / "clicks"
    if work.is_done(checkpoint, out):
        return
    cases = kept(
        work.folder / "clicks-cases", lambda: _cases(work, range(work.steps(_CASES)), held_out=False)
    )
    rng = np.random.default_rng(0)
    torch.manual_seed(0)
    network = Network(cases[0].cues.shape[1], 1, 48, STEPS, means=(1,))

    def loss_of(made: Case) -> Tensor:
        first = rng.integers(max(len(made.worth) - 600, 0) + 1)
        cues, worth = (torch.from_numpy(each[first : first + 600]).float() for each in made)
        odds = network(cues[None, None])[0, 0, :, 0]
        return (worth.abs() * torch.nn.functional.softplus(-worth.sign() * odds)).sum() / 300

    def loss_of_batch() -> Tensor:
        return sum(loss_of(cases[n]) for n in rng.integers(len(cases), size=_BATCH)) / _BATCH

    fit(network, loss_of_batch, work.steps(_FIT_STEPS), checkpoint=checkpoint, rng=rng)
    network.save(out)


def figures(work: Work) -> dict[str, float]:
    """The share of what there was to gain that is gained; and of the clean excerpts, that are left wholly alone."""
    cases = _cases(work, range(1_000_000, 1_000_000 + work.steps(_CASES) // 20), held_out=True)
    repaired = [made.worth[shipped("clicks")(made.cues[None])[0, :, 0] > 0] for made in cases]
    possible = sum(made.worth.clip(0).sum() for made in cases)
    is_untouched = [not len(own) for own, made in zip(repaired, cases) if made.worth.max() < 0]
    return {
        "gained": sum(own.clip(0).sum() for own in repaired) / possible,
        "clean left alone": np.mean(is_untouched),
    }
