"""Who is who: whether a soloist sings, which notes make each voice, and what the voices are called."""

from typing import NamedTuple

import numpy as np

from ...model.arrays import Array, Hz, Indices, Mask, Seconds
from ...model.notes import QUARTET, STEP_SECONDS, Notes, joined_notes
from ...model.partials import Partials
from ..notes.hearing import Hearing
from ..notes.logspectrum import chance_of
from ..notes.salience import FAMILIES
from ..notes.tracking import Found, means_of
from . import attention
from .attention import Described
from .streams import streams_of, weights_of

_LEAST_REAL = 0.25  # the chance from which a note is kept
_VOUCHED_SECONDS = 1.0  # from a sure note, within which a doubtful one may be kept
_SAME_SEMITONES = 1.25  # between two curves that follow one sound
_LEAST_SUNG = 0.008  # of the sounding time, that the singing's network must be sure of
_SOLO_SHARE = 0.2  # of that, which the streams' network must take for a soloist's
_PLAINLY_SUNG = 0.3  # of the sounding time, past which only a firm no from the streams' network counts
_FIRM_NO = 0.01  # as it gives for a choir, a quartet or speech
_PHRASE_GAP_SECONDS = 0.25
BASS_HZ = 140.0  # under which the lowest voice's usual pitch makes it the bass
_CHORDAL = 1.4  # notes at once, on average, from which a voice plays chords


def nearest_on(curves: Partials, time: Seconds, hz: Hz) -> Indices:
    """For each point, the note that lies on it, or -1. The notes sound one at a time."""
    if not curves.size:
        return np.full(len(time), -1)
    order = np.argsort(curves.time, kind="stable")
    rows = order[np.searchsorted(curves.time[order], time - STEP_SECONDS / 2).clip(0, len(order) - 1)]
    close = 12 * abs(np.log2(curves.frequency[rows] / hz)) < _SAME_SEMITONES
    return np.where(close & (abs(curves.time[rows] - time) < STEP_SECONDS), curves.owner[rows], -1)


def share_on(notes: Notes, line: Partials) -> Array:
    """How much of each note lies on a line of notes."""
    return means_of(notes.curves, nearest_on(line, notes.curves.time, notes.curves.frequency) >= 0)


def _sounding_seconds(notes: Notes) -> float:
    return len(np.unique(np.rint(notes.curves.time / STEP_SECONDS))) * STEP_SECONDS


def is_song(notes: Notes, lead: Array) -> bool:
    """Whether one sings alone, or several in turn: from each note's chance of being sung, and of being a soloist's."""
    sure = notes.curves.lengths * STEP_SECONDS * notes.sung**2
    sung = sure.sum() / _sounding_seconds(notes)
    return bool(
        sung > _LEAST_SUNG and sure @ lead > (_FIRM_NO if sung > _PLAINLY_SUNG else _SOLO_SHARE) * sure.sum()
    )


def _soloists(sung: Notes, found: Notes, heard: Described, weight: Array, most: int) -> Notes:
    """The sung notes, each phrase in the voice of the found notes that lie on it. Who sings most is the first."""
    voice = streams_of(heard, weight, most=most).voice if len(weight) else np.zeros(0, np.int64)
    on = nearest_on(sung.curves, found.curves.time, found.curves.frequency)
    phrase = np.cumsum(np.r_[0, sung.start[1:] - sung.end[:-1] > _PHRASE_GAP_SECONDS])
    votes = np.zeros((phrase[-1] + 1, voice.max(initial=0) + 1))
    np.add.at(votes, (phrase[on[on >= 0]], voice[found.curves.owner[on >= 0]]), 1)
    chosen = (votes + votes.sum(axis=0) / (votes.sum() + 1)).argmax(axis=1)[phrase]
    return sung._replace(voice=np.argsort(np.argsort(-np.bincount(chosen, sung.curves.lengths)))[chosen] + 1)


