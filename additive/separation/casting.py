"""Who is who: whether anyone sings, how many do, and which voices a listener would name."""

from dataclasses import dataclass

import numpy as np

from ..model.arrays import Array, Hz, Seconds
from ..model.notes import Notes, joined_notes
from ..model.pitches import note_name
from .salience import GAP_STEPS, STEP_SECONDS
from .singer import Sung

_SUNG_SHARE, _SUNG_SECONDS = 0.06, 15.0  # of the recording, or in all, that make it a song
_TOGETHER = 0.65  # the share of the lead's time in which a second singer makes it an ensemble
# The same, for one who is elsewhere and about as loud.
_TOGETHER_IF_APART, _APART_PAN, _EQUAL_POWER = 0.2, 0.44, 0.25
# A singer who is heard almost alone leaves little doubt, so a doubtful soloist is an instrument.
_UNACCOMPANIED, _SURE_ALONE, _SURE_IN_A_MIX = 0.15, 0.45, 0.16  # the last two are mean squared chances
_SAME_SEMITONES = 1.25
_ENSEMBLE_SUNG = 0.15  # a voice's mean chance, from which it is one of an ensemble's singers
_PHRASE_GAP_SECONDS = 0.25
# Two who take turns: their phrases lie either side of this pitch, so far apart, and each has such a share.
_WOMAN_AND_MAN_HZ, _APART_SEMITONES, _LEAST_TURNS = 215.0, 10.0, 0.25
_BASS_HZ = 125.0
_NAMED_DB, _NAMED_BASS_DB, _MOST_OTHERS = -15.0, -18.0, 2  # energy against the strongest voice's
_NAMED_NOTE_SECONDS = 0.2  # the usual note of a voice that is more than scraps
_HELD_SECONDS = 0.5  # a briefer note of an instrument may be chance
_REST_SECONDS = 1.5  # a pause that ends one of the spans in which a voice sounds


@dataclass(frozen=True, eq=False)
class VoiceInfo:
    """A voice that was found. Select it with ``Voice(number)``."""

    number: int
    start: float
    end: float
    lowest: str
    """A note name."""
    highest: str
    level_db: float
    """RMS against full scale, while it sounds."""
    pan: float
    """From -1 (left) to 1."""
    notes: Array
    """Rows of (start, end, Hz)."""
    pitch: Array
    """Rows of (seconds, Hz), with 0 Hz where it is silent."""
    kind: str = "other"
    """What it seems to be: "singer", "bass" or "other"."""
    confidence: float = 0.0
    """From 0 to 1: that a singer's notes are sung, or that another voice's are held and belong together."""
    spans: tuple[tuple[float, float], ...] = ()
    """When it sounds, in seconds."""

    def __repr__(self) -> str:
        return f"<Voice {self.number}, {self.kind}: {self.start:.2f} to {self.end:.2f} s, {self.lowest} to {self.highest}, {self.level_db:.1f} dBFS, pan {self.pan:+.2f}>"


def _seconds(notes: Notes) -> Array:
    return notes.end - notes.start + STEP_SECONDS


def agreement(time: Seconds, hz: Hz, notes: Notes) -> Array:
    """At each point of a pitch curve, the chance of being sung of the note that lies on it, or 0."""
    if not notes.curves.size:
        return np.zeros(len(time))
    curves = notes.curves
    order = np.argsort(curves.time, kind="stable")
    rows = order[np.searchsorted(curves.time[order], time - STEP_SECONDS / 2).clip(0, len(order) - 1)]
    close = 12 * abs(np.log2(curves.frequency[rows] / (hz + 1e-9) + 1e-9)) < _SAME_SEMITONES
    return notes.sung[curves.owner[rows]] * close * (abs(curves.time[rows] - time) < STEP_SECONDS)


def is_ensemble(sung: Sung) -> bool:
    """Whether several sing at once as equals. A song's harmonies are fewer, fainter, or in the lead's place."""
    lead, second = _seconds(sung.lead), _seconds(sung.second)
    if not len(lead) or not len(second):
        return False
    # The lead's path may hop from one singer to another, so the two are compared moment by moment.
    curves = sung.second.curves
    beside = (np.searchsorted(sung.lead.start, curves.time, "right") - 1).clip(0)
    distance = abs(sung.second.pan[curves.owner] - sung.lead.pan[beside]).mean()
    power = sung.second.power.sum(axis=1)[curves.owner].mean() / sung.lead.power.sum(axis=1)[beside].mean()
    aside = abs(np.average(sung.lead.pan, weights=lead))  # as the lead of a song seldom is
    apart = distance + min(aside, distance) > _APART_PAN and power > _EQUAL_POWER
    return bool(second.sum() > (_TOGETHER_IF_APART if apart else _TOGETHER) * lead.sum())


