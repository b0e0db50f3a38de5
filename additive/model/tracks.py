"""Everything that a model holds."""

from dataclasses import dataclass, field, replace

import numpy as np

from .arrays import Array, Indices, Seconds
from .checks import (
    MAX_CHANNELS,
    MAX_HZ,
    MAX_POINTS,
    MAX_SAMPLE,
    MAX_SECONDS,
    InputError,
    check_number,
    check_rate,
)
from .instruments import KINDS
from .noise import Noise, validated_noise
from .notes import Notes
from .partials import Partials
from .pitch_curve import Pitch
from .residual import Coherence, Strokes, check_coherence, check_strokes

DEFAULT_RATE = 44100


@dataclass(frozen=True, eq=False)
class Tracks:
    partials: Partials
    duration: float
    sample_rate: int | None = None
    has_phase: bool = True
    flat: bool = False  # one channel, which came as (frames,)
    attacks: Seconds = field(default_factory=lambda: np.zeros(0))  # seconds
    notes: Notes | None = None  # once the partials have been grouped
    note_of: Indices = field(default_factory=lambda: np.zeros(0, np.int64))  # of each partial then, or -1
    labels: Array | None = None  # of each partial, as Loris gives them
    bandwidths: Partials | None = (
        None  # a curve for each partial, whose amplitude is its noisy share of the power
    )
    noise: Noise | None = None  # the envelope of what the partials leave out
    coherence: Coherence | None = None  # of that noise; without it the channels are independent
    strokes: Strokes | None = None
    harmonic: Array | None = None  # of each partial of a grouped model: its number in its note, or 0
    curves: tuple[
        Pitch, ...
    ] = ()  # while an edit is made along pitch curves: the one that each voice follows

    @property
    def channels(self) -> int:
        return self.partials.amplitude.shape[1]

    @property
    def has_noise(self) -> bool:
        return self.noise is not None or self.bandwidths is not None

    @property
    def voice_of(self) -> Indices:
        """Of each partial, or 0."""
        return (
            np.zeros(self.partials.size, np.int64)
            if self.notes is None
            else np.append(self.notes.voice, 0)[self.note_of]
        )

    def ungrouped(self) -> "Tracks":
        return replace(self, notes=None, note_of=np.zeros(0, np.int64), harmonic=None, curves=())

    def subset(self, partials: Partials, which: Array) -> "Tracks":
        """With other partials, which descend from these of the present ones."""
        labels = None if self.labels is None else self.labels[which]
        return replace(
            self,
            partials=partials,
            labels=labels,
            bandwidths=None if self.bandwidths is None else self.bandwidths.take(which),
            harmonic=None if self.harmonic is None else self.harmonic[which],
            note_of=self.note_of if self.notes is None else self.note_of[which],
        )

    def with_partials(self, partials: Partials) -> "Tracks":
        return replace(self, partials=partials)


def _check_column(name: str, values: Array, low: float, high: float) -> None:
    if values.size and not low <= values.min() <= values.max() <= high:
        bad = values[~((values >= low) & (values <= high))][0]
        raise InputError(f"the model holds {name} of {bad:g}, outside {low:g} to {high:g}")


def _check_partials(partials: Partials) -> None:
    offsets, time, frequency, amplitude, phase = partials
    if offsets.ndim != 1 or time.ndim != 1 or amplitude.ndim != 2:
        raise InputError("the model's columns have the wrong number of dimensions")
    if frequency.shape != time.shape or len(amplitude) != len(time) or phase.shape != amplitude.shape:
        raise InputError("the model's columns differ in length")
    check_number("the model's number of breakpoints", amplitude.size, 0, MAX_POINTS)
    if not len(offsets) or offsets[0] != 0 or offsets[-1] != len(time) or (offsets[1:] <= offsets[:-1]).any():
        raise InputError("the model's offsets do not divide its points into partials")
    _check_column("a time", time, -MAX_SECONDS, MAX_SECONDS)
    _check_column("a frequency", frequency, 0, MAX_HZ)
    _check_column("an amplitude", amplitude, 0, 1e3 * MAX_SAMPLE)
    _check_column("a phase", phase, -1e3, 1e3)
    backward = np.diff(time) < 0
    backward[partials.last[:-1]] = False
    if backward.any():
        raise InputError(
            f"time runs backward in one of the model's partials, at {time[backward.argmax()]:g} s"
        )


def _check_notes(notes: Notes, tracks: Tracks) -> None:
    _check_partials(notes.curves)
    shapes = [column.shape for column in notes[1:]] + [tracks.note_of.shape, notes.curves.amplitude.shape[1:]]
    numbered = tracks.harmonic is not None and tracks.harmonic.shape == tracks.note_of.shape
    if (
        shapes != [(notes.curves.size,)] * len(notes[1:]) + [(tracks.partials.size,), (tracks.channels,)]
        or not numbered
    ):
        raise InputError("the model's notes do not match its partials")
    _check_column("a note number", tracks.note_of, -1, notes.curves.size - 1)
    _check_column("a voice number", notes.voice, 0, 1000)
    _check_column("a stiffness", notes.stiffness, 0, 1)
    _check_column("a confidence", notes.confidence, 0, 1)
    _check_column("a chance of being sung", notes.sung, 0, 1)
    _check_column("a kind's confidence", notes.kind_confidence, 0, 1)
    _check_column("a share of the noise", notes.noise_share, 0, 1)
    _check_column("a key", notes.key, 0, 1000)
    if not np.isin(notes.kind, KINDS).all():
        raise InputError(f"the model holds a kind of voice that is none of {', '.join(KINDS)}")


def validated(tracks: Tracks) -> Tracks:
    """Refuse anything that a kernel could not safely take. Every model from outside passes here."""
    _check_partials(tracks.partials)
    check_number("the model's number of channels", tracks.channels, 1, 1 if tracks.flat else MAX_CHANNELS)
    check_number("the model's duration", tracks.duration, 0, MAX_SECONDS, "s")
    if tracks.sample_rate is not None:
        check_rate(tracks.sample_rate)
    _check_column("an attack time", tracks.attacks, 0, MAX_SECONDS)
    if (np.diff(tracks.attacks) < 0).any():
        raise InputError("the model's attack times are not in order")
    if tracks.labels is not None and tracks.labels.shape != (tracks.partials.size,):
        raise InputError("the model's labels do not match its partials")
    if tracks.bandwidths is not None:
        _check_partials(tracks.bandwidths)
        _check_column("a bandwidth", tracks.bandwidths.amplitude, 0, 1)
        if tracks.bandwidths.size != tracks.partials.size or tracks.bandwidths.amplitude.shape[1] != 1:
            raise InputError("the model's bandwidths do not match its partials")
    if tracks.notes is not None:
        _check_notes(tracks.notes, tracks)
    if tracks.noise is not None and len(validated_noise(tracks.noise).level) != tracks.channels:
        raise InputError("the model's noise does not match its channels")
    if tracks.coherence is not None:
        check_coherence(
            tracks.coherence, len(tracks.noise.frequency) if tracks.noise else -1, tracks.channels
        )
    if tracks.strokes is not None:
        check_strokes(tracks.strokes, tracks.channels)
    return tracks
