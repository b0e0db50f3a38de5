"""Notes: groups of partials that move together, each with its pitch curve and its voice."""

from typing import Any, NamedTuple

import numpy as np

from .arrays import Array, Indices, Mask, Seconds
from .instruments import DRUMS, answering
from .partials import Partials, concatenate, no_partials
from .pitches import STANDARD_HZ, hz_key

STEP_SECONDS = 0.01  # between the points of a note that was found
GAP_STEPS = 3.5  # between two points of a curve, from which it rests
LEAP_OCTAVES = 0.25  # from one point to the next, that is no glide
REMAINDER = "remainder"  # what belongs to no voice
OF_THE_VOICE = (
    "voice",
    "kind",
    "name",
    "kind_confidence",
    "is_soloist",
)  # columns in which a voice's notes agree
_RINGING = 0.75  # the share of a rest that goes with the note before it
_LEAST_TRANSPOSITION = (
    0.85  # semitones. A voice that is less far off its score is out of tune, not in another key
)


def pan_of(power: Array) -> Array:
    """From -1 (left) to 1, by the first two channels of power shaped (..., channels). Mono is 0."""
    if power.shape[-1] < 2:
        return np.zeros(power.shape[:-1])
    left = np.sqrt(power[..., 0])
    right = np.sqrt(power[..., 1])
    eighths_of_turn = np.arctan2(right, left) * 4 / np.pi
    return np.where(left + right > 0, eighths_of_turn - 1, 0.0)


class Notes(NamedTuple):
    curves: Partials  # one a note: its fundamental, with the amplitude of all its harmonics together
    stiffness: Array
    voice: Array  # from 1, the lead; 0 for none
    confidence: Array  # from 0 to 1, that the note belongs to its voice
    sung: Array  # from 0 to 1, the chance that a singer sings it
    kind: Array  # of its voice: one of KINDS
    name: Array  # of its voice, such as "alto", or ""
    key: Array  # as a score has it, where A4 is 69; or 0
    kind_confidence: Array  # from 0 to 1, that its voice is of that kind
    is_soloist: Mask  # whether its voice sings the lead
    noise_share: Array  # of a drum's stroke: its share of the power of a model's noise while it lasts
    moved_from: Indices  # the voice that it was found in, if the user has put it in another; or 0

    @property
    def start(self) -> Seconds:
        return self.curves.time[self.curves.first]

    @property
    def end(self) -> Seconds:
        return self.curves.time[self.curves.last]

    @property
    def pitch(self) -> Array:
        log_sum = self.curves.sum(np.log(self.curves.frequency + 1e-9))
        return np.exp(log_sum / self.curves.lengths)

    @property
    def power(self) -> Array:
        """Mean square, shaped (notes, channels)."""
        mean_squares = self.curves.amplitude.astype(float) ** 2 / 2
        return self.curves.sum(mean_squares) / self.curves.lengths[:, None]

    @property
    def pan(self) -> Array:
        return pan_of(self.power)

    @property
    def is_pitched(self) -> Mask:
        """A drum's stroke is a note too, whose pitch means nothing."""
        return self.kind != DRUMS

    @property
    def called(self) -> dict[str, list[int]]:
        """The numbers of the voices that answer to each name, as `names.plain` spells it. A name goes before a kind."""
        numbers, firsts = np.unique(self.voice[self.voice > 0], return_index=True)
        voiced = np.flatnonzero(self.voice > 0)[firsts]
        called = {"lead": [1], REMAINDER: [0]}
        for labels in (self.kind[voiced], self.name[voiced]):
            called |= answering(dict(zip(numbers.tolist(), labels.tolist())))
        return called

    def written_keys(self, reference_hz: float = STANDARD_HZ) -> Array:
        """The score's keys, in the key and the octave in which each voice plays them; or 0."""
        keys = self.key.copy()
        off = hz_key(self.pitch, reference_hz) - self.key
        for number in np.unique(self.voice[self.key > 0]):
            own = (self.voice == number) & (self.key > 0)
            usual = np.median(off[own])
            octaves = 12 * np.rint(usual / 12)
            keys[own] += np.rint(usual) if abs(usual - octaves) >= _LEAST_TRANSPOSITION else octaves
        return keys

    def nearest(self, time: Seconds) -> Indices:
        """Of one voice's notes in order of time, the one that each moment goes with. A note's sound outlasts it."""
        borders = (1 - _RINGING) * self.end[:-1] + _RINGING * self.start[1:]
        return np.searchsorted(np.maximum.accumulate(borders), time)

    def reach(self, start: float, stop: float) -> Mask:
        """Whether each has a point from `start` to before `stop`."""
        return self.curves.sum(self._inside(start, stop).astype(int)) > 0

    def _inside(self, start: float, stop: float) -> Mask:
        return (self.curves.time >= start - 1e-9) & (self.curves.time < stop - 1e-9)

    def between(self, start: float, stop: float) -> "Notes":
        """Cut to their points from `start` to before `stop`."""
        return self.take(self.reach(start, stop))._replace(curves=self.curves.keep(self._inside(start, stop)))

    def in_order(self) -> "Notes":
        return self.take(np.argsort(self.start, kind="stable"))

    def having(self, **values: Any) -> "Notes":
        """With one value for all the notes in each of these columns."""
        columns: dict[str, Any] = {name: np.full(self.curves.size, value) for name, value in values.items()}
        return self._replace(**columns)

    def take(self, which: Array) -> "Notes":
        return Notes(self.curves.take(which), *(column[which] for column in self[1:]))


def notes_along(curves: Partials, **columns: Any) -> Notes:
    """With these columns, each given whole or as one value. By default they are sure notes that have no voice."""
    usual = {
        "stiffness": 0.0,
        "voice": np.int64(0),
        "confidence": 1.0,
        "sung": 0.0,
        "kind": "other",
        "name": "",
        "key": 0.0,
        "kind_confidence": 0.0,
        "is_soloist": False,
        "noise_share": 0.0,
        "moved_from": np.int64(0),
    }
    return Notes(curves, **{key: np.full(curves.size, value) for key, value in (usual | columns).items()})


def no_notes(channels: int) -> Notes:
    return notes_along(no_partials(channels))


def joined_notes(parts: list[Notes]) -> Notes:
    return Notes(
        concatenate([part.curves for part in parts]),
        *(np.concatenate([part[k] for part in parts]) for k in range(1, len(Notes._fields))),
    )


def overtones(stiffness: Array | float, numbers: Array) -> Array:
    """Those of a stiff string, as multiples of the lowest (Fletcher 1964)."""
    stretch = 1 + stiffness * numbers**2
    return numbers * np.sqrt(stretch / (1 + stiffness))


def harmonic_numbers(partials: Partials, notes: Notes, note_of: Indices) -> Array:
    """The overtone of its note that each partial lies nearest, or 0 if it has no note."""
    ratio = partials.mean_frequency / np.append(notes.pitch, np.inf)[note_of]
    stiffness = np.append(notes.stiffness, 0)[note_of]
    stretched = ratio**2 * (1 + stiffness)
    return (
        np.rint(np.sqrt(2 * stretched / (1 + np.sqrt(1 + 4 * stiffness * stretched))))
        .clip(0, 1e6)
        .astype(np.int64)
    )
