"""Finding clicks and taking them out, after Godsill and Rayner (1998).

1. Linear prediction takes the partials out of each frame. A click stands out in what is left.
2. At each such place the likeliest click is found: a burst of unknown shape that dies away, whose removal
   leaves the sound most predictable.
3. A fitted network (`fitting/clicks.py`) tells clicks from strokes, consonants and glottal pulses, by what
   goes before and after.
4. Clicks bias the prediction, so all this is done once more with the predictors of the repaired sound.
5. `pops` estimates the larger ones more closely. The longest are taken out before all this, by `bursts`.

Sound at a high sample rate is searched at an ordinary one, since a click's sound lies no higher for being sampled faster.
"""

from typing import NamedTuple

import numpy as np
import scipy.fft

from ...machine.jit import inline, kernel
from ...machine.network import network
from ...model.arrays import Array, Indices, Mask, Samples
from ...spectrum import stft
from ...spectrum.resampling import read_at
from ...spectrum.smoothing import smooth
from . import pops
from .bursts import bursts_in

_ORDER = 48
_HOP_SECONDS = 0.0116  # from one linear predictor to the next
_OVERLAP = 4  # hops in the window that each is fitted to
_LEAST_NOISE = 1e-9  # power against a frame's, which keeps a predictor stable
_THRESHOLD = 4.5  # deviations of the prediction error, at which a click may begin
_LEAD = 2  # frames before that
_DECAYS_SECONDS = np.array([3e-5, 8e-5, 2e-4, 4e-4, 7e-4])  # in which a click falls by 1/e
_DECAYS_LONG = 5  # time constants that a click lasts
_LONGEST = 256  # frames that a click lasts at most
_SPANS_SECONDS = np.array([0.001, 0.004, 0.015, 0.04])  # before and after a click, that the cues describe
_CLUSTER_SECONDS = 1.0
_GROWTH = 0.7  # of a fitted click's peak, that a longer one is then expected to have
_LEAST_DECAYS = 0.5 + 0.2 * np.arange(5)  # samples: they stay apart at a low sample rate
_ECHO_CELLS = 28  # milliseconds, in which the lowest note's edge recurs
_HIGHEST_RATE = 50_000  # Hz past which clicks are sought in a copy at the working rate
_WORKING_RATE = 44_100  # Hz at which the network was fitted
_MARGIN_SECONDS = 3e-4  # by which resampling widens a click
_WHITENING_BINS = 15
_TAPER_POWER = 0.25  # of a Hann window: nearly flat, with no edge to pass for a click
_OUTLIER = 10.0  # times the median magnitude; Gaussian noise reaches 7 in a probe
_ONSET_RISE = 10.0  # in power
_ONSET_ODDS = 6.0  # more log odds that a click needs there
_NEAR_SECONDS = 0.02  # within which other candidates may be the same event


class Candidates(NamedTuple):
    start: Array
    length: Array
    waves: Array  # end to end
    evidence: Array  # log likelihood ratio
    error_before: Array  # the prediction error, as it was and with every candidate taken out
    error_after: Array
    deviation: Array  # of that error, at each hop
    hop: int