class _Player(NamedTuple):
    stream: int
    kind: str
    chordal: bool
    hz: float
    weight: float

    @property
    def rank(self) -> tuple[int, float]:
        """Speakers by how much they say; then lines from the top down, chords, and the bass."""
        if self.kind == "speaker":
            return 0, -self.weight
        return 3 if self.kind == "bass" else 1 + self.chordal, -self.hz


def _player(stream: int, found: Found, weight: Array) -> _Player:
    notes, families = found.notes, np.average(found.families, axis=0, weights=weight)
    spoken, sung = (families[FAMILIES.index(name)] > 0.5 for name in ("spoken", "sung"))
    chordal = notes.curves.lengths @ notes.confidence * STEP_SECONDS > _CHORDAL * _sounding_seconds(notes)
    hz = float(np.percentile(notes.pitch, 50, weights=weight, method="inverted_cdf"))
    return _Player(stream, "speaker" if spoken else "singer" if sung else "other", chordal, hz, weight.sum())


def _in_voices(found: Found, heard: Described, weight: Array, count: int | None, after: int) -> Notes:
    """The notes with their voices, numbered from the one after this."""
    if not len(weight) or count == 0:
        return found.notes.take(np.zeros(0, np.int64))
    stream, confidence = streams_of(heard, weight, count)
    found = found._replace(
        notes=found.notes._replace(confidence=confidence * chance_of(heard.real), sung=0 * weight)
    )
    players = [_player(n, found.take(stream == n), weight[stream == n]) for n in np.unique(stream)]
    players.sort(key=lambda player: player.hz)
    if (
        players[0].kind == "other"
        and players[0].hz < BASS_HZ
        and (len(players) > 1 or not players[0].chordal)
    ):
        players[0] = players[0]._replace(kind="bass")
    players.sort(key=lambda player: player.rank)
    quartet = (
        not after
        and len(players) == len(QUARTET)
        and not any(each.chordal or each.kind == "speaker" for each in players)
    )
    place = np.zeros(stream.max() + 1, np.int64)
    place[[player.stream for player in players]] = np.arange(len(players))
    kinds, names = (
        np.array([player.kind for player in players]),
        np.array(QUARTET if quartet else len(players) * [""]),
    )
    return found.notes._replace(
        voice=place[stream] + after + 1, kind=kinds[place[stream]], name=names[place[stream]]
    )


def _near_a_sure_note(found: Found) -> Mask:
    """Noise alone has faint pitches too. The streams' network judges them only against music."""
    notes, sure = found.notes, found.salience > 0
    latest_end = np.r_[-np.inf, np.maximum.accumulate(notes.end[sure])]
    before = np.searchsorted(notes.start[sure], notes.end + _VOUCHED_SECONDS)
    return latest_end[before] > notes.start - _VOUCHED_SECONDS


def into_voices(hearing: Hearing, count: int | None = None) -> Notes:
    """All the notes in order of time, with their voices. `count` is their number, where that is known."""
    found, sung = hearing
    if not found.notes.curves.size:
        return found.notes
    heard = attention.described(found)
    real, lead = chance_of(heard.real) * _near_a_sure_note(found), chance_of(heard.lead)
    weight, played, soloists = (
        weights_of(found.notes) * real,
        real > _LEAST_REAL,
        sung.take(np.zeros(0, np.int64)),
    )
    if sung.curves.size and is_song(found.notes, lead):
        theirs = share_on(found.notes, sung.curves) > 0.5
        sure = np.flatnonzero(theirs & played & (lead > 0.5))
        soloists = _soloists(sung, found.notes.take(sure), heard.take(sure), weight[sure], min(count or 2, 2))
        spoken = found.families[:, FAMILIES.index("spoken")] > 0.5
        played &= ~(theirs & (found.notes.sung > np.minimum(1 - lead, 0.5))) & ~spoken & (lead < 0.5)
    singers = int(soloists.voice.max(initial=0))
    others = _in_voices(
        found.take(played), heard.take(played), weight[played], count and count - singers, singers
    )
    notes = joined_notes([soloists, others])
    return notes.take(np.argsort(notes.start, kind="stable"))
