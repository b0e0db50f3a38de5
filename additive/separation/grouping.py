"""Gathering partials into notes, several at a time.

The best-supported pitch path is found, its harmonics are taken out as far as a smooth spectrum explains
them, and the search runs again on what is left. Partials that share a vibrato or an onset support the
same path at the same moments, which is what holds a note together.
"""

from itertools import pairwise

import numpy as np

from ..model.arrays import Array, Hz, Indices, Mask
from ..model.notes import Notes, joined_notes, no_notes, overtones
from ..model.partials import Partials, make_partials, offsets_of
from ..spectrum.ridges import best_path, runs_of
from .salience import (
    COMPRESSION,
    LOWEST_HZ,
    STEP_SECONDS,
    Slices,
    harmonics_at,
    pitch_of,
    salience,
    slices_of,
    steadiness,
)

_LAYERS = 5
_NUMBERS = np.arange(1.0, 21)
_SHORTEST, _LONGEST = 6, 120  # steps
_TUNING_TOLERANCES = (0.015, 0.006, 0.004)  # of log frequency, narrowing as the pitch is found
_SETTLING_STEPS, _SHORTEST_NOTE_STEPS = 16, 12  # about one cycle of a vibrato, which then averages out
_NEW_SEMITONES, _NEW_NEPERS = 0.7, 0.8  # a change of pitch, or a rise in strength, that begins a note
_MOST_OVER_NEIGHBOURS = 1.6  # in strength: the rest of a harmonic is left for other notes (Klapuri 2003)
_ASIDE_RADIANS = 0.4  # between the channels' amplitudes, at which a harmonic is half another's: 0.5 of pan
_HELD_DISCOUNT = 0.5  # of a peak's vote in the first search, if it never moves
# A path gains from so many times a step's mean, plus this share of the strong ones.
_OVER_MEAN, _LEAST_SALIENCE = 1.6, 0.04
_GLIDE_PRICE, _ENTRY_PRICE = 0.03, 0.6  # in that share: for a column in a step, and for a new phrase
_OCTAVE_HARMONICS, _OCTAVE_SHARE = 6, 0.7  # that are compared; and the strength between them, against theirs
_STIFFNESSES = (1e-4, 2e-4, 4e-4, 8e-4, 1.6e-3)
# A note's strength against the usual peak's, or against what lies between its harmonics.
_OVER_USUAL, _OVER_BETWEEN = 1.5, 4
# An echo lies this near a multiple of a louder note and has under this share of its power. Under the third it is surely
# one; otherwise its log pitch must stay within the fourth of the other's.
_ECHO_TUNING, _ECHO_POWER, _SURE_ECHO_POWER, _ECHO_WAVER = 0.035, 0.15, 0.03, 0.006
_STILL, _STRING_STEPS = 0.001, 15  # a string's log pitch moves less than this in a step, and it lasts longer
_PLAIN_ADVANTAGE = 1.04  # by which a stiff string must fit better than exact harmonics
# The exponent of power; and the share of that in a note's three lowest harmonics.
_LOUDNESS, _LOW_SHARE = 0.3, 0.1


def tuned(
    slices: Slices, strength: Array, steps: Indices, hz: Hz, stiffness: float = 0.0, fixed: bool = False
) -> tuple[Array, Array, float]:
    """The pitch that the harmonics near a curve agree on, those harmonics, and how well they fit it; or, if `fixed`, the curve itself."""
    numbers = overtones(stiffness, _NUMBERS)
    found = harmonics_at(slices, strength, steps, hz, numbers)
    support = np.where(found >= 0, strength[found], 0)
    error = np.where(found >= 0, np.log(slices.frequency[found] / np.outer(hz, numbers)), 0)
    shift = np.zeros(len(hz))
    for tolerance in _TUNING_TOLERANCES:
        fit = support / (1 + ((error - shift[:, None]) / tolerance) ** 2)
        weight = fit * np.minimum(numbers, 4)
        shift = (not fixed) * (weight * error).sum(axis=1) / (weight.sum(axis=1) + 1e-30)
    return hz * np.exp(shift), found, float(fit.sum())


