"""The commands that make and play models."""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from . import options as o
from .parsing import amount, choice_of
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
    from ..jobs import filing

    job = partial(filing.resynth, settings=settings_for(quality, resolution, max_points))
    run(
        job,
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
    voices: Annotated[
        bool, Option("--voices", help="Also find the voices, and keep them in the model.")
    ] = False,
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
        partial(filing.analyze, voices=voices, settings=settings_for(quality, resolution, max_points)),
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
    noise: Annotated[bool, Option("--noise", help="Add the noise that the partials leave out.")] = False,
    db: Annotated[float | None, Option("--db", metavar="DB", help="A gain.")] = None,
    semitones: o.Semitones = "0",
    factor: o.Factor = "1",
    keep_formants: o.KeepFormants = False,
    voice: o.Voices = None,
    pitch: o.Pitch = None,
    notes: o.Range = None,
    time: o.Time = None,
    band: o.Band = None,
    pan: o.Pan = None,
    labels: o.Labels = None,
    sample_type: o.SampleType = None,
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Play a model, perhaps changed. A selection limits --db and --semitones.

    \b
    Examples:
      additive synth take.npz -o out.wav --noise
      additive synth take.npz -o out.wav --semitones -2 --factor 1.5
      additive synth duet.npz -o out.wav --voice 2 --db -12
    """
    from ..jobs import filing
    from ..jobs.editing import Edits

    choice = choice_of(voice, pitch, notes, time, band, pan, labels)
    (shift, shift_files), (stretch, stretch_files) = amount(semitones), amount(factor)
    job = partial(
        filing.synth,
        rate=rate,
        phase=phase,
        noise=noise,
        edits=Edits(db, shift, stretch, keep_formants, choice),
    )
    run(job, source, {"out": output}, force, as_json, sample_type, choice.files + shift_files + stretch_files)


def convert(
    source: Annotated[Path, Argument(metavar="MODEL", help="A model file.")],
    output: o.Output,
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Write a model in another format.

    \b
    Example:
      additive convert take.npz -o take.sdif
    """
    from ..jobs import filing

    run(filing.convert, source, {"out": output}, force, as_json)
