"""The commands that change a recording's voices, pitch and length."""

import sys
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import BadParameter, Option

from . import options as o
from .messages import one_line, progress_bar, summarize
from .parsing import amount, edit_from
from .running import Files


@o.selection
@o.audio_to_audio
def boost(
    files: Files,
    choice: Any,
    db: Annotated[
        float | None, Option("--db", metavar="DB", help="The gain. Negative turns down; -inf mutes.")
    ] = None,
    solo: Annotated[Path | None, Option(metavar="FILE", help="Also write the selected part alone.")] = None,
    rest: Annotated[Path | None, Option(metavar="FILE", help="Also write everything else.")] = None,
) -> None:
    """Turn one voice in a mix up or down: the lead, unless you choose.

    \b
    Examples:
      additive boost song.wav --db 6 -o out.wav
      additive boost song.wav --voice 1:+3 --voice 2:-6 -o out.wav
      additive boost choir.wav --score choir.mid --voice alto:+6 -o rehearsal.wav
      additive boost song.wav --db 6 --pitch alto.csv --time 10:25 -o out.wav
    """
    if db is None and (choice.pitch or not choice.voices or any(gain is None for _, gain in choice.voices)):
        raise BadParameter("give the gain, as in --db 6")
    from ..batch import runners
    from ..jobs.modifiers import Edits

    files.run(partial(runners.boost, edits=Edits(db, choice=choice)), choice.files, solo=solo, rest=rest)


@o.told
def split(
    source: o.AudioOrModel,
    output: Annotated[Path, Option("--output", "-o", metavar="FOLDER", help="Gets a file for each voice.")],
    told: o.Told,
    sample_type: o.SampleType = None,
    kind: o.AudioFormat = None,
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Write each voice of a mix, and the remainder. They sum to the input.

    \b
    Examples:
      additive split band.wav -o stems
      additive split choir.wav --score choir.mid -o parts
    """
    from ..batch.splitting import split_into
    from ..batch.tasks import Task
    from ..jobs.report import Report

    with progress_bar() as progress:
        report, task = Report(progress=progress), Task(source, {}, force, sample_type, told.files)
        split_into(output, task, report, kind and f".{kind.lower()}", told.ensemble)
    summarize(report.facts, report.notes, as_json, sys.stdout)
    if not as_json:
        for path in (*(voice["file"] for voice in report.facts["voices"]), report.facts["remainder"]):
            print(f"  {one_line(path)}")


@o.selection
@o.audio_to_audio
def shift(
    files: Files,
    choice: Any,
    semitones: o.Semitones = "",
    keep_formants: o.KeepFormants = False,
    formants: o.Formants = 0.0,
) -> None:
    """Change the pitch, of everything or of a selection, and keep the length.

    \b
    Examples:
      additive shift take.wav --semitones 3 --keep-formants -o out.wav
      additive shift song.wav --voice 1 --semitones -0.4 -o out.wav
    """
    if not semitones and not formants:
        raise BadParameter("give --semitones, or --formants")
    from ..batch import runners
    from ..jobs.modifiers import Edits

    value, curves = amount(semitones or "0")
    if any(gain is not None for _, gain in choice.voices):
        raise BadParameter("shift takes --voice N without a gain")
    edits = Edits(semitones=value, keep_formants=keep_formants, choice=choice, formants=formants)
    files.run(partial(runners.warp, edits=edits), choice.files + curves)


@o.audio_to_audio
def stretch(files: Files, factor: o.Factor) -> None:
    """Change the length, and keep the pitch.

    \b
    Examples:
      additive stretch take.wav --factor 2 -o slow.wav
      additive stretch take.wav --factor 0:1,4:1,6:2 -o ritardando.wav
    """
    from ..batch import runners
    from ..jobs.modifiers import Edits

    value, curves = amount(factor)
    files.run(partial(runners.warp, edits=Edits(factor=value)), curves)


@o.told
@o.audio_to_audio
def mix(
    files: Files,
    told: o.Told,
    edit: Annotated[
        list[str] | None,
        Option(
            metavar="WORDS",
            help="Any of voice=N time=A:B band=LOW:HIGH, then any of db=DB semitones=N solo to=VOICE. May be repeated.",
        ),
    ] = None,
    denoise: Annotated[bool, Option("--denoise", help="Also remove hiss.")] = False,
    reduction: Annotated[
        float | None, Option(metavar="DB", help="How far that hiss goes down. By default 30.")
    ] = None,
    edits: Annotated[
        Path | None, Option("--edits", metavar="FILE", help="Edits that the editor saved.")
    ] = None,
) -> None:
    """Make several edits at once, as the editor page does.

    \b
    Example:
      additive mix song.wav -o out.wav --edit 'voice=1 db=4' --edit 'voice=2 time=3:5 semitones=-1'
    """
    from ..batch import plans, runners
    from ..jobs.mix import Plan

    saved = plans.load(edits) if edits else Plan()
    given = (*saved.edits, *map(edit_from, edit or ()))
    plan = Plan(
        given,
        denoise or saved.denoise or reduction is not None,
        saved.reduction_db if reduction is None else reduction,
    )
    files.run(
        partial(runners.mix, plan=plan, ensemble=told.ensemble), told.files + ((edits,) if edits else ())
    )
