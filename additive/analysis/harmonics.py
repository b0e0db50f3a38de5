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
from ..model.arrays import Array, Places, Planar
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
_LEAST_KNOTS = 5
_SPARE_KNOTS = 5  # for which a contour is held past its end, while its knots are placed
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


@inline
def _solve_envelope(time: Places, value: Array, ratio: Array) -> None:
    """From each knot's projection to its amplitude, in place: tridiagonal normal equations, by Thomas's algorithm.

    The end knots repeat their neighbours: alone, they would take in the other harmonics.
    """
    last = len(time) - 2
    for j in range(1, last + 1):
        before = (time[j] - time[j - 1]) / 6
        after = (time[j + 1] - time[j]) / 6
        pivot = 2 * (before + after)
        if j == last:
            pivot += after
        if j == 1:
            pivot += before
        else:
            pivot -= before * ratio[j - 1]
            value[j] -= before * value[j - 1]
        value[j] *= 1 / pivot
        ratio[j] = after / pivot
    for j in range(last - 1, 0, -1):
        value[j] -= ratio[j] * value[j + 1]
    value[0] = value[1]
    value[-1] = value[-2]


@kernel
def _envelopes(padded: Planar, time: Places, pitch: Array, cycles: Array, multiples: Array) -> Array:
    """Complex amplitudes shaped (multiples, knots, channels), from samples with `WIDTH` spare frames."""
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
            _solve_envelope(time, value, ratio)
    return out


def _knots(contour: Contour, rate: int, start: float | None = None) -> tuple[Array, Array, Array]:
    """The time, the pitch and the cycles gone by at each knot. They reach one interval past the contour's ends."""
    mean_hz = float(contour.pitch.mean()) * rate
    periods = max(round(mean_hz * _KNOT_SECONDS), 1)  # from each knot to the next
    begin = contour.time[0] - periods / contour.pitch[0] if start is None else start
    end = max(contour.time[-1], begin) + _SPARE_KNOTS * periods / contour.pitch[-1]
    time = np.concatenate([[begin], contour.time[contour.time > begin], [end]])
    pitch = np.asarray(np.interp(time, contour.time, contour.pitch))
    mean_pitch = (pitch[1:] + pitch[:-1]) / 2
    cycles = np.zeros(len(time))
    cycles[1:] = np.cumsum((time[1:] - time[:-1]) * mean_pitch)
    intervals = max(round(cycles[-2] / periods), 2) + 1
    knot_time = np.interp(periods * np.arange(intervals + 1.0), cycles, time)
    # Between its points the pitch runs straight, so the cycles there are not those of a straight line.
    before = np.searchsorted(time[1:-1], knot_time, "right")
    knot_pitch = np.interp(knot_time, time, pitch)
    cycles_since = (knot_time - time[before]) * (pitch[before] + knot_pitch) / 2
    return knot_time, knot_pitch, cycles[before] + cycles_since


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
    return weighed_turns.sum(axis=1) / (1 / weight).sum(axis=1), power.mean(axis=1)


def _corrected(time: Places, pitch: Array, envelopes: Array) -> Contour:
    """The pitch at the inner knots, less the error that the phases of harmonics 1, 2, 3... share."""
    numbers = np.arange(1.0, len(envelopes) + 1)[:, None]
    turns = _turns(envelopes[:, 1:-1])
    weight = np.sqrt(abs(turns)) * numbers
    # A weighted least-squares fit of each harmonic's turn to its number.
    radians = (weight * np.angle(turns)).sum(axis=0) / ((weight * numbers).sum(axis=0) + 1e-30)
    inner = time[1:-1]
    error = radians / segment.TURN / np.diff(inner)
    limit = _MOST_DETUNING * pitch[2:-1]
    middles = (inner[1:] + inner[:-1]) / 2
    correction = np.interp(inner, middles, error.clip(-limit, limit))
    steadied = smooth(pitch[1:-1] + correction, _STEADYING_KNOTS)
    return Contour(inner, steadied.astype(float))