@kernel
def _levinson(correlations: Array) -> Array:
    """Prediction error filters, from autocorrelations shaped (frames, order + 1)."""
    filters = np.zeros(correlations.shape)
    for r, taps in zip(correlations, filters):
        taps[0], error = 1.0, r[0] * (1 + _LEAST_NOISE) + 1e-30
        for m in range(1, len(r)):
            reflection = 0.0
            for k in range(m):
                reflection -= taps[k] * r[m - k] / error
            if abs(reflection) >= 1:
                break
            for k in range(m // 2 + 1):
                taps[k], taps[m - k] = taps[k] + reflection * taps[m - k], taps[m - k] + reflection * taps[k]
            error *= 1 - reflection * reflection
    return filters


def _predictors(samples: Samples, hop: int) -> Array:
    size = _OVERLAP * hop
    padded = np.pad(samples, (size // 2 - hop // 2, size))
    frames = np.lib.stride_tricks.sliding_window_view(padded, size)[::hop][: -(-len(samples) // hop)]
    spectra = scipy.fft.rfft(frames * np.hanning(size), stft.even_fast_size(size + _ORDER))
    return _levinson(
        np.ascontiguousarray(scipy.fft.irfft(spectra.real**2 + spectra.imag**2)[:, : min(_ORDER, hop) + 1])
    )


@inline
def _error_at(samples: Samples, taps: Array, n: int) -> float:
    total = 0.0
    for k in range(min(len(taps), n + 1)):
        total += taps[k] * samples[n - k]
    return total


@kernel
def _errors(samples: Samples, filters: Array, hop: int) -> Array:
    out = np.zeros(len(filters) * hop)
    for n in range(filters.shape[1], len(samples)):
        out[n] = _error_at(samples, filters[n // hop], n)
    return out


@inline
def _likeliest(
    pull: Array, stiffness: Array, size: float, decay: float, count: int, factor: Array, wave: Array
) -> float:
    """The posterior mean of a click with this envelope, by Cholesky's method. Returns its log likelihood ratio."""
    evidence = 0.0
    for i in range(count):
        prior = (size * np.exp(-abs(i - _LEAD) / (decay if i >= _LEAD else 1.0))) ** 2
        first, value = max(i - len(stiffness) + 1, 0), pull[i]
        for j in range(first, i + 1):
            total = stiffness[i - j] + (1 / prior if i == j else 0.0)
            for k in range(first, j):
                total -= factor[i, k] * factor[j, k]
            factor[i, j] = np.sqrt(max(total, 1 / prior)) if i == j else total / factor[j, j]
            value -= factor[i, j] * wave[j] if j < i else 0.0
        wave[i] = value / factor[i, i]
        evidence += 0.5 * wave[i] ** 2 - 0.5 * np.log(prior * factor[i, i] ** 2)
    for i in range(count - 1, -1, -1):
        for j in range(i + 1, min(i + len(stiffness), count)):
            wave[i] -= factor[j, i] * wave[j]
        wave[i] /= factor[i, i]
    return evidence


@kernel
def _fit_all(
    samples: Samples, errors: Array, filters: Array, deviation: Array, hop: int, decays: Array
) -> tuple[Array, Array, Array]:
    """Takes each candidate out of `samples` and `errors`. Returns rows of (start, length), the evidence, and the waves."""
    order = filters.shape[1]
    places, evidence, waves = (
        np.empty((len(samples) // 3 + 1, 2), np.int64),
        np.empty(len(samples) // 3 + 1),
        np.empty(len(samples)),
    )
    pull, stiffness, near = np.empty(_LONGEST), np.empty(order), np.empty(_LONGEST + order)
    factor, wave, best = np.zeros((_LONGEST, _LONGEST)), np.empty(_LONGEST), np.empty(_LONGEST)
    count = filled = 0
    n = order + _LEAD
    while n < len(samples) - _LONGEST - 2 * order:
        sigma = deviation[n // hop]
        if abs(errors[n]) <= _THRESHOLD * sigma or filled + _LONGEST > len(waves):
            n += 1
            continue
        start, taps, size, length, most = n - _LEAD, filters[n // hop], 0.0, 0, 0.0
        for i in range(_LONGEST + order):
            near[i] = _error_at(samples, taps, start + i)
        for i in range(_LONGEST):
            pull[i] = 0.0
            for k in range(order):
                pull[i] += taps[k] * near[i + k] / sigma**2
        for lag in range(order):
            stiffness[lag] = 0.0
            for k in range(order - lag):
                stiffness[lag] += taps[k] * taps[k + lag] / sigma**2
        for i in range(_LEAD + 2):
            size = max(size, abs(near[i]))
        for decay in decays:
            frames = min(int(_DECAYS_LONG * decay) + _LEAD + 2, _LONGEST)
            found = _likeliest(pull, stiffness, size, decay, frames, factor, wave)
            if found <= most:
                break
            most, length = found, frames
            for i in range(frames):
                best[i], size = wave[i], max(size, _GROWTH * abs(wave[i]))
        for i in range(length):
            samples[start + i] -= best[i]
            waves[filled + i] = best[i]
        for i in range(start, start + length + order):
            errors[i] = _error_at(samples, filters[i // hop], i)
        places[count, 0], places[count, 1], evidence[count] = start, length, most
        count, filled, n = count + (length > 0), filled + length, n + 3
    return places[:count], evidence[:count], waves[:filled]


def candidates_in(samples: Samples, clean: Array, rate: int) -> Candidates:
    """In one channel with a peak near 1. The predictors come from `clean`, the best guess at it without clicks."""
    hop = max(round(_HOP_SECONDS * rate), 8)
    filters = _predictors(clean, hop)
    errors = _errors(samples, filters, hop)
    middle = np.partition(abs(errors).reshape(-1, hop), hop // 2, axis=1)[:, hop // 2]
    deviation = np.maximum(middle, smooth(middle, 4)) / 0.6745 + 1e-7  # 0.6745 is a normal magnitude's median
    left = errors.copy()
    places, evidence, waves = _fit_all(
        samples.copy(),
        left,
        filters,
        deviation,
        hop,
        np.maximum(_DECAYS_SECONDS * rate, _LEAST_DECAYS),
    )
    return Candidates(places[:, 0], places[:, 1], waves, evidence, errors, left, deviation, hop)


def _mean_squares(values: Array, edges: Array) -> Array:
    """Between neighbouring columns of frames."""
    edges = edges.clip(0, len(values))
    return np.diff(np.r_[0, np.cumsum(values**2)][edges]).clip(0) / np.maximum(np.diff(edges), 1)


def _echoes(found: Candidates, rate: int) -> Array:
    """The highest prediction error shortly before and shortly after each, against its own. A waveform's edges recur."""
    cell = max(round(_SPANS_SECONDS[0] * rate), 1)
    tops = np.pad(
        np.maximum.reduceat(abs(found.error_before), np.arange(0, len(found.error_before), cell)), _ECHO_CELLS
    )
    near = np.lib.stride_tricks.sliding_window_view(tops, 2 * _ECHO_CELLS + 1)[found.start // cell]
    own = near[:, _ECHO_CELLS : _ECHO_CELLS + 2].max(axis=1, keepdims=True) + 1e-30
    sides = (near[:, : _ECHO_CELLS - 1], near[:, _ECHO_CELLS + 3 :])
    return np.hstack([np.sort(side, axis=1)[:, [-1, -3]] / own for side in sides]) ** 2


def _beat(found: Candidates) -> Array:
    """How unlike the waits for the next candidates before and after it are."""
    waits = np.diff(found.start, prepend=-(10**6), append=10**9)
    return 10 * abs(np.log(waits[1:] / waits[:-1]))[:, None] + 0.03


def cues_of(found: Candidates, samples: Samples, rate: int) -> Array:
    """Shaped (candidates, cues). All are logarithms of ratios."""
    start, end, spans = (
        found.start[:, None],
        (found.start + found.length)[:, None],
        np.r_[0, np.ceil(_SPANS_SECONDS * rate)].astype(int),
    )
    edges = np.c_[start - spans[::-1], end + spans]
    sigma = found.deviation[start // found.hop] ** 2
    firsts = np.cumsum(found.length) - found.length
    energy, peak = (
        np.add.reduceat(found.waves**2, firsts)[:, None],
        np.maximum.reduceat(abs(found.waves), firsts)[:, None],
    )
    around = _mean_squares(samples, edges)
    level = around.mean(axis=1, keepdims=True) + 1e-14
    reach = np.searchsorted(
        found.start,
        start
        + np.rint(np.array([-_CLUSTER_SECONDS, -_NEAR_SECONDS, _NEAR_SECONDS, _CLUSTER_SECONDS]) * rate),
    )
    strength = np.r_[0, np.cumsum(np.log1p(found.evidence))][reach]
    ratios = {
        "prediction error around it": _mean_squares(found.error_before, edges) / sigma,
        "the same without the candidates": _mean_squares(found.error_after, edges) / sigma,
        "level around it": around / level,
        "evidence": found.evidence[:, None] + 1,
        "length": found.length[:, None] / (0.0005 * rate),
        "peak over the sound": peak**2 / level,
        "peak over the error": peak**2 / sigma / 100,
        "width": energy / (peak**2 + 1e-30),
        "unpredictability": 100 * sigma / level,
        "level against the whole": level / (np.mean(samples**2) + 1e-14),
        "others near it": np.c_[strength[:, 2] - strength[:, 1], (strength[:, 3] - strength[:, 0]) / 30]
        + 0.1,
        "sample rate": np.full_like(sigma, rate / 30_000),
        "echoes of it": _echoes(found, rate),
        "keeps a beat": _beat(found),
        "on a plateau": np.c_[_mean_squares((np.diff(samples, prepend=0) == 0) * 1.0, edges[:, [3, 4, 5, 6]])]
        * 30
        + 0.03,
        "at the peak": np.sqrt(
            _mean_squares((abs(samples) > 0.98 * abs(samples).max()) * 1.0, edges[:, [3, 6]])
        )
        * 10
        + 0.03,
    }
    return (np.log10(np.concatenate(list(ratios.values()), axis=1).clip(1e-5, 1e6)) / 1.5).astype(np.float32)


def waveform(found: Candidates, chosen: Mask, frames: int) -> Array:
    """The sum of the candidates under a mask."""
    owner = np.repeat(np.arange(len(chosen)), found.length)
    at = np.arange(len(owner)) + (found.start - np.cumsum(found.length) + found.length)[owner]
    return np.bincount(at, found.waves * chosen[owner], frames)


def _at_an_onset(found: Candidates, samples: Samples, rate: int) -> Mask:
    """There a click is masked by what follows, and a plosive or a stroke would be missed: a repair must be surer."""
    side, end = round(_SPANS_SECONDS[-1] * rate), found.start + found.length
    before, _, after = _mean_squares(samples, np.c_[found.start - side, found.start, end, end + side]).T
    return after > _ONSET_RISE * before


def _clicks_in(samples: Samples, rate: int, least_odds: float, thorough: bool) -> tuple[Array, Indices]:
    bursts, burst_starts = bursts_in(samples, rate)
    samples, clicks, starts = samples - bursts, np.zeros(len(samples)), np.zeros(0, np.int64)
    for _ in range(1 + thorough):
        found = candidates_in(samples, samples - clicks, rate)
        if not len(found.start):
            break
        odds = network("clicks")(cues_of(found, samples, rate)[None])[0, :, 0]
        chosen = odds > least_odds + _ONSET_ODDS * _at_an_onset(found, samples, rate)
        clicks, starts = waveform(found, chosen, len(samples)), found.start[chosen]
        if not chosen.any():
            break
    # One click may be taken out in several pieces.
    starts = starts[np.diff(starts, prepend=-rate) > _SPANS_SECONDS[0] * rate]
    if thorough and len(starts):
        clicks = pops.refined(samples, clicks, starts, rate)
    return clicks + bursts, np.union1d(starts, burst_starts)


def _at_a_high_rate(samples: Samples, rate: int, least_odds: float, thorough: bool) -> tuple[Array, Indices]:
    """What a click has above the ordinary band is turned down to the level around it."""
    step = rate / _WORKING_RATE
    ordinary = read_at(samples[None], np.arange(len(samples) / step) * step, 1 / step)[0].astype(float)
    clicks, starts = _clicks_in(ordinary, _WORKING_RATE, least_odds, thorough)
    if not len(starts):
        return np.zeros(len(samples)), starts
    places = np.arange(len(samples)) / step
    clicks, lower, inside = *read_at(np.stack([clicks, ordinary]), places), clicks != 0
    gate = np.interp(
        places, np.arange(len(inside)), np.minimum(4 * smooth(inside, 2 * _MARGIN_SECONDS * _WORKING_RATE), 1)
    )
    upper = samples - lower
    power = smooth(upper**2, _MARGIN_SECONDS * rate) + 1e-30
    excess = 1 - np.sqrt(np.minimum(2 * np.median(power) / power, 1))
    return gate * (clicks + excess * upper), np.rint(starts * step).astype(np.int64)


def has_outliers(probe: Array) -> bool:
    """Whether anything stands out once the spectrum is made flat. If not, the search need not even be compiled."""
    if len(probe) < 8 * _WHITENING_BINS:
        return False
    spectrum = np.fft.rfft(probe * np.hanning(len(probe)) ** _TAPER_POWER)
    level = np.convolve(abs(spectrum), np.ones(_WHITENING_BINS), "same")
    white = abs(np.fft.irfft(spectrum / (level + 1e-30)))
    return bool(white.max() > _OUTLIER * np.median(white))


def clicks_in(
    samples: Samples, rate: int, least_odds: float = 0.0, thorough: bool = True
) -> tuple[Array, Indices]:
    """The clicks of one channel, which are exactly 0 elsewhere; and the frame at which each begins.

    `least_odds` is the log odds from which a candidate is one. Unless `thorough`, it serves only to count them.
    """
    if (scale := abs(samples).max(initial=0)) < 1e-30:
        return np.zeros(len(samples)), np.zeros(0, np.int64)
    clicks, starts = (_at_a_high_rate if rate > _HIGHEST_RATE else _clicks_in)(
        samples / scale, rate, least_odds, thorough
    )
    return clicks * scale, starts
