"""One partial for each harmonic of a pitch contour.

1. Knots are set a whole number of periods apart, where linear envelopes of different harmonics are orthogonal.
2. The sound is demodulated along each multiple of the contour, which follows any glide or vibrato, and a
   complex envelope is fitted between the knots by least squares.
3. What the envelopes' phases share is the contour's own error, and corrects it.
4. A harmonic is kept, from end to end, if it or its neighbours are coherent from knot to knot.
"""

import numpy as np

from ..machine import lanes
from ..machine.jit import inline, kernel
from ..machine.lanes import WIDTH
from ..model.arrays import Array, Mask, Places, Planar
from ..model.notes import overtones
from ..model.partials import BlockPartials, make_partials
from ..spectrum.smoothing import smooth
from ..synthesis import segment
from .fades import ATTACK_SECONDS
from .periodicity import Contour, Narrowed

_KNOT_SECONDS = 0.008  # an envelope then holds what lies within about 60 Hz of its harmonic
_MOST_HARMONICS = 64  # higher ones are left to the tracker
_HIGHEST_HZ = 14_000  # above which a voice is mostly noise
_HIGHEST_CYCLES = 0.48  # per sample: just under Nyquist
_TUNING_HARMONICS = 12  # whose phases correct the pitch
_TUNING_CYCLES = 0.27  # per sample of the narrowed sound, up to which they may lie
_TUNING_ROUNDS = 2  # of that correction
_COHERENT = 0.3  # correlation from knot to knot: 1 for a harmonic, under 0 for noise
_NEIGHBOURS = 6  # harmonics that vouch for one another
_LEAST_HARMONICS = 3  # fewer may be any sinusoids
_HEARD = 1e-4  # power against the strongest, from which one counts
_SNAP_SECONDS = (-0.015, 0.03)  # a contour begins at an attack that lies so far into it
_NOISY_HARMONICS = 16  # between which a brief partial is noise
_NOISY_SECONDS = 0.25  # what is brief there
_LEAST_KNOTS = 5
_ODD_SHARE = 0.01  # of the even harmonics' power, that the odd ones of a true series have
_SERIES = 0.5  # the mean coherence of the low harmonics
_STEADYING_KNOTS = 4  # over which pitch and detuning are smoothed: what changes faster is jitter
_MOST_DETUNING = 0.08  # of the pitch: how far a harmonic's frequency may leave its multiple


@inline
def moments(
    padded: Planar, row: int, frames: int, t0: float, t1: float, c: segment.Cubic
) -> tuple[complex, complex]:
    """The sums over a segment of the samples times exp(-i phase): plain, and times the share of it gone by."""
    begin, stop = segment.samples_in(t0, t1, frames)
    inverse = 1 / (t1 - t0)
    c0 = c1 = s0 = s1 = lanes.splat(0)
    for start in range(begin, stop, segment.RUN):
        run = segment.begin_run(segment.advance(c, start - t0))
        u = lanes.count_from(start - t0) * inverse
        end = row + min(start + segment.RUN, stop)
        for at in range(row + start, end, WIDTH):
            phase, run = segment.next_lanes(run)
            value = lanes.load(padded, at)
            if end - at < WIDTH:
                value = value * lanes.below(lanes.count_from(0), end - at)
            along = value * segment.cosine(phase)
            across = value * segment.rough_sine(phase)
            c0 = c0 + along
            c1 = c1 + along * u
            s0 = s0 - across
            s1 = s1 - across * u
            u = u + WIDTH * inverse
    return complex(lanes.total(c0), lanes.total(s0)), complex(lanes.total(c1), lanes.total(s1))


@kernel
def _envelopes(padded: Planar, time: Places, pitch: Array, cycles: Array, multiples: Array) -> Array:
    """Complex amplitudes shaped (multiples, knots, channels), from samples with `WIDTH` spare frames.

    The end knots repeat their neighbours: alone, they would take in the other harmonics.
    """
    knots = len(time)
    frames = padded.shape[1] - WIDTH
    out = np.zeros((len(multiples), knots, len(padded)), np.complex128)
    ratio = np.zeros(knots)
    for k, multiple in enumerate(multiples):
        for channel in range(len(padded)):
            value = out[k, :, channel]
            for j in range(knots - 1):
                p0 = segment.TURN * multiple * cycles[j]
                p1 = segment.TURN * multiple * cycles[j + 1]
                cubic = segment.phase_cubic(
                    time[j + 1] - time[j], multiple * pitch[j], multiple * pitch[j + 1], p0, p1
                )
                whole, late = moments(padded, channel * padded.shape[1], frames, time[j], time[j + 1], cubic)
                value[j] += 2 * (whole - late)
                value[j + 1] = 2 * late
            for j in range(1, knots - 1):  # the tridiagonal normal equations, by Thomas's algorithm
                before = (time[j] - time[j - 1]) / 6
                after = (time[j + 1] - time[j]) / 6
                is_last_inner = j == knots - 2
                pivot = (
                    2 * (before + after) + after * (is_last_inner) + before * (1 if j == 1 else -ratio[j - 1])
                )
                from_before = before * value[j - 1] * (j > 1)
                value[j] = (value[j] - from_before) / pivot
                ratio[j] = after / pivot
            for j in range(knots - 3, 0, -1):
                value[j] -= ratio[j] * value[j + 1]
            value[0], value[-1] = value[1], value[-2]
    return out


