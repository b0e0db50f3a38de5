"""The kernels that each command needs, with their argument types, so that another process can compile them.

`kernels.jsonl` holds one on each line. `python -m benchmarks.kernels` writes it, and a test keeps it true.
"""

import contextlib
import importlib
import json
from pathlib import Path
from typing import Any, NamedTuple

from numba import types

PATH = Path(__file__).with_name("kernels.jsonl")
ALL = "compile"


class Entry(NamedTuple):
    name: str  # with its module's
    commands: dict[str, int]  # that need it with no options, and how many kernels each reaches before it
    arguments: list[Any]  # each as `described` gives it


def name_of(thing: Any) -> str:
    return f"{thing.__module__}.{thing.__name__}"


def _named(name: str) -> Any:
    module, _, thing = name.rpartition(".")
    return getattr(importlib.import_module(module), thing)


def described(kind: types.Type) -> Any:
    """A numba type for JSON: "int64", "float32 2 C", a tuple as a list, or a named one as {class: fields}."""
    if isinstance(kind, types.Array):
        return f"{kind.dtype} {kind.ndim} {kind.layout}" + ("" if kind.mutable else " readonly")
    if isinstance(kind, types.BaseTuple):
        fields = [described(field) for field in kind]
        return {name_of(kind.instance_class): fields} if isinstance(kind, types.BaseNamedTuple) else fields
    return str(kind)


def _type_of(description: Any) -> types.Type:
    if isinstance(description, dict):
        ((name, fields),) = description.items()
        return types.BaseTuple.from_types([_type_of(field) for field in fields], _named(name))
    if isinstance(description, list):
        return types.BaseTuple.from_types([_type_of(field) for field in description])
    name, *shape = description.split()
    scalar = types.boolean if name == "bool" else getattr(types, name)
    return types.Array(scalar, int(shape[0]), shape[1], readonly="readonly" in shape) if shape else scalar


def needs_all(command: str) -> bool:
    return command in (ALL, "edit")


def needed_by(command: str) -> list[Entry]:
    """In the order in which the command reaches them."""
    entries = [Entry(*json.loads(line)) for line in PATH.read_text("utf-8").splitlines()]
    if needs_all(command):
        return entries
    return sorted(
        (each for each in entries if command in each.commands), key=lambda each: each.commands[command]
    )


def count_kept(entries: list[Entry]) -> int:
    """How many of them are in the cache on disk."""
    with contextlib.suppress(Exception):  # with no cache, none is
        from . import cache

        return sum(cache.holds(_named(entry.name)) for entry in entries)
    return 0


def compile_entry(entry: Entry) -> None:
    """Put it in the cache, unless it is there."""
    _named(entry.name).compile(tuple(map(_type_of, entry.arguments)))
