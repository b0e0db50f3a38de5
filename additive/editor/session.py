"""The editor's state: one open recording, and what the page asks of it. The work is all the jobs' own."""

import io
import math
import shlex
import threading
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ..analysis.settings import settings_for
from ..batch import runners
from ..batch.tasks import Task
from ..files.audio.reading import FileSource
from ..files.models import formats
from ..jobs import denoise, mix, resynth
from ..jobs.choice import Choice
from ..jobs.report import Report, explain
from ..jobs.voices import describe_voices, grouped
from ..model.checks import MAX_HZ, MAX_SECONDS, Array, InputError, check_number
from ..model.noise import Noise
from ..model.notes import Notes
from ..model.source import Filtered, Source
from ..plots import shapes

_CHUNK_SECONDS, _MARGIN_SECONDS, _OVERLAP_SECONDS = 3.0, 0.25, 0.02
_MOST_EDITS, _MOST_LINES = 200, 3000


def _range(value: Any, name: str, highest: float) -> tuple[float, float] | None:
    if value is None:
        return None
    low, high = value
    return round(check_number(name, low, 0, highest), 3), round(check_number(name, high, 0, highest), 3)


def edits_in(request: Any) -> tuple[tuple[mix.Edit, ...], bool]:
    """The page's edits, and whether hiss is to go."""
    try:
        edits = tuple(
            mix.Edit(
                Choice(
                    voices=((int(check_number("the voice", edit["voice"], 1, 1000)), None),)
                    if edit.get("voice")
                    else (),
                    time=_range(edit.get("time"), "a time", MAX_SECONDS),
                    band=_range(edit.get("band"), "a frequency", MAX_HZ),
                ),
                -math.inf
                if edit.get("mute")
                else check_number("the gain", edit.get("db", 0), -120, 60, "dB"),
                check_number("the shift", edit.get("semitones", 0), -48, 48, "semitones"),
                bool(edit.get("solo")),
            )
            for edit in request["edits"]
        )
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError):
        raise InputError("the edits are malformed") from None
    check_number("the number of edits", len(edits), 0, _MOST_EDITS)
    return tuple(edit for edit in edits if edit != mix.Edit(edit.choice)), bool(request.get("denoise"))


def _words(edit: mix.Edit) -> str:
    choice = edit.choice
    words = [f"voice={number}" for number, _ in choice.voices]
    words += [
        f"{name}={ends[0]!r}:{ends[1]!r}"
        for name, ends in (("time", choice.time), ("band", choice.band))
        if ends
    ]
    words += [
        f"{name}={value!r}".removesuffix(".0")
        for name, value in (("db", edit.gain_db), ("semitones", edit.semitones))
        if value
    ]
    return " ".join(words + ["solo"] * edit.solo)


