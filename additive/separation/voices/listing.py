"""The voices as they are listed, and what is said of one that is not there."""

from dataclasses import dataclass

import numpy as np

from ...model.arrays import Array
from ...model.checks import InputError
from ...model.ensemble import Score, Voice
from ...model.instruments import DRUMS
from ...model.notes import GAP_STEPS, STEP_SECONDS, Notes
from ...model.pitches import note_name
from .streams import weights_of

_REST_SECONDS = 1.5  # a pause that ends one of the spans in which a voice sounds
NO_VOICE = "no voice was found in the recording"
UNSURE = 0.7  # the confidence under which a selected voice is remarked on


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
    """What it seems to be: "singer", "speaker", "strings", "wind", "keys", "guitar", "bass", "drums" or "other"."""
    confidence: float = 0.0
    """From 0 to 1: how well its notes belong together, and to no other voice. It foretells how well the voice separates."""
    spans: tuple[tuple[float, float], ...] = ()
    """When it sounds, in seconds."""
    name: str = ""
    """Its part, such as "alto": in a quartet, or as a score or the user names it."""
    kind_confidence: float = 0.0
    """From 0 to 1: that it is of that kind."""

    def __repr__(self) -> str:
        return f"<Voice {self.number}, {label_of(self)}: {self.start:.2f} to {self.end:.2f} s, {self.lowest} to {self.highest}, {self.level_db:.1f} dBFS, pan {self.pan:+.2f}>"


def label_of(voice: VoiceInfo) -> str:
    return voice.name or voice.kind


def _pitch_rows(own: Notes) -> Array:
    """Rows of (seconds, Hz), with one note at a time."""
    time = own.curves.time
    is_onward = time > np.maximum.accumulate(np.r_[-np.inf, time[:-1]])
    return np.c_[time, own.curves.frequency][is_onward]


def _with_rests(rows: Array) -> Array:
    """With a row of 0 Hz after each phrase."""
    steps = np.diff(rows[:, 0])
    usual = np.median(steps) if len(steps) else STEP_SECONDS
    ends = np.flatnonzero(np.r_[steps, np.inf] > GAP_STEPS * usual)
    return np.insert(rows, ends + 1, np.c_[rows[ends, 0] + usual, 0 * ends], axis=0)


def _spans(time: Array) -> tuple[tuple[float, float], ...]:
    rests = np.flatnonzero(np.diff(time) > _REST_SECONDS)
    phrases = np.split(time.round(2), rests + 1)
    return tuple((float(phrase[0]), float(phrase[-1])) for phrase in phrases)


def _described(number: int, own: Notes) -> VoiceInfo:
    seconds = own.end - own.start + STEP_SECONDS
    weights = seconds * own.confidence + 1e-9
    low, high = np.percentile(own.pitch, [3, 97], weights=weights, method="inverted_cdf")
    rows = _pitch_rows(own)
    power = own.power.mean(axis=1) @ own.curves.lengths / len(rows)
    level_db = 10 * np.log10(power + 1e-60)
    pan = round(float(np.average(own.pan, weights=weights)), 2)
    confidence = np.average(own.confidence, weights=weights_of(own) + 1e-9)
    return VoiceInfo(
        number=number,
        start=round(float(own.start.min()), 3),
        end=round(float(own.end.max()), 3),
        lowest=note_name(low),
        highest=note_name(high),
        level_db=round(float(level_db), 1),
        pan=pan + 0.0,
        notes=np.c_[own.start, own.start + seconds, own.pitch],
        pitch=_with_rests(rows),
        kind=str(own.kind[0]),
        confidence=round(float(confidence), 2),
        spans=_spans(rows[:, 0]),
        name=str(own.name[0]),
        kind_confidence=round(float(own.kind_confidence[0]), 2),
    )


def describe_voices(notes: Notes) -> list[VoiceInfo]:
    numbers = np.unique(notes.voice[notes.voice > 0]).tolist()
    return [_described(number, notes.take(notes.voice == number)) for number in numbers]


def roll_of(voices: list[VoiceInfo]) -> str:
    """The voices in a few words."""
    ranges = ["" if voice.kind == DRUMS else f" ({voice.lowest}-{voice.highest})" for voice in voices]
    return ", ".join(f"{voice.number} {label_of(voice)}{own}" for voice, own in zip(voices, ranges))


def numbers_of(voice: Voice, notes: Notes) -> list[int]:
    """Of all the voices that a selection names; the remainder's is 0. Refuses one that is not there."""
    numbers = [number for number in voice._numbers(notes.called) if not number or number in notes.voice]
    if numbers:
        return numbers
    if not notes.voice.any():
        raise InputError(NO_VOICE)
    roll = roll_of(describe_voices(notes))
    if isinstance(voice.of, Score) and voice.number in range(1, len(voice.of.names) + 1):
        raise InputError(f"part {voice.number} of the score is not heard in the recording, only {roll}")
    hint = "" if voice.of else "; if you know who plays, say so with --players or --voice-count"
    raise InputError(f"there is no voice {voice.number}, only {roll}{hint}")


def number_of(voice: Voice, notes: Notes) -> int:
    """Where only one voice will do."""
    numbers = numbers_of(voice, notes)
    if len(numbers) > 1:
        raise InputError(
            f"several voices are called {voice.number}, so give its number: {roll_of(describe_voices(notes))}"
        )
    return numbers[0]
