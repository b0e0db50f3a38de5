"""A set of outputs whose names the sound decides, such as its stems. They appear in their folder together or not at all.

A record lists what was written, so that a later run replaces the whole set. A folder run keeps it beside its other
records; a single run keeps it in the user's state folder, and leaves nothing but sound in the output folder.
"""

import hashlib
import json
import os
import re
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..files.atomic import check_targets, place_of, rename, replacing
from ..files.audio.writing import FORMATS, Layout
from ..jobs.report import Blocks, Report
from ..machine.folders import state_folder
from ..model.checks import InputError
from . import records
from .tasks import Task

_MARK = "additive-set"


def check_folder(folder: Path) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is not a folder")
    if not folder.exists() and folder.suffix.lower() in FORMATS:
        raise InputError(f"the outputs need a folder to go to, and {folder} is a file's name")
    if not folder.resolve().parent.is_dir():
        raise InputError(f"the folder {folder.parent} does not exist")


def suffix_for(task: Task, kind: str | None) -> str:
    """Of the set's files: as asked, or the input's."""
    if kind and f".{kind.lower()}" not in FORMATS:
        raise InputError(f"--format must be one of {', '.join(suffix[1:] for suffix in FORMATS)}")
    own = task.source.suffix if task.source.suffix.lower() in FORMATS else ".wav"
    return f".{kind.lower()}" if kind else own


def _record_path(task: Task, title: str) -> Path:
    folder = task.targets["out"]
    if task.recipe:
        return records.beside(folder.resolve(), ".json")
    name = hashlib.sha256(f"{place_of(folder)}\0{title}".encode(errors="backslashreplace")).hexdigest()[:24]
    return state_folder() / "sets" / f"{name}.json"


def _record(task: Task, title: str) -> tuple[dict[str, Any], list[Path]]:
    """An earlier run's, and those of its files that are still as it left them."""
    try:
        record = json.loads(_record_path(task, title).read_bytes())
        paths = {task.targets["out"] / Path(name).name: known for name, known in record["files"].items()}
        return record, [
            path for path, known in paths.items() if path.is_file() and records.matches(path, known)
        ]
    except (OSError, ValueError, KeyError, TypeError, AttributeError, IndexError):
        return {}, []


def is_finished(task: Task) -> bool:
    """Whether a folder run has made this set from the same source in the same way."""
    record, intact = _record(task, "")
    if not intact or len(intact) < len(record["files"]) or record.get("recipe") != task.recipe:
        return False
    return records.matches(task.source, record["source"])


@contextmanager
def _drafting(folder: Path) -> Iterator[Path]:
    """A hidden folder in this one, which is made if need be, and goes again if it stays empty."""
    is_new = not folder.exists()
    folder.mkdir(exist_ok=True)
    try:
        with tempfile.TemporaryDirectory(prefix=".additive-", dir=folder) as drafts:
            yield Path(drafts)
    finally:
        if is_new:
            with suppress(OSError):
                folder.rmdir()


def _exchange(new: Mapping[Path, Path], old: list[Path], attic: Path) -> None:
    """Move the old files to the attic and the drafts to their names; or, on any failure, everything back."""
    moves = [(path, attic / f"old-{n}") for n, path in enumerate(old)] + list(new.items())
    try:
        for origin, target in moves:
            rename(origin, target)
    except BaseException:
        for origin, target in reversed(moves):
            if not os.path.lexists(origin) and os.path.lexists(target):
                target.replace(origin)
        raise


def write(
    task: Task,
    report: Report,
    layouts: Mapping[str, Layout],
    suffix: str,
    blocks: Blocks,
    *,
    title: str,
    pattern: str = "",
) -> dict[str, Path]:
    """Write each named output into the task's folder. Returns their paths.

    `title` tells apart the sets that may share a folder. A file whose stem fits `pattern` would pass for one of the set,
    so it is refused unless it is known to be ours.
    """
    folder = task.targets["out"]
    targets = {name: folder / f"{name}{suffix}" for name in layouts}
    _, earlier = _record(task, title)
    inputs = (task.source, *task.also_read)
    with _drafting(folder) as drafts:
        is_replaced = task.overwrite or task.recipe
        check_targets(
            [path for path in targets.values() if not (task.recipe and path in earlier)],
            inputs,
            task.overwrite,
        )
        kept = {place_of(path) for path in inputs}
        leaving = [path for path in earlier if is_replaced and place_of(path) not in kept]
        for path in sorted(folder.iterdir()):
            is_alike = pattern and path.suffix.lower() in FORMATS and re.fullmatch(pattern, path.stem)
            if is_alike and place_of(path) not in kept and path not in (*leaving, *targets.values()):
                raise InputError(
                    f"{path} would pass for one of the new files: move it, or choose another folder"
                )
        drafted = {name: drafts / path.name for name, path in targets.items()}
        replace(task, targets=drafted).write(layouts, blocks, report)
        record = {
            "format": _MARK,
            "files": {path.name: records.fingerprint(path) | {"changed": None} for path in drafted.values()},
            "source": records.fingerprint(task.source) if task.recipe else None,
            "recipe": task.recipe,
        }
        old = [path for path in dict.fromkeys([*leaving, *targets.values()]) if os.path.lexists(path)]
        _exchange({drafted[name]: path for name, path in targets.items()}, old, drafts)
    with suppress(OSError):  # without it, a later run only refuses more
        _record_path(task, title).parent.mkdir(parents=True, exist_ok=True)
        with replacing(_record_path(task, title)) as file:
            file.write(json.dumps(record).encode())
    return targets
