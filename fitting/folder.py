"""The folder in which the fits keep their work, so that a stopped run goes on."""

import multiprocessing
import os
import pickle
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from additive.machine.threads import thread_count

Result = TypeVar("Result")

_shared: dict[str, Any] = {}  # forked workers inherit it, so large material is never pickled


class Work(NamedTuple):
    material: Path
    folder: Path
    seen: list[Path]  # the pieces that the fits hear
    with_stems: list[Path]  # those of them whose stems are kept
    extra: list[Path]  # more songs and accompanied choirs, with stems, for the fits that follow the claims
    unseen: list[Path]  # played by others, to measure by
    effort: float

    def steps(self, usual: int) -> int:
        return max(round(usual * self.effort), 1)

    def is_done(self, checkpoint: Path, weights: Path) -> bool:
        """Whether a fit wrote its weights after its last checkpoint."""
        return (
            checkpoint.exists() and weights.exists() and weights.stat().st_mtime >= checkpoint.stat().st_mtime
        )


def _work_on(index: int) -> Any:
    return _shared["work"](*_shared["arguments"][index])


def on_all_cores(work: Callable[..., Result], arguments: Sequence[tuple[Any, ...]]) -> list[Result]:
    """`work(*each)` for each of the arguments, in as many processes as ADDITIVE_THREADS allows."""
    if thread_count() == 1:
        return [work(*each) for each in arguments]
    _shared.update(work=work, arguments=arguments)
    with multiprocessing.get_context("fork").Pool(thread_count()) as pool:
        return pool.map(_work_on, range(len(arguments)), chunksize=1)


def write(path: Path, value: object) -> None:
    """Whole, or not at all."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f"{path.name}.{os.getpid()}")
    partial.write_bytes(pickle.dumps(value))
    partial.replace(path)


def read(path: Path) -> Any:
    return pickle.loads(path.read_bytes())


def kept(path: Path, make: Callable[[], Result]) -> Result:
    """What an earlier run left in this file, or else what `make` gives."""
    if path.exists():
        return read(path)
    value = make()
    write(path, value)
    return value
