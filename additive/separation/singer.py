"""The notes that are sung: the best paths through `singing.sung_odds`, tuned to the peaks of the spectrum."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import soxr

from ..model.arrays import Array, Planar, Samples
from ..model.notes import Notes, joined_notes, no_notes
from ..model.partials import make_partials, offsets_of
from ..spectrum import qifft, stft
from ..spectrum.bias import corrections
from ..spectrum.ridges import best_path, runs_of
from ..spectrum.smoothing import smooth
from . import singing
from .grouping import boundaries, tuned
from .salience import Slices, slices_from, steps_between

_LEAST_ODDS, _SURE_ODDS = -2.6, 1.0  # log odds: from the first a path gains, and past the second little more
_GLIDE_PRICE, _ENTRY_PRICE = 0.18, 3.0  # in log odds: for a column in a step, and for a new phrase
_LEAST_STEPS = 4
# Its blur; how far under its top it is free; its weight.
_RANGE_COLUMNS, _RANGE_PLATEAU, _RANGE_WEIGHT = 36, 3.0, 1.0
_UNKNOWN_RANGE = 0.05  # sure steps that every pitch is granted
_SECOND_ODDS = -1.5  # from which a second path gains
_OWN_COLUMNS = 5  # either side of a pitch and its octaves, that are the same singer's
_PEAK_WINDOW, _PEAK_SIZE = 561, 1024  # samples: 51 ms
_PLACING_HARMONICS = 2
_SILENT = 1e-8  # power of a step against the loudest's
_SURE_SLOPE = 0.2  # of the gain past that, so that the surer of two paths still wins
_REACH_SECONDS = 0.011  # of a run past its first and last steps: half a step
# Over which the pitch is smoothed; the exponent from amplitude to strength.
_STEADYING_STEPS, _LOUDNESS = 2.5, 0.7
_SURE_SUM = 1.7  # of the chances in three columns: a label's blur spreads a sure pitch over two


class Sung(NamedTuple):
    lead: Notes
    second: Notes  # sung at the same time
    accompanied: float  # the share of the power, while the lead sounds, that is not on its harmonics


def peaks_of(samples: Planar, origin: float, scale: float) -> Slices:
    """At every step of the grid, in samples as `singing` takes them, times `scale`."""
    time = steps_between(origin, origin + samples.shape[1] / singing.RATE)
    centres, window = (
        np.rint((time - origin) * singing.RATE).astype(np.int64),
        qifft.WINDOW.samples(_PEAK_WINDOW),
    )
    spectra = stft.transform(samples, centres, (2 * window / window.sum()).astype(np.float32), _PEAK_SIZE)
    power, frames = stft.power_of(spectra), np.arange(len(time))
    found = qifft.all_maxima(power, np.c_[frames, 0 * frames, 0 * frames + _PEAK_SIZE // 2], qifft.WINDOW)
    fit = corrections(qifft.WINDOW, round(_PEAK_SIZE / _PEAK_WINDOW, 3))
    peaks = qifft.measure(spectra, power, found, centres, _PEAK_WINDOW, fit)
    return slices_from(time, found[:, 0], peaks.frequency * singing.RATE, peaks.amplitude * np.float32(scale))


def _path(odds: Array, least: float) -> Array:
    return best_path(
        np.minimum(odds, _SURE_ODDS) + _SURE_SLOPE * np.maximum(odds - _SURE_ODDS, 0) - np.float32(least),
        _GLIDE_PRICE,
        _ENTRY_PRICE,
    )


def _range_prior(odds: Array) -> Array:
    """Log odds for each pitch. Singers keep to a range, and the pitches that are surely sung show where it lies."""
    mass = np.bincount(
        odds.argmax(axis=1), 1 / (1 + np.exp(-odds.max(axis=1).clip(-30, 30))) ** 2, singing.PITCHES
    )
    near = smooth(mass + _UNKNOWN_RANGE, _RANGE_COLUMNS)
    return _RANGE_WEIGHT * np.log(np.minimum(_RANGE_PLATEAU * near / near.max(), 1))


def _notes_along(path: Array, odds: Array, slices: Slices, origin: float) -> Notes:
    parts = [no_notes(slices.amplitude.shape[1])]
    for run in runs_of(path >= 0):
        at = origin + run * (singing.STEP / singing.RATE)
        steps = np.arange(*np.searchsorted(slices.time, at[[0, -1]] + (-_REACH_SECONDS, _REACH_SECONDS)))
        if len(run) < _LEAST_STEPS or not slices.offsets[steps[-1] + 1] > slices.offsets[steps[0]]:
            continue
        columns = (path[run, None] + np.arange(-1, 2)).clip(0, singing.PITCHES - 1)
        chances = 1 / (1 + np.exp(-np.take_along_axis(odds[run], columns, axis=1).clip(-30, 30)))
        time = slices.time[steps]
        rough = singing.hz_of(np.interp(time, at, (chances * columns).sum(axis=1) / chances.sum(axis=1)))
        hz, found, _ = tuned(slices, slices.strength, steps, rough)
        hz = smooth(hz, _STEADYING_STEPS).astype(float)
        power = np.square(np.where(found[..., None] >= 0, slices.amplitude[found], 0), dtype=float)
        # High harmonics gather other sounds' peaks, so the low ones tell the place.
        place = power[:, :_PLACING_HARMONICS].sum(axis=1) + 1e-60
        amplitude = np.sqrt(power.sum(axis=(1, 2))[:, None] * place / place.sum(axis=1, keepdims=True))
        edges = np.array(boundaries(hz, amplitude.sum(axis=1) ** _LOUDNESS))
        chance = np.interp(time, at, np.minimum(chances.sum(axis=1) / _SURE_SUM, 1))
        sung = np.array([chance[a:b].mean() for a, b in pairwise(edges)])
        curves = make_partials(offsets_of(np.diff(edges)), time, hz, amplitude, 0 * amplitude)
        parts.append(Notes(curves, 0 * sung, np.ones(len(sung), np.int64), sung, sung))
    return joined_notes(parts)


def odds_of(samples: Samples, rate: int) -> tuple[Array, Array, float]:
    """`sung_odds` for samples shaped (frames, channels); with those as it takes them, and their peak."""
    scale = abs(samples).max(initial=0) + 1e-30
    narrow = stft.planar(soxr.resample((samples / scale).astype(np.float32), rate, singing.RATE, "MQ"))
    odds = singing.sung_odds(narrow)
    power = np.resize(smooth(np.square(narrow).sum(axis=0), 2 * singing.STEP, singing.STEP), len(odds))
    odds[power <= _SILENT * power.max(initial=0)] = -30
    return odds, narrow, scale


def sung_notes(samples: Samples, rate: int, origin: float) -> Sung:
    """In samples shaped (frames, channels) that begin at `origin` seconds."""
    odds, narrow, scale = odds_of(samples, rate)
    slices, path = peaks_of(narrow, origin, scale), _path(odds + _range_prior(odds), _LEAST_ODDS)
    apart = (np.arange(singing.PITCHES) - path[:, None] + _OWN_COLUMNS) % singing.COLUMNS_PER_OCTAVE
    others = np.where((apart > 2 * _OWN_COLUMNS) & (path[:, None] >= 0), odds, np.float32(-30))
    lead = _notes_along(path, odds, slices, origin)
    sums = np.diff(np.r_[0, np.cumsum(np.square(slices.amplitude, dtype=float).sum(axis=1))][slices.offsets])
    whole = np.interp(lead.curves.time, slices.time, sums).sum() if lead.curves.size else 0.0
    second = _notes_along(_path(others, _SECOND_ODDS), others, slices, origin)
    return Sung(lead, second, 1 - float(lead.curves.power.sum() / (whole + 1e-300)))
