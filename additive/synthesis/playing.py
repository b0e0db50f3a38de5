"""Playing a whole model."""

from collections.abc import Iterator

import numpy as np

from ..model.arrays import Samples
from ..model.checks import InputError, check_choice, check_rate
from ..model.partials import Partials
from ..model.source import Source
from ..model.tracks import DEFAULT_RATE, Tracks
from . import bank
from .bandwidth import play_bandwidths
from .residual import play_noise, play_strokes

_MOST_SAMPLES_IN_MEMORY = 1 << 32


def rate_and_frames(tracks: Tracks, sample_rate: int | None) -> tuple[int, int]:
    rate = (tracks.sample_rate or DEFAULT_RATE) if sample_rate is None else check_rate(sample_rate)
    return rate, round(tracks.duration * rate)


def playable(tracks: Tracks, phase: str = "measured") -> Partials:
    free = check_choice("phase", phase, ("measured", "free")) == "free" or not tracks.has_phase
    return bank.with_free_phase(tracks.partials) if free else tracks.partials


def residual_between(tracks: Tracks, rate: int, start: int, stop: int) -> Samples:
    """The noise, the strokes and the bandwidths, shaped (stop - start, channels). The model's phases are playable."""
    residual = np.zeros((stop - start, tracks.channels), np.float32)
    if tracks.noise is not None:
        residual += play_noise(tracks.noise, tracks.coherence, rate, start, stop)
    if tracks.strokes is not None:
        residual += play_strokes(tracks.strokes, rate, start, stop)
    if tracks.bandwidths is not None:
        residual += play_bandwidths(tracks.partials, tracks.bandwidths, rate, start, stop)
    return residual


def _with_residual(blocks: Iterator[Samples], tracks: Tracks, rate: int) -> Iterator[Samples]:
    done = 0
    for block in blocks:
        yield block + residual_between(tracks, rate, done, done + len(block))
        done += len(block)


def stream(
    tracks: Tracks, sample_rate: int | None = None, phase: str = "measured", noise: bool = False
) -> Iterator[Samples]:
    rate, frames = rate_and_frames(tracks, sample_rate)
    tracks = tracks.with_partials(playable(tracks, phase))
    blocks = bank.stream(tracks.partials, rate, 0, frames)
    if not noise:
        return blocks
    if not tracks.has_noise:
        raise InputError("the model holds no noise envelope: analyse with noise=True")
    return _with_residual(blocks, tracks, rate)


class Played(Source):
    """A model's partials, and perhaps its noise, as a recording."""

    def __init__(self, tracks: Tracks, noise: bool = False) -> None:
        self._tracks = tracks.with_partials(playable(tracks))
        self._is_noisy = noise
        self.rate, self.frames = rate_and_frames(tracks, None)
        self.channels = tracks.channels
        self.flat = tracks.flat

    def _fetch(self, start: int, stop: int) -> Samples:
        played = bank.render(self._tracks.partials, self.rate, start, stop)
        if self._is_noisy:
            played += residual_between(self._tracks, self.rate, start, stop)
        return played


def gathered(tracks: Tracks, sample_rate: int | None, blocks: Iterator[Samples]) -> Samples:
    frames = rate_and_frames(tracks, sample_rate)[1]
    if frames * tracks.channels > _MOST_SAMPLES_IN_MEMORY:
        raise InputError(
            f"{tracks.duration:g} s is too long to play into memory: write it with `additive synth`"
        )
    samples = np.empty((frames, tracks.channels), np.float32)
    at = 0
    for block in blocks:
        samples[at : at + len(block)] = block
        at += len(block)
    return samples[:, 0] if tracks.flat else samples
