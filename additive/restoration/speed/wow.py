"""The speed curve that the steady partials share.

1. Each partial's log frequency is its own constant plus the log speed. Partials are cut into segments, and
   each point is weighed by how closely its segment follows the present curve (iteratively reweighted least squares).
2. Wow repeats with a wheel or a disc, so the curve is first a few sinusoids. Those that stand far above the
   other rates are kept. Vibrato does not stay in phase from note to note, and loses its weight.
3. Keys, frets and tones cannot waver by themselves. If two halves of such witnesses agree on an irregular
   remainder, that is added.
4. One voice may waver by itself in any way. So the partials that are not the leading voice's must bear the curve out.
   A guitarist can bend a whole chord, so they must do so plainly, unless the bass, struck notes or a tone follow it too.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...machine.jit import kernel
from ...model.arrays import Array, Gain, Indices, Seconds
from ...model.partials import Partials
from ...spectrum.smoothing import smooth
from ...spectrum.solving import solved
from .points import CENT, SEGMENT_STEPS, STEP_SECONDS, Points, points_of
from .sinusoids import LEAST_DEPTH, RESTRAINT, Sinusoids

_LEAST_PARTIALS = 3  # steady ones at a time, to judge by
_LEAST_SECONDS = 1.5  # of sound, to judge by
_LOCAL_STEPS = 14  # over which a point's scatter is judged
_LEAST_SCATTER = 0.7 * CENT  # so that no one partial has all the weight
_ROUNDS = 5  # of reweighting. Each adds a sinusoid, for the wheels and their harmonics
_LEAST_BY_TONES = 2.0 * CENT  # RMS: music that crosses a line of hum bends it less
_LEAST_FREE = 1.0  # segments at a time that are not the lead's
_LEAST_WITNESSED = 1 / 3  # of the time, in which there are two
_BORNE_OUT = 0.75  # the share of their votes that a curve needs
_PLAINLY = 0.87  # where they may all be one player's
_MOSTLY = 0.6  # the share of all the votes
_BASS_HZ = 300.0
_BASS_ERRORS = 3.0  # standard errors, by which the bass must follow a curve rather than hold still
_TREMULANT_HZ = 4.0  # a curve with nothing slower than this may be an organ's, unless struck notes share it
_NEARLY_ALL = 0.9  # of its power
_AGREEMENT = (0.6, 0.85)  # ramp of the correlation between the witnesses' halves
_STIFFNESS = 1 / (2 * CENT) ** 2  # the prior's precision on the curve's second difference


class Found(NamedTuple):
    log_speed: Array  # at each step
    by_tone: bool
    one_voice: bool = False  # nothing else is there to judge by


def _residuals(points: Points, curve: Array, weight: Gain) -> Array:
    """Of each point's pitch from the curve, less its segment's weighted mean."""
    left = points.log_hz - curve[points.step]
    means = np.bincount(points.segment, weight * left) / (np.bincount(points.segment, weight) + 1e-300)
    return left - means[points.segment]


def _weights(points: Points, curve: Array) -> Gain:
    squares = _residuals(points, curve, points.weight) ** 2
    degrees_of_freedom = np.maximum(np.bincount(points.segment) - 4, 0.5)
    variance = np.bincount(points.segment, squares) / degrees_of_freedom
    return points.weight / (variance[points.segment] / 2 + smooth(squares, _LOCAL_STEPS) + _LEAST_SCATTER**2)


@kernel
def _normal_matrix(step: Indices, segment: Indices, weight: Gain, count: int) -> Array:
    """With each segment's own constant eliminated."""
    matrix = np.zeros((count, count))
    first = 0
    while first < len(step):
        last = first
        total = 1e-300
        while last < len(step) and segment[last] == segment[first]:
            total += weight[last]
            last += 1
        for i in range(first, last):
            matrix[step[i], step[i]] += weight[i]
            row = matrix[step[i]]
            share = weight[i] / total
            for j in range(first, last):
                row[step[j]] -= share * weight[j]
        first = last
    return matrix


def _equations(points: Points, weight: Gain, curve: Array) -> tuple[Array, Array]:
    """The normal equations for what `curve` leaves."""
    pull = np.bincount(points.step, weight * _residuals(points, curve, weight), len(curve))
    return _normal_matrix(points.step, points.segment, weight, len(curve)), pull


def _periodic(points: Points, count: int) -> Array:
    curve = np.zeros(count)
    for sinusoid_count in range(1, _ROUNDS + 1):
        sinusoids = Sinusoids(*_equations(points, _weights(points, curve), np.zeros(count)))
        rates = sinusoids.best(sinusoid_count)
        curve = sinusoids.curve(rates)
    return sinusoids.curve(sinusoids.significant(rates))


@lru_cache(4)
def _prior(count: int) -> Array:
    """The precision of a curve that is small and smooth."""
    bends = np.diff(np.eye(count), 2, axis=0)
    stiffness = np.diff(np.pad(bends, ((2, 2), (0, 0))), 2, axis=0)
    return _STIFFNESS * stiffness + RESTRAINT * np.eye(count)


def _free_curve(points: Points, periodic: Array) -> tuple[Array, Array]:
    """What these points add to the periodic curve, and their weight at each step."""
    extra = np.zeros(len(periodic))
    for _ in range(_ROUNDS):
        matrix, pull = _equations(points, _weights(points, periodic + extra), periodic)
        extra, _ = solved(matrix + _prior(len(periodic)), pull, SEGMENT_STEPS + 1)
    return extra, matrix.diagonal()


