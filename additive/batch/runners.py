"""Each job from a file to files."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ..analysis.settings import Settings
from ..files.audio.reading import FileSource, open_audio
from ..files.audio.writing import Layout
from ..files.models import formats
from ..jobs import boost as boosting
from ..jobs import mix as mixing
from ..jobs import resynth as resynthesis
from ..jobs.choice import Choice
from ..jobs.division import grouped
from ..jobs.modifiers import Edits
from ..jobs.report import Blocks, Report
from ..jobs.warp import output_frames, warp_job
from ..model.amounts import Warp
from ..model.checks import InputError
from ..model.score import Ensemble
from ..model.tracks import DEFAULT_RATE, Tracks
from ..synthesis import bank, playing
from .descriptions import describe_model
from .marks import carried, move_of_warp
from .sounds import layout_like, open_sound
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
    with reading(task, report, edits.choice) as source:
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
