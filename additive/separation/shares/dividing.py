"""One stretch of a mix, divided among its notes. What none of them takes is the remainder, so the parts sum to the mix."""

from collections.abc import Sequence

import numpy as np

from ...model.arrays import Array, Gain, Mask, Samples
from ...model.notes import Notes
from ...spectrum import stft
from ..notes.logspectrum import polarity_of
from . import lobes, masks
from .claims import Claims
from .masks import Staked, Voices
from .spectrogram import Spectrogram, is_speech

_BOLDEST = 8.0  # the factor on the weight of a sound that must leave no trace
_RINGING_WEIGHT = (
    0.03  # of a note's claim while it does not sound, against another note of its voice that does
)
_NEAREST_WEIGHT = 1e-3  # that goes to the note nearest in time, which decides where none has a claim


def staked_on(mix: Spectrogram, notes: Notes) -> Staked:
    pitched = np.flatnonzero(notes.is_pitched)
    if not len(pitched):
        return Staked(lobes.no_rows(), pitched, np.zeros((0, lobes.COLUMNS, lobes.CLAIM_SIZE), np.float32))
    claims = Claims(mix, notes.take(pitched))
    return Staked(claims.rows, pitched[claims.note], claims.settled())


def _part_of_voice(mix: Spectrogram, notes: Notes, staked: Staked, own: Mask, chosen: Mask) -> Gain:
    """How much of a voice's sound in each cell is that of some of its notes."""
    members = np.flatnonzero(own)[np.argsort(notes.start[own], kind="stable")]
    is_nearest = chosen[members[notes.take(members).nearest(mix.time)]].astype(np.float32)[:, None]
    time = mix.time[staked.rows.frame]
    is_sounding = (time >= notes.start[staked.note]) & (time <= notes.end[staked.note])
    claims = staked.claims.copy()
    claims[~is_sounding, :, lobes.PEAK : lobes.FLOOR + 1] *= _RINGING_WEIGHT
    theirs = staked.weights(mix, own & chosen, claims)
    whole = theirs + staked.weights(mix, own & ~chosen, claims)
    part = (theirs + _NEAREST_WEIGHT * is_nearest) / (whole + _NEAREST_WEIGHT)
    return np.pad(part, ((0, 0), (0, 0), (0, mix.spectra.shape[2] - part.shape[2])), "edge")


def divided(
    samples: Samples,
    rate: int,
    origin: float,
    notes: Notes,
    groups: Sequence[Mask],
    boldness: Sequence[float] = (),
) -> list[Samples]:
    """The sound of each group of notes, in samples that begin at `origin` seconds.

    The estimate with the least error leaves some of a sound behind wherever it is in doubt. A boost hides that, and a
    mute or a new pitch lays it bare. So a group takes more of the doubtful cells as its `boldness` goes from 0 to 1.
    """
    scale = float(abs(samples).max(initial=0))
    if not scale or not any(group.any() for group in groups):
        return [np.zeros(samples.shape) for _ in groups]
    signs = polarity_of(samples)
    mix = Spectrogram(stft.planar(samples * (signs / np.float64(scale))), rate, origin, is_speech(notes))
    staked = staked_on(mix, notes)
    voices = Voices(mix, notes, staked)
    weights = masks.weights_of(mix, voices)

    def weight_of(group: Mask) -> Array:
        total = np.zeros_like(weights[0])
        for own, weight in zip(voices.members, weights):
            if group[own].any():
                total += (
                    weight if group[own].all() else weight * _part_of_voice(mix, notes, staked, own, group)
                )
        return total

    total = sum(weights[1:], weights[0].copy())
    emphasis = [_BOLDEST**bold for bold in boldness or [0] * len(groups)]
    for group, factor in zip(groups, emphasis):
        if factor > 1:
            total += (factor - 1) * weight_of(group)
    sounds = []
    for group, factor in zip(groups, emphasis):
        shared = (
            mix.frames.inverse(mix.spectra * (weight_of(group) / total)) if group.any() else 0 * mix.samples
        )
        sounds.append(shared.T * (signs * np.float64(scale * factor)))
    return sounds
