"""The speed curve that the steady partials share.

1. Each partial's log frequency is its own constant plus the log speed. Partials are cut into segments, and
   each point is weighed by how closely its segment follows the present curve (iteratively reweighted least squares).
2. Wow repeats with a wheel or a disc, so the curve is first a few sinusoids. Those that stand far above the
   other rates are kept. Vibrato does not stay in phase from note to note, and loses its weight.
3. Keys, frets and tones cannot waver by themselves. If two halves of such witnesses agree on an irregular
   remainder, that is added.
4. One voice may waver by itself in any way. So the partials that are not the leading voice's must bear the curve out.
"""

from typing import NamedTuple

import numpy as np

from ...machine.jit import kernel
from ...model.arrays import Array, Gain, Mask, Seconds
from ...model.partials import Partials
from ...spectrum.smoothing import smooth
from ...synthesis.cutting import split_at

STEP_SECONDS = 0.02
CENT = np.log(2) / 1200
_SEGMENT_STEPS = 70  # over which a partial's own frequency is taken as constant
_LEAST_STEPS = 6  # of a partial that says anything
_TRIMMED_STEPS = 2  # a partial's ends are the window's, not its own
_LEAST_PARTIALS = 3  # steady ones at a time, to judge by
_LEAST_SECONDS = 1.5  # of sound, to judge by
_LOWEST_HZ = 70.0
_LOCAL_STEPS = 14  # over which a point's scatter is judged
_LEAST_SCATTER = 0.7 * CENT  # so that no one partial has all the weight
_RATES_HZ = (0.35, 12.0)
_MOST_SINUSOIDS = 5  # wheels and their harmonics
_ROUNDS = 5  # of reweighting
_SIGNIFICANT = 22.0  # a sinusoid's score over the median of its neighbours'
_BACKGROUND_HZ = 2.5  # within which rates are neighbours
_LEAST_DEPTH = 1.0 * CENT  # of any sinusoid
_LEAST_WOW = 2.8 * CENT  # of the deepest: music alone shows less
_LEAST_BY_TONES = 2.0 * CENT  # RMS: music that crosses a line of hum bends it less
_LEAST_TURNS = 2.0  # of a wheel, to call it periodic
_VIBRATO_HZ = 3.5  # faster than this
_DEEPEST_FLUTTER = 8 * CENT  # and deeper than this, only witnesses can vouch for it
_VIBRATO_STEPS = 4
_DYING = (0.3, 0.9)  # a struck note's fall in nepers a second, and its correlation with time
_TONE_SECONDS = 3.0  # that a tone lasts at least
_EVEN = 0.12  # nepers by which its level may spread
_WITNESS_SECONDS = 0.25
_LEAD_HARMONICS = 5  # that the loudest partial may be
_OFF_HARMONIC = 0.06  # of the pitch, within which a partial is a harmonic
_OFF_PER_HARMONIC = 0.008  # and so much more for each number
_SUBHARMONIC_DISCOUNT = 0.88  # for each step down, since a low enough pitch explains anything
_TONE_ON_LEAD = 0.9  # of its time; a high tone lies near some harmonic by chance half of the time
_LEAST_FREE = 1.0  # segments at a time that are not the lead's
_LEAST_WITNESSED = 1 / 3  # of the time, in which there are two
_BORNE_OUT = 0.75  # the share of their votes that a curve needs
_MOSTLY = 0.6  # and of all the votes
_TREMULANT_HZ = 4.0  # a curve with nothing slower than this may be an organ's, unless struck notes share it
_AGREEMENT = (0.6, 0.85)  # ramp of the correlation between the witnesses' halves
_RESTRAINT = 1 / (60 * CENT) ** 2  # the prior's precision on the curve
_STIFFNESS = 1 / (2 * CENT) ** 2  # and on its second difference


class Points(NamedTuple):
    """Sorted by segment, and then by step."""

    step: Array
    log_hz: Array
    segment: Array
    weight: Gain  # from the level alone
    struck: Array
    tone: Array
    free: Mask  # its segment is no harmonic of the leading voice

    def take(self, which: Array) -> "Points":
        return Points(*(column[which] for column in self))


class Found(NamedTuple):
    log_speed: Array  # at each step
    by_tone: bool
    one_voice: bool = False  # nothing else is there to judge by


