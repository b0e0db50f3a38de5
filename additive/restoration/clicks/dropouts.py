"""Bridging a tape's dropouts, of the whole band or of the treble alone.

1. A dropout is a brief, deep dip between two stretches that have none. Rests that recur in time are no dropouts.
2. Burg's method continues the partials into it from each side (Kauppinen and Roth 2002).
3. The sound went on if each continuation comes out in phase with the far side; or if the partials on both sides are
   the same and as loud, and the dip's edges are too abrupt for a player. A pause in the music fails both tests.
4. Where some of the sound is left in the dip, it is turned back up. Elsewhere the continuations fill it.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy.fft

from ...model.arrays import Array, Indices, Mask, Samples
from ...spectrum import stft
from ...spectrum.prediction import continuation
from ...spectrum.smoothing import smooth

_CELL_SECONDS = 0.001
_RUMBLE_CELLS = 30
_SHORTEST_CELLS = 3  # of a dropout; briefer dips are the waveform's own
_LONGEST_CELLS = 64  # past which partials cannot be carried across
_SIDE_CELLS = 40  # on each side, that set the level to dip from
_STRETCH_STEP = 8  # cells between the stretches that are compared
_DIP = 0.1  # power against that level, in a dropout
_EDGE = 0.5  # and where it has ended
_MARGIN_CELLS = 3
_HISTORY_SECONDS = 0.15  # on each side, from which the partials are predicted
_PROOF_SECONDS = 0.015  # beyond the gap, in which the prediction must hold
_IN_PHASE = 0.7  # correlation of a continuation with the far side
_SURELY_IN_PHASE = 0.92  # from which nothing else need show that the sound went on
_PERFECT = 0.95  # and the continuations are better than whatever is left
_EMPTIED = 0.07  # the roughness in a dropout, against that beside it
_DEEP = (0.045, 0.01)  # and its power, where the continuations are out of phase: without hiss, and with
_SHALLOW = 0.01  # its power from which the treble must dip too, or else bass notes are beating
_HISS_ORDER = 3  # of the difference that leaves little but hiss, which a dropout may keep
_OVER_HISS = 3.0  # hiss is seldom white
_SAME_PARTIALS = 0.8  # correlation of the magnitude spectra on the two sides
_SAME_LEVEL_DB = 6.0
_ABRUPT_CELLS = 12  # beside a dip, in which the level is already whole
_MOST_BESIDE = 0.25  # of the cells beside a dropout, that may dip too: a low voice dips in every period
_SURE_CELLS = 20  # under which it must be fewer still
_FILLED = 3.0  # power of the bridge against what was there
_LEFT_OVER = 0.6  # correlation of a dip's content with the continuations, from which it is the sound itself
_TREBLE_HZ = 2000.0
# Whether in the treble alone, and the cells that the level is smoothed over: a low voice's treble comes in pulses.
_SEARCHES = ((False, 4), (False, 14), (True, 14))
_SAME_CELLS = 4  # between the lengths of a line's rests, and between their spacings
CONTEXT_SECONDS = 1.2
_WHOLE = 0.35  # the share of the level from which it is


class Dip(NamedTuple):
    start: int  # cells, margins included
    stop: int
    abrupt: bool


def _cell_powers(samples: Samples, cell: int) -> Array:
    """About the sound's slow course, since an offset or rumble dips whenever it crosses zero."""
    grid = samples[: len(samples) // cell * cell].reshape(-1, cell)
    means = grid.mean(axis=1)
    course = smooth(means, _RUMBLE_CELLS)
    mean_squares = np.einsum("nk,nk->n", grid, grid) / cell
    return (mean_squares - 2 * means * course + course**2).clip(0)


def _running_sums(values: Array) -> Array:
    """Of all the values before each, and last of all."""
    return np.append(0, np.cumsum(values))


def _levels_beside(power: Array) -> Array:
    """For each cell: the loudest stretch within a dropout's length, on the side where that is less."""
    sums = _running_sums(power)
    means = (sums[_SIDE_CELLS:] - sums[:-_SIDE_CELLS]) / _SIDE_CELLS
    reach = _SIDE_CELLS + _LONGEST_CELLS
    padded = np.pad(means, reach)
    count = len(padded) - _LONGEST_CELLS
    loudest = np.maximum.reduce(
        [padded[at : at + count] for at in range(0, _LONGEST_CELLS + 1, _STRETCH_STEP)]
    )
    return np.minimum(loudest[: len(power)], loudest[reach : reach + len(power)])


def _lone_runs(is_low: Mask) -> Indices:
    """Rows of (start, stop) of the runs of low cells that are as long as a dropout, and have few others beside them."""
    is_near_low = np.convolve(is_low, np.ones(3), "same") > 0
    runs = np.flatnonzero(np.diff(is_near_low, prepend=False, append=False)).reshape(-1, 2)
    runs = runs[(runs[:, 0] >= _SIDE_CELLS) & (runs[:, 1] <= len(is_low) - _SIDE_CELLS)]
    start, stop = runs.T
    sums = _running_sums(is_low)
    inside = sums[stop] - sums[start]
    beside = sums[stop + _SIDE_CELLS] - sums[start - _SIDE_CELLS] - inside
    sureness = np.minimum((stop - start) / _SURE_CELLS, 1) ** 2
    most_beside = _MOST_BESIDE * inside / (stop - start) * sureness
    is_lone = beside / (2 * _SIDE_CELLS) < most_beside
    return runs[is_lone & (inside >= _SHORTEST_CELLS) & (inside <= _LONGEST_CELLS)]


def _dips(cell_powers: Array, width: int) -> list[Dip]:
    """`width` is the number of cells that the power is smoothed over."""
    if len(cell_powers) < 4 * _SIDE_CELLS:
        return []
    power = smooth(cell_powers, width).astype(float)
    levels = _levels_beside(power)
    margin = _MARGIN_CELLS + width // 4 - 1
    dips = []
    for start, stop in _lone_runs(power < _DIP * levels).tolist():
        level = levels[start:stop].mean()
        reach = (stop - start) // 3 + 3
        before = int(np.argmax(power[start::-1][:reach] > _EDGE * level))
        after = int(np.argmax(power[stop:][:reach] > _EDGE * level))
        edges = power[start - _ABRUPT_CELLS : start], power[stop : stop + _ABRUPT_CELLS]
        is_abrupt = all(edge.mean() > _WHOLE * level for edge in edges)
        dips.append(Dip(start - before - margin, stop + after + margin, is_abrupt))
    return dips


def _recurs(dip: Dip, dips: list[Dip]) -> bool:
    """A staccato line's rests are equally long, and keep the beat."""
    length = dip.stop - dip.start
    alike = [each for each in dips if abs(each.stop - each.start - length) <= _SAME_CELLS]
    waits = np.array([abs(each.stop - dip.stop) for each in alike if each.stop != dip.stop])
    are_two = ~np.eye(len(waits), dtype=bool)
    misses = (abs(waits - beats * waits[:, None]) for beats in (1, 2))
    return any((miss[are_two] <= _SAME_CELLS).any() for miss in misses)


def _correlation(a: Array, b: Array) -> float:
    energy_product = np.sum(a * a) * np.sum(b * b)
    return float(np.sum(a * b) / np.sqrt(energy_product + 1e-300))


def _same_sound(before: Array, after: Array) -> bool:
    """Whether the two hold the same partials at about one level, so that no new note has begun."""
    spectra = [abs(scipy.fft.rfft(each * np.hanning(len(each)), 2 * len(each))) for each in (before, after)]
    power_ratio = np.sum(spectra[1] ** 2) / (np.sum(spectra[0] ** 2) + 1e-300)
    change_db = 10 * np.log10(power_ratio + 1e-30)
    return abs(change_db) < _SAME_LEVEL_DB and _correlation(*spectra) > _SAME_PARTIALS


def _turned_up(gap: Array, bridge: Array, cell: int) -> Array:
    """What is left of the sound, at the level that the bridge's ends have."""
    level = np.interp(
        np.arange(len(gap)),
        (0, len(gap)),
        [np.mean(end**2) for end in (bridge[: len(gap) // 2], bridge[len(gap) // 2 :])],
    )
    cells = np.arange(0, len(gap), cell)
    kept_power = np.add.reduceat(gap**2, cells) / np.add.reduceat(bridge**2 + 0.1 * level, cells)
    power = smooth(kept_power * 1.1, 5)
    power_of_samples = np.interp(np.arange(len(gap)), cells + cell / 2, power)
    return gap / np.sqrt(power_of_samples.clip(1e-4, 1))


def _roughness(samples: Samples, order: int = 1) -> float:
    """The mean square of a difference, scaled so that white noise gives its own power."""
    mean_square = np.sum(np.diff(samples, order) ** 2) / max(len(samples), 1)
    return float(mean_square / math.comb(2 * order, order))


class _Gap(NamedTuple):
    """What shows of a dip before anything is predicted."""

    only_hiss: bool  # is left in it
    is_sure: bool  # to be a dropout, even if the continuations come out of phase


def _judged(gap: Array, before: Array, after: Array, abrupt: bool) -> _Gap | None:
    """From its middle third, and the sound on each side. None if that is not one sound, or hardly louder."""
    sides = np.r_[before, after]
    depth = np.mean(gap**2) / (np.mean(sides**2) + 1e-300)
    if depth > 1 / _FILLED:
        return None
    # Partials that beat, or a note's release, make a dip too, but leave the treble and the room's sound in it.
    roughness = _roughness(gap)
    if depth > _SHALLOW and roughness > min(_roughness(before), _roughness(after)) / _FILLED:
        return None
    most = _EMPTIED * _roughness(sides)
    only_hiss = roughness < most + _OVER_HISS * _roughness(gap, _HISS_ORDER)
    is_deep = (roughness < most and depth < _DEEP[0]) or (only_hiss and depth < _DEEP[1])
    is_same = _same_sound(before, after)
    return _Gap(bool(only_hiss), bool(abrupt and is_deep and is_same)) if is_same or only_hiss else None


def _bridge(samples: Samples, dip: Dip, cell: int, rate: int) -> Array | None:
    start = dip.start * cell
    stop = dip.stop * cell
    history = round(_HISTORY_SECONDS * rate)
    proof = round(_PROOF_SECONDS * rate)
    before = samples[max(start - history, 0) : max(start, 0)]
    gap = samples[start:stop]
    after = samples[stop : stop + history]
    side = min(len(before), len(after), 3 * proof)
    middle = slice(len(gap) // 3, -len(gap) // 3)
    if side < 2 * proof or not (judged := _judged(gap[middle], before[-side:], after[:side], dip.abrupt)):
        return None
    forward = continuation(before[:, None], len(gap) + proof)[:, 0]
    # The two sides count alike, so a bad first one cannot be made up for.
    if not judged.is_sure and _correlation(forward[len(gap) :], after[:proof]) < 2 * _IN_PHASE - 1:
        return None
    backward = continuation(after[::-1, None], len(gap) + proof)[::-1, 0]
    fade_angles = np.pi / 2 * (np.arange(len(gap)) + 0.5)
    rising = np.sin(fade_angles / len(gap)) ** 2
    bridge = forward[: len(gap)] + rising * (backward[proof:] - forward[: len(gap)])
    in_phase = _correlation(
        np.r_[forward[len(gap) :], backward[:proof]], np.r_[after[:proof], before[-proof:]]
    )
    went_on = judged.is_sure or in_phase > (_IN_PHASE if judged.only_hiss else _SURELY_IN_PHASE)
    if not went_on or np.square(bridge[middle]).sum() < _FILLED * np.square(gap[middle]).sum():
        return None
    if in_phase >= _PERFECT or _correlation(gap[middle], bridge[middle]) <= _LEFT_OVER:
        return bridge
    inside = np.minimum(6 * np.minimum(rising, 1 - rising), 1)
    return bridge + inside * (_turned_up(gap, bridge, cell) - bridge)


def _treble(samples: Samples, rate: int) -> Samples:
    size = stft.even_fast_size(len(samples) + rate // 100)
    over_edge = np.fft.rfftfreq(size, 1 / rate).astype(np.float32) / np.float32(min(_TREBLE_HZ, rate / 5))
    rising = np.square(over_edge * over_edge * over_edge)
    spectrum = scipy.fft.rfft(samples.astype(np.float32), size) * (rising / (1 + rising))
    return scipy.fft.irfft(spectrum, size)[: len(samples)].astype(float)


def bridges_in(samples: Samples, rate: int) -> tuple[Array, Array]:
    """What to add to one channel, which is exactly 0 outside its dropouts; and their frames, as rows of (start, stop)."""
    scale = abs(samples).max(initial=0) + 1e-30
    cell = max(round(_CELL_SECONDS * rate), 1)
    mended = samples / scale
    spans = []
    taken = np.zeros(len(samples), bool)
    for treble, width in _SEARCHES:
        part = _treble(mended, rate) if treble else mended.copy()
        dips = _dips(_cell_powers(part, cell), width)
        for dip in dips:
            span = slice(dip.start * cell, dip.stop * cell)
            if taken[span].any() or _recurs(dip, dips):
                continue
            bridge = _bridge(part, dip, cell, rate)
            if bridge is not None:
                mended[span] += bridge - part[span]
                spans.append((span.start, span.stop))
        for dip in dips:
            taken[max(dip.start * cell, 0) : dip.stop * cell] = True
    return (mended - samples / scale) * scale, np.array(sorted(spans), np.int64).reshape(-1, 2)
