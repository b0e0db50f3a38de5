"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

Input = Annotated[Path, Argument(metavar="IN", help="An audio file.", show_default=False)]
Output = Annotated[
    Path, Option("--output", "-o", metavar="OUT", help="Where to write; the extension gives the format.")
]
Force = Annotated[bool, Option("--force", "-f", help="Replace outputs that exist.")]
Json = Annotated[bool, Option("--json", help="Print the summary as JSON.")]
SampleType = Annotated[
    str | None, Option(metavar="16|24|32|float|double", help="Of the output. By default the input's.")
]
Quality = Annotated[str, Option(metavar="fast|default|best", help="How hard the analysis works.")]
Resolution = Annotated[
    float | None,
    Option(metavar="HZ", help="The least spacing between partials. By default chosen from the sound."),
]
MaxPoints = Annotated[
    float | None,
    Option("--max-points-per-second", metavar="N", help="Bound the model's size. By default 11950."),
]
Voices = Annotated[
    list[str] | None,
    Option(
        "--voice",
        metavar="N[:DB]",
        help="A voice that `additive voices` lists; 1 is the lead. May be repeated.",
    ),
]
Pitch = Annotated[
    Path | None, Option("--pitch", metavar="FILE", help="The voice that follows this pitch curve.")
]
Range = Annotated[
    str | None, Option("--range", metavar="C3:C5", help="Only notes in this range, by name or Hz.")
]
Time = Annotated[str | None, Option("--time", metavar="START:END", help="Only between these seconds.")]
Band = Annotated[str | None, Option("--band", metavar="LOW:HIGH", help="Only between these frequencies.")]
Pan = Annotated[
    str | None, Option("--pan", metavar="LEFT:RIGHT", help="Only here in the stereo field, from -1 to 1.")
]
Labels = Annotated[Path | None, Option("--labels", metavar="FILE", help="Only inside these Audacity labels.")]
Semitones = Annotated[
    str,
    Option(
        "--semitones",
        metavar="N|CURVE",
        help="A number, SECONDS:N pairs such as 0:0,2:12, or a file of such rows.",
    ),
]
Factor = Annotated[
    str,
    Option(
        "--factor",
        metavar="N|CURVE",
        help="2 is twice as long. A number, SECONDS:N pairs, or a file of such rows.",
    ),
]
KeepFormants = Annotated[
    bool, Option("--keep-formants", help="Hold the spectral envelope while the pitch moves.")
]
