"""The thump after a scratch: the tone arm's or the stylus's ringing, as a few damped sinusoids that begin with the click.

They are chosen one by one (matching pursuit, weighed by the music's precision), and estimated together with the click.
"""

from typing import NamedTuple

import numpy as np
import scipy.fft
import scipy.linalg

from ...model.arrays import Array, Power, Samples
from ...spectrum import stft
from .posterior import (
    DECAYS_LONG,
    WINDOW_SECONDS,
    Posterior,
    around,
    goes_on,
    music_spectrum,
    of_click,
    posterior,
)

_DECAYS_SECONDS = np.geomspace(0.001, 0.064, 13)  # in which a sinusoid may fall by 1/e
_CLICK_DECAYS_SECONDS = np.array([1e-4, 2.5e-4, 6e-4, 1.2e-3])  # and the click before it
_MOST_TURNS = 8  # that it rings in that time
_HIGHEST_HZ = 5000.0
_FRAME_WINDOWS = 8  # the frame's length, of which the thump may fill the middle half
_SIZE = 0.4  # its usual amplitude, against the click's peak
_LEAST_SIZE = 0.08  # and its least
_SEARCH_FLOOR = (
    0.01  # power against the click's peak: below that, the click explains a sinusoid's abrupt start
)
_LEAST_EVIDENCE = 40.0  # that the first sinusoid must bring, as a log likelihood ratio
_MORE_EVIDENCE = 6.0  # and each other
_MOST_SINUSOIDS = 6
_UNLIKE = 1.3  # its energy against its best match with the sound around it
_LEAST_COMPARED = 3000  # frames of that sound, on each side
_GLIDE = 0.15  # of a partial's frequency, by which it may move
_GLIDE_HZ = 10.0  # and so much more
_HIGHEST_CYCLES = 0.4  # per sample
_APART = 0.7  # of its length, from which a match lies elsewhere


def _allowing_glides(power: Power, bin_hz: float) -> Power:
    """Within a thump's span a partial may lie beside where it does before and after."""
    bins = np.arange(len(power))
    reach = _GLIDE * bins + _GLIDE_HZ / bin_hz
    low = np.rint(bins - reach).astype(int).clip(0)
    high = np.rint(bins + reach).astype(int).clip(max=len(power) - 1)
    above = np.cumsum(power[::-1])[::-1]
    return power + (above[low] - above[high]) / np.maximum(high - low, 1)


def _best_pole(pull: Array, lags: Array, peak: float, rate: int) -> tuple[float, complex]:
    """The evidence for the likeliest damped sinusoid, and its pole. One transform tries all frequencies of a decay."""
    restraint = 2 / (_SIZE * peak) ** 2
    best = (0.0, 0j)
    for decay in _DECAYS_SECONDS * rate:
        fall = np.exp(-1 / decay)
        frames = np.arange(int(DECAYS_LONG * decay))
        envelope = np.exp(-frames / decay)
        size = stft.even_fast_size(4 * len(envelope))
        highest_bin = size * min(_MOST_TURNS / decay, _HIGHEST_HZ / rate, _HIGHEST_CYCLES)
        bins = np.arange(1, int(highest_bin))
        pair = np.stack([pull[: len(envelope)], lags[: len(envelope)]]) * envelope
        match, one_sided = scipy.fft.rfft(pair.astype(np.float32), size)[:, bins].astype(complex)
        exponents = -2j * np.pi * bins / size
        poles = fall * np.exp(exponents)
        # The complex sinusoid's weighed product with its conjugate, and with itself, summed as geometric series.
        response = 2 * one_sided - lags[0]
        energy = response.real / (1 - fall**2) + restraint
        skew = response / (1 - poles**2)
        determinant = np.maximum(energy**2 - abs(skew) ** 2, restraint**2)
        plain_match = energy * abs(match) ** 2
        evidence = (plain_match - (skew.conj() * match**2).real) / determinant
        if evidence.max(initial=0) > best[0]:
            best = (float(evidence.max()), complex(poles[evidence.argmax()]))
    return best


