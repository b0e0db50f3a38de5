"""Digital silence, with which transfers often begin and end. It holds no fault, and must not sway any finding."""

import numpy as np

from ..model.source import Excerpt, Source

_BLOCK_FRAMES = 1 << 15
_LEAST_SECONDS = 0.005  # a few zeros are the sound's own


def _silent_frames(source: Source, from_end: bool) -> int:
    for done in range(0, source.frames, _BLOCK_FRAMES):
        start = source.frames - done - _BLOCK_FRAMES if from_end else done
        is_heard = np.count_nonzero(source.read(start, start + _BLOCK_FRAMES), axis=1) > 0
        if is_heard.any():
            count = done + int(np.argmax(is_heard[::-1] if from_end else is_heard))
            return count if count > _LEAST_SECONDS * source.rate else 0
    return 0


def audible(source: Source) -> tuple[Source, int]:
    """Without the silence at its ends, unless that is all there is; and the frame at which the rest begins."""
    start = _silent_frames(source, from_end=False)
    stop = source.frames - _silent_frames(source, from_end=True)
    return (source if stop - start == source.frames else Excerpt(source, start, stop)), start
