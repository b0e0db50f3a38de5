"""A recording after each step of `restore`, kept so that a switch repeats only the steps from its own on."""

import threading
from contextlib import ExitStack
from typing import Any

import numpy as np

from ..jobs.edits import Plan
from ..jobs.mending import Options, Restoration
from ..jobs.report import Report
from ..jobs.restore import STEPS
from ..model.source import Source
from ..spectrum.ridges import runs_of

Repairs = tuple[tuple[str, float], ...]
_MOST_MARKS = 20_000
_MARK_SECONDS = 0.02  # the cells in which a change is marked
_BLOCK_SECONDS = 10.0  # that is read at once
_CURVE_POINTS = 4000


def _changed_spans(before: Source, after: Source) -> list[list[float]]:
    cell = round(_MARK_SECONDS * before.rate)
    changed = []
    for start in range(0, before.frames, size := cell * round(_BLOCK_SECONDS / _MARK_SECONDS)):
        differs = before.read(start, start + size) != after.read(start, start + size)
        changed.append(differs.reshape(size // cell, -1).any(axis=1))
    runs = runs_of(np.concatenate(changed))[:_MOST_MARKS]
    return [[int(run[0]) * cell / before.rate, int(run[-1] + 1) * cell / before.rate] for run in runs]


def marks_of(state: Restoration) -> dict[str, Any]:
    """Where the clicks and the dropouts were, and the speed that was undone."""
    marks: dict[str, Any] = {
        f"{name}s": [[round(time, 4) for time in each[:2]] for each in state.repairs if each.fault == name][
            :_MOST_MARKS
        ]
        for name in ("click", "dropout")
    }
    if state.speed:
        rows = np.c_[state.speed.time, state.speed.value]
        stride = len(rows) // _CURVE_POINTS + 1
        marks["wow"] = rows[::stride].round(5).tolist()
    return marks


def _settings_of(plan: Plan) -> Repairs:
    """By which a stage is known: each repair's strength, and last the hum's frequency if that is given."""
    hum_hz = plan.of_repairs.hum_hz
    return plan.repairs if hum_hz is None else (*plan.repairs, ("hum", hum_hz))


class Stages:
    """A stage is known by the repairs that made it. Its scratch file closes when nothing refers to it."""

    def __init__(self, source: Source) -> None:
        self._untouched = Restoration.of(source)
        self._kept: dict[Repairs, Restoration] = {(): self._untouched}
        self._last: set[Repairs] = set()
        self._lock = threading.Lock()
        self._diagnosis: dict[str, Any] | None = None

    def _keep_only(self, path: set[Repairs]) -> None:
        """And the path before, which plays while this one is made, and to which an undo leads."""
        if path != self._last:
            self._kept = {key: self._kept[key] for key in {()} | path | self._last if key in self._kept}
            self._last = path

    def diagnosis(self, report: Report) -> dict[str, Any]:
        """What `restore` finds, and where."""
        with self._lock:
            if self._diagnosis is None:
                self._diagnosis = self._diagnosed(report)
            return self._diagnosis

    def _diagnosed(self, report: Report) -> dict[str, Any]:
        state = self._untouched
        options = Options()
        made: list[tuple[str, float]] = []
        clipped = []
        for step, part in zip(STEPS[:-1], parts := report.parts(*(step.cost for step in STEPS))):
            state = step.after(state, part, options, ExitStack())
            mended = [fault for fault in step.faults if options.mends(state.findings[fault])]
            made += [(fault, options.strength(fault)) for fault in mended]
            self._kept.setdefault(tuple(made), state)
            if "clipping" in mended:
                clipped = _changed_spans(self._untouched.source, state.source)
        state = STEPS[-1].after(state, parts[-1], options, ExitStack())
        findings = [
            vars(each) | {"strength": options.strength(each.fault)} for each in state.findings.values()
        ]
        return {"findings": findings, "marks": marks_of(state) | {"clipping": clipped}}

    def mended(self, plan: Plan, report: Report) -> Restoration:
        settings = _settings_of(plan)
        if (ready := self._kept.get(settings)) is not None:
            return ready
        with self._lock:
            state = self._untouched
            made = list[tuple[str, float]]()
            path = set[Repairs]()
            steps = [step for step in STEPS if any(fault in step.faults for fault, _ in plan.repairs)]
            for step, part in zip(steps, report.parts(*(step.cost for step in steps))):
                made += [setting for setting in settings if setting[0] in step.faults]
                path.add(key := tuple(made))
                if key not in self._kept:
                    self._kept[key] = step.after(state, part, plan.restoring, ExitStack())
                state = self._kept[key]
            self._keep_only(path)
            return state
