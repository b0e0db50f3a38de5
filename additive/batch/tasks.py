"""A task: which file a job reads, and which it writes. It is plain data, so another machine can take it."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from ..files.atomic import check_targets
from ..files.audio.moving import stale_loudness
from ..files.audio.writing import Layout, losses, write_audio
from ..files.side import SideFile
from ..jobs.report import Blocks, Report, decibels


@dataclass(frozen=True)
class Task:
    source: Path
    targets: dict[str, Path]  # by the job's name for each output
    overwrite: bool = False
    sample_type: str | None = None
    also_read: tuple[Path, ...] = ()  # only so that they are never overwritten: the job has their contents
    digests: tuple[str, ...] = ()  # of those
    writes_set: bool = False  # its one target is a folder, for files whose names the sound decides
    recipe: str = ""  # in a folder run: a digest of everything besides the source that decides the outputs
    score: SideFile | None = None  # in a folder run: the one that bears the source's name

    def check(self) -> None:
        check_targets(self.targets.values(), (self.source, *self.also_read), self.overwrite)

    @contextmanager
    def running(self, report: Report) -> Iterator[None]:
        started = time.perf_counter()
        self.check()
        report.facts.update(input=str(self.source), output=str(self.targets.get("out", "")) or None)
        yield
        report.facts["seconds"] = round(time.perf_counter() - started, 3)

    def write(self, layouts: Layout | Mapping[str, Layout], blocks: Blocks, report: Report) -> None:
        """With one layout for all the targets, or one for each."""
        each = dict.fromkeys(self.targets, layouts) if isinstance(layouts, Layout) else layouts
        gain = write_audio(self.targets, each, blocks)
        layout = next(iter(each.values()))
        report.facts.update(duration=layout.frames / layout.rate, lowered_db=decibels(1, gain**2))
        report.notes += losses(next(iter(self.targets.values())), layout)
        if stale := stale_loudness(layout.metadata):
            report.notes.append(f"Kept, but measured before this edit: {'; '.join(stale)}.")
        if gain < 1:
            report.notes.append(
                f"Lowered by {report.facts['lowered_db']:.2f} dB so as not to clip; --sample-type float keeps the level."
            )


Runner = Callable[[Task, Report], None]
