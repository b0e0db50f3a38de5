"""Option values that are more than a number."""

from collections.abc import Callable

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
