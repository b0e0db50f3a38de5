"""A closer estimate of each click that matters, and of the thump that follows the loudest.

The sound around a click is taken as Gaussian, with the finely resolved spectrum of what goes before and after. The
click is the posterior mean under that (Godsill and Rayner 1998), for the envelope that has the most evidence.
"""

from functools import lru_cache

import numpy as np
import scipy.fft
import scipy.linalg

from ...model.arrays import Array, Indices, Samples
from ...spectrum import stft

_WINDOW_SECONDS = 0.093
_WORTH = 0.3  # a click's peak against the sound's RMS, from which it is estimated anew
_LOUD = 2.5  # from which it may have a thump
_MOST_PER_SECOND = 60  # the loudest so many are
_POP_SECONDS = 0.002
_OVERSHOOT = 1.2  # times the highest sample around it, from which a pop shows by its height
_LEAD = 3  # frames before a click's start
_HEADS_SECONDS = (1e-4, 2.5e-4, 6e-4, 1.2e-3)  # in which the click may fall by 1/e
_TAILS_SECONDS = (0.002, 0.005, 0.012, 0.03)  # and its thump
_DECAYS_LONG = 4.5
_TAIL_KNOTS = 110
_TAIL_SIZES = (0.15, 0.7)  # against the click's peak
_TAIL_EVIDENCE = 40.0  # that a thump must add: a bass note that begins there adds less
_SAME_LEVEL = 3.0  # the most by which the power after a thump differs from that before it
_UNLIKE = 1.3  # its energy against its best match with the sound around it
_LEAST_COMPARED = 3000  # frames of that sound, on each side
_GLIDE = 0.15  # of a partial's frequency, by which it may move
_GLIDE_HZ = 10.0  # and so much more
_LEAST_NOISE = 1e-9  # power against the strongest bin's


@lru_cache(16)
def _tail(decay: int, size: int) -> tuple[Array, Array]:
    """Smooth bumps that die away, shaped (knots, frames); and their spectra."""
    spacing, frames = _DECAYS_LONG * decay / _TAIL_KNOTS, np.arange(int((_DECAYS_LONG + 0.2) * decay))
    knots = spacing * (np.arange(_TAIL_KNOTS)[:, None] + 2)
    bumps = np.exp(-(((frames - knots) / spacing) ** 2) / 1.4 - knots / decay)
    return bumps, scipy.fft.rfft(bumps.astype(np.float32), size)


def _posterior(precision: Array, pull: Array, spread: Array) -> tuple[float, Array]:
    """The log likelihood ratio, and the mean of weights whose prior has this spread."""
    factor, failed = scipy.linalg.lapack.dpotrf(
        precision * np.outer(spread, spread) + np.eye(len(pull)), lower=True
    )
    if failed:
        return -np.inf, 0 * pull
    weights = scipy.linalg.lapack.dpotrs(factor, pull * spread, lower=True)[0] * spread
    return float(pull @ weights / 2 - np.log(np.diag(factor)).sum()), weights


def _around(samples: Samples, start: int, length: int) -> Array:
    return np.pad(samples[max(start, 0) : max(start + length, 0)], (min(max(-start, 0), length), length))[
        :length
    ]


def _spectrum(samples: Samples, starts: tuple[int, ...], window: Array, size: int) -> Array:
    frames = np.array([_around(samples, start, len(window)) for start in starts]) * window
    power = (abs(scipy.fft.rfft(frames, size)) ** 2).mean(axis=0) / (window @ window)
    power = np.convolve(
        power, np.hanning(2 * round(size / len(window)) + 3) / (round(size / len(window)) + 1), "same"
    )
    return power + _LEAST_NOISE * power.max() + 1e-30


def _head(pull: Array, lags: Array, peak: float, rate: int) -> tuple[float, Array, Array]:
    """The evidence, the wave, and the prior spread of each of its samples."""
    best: tuple[float, Array, Array] = (-np.inf, np.zeros(0), np.zeros(0))
    for decay in np.array(_HEADS_SECONDS) * rate:
        frames = np.arange(int(_DECAYS_LONG * decay) + _LEAD + 2) - _LEAD
        spread = peak * np.exp(-np.where(frames < 0, -frames, frames / decay))
        evidence, wave = _posterior(scipy.linalg.toeplitz(lags[: len(frames)]), pull[: len(frames)], spread)
        if evidence < best[0]:
            break
        best = (evidence, wave, spread)
    return best


