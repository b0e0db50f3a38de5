"""Pitch shift and time stretch: one operation, since both change how fast each phase runs."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..model.amounts import STEP_SECONDS, Warp
from ..model.arrays import Array, Gain, Hz, Seconds
from ..model.checks import MAX_HZ
from ..model.noise import Noise, noise_from_density
from ..model.notes import Notes
from ..model.partials import Partials, make_partials, wrap
from ..model.residual import Coherence, Strokes
from ..model.selections import Selection
from ..model.tracks import Tracks
from ..synthesis.cutting import insert, split_at
from ..synthesis.playing import playable
from .formants import formant_gains
from .levels import note_weights, weights
from .noisiness import steadied, with_noise_handed_over
from .phases import corrections, offsets_for

ATTACK_SECONDS = (-0.003, 0.008)  # around an attack, time runs at its own speed
_RECOVERY_SECONDS = 0.05
_MOST_CORRECTION = 0.4  # cycles; scaled past a half it would wrap. Halving a segment leaves an eighth of it
_SETTLED_SECONDS = 0.03  # nearer its ends a partial is less true, and its neighbours may be gone
_STRUCK_SECONDS = 0.002  # a partial is struck at an attack that lies so near,
_STRUCK_POWER = 0.05  # if it then has this share of its greatest power,
_UNSTRUCK_POWER = 0.16  # and had no more than this share of that at the point before
_ROOM_SHARE = 1 / 2.01  # of the gap to the next attack: under half, so that their knots stay in order
_PROBES = np.linspace(0.01, 1, 12)  # shares of that room at which the factor is read
_EVEN = 1.5  # the mean factor there against the least, past which an attack is stretched like anything else


class Timing(NamedTuple):
    """A stretch with its attacks kept as short as they were."""

    warp: Warp
    knots: Array
    delay: Array  # at the knots, against the plain stretch

    def moved(self, time: Seconds) -> Array:
        return self.warp.moved(time) + (np.interp(time, self.knots, self.delay) if len(self.knots) else 0)


def timing_of(warp: Warp, attacks: Seconds, duration: float) -> Timing:
    if warp.factor.equals(1) or not len(attacks):
        return Timing(warp, np.zeros(0), np.zeros(0))
    gaps = np.diff(attacks, prepend=-np.inf, append=duration)
    gaps[0] = attacks[0] or np.inf
    room = np.minimum(np.minimum(gaps[1:], gaps[:-1]) * _ROOM_SHARE, _RECOVERY_SECONDS)
    reach = room[:, None] * (-1, 1)
    factor = warp.mean_factor(*np.sort([attacks[:, None] + 0 * reach, attacks[:, None] + reach], axis=0))
    # In a squeeze, an attack may take only so much of its room that time still runs forward after it.
    held = abs(reach) / _RECOVERY_SECONDS * np.minimum(3 * factor, 1) * ATTACK_SECONDS
    probed_factors = [warp.factor.at(attacks[:, None] + share * reach) for share in _PROBES]
    slowest = np.min(probed_factors, axis=0)
    kept_factor = np.where(factor < _EVEN * slowest, slowest, 1)
    delay = held * (1 - kept_factor)
    knots = attacks[:, None] + np.c_[-room, held[:, 0], 0 * room, held[:, 1], room]
    delays = np.c_[0 * room, delay[:, 0], 0 * room, delay[:, 1], 0 * room]
    used = [0, 1, 3, 4] if warp.factor.constant else slice(None)  # then no bend lies at the attack itself
    return Timing(warp, knots[:, used].ravel(), delays[:, used].ravel())


def _divided(partials: Partials, timing: Timing, weight: Gain | None) -> tuple[Partials, Array]:
    """With the points that the warp needs in order to be followed, and how far each is shifted."""
    warp, before = timing.warp, partials
    changing = warp.keep_formants or not (warp.semitones.constant and warp.factor.constant)
    steps = (
        np.arange(partials.time.min() // STEP_SECONDS, partials.time.max() / STEP_SECONDS) * STEP_SECONDS
        if changing
        else ()
    )
    corners = () if warp.factor.constant else warp.factor.time
    partials = split_at(partials, np.unique(np.r_[steps, corners, timing.knots]))
    for _ in range(2):
        speed = warp.ratio(partials.time) * warp.factor.at(partials.time)
        would_wrap = abs(corrections(partials)) * speed > _MOST_CORRECTION
        rows = np.flatnonzero(would_wrap)
        partials = insert(partials, rows, (partials.time[rows] + partials.time[rows + 1]) / 2)
    if weight is None:
        return partials, np.ones(len(partials.time))
    span = np.ptp(before.time) + 1
    return partials, np.interp(
        partials.time + span * partials.owner, before.time + span * before.owner, weight
    )


def _anchors(partials: Partials, attacks: Seconds, weight: Gain) -> tuple[Array, Array]:
    """Where each partial's offset is set: at its attack or where a shift begins, to zero; else at its loudest."""
    power, owner = partials.power, partials.owner
    loudest = np.maximum.reduceat(power, partials.first)
    room = np.minimum(
        partials.time - partials.time[partials.first][owner],
        partials.time[partials.last][owner] - partials.time,
    )
    merit = power * np.minimum(room / _SETTLED_SECONDS, 1) ** 4
    anchor = np.minimum.reduceat(
        np.where(
            merit == np.maximum.reduceat(merit, partials.first)[owner], np.arange(len(power)), len(power)
        ),
        partials.first,
    )
    after = np.append(attacks, np.inf)[np.searchsorted(attacks, partials.time - _STRUCK_SECONDS)]
    is_at_attack = abs(after - partials.time) < _STRUCK_SECONDS
    struck = (
        is_at_attack
        & (power > _STRUCK_POWER * loudest[owner])
        & ((np.roll(power, 1) < _UNSTRUCK_POWER * power) | (partials.time == 0))
    )
    anchor[owner[struck]] = np.flatnonzero(struck)
    idle = weight[partials.first] == 0
    anchor[idle] = partials.first[idle]
    return anchor, np.where(idle | struck[anchor], 0.0, np.nan)


