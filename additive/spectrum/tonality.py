"""Whether a partial is a tone, or only a path through noise.

`_noisiness` is the one judge: a partial is noise as far as it is brief and does not stand out from its background.
The functions after it differ in the background that their callers know, and each returns a share from 0 to 1 for
every partial.
"""

from typing import NamedTuple

import numpy as np

from ..model.arrays import Array, Power, Seconds
from ..model.noise import Noise
from ..model.partials import BlockPartials, Partials
from .smoothing import smooth


class _Doubt(NamedTuple):
    """Two ranges, over each of which a partial goes from surely noise to surely a tone."""

    prominence: tuple[float, float]  # its energy over its background's
    seconds: tuple[float, float] = (np.inf, np.inf)  # of its life


# A peak of noise seldom holds half of its auditory band's energy.
_IN_ITS_BAND = _Doubt(prominence=(0.5, 0.5), seconds=(0.3, 0.3))
_FULL_LIFE_HZ = 7500.0  # below which a shorter life is proof enough: low partials are seldom noise
# Between a note's harmonics, no level makes a brief partial a tone.
_BETWEEN_HARMONICS = _Doubt(prominence=(np.inf, np.inf), seconds=(0.25, 0.25))
_NOISY_HARMONICS = 16  # of a note, between which that holds
_AMONG_NEIGHBOURS = _Doubt(prominence=(0.15, 0.35), seconds=(0.05, 0.15))
_AROUND_HZ = 600.0  # the least width that a partial is compared with: several of a short window's peaks
_CELL_SECONDS = 0.02
_AROUND_CELLS = 6
_BANDS_PER_NEPER = 12
_OVER_RESIDUAL = _Doubt(prominence=(37.0, 45.0))  # in dB, over the residual's power in 1 Hz
_IN_KNOWN_NOISE = _Doubt(prominence=(1.0, 1.0))  # over the likelihood ratio that noise alone would earn
CHANCE_PER_POINT = 6.0  # that ratio, for each point that is fitted to noise
_CHANCE_PER_PARTIAL = 40.0  # and now and then by a lucky run


def _falling(values: Array, ends: tuple[float, float]) -> Array:
    """From 1 to 0 between two values, which may be the same."""
    low, high = ends
    return 1.0 * (values <= low) if low == high else np.interp(values, ends, (1, 0))


def _noisiness(prominence: Array, seconds: Seconds, doubt: _Doubt) -> Array:
    return _falling(prominence, doubt.prominence) * _falling(seconds, doubt.seconds)


def in_its_band(partials: BlockPartials, masker: Power, rate: int) -> Array:
    """`masker` is the mean square of each point's auditory band."""
    reach = partials.reach + 1e-9
    prominence = partials.sum(partials.power * reach) / (2 * partials.sum(masker * reach))
    hz = partials.frequency[partials.first] * rate
    lowness = _FULL_LIFE_HZ / hz.clip(1e-9, _FULL_LIFE_HZ)
    return _noisiness(prominence, lowness * partials.duration / rate, _IN_ITS_BAND)


def between_harmonics(free: BlockPartials, harmonic: BlockPartials, rate: int) -> Array:
    """Of the `free` partials. The `harmonic` ones come note by note, and a note's all begin together."""
    born = free.time[free.first]
    dies = free.time[free.last]
    frequency = free.sum(free.frequency) / free.lengths
    begins, first_of_note, counts = np.unique(
        harmonic.time[harmonic.first + 1], return_index=True, return_counts=True
    )
    harmonic_frequency = harmonic.sum(harmonic.frequency) / harmonic.lengths
    top_of_note = first_of_note + np.minimum(counts, _NOISY_HARMONICS) - 1
    note = (np.searchsorted(begins, born) - 1).clip(0)  # the last to begin before each free partial
    ends = harmonic.time[harmonic.last[first_of_note] - 1]
    is_during = (born > begins[note]) & (dies < ends[note])
    is_over_bottom = frequency > harmonic_frequency[first_of_note][note] / 2
    is_between = is_during & is_over_bottom & (frequency < harmonic_frequency[top_of_note][note])
    return is_between * _noisiness(np.zeros(free.size), (dies - born) / rate, _BETWEEN_HARMONICS)


def among_neighbours(partials: Partials) -> Array:
    """The background is the brief partials around each."""
    energies = partials.power * partials.reach + 1e-300
    energy = partials.sum(energies)
    middle = partials.sum(energies * partials.time) / energy
    hz = partials.sum(energies * partials.frequency) / energy
    energy /= energy.max()
    nepers = np.log1p(hz / (4 * _AROUND_HZ))
    cell = ((middle - middle.min()) / _CELL_SECONDS).astype(int) + _AROUND_CELLS
    band = (_BANDS_PER_NEPER * nepers).astype(int) + _AROUND_CELLS
    grid = np.zeros((cell.max() + 1 + _AROUND_CELLS, band.max() + 1 + _AROUND_CELLS))
    brevity = _falling(partials.duration, _AMONG_NEIGHBOURS.seconds)
    np.add.at(grid, (cell, band), brevity * energy)
    mean = smooth(smooth(grid, _AROUND_CELLS).T, _AROUND_CELLS).T
    around = mean[cell, band] * (_AROUND_CELLS / 2) ** 2
    return _noisiness(energy / (around + 1e-30), partials.duration, _AMONG_NEIGHBOURS)


def over_residual(partials: Partials, residual: Noise) -> Array:
    """However long they last."""
    density = residual.density_at(partials.time, partials.frequency).sum(axis=1)
    background = partials.sum(density * partials.reach) + 1e-60
    rise_db = 10 * np.log10(partials.energy / background + 1e-9)
    return _noisiness(rise_db, partials.duration, _OVER_RESIDUAL)


def likelihood_ratios(partials: Partials, noise: Noise) -> Array:
    """The logarithm of each point's, against noise alone. Shaped (points, channels)."""
    channels = partials.amplitude.shape[1]
    density = noise.for_channels(channels).density_at(partials.time, partials.frequency)
    return partials.amplitude.astype(float) ** 2 * partials.reach[:, None] / density


def in_known_noise(partials: Partials, ratios: Array, caution: float) -> Array:
    """For partials that were fitted to a noisy sound, given their `likelihood_ratios`."""
    values_per_point = 2 * ratios.shape[1] + 1  # three in mono
    by_points = CHANCE_PER_POINT * values_per_point / 3 * partials.lengths
    by_chance = by_points + caution * _CHANCE_PER_PARTIAL
    prominence = partials.sum(ratios.sum(axis=1)) / by_chance
    return _noisiness(prominence, partials.duration, _IN_KNOWN_NOISE)
