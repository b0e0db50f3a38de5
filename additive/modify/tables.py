"""A model as data: some of its partials, a table of them, and a note's harmonics as a matrix."""

from dataclasses import replace

import numpy as np

from ..model.arrays import Array
from ..model.checks import InputError, check_number
from ..model.notes import overtones
from ..model.tracks import Tracks
from ..synthesis.cutting import readings


def picked(tracks: Tracks, which: object) -> Tracks:
    """By number, slice, numbers or mask. The noise belongs to no partial, and is left behind."""
    count = tracks.partials.size
    if isinstance(which, slice):
        numbers = np.arange(*which.indices(count))
    else:
        numbers = np.atleast_1d(np.asarray(which))
        if numbers.ndim > 1 or (numbers.size and numbers.dtype.kind not in "biu"):
            raise InputError(f"partials are picked by number, slice or mask, not by {which!r:.40}")
        if numbers.dtype == bool and len(numbers) != count:
            raise InputError(f"the mask has {len(numbers)} values, and the model {count} partials")
        numbers = np.flatnonzero(numbers) if numbers.dtype == bool else numbers.astype(np.int64)
    if ((numbers < -count) | (numbers >= count)).any():
        raise IndexError(f"the model has {count} partials")
    return replace(
        tracks.subset(tracks.partials.take(numbers), numbers), noise=None, coherence=None, strokes=None
    )


def table_of(tracks: Tracks) -> dict[str, Array]:
    partials = tracks.partials
    table = {
        "start": partials.time[partials.first],
        "end": partials.time[partials.last],
        "frequency": partials.mean_frequency,
        "level_db": partials.level_db,
    }
    if tracks.harmonic is not None:
        table |= {"note": tracks.note_of.copy(), "voice": tracks.voice_of, "harmonic": tracks.harmonic.copy()}
    return table


def harmonic_matrix(tracks: Tracks, note: int) -> dict[str, Array]:
    """At the times of the note's pitch curve. A harmonic that is silent lies on its multiple of that."""
    assert tracks.notes is not None and tracks.harmonic is not None
    curves = tracks.notes.curves
    if not curves.size:
        raise InputError("no note was found in the model")
    note = int(check_number("the note", note, 0, curves.size - 1))
    rows = slice(*curves.offsets[note : note + 2])
    own = (tracks.note_of == note) & (tracks.harmonic > 0)
    time = curves.time[rows].copy()
    numbers = tracks.harmonic[own]
    harmonic_range = np.arange(1, numbers.max(initial=0) + 1)
    frequency = np.outer(
        curves.frequency[rows],
        overtones(tracks.notes.stiffness[note], harmonic_range),
    )
    amplitude = np.zeros((*frequency.shape, tracks.channels), np.float32)
    partial, step, hz, levels = readings(tracks.partials.take(own), time)
    order = np.argsort(levels.sum(axis=1))  # of several on one harmonic, the loudest is written last
    frequency[step[order], numbers[partial[order]] - 1] = hz[order]
    amplitude[step[order], numbers[partial[order]] - 1] = levels[order]
    return {"time": time, "frequency": frequency, "amplitude": amplitude}