def tuned(contour: Contour, band: Narrowed, rate: int) -> Contour | None:
    """The contour that the low harmonics agree on, or None if there are too few of them to call a series."""
    count = min(_TUNING_HARMONICS, int(_TUNING_CYCLES / band.factor / contour.pitch.mean()))
    numbers = np.arange(1.0, max(count, _LEAST_HARMONICS) + 1)
    for _ in range(_TUNING_ROUNDS):
        time, pitch, cycles = _knots(contour, rate)
        if len(time) < _LEAST_KNOTS:
            return None
        envelopes = _envelopes(band.samples, time / band.factor, pitch * band.factor, cycles, numbers)
        contour = _corrected(time, pitch, envelopes)
    coherence, power = _coherence(envelopes)
    if power[::2].sum() < _ODD_SHARE * power[1::2].sum():  # only even harmonics: the period was taken twice
        octave_up = contour._replace(pitch=2 * contour.pitch)
        return tuned(octave_up, band, rate) if count > _LEAST_HARMONICS else None
    is_heard = (coherence > _COHERENT) & (power > _HEARD * power.max())
    mean_coherence = np.average(coherence, weights=power**0.25)
    is_series = is_heard.sum() >= _LEAST_HARMONICS and mean_coherence > _SERIES
    return contour if is_series else None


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


def _detuning(envelopes: Array, time: Places, pitch: Array) -> Array:
    """How far each harmonic's frequency lies from its multiple of the pitch, shaped (multiples, knots)."""
    turns = _turns(envelopes)
    repeated = np.concatenate([turns[:, :1], turns, turns[:, -1:]], axis=1)
    around = repeated[:, :-1] + repeated[:, 1:]
    real = smooth(around.real.T, 2 * _STEADYING_KNOTS).T
    imaginary = smooth(around.imag.T, 2 * _STEADYING_KNOTS).T
    detuning = np.arctan2(imaginary, real) / segment.TURN / np.gradient(time)
    return detuning.clip(-_MOST_DETUNING * pitch, _MOST_DETUNING * pitch)


def _opening_attack(contour: Contour, attacks: Places, rate: int) -> float | None:
    """The time of the attack with which a contour begins, if there is one."""
    since = (attacks - contour.time[0]) / rate
    is_near = (since > _SNAP_SECONDS[0]) & (since < _SNAP_SECONDS[1])
    near = attacks[is_near & (attacks < contour.time[-1])]
    return near[0] if len(near) else None


def harmonics_along(
    contour: Contour, padded: Planar, rate: int, attacks: Places, every: bool = False
) -> tuple[BlockPartials, Array]:
    """The partials, and the harmonic number of each. With `every`, the incoherent ones too."""
    attack = _opening_attack(contour, attacks, rate)
    start = None if attack is None else attack + ATTACK_SECONDS * rate
    time, pitch, cycles = _knots(contour, rate, start)
    numbers = np.arange(1, _MOST_HARMONICS + 1)
    multiples = overtones(contour.stiffness, numbers.astype(float))
    is_under_nyquist = multiples * pitch.max() < _HIGHEST_CYCLES
    is_under_noise = multiples * pitch.mean() < _HIGHEST_HZ / rate
    multiples = multiples[is_under_nyquist & is_under_noise]
    envelopes = _envelopes(padded, time, pitch, cycles, multiples)

    coherence, _ = _coherence(envelopes)
    is_coherent = np.maximum(coherence, smooth(coherence, _NEIGHBOURS)) > _COHERENT
    kept = np.flatnonzero(every | is_coherent)
    envelopes = envelopes[kept]
    multiples = multiples[kept, None]

    frequency = multiples * pitch + _detuning(envelopes, time, pitch)
    amplitude = abs(envelopes)
    carrier_cycles = multiples * cycles
    carrier_cycles -= np.floor(carrier_cycles)
    phase = np.angle(envelopes) + segment.TURN * carrier_cycles[..., None]
    if attack is not None:  # a silent point before the first knot
        share, rise = _attack(padded, time[:2], 1 / pitch[0])
        amplitude[:, 0] *= share
        rows = np.append(0, np.arange(len(time)))
        time = np.append(time[0] - max(rise, ATTACK_SECONDS * rate), time)
        frequency = frequency[:, rows]
        amplitude = amplitude[:, rows]
        phase = phase[:, rows]
        phase[:, 0] -= segment.TURN * frequency[:, :1] * (time[1] - time[0])
    amplitude[:, [0, -1]] = 0

    channels = len(padded)
    partials = make_partials(
        len(time) * np.arange(len(kept) + 1),
        np.tile(time, len(kept)),
        frequency.ravel().clip(0),
        amplitude.reshape(-1, channels),
        phase.reshape(-1, channels),
    )
    return BlockPartials(partials), numbers[kept]
