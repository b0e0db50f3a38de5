"""A sound between two others (Tellman, Haken and Holloway 1995).

1. The two are lined up in time at their attacks, their ends and, if they have equally many, their notes.
2. Harmonics are paired by number. Other strong partials are paired by optimal assignment.
3. Each pair's frequency and level are interpolated on logarithmic scales. A partial without a partner
   fades, and moves with the pitch. The noise is interpolated in dB.
4. Where the two have little in common, that loses level. A gain puts the level back on the line between theirs, in dB.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..model.amounts import Curve
from ..model.arrays import Array, Gain, Mask, Seconds
from ..model.checks import MAX_HZ
from ..model.noise import Noise, noise_from_density
from ..model.notes import STEP_SECONDS
from ..model.partials import Partials, concatenate, make_partials
from ..model.residual import Coherence
from ..model.tracks import Tracks
from ..synthesis.bank import with_free_phase
from ..synthesis.playing import rate_and_frames, stream
from .montage import correlation_at, joined_strokes, with_channels

_STEP_SECONDS = 0.005
_AUDIBLE = 0.01  # power against the peak's, at which a sound has begun
_HARMONIC_SHARE = 0.7  # of a model's energy in its lead's harmonics, for it to count as pitched
_MOST_AT_ONCE = 1.4  # notes of that lead, on average
_MOST_PAIRS = 80  # of other partials
_PAIRED_SECONDS = 0.08  # that those must last
_PAIRED_DB = -55.0  # and reach, against the loudest
_FURTHEST_OCTAVES = 1.0  # between partners, once the shift that they all share is taken out
_FLOOR = 1e-3  # amplitude against the loudest: a logarithmic scale must end somewhere
_COHERENCE_STEPS = 40
_LEVEL_NODES = 7  # amounts at which the level of a changing morph is measured
_MOST_GAIN_DB = 30.0
_SILENT_DB = -200.0
_TINY_HZ = 1e-3  # so that 0 Hz has a logarithm


class _Side(NamedTuple):
    tracks: Tracks
    time: Seconds  # its own seconds at each step of the morph
    share: Gain  # its weight at each step


def _lead(tracks: Tracks) -> Mask:
    """A mask of the harmonics of voice 1."""
    if tracks.notes is None or tracks.harmonic is None:
        return np.zeros(tracks.partials.size, bool)
    return (tracks.voice_of == 1) & (tracks.harmonic > 0)


def is_pitched(tracks: Tracks) -> bool:
    """Whether it is mostly the harmonics of one note at a time. A bell, like a chord, is several."""
    energy = tracks.partials.energy
    if tracks.notes is None or energy[_lead(tracks)].sum() <= _HARMONIC_SHARE * energy.sum():
        return False
    time = tracks.notes.curves.take(tracks.notes.voice == 1).time
    sounding_steps = np.unique(np.rint(time / STEP_SECONDS))
    return len(time) < _MOST_AT_ONCE * len(sounding_steps)


def _attack(tracks: Tracks) -> float:
    partials = tracks.partials
    heard = partials.time[partials.power > _AUDIBLE * partials.power.max(initial=0)]
    return float(np.clip(heard.min(initial=tracks.duration), 0, tracks.duration / 2))


def _clock(a: Tracks, b: Tracks, amount: Curve, pitched: bool) -> tuple[Array, _Side, _Side]:
    """The morph's own seconds at each step, and those of each side."""
    marks = [np.array([0, _attack(each), each.duration]) for each in (a, b)]
    if pitched and a.notes and b.notes:
        starts = [notes.start[notes.voice == 1][1:] for notes in (a.notes, b.notes)]
        if len(starts[0]) == len(starts[1]):
            marks = [np.sort(np.r_[own, more.clip(own[1], own[2])]) for own, more in zip(marks, starts)]
    longer = np.r_[0, np.cumsum(np.maximum(*map(np.diff, marks)))]
    steps = np.unique(np.r_[np.arange(0, longer[-1], _STEP_SECONDS), longer])
    first, second = (np.interp(steps, longer, own) for own in marks)
    share = amount.at(first)
    middle = (share[1:] + share[:-1]) / 2
    time = np.r_[0, np.cumsum((1 - middle) * np.diff(first) + middle * np.diff(second))]
    return time, _Side(a, first, 1 - share), _Side(b, second, share)


