"""Run each command on a bundled sound, and write the list of the kernels that it needed."""

import contextlib
import io
import json
import os
import shlex
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any
from unittest.mock import patch

from numba.core.dispatcher import Dispatcher

from additive.cli.main import app
from additive.machine.kernel_list import PATH, Entry, described, name_of

SOUNDS = Path(__file__).parents[1] / "sounds"
LINES = (
    "denoise hissy-tape.flac -o out.wav",
    "resynth duet.flac -o out.wav",
    "analyze duet.flac -o out.npz",
    "boost duet.flac --db 6 -o out.wav",
    "boost sung-phrase.flac --db 6 -o out.wav",
    "voices duet.flac",
    "mix duet.flac --edit 'voice=1 db=3' -o out.wav",
    "plot duet.flac -o out.png",
    "shift duet.flac --semitones 3 -o out.wav",
    "stretch duet.flac --factor 1.5 -o out.wav",
    "reduce duet.flac --partials 20 -o out.wav",
    "morph sung-phrase.flac bell.flac --amount 0.5 -o out.wav",
    "declick hissy-tape.flac -o out.wav",
    "dewow hissy-tape.flac -o out.wav",
)


def kernels_of(line: str) -> list[tuple[str, str]]:
    """Names and argument types, in order. It needs a process of its own, in which none is loaded yet."""
    found, depth, original = [], 0, Dispatcher.compile

    def noted(dispatcher: Dispatcher, arguments: Any) -> Any:
        nonlocal depth
        if not depth:  # else a kernel is calling it
            found.append((name_of(dispatcher.py_func), json.dumps([described(each) for each in arguments])))
        depth += 1
        try:
            return original(dispatcher, arguments)
        finally:
            depth -= 1

    os.environ["ADDITIVE_THREADS"] = "1"
    words = [str(SOUNDS / word) if word.endswith(".flac") else word for word in shlex.split(line)]
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        contextlib.redirect_stdout(io.StringIO()),
        patch.object(Dispatcher, "compile", noted),
    ):
        app(words, standalone_mode=False)
    return list(dict.fromkeys(found))


def listed() -> str:
    needs: dict[tuple[str, str], set[str]] = {}
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        for line, kernels in zip(LINES, pool.map(kernels_of, LINES)):
            for kernel in kernels:
                needs.setdefault(kernel, set()).add(line.split()[0])
    entries = (
        Entry(name, sorted(commands), json.loads(arguments)) for (name, arguments), commands in needs.items()
    )
    return "".join(f"{json.dumps(entry)}\n" for entry in entries)


if __name__ == "__main__":
    PATH.write_text(listed())
