"""Each job from a file to files."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from ..analysis.settings import Settings
from ..files import profiles
from ..files.atomic import naming
from ..files.audio.reading import FileSource, open_audio
from ..files.audio.writing import Layout
from ..files.models import formats
from ..jobs import boost as boosting
from ..jobs import denoise as denoising
from ..jobs import mix as mixing
from ..jobs import resynth as resynthesis
from ..jobs.choice import Choice
from ..jobs.modifiers import Edits
from ..jobs.report import Blocks, Report
from ..jobs.voices import grouped
from ..jobs.warp import output_frames, warp_job
from ..model.checks import InputError
from ..model.noise import Profile
from ..model.warp import Warp
from ..restore.noise_sample import measure_noise
from ..synthesis import bank, playing
from .descriptions import describe_model
from .tasks import Task


def layout_like(source: FileSource, task: Task) -> Layout:
    return Layout(
        source.rate, source.channels, source.frames, source.sample_type, source.metadata, task.sample_type
    )


@contextmanager
def _reading(task: Task, report: Report, *choices: Choice) -> Iterator[FileSource]:
    with task.running(report), open_audio(task.source) as source:
        report.notes += source.notes
        report.notes += [
            remark for choice in choices for remark in choice.remarks(source.frames / source.rate)
        ]
        yield source


def _process(task: Task, report: Report, job: Callable[[FileSource], Blocks], *choices: Choice) -> None:
    with _reading(task, report, *choices) as source:
        task.write(layout_like(source, task), job(source), report)


def resynth(task: Task, report: Report, *, settings: Settings) -> None:
    _process(task, report, lambda source: resynthesis.resynth(source, report, settings=settings))


def load_noise(path: Path) -> tuple[Profile, list[str]]:
    """From a saved profile, or from a recording of the noise alone; with any warning about that."""
    if profiles.is_profile(path):
        return profiles.load(path), []
    with open_audio(path) as source, naming(path):
        return measure_noise(source, 0, source.frames)


def denoise(task: Task, report: Report, *, options: denoising.Options) -> None:
    """Besides the job's outputs: profile."""
    task.check()
    audio = replace(task, targets={name: path for name, path in task.targets.items() if name != "profile"})
    _process(audio, report, lambda source: denoising.denoise(source, report, options=options))
    if "profile" in task.targets:
        profiles.save(task.targets["profile"], report.products["profile"])


def boost(task: Task, report: Report, *, edits: Edits) -> None:
    _process(
        task,
        report,
        lambda source: boosting.boost(source, report, gains=edits.gains(source.rate, lead=True)),
        edits.choice,
    )


def mix(task: Task, report: Report, *, edits: tuple[mixing.Edit, ...], remove_hiss: bool) -> None:
    _process(
        task,
        report,
        lambda source: mixing.mix(source, report, edits=edits, remove_hiss=remove_hiss),
        *(edit.choice for edit in edits),
    )


def warp(task: Task, report: Report, *, edits: Edits) -> None:
    with _reading(task, report, edits.choice) as source:
        amounts = Warp(source.frames / source.rate, edits.semitones, edits.factor, edits.keep_formants)
        layout = layout_like(source, task)
        if not amounts.factor.equals(1):
            layout = replace(
                layout, frames=output_frames(source, amounts), metadata=layout.metadata.retimed()
            )
        task.write(
            layout, warp_job(source, report, warp=amounts, where=edits.choice.selection(source.rate)), report
        )


def analyze(task: Task, report: Report, *, settings: Settings, voices: bool, kind: str | None) -> None:
    with task.running(report):
        formats.format_for(task.targets["out"], kind)
        with open_audio(task.source) as source:
            tracks = resynthesis.with_noise(
                resynthesis.analyze(source, report, settings=settings), source, report
            )
            tracks = grouped(tracks, report, source) if voices else tracks
            report.notes += source.notes
        report.facts.update(describe_model(tracks))
        report.notes += formats.save(task.targets["out"], tracks, kind)


def convert(task: Task, report: Report, *, kind: str | None) -> None:
    with task.running(report):
        formats.format_for(task.targets["out"], kind)
        tracks = formats.load(task.source, report.notes)
        report.facts.update(describe_model(tracks))
        report.notes += formats.save(task.targets["out"], tracks, kind)


def synth(task: Task, report: Report, *, rate: int | None, phase: str, noise: bool, edits: Edits) -> None:
    with task.running(report):
        tracks = formats.load(task.source, report.notes)
        report.notes += edits.choice.remarks(tracks.duration)
        tracks = edits.applied_to(tracks)
        if noise and tracks.noise is None:
            raise InputError(f"{task.source} holds no noise envelope: `additive analyze` puts one in an .npz")
        rate, frames = playing.rate_and_frames(tracks, rate)
        report.facts.update(partials=tracks.partials.size, breakpoints=tracks.partials.amplitude.size)
        blocks = report.counting(
            "Playing", playing.stream(tracks, rate, phase, noise), -(-frames // bank.BLOCK)
        )
        task.write(
            Layout(rate, tracks.channels, frames, asked_type=task.sample_type),
            ({"out": b} for b in blocks),
            report,
        )
