"""Sinusoidal analysis and resynthesis.

The names in `__all__`, and those in `additive.spectrum.__all__`, are public. Nothing else is.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from . import spectrum
    from .api import InputError, Model, NoiseProfile, analyze, denoise, estimate_noise, load

__version__ = "0.1.0"
__all__ = ["InputError", "Model", "NoiseProfile", "analyze", "denoise", "estimate_noise", "load", "spectrum"]


def __getattr__(name: str) -> Any:
    """Import on first use, so that `additive --help` never waits for numba."""
    if name == "spectrum":
        return importlib.import_module(".spectrum", __name__)
    if name in __all__:
        return getattr(importlib.import_module(".api", __name__), name)
    raise AttributeError(f"module 'additive' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
