"""A closer estimate of each click that matters, by the fine spectrum of the music around it."""

import numpy as np
import scipy.fft

from ...model.arrays import Array, Indices, Samples
from ...spectrum import stft
from .posterior import (
    DECAYS_LONG,
    LEAD,
    WINDOW_SECONDS,
    around,
    goes_on,
    music_spectrum,
    of_click,
    of_samples,
)
from .thumps import with_thump

_WORTH = 0.3  # a click's peak against the sound's RMS, from which it is estimated anew
_LOUD = 2.5  # from which it may ring on, and have a thump
_MOST_PER_SECOND = 60  # the loudest so many are estimated anew
_LOUD_PER_SECOND = 2  # and so many are taken as loud
_POP_SECONDS = 0.002
_OVERSHOOT = 1.2  # times the highest sample around it, from which a pop shows by its height
_DECAYS_SECONDS = np.array([1e-4, 2.5e-4, 6e-4, 1.2e-3])  # in which it falls by 1/e
_ENVELOPE_TAPS = np.hanning(11) / 5
_LEAST_ENVELOPE = 0.02  # the share of the first prior's power that the second keeps


def _click(mended: Samples, start: int, known: Array, peak: float, rate: int) -> Array:
    """`mended` is without the `known` estimate of the click."""
    size = stft.even_fast_size(WINDOW_SECONDS * rate)
    window = np.hanning(size)
    middle = size // 2
    # Where the known estimate misses most of the pop, the spectrum must be taken clear of it.
    is_mostly_known = abs(known).max(initial=0) > peak / 2
    apart = size // 5 if is_mostly_known else middle + round(_POP_SECONDS * rate)
    power = music_spectrum(mended, (start - middle - apart, start - middle + apart), window, size)
    frame = around(mended, start - middle, size) * window
    frame[middle : middle + len(known)] += known
    pull = scipy.fft.irfft(scipy.fft.rfft(frame) / power)[middle:]
    lags = scipy.fft.irfft(1 / power)
    first = of_click(lags, pull, peak, _DECAYS_SECONDS * rate)
    # Once more, with the envelope that the first estimate shows.
    reach = len(_ENVELOPE_TAPS) // 2
    envelope = np.convolve(np.pad(first.mean**2, (0, 1)), _ENVELOPE_TAPS)[reach : -reach - 1]
    prior_power = envelope + _LEAST_ENVELOPE * first.spread**2
    second = of_samples(lags, pull, np.sqrt(prior_power))
    return second.mean


def burst(samples: Samples, start: int, stop: int, rate: int) -> Array:
    """The noise in these frames, whose level is even."""
    size = stft.even_fast_size(WINDOW_SECONDS * rate / 2)
    power = music_spectrum(samples, (start - size, stop), np.hanning(size), 2 * size)
    first = (start + stop) // 2 - size
    frame = around(samples, first, 2 * size) * np.hanning(2 * size)
    pull = scipy.fft.irfft(scipy.fft.rfft(frame) / power)[start - first :]
    spread = np.full(stop - start, samples[start:stop].std())
    return of_samples(scipy.fft.irfft(1 / power), pull, spread).mean


def _is_tame(wave: Array, samples: Samples, start: int, rate: int) -> bool:
    """Whether taking it out leaves no peak far above the sound's own. Beside a fault that stays, an estimate may run wild."""
    reach = round(WINDOW_SECONDS * rate / 2)
    left = around(samples, start, len(wave)) - wave
    highest = abs(around(samples, start - reach, 2 * reach)).max()
    return bool(len(wave) and abs(left).max() <= _OVERSHOOT * highest)


def _overshoot(samples: Samples, start: int, rate: int) -> float:
    """By how much the sound just after this frame passes all that is around it."""
    length = round(_POP_SECONDS * rate)
    reach = round(WINDOW_SECONDS * rate / 4)
    near = abs(around(samples, start - reach, 2 * reach + length))
    beside = max(near[:reach].max(), near[reach + 2 * length :].max())
    over = near[reach : reach + length].max() - _OVERSHOOT * beside
    return float(over) if over > 0 and goes_on(samples, start, length, rate) else 0.0


def _rms_around(samples: Samples, frames: Indices, rate: int) -> Array:
    reach = round(WINDOW_SECONDS * rate / 2)
    total = np.append(0, np.cumsum(samples**2))
    energy = total[(frames + reach).clip(max=len(samples))] - total[(frames - reach).clip(0)]
    return np.sqrt(energy / (2 * reach)) + 1e-30


def _add(samples: Samples, start: int, wave: Array) -> None:
    samples[start : start + len(wave)] += wave[: len(samples) - start]


def refined(samples: Samples, clicks: Samples, starts: Indices, rate: int) -> Samples:
    """One channel's clicks, from a first estimate of them and the frame at which each begins."""
    mended = samples - clicks
    seconds = len(samples) / rate
    longest = int(DECAYS_LONG * _DECAYS_SECONDS[-1] * rate)
    stops = np.minimum(np.append(starts[1:] - LEAD, len(samples)), starts + longest)
    known_peaks = [abs(clicks[start:stop]).max(initial=0) for start, stop in zip(starts, stops)]
    # A round pop shows at first only by its corners, but its top stands over all the sound around it.
    peaks = np.maximum(known_peaks, [_overshoot(mended, start, rate) for start in starts])
    ratios = peaks / _rms_around(mended, starts, rate)
    count = min(np.sum(ratios > _WORTH), int(_MOST_PER_SECOND * seconds) + 1)
    for rank, n in enumerate(np.argsort(-ratios)[:count]):
        start = max(int(starts[n]) - LEAD + 2, 0)
        is_loud = ratios[n] > _LOUD and rank < 1 + _LOUD_PER_SECOND * seconds
        known = samples[start : stops[n]] - mended[start : stops[n]]
        click = _click(mended, start, known, peaks[n], rate)
        if not _is_tame(click, samples, start, rate):
            continue
        _add(mended, start, known)
        _add(mended, start, -click)
        if is_loud and _is_tame(whole := with_thump(mended, start, click, rate), samples, start, rate):
            _add(mended, start, click)
            _add(mended, start, -whole)
    return samples - mended
