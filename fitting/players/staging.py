"""From dry players to stems: each with its own tone and place, in one room."""

from typing import NamedTuple

import numpy as np
import scipy.fft
import soxr

from additive.model.arrays import Array

from ..transfers import Generator, gain_of, humps
from .playing import pick, wander
from .sounds import FRAMES, RATE, STEP, STEPS

_ROOM_FRAMES = 3 * RATE // 2
_SIZE = scipy.fft.next_fast_len(FRAMES + _ROOM_FRAMES, real=True)
_HZ = np.fft.rfftfreq(_SIZE, 1 / RATE).astype(np.float32)
_TONE_HZ = np.geomspace(20, RATE / 2, 200)
_TONE_OF_BIN = np.searchsorted(_TONE_HZ, _HZ).clip(0, len(_TONE_HZ) - 1)


class Stage(NamedTuple):
    channels: int
    wet_db: float  # of the reverb against the direct sound
    seconds: float  # in which it falls by 60 dB
    room: Array | None  # a measured response, if it is a real room
    spacing: float  # seconds between the channels, for a player at one side
    top_hz: float


def stage_for(rng: Generator, rooms: list[Array], close: bool) -> Stage:
    is_wet = rng.random() < (0.4 if close else 0.7)
    wet_db = rng.uniform(-22, -5) if close else rng.uniform(-18, 0)
    is_narrow = rng.random() < (0.3 if close else 0.15)
    return Stage(
        channels=1 + (rng.random() < (0.2 if close else 0.45)),
        wet_db=wet_db if is_wet else -np.inf,
        seconds=rng.uniform(0.2, 0.7 if close else 2.4),
        room=pick(rng, rooms) if rng.random() < 0.4 else None,
        spacing=rng.choice([0, rng.uniform(0, 0.0006)]),
        top_hz=rng.uniform(3400, 6000) if is_narrow else rng.choice([7800, RATE, RATE]),
    )


def _tail(rng: Generator, stage: Stage) -> Array:
    """One channel of reverb with unit energy. A made one starts with single echoes, and its top dies first."""
    time = np.arange(_ROOM_FRAMES, dtype=np.float32) / RATE
    if stage.room is not None:
        heard = stage.room[abs(stage.room).argmax() :]
        # Another speed stands for another place in the room.
        tail = np.resize(
            soxr.resample(np.r_[heard, 0 * time], RATE * rng.uniform(0.9, 1.1), RATE, "LQ"), len(time)
        )
        tail = tail * gain_of(-20 * time / stage.seconds)
    else:
        noise = rng.standard_normal(len(time), np.float32)
        noise *= 1 + (rng.random(len(time)) < 0.002) * 12 * np.exp(-time / 0.04)
        dull = np.convolve(noise, np.hanning(rng.integers(8, 24)), "same")
        fall_db = -60 * time / stage.seconds
        tail = dull / dull.std() * gain_of(fall_db) + rng.uniform(0.2, 1) * noise * gain_of(1.8 * fall_db)
    tail *= time > rng.uniform(0.003, 0.02)
    return (tail / np.sqrt(np.square(tail).sum())).astype(np.float32)


def staged(rng: Generator, dry: Array, pan: float, stage: Stage, echo: bool = False) -> Array:
    """Shaped (channels, FRAMES), from one channel or two."""
    tone_db = humps(rng, _TONE_HZ, 14, rng.uniform(1, 5)) + humps(rng, _TONE_HZ, 90, rng.uniform(0, 3))
    tone = gain_of(tone_db) * (stage.top_hz > _TONE_HZ)
    dry = np.atleast_2d(dry).astype(np.float32)
    if stage.channels == 1:
        dry = dry.mean(axis=0, keepdims=True)
    responses = np.zeros((stage.channels, _ROOM_FRAMES), np.float32)
    wet = gain_of(stage.wet_db + rng.normal(0, 1.5))
    delay = int(rng.uniform(0.08, 0.4) * RATE)
    for response, side in zip(responses, (-1, 1)):
        if wet:
            response += wet * _tail(rng, stage)
        response[round(RATE * stage.spacing * (1 - side * pan) / 2)] += np.sqrt(1 + side * pan)
        response[delay + 40 * side] += echo * rng.uniform(0.1, 0.35)
    spectra = scipy.fft.rfft(dry, _SIZE) * tone[_TONE_OF_BIN] * scipy.fft.rfft(responses, _SIZE)
    return scipy.fft.irfft(spectra, _SIZE)[:, :FRAMES]


def doubled(rng: Generator, samples: Array) -> Array:
    """Two channels, with a wavering copy in each, as a chorus or a second take gives."""
    at = np.arange(FRAMES)
    copies = []
    for _ in range(2):
        delay = RATE * (0.02 + rng.uniform(0.001, 0.004) * wander(rng, STEPS + 1, 40))
        copies.append(np.interp(at - np.interp(at / STEP, np.arange(STEPS + 1), delay), at, samples))
    return samples + rng.uniform(0.25, 0.7) * np.array(copies)


def noise_for(rng: Generator, stage: Stage) -> Array:
    """Shaped (channels, FRAMES), with unit power."""
    hz = np.fft.rfftfreq(FRAMES, 1 / RATE).astype(np.float32)
    tilt = (hz / 1000 + 0.03) ** np.float32(-rng.uniform(0, 0.9)) * (hz < stage.top_hz)
    white = rng.standard_normal((stage.channels, 2 * len(hz)), np.float32).view(np.complex64)
    noise = scipy.fft.irfft(white * tilt)
    return noise / noise.std()
