"""One open sound, and what the page asks of it. The work is all the jobs' own."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ..batch import plans
from ..batch.sounds import open_sound
from ..jobs.edits import Plan, arranged, changes_of, tunings_of
from ..jobs.notes import notes_of_sound
from ..jobs.report import Report, explain
from ..jobs.tune import corrections_of
from ..model.arrays import Samples
from ..model.checks import InputError
from ..model.notes import Notes, no_notes
from ..model.score import Ensemble, Score
from ..plots import shapes
from ..separation.voices.listing import describe_voices
from . import exporting, pictures
from .keeping import Kept
from .preview import CHUNK_SECONDS, OVERLAP_SECONDS, Preview
from .stages import Stages, marks_of

Result = TypeVar("Result")
_WORKERS = 6  # so that a long job or two never keep the player waiting


class Superseded(InputError):
    """A job was stopped, since a newer one of its kind has begun."""


def _planar(sounds: list[Samples]) -> bytes:
    """Float32 (sounds, channels, frames), of two channels at most."""
    return np.array([sound.T[:2] for sound in sounds], "<f4").tobytes()


class Session:
    def __init__(self, path: Path, called: Path) -> None:
        """`called` is what the user knows the file as."""
        self._files, self._called, self._remarks = ExitStack(), called, list[str]()
        self._opened = self._files.enter_context(open_sound(path, self._remarks))
        self.source = self._opened.source
        if not self.source.frames:
            self._files.close()
            raise InputError(f"{path} holds no sound")
        self.kept, self._pool = Kept(path), ThreadPoolExecutor(_WORKERS)
        self._stages, self._partials = (
            Stages(self.source),
            pictures.Partials(self.source, self._opened.tracks),
        )
        self._jobs: dict[str, list[Any]] = {}  # the label and the progress of the one of each kind that runs
        self._closing = threading.Event()
        self._error: str | None = None
        self._found = 0  # how often the voices have been found
        self.ensemble: Ensemble = None
        self._score_name: Path | None = None
        self.history: Any = None  # the page's edits and undo, kept for its next visit
        self._use(no_notes(self.source.channels))

    def submit(self, work: Callable[..., Result], *arguments: Any) -> "Future[Result]":
        try:
            return self._pool.submit(work, *arguments)
        except RuntimeError:  # the pool is shut, since another recording is being opened
            raise Superseded("another recording took its place") from None

    def close(self) -> None:
        self._closing.set()
        self._pool.shutdown(cancel_futures=True)
        self._files.close()

    @contextmanager
    def _job(self, kind: str, label: str) -> Iterator[Report]:
        """It is shown in the status, and it stops an earlier job of its kind."""
        own = self._jobs[kind] = [label, 0.0]

        def progress(label: str, done: float) -> None:
            if self._closing.is_set() or self._jobs.get(kind) is not own:
                raise Superseded("a newer request took its place")
            own[:] = label, max(done, own[1])

        try:
            yield Report(progress=progress)
        finally:
            if self._jobs.get(kind) is own:
                del self._jobs[kind]

    @property
    def status(self) -> dict[str, Any]:
        label, done = next(reversed(list(self._jobs.values())), (None, 0.0))
        ready = self._found > 0 and "voices" not in self._jobs
        return {
            "ready": ready,
            "complete": ready,
            "found": self._found,
            "label": label,
            "done": done,
            "error": self._error,
        }

    def _use(self, notes: Notes) -> None:
        self._notes, self._preview = notes, Preview(self.source, self._stages, notes)

    def find_voices(self, ensemble: Ensemble, score_name: Path | None = None) -> None:
        """If the score is refused, the voices stay as they were."""
        if not self._found or ensemble != self.ensemble:
            with self._job("voices", "Finding voices") as report:
                self._use(notes_of_sound(self.source, self._opened.tracks, report, ensemble))
                self._remarks += report.notes
                self.ensemble, self._found, self._error = ensemble, self._found + 1, None
            self._score_name = score_name

    def begin(self, ensemble: Ensemble, score_name: Path | None) -> None:
        """The slow part of opening. The page follows it through `status`."""
        try:
            self.find_voices(ensemble, score_name)
        except Superseded:
            pass
        except Exception as error:
            if ensemble is None:
                self._error = explain(error)
            else:
                self._remarks.append(explain(error))
                self.begin(None, None)

    def plan_of(self, state: dict[str, Any]) -> Plan:
        return replace(plans.plan_from(state), ensemble=self.ensemble)

    def describe(self, with_notes: bool) -> dict[str, Any]:
        source, notes, earlier = self.source, self._notes, self.kept.earlier
        voices = [
            vars(voice)
            | {"pitch": None, "named": True, "colour": shapes.colour_of(voice.number)}
            | {"notes": voice.notes.round(3).tolist() if with_notes else None}
            | {
                "outlines": pictures.outlines_of(notes.take(notes.voice == voice.number), {})
                if with_notes
                else None
            }
            for voice in describe_voices(notes)
        ]
        remarks, self._remarks = self._remarks, []
        return {
            "name": self._called.name.encode(errors="replace").decode(),
            "duration": source.frames / source.rate,
            "rate": source.rate,
            "channels": min(source.channels, 2),
            "band": [shapes.LOWEST_HZ, shapes.highest_hz(source.rate)],
            "chunk": round(CHUNK_SECONDS * source.rate) / source.rate,
            "overlap": round(OVERLAP_SECONDS * source.rate) / source.rate,
            "grey": shapes.colour_of(0),
            "history": self.history,
            "earlier": earlier
            and len(earlier["edits"]) + len(earlier.get("restore") or ()) + bool(earlier.get("denoise")),
            "ensemble": "score" if isinstance(self.ensemble, Score) else self.ensemble,
            "remarks": remarks,
            "voices": voices,
        }

    def notes(self, plan: Plan) -> dict[str, Any]:
        """As the edits arrange and tune them."""
        notes, rate = arranged(self._notes, plan.edits), self.source.rate
        tunings = tunings_of(plan.edits, notes, rate)
        corrections = (
            corrections_of(notes.notes, tunings, changes_of(plan.edits, notes, rate)) if tunings else {}
        )
        return pictures.described(notes, corrections)

    def picture(self, view: pictures.View, mode: str, plan: Plan, with_lines: bool) -> bytes:
        """The image, and perhaps after it the partials, tagged with their voices."""
        result, notes = self._preview.result(plan), self._notes
        shown = {"original": self.source, "result": result, "difference": result.minus(self.source, 0)}[mode]
        lines = self._partials.seen_in(view, notes, np.append(notes.voice, 0).take) if with_lines else b""
        return pictures.image_of(shown, view) + lines

    def partials(self, view: pictures.View, plan: Plan) -> bytes:
        """Tagged with their notes."""
        return self._partials.seen_in(view, arranged(self._notes, plan.edits).notes, np.asarray)

    def chunk(self, index: int, plan: Plan) -> bytes:
        """The original and the result."""
        return _planar(
            [self.source.read(*self._preview.frames_of(index)), self._preview.result_in(index, plan)]
        )

    def stems(self, index: int, plan: Plan) -> bytes:
        return _planar(self._preview.stems_in(index, plan))

    def findings(self) -> dict[str, Any]:
        with self._job("findings", "Looking for faults") as report:
            return self._stages.diagnosis(report)

    def mend(self, plan: Plan) -> dict[str, Any]:
        """The part of a plan that takes the whole recording. Returns where the repairs were made."""
        with self._job("mend", "Mending") as report:
            marks = marks_of(self._stages.mended(plan, report))
            if plan.denoise:
                report.progress("Finding the noise", 0.9 * bool(plan.repairs))
                self._preview.noise(plan.repairs, plan.noise)
            return marks

    def command(self, plan: Plan) -> str:
        return exporting.command_for(self._called, self._score_name, plan)

    def remember(self, history: dict[str, Any]) -> None:
        try:
            state = history["history"][history["at"]]
        except (KeyError, IndexError, TypeError):
            state = None
        self.history = history
        if isinstance(state, dict):
            self.kept.keep(plans.to_save(state, self.ensemble))

    def resume(self, saved: Any) -> dict[str, Any]:
        """The page's state from an edits file, once the voices are those that it was made for."""
        self.find_voices(plans.saved_plan(saved).ensemble)
        return {
            key: value for key, value in saved.items() if key not in ("format", "version", "voices", "score")
        }

    def export(self, target: Path, plan: Plan, as_model: bool) -> list[str]:
        """Returns what the user should know."""
        with self._job("export", "Exporting") as report:
            write = exporting.export_model if as_model else exporting.export_audio
            write(target, self._opened, self._stages.mended(plan, report), plan, self._notes, report)
            return report.notes
