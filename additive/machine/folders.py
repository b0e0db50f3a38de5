"""Where each system keeps a program's own files for its user."""

import os
import sys
from pathlib import Path


def _folder(variable: str, on_mac: str, elsewhere: str) -> Path:
    given = os.environ.get(variable) or (os.environ.get("LOCALAPPDATA") if sys.platform == "win32" else None)
    return Path(given or os.path.expanduser(on_mac if sys.platform == "darwin" else elsewhere), "additive")


def cache_folder() -> Path:
    """For what can be made again."""
    return _folder("XDG_CACHE_HOME", "~/Library/Caches", "~/.cache")


def state_folder() -> Path:
    """For what the user would miss."""
    return _folder("XDG_STATE_HOME", "~/Library/Application Support", "~/.local/state")
