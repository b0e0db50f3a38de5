"""One stretch of a mix, divided among its notes. What none of them takes is the remainder, so the parts sum to the mix."""

from collections.abc import Sequence

import numpy as np

from ...model.arrays import Array, Gain, Mask, Planar, Samples
from ...model.notes import OF_THE_VOICE, STEP_SECONDS, Notes
from ...spectrum import stft
from ..notes.logspectrum import polarity_of
from ..voices.soloist import sings_alone
from . import lobes, masks
from .claims import Claims
from .comb import phrases_of_notes
from .masks import Staked, Voices
from .spectrogram import Spectrogram, is_speech
from .vocal_mask import vocal_in

_BOLDEST = 8.0  # the factor on the weight of a sound that must leave no trace
# Of a note's claim while it does not sound, against another note of its voice that does.
_RINGING_WEIGHT = 0.03
_NEAREST_WEIGHT = 1e-3  # that goes to the note nearest in time, which decides where none has a claim
_UNDRAWN = 0.012  # the share of a soloist's weight that is still in what its own mask leaves
_TINY = 1e-20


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
    overlaps = notes.end[members[:-1]] - notes.start[members[1:]]
    if notes.is_soloist[own].all() and (overlaps < STEP_SECONDS).all():
        return is_nearest
    time = mix.time[staked.rows.frame]
    is_sounding = (time >= notes.start[staked.note]) & (time <= notes.end[staked.note])
    claims = staked.claims.copy()
    claims[~is_sounding, :, lobes.PEAK : lobes.FLOOR + 1] *= _RINGING_WEIGHT
    theirs = staked.weights(mix, own & chosen, claims)
    whole = theirs + staked.weights(mix, own & ~chosen, claims)
    part = (theirs + _NEAREST_WEIGHT * is_nearest) / (whole + _NEAREST_WEIGHT)
    return np.pad(part, ((0, 0), (0, 0), (0, mix.spectra.shape[2] - part.shape[2])), "edge")


def _as_found(notes: Notes) -> Notes:
    """With moved notes back in their first voices. The masks would take a note that is unlike its voice from it."""
    like = np.arange(notes.curves.size)
    for number in np.unique(notes.moved_from[notes.moved_from > 0]):
        stayed = np.flatnonzero((notes.voice == number) & (notes.moved_from == 0))
        if len(stayed):
            like[notes.moved_from == number] = stayed[0]
    return notes._replace(**{name: getattr(notes, name)[like] for name in OF_THE_VOICE})


def _sung(samples: Samples, rate: int, origin: float, notes: Notes, is_guided: bool) -> Samples:
    """The soloists' whole sound, by their own mask."""
    own = notes.take(notes.is_soloist).in_order()
    return vocal_in(samples, rate, origin, phrases_of_notes(own, own.sung), is_guided)


def _shared_out(
    mix: Spectrogram, sung: Samples | None, notes: Notes, groups: Sequence[Mask], emphasis: list[float]
) -> list[Planar]:
    """`sung` is the soloists' sound, if they have been drawn out. The others share what that leaves."""
    staked = staked_on(mix, notes)
    voices = Voices(mix, notes, staked)
    weights = masks.weights_of(mix, voices)

    def weight_of(group: Mask) -> Array:
        total = np.zeros_like(weights[0])
        for own, weight in zip(voices.members, weights):
            if not group[own].any():
                continue
            total += weight if group[own].all() else weight * _part_of_voice(mix, notes, staked, own, group)
        return total

    is_drawn = notes.is_soloist & (sung is not None)
    drawn = 0 if sung is None else mix.frames.forward(stft.planar(sung))
    left = mix.spectra if sung is None else mix.spectra - drawn
    total = weights[-1] + weight_of(~is_drawn)
    all_drawn = weight_of(is_drawn) + _TINY if sung is not None else 1
    of_left = []  # each group's weight in what the soloists leave
    of_drawn = []  # and its spectra from their sound
    for group, factor in zip(groups, emphasis):
        plain = weight_of(group & ~is_drawn)
        solo = weight_of(group & is_drawn) if (group & is_drawn).any() else None
        extra = (factor - 1) * (plain if solo is None else plain + _UNDRAWN * solo)
        total += extra
        of_left.append(plain + extra)
        of_drawn.append(0 if solo is None else drawn * (solo / all_drawn))
    return [
        mix.frames.inverse(spectra + left * (weight / total)) if group.any() else 0 * mix.samples
        for group, weight, spectra in zip(groups, of_left, of_drawn)
    ]


def divided(
    samples: Samples,
    rate: int,
    origin: float,
    notes: Notes,
    groups: Sequence[Mask],
    boldness: Sequence[float] = (),
    is_guided: bool = False,
) -> list[Samples]:
    """The sound of each group of notes, in samples that begin at `origin` seconds.

    The estimate with the least error leaves some of a sound behind wherever it is in doubt. A boost hides that, and a
    mute or a new pitch lays it bare. So a group takes more of the doubtful cells as its `boldness` goes from 0 to 1.
    `is_guided` says that the user gave the pitch.
    """
    peak = float(abs(samples).max(initial=0))
    if not peak or not any(group.any() for group in groups):
        return [np.zeros(samples.shape) for _ in groups]
    scale = polarity_of(samples) * np.float64(peak)
    samples = samples / scale
    notes = _as_found(notes)
    sung = _sung(samples, rate, origin, notes, is_guided) if sings_alone(notes) else None
    if (
        sung is not None
        and len(groups) == 1
        and not any(boldness)
        and np.array_equal(groups[0], notes.is_soloist)
    ):
        return [sung * scale]
    mix = Spectrogram(stft.planar(samples), rate, origin, is_speech(notes))
    emphasis = [_BOLDEST**bold for bold in boldness or [0] * len(groups)]
    return [sound.T * scale for sound in _shared_out(mix, sung, notes, groups, emphasis)]
