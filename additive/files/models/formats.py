"""Saving a model by its extension, and loading one by its content."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import BinaryIO, NamedTuple

from ...model.building import phases_contradict
from ...model.checks import InputError, check_choice
from ...model.tracks import Tracks, validated
from ...synthesis.playing import playable
from ..atomic import PIPE, naming, open_input, replacing
from ..midi.writing import write_notes
from ..text import decode, read_text
from . import npz, sdif, spear, table
from .frames import FRAME_SECONDS


class _Format(NamedTuple):
    suffix: str
    write: Callable[[BinaryIO, Tracks], None]
    keeps: str  # the keys of `_losses`


def _write_midi(file: BinaryIO, tracks: Tracks) -> None:
    if tracks.notes is None:
        raise InputError(
            "only a grouped model has notes to write as MIDI: use grouped(), or analyze --voices"
        )
    write_notes(file, tracks.notes)


_FORMATS = {
    "npz": _Format(".npz", npz.write, "times phase channels rate labels bandwidths voices noise attacks"),
    "sdif": _Format(".sdif", partial(sdif.write, exact=False), "phase channels rate"),
    "rbep": _Format(".sdif", partial(sdif.write, exact=True), "times phase channels rate labels bandwidths"),
    "spear": _Format(".txt", partial(spear.write, by_frame=False), "times"),
    "spear-frames": _Format(".txt", partial(spear.write, by_frame=True), ""),
    "csv": _Format(".csv", table.write, "times phase channels"),
    "midi": _Format(".mid", _write_midi, "voices"),
}
_WRITTEN_SUFFIXES = tuple(dict.fromkeys(known.suffix for known in _FORMATS.values()))
SUFFIXES = _WRITTEN_SUFFIXES[:-1]  # of the files that hold partials


def format_of(path: Path) -> str | None:
    """The kind of model that a file looks like, if any. Any other text is taken for a table."""
    if path == PIPE or path.is_fifo():
        return None
    with open_input(path) as file:
        head = file.read(4096)
    if head.startswith((b"PK", b"SDIF")):
        return "npz" if head[:2] == b"PK" else "sdif"
    text = decode(head)
    if spear.MARK.search(text):
        return "spear"
    return "csv" if text.strip() and not re.search(r"[\0-\x08\x0e-\x1f]", text) else None


def load(path: Path, notes: list[str] | None = None) -> Tracks:
    """Adds to `notes` what the user should know."""
    with naming(path):
        kind = format_of(path)
        if kind is None:
            raise InputError("this is not a model file (.npz, SDIF, SPEAR text or CSV)")
        if kind in ("spear", "csv"):
            tracks = (spear.read if kind == "spear" else table.read)(read_text(path))
        else:
            with open_input(path) as file:
                tracks = validated((npz.read if kind == "npz" else sdif.read)(file))
    if kind == "npz" or not phases_contradict(tracks):
        return tracks
    if notes is not None:
        notes.append(f"The phases in {path} contradict its frequencies, so it is played with free phases.")
    return replace(tracks, has_phase=False)


def suffix_of(kind: str) -> str:
    return _FORMATS[check_choice("the format", kind, _FORMATS)].suffix


def format_for(path: Path, kind: str | None = None) -> str:
    if path == PIPE:
        raise InputError("a model cannot be written to a pipe")
    if kind is not None:
        return check_choice("the format", kind, _FORMATS)
    if path.suffix.lower() not in _WRITTEN_SUFFIXES:
        raise InputError(f"{path}: a model's name must end in {', '.join(_WRITTEN_SUFFIXES)}")
    return next(name for name, known in _FORMATS.items() if known.suffix == path.suffix.lower())


def _losses(tracks: Tracks) -> dict[str, object]:
    return {
        "times": f"breakpoints between its {1000 * FRAME_SECONDS:g} ms frames",
        "phase": tracks.has_phase and "phases",
        "channels": tracks.channels > 1 and "separate channels",
        "rate": tracks.sample_rate and "the sample rate and exact length",
        "labels": tracks.labels is not None and "labels",
        "bandwidths": tracks.bandwidths is not None and "bandwidths",
        "voices": tracks.notes is not None and "notes and voices",
        "noise": tracks.noise is not None and "the noise envelope",
        "attacks": len(tracks.attacks) and "attack marks",
    }


def save(path: Path, tracks: Tracks, kind: str | None = None) -> list[str]:
    """Returns a sentence on what the format could not keep, if anything."""
    kind = format_for(path, kind)
    chosen = _FORMATS[kind]
    with replacing(path) as file:
        # SDIF has no way to say that a phase is unknown, so it gets the ones that would be played.
        chosen.write(file, tracks.with_partials(playable(tracks)) if chosen.suffix == ".sdif" else tracks)
    lost = [str(what) for key, what in _losses(tracks).items() if what and key not in chosen.keeps.split()]
    lost = ["the partials, and all else but the notes"] if kind == "midi" else lost
    return [f"The {kind} format does not keep: {'; '.join(lost)}."] if lost else []
