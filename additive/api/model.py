"""The public face of a model."""

import dataclasses
from collections.abc import Iterable, Iterator
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..files.models import formats
from ..jobs import modifiers
from ..jobs.division import grouped
from ..jobs.notes import notes_of
from ..jobs.report import Report
from ..model.amounts import Warp
from ..model.arrays import Array
from ..model.building import phases_contradict, tracks_from_rows
from ..model.checks import InputError, check_number, check_rate
from ..model.ensemble import Score, Voice
from ..model.performance import notes_from_rows
from ..model.selections import Selection, check_selection
from ..model.tracks import Tracks, validated
from ..modify import montage, tables
from ..modify.columns import with_columns
from ..modify.denoising import denoised_tracks
from ..modify.reduction import reduced
from ..modify.tuning import Tuning
from ..plots import figures, notebook
from ..separation.voices.listing import VoiceInfo, describe_voices
from ..synthesis import playing
from ..synthesis.cutting import readings
from .profile import NoiseProfile, warn


def _read_only(array: Array) -> Array:
    view = array.view()
    view.flags.writeable = False
    return view


def _selection(where: Selection | ArrayLike | None) -> Selection | None:
    return None if where is None else check_selection(where)


def _tracks_of(*models: object) -> list[Tracks]:
    if strangers := [model for model in models if not isinstance(model, Model)]:
        raise InputError(f"expected a Model, not {strangers[0]!r:.40}")
    return [model._tracks for model in models if isinstance(model, Model)]


