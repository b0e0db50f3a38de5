"""The command that removes hiss."""

import re
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Option

from . import options as o
from .parsing import pair, seconds
from .running import Files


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
    hum: Annotated[str | None, Option(metavar="auto|50|60", help="Also remove mains hum.")] = None,
    removed: Annotated[Path | None, Option(metavar="FILE", help="Also write what was taken out.")] = None,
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
        pair(noise, "--noise", "0:1.5", seconds)
        if noise and re.fullmatch(r"[-\d.,ms]*:[-\d.,ms:]*", noise)
        else None
    )
    sample = (Path(noise),) if noise and not region else ()
    options = Options(runners.load_noise(sample[0]) if sample else region, reduction, pure, hum)
    files.run(partial(runners.denoise, options=options), sample, removed=removed, profile=save_noise)