class _Cleaned(Filtered):
    """The recording without its hiss, worked out a few seconds at a time as they are asked for."""

    def __init__(self, source: Source, noise: Callable[[], Noise]) -> None:
        super().__init__(source)
        self._size = size = round(_CHUNK_SECONDS * source.rate)
        self._piece = lru_cache(32)(
            lambda index: denoise.cleaned(
                source, index * size, (index + 1) * size, noise(), denoise.Options()
            )
        )

    def _fetch(self, start: int, stop: int) -> Array:
        pieces = [self._piece(index) for index in range(start // self._size, (stop - 1) // self._size + 1)]
        return np.concatenate(pieces)[start % self._size :][: stop - start]


class Session:
    def __init__(self, source: FileSource) -> None:
        self.source, self.stopping = source, threading.Event()
        self.status: dict[str, Any] = {"ready": False, "label": "Starting", "done": 0.0, "error": None}
        self._changes = lru_cache(32)(self._make_changes)
        self._noise = lru_cache(1)(lambda: denoise.profile_of(source, None, Report()).noise)
        self._cleaned = _Cleaned(source, self._noise)

    def _progress(self, label: str, done: float) -> None:
        if self.stopping.is_set():
            raise InputError("the editor is closing")
        self.status |= {"label": label, "done": done}

    def prepare(self) -> None:
        """The slow part of opening. The page follows it through `status`."""
        report = Report(progress=self._progress)
        try:
            self._tracks = grouped(
                resynth.analyze(self.source, report, settings=settings_for()), report, self.source
            )
            assert self._tracks.notes is not None
            self._notes: Notes = self._tracks.notes
            self._drawing = shapes.Drawing(self._tracks)
            self._progress("Getting ready to edit", 0.5)
            # Loads the kernels and finds the noise, so that the first edit is as quick as any.
            self.chunk(0, (mix.Edit(Choice(band=(100, 200)), semitones=1),), remove_hiss=True)
            self.status |= {"ready": True, "label": None}
        except Exception as error:
            self.status |= {"error": explain(error), "label": None}

    def describe(self) -> dict[str, Any]:
        source, voices = self.source, describe_voices(self._notes) if self.status["ready"] else []
        return {
            "name": source.path.name.encode(errors="replace").decode(),
            "duration": source.frames / source.rate,
            "rate": source.rate,
            "channels": min(source.channels, 2),
            "band": [shapes.LOWEST_HZ, shapes.highest_hz(source.rate)],
            "chunk": round(_CHUNK_SECONDS * source.rate) / source.rate,
            "grey": shapes.colour_of(0),
            "voices": [
                {
                    **vars(voice),
                    "notes": voice.notes.round(3).tolist(),
                    "pitch": None,
                    "colour": shapes.colour_of(voice.number),
                }
                for voice in voices
            ],
        }

    def picture(self, start: float, stop: float, low: float, high: float, columns: int, rows: int) -> bytes:
        """A byte a pixel, treble first, from -110 to -10 dBFS; then float32 lines of (voice, opacity, count, points)."""
        level = shapes.spectrogram(self.source, start, stop, columns, np.geomspace(low, high, rows + 1))
        image = ((level[::-1] + 110) * 2.55).clip(0, 255).astype(np.uint8).tobytes()
        lines = (
            self._drawing.lines(start, stop, columns, _MOST_LINES, (low, high))
            if self.status["ready"]
            else []
        )
        numbers = [
            np.r_[
                line.voice,
                shapes.opacity(line.level_db),
                len(line.points),
                (line.points - [start, 0]).ravel(),
            ]
            for line in lines
        ]
        return image + np.concatenate([[], *numbers]).astype("<f4").tobytes()

    def _make_changes(
        self, span: tuple[int, int], edits: tuple[mix.Edit, ...], remove_hiss: bool
    ) -> list[Source]:
        source = self._cleaned if remove_hiss else self.source
        return mix.changes_to(source, Report(), edits, self._notes, span, io.BytesIO) if edits else []

    def chunk(self, index: int, edits: tuple[mix.Edit, ...], remove_hiss: bool) -> bytes:
        """A few seconds, and a little of the next few: float32 (original and result, channels, frames)."""
        rate, frames = self.source.rate, self.source.frames
        start = min(index * round(_CHUNK_SECONDS * rate), frames)
        stop, margin = (
            start + round(_CHUNK_SECONDS * rate) + round(_OVERLAP_SECONDS * rate),
            round(_MARGIN_SECONDS * rate),
        )
        span, original = (max(start - margin, 0), min(stop + margin, frames)), self.source.read(start, stop)
        changes = [
            change.read(start - span[0], stop - span[0]) for change in self._changes(span, edits, remove_hiss)
        ]
        result = sum(changes, self._cleaned.read(start, stop) if remove_hiss else original)
        return np.array([original.T[:2], result.T[:2]], "<f4").tobytes()

    def command(self, edits: tuple[mix.Edit, ...], remove_hiss: bool) -> str:
        path = self.source.path
        options = [word for edit in edits for word in ("--edit", _words(edit))] + ["--denoise"] * remove_hiss
        plain = [
            word if not word.startswith("-") else f"./{word}"
            for word in (str(path), f"{path.stem}-edited.wav")
        ]
        return (
            shlex.join(["additive", "mix", plain[0], "-o", plain[1], *options])
            .encode(errors="replace")
            .decode()
        )

    def _working(self, work: Callable[[Report], object]) -> list[str]:
        report = Report(progress=self._progress)
        try:
            work(report)
        finally:
            self.status |= {"label": None}
        return report.notes

    def export_audio(self, target: Path, edits: tuple[mix.Edit, ...], remove_hiss: bool) -> list[str]:
        task, source = Task(self.source.path, {"out": target}), self.source
        return self._working(
            lambda report: task.write(
                runners.layout_like(source, task),
                mix.mix(source, report, edits=edits, remove_hiss=remove_hiss, notes=self._notes),
                report,
            )
        )

    def export_model(self, target: Path, edits: tuple[mix.Edit, ...], remove_hiss: bool) -> list[str]:
        def work(report: Report) -> None:
            report.progress("Editing the model", 0.5)
            noise: Noise | None = self._noise() if remove_hiss else None
            formats.save(
                target,
                mix.mixed_model(
                    resynth.with_noise(self._tracks, self.source, report), edits, noise, self.source.rate
                ),
            )

        return self._working(work)
