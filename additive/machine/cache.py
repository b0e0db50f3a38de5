"""The kernels' cache on disk. It builds on private parts of numba, and `jit` does without it if they have changed."""

import contextlib
import glob
import hashlib
import os
import pickle
import sys
import threading
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

from .. import __version__
from .folders import cache_folder

# Numba notices a change only in a kernel's own file. These files are inlined into others' kernels,
# so their content names the cache folder.
_INLINED = (
    "machine/jit.py",
    "machine/lanes.py",
    "synthesis/segment.py",
    "spectrum/parabola.py",
    "analysis/assignment.py",
)


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


def _cache_folder() -> str:
    package = Path(__file__).parents[1]
    # Each Python and each numba has a folder of its own, since stale entries in a folder are deleted.
    versions = f"{__version__} {numba.__version__} {sys.version}".encode()
    inlined_sources = b"".join((package / name).read_bytes() for name in _INLINED)
    digest = _digest(versions + inlined_sources)
    root = Path(numba.config.CACHE_DIR, "additive") if numba.config.CACHE_DIR else cache_folder()
    return str(root / digest)


_CACHE = _cache_folder()


class _Entries:
    """In place of numba's index and numbered files, which a failed write leaves pointing at each other wrongly.

    Each entry is one file, named for all that it was compiled from, and it begins with its own checksum.
    """

    def __init__(self, folder: str, name: str, source: Path) -> None:
        self._folder = Path(folder)
        self._name = name
        self._version = _digest(source.read_bytes())

    def _path(self, key: Any) -> Path:
        return self._folder / f"{self._name}.{self._version}.{_digest(repr(key).encode())}.nbc"

    def any(self) -> bool:
        return any(self._folder.glob(f"{glob.escape(self._name)}.{self._version}.*.nbc"))

    def load(self, key: Any) -> Any:
        path = self._path(key)
        checksum, _, data = path.read_bytes().partition(b"\n")
        expected = _digest(path.name.encode() + data)
        return pickle.loads(data) if checksum.decode() == expected else None

    def save(self, key: Any, compiled: Any) -> None:
        path = self._path(key)
        data = dumps(compiled)
        draft = path.with_suffix(f".{os.getpid()}.{threading.get_ident()}")
        try:
            checksum = _digest(path.name.encode() + data)
            draft.write_bytes(checksum.encode() + b"\n" + data)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
        for stale in self._folder.glob(f"{glob.escape(self._name)}.*"):
            if self._version not in stale.name:
                stale.unlink()


class _ForgivingCache(FunctionCache):
    """A damaged or missing entry is compiled again, and a full disk only means that it is not kept."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file = _Entries(
            self._cache_path,
            f"{function.__module__}.{function.__name__}",
            Path(function.__code__.co_filename),
        )

    def load_overload(self, signature: Any, context: Any) -> Any:
        with contextlib.suppress(Exception):
            return super().load_overload(signature, context)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(signature, compiled)


def attach(dispatcher: Any) -> None:
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, _CACHE
    try:
        dispatcher._cache = _ForgivingCache(dispatcher.py_func)
    finally:
        numba.config.CACHE_DIR = previous


def holds(dispatcher: Any) -> bool:
    """Whether the kernel has an entry, for any argument types."""
    return bool(dispatcher._cache._cache_file.any())
