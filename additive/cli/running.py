"""Running a command's job on one file or on many, and telling the user."""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from typer import BadParameter, Exit

from .compiling import progress_bar
from .messages import one_line, summarize, summarize_batch, tell

if TYPE_CHECKING:
    from ..batch.tasks import Runner, Task


_SIDE_FILES = {"profile": ".json", "speed": ".csv", "labels": ".txt"}  # outputs that are not sound


class Record(NamedTuple):
    """One file that tells of the whole run."""

    path: Path
    write: Callable[[Path, list[dict[str, Any]]], None]  # is given each file's outcome
    is_ours: Callable[[Path], bool]


@dataclass(frozen=True)
class Files:
    """What a command was told about its inputs and outputs."""

    sources: list[Path]
    output: Path | None  # None if nothing is to be written
    kind: str | None
    scheduler: str | None
    force: bool
    as_json: bool
    sample_type: str | None = None
    plot: Path | None = None
    reads_models: bool = False
    writes_models: bool = False
    writes_sets: bool = False  # each input gives a folder of files
    record: Record | None = None

    def run(
        self,
        runner: "Runner",
        also_read: tuple[Path, ...] = (),
        *,
        seeks_scores: bool = False,
        **more_targets: Path | None,
    ) -> None:
        """With `seeks_scores`, each of several recordings takes the score that bears its name: in the folder among
        `also_read`, or else beside it."""
        from ..batch.tasks import Task

        targets = {name: path for name, path in {"out": self.output, **more_targets}.items() if path}
        scores = next((path for path in also_read if path.is_dir()), None)
        also_read = tuple(path for path in also_read if path != scores)
        task = Task(
            self.sources[0], targets, self.force, self.sample_type, also_read, writes_set=self.writes_sets
        )
        has_folder = self.output and self.output.is_dir() and not self.writes_sets
        are_several = len(self.sources) > 1 or self.sources[0].is_dir()
        if are_several or has_folder or self.scheduler:
            self._many(runner, task, seeks_scores and (are_several or bool(scores)), scores)
        elif scores:
            raise BadParameter("--score takes a folder of scores only for a folder of recordings")
        else:
            self._one(runner, task)

    def _one(self, runner: "Runner", task: "Task") -> None:
        from ..files.atomic import PIPE, check_targets
        from ..jobs.report import Report

        if (
            self.kind
            and self.output
            and not (self.writes_models or self.writes_sets)
            and self.output.suffix.lower() != f".{self.kind.lower()}"
        ):
            raise BadParameter("--format is for a folder: one file's format goes by its extension")
        if self.plot:
            from ..plots.figures import check_picture, save_comparison

            if PIPE in (task.source, self.output):
                raise BadParameter("--plot needs files, not a pipe")
            check_picture(self.plot)
            check_targets([*task.targets.values(), self.plot], (task.source, *task.also_read), self.force)
        if self.record:
            if PIPE in (task.source, self.output):
                raise BadParameter("--report needs files, not a pipe")
            check_targets(
                [*task.targets.values(), self.record.path], (task.source, *task.also_read), self.force
            )
        with progress_bar() as progress:
            report = Report(progress=progress)
            runner(task, report)
            if self.plot and self.output:
                save_comparison(task.source, self.output, self.plot, report)
            if self.record:
                from ..batch.workers import outcome_of

                self.record.write(self.record.path, [outcome_of(task, report)])
        summarize(
            report.facts,
            report.notes,
            self.as_json,
            sys.stderr if PIPE in task.targets.values() else sys.stdout,
        )
        for path in () if self.as_json else report.facts.get("files", ()):
            print(f"  {one_line(path)}")

    def _suffix(self, name: str, source: Path) -> str:
        from ..files.audio import writing
        from ..files.models import formats

        if name in _SIDE_FILES:
            return _SIDE_FILES[name]
        if self.writes_models:
            return formats.suffix_of(self.kind or "npz")
        if self.kind and f".{self.kind.lower()}" not in writing.FORMATS:
            raise BadParameter(
                f"--format must be one of {', '.join(suffix[1:] for suffix in writing.FORMATS)}"
            )
        if self.writes_sets:
            return ""
        own = source.suffix if source.suffix.lower() in writing.FORMATS else ".wav"
        return f".{self.kind.lower()}" if self.kind else own

    def _many(self, runner: "Runner", like: "Task", seeks_scores: bool, score_folder: Path | None) -> None:
        from ..batch import folders, scores, workers
        from ..files.atomic import check_targets
        from ..files.audio import reading
        from ..files.models import formats
        from ..jobs.report import Report

        if self.plot:
            raise BadParameter("--plot takes one file, not a folder")
        tasks, left_out = folders.plan(
            self.sources, like, formats.SUFFIXES if self.reads_models else reading.SUFFIXES, self._suffix
        )
        if seeks_scores:
            tasks = scores.with_scores(tasks, score_folder)
            taken = {task.score.path for task in tasks if task.score}
            left_out = [path for path in left_out if path.absolute() not in taken]
        if self.record:
            # A run that is taken up again brings its record up to date.
            may_replace = self.force or self.record.is_ours(self.record.path)
            check_targets(
                [self.record.path], [*like.also_read, *(task.source for task in tasks)], may_replace
            )
            left_out = [path for path in left_out if path.absolute() != self.record.path.absolute()]
        running = (
            workers.on_dask(runner, tasks, self.scheduler, lambda note: tell([note]))
            if self.scheduler
            else workers.on_threads(runner, tasks)
        )
        with progress_bar() as progress:
            outcomes = list(Report(progress=progress).counting(f"{len(tasks)} files", running, len(tasks)))
        outcomes.sort(key=lambda outcome: outcome["input"])
        if self.record:
            self.record.write(self.record.path, outcomes)
        for outcome in outcomes:
            outcome.pop(workers.DETAILS, None)
        summarize_batch(outcomes, list(map(str, left_out)), self.as_json)
        if any(outcome["status"] == "failed" for outcome in outcomes):
            raise Exit(1)
