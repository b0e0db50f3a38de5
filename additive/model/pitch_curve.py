"""A pitch curve as a selection."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array, Seconds
from .checks import MAX_SECONDS, InputError, check_number
from .notes import LEAP_OCTAVES, STEP_SECONDS
from .selections import Place, Selection

LOWEST_PITCH_HZ = 20.0
HIGHEST_PITCH_HZ = 5000.0
DENSE_SECONDS = 0.05  # rows of a pitch curve that lie closer are a tracker's
_REST_STEPS = 2.5  # usual steps from which a step between two rows is a rest
_REST_SECONDS = 0.03  # and seconds
_HOLD_SECONDS = 0.005  # that a row holds into a rest
_STILL = 2e-5  # change of log pitch from row to row, under which a curve is one of bare notes
_SAME_SEMITONES = 1.25  # between a note and a curve that follows it
_OFF_HARMONIC = 0.015  # of its own frequency, by which a partial may miss a harmonic
_MOST_OFF_HARMONIC = 0.15  # and of the pitch


class Pitch(Selection):
    """The harmonics of a pitch curve: rows of (seconds, Hz), with 0 Hz or missing rows where it is silent."""

    def __init__(self, curve: ArrayLike) -> None:
        try:
            rows = np.array(curve, float)
        except (TypeError, ValueError):
            rows = np.zeros(0)
        if rows.ndim != 2 or rows.shape[1] != 2 or len(rows) < 2 or not np.isfinite(rows[:, 0]).all():
            raise InputError("a pitch curve is two or more rows of (seconds, Hz)")
        self._time, hz = rows[np.argsort(rows[:, 0], kind="stable")].T
        self._hz = np.where(hz > 0, hz, 0.0)
        stray = (self._hz > 0) & ((self._hz < LOWEST_PITCH_HZ) | (self._hz > HIGHEST_PITCH_HZ))
        # A tracker errs now and then; more strays than that are no pitches at all.
        if stray.sum() > np.count_nonzero(self._hz) / 2:
            check_number("a pitch", self._hz[stray][0], LOWEST_PITCH_HZ, HIGHEST_PITCH_HZ, "Hz")
        self._hz[stray] = 0
        steps = np.diff(self._time)
        usual = float(np.median(steps[steps > 0])) if steps.any() else 0.0
        # In a tracker's dense rows a long step is a rest; sparse rows are the corners of a drawn line.
        self._longest = max(_REST_STEPS * usual, _REST_SECONDS) if usual <= DENSE_SECONDS else math.inf

    def _start(self) -> float:
        return float(self._time[self._hz > 0].min(initial=math.inf))

    def _is_bare(self) -> bool:
        """Whether it holds notes as they are written, with none of a performance's detail."""
        moves = abs(np.diff(np.log(self._hz[self._hz > 0])))
        return bool(np.median(moves) < _STILL) if len(moves) else True

    def __repr__(self) -> str:
        return f"<Pitch: {len(self._time)} rows>"

    def _at(self, time: Seconds) -> Array:
        row = (np.searchsorted(self._time, time, "right") - 1).clip(0, len(self._time) - 2)
        before = self._hz[row]
        after = self._hz[row + 1]
        step = self._time[row + 1] - self._time[row]
        share = np.clip((time - self._time[row]) / (step + 1e-12), 0, 1)
        glides = before * after > 0
        held = before  # a drawn row holds until a rest begins
        if math.isfinite(self._longest):
            octaves = np.log2((after + 1e-9) / (before + 1e-9))
            glides &= abs(octaves) < LEAP_OCTAVES
            held = np.where(share < 0.5, before, after)
        hz = np.where(glides, before + (after - before) * share, held)
        from_a_row = np.minimum(share, 1 - share) * step
        is_resting = (step > self._longest) & (from_a_row > _HOLD_SECONDS)
        is_outside = (time < self._time[0] - 1e-6) | (time > self._time[-1] + 1e-6)
        return np.where(is_resting | is_outside, 0.0, hz)

    def _weight(self, place: Place) -> Array:
        if not place.by_harmonicity:
            return np.array(place.curve is self, float)
        hz = self._at(place.time)
        # A partial of a note near the curve is the curve's, however rough that is.
        octaves = np.log2((place.pitch + 1e-9) / (hz + 1e-9))
        on_note = 12 * abs(octaves) < _SAME_SEMITONES
        ratio = place.frequency / (hz + 1e-9)
        on_harmonic = abs(ratio - np.rint(ratio)) < np.minimum(_OFF_HARMONIC * ratio, _MOST_OFF_HARMONIC)
        is_selected = on_note | (np.equal(place.pitch, 0) & on_harmonic)
        return (hz > 0) * is_selected * 1.0


def pitch_of_notes(notes: Array, bends: Sequence[Array] = ()) -> Pitch:
    """From rows of (start, end, Hz), and perhaps each one's bends as rows of (seconds, semitones).

    Of notes that sound together, the latest is taken; of a chord, its top.
    """
    check_number("the time of a note", float(abs(notes[:, :2]).max(initial=0)), 0, MAX_SECONDS, "s")
    time = np.arange(0, notes[:, 1].max(initial=0) + 2 * STEP_SECONDS, STEP_SECONDS)
    hz = np.zeros(len(time))
    for n in np.lexsort((notes[:, 2], (notes[:, 0] / DENSE_SECONDS).round())):
        points = slice(*np.searchsorted(time, notes[n, :2] - 1e-9))
        bent = bends[n] if bends else np.zeros((0, 2))
        semitones = np.r_[0, bent[:, 1]][np.searchsorted(bent[:, 0], time[points] + 1e-9)]
        hz[points] = notes[n, 2] * 2 ** (semitones / 12)
    return Pitch(np.c_[time, hz])


def curves_in(selection: Selection) -> list[Pitch]:
    return list(dict.fromkeys(leaf for leaf in selection._leaves() if isinstance(leaf, Pitch)))
