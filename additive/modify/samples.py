"""Making a sampler's notes from a model: each one's pitch, and its attack, sustain and release."""

from typing import NamedTuple

import numpy as np

from ..model.amounts import Curve
from ..model.arrays import Array, Indices, Seconds
from ..model.notes import Notes
from ..model.partials import Partials
from ..model.pitches import hz_key, key_hz
from ..model.tracks import Tracks
from ..spectrum.smoothing import smooth
from ..synthesis.cutting import readings
from .montage import cropped

STEP_SECONDS = 0.005
SHORT_SECONDS = 0.4  # of a sample that shows little of how its instrument goes on
_SLOW_STEPS = 90  # over which a vibrato or a tremolo averages out, and a swell or a drift does not
_AUDIBLE_DB = -45.0  # against its loudest, where a sound begins and ends
_SUSTAINED_DB = -6.0  # against its usual level
_ATTACK_SECONDS = 0.12  # from reaching that level until it has settled
_LEAVING_SECONDS = 0.06  # before losing it, in which the pitch may already be on its way
_STRUCK_SECONDS = 0.12  # within which a struck sound is at its loudest
_EVEN_FALL = 0.8  # the correlation of its level with time after that
_LEAST_FALL_DB = 3.0  # in a second, and in all
_DYING_DB = -25.0  # down to which its fall is judged
_LEAST_SECONDS = 0.12  # of a phrase's note that is worth taking
_FAINTEST_DB = -20.0  # and its level against the loudest
_ALONE = 0.85  # the share of the energy from which one note is the whole sound
_SAME_SEMITONES = 0.7
_JOINED_SECONDS = 0.06  # between two pieces of one note
_TUNED_HARMONICS = 3  # higher ones may be stretched
_OFF_HARMONIC = 0.06  # of their frequency, within which they are sought


class Sample(NamedTuple):
    tracks: Tracks  # it begins at 0
    key: Curve  # its pitch as MIDI counts it, without vibrato
    level_db: Curve
    evening_db: Curve  # the gain that holds the sustain at one level
    sustain: tuple[float, float]
    turns: Seconds  # in the sustain, at which a vibrato is at its top or its bottom
    fall_db: float  # in a second, if it is struck; else 0

    @property
    def mean_key(self) -> float:
        return float(self.key.at(np.linspace(*self.sustain)).mean())

    @property
    def usual_db(self) -> float:
        """The level of its sustain; or of its stroke."""
        if self.fall_db:
            return float(self.level_db.value.max())
        held = self.evening_db
        return float(np.median(self.level_db.at(held.time) + held.value))


def _levels_db(partials: Partials, times: Seconds) -> Array:
    _, step, _, amplitude = readings(partials, times)
    power = np.bincount(step, np.sum(amplitude.astype(float) ** 2, axis=1), len(times))
    floored = power + 1e-9 * power.max()
    return 10 * np.log10(floored + 1e-60)


def _keys(partials: Partials, times: Seconds, rough_hz: float) -> Array:
    """The pitch at each time, by the low harmonics."""
    _, step, hz, amplitude = readings(partials, times, as_played=True)
    number = np.rint(hz / rough_hz).clip(1, _TUNED_HARMONICS)
    deviation = hz / number / rough_hz - 1
    is_harmonic = abs(deviation) < _OFF_HARMONIC
    power = np.sum(amplitude.astype(float) ** 2, axis=1)
    weight = is_harmonic * power / number**2
    total = np.bincount(step, weight, len(times))
    is_heard = total > 1e-6 * total.max()
    if not is_heard.any():
        return np.full(len(times), hz_key(np.array(rough_hz)))
    mean_hz = np.bincount(step, weight * hz / number, len(times))[is_heard] / total[is_heard]
    return np.interp(times, times[is_heard], hz_key(mean_hz))


