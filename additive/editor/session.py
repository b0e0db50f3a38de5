"""One open sound, and what the page asks of it. The work is all the jobs' own."""

import secrets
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
from ..model.checks import MAX_SECONDS, InputError, check_choice, check_number
from ..model.ensemble import Ensemble, Score, check_ensemble
from ..model.notes import Notes, no_notes
from ..plots import shapes
from ..separation.voices.listing import describe_voices
from . import exporting, operations, pictures
from .keeping import Kept
from .preview import CHUNK_SECONDS, OVERLAP_SECONDS, Preview
from .stages import Stages, marks_of
from .wording import for_the_page

Result = TypeVar("Result")
Cast = int | list[str] | str | None  # a number of voices, the players, or "score 1"
_MENDING_SHARE = 0.9  # of the time, before the noise is sought
_WORKERS = 6  # so that a long job or two never keep the player waiting


class Superseded(InputError):
    """A job was stopped, since a newer one of its kind has begun."""


class Outdated(InputError):
    """A page shows another recording, or other edits, than the server now has."""


def _planar(sounds: list[Samples]) -> bytes:
    """Float32 (sounds, channels, frames), of two channels at most."""
    return np.array([sound.T[:2] for sound in sounds], "<f4").tobytes()


def without_cast(state: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in state.items() if key != "cast"}


