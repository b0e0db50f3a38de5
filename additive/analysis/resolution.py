"""Choosing the window for each region of time and frequency.

The right window is the one under which the sound is sparsest: the least sum of magnitudes for a given
energy. Unlike the error of a resynthesis, that measure does not reward a window too short to resolve
the partials.
"""

from typing import NamedTuple

import numpy as np

from ..machine.jit import kernel
from ..model.checks import Array
from ..spectrum.smoothing import smooth
from .settings import Settings
from .survey import Layer, band_edges

_ZONE_EDGES_HZ = (400, 1100, 2500, 5500)
# Noise is equally sparse under every window, and cheapest to model under a short one. So each octave
# away from the usual window must pay for itself; least so in the bass, where partials lie closest.
_RELUCTANCE = np.array([0.04, 0.08, 0.1, 0.1, 0.1])
_SMOOTHING_SECONDS = 0.15
_SWITCH_SECONDS = 0.004  # the price of a change of window: a cost of 1, kept up for this long


class Choice(NamedTuple):
    cell: int  # samples between choices
    path: Array  # (cells, zones): the layer to measure with
    borders: Array  # (cells, zones + 1), in cycles per sample

    def spans(self, layer: int, frames: Array, hop: int, size: int) -> Array:
        """Rows of (frame, low bin, high bin) where a layer was chosen, among these frames."""
        cells = (frames * hop + self.cell // 2) // self.cell
        row, zone = np.nonzero(self.path[cells] == layer)
        bins = np.ceil(self.borders * size).astype(np.int64)
        return np.stack([frames[row], bins[cells[row], zone], bins[cells[row], zone + 1]], axis=1)


@kernel
def _cheapest_path(cost: Array, switch: float) -> Array:
    """Viterbi over (cells, zones, layers), zone by zone."""
    cells, zones, count = cost.shape
    path, came = np.empty((cells, zones), np.int64), np.empty((cells, count), np.int64)
    for zone in range(zones):
        total = np.zeros((cells + 1, count))
        for t in range(cells):
            for k in range(count):
                best = np.inf
                for j in range(count):
                    if total[t, j] + switch * abs(j - k) < best:
                        best, came[t, k] = total[t, j] + switch * abs(j - k), j
                total[t + 1, k] = best + cost[t, zone, k]
        k = 0
        for j in range(count):
            k = j if total[cells, j] < total[cells, k] else k
        for t in range(cells - 1, -1, -1):
            path[t, zone], k = k, came[t, k]
    return path


def _choose(layers: list[Layer], zone_starts: Array, rate: int, settings: Settings) -> Array:
    cell, costs = layers[-1].step, []
    for layer in layers:
        hop = layer.step
        energy, spread = (
            smooth(np.add.reduceat(sums, zone_starts, axis=1), _SMOOTHING_SECONDS * rate / hop, cell // hop)
            for sums in (layer.energy, layer.spread)
        )
        costs.append(np.log((spread + 1e-9) / np.sqrt(energy + 1e-16)))
    octaves = np.log2([layer.lens.length / rate / settings.usual for layer in layers])
    by_zone = _RELUCTANCE * np.r_[min(settings.reluctance, 1), [settings.reluctance] * (len(_RELUCTANCE) - 1)]
    reluctance = by_zone[: len(zone_starts), None] if len(zone_starts) > 1 else by_zone[-1]
    cost = np.stack(costs, axis=-1) + reluctance * abs(octaves)
    # Neighbouring zones mostly hold the same source, so each leans on the others.
    cost += 0.6 * cost.mean(axis=1, keepdims=True)
    return _cheapest_path(cost, _SWITCH_SECONDS * rate / cell)


@kernel
def _borders(power: Array, stride: int, nominal: Array) -> Array:
    """Per cell, the quietest place near each zone edge, so that no partial lies on a border."""
    size = 2 * (power.shape[1] - 1)
    borders = np.empty(((len(power) + stride - 1) // stride, len(nominal)))
    for t in range(len(borders)):
        borders[t, 0], borders[t, -1] = 0.0, 0.5
        for z in range(1, len(nominal) - 1):
            least = np.inf
            for k in range(int(0.85 * nominal[z] * size), min(int(1.15 * nominal[z] * size) + 2, size // 2)):
                level = 0.0
                for frame in range(
                    max(t * stride - stride // 2, 0), min(t * stride + stride // 2 + 1, len(power))
                ):
                    level += power[frame, k]
                if level < least:
                    least, borders[t, z] = level, k / size
    return borders


def choose(layers: list[Layer], rate: int, settings: Settings) -> Choice:
    edges, cell = band_edges(rate), layers[-1].step
    inner = [hz / rate for hz in _ZONE_EDGES_HZ if settings.stages and hz < 0.3 * rate]
    zone_starts = np.searchsorted(edges, [0, *inner])
    path = _choose(layers, zone_starts, rate, settings)
    middle = layers[len(layers) // 2]
    borders = _borders(middle.power, cell // middle.step, np.append(edges[zone_starts], 0.5))
    return Choice(cell, path, borders)
