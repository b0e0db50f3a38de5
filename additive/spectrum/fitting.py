"""Least-squares and maximum-likelihood fits of steady sinusoids to one frame.

A real frame is fitted with A cos(2πft + φ), a complex one with A exp(j(2πft + φ)). Time is zero at the
frame's middle. In white Gaussian noise, least squares is maximum likelihood (Rife and Boorstyn 1974).
"""

from typing import NamedTuple

import numpy as np

from ..model.arrays import Array, Samples
from ..model.checks import InputError, check_number
from .floor import LOWEST_BIN, periodogram
from .frame import check_frame

_MOST = 64
_DC_FALSE_ALARM = 1e-3  # the chance that noise alone is taken for an offset


class Sinusoids(NamedTuple):
    """Frequencies in Hz, amplitudes, and phases in radians at the frame's middle."""

    frequency: Array
    amplitude: Array
    phase: Array


def _time(frame: Array) -> Array:
    return np.arange(len(frame)) - (len(frame) - 1) / 2


def _stacked(values: Array, frame: Array) -> Array:
    """What of a complex model meets the frame, as real numbers."""
    return np.concatenate([values.real, values.imag]) if np.iscomplexobj(frame) else values.real


def _project(frame: Array, cycles: Array) -> tuple[Array, Array, Array]:
    """The complex amplitudes at these frequencies, each sinusoid as a column, and the residual."""
    waves = np.exp(2j * np.pi * np.outer(_time(frame), cycles))
    parts = np.linalg.lstsq(_stacked(np.c_[waves, 1j * waves], frame), _stacked(frame, frame), rcond=1e-12)[0]
    values = parts[: len(cycles)] + 1j * parts[len(cycles) :]
    model = waves @ values
    return values, waves, frame - (model if np.iscomplexobj(frame) else model.real)


def _cost(frame: Array, cycles: Array) -> float:
    residual_power = abs(_project(frame, cycles)[2]) ** 2
    return float(np.sum(residual_power))


def _descend(frame: Array, cycles: Array) -> Array:
    """Gauss-Newton on all the frequencies at once, halving any step that does not help."""
    for _ in range(50):
        values, waves, residual = _project(frame, cycles)
        exponents = 2j * np.pi * _time(frame)[:, None] / len(frame)
        slopes = exponents * waves * values / (abs(values) + 1e-300)
        step = np.linalg.lstsq(
            _stacked(np.c_[slopes, waves, 1j * waves], frame), _stacked(residual, frame), rcond=1e-12
        )[0]
        bins = (step[: len(cycles)] / (abs(values) + 1e-300)).clip(-0.5, 0.5)
        while abs(bins).max() > 1e-9 and _cost(frame, cycles + bins / len(frame)) >= np.sum(
            abs(residual) ** 2
        ):
            bins /= 4
        cycles = cycles + bins / len(frame)
        if abs(bins).max() < 1e-7:
            break
    cycles = cycles - np.rint(cycles)
    return np.sort(cycles if np.iscomplexobj(frame) else abs(cycles))


def _highest_peak(frame: Array) -> float:
    size = 4 * len(frame)
    spectrum = (np.fft.fft if np.iscomplexobj(frame) else np.fft.rfft)(frame, size)
    return np.argmax(abs(spectrum)) / size


