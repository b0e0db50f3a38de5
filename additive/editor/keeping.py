"""Keeping a recording's edits from one run of the editor to the next."""

import hashlib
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


class Kept:
    """An edits file in the user's state folder."""

    def __init__(self, recording: Path) -> None:
        self.path, self.written = state_folder() / "edits" / f"{_digest(recording)}.json", False
        self.earlier: dict[str, Any] | None = (
            None  # what an earlier run left, until it is resumed or discarded
        )
        try:
            plans.saved_plan(saved := plans.parsed(self.path))
            self.earlier = saved
        except (InputError, OSError):
            pass

    def keep(self, saved: dict[str, Any]) -> None:
        plan = plans.saved_plan(saved)
        if plan.edits or plan.denoise or plan.repairs:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with replacing(self.path) as file:
                file.write(json.dumps(saved).encode())
            self.written = True
        elif self.written:
            self.path.unlink(missing_ok=True)
            self.written = False

    def discard(self) -> None:
        self.earlier = None
        if not self.written:
            self.path.unlink(missing_ok=True)
