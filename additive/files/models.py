"""Saving a model by its extension, and loading one by its content."""

from pathlib import Path

from ..model.checks import InputError
from ..model.tracks import Tracks, validated
from . import npz
from .atomic import naming, open_input, replacing


def format_of(path: Path) -> str | None:
    """The model format that a file holds, if any."""
    with open_input(path) as file:
        return "npz" if file.read(2) == b"PK" else None


def load(path: Path) -> Tracks:
    with naming(path), open_input(path) as file:
        if format_of(path) is None:
            raise InputError("this is not a model file")
        return validated(npz.read(file))


def format_for(path: Path) -> str:
    if path.suffix.lower() != ".npz":
        raise InputError(f"{path}: a model's name must end in .npz")
    return "npz"


def save(path: Path, tracks: Tracks) -> list[str]:
    format_for(path)
    with replacing(path) as file:
        npz.write(file, tracks)
    return []
