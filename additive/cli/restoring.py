"""The commands that restore a recording."""

import re
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Option

from . import options as o
from .messages import tell
from .parsing import span
from .running import Files

_Removed = Annotated[Path | None, Option(metavar="FILE", help="Also write what was taken out.")]


@o.audio_to_audio
def denoise(
    files: Files,
    noise: Annotated[
        str | None,
        Option(
            metavar="START:END|FILE",
            help="Noise alone: seconds of the input, a recording or a profile. By default found blind.",
        ),
    ] = None,
    reduction: Annotated[
        float | None, Option(metavar="DB", help="How far the hiss goes down. By default 30.")
    ] = None,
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
    from ..batch import runners
    from ..jobs.denoise import Options

    region = (
        span(noise, "--noise", None) if noise and re.fullmatch(r"[-\d.,ms]*[-:][-\d.,ms:]*", noise) else None
    )
    sample = (Path(noise),) if noise and not region else ()
    given, warnings = runners.load_noise(sample[0]) if sample else (region, [])
    tell(warnings)
    options = Options(given, reduction, pure, hum, tones, clicks)
    files.run(partial(runners.denoise, options=options), sample, removed=removed, profile=save_noise)


@o.audio_to_audio
def declick(files: Files, removed: _Removed = None) -> None:
    """Repair clicks, crackle and dropouts, and leave every other sample as it is.

    \b
    Example:
      additive declick disc.wav -o clean.wav --removed clicks.wav
    """
    from ..batch import runners

    files.run(runners.declick, removed=removed)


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
    from ..batch import runners
    from ..files.side import SideFile

    given = None if speed is None else SideFile.read(speed)
    files.run(partial(runners.dewow, speed=given), () if speed is None else (speed,), speed=save_speed)
