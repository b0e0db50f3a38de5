"""Real players: their single notes, their performances and their drums.

The pitches are model-labelled. A voice's come from the analysis, and an instrument's from the salience that is in place.
"""

import csv
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np
import soundfile as sf
import soxr

import additive
from additive.analysis.periodicity import contours_of, narrowed
from additive.model.arrays import Array, Hz
from additive.model.pitches import hz_key
from additive.separation.notes import logspectrum
from additive.separation.notes.salience import salience_of
from additive.separation.notes.tracking import boundaries, ridges_of, support_of
from additive.separation.notes.tuning import tuned
from additive.spectrum import stft
from additive.spectrum.ridges import runs_of
from additive.spectrum.smoothing import smooth

from .fonts import steady_sample, true_key
from .sounds import (
    ENVELOPE_HZ,
    RATE,
    STEP,
    STEPS_PER_SECOND,
    STRUCK,
    Instrument,
    Kit,
    Note,
    Performance,
    Sample,
    instrument_of,
    levels_of,
)

# By the material's folders.
FAMILY_OF = {
    **dict.fromkeys(("piano", "harp"), "keys"),
    **dict.fromkeys(("organ", "harmonium"), "organ"),
    **dict.fromkeys(("acoustic-guitar", "electric-guitar"), "guitar"),
    **dict.fromkeys(("violin", "cello", "double-bass"), "bowed"),
    **dict.fromkeys(("horn", "trombone", "trumpet", "tuba"), "brass"),
    **{name: name for name in ("flute", "clarinet", "saxophone")},
    "electric-bass": "bass",
    "bassoon": "double reed",
    "singer": "sung",
}
_DRUM_OF = {"china": "crash", "splash": "crash", "cymbal": "crash", "sidestick": "snare", "cowbell": "ride"}
_WINDOW = 960  # samples under which a voice's envelope is read
_SIZE = 1536
_VOICED_DB = 30  # under the loud frames, down to which a pitch is believed
_MOST_OVER_USUAL = 2.6  # times a voice's usual pitch: above that lie whistles and errors
_PAUSE_STEPS = 22  # to which a talker's longer pauses are cut
_SURE = 0.4  # the mean chance from which a ridge of the salience is a label
_LEAST_SAMPLE_STEPS = 16
_CHUNK_SECONDS = 20


def read(path: Path) -> Array:
    samples, rate = sf.read(path, dtype="float32", always_2d=True)
    return soxr.resample(samples.mean(axis=1), rate, RATE)


def _rows(path: Path) -> Iterator[tuple[Array, str]]:
    """Each stretch of a recording that the table beside it lists, with what the table says of it."""
    samples = read(path)
    with path.with_suffix(".csv").open() as table:
        for start, end, label in list(csv.reader(table))[1:]:
            yield samples[int(float(start) * RATE) : int(float(end) * RATE)], label