def _gained_cycles(partials: Partials, miss: Array, ratio: Array, time: Seconds) -> Array:
    """How many more cycles each segment runs through at its new frequencies and times."""
    steps = np.diff(partials.time)
    moved = np.diff(time)
    hz = partials.frequency
    before = (hz[1:] + hz[:-1]) / 2 * steps
    after = ((hz * ratio)[1:] + (hz * ratio)[:-1]) / 2 * moved
    speed = (ratio[1:] + ratio[:-1]) / 2 * np.divide(moved, steps, out=np.ones(len(steps)), where=steps > 0)
    return np.append(after - before + (speed - 1) * miss[:-1], 0)


def _detuning(partials: Partials, pulled: Array, time: Seconds) -> Hz:
    """At each point, the frequency that accounts for the cycles added to the segments on both sides."""
    seconds = np.diff(time, append=0)
    seconds[partials.last] = 0
    return (pulled + np.roll(pulled, 1)) / (seconds + np.roll(seconds, 1) + 1e-9)


def warped_partials(
    partials: Partials,
    timing: Timing,
    attacks: Seconds,
    weight: Gain | None = None,
    carried: Array | None = None,
) -> tuple[Partials, Array]:
    """The warped partials, and the phase offset with which each ends.

    `carried` holds the offsets with which they must begin, or NaN, for a sound that comes in parts.
    """
    if not partials.size:
        return partials, np.zeros(0)
    partials, weight = _divided(partials, timing, weight)
    ratio = timing.warp.ratio(partials.time) ** weight
    time = timing.moved(partials.time)
    anchor, fixed = _anchors(partials, attacks, weight)
    miss = corrections(partials)
    if carried is not None:
        known = ~np.isnan(carried)
        anchor[known], fixed[known] = partials.first[known], carried[known]
    offset, pulled = offsets_for(partials, _gained_cycles(partials, miss, ratio, time), miss, anchor, fixed)
    hz = (partials.frequency * ratio + _detuning(partials, pulled, time)).clip(0, MAX_HZ)
    amplitude = partials.amplitude
    if timing.warp.keep_formants:
        against_envelope = ratio / timing.warp.formant_ratio**weight
        is_shifted = partials.sum(abs(weight)) > 0
        amplitude = amplitude * formant_gains(partials, against_envelope, is_shifted)[:, None]
    turned = partials.phase + 2 * np.pi * offset[:, None]
    phase = np.where(offset[:, None] == 0, partials.phase, wrap(turned))
    return make_partials(partials.offsets, time, hz, amplitude, phase), offset[partials.last]


