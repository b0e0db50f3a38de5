"""Run the examples in each command's help, and write the list of the kernels that they needed."""

import contextlib
import io
import json
import multiprocessing
import os
import re
import shlex
import shutil
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import soundfile as sf
import typer
from numba.core.dispatcher import Dispatcher

import additive
from additive.cli.main import app
from additive.machine.kernel_list import PATH, Entry, described, name_of, needs_all
from sounds import pieces

Kernel = tuple[str, str]  # its name and argument types
_WORN = ("tape.wav", "disc.wav", "hot.wav")


def examples() -> dict[str, list[list[str]]]:
    """Each command's, less those that read a folder, or a guide other than a score."""
    found = {}
    for name, command in typer.main.get_command(app).commands.items():
        lines = re.findall(r"^\s+additive (.*)", command.help, re.MULTILINE)
        if not needs_all(name):
            found[name] = [
                shlex.split(line) for line in lines if not re.search(r"--(pitch|speed|time) |/", line)
            ]
    return found


def write_inputs(folder: Path) -> None:
    """A song, its model, and a tape with every fault."""
    song = pieces.mix([pieces.sung_phrase(), pieces.piano_strings()], pans=[0, 0.4])
    sf.write(folder / "song.wav", song.samples, song.rate)
    additive.analyze(pieces.duet().samples, song.rate, noise=True).save(folder / "song.npz")
    shutil.copy(Path(pieces.__file__).with_name("hissy-tape.flac"), folder / "tape.flac")
    shutil.copy(Path(pieces.__file__).with_name("chorale.flac"), folder / "choir.flac")
    shutil.copy(Path(pieces.__file__).with_name("chorale.mid"), folder / "choir.mid")
    shutil.copy(folder / "choir.mid", folder / "tune.mid")
    time = np.arange(3 * len(song.samples)) / song.rate
    wavering = (time + 0.002 * np.sin(4 * time)) * song.rate
    worn = np.interp(wavering, time * song.rate, np.tile(pieces.hissy_tape().samples, 3))
    worn += 0.01 * np.sin(2 * np.pi * 50 * time) + 0.02 * np.sin(2 * np.pi * 9 * time) + 0.01
    worn[5000::9000] += 0.3
    worn[70_000:71_000] *= 0.02
    sf.write(folder / "worn.wav", worn.clip(-0.25, 0.25), song.rate)


def _with_inputs(words: list[str], folder: Path, worn: bool) -> list[str]:
    count = next((n for n, word in enumerate(words) if word.startswith("-")), len(words))
    known = dict.fromkeys(_WORN, "worn.wav" if worn else "tape.flac") | {"choir.wav": "choir.flac"}
    inputs = [str(folder / known.get(word, f"song{Path(word).suffix}")) for word in words[1:count]]
    options = [str(folder / word) if word in ("choir.mid", "tune.mid") else word for word in words[count:]]
    return [words[0], *inputs, *options]


def kernels_of(lines: list[list[str]], folder: Path) -> tuple[list[Kernel], list[Kernel]]:
    """Of the first line, and of all, in order. It needs a process of its own, in which none is loaded yet."""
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

    def run(words: list[str]) -> list[Kernel]:
        with (
            tempfile.TemporaryDirectory() as outputs,
            contextlib.chdir(outputs),
            contextlib.redirect_stdout(io.StringIO()),
            contextlib.redirect_stderr(io.StringIO()),
            patch.object(Dispatcher, "compile", noted),
        ):
            app(words, standalone_mode=False)
        return list(dict.fromkeys(found))

    os.environ["ADDITIVE_THREADS"] = "1"
    plain = run(_with_inputs(lines[0], folder, worn=False))
    for words in lines[lines[0][1] not in _WORN :]:
        run(_with_inputs(words, folder, worn=True))
    return plain, list(dict.fromkeys(found))


def listed() -> str:
    needs: dict[Kernel, dict[str, int]] = {}
    starting = multiprocessing.get_context("forkserver")
    starting.set_forkserver_preload(["additive.batch.runners", "additive.batch.restoring"])
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(2, starting, max_tasks_per_child=1) as pool,
    ):
        write_inputs(Path(folder))
        lines = examples()
        for command, (plain, every) in zip(
            lines, pool.map(partial(kernels_of, folder=Path(folder)), lines.values())
        ):
            for place, kernel in enumerate(every):
                needs.setdefault(kernel, {}).update({command: place} if kernel in plain else {})
    entries = (Entry(name, commands, json.loads(arguments)) for (name, arguments), commands in needs.items())
    return "".join(f"{json.dumps(entry)}\n" for entry in entries)


if __name__ == "__main__":
    PATH.write_text(listed())