def _pitch_of(samples: Array) -> Hz:
    """Of one line, at each step; 0 where it has none."""
    planar = samples[None] / abs(samples).max()
    centres = np.arange(len(samples) // STEP) * STEP
    hz = np.zeros(len(centres))
    for contour, _ in contours_of(narrowed(planar, RATE), RATE, np.zeros(0)):
        hz += np.interp(centres, contour.time, contour.pitch * RATE, 0, 0)
    return hz


def _bending_sample(samples: Array, key: float) -> Sample:
    """With its own vibrato and scoop in its pitch curve."""
    sample = steady_sample(samples, key)
    keys = hz_key(_pitch_of(samples).clip(1))
    known = np.flatnonzero(abs(keys - key) < 1.5)
    if len(known) < len(keys) / 3:
        return sample
    return sample._replace(keys=smooth(np.interp(np.arange(len(keys)), known, keys[known]), 4))


def single_notes(path: Path, source: str) -> Instrument:
    family = FAMILY_OF[path.parent.name]
    if "pizzicato" in path.stem:
        family = "bass"
    make = steady_sample if family in (*STRUCK, "organ") else _bending_sample
    notes = [(samples, int(key)) for samples, key in _rows(path) if len(samples) > _LEAST_SAMPLE_STEPS * STEP]
    return instrument_of(source, family, [make(x, true_key(x, key) or key) for x, key in notes])


def kit(path: Path, source: str) -> Kit:
    strokes = defaultdict(list)
    for samples, label in _rows(path):
        drum = label.partition("-")[0]
        strokes[_DRUM_OF.get(drum, drum)].append(samples)
    return Kit(source, dict(strokes))


def without_pauses(samples: Array) -> Array:
    level = levels_of(samples)
    is_kept = np.ones(len(level), bool)
    for pause in runs_of(level < 0.06 * np.percentile(level, 90)):
        is_kept[pause[_PAUSE_STEPS // 2 : -_PAUSE_STEPS // 2]] = False
    return samples[: len(level) * STEP][is_kept.repeat(STEP)]


def _envelope(level_db: Array, hz: float) -> Array:
    """Through the peak of each harmonic of one frame."""
    edges = np.arange(0.6, RATE / 2 / hz) * hz * _SIZE / RATE
    peaks = np.maximum.reduceat(level_db, edges.astype(int))
    return np.interp(ENVELOPE_HZ, hz * np.arange(1, len(peaks) + 1), peaks)


def _person(samples: Array, source: str, family: str) -> Performance:
    """A singer or a talker."""
    samples = samples / samples.std()
    hz = _pitch_of(samples)
    centres = np.arange(len(hz)) * STEP
    power = stft.spectrogram(samples[None], centres, stft.unit_hann(_WINDOW), _SIZE)
    level_db = 10 * np.log10(power + 1e-7)
    loudest = level_db.max(axis=1)
    hz[loudest < np.percentile(loudest, 90) - _VOICED_DB] = 0
    usual_hz = float(np.median(hz[hz > 0]))
    hz[hz > _MOST_OVER_USUAL * usual_hz] = 0
    level = levels_of(samples)
    notes = []
    for run in runs_of(hz > 0):
        cuts = boundaries(hz[run], np.zeros(len(run))) if family == "sung" else [0, len(run)]
        for start, stop in pairwise(cuts):
            steps = run[start:stop]
            if len(steps) > 3:
                notes.append(Note(int(steps[0]), hz[steps], level[steps], np.nan))
    envelopes = np.array([_envelope(*frame) for frame in zip(level_db[hz > 0], hz[hz > 0])], np.float16)
    return Performance(source, family, samples.astype(np.float16), notes, envelopes, usual_hz)


def _heard_in(samples: Array, first_step: int, is_struck: bool) -> Iterator[Note]:
    sound = logspectrum.narrowed(samples[:, None], RATE)
    salience = salience_of(sound.samples)
    ridges = ridges_of(salience, 0.0)
    ridges = ridges.take(ridges.sum(support_of(ridges, salience, 0.0)) > _SURE * ridges.lengths)
    curves = tuned(sound.samples, 0.0, ridges, np.full(ridges.size, is_struck)).curves
    level = np.sqrt(curves.power / 2) * sound.scale
    for start, stop in pairwise(curves.offsets):
        first = first_step + round(curves.time[start] * STEPS_PER_SECOND)
        hz = curves.frequency[start:stop]
        yield Note(first, hz, level[start:stop], float(np.median(hz_key(hz))))


def _instrumentalist(samples: Array, source: str, family: str) -> Performance:
    samples = samples / samples.std()
    notes = []
    for start in range(0, len(samples) - RATE, _CHUNK_SECONDS * RATE):
        notes += _heard_in(samples[start : start + _CHUNK_SECONDS * RATE], start // STEP, family in STRUCK)
    notes.sort(key=lambda note: note.first)
    usual_hz = float(np.median([note.hz[0] for note in notes]))
    return Performance(source, family, samples.astype(np.float16), notes, np.zeros(0), usual_hz)


def labelled(samples: Array, source: str, family: str) -> Performance:
    label = _person if family in ("sung", "spoken") else _instrumentalist
    return label(samples, source, family)


def transformed(samples: Array, semitones: float, formants: float, stretch: float) -> Array:
    """Another player, made by our own engine: higher or lower, of another size, and slower."""
    model = additive.analyze(samples, RATE, noise=True).pitch_shift(semitones, formants=formants)
    return model.time_stretch(stretch).synthesize(noise=True).astype(np.float32)


def cut_into_notes(performance: Performance) -> Instrument:
    """The notes that sound alone, each with its own way in and out, to be joined into other phrases."""
    sounding = np.zeros(len(performance.samples) // STEP + 2)
    for note in performance.notes:
        sounding[note.first : note.first + len(note.hz)] += note.level[: len(sounding) - note.first] ** 2
    samples = []
    for note in performance.notes:
        stop = note.first + len(note.hz)
        is_alone = np.sum(note.level**2) > 0.9 * sounding[note.first : stop].sum()
        is_level = np.std(hz_key(note.hz)) < 0.6
        sound = performance.samples[note.first * STEP : stop * STEP].astype(np.float32)
        if is_alone and is_level and len(note.hz) >= _LEAST_SAMPLE_STEPS and sound.std() > 0.25:
            samples.append(Sample((sound / sound.std()).astype(np.float16), hz_key(note.hz)))
    return instrument_of(performance.source, performance.family, samples)