def _knots(contour: Contour, rate: int, start: float | None = None) -> tuple[Array, Array, Array]:
    """The time, the pitch and the cycles gone by at each knot. They reach one interval past the contour's ends."""
    mean_hz = float(contour.pitch.mean()) * rate
    periods = max(round(mean_hz * _KNOT_SECONDS), 1)
    begin = contour.time[0] - periods / contour.pitch[0] if start is None else start
    time = np.r_[
        begin,
        contour.time[contour.time > begin],
        max(contour.time[-1], begin) + 5 * periods / contour.pitch[-1],
    ]
    pitch = np.asarray(np.interp(time, contour.time, contour.pitch))
    cycles = np.r_[0, np.cumsum(np.diff(time) * (pitch[1:] + pitch[:-1]) / 2)]
    whole: Array = periods * np.arange(max(round(cycles[-2] / periods), 2) + 2.0)
    at = np.interp(whole, cycles, time)
    # Between its points the pitch runs straight, so the cycles there are not those of a straight line.
    i = (np.searchsorted(time, at, "right") - 1).clip(0, len(time) - 2)
    now = np.interp(at, time, pitch)
    return at, now, cycles[i] + (at - time[i]) * (pitch[i] + now) / 2


def _turns(envelopes: Array) -> Array:
    """Each knot against the one before, over all channels. Shaped (multiples, knots - 1)."""
    return (envelopes[:, 1:] * envelopes[:, :-1].conj()).sum(axis=2)


def _coherence(envelopes: Array) -> tuple[Array, Array]:
    """Of each multiple; and its power."""
    inner = envelopes[:, 1:-1]
    power = (inner.real**2 + inner.imag**2).sum(axis=2)
    # Square roots keep a loud moment from speaking for the whole note.
    weight = 1 / np.sqrt(power[:, 1:] + power[:, :-1] + 1e-30)
    weighed_turns = 2 * _turns(inner).real * weight
    return (weighed_turns).sum(axis=1) / (1 / weight).sum(axis=1), power.mean(axis=1)


def tuned(contour: Contour, band: Narrowed, rate: int) -> Contour | None:
    """The contour that the low harmonics agree on, or None if there are too few of them to call a series."""
    count = min(_TUNING_HARMONICS, int(_TUNING_CYCLES / band.factor / contour.pitch.mean()))
    numbers = np.arange(1.0, max(count, _LEAST_HARMONICS) + 1)
    padded = band.samples
    for _ in range(_TUNING_ROUNDS):
        time, pitch, cycles = _knots(contour, rate)
        if len(time) < _LEAST_KNOTS:
            return None
        envelopes = _envelopes(padded, time / band.factor, pitch * band.factor, cycles, numbers)
        turns = _turns(envelopes[:, 1:-1])
        weight = np.sqrt(abs(turns)) * numbers[:, None]
        error = (weight * np.angle(turns)).sum(axis=0) / ((weight * numbers[:, None]).sum(axis=0) + 1e-30)
        error = (error / segment.TURN / np.diff(time[1:-1])).clip(
            *np.outer([-1, 1], _MOST_DETUNING * pitch[2:-1])
        )
        middles = (time[2:-1] + time[1:-2]) / 2
        steadied = smooth(pitch[1:-1] + np.interp(time[1:-1], middles, error), _STEADYING_KNOTS)
        contour = Contour(
            time[1:-1],
            steadied.astype(float),
        )
    coherence, power = _coherence(envelopes)
    if power[::2].sum() < _ODD_SHARE * power[1::2].sum():  # only even harmonics: the period was taken twice
        return (
            tuned(contour._replace(pitch=2 * contour.pitch), band, rate) if count > _LEAST_HARMONICS else None
        )
    heard = (coherence > _COHERENT) & (power > _HEARD * power.max())
    series = heard.sum() >= _LEAST_HARMONICS and np.average(coherence, weights=power**0.25) > _SERIES
    return contour if series else None


