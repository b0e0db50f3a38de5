"""The `additive` command. Commands import the engine inside their bodies, so that help is instant."""

import atexit
import contextlib
import gc
import itertools
import os
import signal
import sys
from collections.abc import Callable
from typing import Annotated, Any, NoReturn

import typer

from .. import __version__
from . import compiling, composing, editing, inspecting, modelling, restoring, viewing
from .help import PlainCommand, grouped_by
from .messages import one_line

_JOBS: dict[str, list[Callable[..., Any]]] = {
    "Restore a transfer": [
        restoring.restore,
        restoring.denoise,
        restoring.declick,
        restoring.declip,
        restoring.dewow,
    ],
    "Work on the voices of a mix": [
        editing.boost,
        inspecting.voices,
        editing.split,
        editing.rehearse,
        editing.tune,
        editing.mix,
        viewing.edit,
    ],
    "Resynthesize and transform": [
        modelling.resynth,
        editing.shift,
        editing.stretch,
        composing.play,
        composing.morph,
        composing.reduce,
    ],
    "Work with models": [modelling.analyze, modelling.synth, modelling.convert, composing.combine],
    "Look": [viewing.plot, inspecting.info, inspecting.peaks],
    "Set up": [compiling.compile],
}

app = typer.Typer(
    cls=grouped_by(_JOBS),
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for _command in itertools.chain(*_JOBS.values()):
    app.command(cls=PlainCommand)(_command)


@app.callback(invoke_without_command=True)
def _root(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False,
) -> None:
    """Sinusoidal analysis and resynthesis, with no settings needed.

    \b
    Examples:
      additive resynth take.wav -o out.wav
      additive restore tape.wav -o clean.wav
      additive boost song.wav --db 6 -o out.wav
    """
    if version or context.invoked_subcommand is None:
        print(f"additive {__version__}" if version else context.get_help())
        raise typer.Exit


def _fail(message: str, status: int) -> NoReturn:
    with contextlib.suppress(OSError):  # after a hang-up there is no terminal
        print(f"additive: {one_line(message)}", file=sys.stderr)
    sys.exit(status)


def main() -> None:
    # A kill unwinds as Ctrl-C does, so that drafts are removed.
    for stop in (
        getattr(signal, name)
        for name in ("SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")
        if hasattr(signal, name)
    ):
        if signal.getsignal(stop) != signal.SIG_IGN:  # as under nohup
            signal.signal(stop, lambda number, _: _fail("stopped", 128 + number))
    # Blocks already run on every core: BLAS threads would only compete with them.
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    # Importing numba makes objects by the hundred thousand; searching them for cycles takes 0.4 s.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        getattr(stream, "reconfigure", dict)(errors="backslashreplace")
    try:
        status = app(prog_name="additive", standalone_mode=False)
    except (KeyboardInterrupt, typer.Abort):
        status = 130
    except Exception as error:
        if usage := getattr(error, "format_message", None):
            _fail(usage().removeprefix("Invalid value: "), 2)
        from ..jobs.report import explain

        if os.environ.get("ADDITIVE_TRACEBACK"):
            raise
        _fail(explain(error), 1)
    if status == 130:
        _fail("interrupted", 130)
    sys.exit(status)