def _warped_noise(noise: Noise, timing: Timing, shifted: bool) -> Noise:
    """Its power stays as it was: spread over more Hz, its density falls."""
    noise = steadied(noise, timing.warp)
    level = noise.level
    if shifted:
        ratio = timing.warp.timbre_ratio(noise.time)[:, None]
        source = noise.frequency / ratio
        density = noise.density_at(noise.time.repeat(len(noise.frequency)), source.ravel()).T.reshape(
            level.shape
        )
        level = noise_from_density(
            noise.time, noise.frequency, density / ratio * (source <= noise.frequency[-1])
        ).level
    return Noise(timing.moved(noise.time).clip(0), noise.frequency, level)


def with_residual_warped(tracks: Tracks, timing: Timing, whole: bool = True) -> Tracks:
    """It belongs to no voice, so it is shifted only with the `whole` sound."""
    noise, coherence, strokes, warp = tracks.noise, tracks.coherence, tracks.strokes, timing.warp
    shifted = whole and (warp.formant_ratio != 1 if warp.keep_formants else not warp.semitones.equals(0))
    if noise is not None and coherence is not None:
        source = noise.frequency / warp.timbre_ratio(coherence.time)[:, None] ** shifted
        band = np.searchsorted((noise.frequency[1:] + noise.frequency[:-1]) / 2, source)
        coherence = Coherence(
            timing.moved(coherence.time), coherence.correlation[np.arange(len(band))[:, None], band]
        )
    if strokes is not None:
        strokes = Strokes(
            timing.moved(strokes.time),
            strokes.rate * warp.timbre_ratio(strokes.time) ** shifted,
            strokes.samples,
        )
    return replace(
        tracks, noise=noise and _warped_noise(noise, timing, shifted), coherence=coherence, strokes=strokes
    )


def _shifted_keys(notes: Notes, ratio: Array) -> Array:
    semitones = 12 * notes.curves.sum(np.log2(ratio)) / notes.curves.lengths
    return np.where(notes.key > 0, (notes.key + np.rint(semitones)).clip(1), 0)


def warped(tracks: Tracks, warp: Warp, where: Selection | None = None, shares: Array | None = None) -> Tracks:
    """`shares` holds each partial's share of a shift, in which the noise and the notes' curves have none."""
    if warp.neutral:
        return tracks
    tracks = with_noise_handed_over(tracks.with_partials(playable(tracks)), warp)
    weight = None
    if where is not None:
        tracks, weight = weights(tracks, where)
    if shares is not None:
        weight = shares[tracks.partials.owner] * (1 if weight is None else weight)
    timing = timing_of(warp, tracks.attacks, tracks.duration)
    notes = tracks.notes
    if notes is not None and shares is None:
        time = notes.curves.time
        ratio = warp.ratio(time) ** (1 if where is None else note_weights(notes, where))
        if warp.semitones.constant:
            notes = notes._replace(key=_shifted_keys(notes, ratio))
        notes = notes._replace(
            curves=notes.curves._replace(
                time=timing.moved(time), frequency=np.minimum(notes.curves.frequency * ratio, MAX_HZ)
            )
        )
    return replace(
        with_residual_warped(tracks, timing, weight is None),
        partials=warped_partials(tracks.partials, timing, tracks.attacks, weight)[0],
        duration=warp.duration,
        attacks=warp.moved(tracks.attacks),
        bandwidths=tracks.bandwidths
        and tracks.bandwidths._replace(time=timing.moved(tracks.bandwidths.time)),
        notes=notes,
    )