def _attack(samples: Planar, knots: Places, period: float) -> tuple[float, float]:
    """How a note begins: the amplitude at its first knot against that at its second, and the samples that it took to rise.

    A soft attack that is drawn as a sudden one leaves a click, which other partials cancel only until they are shifted.
    """
    first, second = knots
    wanted_starts = np.array([first - 2 * period, first, second])
    starts = wanted_starts.clip(0).astype(int)
    before, early, late = (
        np.sqrt(np.square(samples[:, at : at + int(period) + 1]).sum()) + 1e-30 for at in starts
    )
    return min(early / late, 1.0), min(before / early, 1.0) * (second - first)


def harmonics_along(
    contour: Contour, padded: Planar, rate: int, attacks: Places, every: bool = False
) -> tuple[BlockPartials, Array]:
    """The partials, and the harmonic number of each. With `every`, the incoherent ones too."""
    since = (attacks - contour.time[0]) / rate
    near = attacks[(since > _SNAP_SECONDS[0]) & (since < _SNAP_SECONDS[1]) & (attacks < contour.time[-1])][:1]
    time, pitch, cycles = _knots(contour, rate, near[-1] + ATTACK_SECONDS * rate if len(near) else None)
    numbers = np.arange(1, _MOST_HARMONICS + 1)
    multiples = overtones(contour.stiffness, numbers.astype(float))
    multiples = multiples[
        (multiples * pitch.max() < _HIGHEST_CYCLES) & (multiples * pitch.mean() < _HIGHEST_HZ / rate)
    ]
    envelopes = _envelopes(padded, time, pitch, cycles, multiples)
    coherence = _coherence(envelopes)[0]
    is_coherent = np.maximum(coherence, smooth(coherence, _NEIGHBOURS)) > _COHERENT
    kept = np.flatnonzero(every | (is_coherent))
    envelopes, multiples = envelopes[kept], multiples[kept, None]
    turns = _turns(envelopes)
    around = np.c_[turns[:, :1], turns] + np.c_[turns, turns[:, -1:]]
    real, imaginary = (smooth(part.T, 2 * _STEADYING_KNOTS).T for part in (around.real, around.imag))
    detuning = np.arctan2(imaginary, real) / segment.TURN / np.gradient(time)
    frequency = multiples * pitch + detuning.clip(-_MOST_DETUNING * pitch, _MOST_DETUNING * pitch)
    amplitude = abs(envelopes)
    phase = np.angle(envelopes) + segment.TURN * (multiples * cycles % 1)[..., None]
    if len(near):  # a silent point before the first knot
        share, rise = _attack(padded, time[:2], 1 / pitch[0])
        amplitude[:, 0] *= share
        rows = np.r_[0, np.arange(len(time))]
        time = np.r_[time[0] - max(rise, ATTACK_SECONDS * rate), time]
        frequency = frequency[:, rows]
        amplitude = amplitude[:, rows]
        phase = phase[:, rows]
        phase[:, 0] -= segment.TURN * frequency[:, :1] * (time[1] - time[0])
    amplitude[:, [0, -1]] = 0
    columns = (amplitude.reshape(-1, len(padded)), phase.reshape(-1, len(padded)))
    offsets = len(time) * np.arange(len(kept) + 1)
    return BlockPartials(
        make_partials(offsets, np.tile(time, len(kept)), frequency.ravel().clip(0), *columns)
    ), numbers[kept]


def interharmonic(free: BlockPartials, harmonic: BlockPartials, rate: int) -> Mask:
    """A mask of the free partials that are only the noise between a note's harmonics: brief, and under its top."""
    born, dies = free.time[free.first], free.time[free.last]
    hz = free.sum(free.frequency) / free.lengths
    mask = np.zeros(free.size, bool)
    begins = harmonic.time[harmonic.first + 1]
    ends = harmonic.time[harmonic.last - 1]
    means = harmonic.sum(harmonic.frequency) / harmonic.lengths
    for begin in np.unique(begins):
        own = np.flatnonzero(begins == begin)[:_NOISY_HARMONICS]
        mask |= (born > begin) & (dies < ends[own[0]]) & (hz > means[own[0]] / 2) & (hz < means[own[-1]])
    return mask & (dies - born < _NOISY_SECONDS * rate)
