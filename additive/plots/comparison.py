"""What a picture of a job shows: the recording before and after, and what was removed."""

from ..model.amounts import Curve
from ..model.source import Source
from ..restoration.speed.clock import Steadied


def panels_of(
    before: Source, after: Source, speed: Curve | None, lowered_db: float | None
) -> dict[str, Source]:
    """By their titles. `speed` is the wow that was undone, and `lowered_db` how far the output was lowered.

    As in `--removed`, neither counts as something removed.
    """
    panels = {"before": before, "after": after}
    steady = Steadied(before, speed) if speed else before
    if steady.frames == after.frames:
        # The sign does not show in a spectrogram.
        panels["removed"] = after.minus(steady, 0, 10 ** (-(lowered_db or 0) / 20))
    return panels
