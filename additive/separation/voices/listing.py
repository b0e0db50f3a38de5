"""The voices as they are listed, and what is said of one that is not there."""

from dataclasses import dataclass

import numpy as np

from ...model.arrays import Array
from ...model.checks import InputError
from ...model.notes import GAP_STEPS, STEP_SECONDS, Notes
from ...model.pitches import note_name
from ...model.selections import Voice

_REST_SECONDS = 1.5  # a pause that ends one of the spans in which a voice sounds
NO_VOICE = "no voice was found in the recording"
UNSURE = 0.5  # the confidence under which a selected voice is remarked on


@dataclass(frozen=True, eq=False)
class VoiceInfo:
    """A voice that was found. Select it with ``Voice(number)``, or by its name or kind."""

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
    """Rows of (seconds, Hz), with 0 Hz where it is silent. Of a chord it has one note."""
    kind: str = "other"
    """What it seems to be: "singer", "speaker", "bass" or "other"."""
    confidence: float = 0.0
    """From 0 to 1: that a soloist's notes are sung, or that another voice's were played and belong together."""
    spans: tuple[tuple[float, float], ...] = ()
    """When it sounds, in seconds."""
    name: str = ""
    """Its part, such as "alto": in a quartet, or as a score names it."""

    def __repr__(self) -> str:
        return f"<Voice {self.number}, {label_of(self)}: {self.start:.2f} to {self.end:.2f} s, {self.lowest} to {self.highest}, {self.level_db:.1f} dBFS, pan {self.pan:+.2f}>"


def label_of(voice: VoiceInfo) -> str:
    return voice.name or voice.kind


def _described(number: int, own: Notes) -> VoiceInfo:
    seconds, time = own.end - own.start + STEP_SECONDS, own.curves.time
    weights = seconds * own.confidence + 1e-9
    low, high = np.percentile(own.pitch, [3, 97], weights=weights, method="inverted_cdf")
    onward = time > np.maximum.accumulate(np.r_[-np.inf, time[:-1]])
    rows = np.c_[time, own.curves.frequency][onward]
    usual = np.median(np.diff(rows[:, 0])) if len(rows) > 1 else STEP_SECONDS
    rests = np.flatnonzero(np.diff(rows[:, 0], append=np.inf) > GAP_STEPS * usual)
    pauses = np.flatnonzero(np.diff(rows[:, 0]) > _REST_SECONDS)
    spans = np.c_[rows[np.r_[0, pauses + 1], 0], rows[np.r_[pauses, -1], 0]].round(2)
    power = own.power.mean(axis=1) @ own.curves.lengths / len(rows)
    return VoiceInfo(
        number,
        round(float(own.start.min()), 3),
        round(float(own.end.max()), 3),
        note_name(low),
        note_name(high),
        round(float(10 * np.log10(power + 1e-60)), 1),
        round(float(np.average(own.pan, weights=weights)), 2) + 0.0,
        np.c_[own.start, own.start + seconds, own.pitch],
        np.insert(rows, rests + 1, np.c_[rows[rests, 0] + usual, 0 * rests], axis=0),
        str(own.kind[0]),
        round(float(np.average(own.confidence, weights=seconds)), 2),
        tuple(map(tuple, spans.tolist())),
        str(own.name[0]),
    )


def describe_voices(notes: Notes) -> list[VoiceInfo]:
    numbers = np.unique(notes.voice[notes.voice > 0]).tolist()
    return [_described(number, notes.take(notes.voice == number)) for number in numbers]


def roll_of(notes: Notes) -> str:
    """The voices in a few words."""
    return ", ".join(
        f"{voice.number} {label_of(voice)} ({voice.lowest}-{voice.highest})"
        for voice in describe_voices(notes)
    )


def number_of(voice: Voice, notes: Notes) -> int:
    """Refuses a voice that is not there, or a name that several answer to."""
    if not notes.voice.any():
        raise InputError(NO_VOICE)
    numbers = [number for number in voice._numbers(notes.called) if number in notes.voice]
    if len(numbers) > 1:
        raise InputError(f"several voices are called {voice.number}, so give its number: {roll_of(notes)}")
    if not numbers:
        hint = "" if voice.of else "; if you know how many there are, say so with --voice-count"
        raise InputError(f"there is no voice {voice.number}, only {roll_of(notes)}{hint}")
    return numbers[0]
