"""The commands that make and play models."""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from . import options as o
from .running import run


def resynth(
    source: o.Input,
    output: o.Output,
    residual: Annotated[
        Path | None, Option(metavar="FILE", help="Also write the input minus the partials.")
    ] = None,
    quality: o.Quality = "default",
    resolution: o.Resolution = None,
    max_points: o.MaxPoints = None,
    sample_type: o.SampleType = None,
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Analyse a recording and play its partials.

    \b
    Examples:
      additive resynth take.wav -o out.wav
      additive resynth take.wav -o out.wav --residual rest.wav --quality best
    """
    from ..analysis.settings import settings_for
    from ..jobs import filing, resynth

    job = partial(resynth.resynth, settings=settings_for(quality, resolution, max_points))
    run(
        partial(filing.process, job=job),
        source,
        {"out": output, "residual": residual},
        force,
        as_json,
        sample_type,
    )


def analyze(
    source: o.Input,
    output: o.Output,
    quality: o.Quality = "default",
    resolution: o.Resolution = None,
    max_points: o.MaxPoints = None,
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Analyse a recording into a model file.

    \b
    Example:
      additive analyze take.wav -o take.npz
    """
    from ..analysis.settings import settings_for
    from ..jobs import filing

    run(
        partial(filing.analyze, settings=settings_for(quality, resolution, max_points)),
        source,
        {"out": output},
        force,
        as_json,
    )


def synth(
    source: Annotated[Path, Argument(metavar="MODEL", help="A model file.")],
    output: o.Output,
    rate: Annotated[
        int | None, Option(metavar="HZ", help="Sample rate. By default the model's, or 44100.")
    ] = None,
    phase: Annotated[
        str, Option(metavar="measured|free", help="Land on the stored phases, or not.")
    ] = "measured",
    sample_type: o.SampleType = None,
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Play a model.

    \b
    Example:
      additive synth take.npz -o out.wav --rate 48000
    """
    from ..jobs import filing

    run(partial(filing.synth, rate=rate, phase=phase), source, {"out": output}, force, as_json, sample_type)
