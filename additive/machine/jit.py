"""The one way a kernel is compiled: without the GIL, with fast maths, cached on disk.

Whatever leans on numba's private parts here only saves time, and is skipped if they have changed.
"""

import contextlib
import weakref
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

# Infinities and NaN keep their meaning; the other fast-maths liberties are what let loops vectorize.
FAST_MATHS = {"nsz", "arcp", "contract", "afn", "reassoc"}
_OPTIONS = {"nogil": True, "fastmath": FAST_MATHS, "error_model": "numpy"}
_KERNELS: weakref.WeakSet[Any] = weakref.WeakSet()


def _known(**options: bool) -> dict[str, bool]:
    """Those of numba's undocumented options that it still has."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    dispatcher = numba.njit(**_known(no_cfunc_wrapper=True), **_OPTIONS)(function)
    _KERNELS.add(dispatcher)
    with contextlib.suppress(Exception):  # also with nowhere to write: it is then compiled in every run
        from . import cache

        cache.attach(dispatcher)
    return dispatcher


def inline(function: Function) -> Function:
    """Compile a helper that only kernels call. It counts no references, so it cannot allocate."""
    options = _known(forceinline=True, _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)
    dispatcher = numba.njit(**options, **_OPTIONS)(function)
    # Numba would compile it anew for each constant that it is called with. Inlining folds those anyway.
    with contextlib.suppress(AttributeError):
        template, plain = dispatcher.get_call_template, numba.types.unliteral
        dispatcher.get_call_template = lambda types, *others: template(tuple(map(plain, types)), *others)
    return dispatcher


@inline
def index(value: int) -> int:
    """The same, where it is known to be neither negative nor huge. Numba then leaves out its test for a count from the end."""
    return np.int64(np.uint32(value))  # type: ignore[return-value]


@contextlib.contextmanager
def when_compiling(callback: Callable[[], None]) -> Iterator[None]:
    """Call back for each kernel that turns out not to be in the cache."""
    from numba.core import event

    class Listener(event.Listener):
        def on_start(self, happened: Any) -> None:
            if happened.data.get("dispatcher") in _KERNELS:
                callback()

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