def _click(mended: Samples, start: int, known: Array, peak: float, rate: int) -> Array:
    """`mended` is without the `known` estimate of the click."""
    size = stft.even_fast_size(_WINDOW_SECONDS * rate)
    window, middle = np.hanning(size), size // 2
    # Where the known estimate misses most of the pop, the spectrum must be taken clear of it.
    apart = size // 5 if abs(known).max(initial=0) > peak / 2 else middle + round(_POP_SECONDS * rate)
    power = _spectrum(mended, (start - middle - apart, start - middle + apart), window, size)
    frame = _around(mended, start - middle, size) * window
    frame[middle : middle + len(known)] += known
    pull = scipy.fft.irfft(scipy.fft.rfft(frame) / power)[middle:]
    _, wave, spread = _head(pull, scipy.fft.irfft(1 / power), peak, rate)
    # Once more, with the envelope that the first estimate shows.
    spread = np.sqrt(np.convolve(wave**2, np.hanning(11) / 5)[5:-5] + 0.02 * spread**2)
    return _posterior(
        scipy.linalg.toeplitz(scipy.fft.irfft(1 / power)[: len(wave)]), pull[: len(wave)], spread
    )[1]


def burst(samples: Samples, start: int, stop: int, rate: int) -> Array:
    """The noise in these frames, whose level is even."""
    size = stft.even_fast_size(_WINDOW_SECONDS * rate / 2)
    power = _spectrum(samples, (start - size, stop), np.hanning(size), 2 * size)
    first = (start + stop) // 2 - size
    frame = _around(samples, first, 2 * size) * np.hanning(2 * size)
    pull = scipy.fft.irfft(scipy.fft.rfft(frame) / power)[start - first : stop - first]
    precision = scipy.linalg.toeplitz(scipy.fft.irfft(1 / power)[: stop - start])
    return _posterior(precision, pull, np.full(stop - start, samples[start:stop].std()))[1]


def _is_tame(wave: Array, samples: Samples, start: int, rate: int) -> bool:
    """Whether taking it out leaves no peak far above the sound's own. Beside a fault that stays, an estimate may run wild."""
    reach = round(_WINDOW_SECONDS * rate / 2)
    left = _around(samples, start, len(wave)) - wave
    return bool(abs(left).max() <= _OVERSHOOT * abs(_around(samples, start - reach, 2 * reach)).max())


def goes_on(samples: Samples, start: int, length: int, rate: int) -> bool:
    """Whether the sound is about as loud after so many frames as before them. If not, a stroke or a syllable lies there."""
    side = round(_WINDOW_SECONDS * rate / 2)
    levels = [
        np.mean(_around(samples, at, side) ** 2) for at in (start - 2 * side, start - side, start + length)
    ]
    return bool(max(levels) < _SAME_LEVEL * min(levels))


def _allowing_glides(power: Array, bin_hz: float) -> Array:
    """Within a thump's span a partial may lie beside where it does before and after."""
    bins, total = np.arange(len(power)), np.r_[0, np.cumsum(power[::-1])][::-1]
    low, high = (
        np.rint(bins * (1 + side * _GLIDE) + side * _GLIDE_HZ / bin_hz).astype(int).clip(0, len(power))
        for side in (-1, 1)
    )
    return power + (total[low] - total[high]) / np.maximum(high - low, 1)


def _is_unlike_the_music(thump: Array, samples: Samples, start: int) -> bool:
    """Whether the sound matches it far better where it lies than anywhere before or after."""
    reach = max(3 * len(thump), _LEAST_COMPARED)
    around = _around(samples, start - reach, 2 * reach + len(thump))
    size = stft.even_fast_size(len(around))
    matches = abs(
        scipy.fft.irfft(scipy.fft.rfft(around, size) * scipy.fft.rfft(thump, size).conj())[: 2 * reach + 1]
    )
    return bool(
        thump @ thump > _UNLIKE * matches[abs(np.arange(len(matches)) - reach) > 0.7 * len(thump)].max()
    )


