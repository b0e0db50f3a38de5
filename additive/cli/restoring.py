"""The commands that restore a recording."""

import re
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import BadParameter, Option

from . import options as o
from .messages import tell
from .parsing import repairs_from, span
from .running import Files, Record

if TYPE_CHECKING:
    from ..model.noise import Profile

_Removed = Annotated[Path | None, Option(metavar="FILE", help="Also write what was taken out.")]
_Labels = Annotated[Path | None, Option(metavar="FILE", help="Also list the repairs, as Audacity labels.")]
_Reduction = Annotated[float | None, Option(metavar="DB", help="How far the hiss goes down. By default 30.")]
_Noise = Annotated[
    str | None,
    Option(
        metavar="START:END|FILE",
        help="Noise alone: seconds of the input, a recording or a profile. By default found blind.",
    ),
]
_SPAN = r"[-\d.,ms]*[-:][-\d.,ms:]*"


def _noise(text: str | None) -> tuple["Profile | tuple[float, float] | None", tuple[Path, ...]]:
    """What `--noise` gives, and the file that was read for it, if any."""
    from ..batch.restoring import load_noise

    if not text:
        return None, ()
    if re.fullmatch(_SPAN, text):
        return span(text, "--noise", None), ()
    profile, warnings = load_noise(Path(text))
    tell(warnings)
    return profile, (Path(text),)


@o.audio_to_audio
def denoise(
    files: Files,
    noise: _Noise = None,
    reduction: _Reduction = None,
    pure: Annotated[bool, Option("--pure", help="The partials alone, with nothing between them.")] = False,
    hum: Annotated[str | None, Option(metavar="auto|HZ", help="Also remove mains hum.")] = None,
    tones: Annotated[bool, Option("--tones", help="Also remove lone tones that never stop.")] = False,
    clicks: Annotated[
        bool, Option("--clicks", help="First repair clicks and dropouts, as declick does.")
    ] = False,
    removed: _Removed = None,
    save_noise: Annotated[
        Path | None, Option(metavar="FILE", help="Also write the noise profile, as JSON.")
    ] = None,
) -> None:
    """Remove tape hiss.

    \b
    Examples:
      additive denoise tape.wav -o clean.wav
      additive denoise tape.wav -o clean.wav --hum auto --removed taken.wav
      additive denoise tape.wav -o clean.wav --noise 0:1.5 --reduction 12
    """
    from ..batch import restoring as runners
    from ..jobs.denoise import Options

    given, sample = _noise(noise)
    options = Options(given, reduction, pure, hum, tones, clicks)
    files.run(partial(runners.denoise, options=options), sample, removed=removed, profile=save_noise)


@o.audio_to_audio
def declick(
    files: Files,
    sensitivity: Annotated[
        float, Option(metavar="0..1", help="Higher repairs fainter clicks, and risks more music.")
    ] = 0.5,
    time: Annotated[
        str | None, Option(metavar="START:END", help="Only between these seconds; or 1:30-2:05.")
    ] = None,
    removed: _Removed = None,
    save_labels: _Labels = None,
) -> None:
    """Repair clicks, pops and dropouts, and leave every other sample as it is.

    \b
    Examples:
      additive declick disc.wav -o clean.wav --removed clicks.wav
      additive declick disc.wav -o clean.wav --time 1:30-2:05 --sensitivity 0.8 --save-labels repairs.txt
    """
    from ..batch import restoring as runners
    from ..jobs.declick import Options

    options = Options(sensitivity, span(time, "--time") if time else None)
    files.run(partial(runners.declick, options=options), removed=removed, labels=save_labels)


@o.audio_to_audio
def declip(files: Files, removed: _Removed = None) -> None:
    """Restore clipped peaks, and leave every other sample as it is.

    \b
    Example:
      additive declip hot.wav -o whole.wav
    """
    from ..batch import restoring as runners

    files.run(runners.declip, removed=removed)


_FAULTS = "clipping, dropouts, clicks, dc, rumble, wow, hum, tones, hiss"


def restore(
    sources: o.Audio,
    output: Annotated[
        Path | None,
        Option(
            "--output", "-o", metavar="OUT", help="A file, whose extension gives the format; or a folder."
        ),
    ] = None,
    check: Annotated[bool, Option("--check", help="Only say what is wrong, and write nothing.")] = False,
    skip: Annotated[list[str] | None, Option(metavar="FAULTS", help=f"Leave these: {_FAULTS}.")] = None,
    only: Annotated[
        list[str] | None, Option(metavar="FAULTS", help="Mend only these, even where that is unsure.")
    ] = None,
    strength: Annotated[
        list[str] | None,
        Option(
            metavar="FAULT:0..1,...", help="The share of a fault that goes; or the sensitivity to clicks."
        ),
    ] = None,
    reduction: _Reduction = None,
    noise: _Noise = None,
    hum: Annotated[
        float | None, Option(metavar="HZ", help="The hum's frequency, where it is not found by itself.")
    ] = None,
    removed: _Removed = None,
    save_labels: _Labels = None,
    report: Annotated[
        Path | None, Option(metavar="FILE", help="Also write a record of the work, as one HTML page.")
    ] = None,
    sample_type: o.SampleType = None,
    kind: o.AudioFormat = None,
    plot: o.Plot = None,
    scheduler: o.Scheduler = None,
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Find what is wrong with a transfer, and mend only that.

    \b
    Examples:
      additive restore tape.wav -o clean.wav
      additive restore tapes/ --check
      additive restore tapes/ -o clean/ --strength hiss:0.4 --report record.html
      additive restore tape.wav -o clean.wav --skip wow,clicks --removed taken.wav
    """
    if check and (output or removed or plot or save_labels):
        raise BadParameter(
            "--check writes nothing but a --report: leave out -o, --removed, --save-labels and --plot"
        )
    if not check and not output:
        raise BadParameter("give the output, as in -o clean.wav; or --check")
    from ..batch import restoring as runners
    from ..jobs import denoise, mending
    from ..model.findings import faults_named

    given, sample = _noise(noise)
    strengths = repairs_from(",".join(strength or ()), "--strength")
    options = mending.Options(
        skip=faults_named(skip or ()),
        only=faults_named(only) if only else None,
        strengths=tuple(sorted(strengths.items())),
        denoising=denoise.Options(given, reduction, hum=hum),
    )
    record = None
    if report:
        from ..plots.record import check_record, is_record, write_record

        check_record(report)
        record = Record(report, partial(write_record, options=options, noise=noise), is_record)
    files = Files(sources, output, kind, scheduler, force, as_json, sample_type, plot, record=record)
    files.run(partial(runners.restore, options=options), sample, removed=removed, labels=save_labels)


@o.audio_to_audio
def dewow(
    files: Files,
    speed: Annotated[
        Path | None, Option(metavar="FILE", help="Rows of seconds and speed. By default found in the sound.")
    ] = None,
    save_speed: Annotated[
        Path | None, Option(metavar="FILE", help="Also write the speed curve, as CSV.")
    ] = None,
) -> None:
    """Take out a tape's or a disc's wow and flutter.

    \b
    Examples:
      additive dewow tape.wav -o steady.wav --save-speed wow.csv
      additive dewow other-track.wav -o steady.wav --speed wow.csv
    """
    from ..batch import restoring as runners
    from ..files.side import SideFile

    given = None if speed is None else SideFile.read(speed)
    files.run(partial(runners.dewow, speed=given), () if speed is None else (speed,), speed=save_speed)