def _is_unlike_the_music(thump: Array, samples: Samples, start: int) -> bool:
    """Whether the sound matches it far better where it lies than anywhere before or after."""
    reach = max(3 * len(thump), _LEAST_COMPARED)
    near = around(samples, start - reach, 2 * reach + len(thump))
    size = stft.even_fast_size(len(near))
    matches = scipy.fft.irfft(scipy.fft.rfft(near, size) * scipy.fft.rfft(thump, size).conj())
    lags = np.arange(-reach, reach + 1)
    is_elsewhere = abs(lags) > _APART * len(thump)
    best_elsewhere = abs(matches[: len(lags)][is_elsewhere]).max()
    return bool(np.sum(thump**2) > _UNLIKE * best_elsewhere)


class _Fit(NamedTuple):
    evidence: float
    click: Array
    thump: Array


def _together(waves: Array, pull: Array, power: Power, click: Posterior, peak: float) -> _Fit:
    """The click and its thump, which is a sum of these waves."""
    count = len(click.spread)
    length = waves.shape[1]
    weighed = scipy.fft.irfft(scipy.fft.rfft(waves, len(pull)) / power)
    within_click = scipy.linalg.toeplitz(scipy.fft.irfft(1 / power)[:count])
    within_thump = np.einsum("an,bn->ab", weighed[:, :length], waves)
    across = weighed[:, :count]
    precision = np.block([[within_click, across.T], [across, within_thump]])
    pulls = np.append(pull[:count], np.einsum("an,n->a", waves, pull[:length]))
    spread = np.append(click.spread, np.full(len(waves), _SIZE * peak))
    evidence, mean, _ = posterior(precision, pulls, spread)
    return _Fit(evidence, mean[:count], np.einsum("a,an->n", mean[count:], waves))


def _ringing(poles: Array, least_frames: int) -> Array:
    """The cosines and the sines, shaped (waves, frames)."""
    slowest_fall = np.log(abs(poles).max())
    length = max(int(DECAYS_LONG / -slowest_fall), least_frames)
    waves = np.exp(np.outer(np.log(poles), np.arange(length)))
    waves -= waves[:, -1:] * np.linspace(0, 1, length) ** 4  # so that they end without a step
    return np.concatenate([waves.real, waves.imag])


def _pursued(spectrum: Array, power: Power, peak: float, rate: int) -> _Fit:
    """`spectrum` is of the sound from the click's start on. The thump is empty if there is none."""
    pull = scipy.fft.irfft(spectrum / power)
    click = of_click(scipy.fft.irfft(1 / power), pull, peak, _CLICK_DECAYS_SECONDS * rate)
    best = _Fit(click.evidence, click.mean, np.zeros(0))
    floored = power + _SEARCH_FLOOR * peak**2
    lags = scipy.fft.irfft(1 / floored)
    poles: list[complex] = []
    while len(poles) < _MOST_SINUSOIDS:
        least = _MORE_EVIDENCE if poles else _LEAST_EVIDENCE
        explained = scipy.fft.rfft(best.click, len(pull)) + scipy.fft.rfft(
            np.append(best.thump, 0), len(pull)
        )
        promise, pole = _best_pole(scipy.fft.irfft((spectrum - explained) / floored), lags, peak, rate)
        if promise < least / 2:
            break
        poles.append(pole)
        fit = _together(_ringing(np.array(poles), len(click.mean)), pull, power, click, peak)
        if fit.evidence < best.evidence + least:
            break
        best = fit
    return best


def with_thump(mended: Samples, start: int, click: Array, rate: int) -> Array:
    """The click with its thump, if it has one. `mended` is without the click."""
    side = stft.even_fast_size(WINDOW_SECONDS * rate)
    size = _FRAME_WINDOWS * side
    before = size // 4
    with_click = click + around(mended, start, len(click))
    peak = float(abs(with_click).max())
    if not peak:
        return click
    frame = around(mended, start - before, size) * np.minimum(2 * np.hanning(size), 1)
    spectrum = scipy.fft.rfft(np.roll(frame, -before)) + scipy.fft.rfft(click, size)
    thump = np.zeros(round(DECAYS_LONG * _DECAYS_SECONDS[-1] * rate))
    # The music is first taken from beyond the longest thump, and then from just after the one that was found.
    for _ in range(2):
        power = music_spectrum(mended, (start - side, start + len(thump)), np.hanning(side), size)
        _, head, thump = _pursued(spectrum, _allowing_glides(power, rate / size), peak, rate)
        if not len(thump):
            return click
    if abs(thump).max(initial=0) < _LEAST_SIZE * peak or not _is_unlike_the_music(thump, mended, start):
        return click
    if not goes_on(mended, start, len(thump), rate):
        return click
    thump[: len(head)] += head
    return thump
