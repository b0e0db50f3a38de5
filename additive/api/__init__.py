"""The public functions and classes: checks and documentation over the layers below."""

from ..model.checks import InputError
from .functions import analyze, load
from .model import Model

__all__ = ["InputError", "Model", "analyze", "load"]
