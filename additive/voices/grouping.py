"""Gathering partials into notes, several at a time.

The best-supported pitch path is found, its harmonics are taken out as far as a smooth spectrum explains
them, and the search runs again on what is left. Partials that share a vibrato or an onset support the
same path at the same moments, which is what holds a note together.
"""

from itertools import pairwise

import numpy as np

from ..model.checks import Array
from ..model.notes import Notes, no_notes
from ..model.partials import Partials, make_partials, offsets_of
from .salience import (
    COMPRESSION,
    STEP_SECONDS,
    Slices,
    best_path,
    harmonics_at,
    pitch_of,
    salience,
    slices_of,
    steadiness,
)

_LAYERS = 5
_NUMBERS = np.arange(1.0, 21)
_SHORTEST, _LONGEST = 6, 120  # steps
_STIFFNESSES = (1e-4, 2e-4, 4e-4, 8e-4, 1.6e-3)


def stretched(stiffness: float, numbers: Array = _NUMBERS) -> Array:
    """Overtones of a stiff string, as multiples of the lowest."""
    return numbers * np.sqrt((1 + stiffness * numbers**2) / (1 + stiffness))


def runs_of(mask: Array) -> list[Array]:
    rows = np.flatnonzero(mask)
    return np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1) if len(rows) else []


def tuned(
    slices: Slices, strength: Array, steps: Array, hz: Array, stiffness: float = 0.0, fixed: bool = False
) -> tuple[Array, Array, float]:
    """The pitch that the harmonics near a curve agree on, those harmonics, and how well they fit it; or, if `fixed`, the curve itself."""
    numbers = stretched(stiffness)
    found = harmonics_at(slices, strength, steps, hz, numbers)
    support = np.where(found >= 0, strength[found], 0)
    error = np.where(found >= 0, np.log(slices.frequency[found] / np.outer(hz, numbers)), 0)
    shift = np.zeros(len(hz))
    for tolerance in (0.015, 0.006, 0.004):
        fit = support / (1 + ((error - shift[:, None]) / tolerance) ** 2)
        weight = fit * np.minimum(numbers, 4)
        shift = (not fixed) * (weight * error).sum(axis=1) / (weight.sum(axis=1) + 1e-30)
    return hz * np.exp(shift), found, float(fit.sum())


