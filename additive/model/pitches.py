"""Note names, keys and scales. A4 is 440 Hz and key 69, and C4 is middle C."""

import math
import re

import numpy as np

from .arrays import Array, Hz
from .checks import InputError

STANDARD_HZ = 440.0
_NAMES = ("C", "C#", "D", "D#", "E", "F", "F#", "G", "G#", "A", "A#", "B")
_NOTE = r"([A-Ga-g])([#♯b♭]?)"
_ACCIDENTALS = {"": 0, "#": 1, "♯": 1, "b": -1, "♭": -1}
_MODES = {  # semitones above the tonic
    "major": (0, 2, 4, 5, 7, 9, 11),
    "minor": (0, 2, 3, 5, 7, 8, 10),
    "harmonic minor": (0, 2, 3, 5, 7, 8, 11),
    "melodic minor": (0, 2, 3, 5, 7, 9, 11),
    "dorian": (0, 2, 3, 5, 7, 9, 10),
    "phrygian": (0, 1, 3, 5, 7, 8, 10),
    "lydian": (0, 2, 4, 6, 7, 9, 11),
    "mixolydian": (0, 2, 4, 5, 7, 9, 10),
    "locrian": (0, 1, 3, 5, 6, 8, 10),
    "major pentatonic": (0, 2, 4, 7, 9),
    "minor pentatonic": (0, 3, 5, 7, 10),
    "blues": (0, 3, 5, 6, 7, 10),
    "chromatic": tuple(range(12)),
}
_OTHER_NAMES = {
    "": "major", "maj": "major", "ionian": "major", "pentatonic": "major pentatonic",
    "m": "minor", "min": "minor", "aeolian": "minor", "natural minor": "minor",
}  # fmt: skip


def note_name(hz: float) -> str:
    semitones = 12 * math.log2(hz / STANDARD_HZ)
    midi = round(69 + semitones)
    return f"{_NAMES[midi % 12]}{midi // 12 - 1}"


def _above_c(letter: str, accidental: str) -> int:
    return _NAMES.index(letter.upper()) + _ACCIDENTALS[accidental]


def note_hz(name: str) -> float:
    match = re.fullmatch(_NOTE + r"(-?\d)", name.strip())
    if not match:
        raise InputError(f"{name!r} is not a note name such as C3, F#4 or Bb2")
    key = _above_c(match[1], match[2]) + 12 * (int(match[3]) + 1)
    return STANDARD_HZ * 2 ** ((key - 69) / 12)


def key_hz(key: Array) -> Hz:
    return STANDARD_HZ * 2 ** ((key - 69) / 12)


def hz_key(hz: Hz, reference_hz: float = STANDARD_HZ) -> Array:
    octaves = np.log2(hz / reference_hz + 1e-12)
    return 69 + 12 * octaves


def degrees_of(scale: object) -> tuple[int, ...]:
    """A scale's notes in semitones above C, from a name such as "D minor" or a list such as "C D Eb G"."""
    words = re.sub(r"[\s,_-]+", " ", scale).strip() if isinstance(scale, str) else "?"
    words = re.sub(r" ?sharp", "#", re.sub(r" ?flat", "b", words.lower()))
    if words == "chromatic":
        return _MODES[words]
    if (named := re.fullmatch(_NOTE + r" ?(.*)", words)) and (
        steps := _MODES.get(_OTHER_NAMES.get(named[3], named[3]))
    ):
        degrees = ((_above_c(named[1], named[2]) + step) % 12 for step in steps)
        return tuple(sorted(degrees))
    if re.fullmatch(f"({_NOTE} )+{_NOTE}", words):
        return tuple(sorted({_above_c(word[0], word[1:]) % 12 for word in words.split()}))
    raise InputError(
        f"the scale must be chromatic, notes such as 'C D Eb G', or a note and one of {', '.join(list(_MODES)[:-1])}; not {scale!r:.40}"
    )
