"""The drums' strokes. Each is a note that lasts until the next, so that it can be listed, selected and edited."""

import numpy as np

from ...machine.network import chance_of
from ...model.instruments import DRUMS
from ...model.notes import STEP_SECONDS, Notes, notes_along
from ...spectrum.smoothing import smooth
from . import logspectrum
from .logspectrum import Narrow
from .salience import Salience
from .tracking import curves_of, means_of

STROKE_HZ = 65.4  # C2, where General MIDI has the kick drum. It stands for any drum's pitch
_LEAST_DRUMMING = 0.3  # the chance from which strokes are looked for
_LEAST_RISE = 0.04  # in the drums' amplitude over two steps, against the mix's RMS
_STEADY = 0.17  # the spread of the log power of the treble, under which nothing is struck. Noise has 0.1
_APART_STEPS = 4  # within which only the greatest rise is a stroke
_LONGEST_STEPS = 30
_SURE = 0.8  # the confidence from which a stroke shows that there are drums
_LEAST_SURE = 4  # such strokes
_LEAST_SURE_SHARE = 0.25  # of all the strokes


def _has_attacks(sound: Narrow) -> bool:
    """Steady noise sounds like a cymbal."""
    treble = np.square(np.diff(sound.samples, prepend=0)).sum(axis=0)
    power = smooth(treble, 4 * logspectrum.STEP, logspectrum.STEP)
    low, high = np.log(np.percentile(power, (16, 98)) + 1e-30)  # three deviations apart
    return bool(high - low > 3 * _STEADY)


def strokes_in(sound: Narrow, heard: Salience) -> Notes:
    count = len(heard.drum_level)
    power = [
        np.resize(smooth(np.square(each), 2 * logspectrum.STEP, logspectrum.STEP), count)
        for each in sound.samples
    ]
    amplitude = heard.drum_level[:, None] * np.sqrt(2 * np.array(power).T)
    total_power = 2 * np.sum(power, axis=0).mean()
    level = np.linalg.norm(amplitude, axis=1) / np.sqrt(total_power + 1e-30)
    rise = level - np.r_[0, 0, level][:count]
    around = np.lib.stride_tricks.sliding_window_view(np.pad(rise, _APART_STEPS), 2 * _APART_STEPS + 1)
    drumming = chance_of(heard.drumming)
    is_struck = (rise > _LEAST_RISE) & _has_attacks(sound)
    is_stroke = is_struck & (around.argmax(axis=1) == _APART_STEPS) & (drumming > _LEAST_DRUMMING)
    starts = np.maximum(np.flatnonzero(is_stroke) - 1, 0)
    stops = np.minimum(np.r_[starts[1:], count], starts + _LONGEST_STEPS)
    first = round(sound.origin / STEP_SECONDS)
    times = [(first + np.arange(2 * start, 2 * stop)) * STEP_SECONDS for start, stop in zip(starts, stops)]
    curves = curves_of([(time, np.full(len(time), STROKE_HZ)) for time in times])
    note_steps = np.rint(curves.time / STEP_SECONDS).astype(np.int64)
    steps = (note_steps - first) // 2
    own = (amplitude[steps] * sound.scale).astype(np.float32)
    confidence = means_of(curves, drumming[steps])
    return notes_along(curves._replace(amplitude=own, phase=0 * own), kind=DRUMS, confidence=confidence)


def are_drums(strokes: Notes) -> bool:
    """Picks, hammers and consonants give a few doubtful strokes too."""
    sure = np.sum(strokes.confidence > _SURE)
    return bool(sure >= max(_LEAST_SURE, _LEAST_SURE_SHARE * strokes.curves.size))