def _fall_db(level_db: Array) -> float:
    """In a second, if the level is that of something struck."""
    is_at_top = level_db > level_db.max() - 1
    top = int(np.argmax(is_at_top))
    last = np.flatnonzero(level_db > level_db.max() + _DYING_DB)[-1]
    dying = level_db[top : last + 1]
    if top * STEP_SECONDS > _STRUCK_SECONDS or len(dying) < 4 or not np.ptp(dying):
        return 0.0
    time = STEP_SECONDS * np.arange(len(dying))
    fall_db = -float(np.polyfit(time, dying, 1)[0])
    early_fall_db = dying[0] - dying[len(dying) // 2]
    is_even = -np.corrcoef(time, dying)[0, 1] > _EVEN_FALL
    return fall_db if is_even and min(fall_db, 2 * early_fall_db) > _LEAST_FALL_DB else 0.0


def _sustain(level_db: Array, is_struck: bool) -> slice:
    """Of a struck sound, the later part of its fall, through which a longer note goes on."""
    if is_struck:
        is_sounding = level_db > level_db.max() + _DYING_DB
        last = int(np.flatnonzero(is_sounding)[-1])
        leaving_steps = min(last // 5, round(_LEAVING_SECONDS / STEP_SECONDS))
        return slice(last // 2, max(last - leaving_steps, 1) + 1)
    usual_db = np.median(level_db[level_db > level_db.max() + _DYING_DB])
    first, last = np.flatnonzero(level_db > usual_db + _SUSTAINED_DB)[[0, -1]].tolist()
    settling = min(round(_ATTACK_SECONDS / STEP_SECONDS), (last - first) // 3)
    leaving = min(round(_LEAVING_SECONDS / STEP_SECONDS), (last - first) // 4)
    return slice(first + settling, last - leaving + 1)


def _slow(values: Array) -> Array:
    """Without vibrato. Mirrored at its ends, where the mean would else follow one swing."""
    return smooth(np.pad(values, _SLOW_STEPS, "symmetric"), _SLOW_STEPS)[_SLOW_STEPS:-_SLOW_STEPS]


def _sample(tracks: Tracks, rough_hz: float, known_fall_db: float | None = None) -> Sample:
    times = np.arange(0, tracks.duration, STEP_SECONDS)
    level_db = _levels_db(tracks.partials, times)
    first, last = times[level_db > level_db.max() + _AUDIBLE_DB][[0, -1]]
    tracks = cropped(tracks, max(first - STEP_SECONDS, 0), last + STEP_SECONDS)
    times = np.arange(0, tracks.duration, STEP_SECONDS)
    level_db = _levels_db(tracks.partials, times)
    fall_db = _fall_db(level_db) if known_fall_db is None else known_fall_db
    sustain = _sustain(level_db, fall_db > 0)
    held = times[sustain]
    all_keys = _keys(tracks.partials, times, rough_hz)
    keys = all_keys[sustain]
    slow_keys = _slow(keys)
    if fall_db:  # what is struck has one pitch, and is heard most where it is loud
        slow_keys = np.full(len(keys), np.average(all_keys, weights=10 ** (level_db / 20)))
    slow_db = _slow(level_db[sustain])
    even_db = slow_db[0] if fall_db else np.median(slow_db)
    swing = smooth(keys - slow_keys, 8)
    is_turn = np.diff(np.sign(np.diff(swing))) != 0
    return Sample(
        tracks=tracks,
        key=Curve(held, slow_keys),
        level_db=Curve(times, level_db),
        evening_db=Curve(held, even_db - slow_db),
        sustain=(float(held[0]), float(held[-1])),
        turns=held[1:-1][is_turn],
        fall_db=fall_db,
    )


def _alike(samples: list[Sample]) -> list[Sample]:
    """A phrase's brief notes do not show whether they would die away. Its long ones do."""
    long = [sample.fall_db for sample in samples if sample.tracks.duration >= SHORT_SECONDS]
    if not long:
        return samples
    fall_db = float(np.median(long))
    return [
        sample
        if sample.tracks.duration >= SHORT_SECONDS
        else _sample(sample.tracks, float(key_hz(np.array(sample.mean_key))), fall_db)
        for sample in samples
    ]


def _whole_notes(notes: Notes, attacks: Seconds) -> list[Indices]:
    """The pitched notes, with those together that are pieces of one."""
    keys = hz_key(notes.pitch)
    start = notes.start
    end = notes.end
    groups: list[list[int]] = []
    for n in np.argsort(start, kind="stable").tolist():
        if not notes.is_pitched[n]:
            continue
        is_struck = (abs(attacks - start[n]) < _JOINED_SECONDS).any()
        for group in () if is_struck else groups:
            if (
                abs(keys[group[-1]] - keys[n]) < _SAME_SEMITONES
                and start[n] - end[group[-1]] < _JOINED_SECONDS
            ):
                group.append(n)
                break
        else:
            groups.append([n])
    return [np.array(group) for group in groups]


def samples_of(whole: Tracks, divided: Tracks) -> list[Sample]:
    """`divided` is the same sound, grouped. One note keeps all its partials, and a phrase's notes their harmonics."""
    notes = divided.notes
    assert notes is not None
    groups = _whole_notes(notes, divided.attacks)
    if not groups:
        return [
            _sample(whole.ungrouped(), float(whole.partials.mean_frequency[whole.partials.energy.argmax()]))
        ]
    energy = np.array([notes.curves.energy[group].sum() for group in groups])
    seconds = np.array([notes.end[group].max() - notes.start[group].min() for group in groups])
    pitches = [float(np.median(notes.pitch[group])) for group in groups]
    if energy.max() >= _ALONE * energy.sum():
        return [_sample(whole.ungrouped(), pitches[energy.argmax()])]
    power = energy / (seconds + STEP_SECONDS)
    is_loud = power > power.max() * 10 ** (_FAINTEST_DB / 10)
    is_worth = (seconds >= min(_LEAST_SECONDS, seconds.max())) & is_loud
    samples = []
    for n in np.flatnonzero(is_worth) if is_worth.any() else [energy.argmax()]:
        is_own = np.isin(divided.note_of, groups[n])
        own = divided.subset(divided.partials.take(is_own), is_own).ungrouped()
        start = min(max(notes.start[groups[n]].min() - 4 * STEP_SECONDS, 0), own.duration - STEP_SECONDS)
        if own.partials.size:
            excerpt = cropped(own, start, notes.end[groups[n]].max() + STEP_SECONDS)
            samples.append(_sample(excerpt, pitches[n]))
    return _alike(samples) or [_sample(whole.ungrouped(), pitches[energy.argmax()])]
