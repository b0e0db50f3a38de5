"""Making a sampler's loops join again, once a resynthesis has changed the phases at their ends."""

import numpy as np

from ..files.atomic import scratch_file
from ..model.arrays import Samples
from ..model.source import ArraySource, Scratch, Source
from ..spectrum.prediction import read_continued
from .report import Blocks

_FADE_SECONDS = 0.06  # at most, on each side of a loop's end
_HISTORY_SECONDS = 0.2  # from which the sound before the file's start is foretold
_BLOCK_SECONDS = 10.0


def _faded(first: Samples, second: Samples) -> Samples:
    """From one to the other, at an even level however alike they are."""
    fade_angles = np.pi / 2 * (np.arange(len(first))[:, None] + 1)
    rising = np.sin(fade_angles / len(first)) ** 2
    energy_product = np.sum(first**2) * np.sum(second**2)
    alike = max(np.sum(first * second) / np.sqrt(energy_product + 1e-300), 0)
    power_dip = 2 * (1 - alike) * rising * (1 - rising)
    return (first + rising * (second - first)) / np.sqrt(1 - power_dip)


def _joined(source: Source, start: int, stop: int) -> Source:
    """The loop's end becomes what leads into its start, and then passes back into what follows it."""
    fade = min(round(_FADE_SECONDS * source.rate), (stop - start) // 2)
    at_start = read_continued(source, start - fade, start + fade, round(_HISTORY_SECONDS * source.rate))
    at_end = source.read(stop - fade, stop + fade)
    patched = np.r_[_faded(at_end[:fade], at_start[:fade]), _faded(at_start[fade:], at_end[fade:])]
    return source.minus(ArraySource(at_end - patched, source.rate), stop - fade)


def with_loops_joined(blocks: Blocks, rate: int, channels: int, loops: list[tuple[int, int]]) -> Blocks:
    """Output: out. A loop is its first frame and the one after its last."""
    with scratch_file() as file:
        source: Source = Scratch(file, rate, channels, (block["out"] for block in blocks))
        for start, stop in loops:
            if start + 2 * channels + 8 <= stop <= source.frames:
                source = _joined(source, start, stop)
        yield from ({"out": source.read(*span)} for span in source.balanced_spans(_BLOCK_SECONDS))
