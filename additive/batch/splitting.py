"""A recording's voices as files in a folder: as stems, and as rehearsal tracks."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from ..files.atomic import PIPE, check_targets, scratch_file
from ..files.audio.containers import Metadata
from ..files.audio.writing import Layout, encoding_for
from ..jobs import rehearse as rehearsing
from ..jobs import split as splitting
from ..jobs.notes import notes_of_sound
from ..jobs.report import Report
from ..model.checks import InputError
from ..model.ensemble import Ensemble
from ..model.notes import REMAINDER
from ..separation.voices.listing import NO_VOICE, describe_voices
from . import sets
from .descriptions import describe_voice
from .sounds import Opened, open_sound
from .tasks import Task

_STEMS = rf"\d+(-[\w-]+)?|{REMAINDER}"
_KEPT_TAGS = ("artist", "composer", "date", "genre", "copyright")


@contextmanager
def _opened(task: Task, report: Report, suffix: str) -> Iterator[Opened]:
    started = time.perf_counter()
    folder = task.targets["out"]
    if task.recipe:
        folder.parent.mkdir(parents=True, exist_ok=True)
    sets.check_folder(folder)
    report.facts.update(input=str(task.source), output=str(folder))
    with open_sound(task.source, report.notes) as opened:
        encoding_for(folder / f"{REMAINDER}{suffix}", opened.layout(task.sample_type))
        yield opened
    report.facts["seconds"] = round(time.perf_counter() - started, 3)


def split(task: Task, report: Report, *, kind: str | None, ensemble: Ensemble) -> None:
    suffix = sets.suffix_for(task, kind)
    folder = task.targets["out"]
    with _opened(task, report, suffix) as opened:
        if folder.exists() and not task.recipe:
            check_targets([folder / f"{REMAINDER}{suffix}"], (task.source, *task.also_read), task.overwrite)
        finding, dividing = report.parts(1, 2)
        notes = notes_of_sound(opened.source, opened.tracks, finding, ensemble)
        if not (voices := describe_voices(notes)):
            raise InputError(NO_VOICE)
        layouts = dict.fromkeys(splitting.stem_names(notes), opened.layout(task.sample_type))
        blocks = splitting.split(opened.source, dividing, notes=notes)
        *stems, remainder = sets.write(
            task, report, layouts, suffix, blocks, title="", pattern=_STEMS
        ).values()
    files = [describe_voice(voice) | {"file": str(path)} for voice, path in zip(voices, stems)]
    report.facts.update(voices=files, remainder=str(remainder), files=[*map(str, stems), str(remainder)])


def _tagged(like: Metadata, piece: str, track: rehearsing.Track, number: int) -> Metadata:
    title = like.tags.get("title", [piece])[0]
    tags = {name: texts for name, texts in like.tags.items() if name in _KEPT_TAGS}
    tags |= {"title": [f"{title}: {track.title}"], "album": [title], "tracknumber": [str(number)]}
    return Metadata(tags, like.pictures)


def rehearse(
    task: Task, report: Report, *, kind: str | None, ensemble: Ensemble, options: rehearsing.Options
) -> None:
    suffix = sets.suffix_for(task, kind)
    piece = "piece" if task.source == PIPE else task.source.stem
    with _opened(task, report, suffix) as opened, scratch_file() as file:
        options.check(opened.source, ensemble)
        finding, making = report.parts(1, 2)
        # A model's own notes do not say where its bars lie.
        notes = notes_of_sound(opened.source, None if options.bars else opened.tracks, finding, ensemble)
        made = rehearsing.rehearse(opened.source, making, file, notes, ensemble, options)
        like = opened.layout(task.sample_type)
        stereo: Layout = replace(like, channels=2, frames=made.frames)
        names = {track: f"{piece}-{splitting.for_a_path(track.title)}" for track in made.tracks}
        layouts = {
            name: replace(stereo, metadata=_tagged(like.metadata, piece, track, n))
            for n, (track, name) in enumerate(names.items(), 1)
        }
        blocks = (dict(zip(layouts, block)) for block in made.blocks)
        paths = sets.write(task, report, layouts, suffix, blocks, title=piece)
    report.facts["files"] = list(map(str, paths.values()))
