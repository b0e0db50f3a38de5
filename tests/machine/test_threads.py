import os

import pytest

from additive.machine.threads import limited_to, thread_count


@pytest.mark.parametrize(
    ("cores", "setting", "megabytes", "threads"),
    [(1, "", 170, 1), (64, "", 1, 8), (64, "", 100, 4), (64, "", 170, 2), (64, "6", 170, 6)],
)
def test_memory_bounds_the_threads_unless_the_user_does(monkeypatch, cores, setting, megabytes, threads):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(cores), raising=False)
    monkeypatch.setenv("ADDITIVE_THREADS", setting)
    assert thread_count(megabytes) == threads
    with limited_to(3):
        assert thread_count(megabytes) == min(threads, 3)
