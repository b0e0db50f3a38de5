"""Choosing the window for each region of time and frequency.

The right window is the one under which the sound is sparsest: the least sum of magnitudes for a given
energy. Unlike the error of a resynthesis, that measure does not reward a window too short to resolve
the partials.
"""

from typing import NamedTuple

import numpy as np

from ..machine.jit import kernel
from ..model.arrays import Array, Indices, Power
from ..spectrum.smoothing import smooth
from .settings import Settings
from .survey import Layer, band_edges

_ZONE_EDGES_HZ = (400, 1100, 2500, 5500)
# Noise is equally sparse under every window, and cheapest to model under a short one. So each octave
# away from the usual window must pay for itself; least so in the bass, where partials lie closest.
_RELUCTANCE = np.array([0.066, 0.1, 0.1, 0.1, 0.1])
# Octaves by which a zone's window is usually longer: a bass's partials lie close.
_TILT = np.array([1.0, 0, 0, 0, 0])
_LEANING = 0.6  # the weight of the other zones' choice
_LOUDNESS = 0.2  # the exponent of their energy, that shares it out
_TREMOLO_HZ = (5.2, 6.9)  # a long window would split a tremolo into side bands, where the ear hears one tone
_TREMOLO_SECONDS = 0.65  # over which it is measured
_RHYTHM = 0.04  # the swing that any rhythm has
_TREMOLO_PRICE = 6.0  # of more, for each octave of window
_FULL_GAIN = np.log(2) / 2  # in log spread, from doubling the window on a steady line
_MERGED = (0.05, 0.13)  # a ramp of the gain that shorter windows have missed
_STEADY = (0.1, 0.2)  # a ramp of the last doubling's gain
_FEW_LINES = (3.5, 7.5)  # a ramp of the lines in a zone
_LINE_BINS = 3.88  # that one line is as good as
_NEEDLESS = 0.35  # the price of a doubling that resolves nothing
_REBATE = 0.85  # for one that does
_SMOOTHING_SECONDS = 0.15
_SWITCH_SECONDS = 0.004  # the price of a change of window: a cost of 1, kept up for this long
_LONG_OCTAVES = 1.5  # past the usual window, from which only steady lines earn a rebate
_BORDER_REACH = (0.85, 1.15)  # times a zone's edge, within which its border may move
_HIGHEST_EDGE = 0.3  # of the sample rate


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
    path = np.empty((cells, zones), np.int64)
    came = np.empty((cells, count), np.int64)
    for zone in range(zones):
        total = np.zeros((cells + 1, count))
        for t in range(cells):
            for k in range(count):
                best = np.inf
                for j in range(count):
                    if total[t, j] + switch * abs(j - k) < best:
                        best = total[t, j] + switch * abs(j - k)
                        came[t, k] = j
                total[t + 1, k] = best + cost[t, zone, k]
        k = 0
        for j in range(count):
            k = j if total[cells, j] < total[cells, k] else k
        for t in range(cells - 1, -1, -1):
            path[t, zone], k = k, came[t, k]
    return path


def _tremolo(layer: Layer, zone_starts: Indices, rate: int, cell: int) -> Array:
    """How far each zone's level swings at the rate of a tremolo: 0.25 if it swings to nothing. Shaped (cells, zones)."""
    level = np.sqrt(layer.energy)
    width = _TREMOLO_SECONDS * rate / layer.step
    stride = cell // layer.step
    mean = smooth(level, width)
    swing = np.zeros(1)
    for hz in _TREMOLO_HZ:
        radians_per_sample = 2 * np.pi * hz / rate
        angle = (radians_per_sample * layer.centres[:, None]).astype(np.float32)
        parts = (smooth((level - mean) * wave(angle), width, stride) for wave in (np.cos, np.sin))
        swing = np.maximum(swing, sum(part**2 for part in parts))
    swing, mean = (np.add.reduceat(each, zone_starts, axis=1) for each in (swing, mean[::stride] ** 2))
    return swing / (mean + 1e-16)


