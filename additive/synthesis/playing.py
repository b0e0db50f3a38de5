"""Playing a whole model."""

from collections.abc import Iterator

import numpy as np

from ..model.checks import Array, InputError, check_choice, check_rate
from ..model.tracks import DEFAULT_RATE, Tracks
from . import bank

_MOST_SAMPLES_IN_MEMORY = 1 << 32


def rate_and_frames(tracks: Tracks, sample_rate: int | None) -> tuple[int, int]:
    rate = (tracks.sample_rate or DEFAULT_RATE) if sample_rate is None else check_rate(sample_rate)
    return rate, round(tracks.duration * rate)


def stream(tracks: Tracks, sample_rate: int | None = None, phase: str = "measured") -> Iterator[Array]:
    rate, frames = rate_and_frames(tracks, sample_rate)
    free = check_choice("phase", phase, ("measured", "free")) == "free" or not tracks.has_phase
    return bank.stream(bank.with_free_phase(tracks.partials) if free else tracks.partials, rate, 0, frames)


def gathered(tracks: Tracks, sample_rate: int | None, blocks: Iterator[Array]) -> Array:
    frames = rate_and_frames(tracks, sample_rate)[1]
    if frames * tracks.channels > _MOST_SAMPLES_IN_MEMORY:
        raise InputError(
            f"{tracks.duration:g} s is too long to play into memory: write it with `additive synth`"
        )
    samples, at = np.empty((frames, tracks.channels), np.float32), 0
    for block in blocks:
        samples[at : at + len(block)] = block
        at += len(block)
    return samples[:, 0] if tracks.flat else samples
