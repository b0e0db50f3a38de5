"""A first run: telling the user, and compiling on a second core.

Numba compiles one kernel at a time in a process. So a helper process, which is this module run as a
program, puts the kernels that jobs need late into the cache, while the job compiles those that it needs early.
"""

import atexit
import contextlib
import subprocess
import sys
import time
from collections.abc import Callable

_REMINDER_SECONDS = 10.0


def compile_late_kernels() -> None:
    """In the order in which a job reaches them, each by a call on a few points."""
    import numpy as np

    from ..analysis import budget, crossings, fades, onsets, refinement, thinning, tracking
    from ..model.amounts import Warp
    from ..model.noise import Noise
    from ..model.partials import BlockPartials
    from ..modify.warp import timing_of, warped_partials
    from ..restore.hiss_filter import Guide, hiss_in
    from ..spectrum.qifft import Peaks
    from ..synthesis import bank, cutting

    ones = np.ones(4, np.float32)
    peaks = Peaks(
        np.arange(4.0) * 8,
        np.full(4, 0.1),
        0 * ones,
        0 * ones,
        ones,
        ones,
        64 * ones,
        ones[:, None],
        ones[:, None],
    )
    following = tracking.link(peaks, 8, 8, 8)
    crossings.uncross(peaks, following)
    partials = fades.shape(peaks, *tracking.chains(following), onsets.NO_ONSETS, 8000, 0.1)
    worth = thinning.rank(partials, partials.reach, 0.0)
    budget.within_budget(*thinning.with_midpoints(partials, worth, 1.0, 9.0), 0.0, 9.0, 0.0, 9.0)
    bank.render(cutting.crop(partials, 0.0, 9.0), 1, 0, 9)
    samples, noise = np.ones((4000, 1)), Noise(np.zeros(1), np.zeros(1), np.zeros((1, 1, 1), np.float32))
    hiss_in(samples, Guide(samples, np.arange(4000.0)), 8000, noise, 0.0)
    warped_partials(partials, timing_of(Warp(1, 1), np.zeros(0), 1), np.zeros(0))
    refinement.refine(BlockPartials(partials), np.ones((1, 64), np.float32), (1.0,), slice(0, 64))


def _start_helper() -> None:
    with contextlib.suppress(OSError):
        nowhere = subprocess.DEVNULL
        helper = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__], stdin=nowhere, stdout=nowhere, stderr=nowhere
        )
        atexit.register(helper.wait)
        atexit.register(helper.kill)


class Narrator:
    """Is told of each kernel that is not in the cache."""

    def __init__(self, show: Callable[[str], None] | None) -> None:
        """`show` sets a label on the terminal. Without one, a line is printed now and then."""
        self._show, self._count, self._said = show, 0, time.monotonic()

    def __call__(self) -> None:
        from ..machine.threads import thread_count

        self._count += 1
        if self._count == 1:
            print("Compiling what this job needs. Its next run will not wait for that.", file=sys.stderr)
            self._said = time.monotonic()
            if thread_count(of_all=True) > 1:
                _start_helper()
        if self._show:
            self._show(f"Compiling, step {self._count}")
        elif time.monotonic() - self._said > _REMINDER_SECONDS:
            print(f"Compiling, step {self._count}", file=sys.stderr)
            self._said = time.monotonic()


if __name__ == "__main__":
    compile_late_kernels()
