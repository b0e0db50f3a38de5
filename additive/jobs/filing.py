"""Running a job from a file to files. A task is plain data, so a thread or another machine can take it."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from ..analysis.settings import Settings
from ..files import models, profiles
from ..files.atomic import PIPE, check_targets, naming
from ..files.reading import FileSource, open_audio
from ..files.writing import Layout, write_audio
from ..model.noise import Noise
from ..model.source import Source
from ..model.tracks import Tracks
from ..spectrum.hiss import measure_noise
from ..synthesis import bank, playing
from . import resynth
from .denoise import Options as DenoiseOptions
from .denoise import denoise as denoising
from .report import Blocks, Report, decibels


@dataclass(frozen=True)
class Task:
    source: Path
    targets: dict[str, Path]  # by the job's name for each output
    overwrite: bool = False
    sample_type: str | None = None
    also_read: tuple[Path, ...] = ()

    def check(self) -> None:
        check_targets(self.targets.values(), (self.source, *self.also_read), self.overwrite)

    @contextmanager
    def running(self, report: Report) -> Iterator[None]:
        started = time.perf_counter()
        self.check()
        report.facts.update(input=str(self.source), output=str(self.targets.get("out", "")) or None)
        yield
        report.facts["seconds"] = round(time.perf_counter() - started, 3)

    def write(self, layout: Layout, blocks: Blocks, report: Report) -> None:
        gain = write_audio(self.targets, layout, blocks)
        report.facts.update(duration=layout.frames / layout.rate, lowered_db=decibels(1, gain**2))
        if gain < 1:
            report.notes.append(
                f"Lowered by {report.facts['lowered_db']:.2f} dB so as not to clip; --sample-type float keeps the level."
            )


Runner = Callable[[Task, Report], None]


def process(task: Task, report: Report, *, job: Callable[[Source, Report], Blocks]) -> None:
    """Audio to audio."""
    with task.running(report), open_audio(task.source) as source:
        layout = Layout(
            source.rate, source.channels, source.frames, source.sample_type, source.metadata, task.sample_type
        )
        task.write(layout, job(source, report), report)


def load_noise(path: Path) -> Noise:
    """From a saved profile, or from a recording of the noise alone."""
    if profiles.is_profile(path):
        return profiles.load(path)
    with open_audio(path) as source, naming(path):
        return measure_noise(source, 0, source.frames)


def denoise(task: Task, report: Report, *, options: DenoiseOptions) -> None:
    """As `process`, with one more output: the noise profile."""
    audio = {name: path for name, path in task.targets.items() if name != "profile"}
    task.check()
    process(replace(task, targets=audio), report, job=partial(denoising, options=options))
    if "profile" in task.targets:
        profiles.save(task.targets["profile"], report.products["noise"])


def analyze(task: Task, report: Report, *, settings: Settings) -> None:
    """Audio to a model."""
    with task.running(report):
        models.format_for(task.targets["out"])
        with open_audio(task.source) as source:
            tracks = resynth.analyze(source, report, settings=settings)
            report.facts.update(describe_model(tracks), srer_db=resynth.srer_db(tracks, source))
        models.save(task.targets["out"], tracks)


def synth(task: Task, report: Report, *, rate: int | None, phase: str) -> None:
    """A model to audio."""
    with task.running(report):
        tracks = models.load(task.source)
        rate, frames = playing.rate_and_frames(tracks, rate)
        report.facts.update(partials=tracks.partials.size, breakpoints=tracks.partials.amplitude.size)
        blocks = report.counting("Playing", playing.stream(tracks, rate, phase), -(-frames // bank.BLOCK))
        task.write(
            Layout(rate, tracks.channels, frames, asked_type=task.sample_type),
            ({"out": b} for b in blocks),
            report,
        )


def describe_model(tracks: Tracks) -> dict[str, Any]:
    partials = tracks.partials
    return {
        "duration": tracks.duration,
        "sample_rate": tracks.sample_rate,
        "channels": tracks.channels,
        "partials": partials.size,
        "breakpoints": partials.amplitude.size,
        "breakpoints_per_second": round(len(partials.time) / tracks.duration)
        if tracks.duration > 1e-9
        else None,
        "highest_hz": round(float(partials.frequency.max()), 1) if partials.size else None,
        "has_phase": tracks.has_phase,
    }


def _describe_audio(source: FileSource) -> dict[str, Any]:
    return {
        "format": source.format,
        "sample_type": source.sample_type,
        "duration": source.frames / source.rate,
        "sample_rate": source.rate,
        "channels": source.channels,
        "frames": source.frames,
        "tags": source.metadata.tags,
        "chunks": [name.decode().strip() for name, _ in source.metadata.chunks],
    }


def describe(path: Path) -> dict[str, Any]:
    """What a model or an audio file holds."""
    if path != PIPE and (kind := models.format_of(path)):
        return {"kind": "model", "format": kind, **describe_model(models.load(path))}
    with open_audio(path) as source:
        return {"kind": "audio", **_describe_audio(source)}
