"""The editor's result as a sound, as a model, and as a command."""

import shlex
import subprocess
import sys
from pathlib import Path

from ..analysis.settings import settings_for
from ..batch import plans
from ..batch.runners import write_mix
from ..batch.sounds import Opened
from ..batch.tasks import Task
from ..files.models import formats
from ..jobs import denoise, mix, resynth
from ..jobs.division import grouped
from ..jobs.edits import Plan
from ..jobs.mending import Restoration
from ..jobs.report import Report
from ..model.ensemble import Score
from ..model.notes import Notes


def export_audio(
    target: Path, opened: Opened, mended: Restoration, plan: Plan, notes: Notes, report: Report
) -> None:
    blocks = mix.edited(mended, report, plan, mix.notes_needed(opened.source, report, plan, notes))
    write_mix(Task(opened.path, {"out": target}), report, opened, plan, mended.speed, blocks)


def export_model(
    target: Path, opened: Opened, mended: Restoration, plan: Plan, notes: Notes, report: Report
) -> None:
    source = mended.source
    analysing, grouping, finishing = report.parts(1, 4, 1)
    todo = mix.prepared(source, report, plan.edits, notes, mended.speed)
    own = None if plan.repairs else opened.tracks
    tracks = own or resynth.analyze(source, analysing, settings=settings_for())
    if tracks.notes is not notes or any(edit.rearranges for edit in plan.edits):
        tracks = grouped(tracks.ungrouped(), grouping, None if own else source, todo.notes)
    finishing.progress("Editing the model", 0.0)
    tracks = tracks if own else resynth.with_noise(tracks, source, report)
    noise = denoise.profile_of(source, plan.noise, report).noise if plan.denoise else None
    kind = "rbep" if target.suffix == ".sdif" else None
    report.notes += formats.save(target, mix.mixed_model(tracks, todo, plan, noise), kind)


def command_for(recording: Path, score: Path | None, kept: Path, plan: Plan) -> str:
    """A score that has no file of its own is in the `kept` edits file alone."""

    def word(name: object) -> str:
        return f"./{name}" if str(name).startswith("-") else str(name)

    options = plans.options_of(plan) + (["--score", word(score)] if score else [])
    if isinstance(plan.ensemble, Score) and not score:
        options = ["--edits", word(kept)]
    words = ["additive", "mix", word(recording), "-o", word(f"{recording.stem}-edited.wav"), *options]
    line = subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)
    return line.encode(errors="replace").decode()
