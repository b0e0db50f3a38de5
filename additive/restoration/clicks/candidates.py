"""Every place at which a click may lie, with the likeliest click there (Godsill and Rayner 1998)."""

from typing import NamedTuple

import numpy as np

from ...machine.jit import inline, kernel
from ...model.arrays import Array, Mask, Samples
from ...spectrum.smoothing import smooth

_ORDER = 48
_HOP_SECONDS = 0.0116  # from one linear predictor to the next
_OVERLAP = 4  # hops in the window that each is fitted to
_LEAST_NOISE = 1e-9  # power against a frame's, which keeps a predictor stable
_THRESHOLD = 4.5  # deviations of the prediction error, at which a click may begin
_LEAD = 2  # frames before that
_DECAYS_SECONDS = np.array([3e-5, 8e-5, 2e-4, 4e-4, 7e-4])  # in which a click falls by 1/e
_DECAYS_LONG = 5  # time constants that a click lasts
_LONGEST = 256  # frames that a click lasts at most
_GROWTH = 0.7  # of a fitted click's peak, that a longer one is then expected to have
_LEAST_DECAYS = 0.5 + 0.2 * np.arange(5)  # samples: they stay apart at a low sample rate
_MEDIAN_MAGNITUDE = 0.6745  # of a normal variable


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
        taps[0] = 1.0
        error = r[0] * (1 + _LEAST_NOISE) + 1e-30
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


@kernel
def _autocorrelations(samples: Samples, window: Array, hop: int, count: int, order: int) -> Array:
    """Of so many windowed frames, shaped (frames, order + 1). For so few lags, sums are faster than transforms."""
    out = np.zeros((count, order + 1))
    frame = np.zeros(len(window) + order)
    for i in range(count):
        for n in range(len(window)):
            frame[n] = samples[i * hop + n] * window[n]
        for lag in range(order + 1):
            later, total = frame[lag:], 0.0
            for n in range(len(window)):
                total += frame[n] * later[n]
            out[i, lag] = total
    return out


def _predictors(samples: Samples, hop: int) -> Array:
    size = _OVERLAP * hop
    padded = np.pad(samples, (size // 2 - hop // 2, size))
    count = -(-len(samples) // hop)
    return _levinson(_autocorrelations(padded, np.hanning(size), hop, count, min(_ORDER, hop)))


@inline
def _error_at(samples: Samples, taps: Array, n: int) -> float:
    total = 0.0
    for k in range(min(len(taps), n + 1)):
        total += taps[k] * samples[n - k]
    return total


@kernel
def _errors(samples: Samples, filters: Array, hop: int) -> Array:
    out = np.zeros(len(filters) * hop)
    for i in range(len(filters)):
        first = max(i * hop, filters.shape[1])
        own = out[first : min((i + 1) * hop, len(samples))]
        for k in range(filters.shape[1]):
            tap = filters[i, k]
            earlier = samples[first - k :]
            for n in range(len(own)):
                own[n] += tap * earlier[n]
    return out


@inline
def _likeliest(
    pull: Array, stiffness: Array, size: float, decay: float, count: int, factor: Array, wave: Array
) -> float:
    """The posterior mean of a click with this envelope, by Cholesky's method. Returns its log likelihood ratio."""
    evidence = 0.0
    for i in range(count):
        fall = -abs(i - _LEAD) / (decay if i >= _LEAD else 1.0)
        prior = (size * np.exp(fall)) ** 2
        first = max(i - len(stiffness) + 1, 0)
        value = pull[i]
        for j in range(first, i + 1):
            total = stiffness[i - j] + (1 / prior if i == j else 0.0)
            for k in range(first, j):
                total -= factor[i, k] * factor[j, k]
            factor[i, j] = np.sqrt(max(total, 1 / prior)) if i == j else total / factor[j, j]
            value -= factor[i, j] * wave[j] if j < i else 0.0
        wave[i] = value / factor[i, i]
        log_determinant = np.log(prior * factor[i, i] ** 2)
        evidence += 0.5 * wave[i] ** 2 - 0.5 * log_determinant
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
    places = np.empty((len(samples) // 3 + 1, 2), np.int64)
    evidence = np.empty(len(samples) // 3 + 1)
    waves = np.empty(len(samples))
    pull = np.empty(_LONGEST)
    stiffness = np.empty(order)
    near = np.empty(_LONGEST + order)
    factor = np.zeros((_LONGEST, _LONGEST))
    wave = np.empty(_LONGEST)
    best = np.empty(_LONGEST)
    count = filled = 0
    n = order + _LEAD
    while n < len(samples) - _LONGEST - 2 * order:
        sigma = deviation[n // hop]
        if abs(errors[n]) <= _THRESHOLD * sigma or filled + _LONGEST > len(waves):
            n += 1
            continue
        start = n - _LEAD
        taps = filters[n // hop]
        size = 0.0
        length = 0
        most = 0.0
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
            decay_frames = int(_DECAYS_LONG * decay) + _LEAD
            frames = min(decay_frames + 2, _LONGEST)
            found = _likeliest(pull, stiffness, size, decay, frames, factor, wave)
            if found <= most:
                break
            most, length = found, frames
            for i in range(frames):
                best[i] = wave[i]
                size = max(size, _GROWTH * abs(wave[i]))
        for i in range(length):
            samples[start + i] -= best[i]
            waves[filled + i] = best[i]
        for i in range(start, start + length + order):
            errors[i] = _error_at(samples, filters[i // hop], i)
        places[count, 0], places[count, 1], evidence[count] = start, length, most
        count = count + (length > 0)
        filled = filled + length
        n = n + 3
    return places[:count], evidence[:count], waves[:filled]


def candidates_in(samples: Samples, clean: Array, rate: int) -> Candidates:
    """In one channel with a peak near 1. The predictors come from `clean`, the best guess at it without clicks."""
    hop = max(round(_HOP_SECONDS * rate), 8)
    filters = _predictors(clean, hop)
    errors = _errors(samples, filters, hop)
    middle = np.partition(abs(errors).reshape(-1, hop), hop // 2, axis=1)[:, hop // 2]
    deviation = np.maximum(middle, smooth(middle, 4)) / _MEDIAN_MAGNITUDE + 1e-7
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


def waveform(found: Candidates, chosen: Mask, frames: int) -> Array:
    """The sum of the candidates under a mask."""
    owner = np.repeat(np.arange(len(chosen)), found.length)
    at = np.arange(len(owner)) + (found.start - np.cumsum(found.length) + found.length)[owner]
    return np.bincount(at, found.waves * chosen[owner], frames)
