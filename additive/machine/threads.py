"""Running blocks on threads. Work is split the same way at any thread count, so results are too."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, Generic, TypeVar

import numpy as np

# glibc hands memory back to the system past a threshold that follows the largest block freed so far.
# Freeing one untouched block raises it, so that each block's scratch arrays are not faulted in anew.
np.empty(30 << 20, np.uint8)

Item = TypeVar("Item")
Result = TypeVar("Result")

_local = threading.local()
_MOST_BY_DEFAULT = 8
_MEGABYTES = 400  # for the blocks in hand, so that a job stays under 1 GB on any number of cores


class once(Generic[Result]):
    """`functools.cached_property`, which until Python 3.12 lets only one thread work at a time, on any instance."""

    def __init__(self, work: Callable[[Any], Result]) -> None:
        self._work = work

    def __get__(self, instance: Any, _: object = None) -> Result:
        value = vars(instance)[self._work.__name__] = self._work(instance)
        return value


def thread_count(megabytes: int = 1, of_all: bool = False) -> int:
    """How many threads the calling thread may use: ADDITIVE_THREADS, or else the usable cores,
    or fewer if each thread takes so much memory. With `of_all`, how many the whole process may."""
    setting = os.environ.get("ADDITIVE_THREADS", "")
    if setting.isdecimal() and int(setting) > 0:
        count = int(setting)
    else:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        count = min(cores or 1, _MOST_BY_DEFAULT, max(_MEGABYTES // megabytes, 1))
    return count if of_all else min(count, getattr(_local, "limit", 0) or count)


@contextmanager
def limited_to(threads: int) -> Iterator[None]:
    """Cap the threads that work started from this thread may use."""
    previous = getattr(_local, "limit", 0)
    _local.limit = threads
    try:
        yield
    finally:
        _local.limit = previous


def in_order(work: Callable[[Item], Result], items: Iterable[Item], megabytes: int = 1) -> Iterator[Result]:
    """Map on threads, a few items ahead of the consumer. Nested calls stay on their own thread.

    `megabytes` is what the work on one item takes.
    """
    queue = list(items)
    threads = min(thread_count(megabytes), len(queue))
    if threads <= 1:
        yield from map(work, queue)
        return

    def alone(item: Item) -> Result:
        with limited_to(1):
            return work(item)

    pool = ThreadPoolExecutor(threads)
    running: deque[Future[Result]] = deque()
    try:
        for item in queue:
            running.append(pool.submit(alone, item))
            if len(running) > 2 * threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
