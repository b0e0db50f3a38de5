"""From rough pitch curves to exact ones, with each note's stiffness and the levels of its harmonics."""

from typing import NamedTuple

import numpy as np

from ...machine.jit import kernel
from ...model.arrays import Array, Hz, Indices, Mask, Planar
from ...model.notes import STEP_SECONDS, overtones
from ...model.partials import Partials, make_partials
from ...spectrum import stft
from . import logspectrum

HARMONICS = 16
CHORD_WINDOW = 1024  # samples: 93 ms resolves a chord
SOLO_WINDOW = 560  # 51 ms follows a wide vibrato
_SIZE = 2560
_BIN_HZ = logspectrum.RATE / _SIZE
_CENTS = np.arange(-36.0, 37, 6)  # the corrections that are tried
_TRUST_CENTS = 60.0  # a correction this large would have to double the fit
_STIFFNESSES = np.array([0, 3e-5, 8e-5, 1.6e-4, 3e-4, 5e-4, 9e-4, 1.6e-3])
_CLAIM_BINS = 3  # either side of a harmonic, within which another note's is the same peak


class Tuned(NamedTuple):
    curves: Partials  # with the amplitude of all the harmonics together
    stiffness: Array
    harmonics: Array  # (points, HARMONICS): each one's power


@kernel
def _fits(magnitude: Array, steps: Indices, bins: Array, multiples: Array, ratios: Array) -> Array:
    """Shaped (points, ratios): the sum of the magnitudes at each point's harmonics, were its pitch so much higher."""
    fits = np.zeros((len(steps), len(ratios)), np.float32)
    for i in range(len(steps)):
        row, own = magnitude[steps[i]], fits[i]
        for k in range(multiples.shape[1]):
            harmonic = bins[i] * multiples[i, k]
            if harmonic * ratios[-1] >= len(row) - 1:
                break
            for j in range(len(ratios)):
                below = np.uint32(harmonic * ratios[j])
                share = np.float32(harmonic * ratios[j] - below)
                rise = row[below + np.uint32(1)] - row[below]
                own[j] += row[below] + share * rise
    return fits


def _steadied(values: Array, owner: Indices) -> Array:
    """Each point's values with half of its neighbours' in the same note."""
    joined = (owner[1:] == owner[:-1])[:, None] / 2
    total = values.copy()
    total[1:] += joined * values[:-1]
    total[:-1] += joined * values[1:]
    return total


def _best_cents(fits: Array) -> Array:
    """The top of a parabola through each row's best fit."""
    distrust = 1 + (_CENTS / _TRUST_CENTS) ** 2
    fits = fits / distrust + 1e-12 * (_CENTS == 0)
    best = fits.argmax(axis=1).clip(1, len(_CENTS) - 2)
    before, at, after = (fits[np.arange(len(fits)), best + side] for side in (-1, 0, 1))
    curvature = abs(2 * at - before - after)
    offset = ((after - before) / (2 * curvature + 1e-30)).clip(-1, 1)
    return _CENTS[best] + offset * (_CENTS[1] - _CENTS[0])


def _harmonic_powers(powers: Array, steps: Indices, hz: Hz) -> Array:
    """Shaped (channels, points, harmonics), at frequencies shaped (points, harmonics).

    Of the notes that share a peak, the one whose harmonic number is lowest gets most.
    """
    bins = np.rint(hz / _BIN_HZ).astype(np.int64)
    claim = (bins < powers.shape[2] - _CLAIM_BINS) / np.arange(1, HARMONICS + 1) ** 2
    cells = steps[:, None] * powers.shape[2] + bins.clip(_CLAIM_BINS, powers.shape[2] - _CLAIM_BINS - 1)
    claims = np.bincount(cells.ravel(), claim.ravel(), powers[0].size)
    rivals = sum(claims[cells + side] for side in range(-_CLAIM_BINS, _CLAIM_BINS + 1))
    return powers.reshape(len(powers), -1)[:, cells] * (claim / (rivals + 1e-12))


def tuned(
    samples: Planar,
    origin: float,
    rough: Partials,
    struck: Mask,
    fixed: bool = False,
    window: int = CHORD_WINDOW,
) -> Tuned:
    """For samples at `logspectrum.RATE` that begin at `origin` seconds.

    Only a `struck` note may be a stiff string. With `fixed`, the curves are only measured.
    """
    first = np.floor(origin / STEP_SECONDS)
    nearest_steps = np.rint(rough.time / STEP_SECONDS - first)
    steps = nearest_steps.astype(np.int64).clip(0)
    owner = rough.owner
    step_numbers = first + np.arange(steps.max(initial=0) + 1)
    centres = np.rint((step_numbers * STEP_SECONDS - origin) * logspectrum.RATE)
    taper = 4 * logspectrum.taper(window)  # so that a sinusoid reads its amplitude
    powers = np.stack([stft.spectrogram(channel[None], centres, taper, _SIZE) for channel in samples])
    magnitude = np.sqrt(np.sqrt(powers.sum(axis=0)))
    ratios = 2 ** (_CENTS / 1200)
    multiples = overtones(_STIFFNESSES[:, None], np.arange(1.0, HARMONICS + 1))

    def fits_of(points: Array, choice: Indices) -> Array:
        return _fits(magnitude, steps[points], rough.frequency[points] / _BIN_HZ, multiples[choice], ratios)

    strings = np.flatnonzero(struck[owner])
    totals = [
        np.bincount(owner[strings], fits_of(strings, np.full(len(strings), n)).max(axis=1), rough.size)
        for n in range(len(_STIFFNESSES))
    ]
    choice = np.argmax(totals, axis=0)
    fits = fits_of(np.arange(len(steps)), choice[owner])
    cents = _best_cents(_steadied(_steadied(fits, owner), owner))
    hz = rough.frequency * 2 ** ((not fixed) * cents / 1200)
    each = _harmonic_powers(powers, steps, hz[:, None] * multiples[choice[owner]])
    amplitude = np.sqrt(each.sum(axis=2)).T
    curves = make_partials(rough.offsets, rough.time, hz, amplitude, 0 * amplitude)
    return Tuned(curves, _STIFFNESSES[choice], each.sum(axis=0))
