"""The editor's state: one open sound, and what the page asks of it. The work is all the jobs' own."""

import io
import shlex
import threading
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ..analysis.settings import settings_for
from ..batch import plans
from ..batch.sounds import Opened
from ..batch.tasks import Task
from ..files.models import formats
from ..jobs import denoise, mix, resynth
from ..jobs.choice import Choice
from ..jobs.division import grouped
from ..jobs.notes import notes_of_sound
from ..jobs.report import Report, explain
from ..model.arrays import Samples
from ..model.checks import InputError
from ..model.noise import Noise
from ..model.notes import Notes, no_notes
from ..model.score import Ensemble
from ..model.source import Filtered, Source
from ..model.tracks import Tracks
from ..plots import shapes
from ..separation.listing import describe_voices

_CHUNK_SECONDS, _MARGIN_SECONDS, _OVERLAP_SECONDS = 3.0, 0.25, 0.02
_NEARBY_SECONDS = 2.0  # an edit further than this from a chunk cannot reach it
_MOST_LINES = 3000
_OUTLINE_STRIDE = 3  # points of a note's curve for each that is drawn
_BLACK_DB, _SHADES_PER_DB = -110, 2.55


class _Hiss(Filtered):
    """The recording's hiss, worked out a few seconds at a time as they are asked for."""

    def __init__(self, source: Source, noise: Callable[[], Noise]) -> None:
        super().__init__(source)
        self._size = size = round(_CHUNK_SECONDS * source.rate)
        self._piece = lru_cache(32)(
            lambda index: denoise.hiss_between(
                source, index * size, (index + 1) * size, noise(), denoise.Options()
            )
        )

    def _fetch(self, start: int, stop: int) -> Samples:
        pieces = [self._piece(index) for index in range(start // self._size, (stop - 1) // self._size + 1)]
        return np.concatenate(pieces)[start % self._size :][: stop - start]


def _outlines(notes: Notes) -> list[list[float]]:
    """Each note's pitch at even times, in semitones from its mean."""
    curves = notes.curves
    bends = (12 * np.log2(curves.frequency / notes.pitch[curves.owner] + 1e-9)).round(2)
    return [
        [*each[::_OUTLINE_STRIDE].tolist(), float(each[-1])] for each in np.split(bends, curves.offsets[1:-1])
    ]


class Session:
    def __init__(self, opened: Opened, ensemble: Ensemble = None) -> None:
        self._ensemble = ensemble
        self._opened, self.source, self.stopping = opened, opened.source, threading.Event()
        # `found` counts the parts that can be shown so far. Edits can be made once it is `ready`.
        self.status: dict[str, Any] = {
            "ready": False,
            "complete": False,
            "found": 0,
            "label": "Starting",
            "done": 0.0,
            "error": None,
        }
        self.history: Any = None  # the page's edits and undo, kept for its next visit
        self._notes, self._tracks, self._drawing = (
            no_notes(self.source.channels),
            list[Tracks](),
            list[shapes.Drawing](),
        )
        self._changes = lru_cache(32)(self._make_changes)
        self._noise = lru_cache(1)(lambda: denoise.profile_of(self.source, None, Report()).noise)
        self._hiss = _Hiss(self.source, self._noise)

    def _progress(self, label: str, done: float) -> None:
        if self.stopping.is_set():
            raise InputError("the editor is closing")
        self.status |= {"label": label, "done": done}

    def _show(self, part: Notes | Tracks) -> None:
        if isinstance(part, Tracks):
            self._tracks[:], self._drawing[:] = [part], [shapes.Drawing(part)]
        else:
            self._notes = part
        self.status["found"] += 1

    def prepare(self) -> None:
        """The slow part of opening. The page follows it through `status`."""
        report, tracks = Report(progress=self._progress), self._opened.tracks
        try:
            if tracks is not None:
                self._show(tracks)
            self._show(notes_of_sound(self.source, tracks, report, self._ensemble))
            self._progress("Getting ready to edit", 0.5)
            # Loads the kernels and finds the noise, so that the first edit is as quick as any.
            self.chunk(0, mix.Plan((mix.Edit(Choice(band=(100, 200)), semitones=1),), denoise=True))
            self.status["ready"] = True
            tracks = tracks or resynth.analyze(self.source, report, settings=settings_for())
            self._show(tracks)
            self._show(
                grouped(
                    tracks, report, None if self._opened.tracks else self.source, self._notes, self._ensemble
                )
            )
            self.status |= {"complete": True, "label": None}
        except Exception as error:
            self.status |= {"error": explain(error), "label": None}

    def describe(self) -> dict[str, Any]:
        source, notes = self.source, self._notes
        voices = describe_voices(notes)
        return {
            "name": self._opened.path.name.encode(errors="replace").decode(),
            "duration": source.frames / source.rate,
            "rate": source.rate,
            "channels": min(source.channels, 2),
            "band": [shapes.LOWEST_HZ, shapes.highest_hz(source.rate)],
            "chunk": round(_CHUNK_SECONDS * source.rate) / source.rate,
            "grey": shapes.colour_of(0),
            "history": self.history,
            "voices": [
                {
                    **vars(voice),
                    "notes": voice.notes.round(3).tolist(),
                    "outlines": _outlines(notes.take(notes.voice == voice.number)),
                    "pitch": None,
                    "named": True,
                    "colour": shapes.colour_of(voice.number),
                }
                for voice in voices
            ],
        }

    def picture(self, start: float, stop: float, low: float, high: float, columns: int, rows: int) -> bytes:
        """A byte a pixel, treble first, from -110 to -10 dBFS; then float32 lines of (voice, opacity, count, points)."""
        level = shapes.spectrogram(self.source, start, stop, columns, np.geomspace(low, high, rows + 1))
        image = ((level[::-1] - _BLACK_DB) * _SHADES_PER_DB).clip(0, 255).astype(np.uint8).tobytes()
        numbers = [
            np.r_[
                line.voice,
                shapes.opacity(line.level_db),
                len(line.points),
                (line.points - [start, 0]).ravel(),
            ]
            for drawing in self._drawing
            for line in drawing.lines(start, stop, columns, _MOST_LINES, (low, high))
        ]
        return image + np.concatenate([[], *numbers]).astype("<f4").tobytes()

    def _base(self, plan: mix.Plan) -> Source:
        return self.source.minus(self._hiss, 0, 1 - plan.hiss.floor) if plan.denoise else self.source

    def _make_changes(self, span: tuple[int, int], plan: mix.Plan) -> list[Source]:
        start, stop = np.array(span) / self.source.rate + (-_NEARBY_SECONDS, _NEARBY_SECONDS)
        edits = tuple(
            edit
            for edit in plan.edits
            if edit.solo
            or not edit.choice.time
            or (edit.choice.time[1] > start and edit.choice.time[0] < stop)
        )
        return mix.changes_to(
            self._base(plan), Report(), edits, mix.moved(self._notes, edits), span, io.BytesIO
        )

    def chunk(self, index: int, plan: mix.Plan) -> bytes:
        """A few seconds, and a little of the next few: float32 (original and result, channels, frames)."""
        rate, frames = self.source.rate, self.source.frames
        start, margin = min(index * round(_CHUNK_SECONDS * rate), frames), round(_MARGIN_SECONDS * rate)
        stop = start + round(_CHUNK_SECONDS * rate) + round(_OVERLAP_SECONDS * rate)
        span = max(start - margin, 0), min(stop + margin, frames)
        changes = [change.read(start - span[0], stop - span[0]) for change in self._changes(span, plan)]
        result = sum(changes, self._base(plan).read(start, stop))
        return np.array([self.source.read(start, stop).T[:2], result.T[:2]], "<f4").tobytes()

    def command(self, plan: mix.Plan) -> str:
        path = self._opened.path
        source, target = (
            f"./{word}" if word.startswith("-") else word for word in (str(path), f"{path.stem}-edited.wav")
        )
        return (
            shlex.join(["additive", "mix", source, "-o", target, *plans.options_of(plan)])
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

    def export_audio(self, target: Path, plan: mix.Plan) -> list[str]:
        task = Task(self._opened.path, {"out": target})
        return self._working(
            lambda report: task.write(
                self._opened.layout(None), mix.mix(self.source, report, plan=plan, notes=self._notes), report
            )
        )

    def export_model(self, target: Path, plan: mix.Plan) -> list[str]:
        if not self.status["complete"]:
            raise InputError("the partials are still being found")

        def work(report: Report) -> None:
            report.progress("Editing the model", 0.5)
            tracks = (
                self._tracks[0]
                if self._opened.tracks
                else resynth.with_noise(self._tracks[0], self.source, report)
            )
            edited = mix.mixed_model(tracks, plan, self._noise() if plan.denoise else None, self.source.rate)
            report.notes += formats.save(target, edited, "rbep" if target.suffix == ".sdif" else None)

        return self._working(work)