def boundaries(hz: Hz, level: Array, longest: float = np.inf) -> list[int]:
    """Cut a contour where its pitch settles anew or it is struck again, and into pieces of at most so many steps."""
    pitch, count = 12 * np.log2(hz), len(hz)
    total, at = np.r_[0, np.cumsum(pitch)], np.arange(1, count)
    low, high = np.maximum(at - _SETTLING_STEPS, 0), np.minimum(at + _SETTLING_STEPS, count)
    change = (
        abs((total[high] - total[at]) / (high - at) - (total[at] - total[low]) / (at - low)) / _NEW_SEMITONES
    )
    change = np.maximum(
        change,
        np.log((level[np.minimum(at + 2, count - 1)] + 1e-30) / (level[np.maximum(at - 3, 0)] + 1e-30))
        / _NEW_NEPERS,
    )
    cuts = [0, count]
    for i in np.argsort(-change)[: np.sum(change > 1)] + 1:
        if min(abs(i - cut) for cut in cuts) >= _SHORTEST_NOTE_STEPS:
            cuts.append(int(i))
    return [
        *(
            int(i)
            for a, b in pairwise(sorted(cuts))
            for i in np.linspace(a, b, max(int(np.ceil((b - a) / longest)), 1) + 1)[:-1]
        ),
        count,
    ]


def _in_place(slices: Slices, found: Indices) -> Array:
    """For each harmonic, 1 if it lies where the note does in the stereo field, and less if another sound has pulled it aside.

    The lowest odd harmonics tell the place, since they are the least often shared.
    """
    amplitude = np.where(found[..., None] >= 0, slices.amplitude[found], 0).sum(axis=0, dtype=float) + 1e-60
    direction = amplitude / np.linalg.norm(amplitude, axis=1, keepdims=True)
    place = (amplitude[::2] / _NUMBERS[::2, None] ** 2).sum(axis=0)
    angle = np.arccos((direction @ place / np.linalg.norm(place)).clip(0, 1))
    return 1 / (1 + (angle / _ASIDE_RADIANS) ** 2)


def _claim(slices: Slices, strength: Array, found: Indices) -> Array:
    """Take a note's harmonics out of `strength`. Returns the power that it claims, as (steps, harmonics, channels)."""
    level = np.where(found >= 0, strength[found], 0)
    beside = np.maximum(np.c_[level[:, :1], level[:, :-1]], np.c_[level[:, 1:], level[:, -1:]])
    taken = np.minimum(level, _MOST_OVER_NEIGHBOURS * beside) * _in_place(slices, found)
    present = found >= 0
    strength[found[present]] -= taken[present]
    share = (taken / (slices.strength[found] + 1e-30)) ** (1 / COMPRESSION)
    return slices.amplitude[found].astype(float) ** 2 * share[..., None]


def _stands_out(slices: Slices, steps: Indices, hz: Hz, found: Indices) -> bool:
    """A path through noise finds peaks too, but none above the usual ones, or those halfway between harmonics."""
    between = harmonics_at(slices, slices.strength, steps, hz, _NUMBERS + 0.5)
    on, off = (np.where(rows >= 0, slices.strength[rows], 0).mean(axis=0) for rows in (found, between))
    usual = np.median(slices.strength[slices.offsets[steps[0]] : slices.offsets[steps[-1] + 1]])
    return bool(np.sort(on)[-3:].mean() > _OVER_USUAL * usual or on.sum() > _OVER_BETWEEN * off.sum())


def _echoes(notes: Notes) -> Mask:
    """The notes that are only what a much louder one left of its own harmonics: they move just as it does."""
    start, end, power, curves = notes.start, notes.end, notes.power.sum(axis=1), notes.curves
    ratio = np.divide.outer(notes.pitch, notes.pitch)
    shared = (np.minimum.outer(end, end) - np.maximum.outer(start, start)).clip(0)
    suspect = (
        (shared > 0)
        & (abs(ratio - np.rint(ratio)) < _ECHO_TUNING * ratio)
        & (np.divide.outer(power, power + 1e-300) < _ECHO_POWER)
    )
    explained = np.zeros(len(start))
    for weak, loud in zip(*np.nonzero(suspect)):
        ours, theirs = (slice(*curves.offsets[n : n + 2]) for n in (weak, loud))
        parent = np.interp(curves.time[ours], curves.time[theirs], curves.frequency[theirs], np.nan, np.nan)
        apart = np.log(curves.frequency[ours] / parent)[np.isfinite(parent)]
        plain = round(ratio[weak, loud]) == 1 or power[weak] < _SURE_ECHO_POWER * power[loud]
        explained[weak] += shared[weak, loud] * (
            plain or np.median(abs(apart - np.median(apart))) < _ECHO_WAVER
        )
    return explained > 0.5 * (end - start)


def _is_upper_octave(slices: Slices, strength: Array, steps: Indices, hz: Hz) -> bool:
    """Whether as much lies halfway between a pitch's harmonics as on them: it is then the even half of a lower note."""
    numbers = np.arange(1, 2 * _OCTAVE_HARMONICS + 1) / 2
    found = harmonics_at(slices, strength, steps, hz, numbers)
    error = np.log(slices.frequency[found] / np.outer(hz, numbers))
    fit = np.where(found >= 0, strength[found] / (1 + (error / _TUNING_TOLERANCES[1]) ** 2), 0).mean(axis=0)
    return bool(np.median(fit[::2]) > _OCTAVE_SHARE * np.median(fit[1::2]) and hz.min() > 2 * LOWEST_HZ)


