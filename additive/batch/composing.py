"""From recordings or models, through an operation on their partials, to a sound or a model."""

from collections.abc import Callable
from pathlib import Path

from ..analysis.settings import QUALITIES
from ..files.atomic import PIPE
from ..files.audio import writing
from ..files.models import formats
from ..jobs import resynth
from ..jobs.report import Report
from ..model.tracks import Tracks, validated
from .descriptions import describe_model
from .runners import play
from .sounds import open_sound
from .tasks import Task

Operation = Callable[[list[Tracks], Report], Tracks]


def _model(path: Path, report: Report) -> Tracks:
    with open_sound(path, report.notes) as (_, source, tracks):
        return tracks or resynth.with_noise(
            resynth.analyze(source, report, settings=QUALITIES["default"]), source, Report()
        )


def compose(
    task: Task,
    report: Report,
    *,
    others: tuple[Path, ...],
    operation: Operation,
    noise: bool,
    kind: str | None,
) -> None:
    target = task.targets["out"]
    as_sound = kind is None and (target == PIPE or target.suffix.lower() in writing.FORMATS)
    with task.running(report):
        if not as_sound:
            formats.format_for(target, kind)
        tracks = validated(operation([_model(path, report) for path in (task.source, *others)], report))
        if as_sound:
            play(task, report, tracks, None, "measured", noise and tracks.has_noise)
        else:
            report.facts.update(describe_model(tracks))
            report.notes += formats.save(target, tracks, kind)
