"""Running a folder's tasks, on threads or on a Dask cluster."""

import contextlib
import hashlib
import logging
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import replace
from typing import Any

from .. import __version__
from ..files.atomic import check_targets
from ..jobs.report import Report, explain
from ..machine.threads import limited_to, thread_count
from ..model.checks import InputError
from . import records, scores, sets
from .tasks import Runner, Task

Outcome = dict[str, Any]  # a report's facts, with a status: done, skipped or failed
DETAILS = "details"  # the key of what is too long for a summary
_CONNECT_SECONDS = 10
_POLL_SECONDS = 1
WORKER_SECONDS = 60.0  # that a run waits for a cluster without workers


def _outcome(task: Task, status: str, **facts: Any) -> Outcome:
    return {
        **facts,
        "input": str(task.source),
        "output": str(task.targets["out"]) if task.targets else None,
        "status": status,
    }


def _recipe(runner: Runner, task: Task) -> str:
    """A digest of everything besides the source that decides the outputs."""
    job = getattr(runner, "func", runner)
    options = getattr(runner, "keywords", {})
    parts = (
        job.__name__,
        options,
        task.sample_type,
        sorted(task.targets),
        [*task.digests, *([hashlib.sha256(task.score.data).hexdigest()] if task.score else [])],
    )
    return hashlib.sha256(repr(parts).encode(errors="backslashreplace")).hexdigest()


def work_in(report: Report) -> dict[str, Any]:
    """What a restoration found and did, as plain data. It outlives the run in the output's record."""
    if "findings" not in report.facts:
        return {}
    speed = report.products["speed"]
    details = {
        "version": __version__,
        "repairs": [list(repair) for repair in report.products["repairs"]],
        "speed": [speed.time.tolist(), speed.value.tolist()] if speed else None,
        "lowered_db": report.facts.get("lowered_db"),
    }
    return {"findings": report.facts["findings"], DETAILS: details}


def _make_set(runner: Runner, task: Task, report: Report) -> bool:
    if not task.overwrite and task.source.exists() and sets.is_finished(task):
        return False
    runner(task, report)
    return True


def _make(runner: Runner, task: Task, report: Report) -> bool:
    """Whether there was anything to do."""
    recipe = _recipe(runner, task)
    targets = task.targets.values()
    if task.score:
        runner = scores.following(runner, task.score)
        report.facts["score"] = str(task.score.path)
    if task.writes_set:
        return _make_set(runner, replace(task, recipe=recipe), report)
    if targets and task.source.exists() and not task.overwrite:
        states = {records.state_of(target, task.source, recipe) for target in targets}
        if states == {"finished"}:
            report.products["work"] = records.work_of(task.targets["out"])
            return False
        report.notes += ["Made again, since the source or the options changed."] * ("outdated" in states)
    made_from = records.fingerprint(task.source) if targets else {}
    drafts = {name: records.draft_of(target) for name, target in task.targets.items()}
    check_targets(targets, (task.source, *task.also_read), overwrite=True)
    try:
        runner(replace(task, targets=drafts, overwrite=True), report)
        for target in targets:
            records.publish(
                target,
                task.source,
                made_from,
                recipe,
                work_in(report) if target == task.targets["out"] else {},
            )
    except InputError as error:
        message = str(error)
        for name, draft in drafts.items():
            message = message.replace(str(draft), str(task.targets[name]))
        raise InputError(message) from None
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)
    return True


def outcome_of(task: Task, report: Report) -> Outcome:
    return _outcome(task, "done", **(report.facts | work_in(report)), notes=report.notes)


def attempt(runner: Runner, task: Task, threads: int, stop: threading.Event | None = None) -> Outcome:
    """Never raises for a bad file."""

    def progress(label: str, done: float) -> None:
        if stop and stop.is_set():
            raise KeyboardInterrupt

    report = Report(progress=progress)
    try:
        with limited_to(threads):
            made = _make(runner, task, report)
    except Exception as error:
        return _outcome(task, "failed", error=explain(error))
    return outcome_of(task, report) if made else _outcome(task, "skipped", **report.products.get("work", {}))


def _size(task: Task) -> int:
    return task.source.stat().st_size if task.source.is_file() else 0


def on_threads(runner: Runner, tasks: list[Task]) -> Iterator[Outcome]:
    """The cores are shared out among the files, largest first. A file as long as many others gets them all."""
    cores = thread_count()
    stop = threading.Event()
    waiting = sorted(tasks, key=_size)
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


def _result(future: Any, task: Task) -> Outcome:
    try:
        return future.result()
    except Exception as error:
        return _outcome(task, "failed", error=f"the cluster failed on it ({type(error).__name__}: {error})")


def _has_workers(client: Any) -> bool:
    try:
        return client.status == "running" and bool(client.nthreads())
    except OSError:
        return False


def on_dask(
    runner: Runner, tasks: list[Task], address: str, tell: Callable[[str], None]
) -> Iterator[Outcome]:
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
            client.wait_for_workers(1, timeout=WORKER_SECONDS)
        except TimeoutError:
            raise InputError(f"the Dask scheduler at {address} has no workers") from None
        futures = {
            client.submit(attempt, runner, task, 1, pure=False): task
            for task in sorted(tasks, key=_size, reverse=True)
        }
        staffed = time.monotonic()
        told = False
        while futures:
            with contextlib.suppress(TimeoutError, distributed.CancelledError):
                distributed.wait(list(futures), _POLL_SECONDS, "FIRST_COMPLETED")
            for future in [future for future in futures if future.done()]:
                yield _result(future, futures.pop(future))
                future.release()  # or Dask would run it again if its worker died
            if not futures or _has_workers(client):
                staffed = time.monotonic()
                told = False
            elif time.monotonic() - staffed > WORKER_SECONDS:
                yield from (
                    _outcome(task, "failed", error="the cluster has no workers left")
                    for task in futures.values()
                )
                return
            elif not told:
                tell(f"The cluster has no workers left. Waiting {WORKER_SECONDS:g} s for one.")
                told = True
