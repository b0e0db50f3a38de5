"""A first run: telling the user, and compiling on the other cores.

Numba compiles one kernel at a time in a process. So helper processes, which are this module run as a
program, fill the cache from the end of the command's kernels, while the command itself begins at their start.
"""

import atexit
import contextlib
import gc
import subprocess
import sys
import time
from collections.abc import Callable

_REMINDER_SECONDS = 10.0
_MOST_HELPERS = 3  # each takes some 350 MB


def compile_share(command: str, helper: int, helpers: int) -> None:
    """Each kernel falls to one helper, since two processes must not write one kernel's index at once."""
    from ..machine.kernel_list import compile_entry, needed_by

    for entry in needed_by(command)[::-1][helper::helpers]:
        compile_entry(entry)


def _start_helpers(command: str) -> None:
    from ..machine.kernel_list import needed_by
    from ..machine.threads import thread_count

    helpers = min(thread_count(of_all=True) - 1, _MOST_HELPERS) if needed_by(command) else 0
    for helper in range(helpers):
        with contextlib.suppress(OSError):
            nowhere, share = subprocess.DEVNULL, [command, str(helper), str(helpers)]
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, *share], stdin=nowhere, stdout=nowhere, stderr=nowhere
            )
            atexit.register(process.wait)
            atexit.register(process.kill)


class Narrator:
    """Is told of each kernel that is not in the cache."""

    def __init__(self, show: Callable[[str], None] | None) -> None:
        """`show` sets a label on the terminal. Without one, a line is printed now and then."""
        self._show, self._count, self._said = show, 0, time.monotonic()

    def __call__(self) -> None:
        self._count += 1
        if self._count == 1:
            print("Compiling what this job needs. Its next run will not wait for that.", file=sys.stderr)
            self._said = time.monotonic()
            _start_helpers("".join(sys.argv[1:2]))
        if self._show:
            self._show(f"Compiling, step {self._count}")
        elif time.monotonic() - self._said > _REMINDER_SECONDS:
            print(f"Compiling, step {self._count}", file=sys.stderr)
            self._said = time.monotonic()


if __name__ == "__main__":
    gc.disable()  # searching the compiler's objects for cycles takes an eighth of its time
    compile_share(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]))
