"""Keeping a recording's edits from one run of the editor to the next."""

import hashlib
import itertools
import json
from pathlib import Path
from typing import Any

from ..batch import plans
from ..files.atomic import replacing
from ..machine.folders import state_folder
from ..model.checks import InputError

_PROBES, _PROBE_BYTES = 64, 1 << 14


def _digest(path: Path) -> str:
    """Of its size and of probes all through it, so that a copy or an upload is known again, at once."""
    size = path.stat().st_size
    digest = hashlib.sha256(str(size).encode())
    with open(path, "rb") as file:
        for probe in range(_PROBES):
            file.seek(size * probe // _PROBES)
            digest.update(file.read(_PROBE_BYTES))
    return digest.hexdigest()[:24]


def _saved_in(path: Path) -> dict[str, Any] | None:
    try:
        saved = plans.parsed(path)
        plans.saved_plan(saved)
    except (InputError, OSError):
        return None
    return saved


class Kept:
    """A recording's edits files in the user's state folder.

    Each run writes a file of its own, so what an earlier run left stays until it is resumed or discarded.
    """

    def __init__(self, recording: Path) -> None:
        folder = state_folder() / "edits"
        digest = _digest(recording)
        names = (f"{digest}-{number}.json".replace("-1.", ".") for number in itertools.count(1))
        self.path = next(folder / name for name in names if not (folder / name).exists())
        self.written = False
        newest_first = sorted(folder.glob(f"{digest}*.json"), key=lambda path: -path.stat().st_mtime_ns)
        self._earlier_path = next(filter(_saved_in, newest_first), None)
        self.earlier = _saved_in(self._earlier_path) if self._earlier_path else None
        self._is_resumed = False

    def keep(self, saved: dict[str, Any]) -> None:
        plan = plans.saved_plan(saved)
        if plan.edits or plan.denoise or plan.repairs:
            self.write(saved)
            if self._is_resumed:
                self.discard()
        elif self.written:
            self.path.unlink(missing_ok=True)
            self.written = False

    def write(self, saved: dict[str, Any]) -> None:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(self.path) as file:
            file.write(json.dumps(saved).encode())
        self.written = True

    def resume(self) -> None:
        """The earlier file goes once this run's own holds its edits."""
        self.earlier = None
        self._is_resumed = True

    def discard(self) -> None:
        if self._earlier_path:
            self._earlier_path.unlink(missing_ok=True)
        self.earlier = self._earlier_path = None