def _of_the_lead(step: Array, log_hz: Array, level: Array) -> Mask:
    """The points that are harmonics of the pitch which best explains each step's loudest."""
    order = np.lexsort((level, step))
    loudest = np.zeros(step.max(initial=0) + 1)
    loudest[step[order]] = log_hz[order]
    numbers = np.arange(1, _LEAD_HARMONICS + 1)[:, None]
    ratios = numbers * np.exp(log_hz - loudest[step])
    on = abs(ratios - np.rint(ratios).clip(1)) < np.minimum(_OFF_HARMONIC + _OFF_PER_HARMONIC * ratios, 0.25)
    explained = np.array([np.bincount(step, np.exp(level / 2) * each, len(loudest)) for each in on])
    return on[(explained * _SUBHARMONIC_DISCOUNT**numbers).argmax(axis=0)[step], np.arange(len(step))]


def points_of(partials: Partials, times: Seconds, drift: Array) -> Points:
    """`drift` is the log speed at each time, as far as it is known."""
    partials = partials.take(
        (partials.duration > (_LEAST_STEPS + 2 * _TRIMMED_STEPS) * STEP_SECONDS)
        & (partials.mean_frequency > _LOWEST_HZ)
    )
    split = split_at(partials, times)
    step = np.searchsorted(times, split.time)
    inner = np.minimum(
        split.time - split.time[split.first][split.owner], split.time[split.last][split.owner] - split.time
    )
    on_grid = (np.append(times, np.inf)[step] == split.time) & (inner >= _TRIMMED_STEPS * STEP_SECONDS)
    read, step = split.keep(on_grid), step[on_grid]
    owner, count = read.owner, read.lengths
    level = 0.5 * np.log(read.power / (read.power.max(initial=0) + 1e-300) + 1e-12)
    time, swing = (column - (read.sum(column) / count)[owner] for column in (read.time, level))
    fall, spread, variance = -read.sum(time * swing), read.sum(time**2) + 1e-12, read.sum(swing**2) + 1e-12
    struck = (
        (fall / spread > _DYING[0])
        & (fall / np.sqrt(spread * variance) > _DYING[1])
        & (read.duration > _WITNESS_SECONDS)
    )
    tone = (read.duration > _TONE_SECONDS) & (variance / count < _EVEN**2)
    pieces = -(-count // _SEGMENT_STEPS)
    segment = (np.cumsum(pieces) - pieces)[owner] + (np.arange(len(owner)) - read.first[owner]) * pieces[
        owner
    ] // count[owner]
    weight = np.where(tone[owner], 1, np.exp(0.25 * level))
    log_hz = np.log(read.frequency + 1e-3) - drift[step]
    on_lead = np.bincount(segment, _of_the_lead(step, log_hz, level)) / np.bincount(segment)
    free = on_lead < np.where(np.bincount(segment, tone[owner]) > 0, _TONE_ON_LEAD, 0.5)
    # A second difference over this many steps has a gain of about 4 at the rate of a vibrato, and little at a wheel's.
    ahead, behind = (
        np.clip(np.arange(len(owner)) + by, read.first[owner], read.last[owner])
        for by in (_VIBRATO_STEPS, -_VIBRATO_STEPS)
    )
    reach = np.minimum(ahead - np.arange(len(owner)), np.arange(len(owner)) - behind) / _VIBRATO_STEPS
    shaking = np.bincount(segment, reach * (log_hz[ahead] + log_hz[behind] - 2 * log_hz) ** 2) / (
        16 * np.bincount(segment, reach**5) + 1e-9
    )
    return Points(step, log_hz, segment, weight, struck[owner], tone[owner], free[segment]).take(
        shaking[segment] < _DEEPEST_FLUTTER**2
    )


def _centred(values: Array, segment: Array, weight: Gain) -> Array:
    return values - (np.bincount(segment, weight * values) / (np.bincount(segment, weight) + 1e-300))[segment]


def _weights(points: Points, curve: Array) -> Array:
    squares = _centred(points.log_hz - curve[points.step], points.segment, points.weight) ** 2
    whole = (np.bincount(points.segment, squares) / np.maximum(np.bincount(points.segment) - 4, 0.5))[
        points.segment
    ]
    return points.weight / (0.5 * whole + smooth(squares, _LOCAL_STEPS) + _LEAST_SCATTER**2)


@kernel
def _normal_matrix(step: Array, segment: Array, weight: Gain, count: int) -> Array:
    """With each segment's own constant eliminated."""
    matrix, first = np.zeros((count, count)), 0
    while first < len(step):
        last, total = first, 1e-300
        while last < len(step) and segment[last] == segment[first]:
            total, last = total + weight[last], last + 1
        for i in range(first, last):
            matrix[step[i], step[i]] += weight[i]
            for j in range(first, last):
                matrix[step[i], step[j]] -= weight[i] * weight[j] / total
        first = last
    return matrix


def _equations(points: Points, weight: Gain, curve: Array) -> tuple[Array, Array]:
    """The normal equations for what `curve` leaves."""
    left = _centred(points.log_hz - curve[points.step], points.segment, weight)
    return _normal_matrix(points.step, points.segment, weight, len(curve)), np.bincount(
        points.step, weight * left, len(curve)
    )


class _Sinusoids:
    """Least squares by rate, under one set of normal equations."""

    def __init__(self, count: int) -> None:
        self.hz = np.arange(
            max(_RATES_HZ[0], _LEAST_TURNS / (count * STEP_SECONDS)),
            _RATES_HZ[1],
            1 / (12 * count * STEP_SECONDS),
        )
        angles = 2 * np.pi * STEP_SECONDS * np.outer(np.arange(count), self.hz)
        self._waves = np.stack([np.cos(angles), np.sin(angles)], axis=-1)

    def use(self, matrix: Array, pull: Array) -> None:
        self._matrix, self._pull = matrix + _RESTRAINT * np.eye(len(pull)), pull
        weighed = (self._matrix @ self._waves.reshape(len(pull), -1)).reshape(self._waves.shape)
        self._inverse = np.linalg.inv(np.einsum("nri,nrj->rij", self._waves, weighed))

    def fitted(self, rates: list[int]) -> tuple[Array, Array]:
        """The curve, and the depth of each sinusoid."""
        basis = self._waves[:, rates].reshape(len(self._pull), -1)
        sizes = (
            np.linalg.lstsq(basis.T @ self._matrix @ basis, basis.T @ self._pull, rcond=1e-9)[0]
            if rates
            else np.zeros(0)
        )
        return basis @ sizes, np.hypot(sizes[::2], sizes[1::2])

    def scores(self, rates: list[int]) -> Array:
        """What each rate would explain of what these leave."""
        pull = np.tensordot(self._pull - self._matrix @ self.fitted(rates)[0], self._waves, 1)
        return np.einsum("ri,rij,rj->r", pull, self._inverse, pull)

    def best(self, count: int) -> list[int]:
        rates: list[int] = []
        for _ in range(count):
            rates.append(int(self.scores(rates).argmax()))
            for i in range(len(rates) - 1):  # each may have been pulled by those that came later
                rates[i] = int(self.scores(rates[:i] + rates[i + 1 :]).argmax())
        return rates

    def significant(self, rates: list[int]) -> list[int]:
        background, depths, kept = self.scores(rates), self.fitted(rates)[1], []
        for i, (rate, depth) in enumerate(zip(rates, depths)):
            usual = np.median(background[abs(self.hz - self.hz[rate]) < _BACKGROUND_HZ])
            vibrato = self.hz[rate] > _VIBRATO_HZ and depth > _DEEPEST_FLUTTER
            if (
                self.scores(rates[:i] + rates[i + 1 :])[rate] > _SIGNIFICANT * usual
                and depth > _LEAST_DEPTH
                and not vibrato
            ):
                kept.append(rate)
        return kept if kept and self.fitted(kept)[1].max() > _LEAST_WOW else []


def _periodic(points: Points, count: int) -> Array:
    curve, sinusoids, rates = np.zeros(count), _Sinusoids(count), list[int]()
    for round_ in range(_ROUNDS):
        sinusoids.use(*_equations(points, _weights(points, curve), np.zeros(count)))
        rates = sinusoids.best(min(round_ + 1, _MOST_SINUSOIDS))
        curve = sinusoids.fitted(rates)[0]
    return sinusoids.fitted(sinusoids.significant(rates))[0]


def _free_curve(points: Points, periodic: Array) -> tuple[Array, Array]:
    """What these points add to the periodic curve, and their weight at each step."""
    second = np.diff(np.eye(len(periodic)), 2, axis=0)
    prior, extra = (
        _RESTRAINT * np.eye(len(periodic)) + _STIFFNESS * second.T @ second,
        np.zeros(len(periodic)),
    )
    for _ in range(_ROUNDS):
        matrix, pull = _equations(points, _weights(points, periodic + extra), periodic)
        extra = np.linalg.solve(matrix + prior, pull)
    return extra, np.diag(matrix)


def _irregular(witnesses: Points, periodic: Array) -> Array:
    if len(witnesses.step) < len(periodic) / 2:
        return np.zeros(len(periodic))
    if witnesses.tone.sum() > len(periodic) / 2:
        extra = _free_curve(witnesses.take(witnesses.tone), periodic)[0]
        return extra * (extra.std() > _LEAST_BY_TONES)
    extra = _free_curve(witnesses, periodic)[0]
    # Halves by frequency, so that a note's own start, which all its partials share, is in both less often.
    high = witnesses.log_hz > np.median(witnesses.log_hz)
    (a, weight_a), (b, weight_b) = (_free_curve(witnesses.take(half), periodic) for half in (high, ~high))
    both = (weight_a > 100 * _RESTRAINT) & (weight_b > 100 * _RESTRAINT)
    a, b = (np.gradient(smooth(each / CENT, 5).astype(float)) * both for each in (a, b))
    agreement = 2 * (a @ b) / (a @ a + b @ b + 1e-9)
    return (
        extra * np.interp(agreement, _AGREEMENT, (0, 1)) * (both.mean() > 0.5 and extra.std() > _LEAST_DEPTH)
    )


def _votes(points: Points, curve: Array) -> float:
    """The share of the segments that follow the curve more nearly than they hold still, each counted by how plainly."""
    even = np.ones(len(points.step))
    still, along = (
        np.bincount(
            points.segment,
            _centred(points.log_hz - each[points.step], points.segment, even) ** 2 + _LEAST_SCATTER**2,
        )
        + 1e-30
        for each in (0 * curve, curve)
    )
    votes = np.log(still / along) * np.bincount(points.segment, points.weight)
    return float(votes.clip(0).sum() / (abs(votes).sum() + 1e-30))


def _is_tremulant(curve: Array, struck: Points) -> bool:
    power = abs(np.fft.rfft(curve * np.hanning(len(curve)))) ** 2
    fast = power[np.fft.rfftfreq(len(curve), STEP_SECONDS) > _TREMULANT_HZ].sum() > 0.9 * power.sum()
    return bool(fast and (len(struck.step) < len(curve) or _votes(struck, curve) < _BORNE_OUT))


def _is_borne_out(curve: Array, points: Points) -> bool:
    """By the sound as a whole, by the witnesses, and by those that are not the lead's: its fading notes pass for struck."""
    free = points.take(points.free)
    return (
        _votes(points, curve) > _MOSTLY
        and _votes(points.take(points.free | points.struck), curve) > _BORNE_OUT
        and (len(free.step) < len(curve) / 2 or _votes(free, curve) > _BORNE_OUT)
        and not _is_tremulant(curve, points.take(points.struck))
    )


def _curve_of(points: Points, count: int) -> Array:
    curve = _periodic(points, count)
    return curve + _irregular(points.take(points.struck | points.tone), curve)


def wow_in(partials: Partials, times: Seconds, drift: Array) -> Found:
    """What is left of the speed after `drift`, at times that lie `STEP_SECONDS` apart. It is 0 where there is no evidence."""
    points, none = points_of(partials, times, drift), np.zeros(len(times))
    if not partials.size or len(times) * STEP_SECONDS < _LEAST_SECONDS:
        return Found(none, False)
    witnesses = points.take(points.free | points.struck)
    witnessed = np.mean(np.bincount(witnesses.step, minlength=len(times)) > 1)
    few = len(witnesses.step) < _LEAST_FREE * len(times) or witnessed < _LEAST_WITNESSED
    if few and not (points.tone & points.free).sum() > len(times) / 2:
        return Found(none, False, one_voice=True)
    for judged in (points, witnesses):
        if len(judged.step) <= _LEAST_PARTIALS * len(times) and judged.tone.sum() <= len(times) / 2:
            break
        curve = _curve_of(judged, len(times))
        if curve.std() > _LEAST_DEPTH and _is_borne_out(curve, points):
            weight = _weights(points, curve)
            return Found(curve, bool(weight[points.tone].sum() > weight.sum() / 2))
    return Found(none, False)
