"""Shifts and stretches against synthetic sounds rendered directly at the new pitch or length."""

from collections.abc import Callable

import numpy as np

from sounds.instruments import AH, RATE, Sound, bell, drums, envelope_of, from_partials, mix

from .measures import Array

Engine = Callable[[Array, float, float, bool], Array]  # samples, semitones, factor, keep formants
_HARMONICS = np.arange(1, 21)
_PITCH, _ATTACKS = 147.0, np.array([0.2, 0.7, 1.15])


def vowel(ratio: float = 1, factor: float = 1, formant_scale: float | None = None) -> Sound:
    """A vowel with vibrato. Its formants move with the pitch unless told otherwise."""
    time = np.arange(round(1.5 * factor * RATE)) / RATE / factor
    pitch = _PITCH * ratio * 2 ** (30 / 1200 * np.sin(2 * np.pi * 5 * time))
    level = 0.1 * np.interp(time, [0, 0.1, 1.4, 1.5], [0, 1, 1, 0])
    harmonics = range(1, int(9000 * (ratio if formant_scale is None else 1) / pitch.max()))
    return from_partials(
        [(k * pitch, level * envelope_of(AH, k * pitch / (formant_scale or ratio))) for k in harmonics], RATE
    )


def strokes() -> Array:
    return mix([drums(list(_ATTACKS[:2]), 1.6), bell(1.6, start=_ATTACKS[2])]).samples


def along(samples: Array, truth: Sound) -> tuple[Array, Array]:
    """The lowest harmonics as they lie along the true frequencies: mean levels, and each frame's cents off."""
    size = round(0.06 * RATE)
    levels = []
    cents = []
    for hz, _ in truth.partials[: len(_HARMONICS)]:
        held = samples[: len(hz)] * np.exp(-2j * np.pi * np.cumsum(hz) / RATE)[: len(samples)]
        frames = np.lib.stride_tricks.sliding_window_view(held[len(hz) // 6 : -len(hz) // 6], size)[
            :: size // 8
        ] @ np.blackman(size)
        levels.append(np.sqrt(np.mean(abs(frames) ** 2)))
        cents.append(
            np.angle(frames[1:] * frames[:-1].conj()) / (2 * np.pi * (size // 8) / RATE) / hz.mean() * 1731
        )
    return 20 * np.log10(levels), np.median(cents[:5], axis=0)


def _attack_times(samples: Array, near: Array) -> Array:
    """Where the treble first reaches a fifth of its peak."""
    rough = abs(np.diff(samples))
    times = []
    for time in near:
        start = round((time - 0.05) * RATE)
        around = rough[start : start + round(0.1 * RATE)]
        times.append((start + np.argmax(around > 0.2 * around.max())) / RATE)
    return np.array(times)


def errors(engine: Engine, semitones: float, factor: float) -> dict[str, float]:
    """The median pitch error, the worst of 20 harmonics' levels, the formants' shift and the worst attack."""
    ratio = 2 ** (semitones / 12)
    truth = vowel(ratio, factor)
    levels, cents = along(engine(vowel().samples, semitones, factor, False), truth)
    late = _attack_times(engine(strokes(), semitones, factor, False), _ATTACKS * factor) - _ATTACKS * factor
    figures = {
        "cents": float(np.median(abs(cents))),
        "level_db": float(abs(levels - along(truth.samples, truth)[0]).max()),
        "attack_ms": float(1000 * abs(late).max()),
        "formant_percent": 0.0,
    }
    if semitones:
        kept = along(engine(vowel().samples, semitones, factor, True), vowel(ratio, factor, 1))[0]
        hz = _PITCH * ratio * _HARMONICS
        scales = np.geomspace(0.4, 2.5, 2000)
        misfit = [np.var(kept - 20 * np.log10(envelope_of(AH, hz / scale))) for scale in scales]
        figures["formant_percent"] = float(100 * abs(scales[np.argmin(misfit)] - 1))
    return figures


def ours(samples: Array, semitones: float, factor: float, keep_formants: bool) -> Array:
    import additive

    return additive.time_stretch(
        additive.pitch_shift(samples, RATE, semitones, keep_formants=keep_formants), RATE, factor
    )


CASES = [(-12, 1.0), (-5, 1.0), (3, 1.0), (7, 1.0), (12, 1.0), (0, 0.5), (0, 1.5), (0, 2.0), (0, 4.0)]
