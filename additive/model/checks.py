"""The limits, and the one check of each kind of input."""

import math
import numbers
import os
from collections.abc import Collection

import numpy as np

from .arrays import Array, Samples

MAX_CHANNELS = 64
MIN_RATE, MAX_RATE = 1_000, 768_000
MAX_SECONDS = 48 * 3600
MAX_POINTS = 1_000_000_000
MAX_HZ = 10_000_000
MAX_SAMPLE = 1e15  # far above integer full scale, and its square still fits a float32


class InputError(ValueError):
    """Bad input or a bad option. The message names the cause in one line."""


def check_number(name: str, value: object, low: float, high: float, unit: str = "") -> float:
    """Return the value as a float if it lies between the limits."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{name} must be a number, not {value!r:.40}")
    number = float(value)
    if math.isnan(number) or not low <= number <= high:
        raise InputError(
            f"{name} must be from {low:.10g} to {high:.10g} {unit}".rstrip() + f", not {number:g}"
        )
    return number


def check_choice(name: str, value: object, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r:.40}")
    return value


def check_rate(rate: object) -> int:
    number = check_number("the sample rate", rate, MIN_RATE, MAX_RATE, "Hz")
    if number != round(number):
        raise InputError(f"the sample rate must be a whole number of Hz, not {number:g}")
    return round(number)


def check_size(frames: int, channels: int, rate: int) -> None:
    check_number("the number of channels", channels, 1, MAX_CHANNELS)
    check_number("the duration", frames / rate, 0, MAX_SECONDS, "s")


def check_inside(name: str, start: float, duration: float) -> None:
    if start >= duration:
        raise InputError(
            f"{name} begins at {start:g} s, and the sound ends at {duration:.2f} s: if its times are not in seconds, name their unit in its header"
        )


def check_finite(samples: Samples, first_frame: int = 0) -> None:
    if samples.size and not -MAX_SAMPLE < float(samples.min()) <= float(samples.max()) < MAX_SAMPLE:
        is_in_range = abs(samples.astype(float)) < MAX_SAMPLE
        frame = first_frame + np.argwhere(~is_in_range)[0, 0]
        raise InputError(f"the samples hold NaN, infinity or a value above {MAX_SAMPLE:g} at frame {frame}")


def check_samples(samples: object) -> Array:
    """Return float samples of the given shape. Integers are PCM, scaled so that full scale is 1."""
    if isinstance(samples, str | os.PathLike):
        raise InputError(
            f"the samples must be an array, not a path: write samples, rate = soundfile.read({os.fspath(samples)!r:.60})"
        )
    try:
        array = np.asarray(samples)
    except ValueError:
        raise InputError("the samples must be a rectangular array of numbers") from None
    if array.dtype.kind not in "fiu":
        raise InputError(f"the samples must be real numbers, not {array.dtype.name}")
    if array.ndim not in (1, 2):
        raise InputError(f"the samples must be shaped (frames,) or (frames, channels), not {array.shape}")
    if array.ndim == 2 and 0 < len(array) < array.shape[1] > (8 if len(array) <= 8 else MAX_CHANNELS):
        raise InputError(
            f"the samples' shape {array.shape} looks like (channels, frames): "
            "pass (frames, channels), for example samples.T"
        )
    if array.dtype.kind == "f":
        check_finite(array)
        return array
    if array.dtype.itemsize == 8:  # Python's integers, never PCM
        if abs(array).max(initial=0) > 1:
            raise InputError(
                "64-bit integers have no known full scale: write samples.astype('int16'), or 'int32', or divide them by it"
            )
        return array.astype(float)
    half = 2.0 ** (8 * array.dtype.itemsize - 1)
    return array / half - (array.dtype.kind == "u")