class Session:
    def __init__(self, path: Path, called: Path) -> None:
        """`called` is what the user knows the file as."""
        self.token = secrets.token_hex(8)  # by which a page shows which recording it means
        self._files = ExitStack()
        self._called = called
        self._remarks: list[str] = []
        self._opened = self._files.enter_context(open_sound(path, self._remarks))
        self.source = self._opened.source
        if not self.source.frames:
            self._files.close()
            raise InputError(f"{path} holds no sound")
        self.kept = Kept(path)
        self._pool = ThreadPoolExecutor(_WORKERS)
        self._stages = Stages(self.source)
        self._partials = pictures.Partials(self.source, self._opened.tracks)
        self._jobs: dict[str, list[Any]] = {}  # the label and the progress of the one of each kind that runs
        self._closing = threading.Event()
        self._error: str | None = None
        self._found = 0  # how often the voices have been found
        self.ensemble: Ensemble = None
        self._scores: dict[Score, Path | None] = {}  # that have been opened, each with its file's name
        self._notes_by_ensemble: dict[Ensemble, Notes] = {}
        self._revision = 0  # how often the history has been written
        self._writer: tuple[object, int] = (None, 0)  # the page that wrote it last, and that page's own count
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
        self._notes = notes
        self._preview = Preview(self.source, self._stages, notes)

    def find_voices(self, ensemble: Ensemble, score_name: Path | None = None) -> None:
        """If the score is refused, the voices stay as they were."""
        if not self._found or ensemble != self.ensemble:
            with self._job("voices", "Finding voices") as report:
                if ensemble not in self._notes_by_ensemble:
                    notes = notes_of_sound(self.source, self._opened.tracks, report, ensemble)
                    self._notes_by_ensemble[ensemble] = notes
                self._use(self._notes_by_ensemble[ensemble])
                self._remarks += report.notes
                if isinstance(ensemble, Score):
                    self._scores.setdefault(ensemble, None)
                self.ensemble = ensemble
                self._found += 1
                self._error = None
        if isinstance(ensemble, Score) and score_name:
            self._scores[ensemble] = score_name

    @property
    def cast(self) -> Cast:
        """The ensemble as the page holds it."""
        if isinstance(self.ensemble, Score):
            return f"score {list(self._scores).index(self.ensemble) + 1}"
        return list(self.ensemble) if isinstance(self.ensemble, tuple) else self.ensemble

    def ensemble_of(self, cast: Cast) -> Ensemble:
        if not isinstance(cast, str):
            return check_ensemble(cast)
        scores = {f"score {number}": score for number, score in enumerate(self._scores, 1)}
        return scores[check_choice("the score", cast, scores)]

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
        return replace(plans.plan_from(without_cast(state)), ensemble=self.ensemble)

    def to_save(self, state: dict[str, Any]) -> dict[str, Any]:
        return plans.to_save(without_cast(state), self.ensemble_of(state.get("cast", self.cast)))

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
            "cast": self.cast,
            "scores": [
                (name.name if name else "the score").encode(errors="replace").decode()
                for name in self._scores.values()
            ],
            "session": self.token,
            "revision": self._revision,
            "remarks": list(map(for_the_page, remarks)),
            "voices": voices,
        }

    def notes(self, plan: Plan, targets: list[Any]) -> dict[str, Any]:
        """As the edits arrange and tune them; with each one's identity, and the notes that each target names."""
        edits = self._preview.plan_for(plan).edits
        notes = arranged(self._notes, edits)
        rate = self.source.rate
        tunings = tunings_of(edits, notes, rate)
        corrections = corrections_of(notes.notes, tunings, changes_of(edits, notes, rate)) if tunings else {}
        return pictures.described(notes, corrections) | {
            "target": [operations.target_of(notes, n) for n in range(len(notes.pieces))],
            "named": operations.named_by(notes, targets),
        }

    def operate(self, asked: dict[str, Any]) -> dict[str, Any]:
        """The edits and the selection after a split, a join, or the removal of an edit."""
        edits = asked.get("edits", [])
        targets = asked.get("targets", [])
        plans.edits_from(edits)
        operation = check_choice("the operation", asked.get("operation"), ("split", "join", "remove"))
        if operation == "split":
            seconds = check_number("the time", asked.get("seconds"), 0, MAX_SECONDS)
            return operations.split(self._notes, edits, targets, seconds)._asdict()
        if operation == "join":
            return operations.join(self._notes, edits, targets)._asdict()
        index = int(check_number("the edit", asked.get("index"), 0, len(edits) - 1))
        return operations.remove(self._notes, edits, index)._asdict()

    def picture(self, view: pictures.View, mode: str, plan: Plan, with_lines: bool) -> bytes:
        """The image, and perhaps after it the partials, tagged with their voices."""
        result = self._preview.result(plan)
        notes = self._notes
        shown = {"original": self.source, "result": result, "difference": result.minus(self.source, 0)}[mode]
        lines = self._partials.seen_in(view, notes, np.append(notes.voice, 0).take) if with_lines else b""
        return pictures.image_of(shown, view) + lines

    def partials(self, view: pictures.View, plan: Plan) -> bytes:
        """Tagged with their notes."""
        return self._partials.seen_in(
            view, arranged(self._notes, self._preview.plan_for(plan).edits).notes, np.asarray
        )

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
        """The part of a plan that takes the whole recording. Returns where the repairs were made, and what they found."""
        with self._job("mend", "Mending") as report:
            state = self._stages.mended(plan, report)
            remarks: list[str] = []
            if plan.denoise:
                report.progress("Finding the noise", _MENDING_SHARE * bool(plan.repairs))
                _, remarks = self._preview.noise(plan.of_repairs, plan.noise)
            texts = {
                fault: finding.text
                for fault, finding in state.findings.items()
                if fault in dict(plan.repairs)
            }
            return marks_of(state) | {"texts": texts, "remarks": list(map(for_the_page, remarks))}

    def command(self, plan: Plan, state: dict[str, Any]) -> str:
        score_name = self._scores.get(self.ensemble) if isinstance(self.ensemble, Score) else None
        if isinstance(self.ensemble, Score) and not score_name and not self.kept.written:
            self.kept.write(self.to_save(state))
        return exporting.command_for(self._called, score_name, self.kept.path, plan)

    def remember(self, history: dict[str, Any]) -> None:
        """A page numbers what it sends, since requests may overtake each other. One that has not seen what another
        page wrote is refused."""
        page, count, seen = (history.pop(key, None) for key in ("page", "count", "seen"))
        count = int(check_number("the count", count or 0, 0, 1e15))
        if page and page == self._writer[0] and count < self._writer[1]:
            return
        if page and page != self._writer[0] and seen != self._revision:
            raise Outdated("The edits have been changed in another tab. Reload this one to go on here.")
        try:
            state = history["history"][history["at"]]
        except (KeyError, IndexError, TypeError):
            state = None
        if isinstance(state, dict):
            self.kept.keep(self.to_save(state))
        self.history = history
        self._writer = (page, count)
        self._revision += 1

    def resume(self, saved: Any) -> dict[str, Any]:
        """The page's state from an edits file, once the voices are those that it was made for."""
        self.find_voices(plans.saved_plan(saved).ensemble)
        state = {key: value for key, value in saved.items() if key not in plans.OF_THE_FILE}
        return state | {"edits": operations.with_identities(self._notes, state["edits"]), "cast": self.cast}

    def export(self, target: Path, plan: Plan, as_model: bool) -> list[str]:
        """Returns what the user should know."""
        with self._job("export", "Exporting") as report:
            write = exporting.export_model if as_model else exporting.export_audio
            write(
                target,
                self._opened,
                self._stages.mended(plan, report),
                self._preview.plan_for(plan),
                self._notes,
                report,
            )
            return list(map(for_the_page, report.notes))