def _boundaries(hz: Array, level: Array) -> list[int]:
    """Cut a contour where its pitch settles anew or it is struck again."""
    pitch, count = 12 * np.log2(hz), len(hz)
    total, at = np.r_[0, np.cumsum(pitch)], np.arange(1, count)
    low, high = np.maximum(at - 16, 0), np.minimum(at + 16, count)
    change = abs((total[high] - total[at]) / (high - at) - (total[at] - total[low]) / (at - low)) / 0.7
    change = np.maximum(
        change,
        np.log((level[np.minimum(at + 2, count - 1)] + 1e-30) / (level[np.maximum(at - 3, 0)] + 1e-30)) / 0.8,
    )
    cuts = [0, count]
    for i in np.argsort(-change)[: np.sum(change > 1)] + 1:
        if min(abs(i - cut) for cut in cuts) >= 12:
            cuts.append(int(i))
    return [
        *(
            int(i)
            for a, b in pairwise(sorted(cuts))
            for i in np.linspace(a, b, -(-(b - a) // _LONGEST) + 1)[:-1]
        ),
        count,
    ]


def _claim(slices: Slices, strength: Array, found: Array) -> Array:
    """Take a note's harmonics out of `strength`. Returns the power that it claims, as (steps, harmonics, channels)."""
    level = np.where(found >= 0, strength[found], 0)
    beside = np.maximum(np.c_[level[:, :1], level[:, :-1]], np.c_[level[:, 1:], level[:, -1:]])
    taken = np.minimum(level, 1.6 * beside)
    present = found >= 0
    strength[found[present]] -= taken[present]
    share = (taken / (slices.strength[found] + 1e-30)) ** (1 / COMPRESSION)
    return slices.amplitude[found].astype(float) ** 2 * share[..., None]


def _stands_out(slices: Slices, steps: Array, hz: Array, found: Array) -> bool:
    """A path through noise finds peaks too, but none above the usual ones, or those halfway between harmonics."""
    between = harmonics_at(slices, slices.strength, steps, hz, _NUMBERS + 0.5)
    on, off = (np.where(rows >= 0, slices.strength[rows], 0).mean(axis=0) for rows in (found, between))
    usual = np.median(slices.strength[slices.offsets[steps[0]] : slices.offsets[steps[-1] + 1]])
    return bool(np.sort(on)[-3:].mean() > 1.5 * usual or on.sum() > 4 * off.sum())


def _echoes(notes: Notes) -> Array:
    """The notes that are only what a much louder one left of its own harmonics: they move just as it does."""
    start, end, power, curves = notes.start, notes.end, notes.power.sum(axis=1), notes.curves
    ratio = np.divide.outer(notes.pitch, notes.pitch)
    shared = (np.minimum.outer(end, end) - np.maximum.outer(start, start)).clip(0)
    suspect = (
        (shared > 0)
        & (abs(ratio - np.rint(ratio)) < 0.035 * ratio)
        & (np.divide.outer(power, power + 1e-300) < 0.15)
    )
    explained = np.zeros(len(start))
    for weak, loud in zip(*np.nonzero(suspect)):
        ours, theirs = (slice(*curves.offsets[n : n + 2]) for n in (weak, loud))
        parent = np.interp(curves.time[ours], curves.time[theirs], curves.frequency[theirs], np.nan, np.nan)
        apart = np.log(curves.frequency[ours] / parent)[np.isfinite(parent)]
        plain = ratio[weak, loud] < 1.5 or power[weak] < 0.03 * power[loud]
        explained[weak] += shared[weak, loud] * (plain or np.median(abs(apart - np.median(apart))) < 0.006)
    return explained > 0.5 * (end - start)


def _notes_along(
    slices: Slices, strength: Array, steps: Array, hz: Array
) -> list[tuple[Array, Array, Array, float, float]]:
    hz, found, _ = tuned(slices, strength, steps, hz)
    notes = []
    for a, b in pairwise(_boundaries(hz, np.where(found >= 0, slices.strength[found], 0).sum(axis=1))):
        # Only a note that holds still may be a string.
        steady = np.median(abs(np.diff(np.log(hz[a:b])))) < 0.001 and b - a > 15
        tries = [
            (tuned(slices, strength, steps[a:b], hz[a:b] / (1 + 6 * B), B), B)
            for B in (0.0, *_STIFFNESSES * bool(steady))
        ]
        (curve, harmonics, _), stiffness = max(tries, key=lambda t: t[0][2] * (1 if t[1] else 1.04))
        power = _claim(slices, strength, harmonics)
        spectrum = power.sum(axis=(0, 2)) ** 0.3
        # One line is not enough to tell a pitch by, unless it is the fundamental itself.
        if spectrum[:3].sum() > 0.1 * spectrum.sum() > 0 and _stands_out(
            slices, steps[a:b], curve, harmonics
        ):
            brightness = float(np.log(spectrum @ _NUMBERS / spectrum.sum() * np.median(curve)))
            notes.append((slices.time[steps[a:b]], curve, np.sqrt(power.sum(axis=1)), stiffness, brightness))
    return notes


def notes_in(partials: Partials, start: float, stop: float, margin: float) -> tuple[Notes, Array]:
    """The notes between two times, as yet without voices, and the log of each one's spectral centroid."""
    slices = slices_of(partials, start - margin, stop + margin)
    # The first search favours partials that move, so that a held chord does not lure it off a singer.
    emphasis = 1 - 0.5 * steadiness(slices)
    strength, notes, scale = slices.strength.copy(), [], 0.0
    for layer in range(_LAYERS if len(strength) else 0):
        votes = salience(slices.offsets, slices.frequency, strength * (1 if layer else emphasis))
        scale = scale or float(np.percentile(votes.max(axis=1), 90)) + 1e-30
        # Against the mean of its step, which noise raises as much as any one pitch.
        gain = (votes - 1.6 * votes.mean(axis=1, keepdims=True)) / scale - 0.04
        path = best_path(gain.astype(np.float32), 0.03, 0.6)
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
    found = Notes(curves, stiffness, np.zeros(len(notes), np.int64), np.zeros(len(notes)))
    inside = (time >= start - 1e-9) & (time < stop - 1e-9) & ~_echoes(found)[curves.owner]
    kept = curves.sum(inside.astype(int)) > 0
    return found.take(kept)._replace(curves=curves.keep(inside)), brightness[kept]


def owners(partials: Partials, notes: Notes) -> Array:
    """The note that most of each partial's energy is a harmonic of, or -1."""
    order = np.argsort(partials.time, kind="stable")
    time, owner, energy = partials.time[order], partials.owner, partials.power * (partials.reach + 1e-9)
    best, note_of, whole = np.zeros(partials.size), np.full(partials.size, -1), partials.sum(energy)
    held = np.zeros(partials.size)
    for n, (a, b) in enumerate(pairwise(notes.curves.offsets)):
        at, hz = notes.curves.time[a:b], notes.curves.frequency[a:b]
        rows = order[slice(*np.searchsorted(time, [at[0] - 2 * STEP_SECONDS, at[-1] + 2 * STEP_SECONDS]))]
        numbers = stretched(notes.stiffness[n], np.arange(1.0, 61))
        ratio = partials.frequency[rows] / np.interp(partials.time[rows], at, hz)
        near = numbers[np.searchsorted((numbers[1:] + numbers[:-1]) / 2, ratio)]
        fit = np.maximum(1 - ((ratio - near) / np.minimum(0.02 * near + 0.01, 0.25)) ** 2, 0)
        which, place = np.unique(owner[rows], return_inverse=True)
        held[which] += np.bincount(place, energy[rows] * (fit > 0), len(which))
        # Any line is some high harmonic of a low note, so low numbers have the better claim.
        score = np.bincount(place, energy[rows] * fit / near**0.25, len(which))
        better = score > best[which]
        best[which[better]], note_of[which[better]] = score[better], n
    return np.where(held > 0.4 * whole, note_of, -1)
