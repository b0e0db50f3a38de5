"""The public functions and classes: checks and documentation over the layers below."""

from ..model.checks import InputError
from ..model.ensemble import Score, Voice
from ..model.findings import Finding
from ..model.pitch_curve import Pitch
from ..model.selections import Band, Harmonics, Pan, PitchRange, Selection, Span
from ..separation.voices.listing import VoiceInfo
from .functions import (
    analyze,
    boost,
    load,
    load_labels,
    load_pitch,
    load_score,
    pitch_shift,
    split,
    time_stretch,
    tune,
    voices,
)
from .model import Model
from .player import Player
from .profile import NoiseProfile
from .restoring import declick, declip, denoise, dewow, diagnose, estimate_noise, find_wow, restore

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
    "split",
    "time_stretch",
    "tune",
    "voices",
]
