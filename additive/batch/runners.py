"""Each job from a file to files."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from ..analysis.settings import Settings
from ..files.audio.moving import Move
from ..files.audio.reading import FileSource, open_audio
from ..files.audio.writing import Layout
from ..files.models import formats
from ..jobs import boost as boosting
from ..jobs import mix as mixing
from ..jobs import resynth as resynthesis
from ..jobs.choice import Choice
from ..jobs.division import grouped
from ..jobs.edits import Plan
from ..jobs.modifiers import Edits
from ..jobs.report import Blocks, Report
from ..jobs.tune import tune as tune_job
from ..jobs.warp import output_frames, warp_job
from ..model.amounts import Curve
from ..model.checks import InputError
from ..model.ensemble import Ensemble
from ..model.selections import any_of
from ..model.tracks import DEFAULT_RATE, Tracks
from ..modify.tuning import Tuning
from ..synthesis import bank, playing
from .descriptions import describe_model
from .marks import carried, move_of_speed, move_of_warp
from .sounds import Opened, layout_like, open_sound
from .tasks import Task


@contextmanager
def reading(task: Task, report: Report, *choices: Choice) -> Iterator[FileSource]:
    with task.running(report), open_audio(task.source) as source:
        report.notes += source.notes
        for choice in choices:
            choice.tell(report, source.rate, source.frames / source.rate)
        yield source


def process(task: Task, report: Report, job: Callable[[FileSource], Blocks], *choices: Choice) -> None:
    with reading(task, report, *choices) as source:
        task.write(layout_like(source, task.sample_type), job(source), report)


def resynth(task: Task, report: Report, *, settings: Settings) -> None:
    process(task, report, lambda source: resynthesis.resynth(source, report, settings=settings))


def boost(task: Task, report: Report, *, edits: Edits) -> None:
    process(
        task,
        report,
        lambda source: boosting.boost(source, report, gains=edits.gains(source.rate, lead=True)),
        edits.choice,
    )


def tune(task: Task, report: Report, *, tuning: Tuning, choice: Choice) -> None:
    def job(source: FileSource) -> Blocks:
        where = any_of([selection for selection, _ in choice.selections(source.rate, lead=True)])
        return tune_job(source, report, tuning=tuning, where=where)

    process(task, report, job, choice)


def mix(task: Task, report: Report, *, plan: Plan) -> None:
    with task.running(report), open_sound(task.source, report.notes) as opened:
        source = opened.source
        for edit in plan.edits:
            edit.choice.tell(report, source.rate, source.frames / source.rate)
        with mixing.mix(source, report, plan, opened.tracks.notes if opened.tracks else None) as (
            speed,
            blocks,
        ):
            write_mix(task, report, opened, plan, speed, blocks)


def write_mix(
    task: Task, report: Report, opened: Opened, plan: Plan, speed: Curve | None, blocks: Blocks
) -> None:
    """`speed` is the wow that was taken out, which the marks follow."""
    layout = opened.layout(task.sample_type)
    source = opened.source
    if plan.places and source.channels == 1:
        layout = replace(layout, channels=2, metadata=replace(layout.metadata, channel_mask=None))
    move = move_of_speed(speed, source) if speed else Move(source.rate)
    if plan.semitones != 0:
        known = plan.semitones is not None and move.semitones is not None
        move = replace(move, semitones=(plan.semitones or 0) + (move.semitones or 0) if known else None)
    if speed or plan.semitones != 0:
        layout, blocks = carried(layout, blocks, move, source.frames, report)
    task.write(layout, blocks, report)


def warp(task: Task, report: Report, *, edits: Edits, quality: str = "default") -> None:
    with reading(task, report, edits.choice) as source:
        amounts = edits.warp(source.frames / source.rate, source.rate)
        layout = layout_like(source, task.sample_type)
        where = edits.choice.selection(source.rate)
        blocks = warp_job(source, report, warp=amounts, where=where, quality=quality)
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
        if noise and not tracks.has_noise:
            raise InputError(f"{task.source} holds no noise envelope: `additive analyze` puts one in an .npz")
        play(task, report, tracks, rate, phase, noise)


def play(task: Task, report: Report, tracks: Tracks, rate: int | None, phase: str, noise: bool) -> None:
    rate, frames = playing.rate_and_frames(tracks, rate)
    report.facts.update(partials=tracks.partials.size, breakpoints=tracks.partials.amplitude.size)
    blocks = report.counting("Playing", playing.stream(tracks, rate, phase, noise), -(-frames // bank.BLOCK))
    layout = Layout(rate, tracks.channels, frames, asked_type=task.sample_type)
    task.write(layout, ({"out": block} for block in blocks), report)
