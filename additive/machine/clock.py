"""Times as a clock shows them."""

import re


def clock_seconds(text: str) -> float | None:
    """From `1:23.5` or `1:02:03`; None for anything else."""
    if not (found := re.fullmatch(r"(?:(\d{1,4}):)?(\d{1,6}):([0-5]\d(?:[.,]\d*)?)", text, re.ASCII)):
        return None
    hours, minutes, seconds = found.groups("0")
    return 3600 * int(hours) + 60 * int(minutes) + float(seconds.replace(",", "."))


def clock(seconds: float) -> str:
    """As `1:23.5`."""
    minutes, rest = divmod(abs(round(max(seconds, 0), 1)), 60)
    return f"{minutes:.0f}:{rest:04.1f}"


def long_clock(seconds: float) -> str:
    """As `00:01:23.500`."""
    minutes, rest = divmod(round(seconds, 3), 60)
    return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{rest:06.3f}"
