"""The restoring jobs, each from a file to files."""

from dataclasses import replace
from pathlib import Path

from .. import __version__
from ..files import curves, profiles
from ..files.atomic import naming
from ..files.audio.history import with_history
from ..files.audio.reading import FileSource, open_audio
from ..files.audio.writing import encoding_for
from ..files.labels import write_labels
from ..files.side import SideFile
from ..jobs import declick as declicking
from ..jobs import declip as declipping
from ..jobs import denoise as denoising
from ..jobs import dewow as dewowing
from ..jobs import mending
from ..jobs import restore as restoring
from ..jobs.report import Report
from ..model.amounts import Curve
from ..model.checks import check_inside
from ..model.noise import Profile
from ..restoration.hiss.noise_sample import measure_noise
from ..restoration.speed.clock import output_frames
from .marks import carried, move_of_speed
from .runners import process, reading
from .sounds import layout_like
from .tasks import Task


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
    process(audio, report, lambda source: denoising.denoise(source, report, options=options))
    if "profile" in task.targets:
        profiles.save(task.targets["profile"], report.products["profile"])


def declick(task: Task, report: Report, *, options: declicking.Options) -> None:
    """Besides the job's outputs: labels."""
    with reading(task, report) as source:
        sounds = {name: path for name, path in task.targets.items() if name != "labels"}
        replace(task, targets=sounds).write(
            layout_like(source, task.sample_type), declicking.declick(source, report, options=options), report
        )
        if "labels" in task.targets:
            write_labels(task.targets["labels"], report.products["repairs"])
        if share := declipping.find_clipping(source).share:
            report.notes.append(
                f"{share:.1%} of the samples are clipped, and were kept; `additive declip` restores them."
            )


def _given_speed(file: SideFile, source: FileSource, report: Report) -> Curve:
    rows, words = file.parsed(curves.read_speeds, source.rate)
    report.facts["read"] = f"{file.path.name} ({words})"
    if len(rows) > 1:
        check_inside(str(file.path), rows[:, 0].min(), source.frames / source.rate)
    with naming(file.path):
        return dewowing.speed_of(rows)


def dewow(task: Task, report: Report, *, speed: SideFile | None) -> None:
    """Besides the job's outputs: speed."""
    with reading(task, report) as source:
        curve = _given_speed(speed, source, report) if speed else dewowing.find_speed(source, report)
        layout = layout_like(source, task.sample_type)
        blocks = dewowing.dewow(source, report, speed=curve)
        if not curve.equals(1):
            layout, blocks = carried(
                layout, blocks, move_of_speed(curve, source), output_frames(source, curve), report
            )
        replace(task, targets={"out": task.targets["out"]}).write(layout, blocks, report)
        if "speed" in task.targets:
            curves.write_speed(task.targets["speed"], curve.time, curve.value)


def declip(task: Task, report: Report) -> None:
    process(task, report, lambda source: declipping.declip(source, report))


def _work_in_words(state: mending.Restoration) -> str:
    mended = [each.text for each in state.findings.values() if state.options.mends(each)]
    return f"additive {__version__} restore; {'; '.join(mended) or 'nothing to mend'}"


def restore(task: Task, report: Report, *, options: mending.Options) -> None:
    """Besides the job's outputs: labels. With no targets, it only finds the faults."""
    sounds = {name: path for name, path in task.targets.items() if name != "labels"}
    with reading(task, report) as source:
        layout = layout_like(source, task.sample_type)
        for target in sounds.values():  # refused now rather than after the work
            encoding_for(target, layout)
        with restoring.restoring(source, report, options) as state:
            if not sounds:
                return
            blocks = restoring.restored(state, "removed" in sounds)
            if state.speed:
                layout, _ = carried(layout, blocks, move_of_speed(state.speed, source), source.frames, report)
            layouts = dict.fromkeys(sounds, layout)
            layouts["out"] = with_history(layout, sounds["out"], _work_in_words(state))
            replace(task, targets=sounds).write(layouts, blocks, report)
        if "labels" in task.targets:
            write_labels(task.targets["labels"], report.products["repairs"])
