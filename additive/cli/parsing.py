"""Option values that are more than a number."""

import contextlib
import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from typer import BadParameter

from ..machine.clock import clock_seconds

if TYPE_CHECKING:
    from ..jobs.mix import Edit


def seconds(text: str) -> float:
    """`83.5`, `1m23.5` or, as on a clock, `1:23.5`."""
    if (on_clock := clock_seconds(text.strip())) is not None:
        return on_clock
    minutes, _, rest = text.strip().removesuffix("s").rpartition("m")
    return 60 * float(minutes or 0) + float(rest or (0 if minutes else "x"))


def moment(text: str, option: str) -> float:
    try:
        return seconds(text)
    except ValueError:
        raise BadParameter(f"{option} takes a time such as 83.5 or 1:23.5, not {text!r}") from None


def pair(
    text: str,
    option: str,
    example: str,
    value: Callable[[str], float] = float,
    ends: tuple[float, float] | None = None,
) -> tuple[float, float]:
    """`LOW:HIGH`. Either may be left out if there are `ends` to stand in."""
    try:
        low, high = (
            ends[i] if ends and not part.strip() else value(part) for i, part in enumerate(text.split(":", 1))
        )
    except ValueError:
        raise BadParameter(f"{option} takes two values such as {example}, not {text!r}") from None
    return low, high


def voice_name(text: str) -> int | str:
    return int(text) if re.fullmatch(r"\s*[-+]?\d+\s*", text) else text.strip()


def voice_and_gain(text: str) -> tuple[int | str, float | None]:
    name, _, gain = text.rpartition(":") if ":" in text else (text, "", "")
    try:
        return voice_name(name), float(gain) if gain else None
    except ValueError:
        raise BadParameter(
            f"--voice takes a number or a name, perhaps with a gain, as in 2 or alto:+6, not {text!r}"
        ) from None


def harmonic_numbers(text: str) -> tuple[int | str, float | None]:
    if ":" in text:
        first, last = pair(text, "--harmonics", "1:8", int, (1, math.inf))
        return int(first), last
    return int(text) if text.strip().isdecimal() else text, None


def note(text: str) -> Any:
    return text.strip() if text.strip()[:1].isalpha() else float(text)


def amount(text: str) -> tuple[Any, tuple[Path, ...]]:
    """A number or a curve, and the file that it came from, if any."""
    with contextlib.suppress(ValueError):
        return float(text), ()
    if re.fullmatch(r"[-+\d.,:ms ]*", text):
        return [pair(row, "a curve", "0:1,2.5:1.5", seconds) for row in text.split(",")], ()
    from ..files.curves import read_amounts
    from ..files.side import SideFile

    return SideFile.read(Path(text)).parsed(read_amounts), (Path(text),)


def edit_from(text: str) -> "Edit":
    from ..jobs.choice import Choice
    from ..jobs.mix import Edit

    words = {word.partition("=")[0]: word.partition("=")[2] for word in text.split()}
    time, band, solo = words.pop("time", None), words.pop("band", None), words.pop("solo", None) is not None
    try:
        voices = ((voice_name(words.pop("voice")), None),) if "voice" in words else ()
        gain_db, semitones = float(words.pop("db", 0)), float(words.pop("semitones", 0))
        to = voice_name(words.pop("to")) if "to" in words else None
    except ValueError:
        words = {text: ""}
    if words:
        raise BadParameter(f"--edit takes words such as 'voice=1 time=2:4 db=6', not {next(iter(words))!r}")
    choice = Choice(
        voices, time=span(time, "time=") if time else None, band=frequencies(band, "band=") if band else None
    )
    return Edit(choice, gain_db, semitones, solo, to)


def span(text: str, option: str, ends: tuple[float, float] | None = (0, math.inf)) -> tuple[float, float]:
    """`START:END` in seconds, or `START-END` in any form of time."""
    if dashed := re.fullmatch(r"([\d.:ms ]+)[-–]([\d.:ms ]*)", text):
        return moment(dashed[1], option), ends[1] if ends and not dashed[2].strip() else moment(
            dashed[2], option
        )
    if text.count(":") > 1:
        raise BadParameter(
            f"{option} takes seconds such as 10:25, or clock times such as 1:30-2:05, not {text!r}"
        )
    return pair(text, option, "10:25 or 1:30-2:05", seconds, ends)


def frequencies(text: str, option: str) -> tuple[float, float]:
    return pair(text, option, "200:4000", float, (0, math.inf))
