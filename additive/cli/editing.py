"""The commands that change a recording's voices, pitch and length."""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import BadParameter, Option

from . import options as o
from .parsing import amount, choice_of
from .running import run


def boost(
    source: o.Input,
    output: o.Output,
    db: Annotated[
        float | None, Option("--db", metavar="DB", help="The gain. Negative turns down; -inf mutes.")
    ] = None,
    voice: o.Voices = None,
    pitch: o.Pitch = None,
    notes: o.Range = None,
    time: o.Time = None,
    band: o.Band = None,
    pan: o.Pan = None,
    labels: o.Labels = None,
    solo: Annotated[Path | None, Option(metavar="FILE", help="Also write the selected part alone.")] = None,
    rest: Annotated[Path | None, Option(metavar="FILE", help="Also write everything else.")] = None,
    sample_type: o.SampleType = None,
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Turn one voice in a mix up or down: the lead, unless you choose.

    \b
    Examples:
      additive boost song.wav --db 6 -o out.wav
      additive boost song.wav --voice 1:+3 --voice 2:-6 -o out.wav
      additive boost song.wav --db 6 --pitch alto.csv --time 10:25 -o out.wav
    """
    choice = choice_of(voice, pitch, notes, time, band, pan, labels)
    if db is None and (pitch or not choice.voices or any(gain is None for _, gain in choice.voices)):
        raise BadParameter("give the gain, as in --db 6")
    from ..jobs import filing
    from ..jobs.editing import Edits

    targets = {"out": output, "solo": solo, "rest": rest}
    run(
        partial(filing.boost, edits=Edits(db, choice=choice)),
        source,
        targets,
        force,
        as_json,
        sample_type,
        choice.files,
    )


def shift(
    source: o.Input,
    output: o.Output,
    semitones: o.Semitones,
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
    """Change the pitch, of everything or of a selection, and keep the length.

    \b
    Examples:
      additive shift take.wav --semitones 3 --keep-formants -o out.wav
      additive shift song.wav --voice 1 --semitones -0.4 -o out.wav
    """
    from ..jobs import filing
    from ..jobs.editing import Edits

    choice, (value, files) = choice_of(voice, pitch, notes, time, band, pan, labels), amount(semitones)
    if any(gain is not None for _, gain in choice.voices):
        raise BadParameter("shift takes --voice N without a gain")
    edits = Edits(semitones=value, keep_formants=keep_formants, choice=choice)
    run(
        partial(filing.warp, edits=edits),
        source,
        {"out": output},
        force,
        as_json,
        sample_type,
        choice.files + files,
    )


def stretch(
    source: o.Input,
    output: o.Output,
    factor: o.Factor,
    sample_type: o.SampleType = None,
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Change the length, and keep the pitch.

    \b
    Examples:
      additive stretch take.wav --factor 2 -o slow.wav
      additive stretch take.wav --factor 0:1,4:1,6:2 -o ritardando.wav
    """
    from ..jobs import filing
    from ..jobs.editing import Edits

    value, files = amount(factor)
    run(
        partial(filing.warp, edits=Edits(factor=value)),
        source,
        {"out": output},
        force,
        as_json,
        sample_type,
        files,
    )