def _need(spread: Array, lengths: Array, octaves: Array) -> Array:
    """A price or a rebate on each window past the usual one, by whether it resolves what the shorter ones merged.

    Lines that are resolved already gain all that a doubling can give, and need no longer window. Lines that
    were merged have gained less; if they are few and steady, the long window is worth its price.
    """
    gain = -np.diff(spread, axis=-1, prepend=spread[..., :1] + _FULL_GAIN)
    gain[..., octaves < -0.5] = _FULL_GAIN
    merged = np.interp(np.cumsum(_FULL_GAIN - gain, axis=-1), _MERGED, (0, 1))
    occupied_bins = np.exp(2 * spread) * lengths
    few = np.interp(occupied_bins / _LINE_BINS, _FEW_LINES, (1, 0))
    steady = np.interp(gain, _STEADY, (0, 1)) * (octaves > _LONG_OCTAVES)
    price_of_doubling = _NEEDLESS * (1 - merged) - _REBATE * merged * few * steady
    return np.cumsum(price_of_doubling * (octaves > 0.5), axis=-1)


def _in_cells(sums: Array, step: int, cell: int, zone_starts: Indices, rate: int) -> Array:
    """From a layer's (frames, bands) to (cells, zones), smoothed."""
    by_zone = np.add.reduceat(sums, zone_starts, axis=1)
    return smooth(by_zone, _SMOOTHING_SECONDS * rate / step, cell // step)


def _choose(layers: list[Layer], zone_starts: Indices, rate: int, settings: Settings) -> Array:
    """The layer for each cell and zone."""
    cell = layers[-1].step
    energy = np.dstack([_in_cells(each.energy, each.step, cell, zone_starts, rate) for each in layers])
    spread = np.dstack([_in_cells(each.spread, each.step, cell, zone_starts, rate) for each in layers])
    log_spread = np.log((spread + 1e-9) / np.sqrt(energy + 1e-16))

    zones = (
        slice(len(zone_starts)) if len(zone_starts) > 1 else slice(2, 3)
    )  # a lone zone is like the middle one
    lengths = np.array([layer.framing.length for layer in layers])
    octaves = np.log2(lengths / rate / settings.usual)
    from_usual = abs(octaves - settings.resolving * _TILT[zones, None])
    cost = log_spread + settings.reluctance * _RELUCTANCE[zones, None] * from_usual
    if settings.resolving:
        cost += _need(log_spread, lengths, octaves)

    # Neighbouring zones mostly hold the same source, so each leans on the others, the more so the louder they are.
    loudness = energy[..., -1] ** _LOUDNESS + 1e-12
    share = loudness / loudness.sum(axis=1, keepdims=True)
    cost += _LEANING * np.einsum("tzl,tz->tl", cost, share)[:, None]
    if settings.resolving:
        swing = _tremolo(layers[0], zone_starts, rate, cell)
        cost += _TREMOLO_PRICE * np.maximum(swing - _RHYTHM, 0)[..., None] * np.maximum(octaves, 0)
    return _cheapest_path(cost, _SWITCH_SECONDS * rate / cell)


@kernel
def _borders(power: Power, stride: int, nominal: Array) -> Array:
    """Per cell, the quietest place near each zone edge, so that no partial lies on a border."""
    size = 2 * (power.shape[1] - 1)
    frames_rounded_up = len(power) + stride - 1
    borders = np.empty((frames_rounded_up // stride, len(nominal)))
    for t in range(len(borders)):
        borders[t, 0], borders[t, -1] = 0.0, 0.5
        for z in range(1, len(nominal) - 1):
            least = np.inf
            low = _BORDER_REACH[0] * nominal[z] * size
            high = _BORDER_REACH[1] * nominal[z] * size
            for k in range(int(low), min(int(high) + 2, size // 2)):
                level = 0.0
                for frame in range(
                    max(t * stride - stride // 2, 0), min(t * stride + stride // 2 + 1, len(power))
                ):
                    level += power[frame, k]
                if level < least:
                    least = level
                    borders[t, z] = k / size
    return borders


def choose(layers: list[Layer], rate: int, settings: Settings) -> Choice:
    edges = band_edges(rate)
    cell = layers[-1].step
    inner = [hz / rate for hz in _ZONE_EDGES_HZ if not settings.plain and hz < _HIGHEST_EDGE * rate]
    zone_starts = np.searchsorted(edges, [0, *inner])
    path = _choose(layers, zone_starts, rate, settings)
    middle = layers[len(layers) // 2]
    borders = _borders(middle.power, cell // middle.step, np.append(edges[zone_starts], 0.5))
    return Choice(cell, path, borders)
