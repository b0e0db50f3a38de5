"""How likely each pitch is to be sung at each moment, from a fitted network (`fitting/singing.py`).

1. Spectrograms under a short and a long window are read on a logarithmic scale of frequency. A voice's
   harmonics never hold still, so they stand out under the short one, and an instrument's under the long one.
2. For each pitch, what those maps hold at its harmonics is stacked, as in Bittner et al. (2017).
3. The network weighs the stack, and how it moves: glide, shared modulation, formants and stereo place.
"""

import numpy as np

from ...machine.network import network
from ...model.arrays import Array, Hz, Planar, Power
from ...spectrum.smoothing import blur, smooth
from .logspectrum import COLUMNS_PER_OCTAVE, power_in_columns, silent_steps

LOWEST_HZ = 70.0  # of a sung pitch
PITCHES = 144  # up to 1120 Hz
_SHORT = 640  # samples in the window under which a voice stands out
_LONG = 2560  # and an instrument
_HARMONICS = np.array([0.5, 1, 1.5, 2, 3, 4, 5, 6, 7, 8, 10, 13])  # the halves tell a pitch from its octave
_SHIFTS = np.rint(COLUMNS_PER_OCTAVE * np.log2(2 * _HARMONICS)).astype(int)
_HELD_STEPS = 40  # over which a held note is its own background
_FLOOR = 1e-7  # power against the loud cells'
_BACKGROUND_COLUMNS = 25


def _power(samples: Planar, length: int, size: int, stride: int = 1) -> Power:
    """In columns that begin an octave under the lowest pitch."""
    return power_in_columns(samples, length, size, LOWEST_HZ / 2, PITCHES + int(_SHIFTS[-1]), stride)


def maps_of(samples: Planar) -> Array:
    """From float32 (channels, frames) at `logspectrum.RATE` to (steps, columns, maps)."""
    middle = samples if len(samples) != 2 else (samples[:1] + samples[1:]) / 2
    side = _power((samples[:1] - samples[1:]) / 2, _SHORT, 2 * _SHORT) if len(samples) == 2 else 0
    short = _power(middle, _SHORT, 2 * _SHORT)
    long = _power(middle, _LONG, _LONG, stride=2)
    loud_level = np.percentile((short + side).max(axis=1), 90)
    loud = np.float32(loud_level + 1e-30)
    short_level, long_level = (np.log10(each / loud + np.float32(_FLOOR)) for each in (short, long))
    side_share = side / (short + side + _FLOOR * loud)
    maps = {
        "level": short_level / 2 + 1.5,
        "peak under the short window": short_level - blur(short_level, 1, _BACKGROUND_COLUMNS),
        "peak under the long window": long_level - blur(long_level, 1, _BACKGROUND_COLUMNS),
        "over what is held": short_level - smooth(short_level, _HELD_STEPS),
        "to the side": 2 * np.sqrt(side_share),
    }
    return np.stack(list(maps.values()), axis=-1)


def stacked(maps: Array) -> Array:
    """From (..., columns, maps) to (..., pitches, cues). The last cue is the pitch itself."""
    cues = np.empty((*maps.shape[:-2], PITCHES, len(_SHIFTS) * maps.shape[-1] + 1), np.float32)
    for i, shift in enumerate(_SHIFTS):
        cues[..., i * maps.shape[-1] : (i + 1) * maps.shape[-1]] = maps[..., shift : shift + PITCHES, :]
    cues[..., -1] = np.linspace(-1, 1, PITCHES)
    return cues


def sung_odds(samples: Planar) -> Array:
    """The log odds that each pitch is sung, shaped (steps, pitches), for float32 (channels, frames) at `logspectrum.RATE`."""
    odds = np.ascontiguousarray(network("singing")(stacked(maps_of(samples)))[..., 0])
    odds[silent_steps(samples)] = -30
    return odds


def column_of(hz: Hz) -> Array:
    return np.log2(hz / LOWEST_HZ) * COLUMNS_PER_OCTAVE


def hz_of(column: Array) -> Hz:
    return LOWEST_HZ * 2 ** (column / COLUMNS_PER_OCTAVE)