def _curves(side: _Side, members: Array) -> tuple[Array, Array]:
    """These partials as one: its log frequency, held where it is silent, and its amplitudes, at each step."""
    partials = side.tracks.partials
    amplitude = np.zeros((len(side.time), side.tracks.channels))
    moment = np.zeros(len(side.time))
    for rows in (slice(*partials.offsets[p : p + 2]) for p in members):
        time = partials.time[rows]
        steps = slice(np.searchsorted(side.time, time[0]), np.searchsorted(side.time, time[-1], "right"))
        own = np.stack(
            [np.interp(side.time[steps], time, column) for column in partials.amplitude[rows].T], axis=1
        )
        amplitude[steps] += own
        moment[steps] += own.sum(axis=1) * np.log(
            np.interp(side.time[steps], time, partials.frequency[rows]) + _TINY_HZ
        )
    heard = np.flatnonzero(amplitude.any(axis=1))
    if not len(heard):
        return np.full(len(moment), np.nan), amplitude
    return np.interp(np.arange(len(moment)), heard, moment[heard] / amplitude[heard].sum(axis=1)), amplitude


def _pitch(side: _Side) -> Array:
    """The log of the lead's pitch at each step."""
    assert side.tracks.notes is not None
    curves = side.tracks.notes.curves.take(side.tracks.notes.voice == 1)
    order = np.argsort(curves.time)
    return np.interp(side.time, curves.time[order], np.log(curves.frequency[order] + _TINY_HZ))


def _assigned(a: _Side, b: _Side) -> tuple[list[tuple[Array, Array]], float]:
    """Pairs of strong partials, and the log of the ratio of frequencies that they share."""
    from scipy.optimize import linear_sum_assignment

    facts = []
    for side in (a, b):
        partials = side.tracks.partials
        level = partials.level_db - partials.level_db.max(initial=-np.inf)
        strong = np.flatnonzero((partials.duration > _PAIRED_SECONDS) & (level > _PAIRED_DB))
        strong = strong[np.argsort(-partials.energy[strong])[:_MOST_PAIRS]]
        born, dies = (
            np.searchsorted(side.time, partials.time[rows[strong]])
            for rows in (partials.first, partials.last)
        )
        facts.append(
            (
                strong,
                np.log(partials.mean_frequency[strong] + _TINY_HZ),
                np.sqrt(partials.energy[strong]) + 1e-30,
                born,
                dies,
            )
        )
    (ours, our_hz, our_weight, *our_life), (theirs, their_hz, their_weight, *their_life) = facts
    if not len(ours) or not len(theirs):
        return [], 0.0
    shift = float(np.average(their_hz, weights=their_weight) - np.average(our_hz, weights=our_weight))
    together = np.minimum.outer(our_life[1], their_life[1]) - np.maximum.outer(our_life[0], their_life[0])
    octaves_apart = np.subtract.outer(our_hz + shift, their_hz) / np.log(2)
    closeness = 1 - (octaves_apart / _FURTHEST_OCTAVES) ** 2
    merit = np.sqrt(np.outer(our_weight, their_weight)) * closeness.clip(0) ** 4 * (together > 0)
    pairs = zip(*linear_sum_assignment(merit, maximize=True))
    return [(ours[[i]], theirs[[j]]) for i, j in pairs if merit[i, j] > 0], shift


def _between(
    time: Seconds, a: _Side, b: _Side, pair: tuple[Array, Array], shift: Array, floors: list[float]
) -> Partials:
    our_hz, ours = _curves(a, pair[0])
    their_hz, theirs = _curves(b, pair[1])
    # Where one is silent, its frequency is the other's, moved by the difference in pitch.
    sounds = [each.any(axis=1) for each in (ours, theirs)]
    if np.isnan(our_hz[0]) or np.isnan(their_hz[0]) or np.ptp(shift):
        our_hz, their_hz = (
            np.where(np.isnan(own) | (other_sounds & ~own_sounds), other + sign * shift, own)
            for own, other, own_sounds, other_sounds, sign in (
                (our_hz, their_hz, *sounds, -1),
                (their_hz, our_hz, *sounds[::-1], 1),
            )
        )
    floor = floors[0] ** a.share * floors[1] ** b.share
    amplitude = (ours + floors[0]) ** a.share[:, None] * (theirs + floors[1]) ** b.share[:, None] - floor[
        :, None
    ]
    log_hz = np.nan_to_num(a.share * our_hz + b.share * their_hz)
    hz = np.exp(log_hz).clip(0, MAX_HZ)
    # Any phase will do, so long as the harmonics do not all peak at once.
    line = make_partials(
        np.array([0, len(time)]), time, hz, amplitude.clip(0), 0 * amplitude + hz[0] % (2 * np.pi)
    )
    return line.keep(np.convolve(sounds[0] | sounds[1], np.ones(3))[1:-1] > 0)


def _unpaired(time: Seconds, side: _Side, paired: list[Array], shift: Array) -> Partials:
    partials = side.tracks.partials.take(
        np.setdiff1d(np.arange(side.tracks.partials.size), np.concatenate([[], *paired]))
    )
    share, moved = (
        np.interp(partials.time, side.time, each) for each in (side.share, (1 - side.share) * shift)
    )
    hz = np.minimum(partials.frequency * np.exp(moved), MAX_HZ)
    return partials._replace(time=np.interp(partials.time, side.time, time), frequency=hz).scaled(share)


