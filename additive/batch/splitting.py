"""A recording's voices as files in a folder."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ..files.audio.writing import FORMATS, encoding_for
from ..jobs.notes import notes_of_sound
from ..jobs.report import Report
from ..jobs.split import REMAINDER, split
from ..model.checks import InputError
from ..model.score import Ensemble
from ..separation.voices.listing import NO_VOICE, VoiceInfo, describe_voices, label_of
from .descriptions import describe_voice
from .sounds import open_sound
from .tasks import Task

_LONGEST_NAME = 40


def _stem(voice: VoiceInfo) -> str:
    """A score's names are anyone's text, so only letters and digits of them reach a path."""
    words = re.findall(r"[^\W_]+", label_of(voice).lower()[:_LONGEST_NAME])
    return "-".join([str(voice.number), *words]).removesuffix("-other")


def split_into(folder: Path, task: Task, report: Report, suffix: str | None, ensemble: Ensemble) -> None:
    """The task has no targets yet: the voices name them."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is not a folder")
    if not folder.exists() and folder.suffix.lower() in FORMATS:
        raise InputError(f"the voices need a folder to go to, and {folder} is a file's name")
    suffix = suffix or (task.source.suffix if task.source.suffix.lower() in FORMATS else ".wav")
    with task.running(report), open_sound(task.source, report.notes) as opened:
        layout, remainder, new = (
            opened.layout(task.sample_type),
            folder / f"{REMAINDER}{suffix}",
            not folder.exists(),
        )
        encoding_for(remainder, layout)
        if not new:
            replace(task, targets={REMAINDER: remainder}).check()
        notes = notes_of_sound(opened.source, opened.tracks, report, ensemble)
        if not (voices := describe_voices(notes)):
            raise InputError(NO_VOICE)
        targets = {str(voice.number): folder / f"{_stem(voice)}{suffix}" for voice in voices}
        task = replace(task, targets=targets | {REMAINDER: remainder})
        folder.mkdir(exist_ok=True)
        try:
            task.check()
            task.write(layout, split(opened.source, report, notes=notes.take(notes.voice > 0)), report)
        finally:
            with suppress(OSError):  # it is empty only after a failure
                folder.rmdir() if new else None
    files = [describe_voice(voice) | {"file": str(targets[str(voice.number)])} for voice in voices]
    report.facts.update(output=str(folder), voices=files, remainder=str(remainder))
