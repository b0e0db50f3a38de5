"""Option values that are more than a number."""

import contextlib
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from typer import BadParameter


def seconds(text: str) -> float:
    """`83.5` or `1m23.5`."""
    minutes, _, rest = text.strip().removesuffix("s").rpartition("m")
    return 60 * float(minutes or 0) + float(rest or (0 if minutes else "x"))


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


def voice_and_gain(text: str) -> tuple[int, float | None]:
    number, _, gain = text.partition(":")
    try:
        return int(number), float(gain) if gain else None
    except ValueError:
        raise BadParameter(
            f"--voice takes a number, perhaps with a gain, as in 2 or 2:-6, not {text!r}"
        ) from None


def note(text: str) -> Any:
    return text.strip() if text.strip()[:1].isalpha() else float(text)


def amount(text: str) -> tuple[Any, tuple[Path, ...]]:
    """A number or a curve, and the file that it came from, if any."""
    with contextlib.suppress(ValueError):
        return float(text), ()
    if re.fullmatch(r"[-+\d.,:ms ]*", text):
        return [pair(row, "a curve", "0:1,2.5:1.5", seconds) for row in text.split(",")], ()
    from ..files.curves import read_amounts

    return read_amounts(Path(text)), (Path(text),)
