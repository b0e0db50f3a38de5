"""A song's soloist: the one voice that has a pitch finder and a mask of its own.

Their weights were fitted to produced songs, where they follow a singer through distortion, doubling and a loud band
far better than the weights for all voices do. Choirs and duets are not theirs.
"""

import numpy as np

from ...model.arrays import Array, Mask
from ...model.notes import STEP_SECONDS, Notes, joined_notes
from ..notes.overlap import share_on

_MOST_TOGETHER = 0.3  # of the time that singers sing, in which two do
_PLAINLY_SUNG = 0.05  # of a band's time, from which it has a singer although none was recognised
_ON_THE_LINE = 0.5  # the share of a note that lies on the sung line, from which it is the singer's
_ONE_SINGER_OCTAVES = 0.45  # between the usual pitches of two voices that take turns
_PHRASE_GAP_SECONDS = 0.25
_LIKE_A_SINGER = ("wind", "strings", "other", "speaker")  # kinds that the pitch finder mistakes for one


def _steps(notes: Notes) -> Array:
    """In which any of them sounds."""
    return np.unique(np.rint(notes.curves.time / STEP_SECONDS))


def sings_alone(notes: Notes) -> bool:
    """Whether there are soloists, who take turns and have no choir beside them."""
    singers = notes.take(notes.kind == "singer")
    if (
        not notes.is_soloist.any()
        or singers.curves.lengths @ ~singers.is_soloist > len(singers.curves.time) / 3
    ):
        return False
    steps = [_steps(singers.take(singers.voice == number)) for number in np.unique(singers.voice)]
    _, singing = np.unique(np.concatenate([[], *steps]), return_counts=True)
    return bool(len(singing) and np.mean(singing > 1) <= _MOST_TOGETHER)


def _has_unrecognised_singer(notes: Notes, sung: Notes, is_on_line: Mask) -> bool:
    """A rough or distorted voice passes for a guitar."""
    if notes.is_pitched.all() or np.any(notes.kind == "singer"):
        return False
    sure_steps = sung.curves.lengths @ sung.sung**2
    on_line = notes.take(is_on_line)
    mistaken = on_line.curves.lengths @ np.isin(on_line.kind, _LIKE_A_SINGER)
    is_plainly_sung = sure_steps > _PLAINLY_SUNG * len(_steps(notes))
    return bool(is_plainly_sung and mistaken <= len(on_line.curves.time) / 2)


def _by_phrase(sung: Notes, singers: Notes) -> Array:
    """For each sung note, the voice that has most of its phrase."""
    numbers = np.unique(singers.voice)
    phrase = np.cumsum(np.append(0, sung.start[1:] - sung.end[:-1] > _PHRASE_GAP_SECONDS))
    votes = []
    for number in numbers:
        shared = share_on(sung.curves, singers.curves.take(singers.voice == number)) * sung.curves.lengths
        votes.append(np.bincount(phrase, shared) + shared.sum() / len(sung.curves.time))
    return numbers[np.argmax(votes, axis=0)[phrase]]


def _are_one_singer(singers: Notes) -> bool:
    pitches = [np.median(singers.pitch[singers.voice == number]) for number in np.unique(singers.voice)]
    return bool(np.ptp(np.log2(pitches)) < _ONE_SINGER_OCTAVES)


def with_sung_line(notes: Notes, sung: Notes, is_told: bool) -> Notes:
    """In a song, the sung line takes the place of the soloists' notes.

    With a band, those who sing beside the lead go with it. Voices that the user has told of stay as many.
    """
    if not sung.curves.size or not notes.curves.size:
        return notes
    is_on_line = (share_on(notes.curves, sung.curves) > _ON_THE_LINE) & notes.is_pitched
    has_harmonies = (
        not is_told and notes.is_soloist.any() and not notes.is_pitched.all() and not sings_alone(notes)
    )
    if has_harmonies or sings_alone(notes):
        singers = notes.take(notes.is_soloist)
        voice = _by_phrase(sung, singers)
        if has_harmonies or (not is_told and _are_one_singer(singers)):
            voice[:] = singers.voice.min()
        first_of_voice = np.argmax(singers.voice == voice[:, None], axis=1)
        like = singers.take(first_of_voice)
        sureness = np.average(singers.confidence, weights=singers.curves.lengths)
        line = sung._replace(voice=voice, name=like.name, kind_confidence=like.kind_confidence)
        line = line._replace(confidence=np.maximum(sung.sung, sureness))
    elif not is_told and _has_unrecognised_singer(notes, sung, is_on_line):
        line = sung.having(voice=np.int64(0), kind_confidence=float(sung.sung.mean()))
    else:
        return notes
    is_replaced = notes.kind == "singer" if has_harmonies else notes.is_soloist
    is_kept = ~is_replaced & (~is_on_line | (notes.kind == "bass"))
    song = joined_notes([line.having(is_soloist=True), notes.take(is_kept)]).in_order()
    if is_told:
        return song
    return song._replace(voice=np.unique(song.voice, return_inverse=True)[1] + 1)
