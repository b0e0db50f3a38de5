"""What a table's headings mean: which column holds a quantity, and in what unit."""

import re
from collections.abc import Callable

import numpy as np

from ..model.arrays import Array
from ..model.pitches import key_hz

# Conversions to seconds, Hz, linear amplitude and radians.
_UNITS: dict[str, Callable[[Array], Array]] = {
    "ms|msec|millis|milliseconds?": lambda values: values / 1e3,
    "us|μs|microseconds?": lambda values: values / 1e6,
    "min|minutes": lambda values: values * 60,
    "khz": lambda values: values * 1e3,
    "midi": lambda values: np.where(values > 0, key_hz(values.clip(0, 1000)), 0),
    "db|dbfs|decibels": lambda values: 10 ** (values.clip(max=600) / 20),
    "deg|degrees": np.radians,
}


def named(header: list[str], *patterns: str) -> list[int]:
    """The columns whose headings begin with the first of the patterns that any does."""
    for pattern in patterns:
        if found := [i for i, name in enumerate(header) if re.match(pattern, name)]:
            return found
    return []


def in_plain_units(values: Array, heading: str) -> Array:
    """By a unit in the heading, as in `time_ms` or `amplitude (dB)`."""
    for pattern, convert in _UNITS.items():
        if re.search(rf"(^|[\W_]|time|amp|amplitude|freq|frequency)({pattern})($|[\W_])", heading):
            return convert(values)
    return values
