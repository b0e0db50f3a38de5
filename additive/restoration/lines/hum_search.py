"""Finding mains hum: the comb of lasting lines near a mains frequency, and whether it might be music."""

from typing import NamedTuple

import numpy as np

from ...model.arrays import Array
from ...spectrum.smoothing import smooth
from .long_term import DRIFT, LongTermSpectrum

MAINS_HZ = (50.0, 60.0)
_OFF_SPEED = 0.042  # how far a tape may run from the speed at which it was recorded
_NAMED = 0.006  # how far hum may lie from a frequency that the user names
_GRID_STEP = 1e-4
_HIGHEST_HZ = 2000  # of the lines that are sought
_MOST_LINES = 24  # harmonics of the mains that count as evidence
_LINE_DB = 10.0  # over the floor, for one of several lines
_LONE_LINE_DB = 18.0  # and for a line by itself
_STEADY_DB = 4.0  # between a line's usual and lasting levels; notes that keep returning vary more
_PRIMES = (5, 7, 11, 13)  # harmonics that a chord of fifths and octaves above the comb's root lacks
_PROMINENT_SHARE = 0.1  # of the whole sound's power, past which hum may be a drone
_PROMINENT_DB = -30.0  # if the sound is also louder than this, against full scale
_USABLE_BAND = 0.9  # of Nyquist
_CHANCE_DB = 6  # a line scores by its rise past this
_MOST_DB = 20  # up to a limit, so that no one line decides
_UNSTEADY_WEIGHT = 0.3  # of a line whose level changes, as a note's does
_CHORD_SHARES = (0.1, 10)  # of the comb's power, that other lasting lines have if they are all one chord
_LEAST_TONAL = 0.1  # of a comb's power, in lines that hold their level: music may cover the others
_FAINT_SHARE = 1e-3  # of the whole sound, under which no one would miss a held note


class Hum(NamedTuple):
    hz: float
    mean_square: float
    doubtful: bool  # it may as well be a held note or a drone


def _best_comb(spectrum: LongTermSpectrum, centre: float, reach: float) -> tuple[float, float, Array]:
    """Its score, its fundamental, and the numbers of its lines."""
    grid = centre * (1 + np.arange(-reach - DRIFT, reach + DRIFT, _GRID_STEP))
    bins = np.arange(len(spectrum.power))
    top_hz = min(max(_HIGHEST_HZ, 5 * centre), _USABLE_BAND * len(bins) * spectrum.bin_hz)
    line_count = min(int(top_hz / grid[-1]), _MOST_LINES)
    numbers = np.arange(1, line_count + 1)
    places = np.outer(grid, numbers) / spectrum.bin_hz
    rise = np.interp(places, bins, spectrum.rise_db)
    is_steady = np.interp(places, bins, spectrum.unsteadiness_db) < 2 * _STEADY_DB
    # Low harmonics count most: a held note has lines too, and some always fall on a fine comb.
    worth = (rise - _CHANCE_DB).clip(0, _MOST_DB) * np.where(is_steady, 1, _UNSTEADY_WEIGHT)
    score = (worth / np.sqrt(numbers)).sum(axis=1)
    # The middle of the plateau that the drift allows.
    smooth_score = smooth(score, 2 * DRIFT / _GRID_STEP)
    best = int(smooth_score.argmax())
    lines = numbers[rise[best] > _LINE_DB]
    near = grid[best] * (1 + np.arange(-2 * DRIFT, 2 * DRIFT, _GRID_STEP))
    sharp = np.interp(np.outer(near, lines) / spectrum.bin_hz, bins, np.log(spectrum.sharp))
    return float(score[best]), float(near[sharp.sum(axis=1).argmax()]), lines


def _off_comb(spectrum: LongTermSpectrum, hz: float) -> float:
    """The mean square of the lasting lines that are no harmonics."""
    bins = spectrum.lines(_LINE_DB)
    ratio = bins * spectrum.bin_hz / hz
    beside = abs(ratio - np.rint(ratio)) > DRIFT * ratio + 2 * spectrum.bin_hz / hz
    is_low = ratio * hz < _HIGHEST_HZ
    return float(spectrum.power[bins[beside & is_low]].sum())


def _is_doubtful(spectrum: LongTermSpectrum, hz: float, numbers: Array, is_exact: bool) -> bool:
    """Whether a comb may as well be a chord, a drone, or a note that keeps returning."""
    powers = spectrum.power[spectrum.bins_of(numbers * hz)]
    mean_square = float(powers.sum())
    share = mean_square / spectrum.mean_square
    if share > _FAINT_SHARE and powers @ spectrum.are_tones(numbers * hz) < _LEAST_TONAL * mean_square:
        return True
    root = np.gcd.reduce(numbers)
    primes = np.isin(numbers // root, _PRIMES).sum()
    is_chord = _CHORD_SHARES[0] < _off_comb(spectrum, hz) / mean_square < _CHORD_SHARES[1]
    if numbers[0] != root and not primes:  # notes above a root that does not sound
        return share > _FAINT_SHARE
    if is_exact and primes >= 2 and not is_chord:
        return False
    if share > _PROMINENT_SHARE and mean_square > 10 ** (_PROMINENT_DB / 10):
        return True
    return bool(not is_exact and ((is_chord and share > _PROMINENT_SHARE) or (share > 0.5 and primes < 2)))


def _judged(spectrum: LongTermSpectrum, nominal: float, hz: float, numbers: Array) -> Hum | None:
    bins = spectrum.bins_of(numbers * hz)
    is_exact = abs(hz / nominal - 1) < DRIFT
    root = np.gcd.reduce(numbers)  # 2 for a rectifier's buzz
    is_comb = np.sum(numbers <= 8) >= 2 and root <= 2 and (is_exact or len(numbers) >= 3)
    is_lone = is_exact and np.any(spectrum.rise_db[bins[numbers <= 2]] > _LONE_LINE_DB)
    is_steady = is_exact or np.median(spectrum.unsteadiness_db[bins]) < _STEADY_DB
    if not (is_comb or is_lone) or not is_steady:
        return None
    return Hum(hz, float(spectrum.power[bins].sum()), _is_doubtful(spectrum, hz, numbers, is_exact))


def _at_the_named(spectrum: LongTermSpectrum, named_hz: float) -> Hum | None:
    _, hz, numbers = _best_comb(spectrum, named_hz, _NAMED)
    is_there = len(numbers) and abs(hz / named_hz - 1) < _NAMED
    if not is_there or (named_hz in MAINS_HZ and np.gcd.reduce(numbers) > 2):
        return None
    mean_square = spectrum.power[spectrum.bins_of(numbers * hz)].sum()
    return Hum(hz, float(mean_square), doubtful=False)


def find_hum(spectrum: LongTermSpectrum, named_hz: float | None = None) -> Hum | None:
    """Lines at a named frequency are hum by the user's word. Naming 50 or 60 also allows for a tape off speed."""
    if named_hz is not None and (named := _at_the_named(spectrum, named_hz)):
        return named
    ranked = []
    for nominal in (each for each in MAINS_HZ if named_hz in (None, each)):
        for reach in (DRIFT, _OFF_SPEED):
            score, hz, numbers = _best_comb(spectrum, nominal, reach)
            if len(numbers) and (hum := _judged(spectrum, nominal, hz, numbers)):
                ranked.append((not hum.doubtful, score, hum))
    return max(ranked)[2] if ranked else None