def _irregular(witnesses: Points, periodic: Array) -> Array:
    none = np.zeros(len(periodic))
    if len(witnesses.step) < len(periodic) / 2:
        return none
    if witnesses.tone.sum() > len(periodic) / 2:
        extra, _ = _free_curve(witnesses.take(witnesses.tone), periodic)
        return extra if extra.std() > _LEAST_BY_TONES else none
    # Halves by frequency, so that a note's own start, which all its partials share, is in both less often.
    is_high = witnesses.log_hz > np.median(witnesses.log_hz)
    curves, weights = zip(*(_free_curve(witnesses.take(half), periodic) for half in (is_high, ~is_high)))
    is_heard = np.min(weights, axis=0) > 100 * RESTRAINT
    high, low = (np.gradient(smooth(each / CENT, 5), axis=0) * is_heard for each in curves)
    both_energies = np.sum(high**2 + low**2)
    agreement = 2 * np.sum(high * low) / (both_energies + 1e-9)
    if is_heard.mean() <= 0.5 or agreement <= _AGREEMENT[0]:
        return none
    extra, _ = _free_curve(witnesses, periodic)
    return extra * np.interp(agreement, _AGREEMENT, (0, 1)) if extra.std() > LEAST_DEPTH else none


def _votes(points: Points, curve: Array) -> float:
    """The share of the segments that follow the curve more nearly than they hold still, each counted by how plainly."""

    def scatter(about: Array) -> Array:
        squares = _residuals(points, about, np.ones(len(points.step))) ** 2
        return np.bincount(points.segment, squares + _LEAST_SCATTER**2) + 1e-30

    improvement = scatter(0 * curve) / scatter(curve)
    votes = np.log(improvement) * np.bincount(points.segment, points.weight)
    all_votes = abs(votes).sum() + 1e-30
    return float(votes.clip(0).sum() / all_votes)


def _is_tremulant(curve: Array, struck: Points) -> bool:
    tapered = curve * np.hanning(len(curve))
    power = abs(np.fft.rfft(tapered)) ** 2
    is_fast = np.fft.rfftfreq(len(curve), STEP_SECONDS) > _TREMULANT_HZ
    if power[is_fast].sum() <= _NEARLY_ALL * power.sum():
        return False
    return len(struck.step) < len(curve) or _votes(struck, curve) < _BORNE_OUT


def _is_followed(curve: Array, bass: Points) -> bool:
    """By a regression of the pitch on the curve. Each low partial is too rough to vote, but together they tell."""
    weight = _weights(bass, curve / 2)
    pitch = _residuals(bass, 0 * curve, weight)
    expected = pitch - _residuals(bass, curve, weight)
    information = np.sum(weight * expected**2)
    return bool(np.sum(weight * expected * pitch) > _BASS_ERRORS * np.sqrt(information))


def _is_borne_out(curve: Array, points: Points, bass: Points) -> bool:
    """By the sound as a whole and by the witnesses. And by each group that is large enough to say: those that are
    not the lead's, since its fading notes pass for struck; and each register, since one player may fill the other."""
    enough = len(curve) / 2
    is_bass = points.log_hz < np.log(_BASS_HZ)
    has_others = np.sum(is_bass | points.struck | points.tone) >= enough
    has_others = has_others or (len(bass.step) >= enough and _is_followed(curve, bass))
    if _votes(points, curve) <= _MOSTLY:
        return False
    witnesses = points.take(points.free | points.struck)
    if _votes(witnesses, curve) <= (_BORNE_OUT if has_others else _PLAINLY):
        return False
    for group, least in ((points.free, _BORNE_OUT), (is_bass, _MOSTLY), (~is_bass, _MOSTLY)):
        if group.sum() >= enough and _votes(points.take(group), curve) <= least:
            return False
    return not _is_tremulant(curve, points.take(points.struck))


def _curve_of(points: Points, count: int) -> Array:
    curve = _periodic(points, count)
    return curve + _irregular(points.take(points.struck | points.tone), curve)


def wow_in(partials: Partials, times: Seconds, drift: Array) -> Found:
    """What is left of the speed after `drift`, at times that lie `STEP_SECONDS` apart. It is 0 where there is no evidence."""
    count = len(times)
    if not partials.size or count * STEP_SECONDS < _LEAST_SECONDS:
        return Found(np.zeros(count), by_tone=False)
    measured = points_of(partials, times, drift)
    bass = measured.take(measured.log_hz < np.log(_BASS_HZ))
    points = measured.take(~measured.wavers)
    witnesses = points.take(points.free | points.struck)
    witnessed = np.mean(np.bincount(witnesses.step, minlength=count) > 1)
    are_few = len(witnesses.step) < _LEAST_FREE * count or witnessed < _LEAST_WITNESSED
    if are_few and np.sum(points.tone & points.free) <= count / 2:
        return Found(np.zeros(count), by_tone=False, one_voice=True)
    for judged in (points, witnesses):
        if len(judged.step) <= _LEAST_PARTIALS * count and judged.tone.sum() <= count / 2:
            break
        curve = _curve_of(judged, count)
        if curve.std() > LEAST_DEPTH and _is_borne_out(curve, points, bass):
            weight = _weights(points, curve)
            is_by_tone = weight[points.tone].sum() > weight.sum() / 2
            return Found(curve, by_tone=bool(is_by_tone))
    return Found(np.zeros(count), by_tone=False)
