"""The notes of a stretch in which pitch curves say where some voices lie."""

from typing import NamedTuple

import numpy as np

from ...model.arrays import Array, Indices, Mask, Samples
from ...model.notes import STEP_SECONDS, Notes, joined_notes
from ...model.partials import offsets_of
from ...model.pitch_curve import Pitch
from ..notes.found import found_in
from ..notes.guides import along_curve
from ..notes.logspectrum import narrowed
from ..notes.overlap import lying_on
from ..notes.salience import salience_of
from ..notes.strokes import strokes_in
from ..notes.tracking import means_of, points_between
from ..voices import attention
from ..voices.grouping import into_voices, played_by, player_of
from ..voices.streams import weights_of

_IN_UNISON = 0.85  # of another voice's note, that must lie on a curve for it to be the curve's own
_HELD_SECONDS = 0.25  # on a curve, from which a note of the voice that it follows is its own, however long
_LEAST_OVERHANG = 12  # points of a note beyond a curve's, from which the tone goes on without it
_FIRST_GUIDE = 2000  # the number that a pitch curve's voice has while the mix is divided


class Guided(NamedTuple):
    notes: Notes
    counts_as: Indices  # for each note: the voice that it is to a selection, or 0
    curve: Indices  # for each note: the index of the curve that it follows, or -1


def _replaced(notes: Notes, is_on: Mask) -> Mask:
    """The notes that a curve stands for, from which of their points lie on it."""
    mainly = notes.voice == np.bincount(notes.voice[notes.curves.owner[is_on]], minlength=1).argmax()
    is_held = notes.curves.sum(is_on.astype(int)) * STEP_SECONDS > _HELD_SECONDS
    return (means_of(notes.curves, is_on) > np.where(mainly, 0.5, _IN_UNISON)) | (mainly & is_held)


def _overhangs(notes: Notes, is_free: Mask) -> Notes:
    """Each long run of these notes' points under a mask, as a note of its own."""
    points = np.flatnonzero(is_free)
    owner = notes.curves.owner[points]
    begins_run = (np.diff(points, prepend=-2) > 1) | (np.diff(owner, prepend=-1) > 0)
    run = np.cumsum(begins_run) - 1
    lengths = np.bincount(run)
    is_long = lengths >= _LEAST_OVERHANG
    curves = notes.curves.rows(points[is_long[run]], offsets_of(lengths[is_long]))
    return notes.take(owner[offsets_of(lengths)[:-1]][is_long])._replace(curves=curves)


def _likeliest_voices(own: Notes, on: Indices, voice_of_point: Array) -> Indices:
    """For each of a curve's notes: the voice that most of the points on it have, or 0."""
    votes = np.zeros((own.curves.size, voice_of_point.max(initial=0) + 1))
    np.add.at(votes, (on[on >= 0], voice_of_point[on >= 0]), 1)
    return votes.argmax(axis=1)


def guided(samples: Samples, rate: int, origin: float, curves: list[Pitch], known: Notes | None) -> Guided:
    """Those along each curve replace the known notes, or the ones that are found.

    Where a tone goes on past a curve's note, that part of it is a note that follows no curve.
    """
    sound = narrowed(samples, rate, origin)
    salience = salience_of(sound.samples)
    time = points_between(max(origin, 0), origin + len(samples) / rate)
    notes = known or into_voices(found_in(sound, salience), strokes_in(sound, salience))
    counts_as = notes.voice * (known is not None)
    followed = np.full(notes.curves.size, -1)
    for index, curve in enumerate(curves):
        found = along_curve(sound, salience, time, curve)
        if not found.notes.curves.size:
            continue
        owner = notes.curves.owner
        on = np.where(notes.is_pitched[owner], lying_on(notes.curves, found.notes.curves), -1)
        is_replaced = _replaced(notes, on >= 0) & (followed < 0)
        is_resting = curve._at(notes.curves.time) == 0
        overhangs = _overhangs(notes._replace(voice=counts_as), is_replaced[owner] & is_resting)
        player = player_of(found.notes, attention.described(found), weights_of(found.notes) + 1e-12)
        replaced = notes.take(is_replaced)
        if replaced.curves.lengths @ replaced.is_soloist > len(replaced.curves.time) / 2:
            player = player._replace(kind="singer", is_soloist=True)
        new = played_by(joined_notes([found.notes, overhangs]), player, _FIRST_GUIDE + index)
        new = new.having(sung=float(player.is_soloist))
        counts_as = np.r_[
            counts_as[~is_replaced], _likeliest_voices(found.notes, on, counts_as[owner]), overhangs.voice
        ]
        followed = np.r_[
            followed[~is_replaced], [index] * found.notes.curves.size, [-1] * overhangs.curves.size
        ].astype(np.int64)
        notes = joined_notes([notes.take(~is_replaced), new])
    return Guided(notes, counts_as, followed)