def _by_turns(notes: Notes) -> Notes:
    """A woman and a man who take turns are two voices. The one who sings more is the first."""
    phrase = np.cumsum(np.r_[0, notes.start[1:] - notes.end[:-1] > _PHRASE_GAP_SECONDS])
    weight, pitch = _seconds(notes) * notes.sung**2 + 1e-9, 12 * np.log2(notes.pitch / _WOMAN_AND_MAN_HZ)
    high = (np.bincount(phrase, weight * pitch) > 0)[phrase]
    share = np.average(high, weights=weight)
    if not _LEAST_TURNS < share < 1 - _LEAST_TURNS:
        return notes
    apart = np.average(pitch[high], weights=weight[high]) - np.average(pitch[~high], weights=weight[~high])
    return notes._replace(voice=np.where(high == (share > 0.5), 1, 2)) if apart > _APART_SEMITONES else notes


def singers_in(sung: Sung, seconds: float) -> Notes:
    """The notes of those who sing alone. None if nobody does, or if several sing at once, which are told apart as instruments are."""
    notes = sung.lead
    sure_seconds = _seconds(notes) @ notes.sung**2
    enough = sure_seconds > min(_SUNG_SHARE * seconds, _SUNG_SECONDS)
    enough &= (
        sure_seconds
        > (_SURE_IN_A_MIX if sung.accompanied > _UNACCOMPANIED else _SURE_ALONE) * _seconds(notes).sum()
    )
    return _by_turns(notes) if enough and not is_ensemble(sung) else notes.take(np.zeros(0, int))


def cast(singers: Notes, played: Notes, sung: Sung) -> Notes:
    """All the notes in order of time, the singers' voices first."""
    if is_ensemble(sung) and played.curves.size:
        time, hz = played.curves.time, played.curves.frequency
        chance = (
            played.curves.sum(np.maximum(*(agreement(time, hz, each) for each in (sung.lead, sung.second))))
            / played.curves.lengths
        )
        means = np.bincount(played.voice, chance * _seconds(played)) / (
            np.bincount(played.voice, _seconds(played)) + 1e-9
        )
        played = played._replace(
            sung=np.where(means > _ENSEMBLE_SUNG, means, 0)[played.voice] * (played.voice > 0)
        )
    after = played._replace(voice=np.where(played.voice > 0, played.voice + singers.voice.max(initial=0), 0))
    notes = joined_notes([singers, after])
    return notes.take(np.argsort(notes.start, kind="stable"))


def _described(number: int, own: Notes) -> VoiceInfo:
    seconds, time = _seconds(own), own.curves.time
    weights = seconds * own.confidence + 1e-9
    low, middle, high = np.percentile(own.pitch, [3, 50, 97], weights=weights, method="inverted_cdf")
    onward = time > np.maximum.accumulate(np.r_[-np.inf, time[:-1]])
    rows = np.c_[time, own.curves.frequency][onward]
    usual = np.median(np.diff(rows[:, 0])) if len(rows) > 1 else STEP_SECONDS
    rests = np.flatnonzero(np.diff(rows[:, 0], append=np.inf) > GAP_STEPS * usual)
    pauses = np.flatnonzero(np.diff(rows[:, 0]) > _REST_SECONDS)
    spans = np.c_[rows[np.r_[0, pauses + 1], 0], rows[np.r_[pauses, -1], 0]].round(2)
    held = np.minimum(seconds / _HELD_SECONDS, 1)
    return VoiceInfo(
        number,
        round(float(own.start.min()), 3),
        round(float(own.end.max()), 3),
        note_name(low),
        note_name(high),
        round(float(10 * np.log10(np.average(own.power.mean(axis=1), weights=seconds) + 1e-60)), 1),
        round(float(np.average(own.pan, weights=seconds)), 2) + 0.0,
        np.c_[own.start, own.start + seconds, own.pitch],
        np.insert(rows, rests + 1, np.c_[rows[rests, 0] + usual, 0 * rests], axis=0),
        "singer" if own.sung.any() else "bass" if middle < _BASS_HZ else "other",
        round(float(np.average(own.sung if own.sung.any() else own.confidence * held, weights=seconds)), 2),
        tuple(map(tuple, spans.tolist())),
    )


def describe_voices(notes: Notes) -> list[VoiceInfo]:
    """Every voice."""
    return [
        _described(int(number), notes.take(notes.voice == number))
        for number in np.unique(notes.voice[notes.voice > 0])
    ]


def named(voices: list[VoiceInfo]) -> list[VoiceInfo]:
    """Those that a listener would name: the lead, the singers, a bass, and the few others that are strong and hold their notes."""
    lengths = [voice.notes[:, 1] - voice.notes[:, 0] for voice in voices]
    energy_db = np.array([voice.level_db + 10 * np.log10(each.sum()) for voice, each in zip(voices, lengths)])
    room, kept = {"singer": len(voices), "bass": 1, "other": _MOST_OTHERS}, []
    for voice, each, level_db in zip(voices, lengths, energy_db - energy_db.max(initial=-np.inf)):
        strong = level_db > (_NAMED_BASS_DB if voice.kind == "bass" else _NAMED_DB)
        if voice is voices[0] or (
            room[voice.kind] and strong and np.average(each, weights=each) > _NAMED_NOTE_SECONDS
        ):
            room[voice.kind] -= voice is not voices[0] or voice.kind == "bass"
            kept.append(voice)
    return kept
