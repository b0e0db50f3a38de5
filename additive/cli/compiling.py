"""What the user waits for: a job's progress, and the compiling of its kernels, ahead of time or in a first run.

Numba compiles one kernel at a time in a process. So helper processes fill the cache from the end of the
command's kernels, while the command itself begins at their start.
"""

import atexit
import contextlib
import gc
import subprocess
import sys
import time
from collections.abc import Callable, Iterator

_REMINDER_SECONDS = 10.0
_MOST_HELPERS = 3  # each takes some 350 MB
_HELPER = "import sys; from additive.cli.compiling import help_with; help_with(*sys.argv[1:])"


def compile() -> None:
    """Compile everything now, so that no command's first run waits.

    \b
    Example:
      additive compile
    """
    from ..machine import kernel_list

    entries = kernel_list.needed_by(kernel_list.ALL)
    with progress_bar():
        for entry in entries:
            kernel_list.compile_entry(entry)
    if kernel_list.count_kept(entries) < len(entries):
        raise OSError(
            "the compiled kernels could not be kept: set NUMBA_CACHE_DIR to a folder that can be written"
        )
    print(f"{len(entries)} kernels are compiled.")


def compile_share(command: str, helper: int, helpers: int) -> None:
    from ..machine.kernel_list import compile_entry, needed_by

    for entry in needed_by(command)[::-1][helper::helpers]:
        compile_entry(entry)


def help_with(command: str, helper: str, helpers: str) -> None:
    gc.disable()  # searching the compiler's objects for cycles takes an eighth of its time
    compile_share(command, int(helper), int(helpers))


def _start_helpers(command: str) -> None:
    from ..machine.threads import thread_count

    helpers = min(thread_count(of_all=True) - 1, _MOST_HELPERS)
    nowhere = subprocess.DEVNULL
    for helper in range(helpers):
        words = [sys.executable, "-P", "-c", _HELPER, command, str(helper), str(helpers)]
        with contextlib.suppress(OSError):
            process = subprocess.Popen(words, stdin=nowhere, stdout=nowhere, stderr=nowhere)
            atexit.register(process.wait)
            atexit.register(process.kill)


class Narrator:
    """Is told of each kernel that is not in the cache."""

    def __init__(self, show: Callable[[str, float], None] | None) -> None:
        """`show` sets a label and a share on the terminal. Without one, a line is printed now and then."""
        self._show = show
        self._command = "".join(sys.argv[1:2])
        self._said: float | None = None

    def __call__(self) -> None:
        from ..machine.kernel_list import count_kept, needed_by

        entries = needed_by(self._command)
        if self._said is None:
            print("Compiling what this job needs. Its next run will not wait for that.", file=sys.stderr)
            self._said = time.monotonic()
            if entries:
                _start_helpers(self._command)
        done = count_kept(entries)
        total = max(len(entries), done + 1)  # an option may need a kernel that the plain command does not
        if self._show:
            self._show(f"Compiling {done + 1} of {total}", done / total)
        elif time.monotonic() - self._said > _REMINDER_SECONDS:
            print(f"Compiling {done + 1} of {total}", file=sys.stderr)
            self._said = time.monotonic()


@contextlib.contextmanager
def progress_bar() -> Iterator[Callable[[str, float], None]]:
    """Shown on a terminal only. The first run is told why it is slow, terminal or not."""
    from ..machine.jit import when_compiling

    if not sys.stderr.isatty():
        with when_compiling(Narrator(None)):
            yield lambda label, done: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("Reading", total=None)

        def show(label: str, done: float) -> None:
            bar.update(task, description=label, total=1, completed=done)

        with when_compiling(Narrator(show)):
            yield show
