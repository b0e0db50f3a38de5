"""The public face of a model."""

from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..files.models import formats
from ..jobs import modifiers
from ..jobs.report import Report
from ..jobs.voices import VoiceInfo, describe_voices, grouped
from ..model.building import tracks_from_rows
from ..model.checks import Array, InputError, check_rate
from ..model.selections import Selection
from ..model.tracks import Tracks
from ..model.warp import Warp
from ..modify.denoising import denoised_tracks
from ..plots import figures, notebook
from ..synthesis import playing
from .profile import NoiseProfile


def _read_only(array: Array) -> Array:
    view = array.view()
    view.flags.writeable = False
    return view


class Model:
    """A sound as partials. It never changes: every modifier returns a new one.

    Get one from `analyze`, `load` or `Model.from_partials`. The columns hold one row for each
    breakpoint; partial `i` owns the rows ``offsets[i]:offsets[i + 1]``, in order of time.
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
        return cls._of(
            tracks_from_rows(
                index, rows[:, 0], rows[:, 1], rows[:, 2:3], phase, sample_rate=rate, duration=duration
            )
        )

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
            Add noise shaped like what the partials leave out. The model must come from ``analyze(noise=True)``.
        """
        return playing.gathered(
            self._tracks, sample_rate, playing.stream(self._tracks, sample_rate, phase, noise)
        )

    def _changed(self, tracks: Tracks) -> "Model":
        return self if tracks is self._tracks else self._of(tracks)

    def grouped(self) -> "Model":
        """With its partials gathered into notes and voices, which saving keeps and selections reuse."""
        return self._changed(grouped(self._tracks, Report()))

    def voices(self) -> list[VoiceInfo]:
        """The voices, the lead first."""
        notes = grouped(self._tracks, Report()).notes
        assert notes is not None
        return describe_voices(notes)

    def gain(self, gain_db: float, *, where: Selection | None = None) -> "Model":
        """Turn everything, or a selection, up or down. Minus infinity mutes."""
        return self._changed(modifiers.gain(self._tracks, gain_db, where))

    def pitch_shift(
        self, semitones: ArrayLike, *, keep_formants: bool = False, where: Selection | None = None
    ) -> "Model":
        """Shift everything, or a selection, by a number of semitones or along rows of (seconds, semitones)."""
        return self._changed(
            modifiers.warp(self._tracks, Warp(self.duration, semitones, keep_formants=keep_formants), where)
        )

    def time_stretch(self, factor: ArrayLike) -> "Model":
        """Stretch by a factor, 2 being twice as long, or along rows of (seconds, factor)."""
        return self._changed(modifiers.warp(self._tracks, Warp(self.duration, factor=factor)))

    def denoise(self, noise: NoiseProfile) -> "Model":
        """Keep the partials that stand out from the noise over their whole life, with the noise taken out of
        their amplitudes. `additive.denoise` does more: it analyses with the noise in mind."""
        if not isinstance(noise, NoiseProfile):
            raise InputError("the noise must be a NoiseProfile, as additive.estimate_noise gives")
        return self._of(denoised_tracks(self._tracks, noise._noise))

    def save(self, path: str | PathLike[str], *, format: str | None = None) -> list[str]:
        """Write the model, atomically, replacing any file of that name.

        Parameters
        ----------
        format
            npz, sdif (1TRC), rbep, spear, spear-frames or csv. By default it goes by the extension:
            .npz, .sdif, .txt or .csv. Only npz keeps everything.

        Returns
        -------
        notes
            What the format could not keep, in words. Empty if nothing was lost.
        """
        return formats.save(Path(path), self._tracks, format)

    def plot(self, *, ax: Any = None) -> Any:
        """Draw the partials on matplotlib axes, coloured by voice if grouped. Returns the axes."""
        return figures.draw_partials(self._tracks, ax)

    def _repr_html_(self) -> str:
        return notebook.as_html(self._tracks, repr(self))

    def __repr__(self) -> str:
        return f"<Model: {self.duration:.2f} s, {self.channels} ch, {self.n_partials:,} partials, {self.n_breakpoints:,} breakpoints>"
