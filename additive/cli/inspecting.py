"""The commands that tell what a file holds."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ..machine.clock import clock
from . import options as o
from .compiling import progress_bar
from .messages import one_line, phrased, print_json, tell
from .parsing import moment, voice_name

_MOST_SPANS = 6


def _shown(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, dict):
        return "; ".join(f"{key}: {text}" for key, text in value.items())
    if isinstance(value, list):
        return ", ".join(value)
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def info(
    file: Annotated[Path, Argument(metavar="FILE", help="A model or an audio file.")], as_json: o.Json = False
) -> None:
    """Tell what a model or an audio file holds.

    \b
    Example:
      additive info take.npz
    """
    from ..batch.descriptions import describe

    facts = describe(file)
    if as_json:
        print_json(facts)
        return
    for key, value in facts.items():
        if value is not None and _shown(value):
            print(one_line(f"{key.replace('_', ' '):24}{_shown(value)}"))


def peaks(
    source: o.Input,
    at: Annotated[str, Option(metavar="TIME", help="The moment to look at, as 83.5 or 1:23.5.")],
    resolution: Annotated[
        float | None,
        Option(metavar="HZ", help="The least spacing between peaks. By default 30, and a glide is followed."),
    ] = None,
    count: Annotated[int, Option(metavar="N", help="List at most this many, the loudest.")] = 30,
    as_json: o.Json = False,
) -> None:
    """List the sinusoids at one moment, with their fundamental and a string's stiffness.

    \b
    Example:
      additive peaks piano.wav --at 0.5
    """
    from ..files.audio.reading import open_audio
    from ..jobs.peaks import peaks_at

    with progress_bar(), open_audio(source) as audio:
        found = peaks_at(audio, moment(at, "--at"), resolution, count)
    if as_json:
        print_json(found)
    elif not found["peaks"]:
        print(f"No sinusoid stands out at {found['at']:g} s.")
    else:
        print(f"{'Hz':>10} {'dB':>7} {'phase':>6}  harmonic")
        for peak in found["peaks"]:
            remark = "" if peak["sinusoidal"] else "  not a steady sinusoid"
            print(
                f"{peak['frequency_hz']:10.2f} {peak['level_db']:7.1f} {peak['phase']:6.2f}  {peak['harmonic'] or '-':>8}{remark}"
            )
        series = "Fundamental {fundamental_hz:.2f} Hz ({note}), stiffness {stiffness:.2g}"
        print(series.format(**found) if found["note"] else "No harmonic series.")


def _print_voices(voices: list[dict[str, Any]]) -> None:
    names = ["name", *(one_line(voice["name"]) for voice in voices)]
    width = max(map(len, names)) + 2
    names = [name.ljust(width) if any(names[1:]) else "" for name in names]
    print(f"voice  {names[0]}kind            sure  range      level    pan  notes  sounds")
    for voice, name in zip(voices, names[1:]):
        kind = "{kind:8}{kind_confidence:5.0%}".format(**voice)
        compass = "" if voice["kind"] == "drums" else "{lowest:>3}-{highest}".format(**voice)
        amounts = "{level_db:6.1f} dB {pan:+5.2f} {notes:6}".format(**voice)
        spans = [f"{clock(start)}-{clock(end)}" for start, end in voice["spans"]]
        has_more = len(spans) > _MOST_SPANS
        sounds = ", ".join(spans[:_MOST_SPANS] + ["..."] * has_more)
        print(
            f"{voice['number']:5}  {name}{kind}  {voice['confidence']:5.0%}  {compass:8}{amounts}  {sounds}"
        )


@o.told
def voices(
    source: o.AudioOrModel,
    told: o.Told,
    voice: Annotated[
        str | None, Option(metavar="N|NAME", help="Only this voice. For --export-pitch, by default 1.")
    ] = None,
    export_pitch: Annotated[
        Path | None, Option(metavar="FILE", help="Write a voice's pitch curve as CSV.")
    ] = None,
    export_labels: Annotated[
        Path | None, Option(metavar="FILE", help="Write the notes as Audacity labels.")
    ] = None,
    export_midi: Annotated[
        Path | None, Option(metavar="FILE", help="Write the notes as MIDI, a track for each voice.")
    ] = None,
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """List the voices in a recording.

    \b
    Examples:
      additive voices song.wav
      additive voices song.wav --voice 2 --export-pitch alto.csv --export-labels alto.txt
    """
    from ..batch import descriptions
    from ..batch.tasks import Task
    from ..files.atomic import PIPE
    from ..jobs.report import Report

    targets = {
        name: path
        for name, path in (("pitch", export_pitch), ("labels", export_labels), ("midi", export_midi))
        if path
    }
    with progress_bar() as progress:
        report = Report(progress=progress)
        task = Task(source, targets, force, also_read=told.files)
        found = descriptions.voices(task, report, voice and voice_name(voice), told.ensemble)
    tell(report.notes)
    if PIPE in targets.values():
        return
    score = {key: value for key, value in report.facts.items() if key.startswith("score_")}
    if as_json:
        print_json({"voices": found, **score})
        return
    if score:
        print(phrased(score).capitalize() + ".")
    if found:
        _print_voices(found)
    else:
        print("No voice was found.")
