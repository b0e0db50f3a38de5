"""Times as a clock shows them."""

import re


def clock_seconds(text: str) -> float | None:
    """From `1:23.5` or `1:02:03`; None for anything else."""
    found = re.fullmatch(r"(?:(\d{1,4}):)?(\d{1,6}):([0-5]\d(?:[.,]\d*)?)", text, re.ASCII)
    return (
        None
        if found is None
        else 3600 * int(found[1] or 0) + 60 * int(found[2]) + float(found[3].replace(",", "."))
    )


def clock(seconds: float) -> str:
    """As `1:23.5`."""
    minutes, rest = divmod(round(seconds, 1), 60)
    return f"{minutes:.0f}:{rest:04.1f}"


def long_clock(seconds: float) -> str:
    """As `00:01:23.500`."""
    minutes, rest = divmod(round(seconds, 3), 60)
    return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{rest:06.3f}"
