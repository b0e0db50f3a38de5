"""Many files: which tasks a folder makes, and running them on threads or on a Dask cluster."""

import logging
import os
import threading
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..files.atomic import PIPE
from ..jobs.report import Report, explain
from ..machine.threads import limited_to, thread_count
from ..model.checks import InputError
from .tasks import Runner, Task

Outcome = dict[str, Any]  # a report's facts, with a status: done, skipped or failed
_CONNECT_SECONDS, _WORKER_SECONDS = 10, 60


def _unreadable(error: OSError) -> None:
    raise InputError(f"cannot read the folder {error.filename}: {error.strerror}")


def _files_under(folder: Path, suffixes: tuple[str, ...], skipped: set[Path]) -> Iterator[Path]:
    for parent, folders, names in os.walk(folder, onerror=_unreadable):
        folders[:] = sorted(
            name for name in folders if name[0] != "." and Path(parent, name).resolve() not in skipped
        )
        yield from (
            Path(parent, name)
            for name in sorted(names)
            if name[0] != "." and Path(name).suffix.lower() in suffixes
        )


def plan(
    sources: list[Path], like: Task, suffixes: tuple[str, ...], suffix_for: Callable[[str, Path], str]
) -> list[Task]:
    """A task for each file. The targets of `like` are folders, in which the inputs' tree is kept."""
    if PIPE in (*sources, *like.targets.values()):
        raise InputError("a pipe takes one file; for several, give a folder to -o")
    for folder in like.targets.values():
        if folder.is_file() or (not folder.exists() and folder.suffix.lower() in suffixes):
            raise InputError(f"several inputs need a folder to write to, and {folder} is a file's name")
    folders = {folder.resolve() for folder in like.targets.values()}
    if inside := [path for path in sources if (path if path.is_dir() else path.parent).resolve() in folders]:
        raise InputError(f"the output folder holds the input {inside[0]}: choose another")
    root = Path(
        os.path.commonpath([os.path.abspath(path if path.is_dir() else path.parent) for path in sources])
    )
    files = dict.fromkeys(
        Path(os.path.abspath(file))
        for path in sources
        for file in (_files_under(path, suffixes, folders) if path.is_dir() else [path])
    )
    if not files:
        raise InputError(f"found no file that ends in {', '.join(suffixes)}")
    # take.m4a and take.wav must not both become take.wav.
    names = Counter(str(file.with_suffix(suffix_for("out", file))).casefold() for file in files)

    def target(name: str, file: Path) -> Path:
        relative, suffix = file.relative_to(root), suffix_for(name, file)
        shared = (
            names[str(file.with_suffix(suffix_for("out", file))).casefold()] > 1 and suffix != file.suffix
        )
        return like.targets[name].absolute() / (
            f"{relative}{suffix}" if shared else relative.with_suffix(suffix)
        )

    return [
        replace(like, source=file, targets={name: target(name, file) for name in like.targets})
        for file in files
    ]


def _outcome(task: Task, status: str, **facts: Any) -> Outcome:
    return {**facts, "input": str(task.source), "output": str(task.targets["out"]), "status": status}


def attempt(runner: Runner, task: Task, threads: int, stop: threading.Event | None = None) -> Outcome:
    """Never raises for a bad file. An output under its final name is whole, so it need not be made again."""

    def progress(label: str, done: float) -> None:
        if stop and stop.is_set():
            raise KeyboardInterrupt

    if (
        not task.overwrite
        and task.source.exists()
        and all(target.is_file() for target in task.targets.values())
    ):
        return _outcome(task, "skipped")
    report = Report(progress=progress)
    try:
        for target in task.targets.values():
            target.parent.mkdir(parents=True, exist_ok=True)
        with limited_to(threads):
            runner(task, report)
    except Exception as error:
        return _outcome(task, "failed", error=explain(error))
    return _outcome(task, "done", **report.facts, notes=report.notes)


def _size(task: Task) -> int:
    return task.source.stat().st_size if task.source.is_file() else 0


def on_threads(runner: Runner, tasks: list[Task]) -> Iterator[Outcome]:
    """The cores are shared out among the files, largest first. A file as long as many others gets them all."""
    cores, stop, waiting = thread_count(), threading.Event(), sorted(tasks, key=_size)
    left = sum(map(_size, waiting))
    while waiting and _size(waiting[-1]) * cores > left:
        left -= _size(waiting[-1])
        yield attempt(runner, waiting.pop(), cores)
    pool = ThreadPoolExecutor(cores)
    try:
        for future in as_completed(
            [pool.submit(attempt, runner, task, 1, stop) for task in reversed(waiting)]
        ):
            yield future.result()
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)


def on_dask(runner: Runner, tasks: list[Task], address: str) -> Iterator[Outcome]:
    """Each file takes one worker thread. Dask runs a lost worker's files again elsewhere."""
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs the `dask` extra: pip install 'dask[distributed]'") from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError, TypeError):
        raise InputError(f"no Dask scheduler answers at {address}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except TimeoutError:
            raise InputError(f"the Dask scheduler at {address} has no workers") from None
        futures = {
            client.submit(attempt, runner, task, 1, pure=False): task
            for task in sorted(tasks, key=_size, reverse=True)
        }
        for future in distributed.as_completed(list(futures)):
            try:
                yield future.result()
            except (Exception, distributed.CancelledError) as error:
                yield _outcome(
                    futures[future],
                    "failed",
                    error=f"the cluster failed on it ({type(error).__name__}: {error})",
                )
            future.release()  # or Dask would run it again if its worker died