def _with_thump(mended: Samples, start: int, known: Array, rate: int) -> Array:
    """The click and its thump, or the known click if it has none."""
    side, peak = stft.even_fast_size(_WINDOW_SECONDS * rate), abs(known).max()
    size, best, most = 4 * side, known, _TAIL_EVIDENCE
    flat = np.minimum(np.hanning(size) * 2, 1)
    frame = _around(mended, start - side, size) * flat
    frame[side : side + len(known)] += known
    for decay in np.rint(np.array(_TAILS_SECONDS) * rate).astype(int).tolist():
        bumps, spectra = _tail(decay, size)
        if not goes_on(mended, start, bumps.shape[1], rate):
            continue
        power = _spectrum(mended, (start - side, start + bumps.shape[1]), np.hanning(side), size)
        power = _allowing_glides(power, rate / size)
        pull = scipy.fft.irfft(scipy.fft.rfft(frame) / power)[side:]
        alone, _, spread = _head(pull, lags := scipy.fft.irfft(1 / power), peak, rate)
        weighed = (
            scipy.fft.irfft(spectra / (power / power.min()).astype(np.float32))[
                :, : max(bumps.shape[1], len(spread))
            ]
            / power.min()
        )
        across = weighed[:, : len(spread)]
        precision = np.block(
            [
                [scipy.linalg.toeplitz(lags[: len(spread)]), across.T],
                [across, weighed[:, : bumps.shape[1]] @ bumps.T],
            ]
        )
        pulls = np.r_[pull[: len(spread)], bumps @ pull[: bumps.shape[1]]]
        for share in _TAIL_SIZES:
            evidence, weights = _posterior(precision, pulls, np.r_[spread, np.full(len(bumps), share * peak)])
            if evidence - alone > most and _is_unlike_the_music(
                thump := weights[len(spread) :] @ bumps, mended, start
            ):
                best, most = np.zeros(weighed.shape[1]), evidence - alone
                best[: len(spread)] = weights[: len(spread)]
                best[: len(thump)] += thump
    return best


def _overshoot(samples: Samples, start: int, rate: int) -> float:
    """By how much the sound just after this frame passes all that is around it."""
    length, reach = round(_POP_SECONDS * rate), round(_WINDOW_SECONDS * rate / 4)
    near = abs(_around(samples, start - reach, 2 * reach + length))
    over = near[reach : reach + length].max() - _OVERSHOOT * max(
        near[:reach].max(), near[reach + 2 * length :].max()
    )
    return float(over) if over > 0 and goes_on(samples, start, length, rate) else 0.0


def refined(samples: Samples, clicks: Samples, starts: Indices, rate: int) -> Samples:
    """One channel's clicks, from a first estimate of them and the frame at which each begins."""
    mended, longest = samples - clicks, int(_DECAYS_LONG * _HEADS_SECONDS[-1] * rate)
    stops = np.minimum(np.r_[starts[1:] - _LEAD, len(samples)], starts + longest)
    reach = round(_WINDOW_SECONDS * rate / 2)
    total = np.r_[0, np.cumsum(mended**2)]
    level = (
        np.sqrt(
            (total[(starts + reach).clip(max=len(mended))] - total[(starts - reach).clip(0)]) / (2 * reach)
        )
        + 1e-30
    )
    # A round pop shows at first only by its corners, but its top stands over all the sound around it.
    peaks = np.array(
        [max(abs(clicks[a:b]).max(initial=0), _overshoot(mended, a, rate)) for a, b in zip(starts, stops)]
    )
    ratios = peaks / level
    chosen = np.argsort(-ratios)[
        : min(np.sum(ratios > _WORTH), int(_MOST_PER_SECOND * len(samples) / rate) + 1)
    ]
    for rank, n in enumerate(chosen):
        start = max(int(starts[n]) - _LEAD + 2, 0)
        known = samples[start : stops[n]] - mended[start : stops[n]]
        wave = _click(mended, start, known, peaks[n], rate)
        if not _is_tame(wave, samples, start, rate):
            continue
        if ratios[n] > _LOUD and rank < 1 + 2 * len(samples) / rate:
            mended[start : stops[n]] += known
            mended[start:][: len(wave)] -= wave[: len(mended) - start]
            known, whole = wave[: len(mended) - start], _with_thump(mended, start, wave, rate)
            wave = whole if _is_tame(whole, samples, start, rate) else wave
        mended[start:][: len(known)] += known
        mended[start:][: len(wave)] -= wave[: len(mended) - start]
    return samples - mended
