"""Each job from a file to files."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from ..analysis.settings import Settings
from ..files import curves, profiles
from ..files.atomic import naming
from ..files.audio.reading import FileSource, open_audio
from ..files.audio.writing import Layout
from ..files.models import formats
from ..files.side import SideFile
from ..jobs import boost as boosting
from ..jobs import declick as declicking
from ..jobs import denoise as denoising
from ..jobs import dewow as dewowing
from ..jobs import mix as mixing
from ..jobs import resynth as resynthesis
from ..jobs.choice import Choice
from ..jobs.division import grouped
from ..jobs.modifiers import Edits
from ..jobs.report import Blocks, Report
from ..jobs.warp import output_frames, warp_job
from ..model.amounts import Curve, Warp
from ..model.checks import InputError, check_inside
from ..model.noise import Profile
from ..model.score import Ensemble
from ..model.tracks import DEFAULT_RATE, Tracks
from ..restoration.noise_sample import measure_noise
from ..synthesis import bank, playing
from .descriptions import describe_model
from .marks import carried, move_of_speed, move_of_warp
from .sounds import layout_like, open_sound
from .tasks import Task


@contextmanager
def _reading(task: Task, report: Report, *choices: Choice) -> Iterator[FileSource]:
    with task.running(report), open_audio(task.source) as source:
        report.notes += source.notes
        for choice in choices:
            choice.tell(report, source.rate, source.frames / source.rate)
        yield source


def _process(task: Task, report: Report, job: Callable[[FileSource], Blocks], *choices: Choice) -> None:
    with _reading(task, report, *choices) as source:
        task.write(layout_like(source, task.sample_type), job(source), report)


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
    report.advises = True
    audio = replace(task, targets={name: path for name, path in task.targets.items() if name != "profile"})
    _process(audio, report, lambda source: denoising.denoise(source, report, options=options))
    if "profile" in task.targets:
        profiles.save(task.targets["profile"], report.products["profile"])


def declick(task: Task, report: Report) -> None:
    _process(task, report, lambda source: declicking.declick(source, report))


def _given_speed(file: SideFile, source: FileSource, report: Report) -> Curve:
    rows, reading = file.parsed(curves.read_speeds, source.rate)
    report.facts["read"] = f"{file.path.name} ({reading})"
    if len(rows) > 1:
        check_inside(str(file.path), rows[:, 0].min(), source.frames / source.rate)
    with naming(file.path):
        return dewowing.speed_of(rows)


def dewow(task: Task, report: Report, *, speed: SideFile | None) -> None:
    """Besides the job's outputs: speed."""
    with _reading(task, report) as source:
        curve = _given_speed(speed, source, report) if speed else dewowing.find_speed(source, report)
        layout, blocks = layout_like(source, task.sample_type), dewowing.dewow(source, report, speed=curve)
        if not curve.equals(1):
            layout, blocks = carried(
                layout, blocks, move_of_speed(curve, source), dewowing.output_frames(source, curve), report
            )
        replace(task, targets={"out": task.targets["out"]}).write(layout, blocks, report)
        if "speed" in task.targets:
            curves.write_speed(task.targets["speed"], curve.time, curve.value)


def boost(task: Task, report: Report, *, edits: Edits) -> None:
    _process(
        task,
        report,
        lambda source: boosting.boost(source, report, gains=edits.gains(source.rate, lead=True)),
        edits.choice,
    )


def mix(task: Task, report: Report, *, plan: mixing.Plan, ensemble: Ensemble) -> None:
    with task.running(report), open_sound(task.source, report.notes) as opened:
        source = opened.source
        for edit in plan.edits:
            edit.choice.tell(report, source.rate, source.frames / source.rate)
        blocks = mixing.mix(
            source, report, plan=plan, notes=opened.tracks.notes if opened.tracks else None, ensemble=ensemble
        )
        task.write(opened.layout(task.sample_type), blocks, report)


def warp(task: Task, report: Report, *, edits: Edits) -> None:
    with _reading(task, report, edits.choice) as source:
        amounts = Warp(
            source.frames / source.rate, edits.semitones, edits.factor, edits.keep_formants, edits.formants
        )
        layout, where = layout_like(source, task.sample_type), edits.choice.selection(source.rate)
        blocks = warp_job(source, report, warp=amounts, where=where)
        if not amounts.neutral:
            move = move_of_warp(amounts, source.rate, where is None)
            layout, blocks = carried(layout, blocks, move, output_frames(source, amounts), report)
        task.write(layout, blocks, report)


def analyze(
    task: Task, report: Report, *, settings: Settings, voices: bool, ensemble: Ensemble, kind: str | None
) -> None:
    with task.running(report):
        formats.format_for(task.targets["out"], kind)
        with open_audio(task.source) as source:
            tracks = resynthesis.analyze(source, report, settings=settings)
            tracks = resynthesis.with_noise(
                grouped(tracks, report, source, ensemble=ensemble) if voices or ensemble else tracks,
                source,
                report,
            )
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
        edits.choice.tell(report, tracks.sample_rate or DEFAULT_RATE, tracks.duration)
        tracks = edits.applied_to(tracks)
        if noise and tracks.noise is None:
            raise InputError(f"{task.source} holds no noise envelope: `additive analyze` puts one in an .npz")
        play(task, report, tracks, rate, phase, noise)


def play(task: Task, report: Report, tracks: Tracks, rate: int | None, phase: str, noise: bool) -> None:
    rate, frames = playing.rate_and_frames(tracks, rate)
    report.facts.update(partials=tracks.partials.size, breakpoints=tracks.partials.amplitude.size)
    blocks = report.counting("Playing", playing.stream(tracks, rate, phase, noise), -(-frames // bank.BLOCK))
    layout = Layout(rate, tracks.channels, frames, asked_type=task.sample_type)
    task.write(layout, ({"out": block} for block in blocks), report)
