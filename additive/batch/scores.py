"""In a folder, each recording takes the score that bears its name."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from ..files.atomic import open_input
from ..files.scores import musicxml, reading
from ..files.side import SideFile
from ..jobs.choice import Choice
from ..jobs.edits import Plan
from ..jobs.modifiers import Edits
from ..model.ensemble import Score
from .tasks import Runner, Task


def _is_a_score(path: Path) -> bool:
    """An archive's recordings often have other XML beside them."""
    if path.suffix.lower() != ".xml":
        return True
    with open_input(path) as file:
        return b"score-" in file.read(4096).replace(b"\0", b"")


def with_scores(tasks: list[Task], folder: Path | None) -> list[Task]:
    """The scores lie in this folder, or else beside the recordings."""
    listed: dict[Path, dict[str, Path]] = {}
    scored = []
    for task in tasks:
        place = folder or task.source.parent
        if place not in listed:
            listed[place] = {path.name.casefold(): path for path in place.glob("*") if path.is_file()}
        names = (f"{task.source.stem}{suffix}".casefold() for suffix in reading.SUFFIXES)
        path = next(
            filter(_is_a_score, (listed[place][name] for name in names if name in listed[place])), None
        )
        if path:
            with open_input(path) as file:
                task = replace(task, score=SideFile(path.absolute(), file.read(musicxml.MOST_BYTES + 1)))
        scored.append(task)
    return scored


def _told(value: Any, score: Score) -> Any:
    if isinstance(value, Edits):
        return replace(value, choice=_told(value.choice, score))
    return replace(value, ensemble=score) if isinstance(value, Choice | Plan) else value


def following(runner: Runner, file: SideFile) -> Runner:
    """The same job, with the score as its ensemble."""
    assert isinstance(runner, partial)
    score = file.parsed(reading.read_score)
    options = {
        name: score if name == "ensemble" else _told(value, score) for name, value in runner.keywords.items()
    }
    return partial(runner.func, **options)
