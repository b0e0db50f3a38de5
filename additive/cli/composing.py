"""The commands that work on partials. Each takes recordings or models, and writes sound or a model."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, BadParameter, Option

from . import options as o
from .parsing import amount as amount_from
from .parsing import span
from .running import Files

if TYPE_CHECKING:
    from ..batch.composing import Operation
    from ..jobs.report import Report
    from ..model.tracks import Tracks

_Output = Annotated[
    Path, Option("--output", "-o", metavar="OUT", help="An audio file or a model, by its extension.")
]
_Noise = Annotated[bool, Option("--noise/--no-noise", help="Play the noise that the partials leave out.")]
_Format = Annotated[
    str | None, Option("--format", metavar="NAME", help="Of a model, such as rbep. By default by extension.")
]


def _run(
    sources: list[Path], output: Path, kind: str | None, force: bool, as_json: bool, operation: "Operation", noise: bool, sample_type: str | None, curves: tuple[Path, ...] = ()
) -> None:  # fmt: skip
    from ..batch.composing import compose

    if any(path.is_dir() for path in (*sources, output)):
        raise BadParameter("this command takes files, not folders")
    runner = partial(compose, others=tuple(sources[1:]), operation=operation, noise=noise, kind=kind)
    Files(sources[:1], output, kind, None, force, as_json, sample_type, writes_models=True).run(
        runner, (*sources[1:], *curves)
    )


def reduce(
    source: o.AudioOrModel,
    output: _Output,
    partials: Annotated[
        int | None, Option(metavar="N", help="Keep at most so many at a time, the strongest.")
    ] = None,
    min_duration: Annotated[float | None, Option(metavar="SECONDS", help="Drop shorter partials.")] = None,
    min_level: Annotated[float | None, Option(metavar="DB", help="Drop partials under so many dBFS.")] = None,
    noise: _Noise = False,
    sample_type: o.SampleType = None,
    kind: _Format = None,
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Keep only the strongest partials, or drop the short and the faint.

    \b
    Examples:
      additive reduce note.wav --partials 20 -o twenty.wav
      additive reduce take.npz --min-duration 0.1 --min-level -60 -o clean.sdif
    """
    if partials is None and min_duration is None and min_level is None:
        raise BadParameter("give --partials, --min-duration or --min-level")
    from ..modify.reduction import reduced

    _run(
        [source],
        output,
        kind,
        force,
        as_json,
        lambda models, _: reduced(models[0], partials, min_duration, min_level),
        noise,
        sample_type,
    )


def morph(
    first: Annotated[Path, Argument(metavar="A", help="An audio file or a model.", show_default=False)],
    second: Annotated[Path, Argument(metavar="B", help="Another.", show_default=False)],
    output: _Output,
    amount: Annotated[
        str,
        Option(
            metavar="N|CURVE", help="0 is A and 1 is B. A number, SECONDS:N pairs, or a file of such rows."
        ),
    ] = "0.5",
    noise: _Noise = True,
    sample_type: o.SampleType = None,
    kind: _Format = None,
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Make a sound that lies between two others.

    \b
    Examples:
      additive morph flute.wav voice.wav -o between.wav
      additive morph flute.npz voice.npz --amount 0:0,2:1 -o turning.npz
    """
    from ..files.curves import resolved
    from ..jobs import modifiers
    from ..model.amounts import curve_of
    from ..model.tracks import DEFAULT_RATE

    value, curves = amount_from(amount)
    curve_of("the amount", resolved(value, DEFAULT_RATE), 0, 1)
    _run(
        [first, second],
        output,
        kind,
        force,
        as_json,
        lambda both, report: modifiers.morph(
            both[0], both[1], resolved(value, both[0].sample_rate or DEFAULT_RATE), report
        ),
        noise,
        sample_type,
        curves,
    )


def play(
    sources: Annotated[
        list[Path],
        Argument(metavar="SOUND...", help="Audio files or models: notes, or phrases.", show_default=False),
    ],
    notes: Annotated[
        Path, Option(metavar="FILE", help="What to play: MIDI or MusicXML.", show_default=False)
    ],
    output: _Output,
    keep_formants: Annotated[
        bool,
        Option("--keep-formants/--move-formants", help="Hold the sound's colour, or move it with the pitch."),
    ] = True,
    noise: _Noise = True,
    sample_type: o.SampleType = None,
    kind: _Format = None,
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Play notes with a sound as the instrument.

    \b
    Examples:
      additive play oboe.wav --notes tune.mid -o out.wav
      additive play low.wav middle.wav high.wav --notes tune.mid -o out.wav
    """
    from ..files.scores.reading import load_score
    from ..jobs import modifiers

    played = load_score(notes)._as_played()

    def operation(sounds: "list[Tracks]", report: "Report") -> "Tracks":
        return modifiers.play(sounds, played, keep_formants, report)

    _run(sources, output, kind, force, as_json, operation, noise, sample_type, (notes,))


def combine(
    sources: Annotated[
        list[Path], Argument(metavar="IN...", help="Audio files or models.", show_default=False)
    ],
    output: _Output,
    join: Annotated[bool, Option("--join", help="One after another, rather than all at once.")] = False,
    time: Annotated[
        str | None, Option(metavar="START:END", help="Keep only these seconds of the result.")
    ] = None,
    delay: Annotated[float, Option(metavar="SECONDS", help="Then put so much silence before it.")] = 0.0,
    noise: _Noise = True,
    sample_type: o.SampleType = None,
    kind: _Format = None,
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Mix, join, crop or delay models.

    \b
    Examples:
      additive combine verse.npz chorus.npz --join -o song.npz
      additive combine song.npz --time 10:25 --delay 1 -o part.npz
    """
    from ..modify import montage

    start, end = span(time, "--time") if time else (0.0, None)

    def operation(models: "list[Tracks]", _: object) -> "Tracks":
        whole = models[0] if len(models) == 1 else (montage.joined if join else montage.mixed)(models)
        return montage.delayed(montage.cropped(whole, start, end) if time else whole, delay)

    _run(sources, output, kind, force, as_json, operation, noise, sample_type)