class Model:
    """A sound as partials. It never changes: every modifier returns a new one.

    Get one from `analyze`, `load` or `Model.from_partials`. The columns hold one row for each
    breakpoint; partial `i` owns the rows ``offsets[i]:offsets[i + 1]``, in order of time.

    It is also a sequence of partials: iterating, and indexing by number, slice or mask, give models.
    """

    _tracks: Tracks

    def __init__(self) -> None:
        raise TypeError("get a Model from additive.analyze, additive.load or Model.from_partials")

    @classmethod
    def _of(cls, tracks: Tracks) -> "Model":
        model = cls.__new__(cls)
        model._tracks = tracks
        return model

    @classmethod
    def from_partials(
        cls, partials: Iterable[ArrayLike], *, sample_rate: int | None = None, duration: float | None = None
    ) -> "Model":
        """A mono model from one table a partial, with rows of (seconds, Hz, amplitude[, radians]).

        Examples
        --------
        >>> Model.from_partials([[(0, 440, 0), (0.1, 440, 0.5), (1, 440, 0)]]).synthesize().shape
        (44100,)
        """
        try:
            tables = [np.asarray(table, float) for table in partials]
            rows = np.concatenate(tables) if tables else np.zeros((0, 3))
        except (TypeError, ValueError):
            rows = np.zeros(0)
        if rows.ndim != 2 or rows.shape[1] not in (3, 4):
            raise InputError(
                "every partial must be rows of (seconds, Hz, amplitude), or every one with radians too"
            )
        index = np.repeat(np.arange(len(tables)), [len(table) for table in tables])
        phase = rows[:, 3:] if rows.shape[1] == 4 else None
        rate = None if sample_rate is None else check_rate(sample_rate)
        time, hz, amplitude = rows[:, 0], rows[:, 1], rows[:, 2:3]
        tracks = tracks_from_rows(index, time, hz, amplitude, phase, sample_rate=rate, duration=duration)
        if phases_contradict(tracks):
            warn(["The phases contradict the frequencies, so the model is played with free phases."])
            tracks = dataclasses.replace(tracks, has_phase=False)
        return cls._of(tracks)

    @property
    def sample_rate(self) -> int | None:
        """Of the recording; None if the model came without one."""
        return self._tracks.sample_rate

    @property
    def duration(self) -> float:
        """Seconds."""
        return self._tracks.duration

    @property
    def channels(self) -> int:
        return self._tracks.channels

    @property
    def n_partials(self) -> int:
        return self._tracks.partials.size

    @property
    def n_breakpoints(self) -> int:
        """A point that holds two channels' values counts twice."""
        return self._tracks.partials.amplitude.size

    @property
    def offsets(self) -> Array:
        return _read_only(self._tracks.partials.offsets)

    @property
    def time(self) -> Array:
        """Seconds."""
        return _read_only(self._tracks.partials.time)

    @property
    def frequency(self) -> Array:
        """Hz."""
        return _read_only(self._tracks.partials.frequency)

    @property
    def amplitude(self) -> Array:
        """Peak amplitude, shaped (points, channels)."""
        return _read_only(self._tracks.partials.amplitude)

    @property
    def phase(self) -> Array | None:
        """Radians of a cosine, shaped (points, channels); None if the model came without."""
        return _read_only(self._tracks.partials.phase) if self._tracks.has_phase else None

    @property
    def labels(self) -> Array | None:
        """The label of each partial, if the model came from an SDIF file that has them."""
        return None if self._tracks.labels is None else _read_only(self._tracks.labels)

    def synthesize(
        self, *, sample_rate: int | None = None, phase: str = "measured", noise: bool = False
    ) -> Array:
        """Play the partials, as float32 samples shaped like the recording.

        Parameters
        ----------
        sample_rate
            By default the model's own, or 44100 if it has none. Partials above Nyquist fade out.
        phase
            "measured" lands on every breakpoint's phase, so the result can be subtracted from the
            recording. "free" follows the frequencies alone, as a model without phases always does.
        noise
            Add noise shaped like what the partials leave out. The model must come from ``analyze(noise=True)``,
            or from Loris with bandwidths.
        """
        return playing.gathered(
            self._tracks, sample_rate, playing.stream(self._tracks, sample_rate, phase, noise)
        )

    def _changed(self, tracks: Tracks) -> "Model":
        return self if tracks is self._tracks else self._of(tracks)

    def __len__(self) -> int:
        return self.n_partials

    def __bool__(self) -> bool:
        return True

    def __getitem__(self, which: int | slice | ArrayLike) -> "Model":
        return self._of(tables.picked(self._tracks, which))

    def __iter__(self) -> Iterator["Model"]:
        return (self[number] for number in range(len(self)))

    def table(self) -> dict[str, Array]:
        """A row for each partial, as columns that make masks and that ``pandas.DataFrame`` takes.

        Returns
        -------
        columns
            "start" and "end" in seconds, "frequency" in Hz, and "level_db", its RMS against full scale.
            In a `grouped` model, also its "note" (or -1), "voice" (or 0) and "harmonic" number (or 0).

        Examples
        --------
        >>> model = Model.from_partials([[(0, 220, 0.1), (1, 220, 0.1)], [(0, 660, 0.1), (2, 660, 0.1)]])
        >>> model[model.table()["frequency"] > 500].table()["end"].tolist()
        [2.0]
        """
        return tables.table_of(self._tracks)

    def at(self, seconds: float) -> dict[str, Array]:
        """The partials that sound at one moment, by frequency: columns "partial", "frequency" and "amplitude"."""
        moment = np.array([check_number("the time", seconds, 0, self.duration, "s")])
        partial, _, hz, amplitude = readings(self._tracks.partials, moment)
        return {"partial": partial, "frequency": hz, "amplitude": amplitude}

    def harmonics(self, note: int) -> dict[str, Array]:
        """One note of the `grouped` model as matrices, where column `k - 1` is harmonic `k`.

        Returns
        -------
        columns
            "time" shaped (times,), "frequency" (times, harmonics), and "amplitude" (times, harmonics, channels).
        """
        return tables.harmonic_matrix(self.grouped()._tracks, note)

    def grouped(self) -> "Model":
        """Divided among its notes and voices, with one partial for each harmonic of each note.

        What two voices have in common is shared out, and the sum plays as before. Saving keeps it, and selections reuse it.
        """
        return self._changed(grouped(self._tracks, Report()))

    def voices(self) -> list[VoiceInfo]:
        """The voices, the lead first, as `additive.voices` lists them."""
        return describe_voices(notes_of(self._tracks, Report()))

    def gain(self, gain_db: ArrayLike, *, where: Selection | ArrayLike | None = None) -> "Model":
        """Turn everything, a selection or the partials under a mask up or down. Minus infinity mutes.

        `gain_db` is a number, a value for each partial, or rows of (seconds, dB).
        """
        return self._changed(modifiers.gain(self._tracks, gain_db, _selection(where)))

    def replace(
        self,
        *,
        time: ArrayLike | None = None,
        frequency: ArrayLike | None = None,
        amplitude: ArrayLike | None = None,
    ) -> "Model":
        """With other columns, and with phases that agree with them. The notes, the labels and the noise stay.

        Examples
        --------
        >>> model = Model.from_partials([[(0, 220, 0.1), (1, 220, 0.1)]])
        >>> model.replace(frequency=model.frequency + 30).frequency.tolist()
        [250.0, 250.0]
        """
        return self._of(with_columns(self._tracks, time, frequency, amplitude))

    def reverse(self) -> "Model":
        """The same sound, played backward."""
        return self._of(montage.reversed_tracks(self._tracks))

    def play(self, notes: Score | ArrayLike, *, keep_formants: bool = True) -> "Model":
        """Play notes with this sound as the instrument. Of a phrase, each takes the note that is nearest in pitch.

        Parameters
        ----------
        notes
            Rows of (start, end, MIDI key), perhaps with a velocity, where 100 is as loud as the sound. Or a `Score`:
            one from a MIDI file has its velocities, bends and pedal.
        keep_formants
            False moves the spectral envelope with the pitch, as a sampler does.
        """
        played = notes._as_played() if isinstance(notes, Score) else notes_from_rows(notes)
        return self._of(modifiers.play([self._tracks], played, keep_formants, Report()))

    def pitch_shift(
        self,
        semitones: ArrayLike,
        *,
        keep_formants: bool = False,
        formants: float = 0.0,
        where: Selection | ArrayLike | None = None,
    ) -> "Model":
        """Shift everything, or a selection, by a number of semitones, a value for each partial, or rows of (seconds, semitones).

        `keep_formants` holds the spectral envelope, and `formants` moves it by so many semitones.
        """
        return self._changed(
            modifiers.shift(self._tracks, semitones, keep_formants, formants, _selection(where))
        )

    def reduce(
        self,
        max_partials: int | None = None,
        *,
        min_duration: float | None = None,
        min_level_db: float | None = None,
    ) -> "Model":
        """Keep at most so many partials at a time, the strongest; or drop the short and the faint. What is cut fades."""
        return self._of(reduced(self._tracks, max_partials, min_duration, min_level_db))

    def crop(self, start: float = 0.0, end: float | None = None) -> "Model":
        """The sound between two times. It then begins at 0."""
        return self._of(montage.cropped(self._tracks, start, end))

    def delay(self, seconds: float) -> "Model":
        """The same sound after so much silence."""
        return self._of(montage.delayed(self._tracks, seconds))

    def join(self, *others: "Model") -> "Model":
        """This model, and then the others."""
        return self._of(validated(montage.joined(_tracks_of(self, *others))))

    def mix(self, *others: "Model") -> "Model":
        """This model and the others at once. A mono one sounds in every channel."""
        return self._of(validated(montage.mixed(_tracks_of(self, *others))))

    def morph(self, other: "Model", amount: ArrayLike = 0.5) -> "Model":
        """A sound between this one, at 0, and the other, at 1; or along rows of (this one's seconds, amount)."""
        first, second = _tracks_of(self, other)
        return self._changed(modifiers.morph(first, second, amount, Report()))

    def time_stretch(self, factor: ArrayLike = 1, *, times: ArrayLike | None = None) -> "Model":
        """Stretch by a factor, 2 being twice as long, or along rows of (seconds, factor).

        `times` holds rows of (seconds before, seconds after) instead. Two rows of one moment hold it.
        """
        return self._changed(modifiers.warp(self._tracks, Warp(self.duration, factor=factor, times=times)))

    def tune(
        self,
        *,
        scale: str = "chromatic",
        reference_hz: float = 440,
        amount: float = 1,
        vibrato: float = 1,
        where: Selection | None = None,
    ) -> "Model":
        """Move the lead's notes, or a selection's, to a scale or to their score, as `additive.tune` does."""
        tuning = Tuning(scale, reference_hz, amount, vibrato)
        return self._changed(modifiers.tune(self._tracks, tuning, _selection(where) or Voice()))

    def denoise(self, noise: NoiseProfile) -> "Model":
        """Smooth each partial and weigh it by how far it stands out from the noise. `additive.denoise` does
        more: it keeps what lies between the partials."""
        if not isinstance(noise, NoiseProfile):
            raise InputError("the noise must be a NoiseProfile, as additive.estimate_noise gives")
        return self._of(denoised_tracks(self._tracks, noise._profile.noise))

    def save(self, path: str | PathLike[str], *, format: str | None = None) -> list[str]:
        """Write the model, atomically, replacing any file of that name.

        Parameters
        ----------
        format
            npz, sdif (1TRC), rbep, spear, spear-frames, csv or midi. By default it goes by the extension:
            .npz, .sdif, .txt, .csv or .mid. Only npz keeps everything, and midi only a grouped model's notes.

        Returns
        -------
        notes
            What the format could not keep, in words. Empty if nothing was lost.
        """
        return formats.save(Path(path), self._tracks, format)

    def plot(
        self,
        *,
        ax: Any = None,
        time: tuple[float, float] | None = None,
        band: tuple[float, float] | None = None,
    ) -> Any:
        """Draw the partials on matplotlib axes, coloured by voice if grouped. `time` and `band` are ranges in seconds and Hz. Returns the axes."""
        return figures.draw_partials(self._tracks, ax, time, band)

    def _repr_html_(self) -> str:
        return notebook.as_html(self._tracks, repr(self))

    def __repr__(self) -> str:
        return f"<Model: {self.duration:.2f} s, {self.channels} ch, {self.n_partials:,} partials, {self.n_breakpoints:,} breakpoints>"
