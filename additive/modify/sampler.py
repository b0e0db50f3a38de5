"""Playing notes on samples.

A note is its sample read along a path. The path runs at the sample's own speed, so the attack and the vibrato keep
theirs. To last longer it goes back and forth in the sustain, each time between other places, so nothing repeats.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..machine.threads import in_order
from ..model.amounts import Curve, Warp
from ..model.arrays import Array, Gain, Seconds
from ..model.checks import MAX_POINTS, MAX_SECONDS, InputError, check_number
from ..model.noise import noise_from_density
from ..model.partials import Partials, concatenate, curves_of, offsets_of, wrap
from ..model.performance import USUAL_VELOCITY, PlayedNote
from ..model.residual import Coherence
from ..model.tracks import Tracks
from ..synthesis.cutting import crop, power_at, split_at
from .montage import correlation_at, delayed, mixed, with_channels
from .samples import SHORT_SECONDS, STEP_SECONDS, Sample
from .warp import warped

_DAMPING_SECONDS = 0.15  # in which a struck note falls silent once it is let go
_RELEASE_SECONDS = (0.06, 1.5)  # the shortest and the longest of any other
_SILENT_DB = -80.0  # at which a struck note has died away
_LEAST_LEG_SECONDS = 0.02
_GAIN_STEP_SECONDS = 0.02
_BEND_SECONDS = 0.004  # that a step of a bend takes
_SHORT_SEMITONES = 8.0  # by up to which a short sample must be nearer in pitch than a long one
_MOST_SEMITONES = 48
_RELEASE_STEP_SECONDS = 0.01  # between the points of a release


def _nearest(samples: Sequence[Sample], key: float) -> Sample:
    def distance(sample: Sample) -> float:
        shortness = np.interp(sample.tracks.duration, (SHORT_SECONDS / 2, SHORT_SECONDS), (1, 0))
        return abs(sample.mean_key - key) + _SHORT_SEMITONES * float(shortness)

    return min(samples, key=distance)


def _path(sample: Sample, spare: float, rng: np.random.Generator) -> Curve:
    """The sample's time at each time of a note that is `spare` seconds longer."""
    start, end = sample.sustain
    if end - start < _LEAST_LEG_SECONDS:
        start = max(end - _LEAST_LEG_SECONDS, 0)
        end = min(max(end, _LEAST_LEG_SECONDS), sample.tracks.duration)
    third = (end - start) / 3
    early = sample.turns[sample.turns < start + third]
    late = sample.turns[sample.turns > end - third]
    places = [0.0]
    while spare > 1e-9:
        high = rng.choice(late) if len(late) > 1 else end - rng.uniform(0, third)
        low = rng.choice(early) if len(early) > 1 else start + rng.uniform(0, third)
        back = min(high - low, spare / 2)
        places += [high, high - back]
        spare -= 2 * back
    places.append(sample.tracks.duration)
    travelled = np.cumsum(abs(np.diff(places)))
    return Curve(np.append(0, travelled), np.array(places))


def _along(partials: Partials, path: Curve) -> tuple[Partials, Array]:
    """The partials as the path meets them, and which each was. One that sounds at a turn goes on with its phase."""
    turned = np.zeros(
        (partials.size, partials.amplitude.shape[1])
    )  # what each one's phase has gained at the turns
    run = np.full(partials.size, -1)  # the new partial that each is at present
    origins: list[int] = []
    legs = []
    runs = []
    for time, (start, stop) in zip(path.time, pairwise(path.value)):
        low, high = sorted((start, stop))
        numbers = np.flatnonzero(partials.reaching(low, high))
        leg = crop(partials.take(numbers), low, high)
        goes_on = partials.reaching(start, start)[numbers] & (run[numbers] >= 0)
        leg = leg._replace(time=leg.time + time - start) if stop > start else leg.backward(time + start)
        new = numbers[~goes_on]
        run[new] = len(origins) + np.arange(len(new))
        origins += new.tolist()
        offset = np.where(goes_on[:, None], turned[numbers] - leg.phase[leg.first], 0)
        leg = leg._replace(phase=wrap(leg.phase + offset[leg.owner]).astype(np.float32))
        turned[numbers] = leg.phase[leg.last]
        legs.append(leg)
        runs.append(run[numbers][leg.owner])
    of_point = np.concatenate(runs)
    joined = concatenate(legs).rows(np.argsort(of_point, kind="stable"), offsets_of(np.bincount(of_point)))
    span = path.time[-1] + 1
    rising = (
        np.maximum.accumulate(joined.time + span * joined.owner) - span * joined.owner
    )  # against rounding
    return joined._replace(time=rising), np.array(origins, np.int64)


def _release_seconds(sample: Sample) -> float:
    if sample.fall_db:
        return _DAMPING_SECONDS
    return float(np.clip(sample.tracks.duration - sample.sustain[1], *_RELEASE_SECONDS))


