"""What each output of a folder run was made from, so that a run can resume without trusting names.

Beside the outputs lies a folder `.additive`, with a small JSON file for each.
"""

import hashlib
import json
from pathlib import Path
from typing import Any, Literal

from ..files.atomic import open_input, rename, replacing
from ..model.checks import InputError

_FOLDER, _MARK, _VERSION = ".additive", "additive-record", 1
Fingerprint = dict[str, Any]


def _stamp(path: Path) -> list[int]:
    status = path.stat()
    return [status.st_size, status.st_mtime_ns, status.st_ino]


def digest(path: Path) -> str:
    found = hashlib.sha256()
    with open_input(path) as file:
        while data := file.read(1 << 20):
            found.update(data)
    return found.hexdigest()


def fingerprint(path: Path) -> Fingerprint:
    return {"sha256": digest(path), "stamp": _stamp(path), "changed": path.stat().st_ctime_ns}


def matches(path: Path, known: Fingerprint) -> bool:
    """A file that has not been touched need not be read."""
    untouched = _stamp(path) == known["stamp"] and known["changed"] in (None, path.stat().st_ctime_ns)
    return untouched or (path.stat().st_size == known["stamp"][0] and digest(path) == known["sha256"])


def beside(target: Path, suffix: str) -> Path:
    name = hashlib.sha256(target.name.encode(errors="backslashreplace")).hexdigest()[:20]
    return target.parent / _FOLDER / (name + suffix)


def draft_of(target: Path) -> Path:
    """Where an output waits until its record is written."""
    draft = beside(target.resolve(), f".draft{target.suffix}")
    draft.parent.mkdir(parents=True, exist_ok=True)
    return draft


def publish(target: Path, source: Path, made_from: Fingerprint, recipe: str, work: dict[str, Any]) -> None:
    """The record comes first, so that no output is ever without one. `work` is what was found and done."""
    draft = draft_of(target)
    record = {
        "format": _MARK,
        "version": _VERSION,
        "name": target.name,
        "output": fingerprint(draft) | {"changed": None},  # the renaming will count as a change
        "source_path": str(source),
        "source": made_from,
        "recipe": recipe,
        "work": work,
    }
    with replacing(beside(target.resolve(), ".json")) as file:
        file.write(json.dumps(record).encode())
    if target.exists():
        draft.chmod(target.stat().st_mode)
    rename(draft, target.resolve())


def work_of(target: Path) -> dict[str, Any]:
    """What was found and done when a finished output was made."""
    content = beside(target.resolve(), ".json").read_bytes()
    work = json.loads(content).get("work")
    return work if isinstance(work, dict) else {}


def state_of(target: Path, source: Path, recipe: str) -> Literal["absent", "finished", "outdated"]:
    """Refuses a file that must not be replaced unasked."""
    if not target.exists():
        return "absent"
    try:
        record = json.loads(beside(target.resolve(), ".json").read_bytes())
        ours = matches(target, record["output"])
        origin = record["source_path"]
        same_source = matches(source, record["source"])
        same_recipe = record["recipe"] == recipe
    except (OSError, ValueError, KeyError, TypeError, IndexError):
        ours = False
    if not ours:
        raise InputError(f"{target} exists, and is not as a folder run left it: add --force to replace it")
    if not same_source and origin != str(source):
        raise InputError(f"{target} was made from {origin}: add --force to replace it")
    return "finished" if same_source and same_recipe else "outdated"
