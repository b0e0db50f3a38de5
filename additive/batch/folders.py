"""Which tasks a folder makes."""

import os
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from secrets import token_hex

from ..files.atomic import PIPE, place_of
from ..model.checks import InputError
from .records import digest
from .tasks import Task


def _files_under(folder: Path, skipped: set[Path], above: frozenset[Path] = frozenset()) -> Iterator[Path]:
    """Through links too, unless they lead back to a folder on the way here. Hidden names are passed over."""
    try:
        entries = sorted(path for path in folder.iterdir() if path.name[0] != ".")
        above = above | {folder.resolve()}
    except OSError as error:
        raise InputError(f"cannot read the folder {folder}: {error.strerror}") from None
    for path in entries:
        if not path.is_dir():
            yield path
        elif (real := path.resolve()) not in skipped and not any(each.is_relative_to(real) for each in above):
            yield from _files_under(path, skipped, above)


def _identities(path: Path) -> list[object]:
    status = path.stat() if path.exists() else None
    return [place_of(path), *([(status.st_dev, status.st_ino)] if status else [])]


def _check_apart(tasks: list[Task]) -> None:
    """No output of any task may be an input of any, or another's output."""
    inputs = {
        identity
        for path in {*tasks[0].also_read, *(task.source for task in tasks)}
        for identity in _identities(path)
    }
    outputs: set[object] = set()
    for target in (target for task in tasks for target in task.targets.values()):
        identities = _identities(target)
        if inputs.intersection(identities):
            raise InputError(f"{target} is an input, and is never overwritten: choose another output folder")
        if identities[0] in outputs:
            raise InputError(f"{target} is named for two outputs")
        outputs.add(identities[0])


def plan(
    sources: list[Path], like: Task, suffixes: tuple[str, ...], suffix_for: Callable[[str, Path], str]
) -> tuple[list[Task], list[Path]]:
    """A task for each file, and the files left out for their extensions.

    The targets of `like` are folders, in which the inputs' tree is kept.
    """
    if PIPE in (*sources, *like.targets.values()):
        raise InputError("a pipe takes one file; for several, give a folder to -o")
    for folder in like.targets.values():
        if folder.is_file() or (not folder.exists() and folder.suffix.lower() in suffixes):
            raise InputError(f"several inputs need a folder to write to, and {folder} is a file's name")
    folders = {folder.resolve() for folder in like.targets.values()}
    if inside := [path for path in sources if (path if path.is_dir() else path.parent).resolve() in folders]:
        raise InputError(f"the output folder holds the input {inside[0]}: choose another")
    try:
        parents = [os.path.abspath(path if path.is_dir() else path.parent) for path in sources]
        root = Path(os.path.commonpath(parents))
    except ValueError:
        raise InputError("the inputs lie on several drives: give those of one at a time") from None
    found = [
        (file, path.is_dir())
        for path in sources
        for file in (_files_under(path, folders) if path.is_dir() else [path])
    ]
    left_out = [file for file, unnamed in found if unnamed and file.suffix.lower() not in suffixes]
    files = dict.fromkeys(
        Path(os.path.abspath(file))
        for file, unnamed in found
        if not unnamed or file.suffix.lower() in suffixes
    )
    if not files:
        raise InputError(f"found no file that ends in {', '.join(suffixes)}")
    # take.m4a and take.wav must not both become take.wav.
    names = Counter(str(file.with_suffix(suffix_for("out", file))).casefold() for file in files)

    def target(name: str, file: Path) -> Path:
        relative = file.relative_to(root)
        suffix = suffix_for(name, file)
        output_name = str(file.with_suffix(suffix_for("out", file)))
        shared = names[output_name.casefold()] > 1 and suffix != file.suffix
        return like.targets[name].absolute() / (
            f"{relative}{suffix or '-files'}" if shared else relative.with_suffix(suffix)
        )

    # A worker may have another folder, or not see these files at all.
    digests = tuple(digest(path) if path.is_file() else token_hex() for path in like.also_read)
    like = replace(like, also_read=tuple(path.absolute() for path in like.also_read), digests=digests)
    tasks = [
        replace(like, source=file, targets={name: target(name, file) for name in like.targets})
        for file in files
    ]

    _check_apart(tasks)
    return tasks, left_out