def _gains(sample: Sample, path: Curve, held: float, time: Seconds) -> Gain:
    """Of a note that is let go after `held` seconds."""
    start, end = sample.sustain
    gain_db = sample.evening_db.at(path.at(time)) - sample.fall_db * (time - start).clip(0)
    since = (time - held).clip(0)
    if not sample.fall_db and held < end:
        # The path has not reached the release, which then lends its course alone.
        gain_db += np.minimum(sample.level_db.at(end + since) - sample.level_db.at(np.array(end)), 0)
    release = _release_seconds(sample)
    fade = release if sample.fall_db else _RELEASE_SECONDS[0]
    closing = ((release - since) / fade).clip(0, 1)
    fade_out = np.sin(np.pi / 2 * closing)
    return 10 ** (gain_db / 20) * fade_out**2


def _shift(sample: Sample, path: Curve, note: PlayedNote, duration: float) -> Array:
    """Rows of (seconds, semitones)."""
    at = (note.bends[:, 0] - note.start).clip(0)
    values = np.append(0, note.bends[:, 1])
    time = np.unique(np.concatenate([np.arange(0, duration, _GAIN_STEP_SECONDS), at, at + _BEND_SECONDS]))
    bend = values[np.searchsorted(at, np.maximum(time - _BEND_SECONDS / 2, 0), "right")]
    semitones = note.key + bend - sample.key.at(path.at(time))
    if abs(semitones).max() > _MOST_SEMITONES:
        raise InputError(
            f"the key {note.key:g} lies over four octaves from the sound's pitch, which is key {sample.mean_key:.0f}"
        )
    return np.c_[time, semitones]


def _note(sample: Sample, note: PlayedNote, gain: float, keep_formants: bool, seed: int) -> Tracks:
    """It begins at 0."""
    source = sample.tracks
    held = note.end - note.start
    if sample.fall_db:
        held = min(held, sample.sustain[0] - _SILENT_DB / sample.fall_db)
    duration = held + _release_seconds(sample)
    spare = (duration if sample.fall_db else held) - sample.sustain[1]
    check_number(
        "the number of breakpoints", len(source.partials.time) * duration / source.duration, 0, MAX_POINTS
    )
    path = _path(sample, spare, np.random.default_rng(seed))
    duration = min(duration, path.time[-1])
    partials, origin = _along(source.partials, path)
    is_kept = partials.reaching(0, duration)
    steps = np.append(
        np.arange(0, duration, _GAIN_STEP_SECONDS),
        held + np.arange(0, duration - held, _RELEASE_STEP_SECONDS),
    )
    partials = split_at(crop(partials.take(is_kept), 0.0, duration), np.unique(steps))
    played = replace(
        source,
        partials=partials.scaled(gain * _gains(sample, path, held, partials.time)),
        duration=duration,
        labels=None,
        attacks=source.attacks[source.attacks < min(sample.sustain[0], held)],
        coherence=None,
    )
    if source.bandwidths is not None:
        curves = source.bandwidths.take(origin[is_kept])
        shares = np.sqrt(power_at(curves, partials.owner, path.at(partials.time))).clip(0, 1)
        played = replace(played, bandwidths=curves_of(partials.offsets, partials.time, shares))
    if source.noise is not None:
        time = np.arange(0, duration + STEP_SECONDS, STEP_SECONDS)
        density = source.noise.density(path.at(time), source.noise.frequency)
        density *= (gain * _gains(sample, path, held, time)[:, None]) ** 2
        played = replace(played, noise=noise_from_density(time, source.noise.frequency, density))
    if source.strokes is not None:
        strokes = source.strokes.take(source.strokes.time < min(sample.sustain[0], held))
        played = replace(played, strokes=strokes._replace(samples=strokes.samples * np.float32(gain)))
    return warped(played, Warp(duration, _shift(sample, path, note, duration), keep_formants=keep_formants))


def played(samples: Sequence[Sample], notes: Sequence[PlayedNote], keep_formants: bool) -> Tracks:
    """The samples are brought to one level, so that only the velocities make a note louder."""
    notes = [note for note in notes if note.velocity > 0]
    if not notes:
        raise InputError("there is no note to play")
    check_number("the end of the last note", max(note.end for note in notes), 0, MAX_SECONDS - 2, "s")
    usual_db = float(np.median([sample.usual_db for sample in samples]))

    def play(number: int) -> Tracks:
        note = notes[number]
        sample = _nearest(samples, note.key)
        # General MIDI's curve: the amplitude goes with the square of the velocity.
        gain = (note.velocity / USUAL_VELOCITY) ** 2 * 10 ** ((usual_db - sample.usual_db) / 20)
        return delayed(_note(sample, note, gain, keep_formants, number), note.start)

    sounds = in_order(play, range(len(notes)))
    total = mixed(list(sounds))
    first = with_channels(samples[0].tracks, total.channels)
    if total.noise is None or first.coherence is None:
        return total
    correlation = correlation_at(first, np.array(samples[0].sustain[:1]), total.noise.frequency)
    return replace(total, coherence=Coherence(np.zeros(1), correlation.astype(np.float32)))
