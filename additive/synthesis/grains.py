"""Shifting a residual by grains, which keeps its fine structure: the claps in applause, the pulse in a breath.

Each grain is resampled about its own centre, so the length stays. The centres are irregular, so that what
the grains repeat or skip has no pitch; and one lies on each attack.
"""

from collections.abc import Callable

import numpy as np

from ..model.arrays import Array, Places, Planar, Samples, Seconds
from ..spectrum.resampling import read_noise_at

_GRAIN_SECONDS = 0.024  # longer ones displace the sound in time, and shorter ones blur its spectrum
_JITTER = 0.25  # of a grain, to either side
_FADE_SECONDS = 0.004  # from one grain to the next
_ALIKE_SAMPLES = 4.0  # within which two readings are one sound, and add in amplitude, not in power
_GOLDEN = (5**0.5 - 1) / 2


def _centres(rate: int, start: int, stop: int, attacks: Places) -> Places:
    """They depend on their place alone, so that any span is the same whoever asks."""
    grain = _GRAIN_SECONDS * rate
    numbers = np.arange(start // grain - 2, stop // grain + 4)
    grid = grain * (numbers + _JITTER * (2 * (numbers % 4099) ** 2 * _GOLDEN % 2 - 1))
    attacks = attacks[(attacks > grid[0] - grain) & (attacks < grid[-1] + grain)]
    clear = abs(grid[:, None] - attacks).min(axis=1, initial=np.inf) > grain * 0.75
    return np.unique(np.rint(np.r_[grid[0] - 2 * grain, grid[clear], attacks, grid[-1] + 2 * grain]))


def _borders(centres: Places, ratios: Array, struck: Array, fade: int) -> Places:
    """Halfway between two centres; or further from an attack, if the other grain would else read it too."""
    gaps = np.diff(centres)
    faster = np.maximum(ratios, 1)
    before = np.minimum(gaps / 2, gaps / faster[:-1] - fade)
    after = np.minimum(gaps / 2, gaps / faster[1:] - 2 * fade)
    share = np.where(struck[1:], before, np.where(struck[:-1], gaps - after, gaps / 2))
    reach = share.clip(gaps / 4, 3 * gaps / 4)
    return np.rint(centres[:-1] + reach)


def shifted_grains(
    residual: Planar,
    origin: int,
    rate: int,
    ratio_at: Callable[[Seconds], Array],
    attacks: Seconds,
    start: int,
    stop: int,
) -> Samples:
    """Frames shaped (stop - start, channels), of a residual that begins at the frame `origin`."""
    struck = np.rint(attacks * rate)
    half = max(round(_FADE_SECONDS * rate / 2), 1)
    centres = _centres(rate, start, stop, struck)
    ratios = ratio_at(centres / rate)
    borders = _borders(centres, ratios, np.isin(centres, struck), 2 * half).astype(np.int64)

    # Each grain is read from half a fade before its border to half a fade after the next.
    firsts = borders[:-1] - half
    lengths = np.diff(borders) + 2 * half
    centres = centres[1:-1]
    ratios = ratios[1:-1]
    offsets = np.cumsum(lengths) - lengths
    first_places = centres + ratios * (firsts - centres) - origin
    places = np.repeat(first_places - ratios * offsets, lengths) + np.repeat(ratios, lengths) * np.arange(
        lengths.sum()
    )
    low = int(np.clip(places.min() - rate * _GRAIN_SECONDS, 0, residual.shape[1]))
    high = int(max(places.max() + rate * _GRAIN_SECONDS, low))
    read = read_noise_at(residual[:, low:high], places - low, ratios.max())

    rise = (np.sin(np.pi / 2 * (np.arange(2 * half) + 0.5) / (2 * half)) ** 2).astype(np.float32)
    drift = -abs(ratios - 1) * lengths
    alike = np.exp(drift / _ALIKE_SAMPLES).astype(np.float32)
    power_dip = 2 * (1 - alike[:, None]) * rise * (1 - rise)
    rises = rise / np.sqrt(1 - power_dip)
    read[:, offsets[:, None] + np.arange(2 * half)] *= rises
    read[:, (offsets + lengths - 1)[:, None] - np.arange(2 * half)] *= rises
    out = np.zeros((len(read), borders[-1] + half - firsts[0]), np.float32)
    for at, offset, length in zip((firsts - firsts[0]).tolist(), offsets.tolist(), lengths.tolist()):
        out[:, at : at + length] += read[:, offset : offset + length]
    return out[:, start - firsts[0] : stop - firsts[0]].T
