"""Note names. A4 is 440 Hz, and C4 is middle C."""

import math
import re

from .arrays import Array, Hz
from .checks import InputError

_NAMES = ("C", "C#", "D", "D#", "E", "F", "F#", "G", "G#", "A", "A#", "B")


def note_name(hz: float) -> str:
    midi = round(69 + 12 * math.log2(hz / 440))
    return f"{_NAMES[midi % 12]}{midi // 12 - 1}"


def note_hz(name: str) -> float:
    match = re.fullmatch(r"([A-Ga-g])([#♯b♭]?)(-?\d)", name.strip())
    if not match:
        raise InputError(f"{name!r} is not a note name such as C3, F#4 or Bb2")
    accidental = {"": 0, "#": 1, "♯": 1, "b": -1, "♭": -1}[match[2]]
    return 440 * 2 ** ((_NAMES.index(match[1].upper()) + accidental + 12 * (int(match[3]) + 1) - 69) / 12)


def key_hz(key: Array) -> Hz:
    """From MIDI's numbers, where A4 is 69."""
    return 440 * 2 ** ((key - 69) / 12)
