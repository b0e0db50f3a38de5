"""The public functions and classes: checks and documentation over the layers below."""

from ..model.checks import InputError
from .functions import analyze, denoise, estimate_noise, load
from .model import Model
from .profile import NoiseProfile

__all__ = ["InputError", "Model", "NoiseProfile", "analyze", "denoise", "estimate_noise", "load"]
