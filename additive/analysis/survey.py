"""A survey of a block: a sparse spectrogram under each window, summed over auditory bands."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..machine.jit import kernel
from ..model.arrays import Array, Places, Planar, Power, Taper
from ..spectrum import stft
from ..spectrum.bias import corrections, min_zero_padding
from ..spectrum.qifft import WINDOW
from .settings import Settings

_BAND_EDGES_HZ = 229 * (10 ** (np.arange(0, 62, 1.25) / 21.4) - 1)  # 1.25 ERB each
_HIGHEST_EDGE = 0.46  # of the sample rate, so that the last band is no sliver


@dataclass(frozen=True)
class Framing:
    """One window at one sample rate, with its hop and its transform."""

    length: int
    hop: int
    size: int
    window: Taper  # sums to 2, so that a spectrum reads amplitudes
    fit: tuple[float, ...]
    edges: Array  # of the bands, in bins


@dataclass(frozen=True)
class Layer:
    framing: Framing
    step: int  # samples between frames
    centres: Places
    power: Power
    energy: Array  # (frames, bands): mean square of the signal in the band
    spread: Array  # (frames, bands): the same sum over magnitudes, which is least where the sound is sparse


def band_edges(rate: int) -> Array:
    """In cycles per sample."""
    return np.append(_BAND_EDGES_HZ[_HIGHEST_EDGE * rate > _BAND_EDGES_HZ] / rate, 0.5)


@lru_cache(32)
def framings(settings: Settings, rate: int) -> tuple[Framing, ...]:
    """Framings whose hops are multiples of one another, so that all their frames lie on one grid."""
    windows, overlap = settings.windows, settings.overlap
    shortest_hop = round(windows[0] * rate / overlap)
    shortest = stft.even_fast_size(max(shortest_hop, 16 // overlap))
    made: list[Framing] = []
    for seconds in windows:
        hop = shortest * round(seconds / windows[0])
        length = hop * overlap
        hop *= settings.stride if not made else 1
        size = stft.even_fast_size(length * min_zero_padding(WINDOW, length / rate))
        window = WINDOW.samples(length - 1)
        fit = corrections(WINDOW, round(size / (length - 1), 3))
        edges = band_edges(rate) * size + 0.5
        taper = (2 * window / window.sum()).astype(np.float32)
        made.append(Framing(length, hop, size, taper, fit, edges))
    return tuple(made)


@kernel
def _band_sums(power: Power, edges: Array) -> tuple[Array, Array]:
    """Bin k covers k to k + 1 on the scale of `edges`; a bin on an edge is shared."""
    energy = np.empty((len(power), len(edges) - 1), np.float32)
    spread = np.empty_like(energy)
    roots = np.empty(power.shape[1], np.float32)
    for frame in range(len(power)):
        row = power[frame]
        for k in range(len(row)):
            roots[k] = np.sqrt(row[k])
        for b in range(len(edges) - 1):
            low = np.uint64(edges[b])
            high = np.uint64(edges[b + 1])
            squares = magnitudes = np.float32(0)
            for k in range(low, high):
                squares += row[k]
                magnitudes += roots[k]
            before = edges[b] - low
            after = edges[b + 1] - high
            energy[frame, b] = max(squares - before * row[low] + after * row[high], 0)
            spread[frame, b] = max(magnitudes - before * roots[low] + after * roots[high], 0)
    return energy, spread


def survey(samples: Planar, framing: Framing, settings: Settings, rate: int, margin: int) -> Layer:
    """Frames are centred from `margin` samples after the start to as many before the end."""
    cell = settings.cell * framings(settings, rate)[-1].hop
    step = cell if settings.plain else min(framing.length // 2, cell)
    centres = np.arange(margin, samples.shape[1] - margin + 1, step)
    power = stft.spectrogram(samples, centres, framing.window, framing.size)
    energy, spread = _band_sums(power, framing.edges)
    density = 2 / (framing.size * stft.energy_of(framing.window))
    energy *= density
    spread *= (density / framing.size) ** 0.5
    return Layer(framing, step, centres, power, energy, spread)
