"""The commands that make, play and convert models."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import BadParameter, Option

from . import options as o
from .parsing import amount
from .running import Files


@o.analysis
@o.audio_to_audio
def resynth(
    files: Files,
    settings: Any,
    residual: Annotated[
        Path | None, Option(metavar="FILE", help="Also write the input minus the partials.")
    ] = None,
) -> None:
    """Analyse a recording and play its partials.

    \b
    Examples:
      additive resynth take.wav -o out.wav
      additive resynth take.wav -o out.wav --residual rest.wav --quality best
    """
    from ..batch import runners

    files.run(partial(runners.resynth, settings=settings), residual=residual)


@o.analysis
@o.told
@o.audio_to_model
def analyze(
    files: Files,
    told: o.Told,
    settings: Any,
    voices: Annotated[
        bool, Option("--voices", help="Also find the voices, and keep them in the model.")
    ] = False,
) -> None:
    """Analyse a recording into a model file.

    \b
    Examples:
      additive analyze take.wav -o take.npz
      additive analyze takes/ -o models/ --format sdif
    """
    from ..batch import runners

    files.run(
        partial(runners.analyze, settings=settings, voices=voices, ensemble=told.ensemble, kind=files.kind),
        told.files,
        seeks_scores=voices and told.ensemble is None,
    )


@o.selection
@o.model_to_audio
def synth(
    files: Files,
    choice: Any,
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
    formants: o.Formants = 0.0,
) -> None:
    """Play a model, perhaps changed.

    A selection limits --db and --semitones.

    \b
    Examples:
      additive synth take.npz -o out.wav --noise
      additive synth take.npz -o out.wav --semitones -2 --factor 1.5
      additive synth duet.npz -o out.wav --voice 2 --db -12
    """
    from ..batch import runners
    from ..jobs.modifiers import Edits

    shift, shift_files = amount(semitones)
    stretch, stretch_files = amount(factor)
    has_gain = db is not None or any(gain is not None for _, gain in choice.voices)
    if choice.selects and not has_gain and semitones == "0" and not formants:
        raise BadParameter("a selection limits --db, --semitones or --formants: give one of them")
    edits = Edits(db, shift, stretch, keep_formants, choice, formants)
    files.run(
        partial(runners.synth, rate=rate, phase=phase, noise=noise, edits=edits),
        choice.files + shift_files + stretch_files,
    )


@o.model_to_model
def convert(files: Files) -> None:
    """Write a model in another format.

    \b
    Examples:
      additive convert take.npz -o take.sdif
      additive convert take.npz -o loris.sdif --format rbep
    """
    from ..batch import runners

    files.run(partial(runners.convert, kind=files.kind))