def _notes_along(
    slices: Slices, strength: Array, steps: Indices, hz: Hz
) -> list[tuple[Array, Array, Array, float, float]]:
    hz, found, _ = tuned(slices, strength, steps, hz)
    notes = []
    for a, b in pairwise(
        boundaries(hz, np.where(found >= 0, slices.strength[found], 0).sum(axis=1), _LONGEST)
    ):
        if _is_upper_octave(slices, strength, steps[a:b], hz[a:b]):
            hz[a:b] /= 2
        # Only a note that holds still may be a string.
        steady = np.median(abs(np.diff(np.log(hz[a:b])))) < _STILL and b - a > _STRING_STEPS
        tries = [
            (tuned(slices, strength, steps[a:b], hz[a:b] / (1 + 6 * B), B), B)
            for B in (0.0, *_STIFFNESSES * bool(steady))
        ]
        (curve, harmonics, _), stiffness = max(
            tries, key=lambda t: t[0][2] * (1 if t[1] else _PLAIN_ADVANTAGE)
        )
        power = _claim(slices, strength, harmonics)
        spectrum = power.sum(axis=(0, 2)) ** _LOUDNESS
        # One line is not enough to tell a pitch by, unless it is the fundamental itself.
        if spectrum[:3].sum() > _LOW_SHARE * spectrum.sum() > 0 and _stands_out(
            slices, steps[a:b], curve, harmonics
        ):
            brightness = float(np.log(spectrum @ _NUMBERS / spectrum.sum() * np.median(curve)))
            notes.append((slices.time[steps[a:b]], curve, np.sqrt(power.sum(axis=1)), stiffness, brightness))
    return notes


def _take_out(slices: Slices, strength: Array, known: Notes) -> None:
    for a, b in pairwise(known.curves.offsets):
        steps = np.rint((known.curves.time[a:b] - slices.time[0]) / STEP_SECONDS).astype(np.int64)
        inside = (steps >= 0) & (steps < len(slices.time))
        _claim(
            slices,
            strength,
            harmonics_at(slices, strength, steps[inside], known.curves.frequency[a:b][inside], _NUMBERS),
        )


def notes_in(
    partials: Partials, start: float, stop: float, margin: float, known: Notes
) -> tuple[Notes, Array]:
    """The notes between two times besides the known ones, as yet without voices, and the log of each one's spectral centroid."""
    slices, known = (
        slices_of(partials, start - margin, stop + margin),
        known.between(start - margin, stop + margin),
    )
    # The first search favours partials that move, so that a held chord does not lure it off a singer.
    emphasis = 1 - _HELD_DISCOUNT * steadiness(slices)
    strength, notes, scale = slices.strength.copy(), [], 0.0
    if len(strength) and known.curves.size:
        scale = (
            float(np.percentile(salience(slices.offsets, slices.frequency, strength).max(axis=1), 90)) + 1e-30
        )
        _take_out(slices, strength, known)
    for layer in range(bool(known.curves.size), _LAYERS if len(strength) else 0):
        votes = salience(slices.offsets, slices.frequency, strength * (1 if layer else emphasis))
        scale = scale or float(np.percentile(votes.max(axis=1), 90)) + 1e-30
        # Against the mean of its step, which noise raises as much as any one pitch.
        gain = (votes - _OVER_MEAN * votes.mean(axis=1, keepdims=True)) / scale - _LEAST_SALIENCE
        path = best_path(gain.astype(np.float32), _GLIDE_PRICE, _ENTRY_PRICE)
        for steps in runs_of(path >= 0):
            if len(steps) >= _SHORTEST:
                notes += _notes_along(slices, strength, steps, pitch_of(path[steps]))
    if not notes:
        return no_notes(partials.amplitude.shape[1]), np.zeros(0)
    time, hz, amplitude = (np.concatenate([note[k] for note in notes]) for k in range(3))
    curves = make_partials(
        offsets_of(np.array([len(note[0]) for note in notes])), time, hz, amplitude, 0 * amplitude
    )
    stiffness, brightness = np.array([note[3:] for note in notes]).T
    found = Notes(curves, stiffness, np.zeros(len(notes), np.int64), *np.zeros((2, len(notes))))
    kept = (
        ~_echoes(joined_notes([found, known]))[: len(notes)]
        & (found.end >= start - 1e-9)
        & (found.start < stop - 1e-9)
    )
    return found.take(kept).between(start, stop), brightness[kept]
