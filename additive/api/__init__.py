"""The public functions and classes: checks and documentation over the layers below."""

from ..jobs.voices import VoiceInfo
from ..model.checks import InputError
from ..model.selections import Band, Pan, Pitch, PitchRange, Selection, Span, Voice
from .functions import (
    analyze,
    boost,
    denoise,
    estimate_noise,
    load,
    load_labels,
    load_pitch,
    pitch_shift,
    time_stretch,
    voices,
)
from .model import Model
from .profile import NoiseProfile

__all__ = [
    "Band",
    "InputError",
    "Model",
    "NoiseProfile",
    "Pan",
    "Pitch",
    "PitchRange",
    "Selection",
    "Span",
    "Voice",
    "VoiceInfo",
    "analyze",
    "boost",
    "denoise",
    "estimate_noise",
    "load",
    "load_labels",
    "load_pitch",
    "pitch_shift",
    "time_stretch",
    "voices",
]
