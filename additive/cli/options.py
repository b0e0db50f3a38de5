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
