"""Each job from a file to files."""

from collections.abc import Callable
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
from ..jobs.modifiers import Edits
from ..jobs.report import Blocks, Report
from ..jobs.voices import grouped
from ..jobs.warp import output_frames, warp_job
from ..model.checks import InputError
from ..model.noise import Noise
from ..model.warp import Warp
from ..restore.noise_estimate import measure_noise
from ..synthesis import bank, playing
from .descriptions import describe_model
from .tasks import Task


def layout_like(source: FileSource, task: Task) -> Layout:
    return Layout(
        source.rate, source.channels, source.frames, source.sample_type, source.metadata, task.sample_type
    )


def _process(task: Task, report: Report, job: Callable[[FileSource], Blocks]) -> None:
    with task.running(report), open_audio(task.source) as source:
        task.write(layout_like(source, task), job(source), report)


def resynth(task: Task, report: Report, *, settings: Settings) -> None:
    _process(task, report, lambda source: resynthesis.resynth(source, report, settings=settings))


def load_noise(path: Path) -> Noise:
    """From a saved profile, or from a recording of the noise alone."""
    if profiles.is_profile(path):
        return profiles.load(path)
    with open_audio(path) as source, naming(path):
        return measure_noise(source, 0, source.frames)


def denoise(task: Task, report: Report, *, options: denoising.Options) -> None:
    """Besides the job's outputs: profile."""
    task.check()
    audio = replace(task, targets={name: path for name, path in task.targets.items() if name != "profile"})
    _process(audio, report, lambda source: denoising.denoise(source, report, options=options))
    if "profile" in task.targets:
        profiles.save(task.targets["profile"], report.products["noise"])


def boost(task: Task, report: Report, *, edits: Edits) -> None:
    def job(source: FileSource) -> Blocks:
        chosen = edits.choice.selections(source.rate, lead=True)
        gains = tuple((selection, (edits.gain_db or 0) if own is None else own) for selection, own in chosen)
        return boosting.boost(source, report, gains=gains)

    _process(task, report, job)


def mix(task: Task, report: Report, *, edits: tuple[mixing.Edit, ...], remove_hiss: bool) -> None:
    _process(task, report, lambda source: mixing.mix(source, report, edits=edits, remove_hiss=remove_hiss))


def warp(task: Task, report: Report, *, edits: Edits) -> None:
    with task.running(report), open_audio(task.source) as source:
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
        report.facts.update(describe_model(tracks))
        report.notes += formats.save(task.targets["out"], tracks, kind)


def convert(task: Task, report: Report, *, kind: str | None) -> None:
    with task.running(report):
        formats.format_for(task.targets["out"], kind)
        tracks = formats.load(task.source)
        report.facts.update(describe_model(tracks))
        report.notes += formats.save(task.targets["out"], tracks, kind)


def synth(task: Task, report: Report, *, rate: int | None, phase: str, noise: bool, edits: Edits) -> None:
    with task.running(report):
        tracks = edits.applied_to(formats.load(task.source))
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