def _subspace_guess(frame: Array, count: int) -> Array:
    """ESPRIT, which separates what the spectrum shows as one lump."""
    poles = count if np.iscomplexobj(frame) else 2 * count
    longest_row = min(len(frame) // 2, 384)
    rows = np.lib.stride_tricks.sliding_window_view(frame, max(longest_row, poles + 1))
    space = np.linalg.svd(rows[:: max(len(rows) // 1024, 1)], full_matrices=False)[2][:poles].T
    cycles = np.angle(np.linalg.eigvals(np.linalg.lstsq(space[:-1], space[1:], rcond=None)[0])) / (2 * np.pi)
    return np.sort(cycles)[-count:]


def _result(frame: Array, cycles: Array, rate: float) -> Sinusoids:
    values = _project(frame, cycles)[0]
    return Sinusoids(cycles * rate, abs(values), np.angle(values))


def fit_amplitude(samples: Samples, sample_rate: float, *, frequency_hz: float, phase: float) -> float:
    """The least-squares amplitude of a sinusoid whose frequency and phase are known."""
    frame, rate = check_frame(samples, sample_rate)
    cycles = check_number("frequency_hz", frequency_hz, -rate / 2, rate / 2, "Hz") / rate
    angles = 2 * np.pi * cycles * _time(frame) + check_number("phase", phase, -1e9, 1e9)
    wave = _stacked(np.exp(1j * angles), frame)
    return float(np.linalg.lstsq(wave[:, None].round(14), _stacked(frame, frame), rcond=None)[0][0])


def fit_at(samples: Samples, sample_rate: float, *, frequencies_hz: Array | list[float]) -> Sinusoids:
    """The joint least-squares amplitudes and phases at known frequencies."""
    frame, rate = check_frame(samples, sample_rate)
    known = [check_number("a frequency", hz, -rate / 2, rate / 2, "Hz") for hz in np.ravel(frequencies_hz)]
    return _result(frame, np.array(known) / rate, rate)


def fit_sinusoids(samples: Samples, sample_rate: float, *, count: int = 1) -> Sinusoids:
    """The maximum-likelihood fit of `count` sinusoids, also where their main lobes overlap.

    Examples
    --------
    >>> t = np.arange(1000) / 1000
    >>> close = np.cos(2 * np.pi * 100 * t) + np.sin(2 * np.pi * 100.5 * t)
    >>> fit_sinusoids(close, 1000, count=2).frequency.round(4).tolist()
    [100.0, 100.5]
    """
    frame, rate = check_frame(samples, sample_rate)
    if check_number("count", count, 1, min(_MOST, len(frame) // 5)) % 1:
        raise InputError(f"count must be a whole number, not {count}")
    cycles = np.zeros(0)
    for _ in range(int(count)):
        cycles = _descend(frame, np.append(cycles, _highest_peak(_project(frame, cycles)[2])))
    if count > 1:
        cycles = min(
            cycles, _descend(frame, _subspace_guess(frame, int(count))), key=lambda c: _cost(frame, c)
        )
    return _result(frame, cycles, rate)


def detect_sinusoids(samples: Samples, sample_rate: float, *, false_alarm: float = 0.005) -> Sinusoids:
    """As many sinusoids as the frame gives evidence for, which may be none, and at most 64.

    While the residual's pre-whitened spectrum has a peak that noise would reach in fewer than
    `false_alarm` of all frames, one more is fitted. Anything below three cycles a frame is taken for drift.
    """
    frame, rate = check_frame(samples, sample_rate)
    false_alarm = check_number("false_alarm", false_alarm, 1e-12, 0.5)
    cycles = np.zeros(0)
    rounding = 1e-13 * np.sum(abs(frame) ** 2)
    offset = np.average(frame, weights=np.hanning(len(frame)))
    frame = frame - offset * _has_offset(frame)
    while len(cycles) < min(_MOST, len(frame) // 5):
        spectrum = periodogram(_project(frame, cycles)[2])
        passing = spectrum.power > np.maximum(spectrum.threshold(false_alarm), rounding)
        passing &= abs(spectrum.frequency) * len(frame) >= LOWEST_BIN
        if not passing.any():
            break
        cycles = _descend(frame, np.append(cycles, spectrum.frequency[np.argmax(spectrum.power * passing)]))
    return _result(frame, cycles, rate)


def _has_offset(frame: Array) -> bool:
    spectrum = periodogram(frame)
    threshold = max(spectrum.threshold(_DC_FALSE_ALARM)[0], 1e-6 * spectrum.power.max())
    return bool(spectrum.power[0] > threshold)


def prewhiten(samples: Samples) -> Array:
    """The frame with the shape of its noise floor divided out: the noise is then white, of variance 1."""
    frame, _ = check_frame(samples, 1)
    gain = periodogram(frame).floor ** -0.5
    if np.iscomplexobj(frame):
        return np.fft.ifft(np.fft.fft(frame, len(gain)) * gain)[: len(frame)]
    size = 2 * len(gain) - 2
    return np.fft.irfft(np.fft.rfft(frame, size) * gain)[: len(frame)]
