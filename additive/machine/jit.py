"""The one way a kernel is compiled: without the GIL, with fast maths, cached on disk."""

import contextlib
import hashlib
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Infinities and NaN keep their meaning; the other fast-maths liberties are what let loops vectorize.
FAST_MATHS = {"nsz", "arcp", "contract", "afn", "reassoc"}
_OPTIONS = {"nogil": True, "fastmath": FAST_MATHS, "error_model": "numpy"}

# Numba notices a change only in a kernel's own file. These files are inlined into others' kernels,
# so their content names the cache folder.
_INLINED = (
    "machine/jit.py",
    "machine/lanes.py",
    "synthesis/segment.py",
    "spectrum/parabola.py",
    "analysis/assignment.py",
)


def _cache_folder() -> str:
    package = Path(__file__).parents[1]
    digest = hashlib.sha256(b"".join((package / name).read_bytes() for name in _INLINED)).hexdigest()
    home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    root = numba.config.CACHE_DIR or home or os.path.expanduser("~/.cache")
    return os.path.join(root, "additive", digest[:12])


_CACHE = _cache_folder()


class _ForgivingCache(FunctionCache):
    """A damaged entry is compiled again, and a full disk only means that it is not kept."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling what is damaged can raise anything
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(signature, compiled)


def _cached(dispatcher: Any) -> Any:
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, _CACHE
    with contextlib.suppress(RuntimeError):  # nowhere to write: compile in every run
        dispatcher._cache = _ForgivingCache(dispatcher.py_func)
    numba.config.CACHE_DIR = previous
    return dispatcher


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    return _cached(numba.njit(no_cfunc_wrapper=True, **_OPTIONS)(function))


def inline(function: Function) -> Function:
    """Compile a helper that only kernels call. It counts no references, so it cannot allocate."""
    options = {"forceinline": True, "_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    dispatcher = numba.njit(**options, **_OPTIONS)(function)
    # Numba would compile it anew for each constant that it is called with. Inlining folds those anyway.
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda types, named: template(
        tuple(map(numba.types.unliteral, types)), named
    )
    return dispatcher


@contextlib.contextmanager
def when_compiling(callback: Callable[[], None]) -> Iterator[None]:
    """Call back for each kernel that turns out not to be in the cache."""
    from numba.core import event

    class Listener(event.Listener):
        def on_start(self, happened: Any) -> None:
            if isinstance(happened.data["dispatcher"]._cache, _ForgivingCache):
                callback()

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
