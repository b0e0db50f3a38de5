"""Running a command's task and telling the user."""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from .messages import progress_bar, summarize

if TYPE_CHECKING:
    from ..jobs.tasks import Runner


def run(
    runner: "Runner",
    source: Path,
    targets: Mapping[str, Path | None],
    force: bool,
    as_json: bool,
    sample_type: str | None = None,
    also_read: tuple[Path, ...] = (),
) -> None:
    from ..files.atomic import PIPE
    from ..jobs.report import Report
    from ..jobs.tasks import Task

    wanted = {name: path for name, path in targets.items() if path is not None}
    with progress_bar() as progress:
        report = Report(progress=progress)
        runner(Task(source, wanted, force, sample_type, also_read), report)
    summarize(report.facts, report.notes, as_json, sys.stderr if PIPE in wanted.values() else sys.stdout)
