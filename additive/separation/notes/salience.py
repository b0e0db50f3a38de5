"""Every pitch that sounds, and what plays it, from one fitted network (`fitting/salience.py`).

1. Spectrograms under three windows are read on a logarithmic scale of frequency, with the stereo field.
2. For each semitone, what those maps hold at its harmonics is stacked, as in Deep Salience (Bittner et al. 2017).
3. The network gives the odds of a pitch at three places in each semitone, and describes whatever plays it.
   It also tells how much of each moment is drums.
"""

from typing import NamedTuple

import numpy as np

from ...machine.network import chance_of, network
from ...model.arrays import Array, Hz, Planar, Power
from ...model.instruments import FAMILIES
from ...spectrum import stft
from ...spectrum.smoothing import blur
from . import logspectrum
from .logspectrum import COLUMNS_PER_OCTAVE

LOWEST_KEY = 24  # C1, as MIDI numbers it
KEYS = 72  # up to B6
PER_KEY = COLUMNS_PER_OCTAVE // 12
TIMBRE_SIZE = 8
# The network's outputs for each key.
ONSET = PER_KEY
TRAITS = slice(ONSET + 1, ONSET + 2 + len(FAMILIES) + TIMBRE_SIZE)
DRUMS = slice(TRAITS.stop, TRAITS.stop + 2)
OUTPUTS = DRUMS.stop
# Among the traits.
PAN = 0
FAMILY = slice(1, 1 + len(FAMILIES))
TIMBRE = slice(FAMILY.stop, None)
SILENT_ODDS = -30
_LOWEST_HZ = 440 * 2 ** ((LOWEST_KEY - 1 / PER_KEY - 69) / 12)  # of the salience's first column
_SHORT = 512  # samples in the window for speech and attacks
_MIDDLE = 1280  # for notes
_LONG = 2560  # for a bass
_COLUMNS = 304  # from an octave under the lowest pitch up to Nyquist
_HARMONICS = np.array(
    [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 14, 0.5, 1.5]
)  # the halves tell a pitch from its octave
_SHIFTS = np.rint(COLUMNS_PER_OCTAVE * np.log2(2 * _HARMONICS)).astype(int)
_PLACING_HARMONICS = 6  # whose place in the stereo field is a cue
_FLOOR = np.float32(1e-7)  # power against the loud cells'
_USUAL_BELS = 3  # by which a cell lies under the loud ones
_BACKGROUND_COLUMNS = 25  # over which a peak's surroundings are averaged


class Salience(NamedTuple):
    odds: Array  # (steps, KEYS * PER_KEY): log odds that a pitch sounds
    onset: Array  # (steps, KEYS): log odds that a note begins
    traits: Array  # (steps, KEYS, values): the player's pan, log odds of each family, and an embedding of its timbre
    drum_level: Array  # (steps,): the drums' amplitude against the mix's
    drumming: Array  # (steps,): log odds that drums are playing around this moment


def _stereo_field(samples: Planar, floor: np.float32) -> list[Array]:
    """Each cell's balance, and how the channels agree in phase and in quadrature. All three are 0 for mono."""
    centres = logspectrum.centres_of(samples)
    if len(samples) < 2:
        return 3 * [np.zeros((len(centres), _COLUMNS), np.float32)]
    spectra = stft.transform(samples[:2], centres, logspectrum.taper(_MIDDLE), _MIDDLE)
    cross = 2 * spectra[0] * spectra[1].conj()
    left, right, in_phase, quadrature = (
        logspectrum.in_columns(each, _LOWEST_HZ / 2, _COLUMNS)
        for each in (stft.power_of(spectra[:1]), stft.power_of(spectra[1:]), cross.real, cross.imag)
    )
    both = left + right
    return [each / (both + floor) for each in (right - left, both - in_phase, quadrature)]


def loud_power(power: Power) -> np.float32:
    """Of the loud cells of a spectrogram, by which its levels are measured."""
    loud = np.percentile(power.max(axis=1), 90) + 1e-6 * power.max()
    return np.float32(loud + 1e-30)


def maps_of(samples: Planar) -> Array:
    """From samples at `logspectrum.RATE` to (steps, columns, maps)."""
    short, middle, long = (
        logspectrum.power_in_columns(samples, length, size, _LOWEST_HZ / 2, _COLUMNS)
        for length, size in ((_SHORT, 2 * _SHORT), (_MIDDLE, _LONG), (_LONG, _LONG))
    )
    loud = loud_power(middle)
    levels = [np.log10(power / loud + _FLOOR) for power in (short, middle, long)]
    peaks = [level - blur(level, 1, _BACKGROUND_COLUMNS) for level in levels]
    centred = [(level + _USUAL_BELS) / 2 for level in (levels[0], levels[2])]
    return np.stack([*peaks, *centred, *_stereo_field(samples, _FLOOR * loud)], -1)


def stacked(maps: Array) -> Array:
    """From (steps, columns, maps) to (steps, keys, cues)."""
    steps = len(maps)
    padded = np.zeros((steps, _SHIFTS.max() + KEYS * PER_KEY, maps.shape[2]), np.float32)
    padded[:, :_COLUMNS] = maps
    peaks, levels, field = (np.ascontiguousarray(each) for each in np.split(padded, (3, 5), axis=2))
    beside = np.maximum(levels[:, :-2], levels[:, 2:])
    levels[:, 1:-1] = np.maximum(beside, levels[:, 1:-1])
    cues = [peaks[:, shift : shift + KEYS * PER_KEY].reshape(steps, KEYS, -1) for shift in _SHIFTS]
    cues += [levels[:, shift + 1 :: PER_KEY][:, :KEYS] for shift in _SHIFTS]
    cues += [field[:, shift + 1 :: PER_KEY][:, :KEYS] for shift in _SHIFTS[:_PLACING_HARMONICS]]
    height = np.linspace(-2, 2, KEYS, dtype=np.float32)
    cues.append(np.broadcast_to(height[:, None], (steps, KEYS, 1)))
    return np.concatenate(cues, axis=2)


def salience_of(samples: Planar) -> Salience:
    """At every step of samples at `logspectrum.RATE`."""
    out = network("salience")(stacked(maps_of(samples)))
    odds = out[..., :PER_KEY].reshape(len(out), -1).copy()
    drums = out[..., DRUMS].mean(axis=1)
    is_silent = logspectrum.silent_steps(samples)
    odds[is_silent] = drums[is_silent] = SILENT_ODDS
    return Salience(odds, out[..., ONSET], out[..., TRAITS], chance_of(drums[:, 0]), drums[:, 1])


def column_of(hz: Hz) -> Array:
    return np.log2(hz / _LOWEST_HZ) * COLUMNS_PER_OCTAVE


def hz_of(column: Array) -> Hz:
    return _LOWEST_HZ * 2 ** (column / COLUMNS_PER_OCTAVE)
