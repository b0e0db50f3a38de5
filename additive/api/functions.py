"""The public functions. Samples are shaped (frames,) or (frames, channels), as soundfile gives them."""

from os import PathLike
from pathlib import Path

from numpy.typing import ArrayLike

from ..analysis.settings import settings_for
from ..files import models
from ..jobs import resynth
from ..jobs.report import Report
from ..model.source import ArraySource
from .model import Model


def analyze(
    samples: ArrayLike,
    sample_rate: int,
    *,
    quality: str = "default",
    resolution_hz: float | None = None,
    max_points_per_second: float | None = None,
) -> Model:
    """Model a recording as partials.

    Parameters
    ----------
    samples
        Floats, or 8 to 32 bit integers, which are scaled to a full scale of 1.
    quality
        "fast" tracks peaks and stops there. "default" also thins the breakpoints and refines them
        against the waveform. "best" does that several times over.
    resolution_hz
        The least spacing between partials to resolve. By default it is chosen from the sound.
    max_points_per_second
        Bounds the model's size, in breakpoints per second and channel. By default 11,950.

    Examples
    --------
    >>> import numpy as np
    >>> model = analyze(0.5 * np.sin(2 * np.pi * 440 * np.arange(8000) / 16000), 16000)
    >>> model.n_partials, round(float(np.median(model.amplitude)), 3)
    (1, 0.5)
    """
    settings = settings_for(quality, resolution_hz, max_points_per_second)
    return Model._of(resynth.analyze(ArraySource(samples, sample_rate), Report(), settings=settings))


def load(path: str | PathLike[str]) -> Model:
    """Read a model. The format goes by the file's content."""
    return Model._of(models.load(Path(path)))
