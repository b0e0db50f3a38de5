"""Sinusoidal analysis and resynthesis.

The names in `__all__`, and those in `additive.spectrum.__all__`, are public. Nothing else is.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from . import spectrum
    from .api import (
        Band,
        Finding,
        Harmonics,
        InputError,
        Model,
        NoiseProfile,
        Pan,
        Pitch,
        PitchRange,
        Player,
        Score,
        Selection,
        Span,
        Voice,
        VoiceInfo,
        analyze,
        boost,
        declick,
        declip,
        denoise,
        dewow,
        diagnose,
        estimate_noise,
        find_wow,
        load,
        load_labels,
        load_pitch,
        load_score,
        pitch_shift,
        restore,
        split,
        time_stretch,
        tune,
        voices,
    )

__version__ = "0.4.0"
__all__ = [
    "Band",
    "Finding",
    "Harmonics",
    "InputError",
    "Model",
    "NoiseProfile",
    "Pan",
    "Pitch",
    "PitchRange",
    "Player",
    "Score",
    "Selection",
    "Span",
    "Voice",
    "VoiceInfo",
    "analyze",
    "boost",
    "declick",
    "declip",
    "denoise",
    "dewow",
    "diagnose",
    "estimate_noise",
    "find_wow",
    "load",
    "load_labels",
    "load_pitch",
    "load_score",
    "pitch_shift",
    "restore",
    "spectrum",
    "split",
    "time_stretch",
    "tune",
    "voices",
]


def __getattr__(name: str) -> Any:
    """Import on first use, so that `additive --help` never waits for numba."""
    if name == "spectrum":
        return importlib.import_module(".spectrum", __name__)
    if name in __all__:
        return getattr(importlib.import_module(".api", __name__), name)
    raise AttributeError(f"module 'additive' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