def _with_residual(tracks: Tracks, time: Seconds, sides: tuple[_Side, _Side]) -> Tracks:
    noisy = [(side, side.tracks.noise) for side in sides if side.tracks.noise is not None]
    if not noisy:
        return tracks
    hz = max((noise.frequency for _, noise in noisy), key=lambda each: each[-1])
    densities = [(side.share[:, None], noise.density(side.time, hz)) for side, noise in noisy]
    if len(noisy) == 1:
        density = densities[0][0] ** 2 * densities[0][1]
    else:
        density = np.prod([(each + _FLOOR**2 * each.max()) ** share for share, each in densities], axis=0)
    noise: Noise = noise_from_density(time, hz, density)
    slow = slice(None, None, _COHERENCE_STEPS)
    weights = [side.share[slow, None, None, None] if len(noisy) > 1 else 1 for side, _ in noisy]
    correlation = sum(
        weight * correlation_at(side.tracks, side.time[slow], hz) for weight, (side, _) in zip(weights, noisy)
    )
    strokes = [
        own._replace(
            time=np.interp(own.time, side.time, time),
            samples=own.samples
            * np.interp(own.time, side.time, side.share)[:, None, None].astype(np.float32),
        )
        for side in sides
        if (own := side.tracks.strokes) is not None
    ]
    coherence = (
        Coherence(time[slow], np.asarray(correlation, np.float32).clip(-1, 1))
        if tracks.channels > 1
        else None
    )
    return replace(tracks, noise=noise, coherence=coherence, strokes=joined_strokes(strokes))


def _interpolated(first: Tracks, second: Tracks, amount: Curve) -> tuple[Tracks, Curve]:
    """And the amount over its own seconds."""
    pitched = is_pitched(first) and is_pitched(second)
    time, a, b = _clock(first, second, amount, pitched)
    if pitched:
        numbers = [
            np.where(_lead(each), each.harmonic if each.harmonic is not None else 0, 0)
            for each in (first, second)
        ]
        pairs = [
            (np.flatnonzero(numbers[0] == k), np.flatnonzero(numbers[1] == k))
            for k in np.setdiff1d(np.concatenate(numbers), 0)
        ]
        shift = _pitch(b) - _pitch(a)
    else:
        pairs, shared = _assigned(a, b)
        shift = np.full(len(time), shared)
    floors = [_FLOOR * float(each.partials.amplitude.max(initial=0)) + 1e-30 for each in (first, second)]
    layers = [_between(time, a, b, pair, shift, floors) for pair in pairs]
    layers += [
        _unpaired(time, side, [pair[k] for pair in pairs], sign * shift)
        for k, side, sign in ((0, a, 1), (1, b, -1))
    ]
    attacks = np.unique(np.interp(first.attacks, a.time, time))
    rate = max(first.sample_rate or 0, second.sample_rate or 0) or None
    partials = with_free_phase(concatenate(layers))
    partials = partials._replace(phase=partials.phase % np.float32(2 * np.pi))
    tracks = Tracks(partials, float(time[-1]), rate, flat=first.flat and second.flat, attacks=attacks)
    return _with_residual(tracks, time, (a, b)), Curve(time, b.share)


def _level_db(tracks: Tracks) -> float:
    """Of the partials as they play, since close ones may cancel."""
    block_energies = (float(np.square(block, dtype=float).sum()) for block in stream(tracks))
    energy = sum(block_energies)
    mean_square = energy / max(rate_and_frames(tracks, None)[1], 1)
    return 10 * np.log10(mean_square + 1e-60)


def morphed(first: Tracks, second: Tracks, amount: Curve) -> Tracks:
    """`amount` runs from 0, the first, to 1, over the first's seconds. Two pitched models come grouped."""
    channels = max(first.channels, second.channels)
    first = with_channels(first, channels)
    second = with_channels(second, channels)
    tracks, share = _interpolated(first, second, amount)
    ends = [_level_db(first), _level_db(second)]
    if min(ends) < _SILENT_DB:
        return tracks
    nodes = np.unique(np.linspace(amount.value.min(), amount.value.max(), _LEVEL_NODES))
    steady = (
        tracks if amount.constant else _interpolated(first, second, Curve(np.zeros(1), np.array([node])))[0]
        for node in nodes
    )
    lost_db = (np.interp(nodes, (0, 1), ends) - [_level_db(each) for each in steady]).clip(
        -_MOST_GAIN_DB, _MOST_GAIN_DB
    )
    gain_db = np.interp(share.at(tracks.partials.time), nodes, lost_db)
    return tracks.with_partials(tracks.partials.scaled(10 ** (gain_db / 20)))
