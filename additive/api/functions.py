"""The public functions. Samples are shaped (frames,) or (frames, channels), as soundfile gives them."""

from os import PathLike
from pathlib import Path

from numpy.typing import ArrayLike

from ..analysis.settings import settings_for
from ..files import models
from ..jobs import denoise as denoising
from ..jobs import resynth
from ..jobs.report import Report
from ..model.checks import Array, InputError
from ..model.noise import Noise
from ..model.source import ArraySource
from .model import Model
from .profile import NoiseProfile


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


def _noise(noise: NoiseProfile | tuple[float, float] | None) -> Noise | tuple[float, float] | None:
    if isinstance(noise, NoiseProfile):
        return noise._noise
    if noise is not None and not (isinstance(noise, tuple | list) and len(noise) == 2):
        raise InputError("the noise must be (start, end) in seconds, or a NoiseProfile from estimate_noise")
    return noise


def estimate_noise(
    samples: ArrayLike, sample_rate: int, *, region: tuple[float, float] | None = None
) -> NoiseProfile:
    """The steady noise of a recording: found blind, or measured over a region of seconds that holds noise alone."""
    return NoiseProfile._of(
        denoising.noise_of(ArraySource(samples, sample_rate), _noise(region)), sample_rate / 2
    )


def denoise(
    samples: ArrayLike,
    sample_rate: int,
    *,
    noise: NoiseProfile | tuple[float, float] | None = None,
    reduction_db: float | None = None,
    pure: bool = False,
    hum: str | int | None = None,
) -> Array:
    """Remove hiss. Timing, length and level stay as they are.

    Parameters
    ----------
    noise
        A profile, or (start, end) seconds that hold noise alone. By default it is found blind.
    reduction_db
        How far the hiss goes down: by default 30 dB, or all the way if `pure`.
    pure
        Give the partials alone, with nothing between them.
    hum
        "auto", 50 or 60 also removes mains hum.
    """
    source = ArraySource(samples, sample_rate)
    options = denoising.Options(
        _noise(noise), reduction_db, pure, None if hum is None else str(hum).removesuffix(".0")
    )
    return source.gather(block["out"] for block in denoising.denoise(source, Report(), options=options))
