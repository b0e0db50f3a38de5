"""The public face of a noise profile."""

import warnings
from os import PathLike
from pathlib import Path

import numpy as np

from ..batch.restoring import load_noise
from ..files import profiles
from ..model.noise import Profile


def warn(notes: list[str]) -> None:
    """Pass on what a job has to say to the caller of a public function."""
    for note in notes:
        warnings.warn(note, stacklevel=3)


class NoiseProfile:
    """A spectrum of steady noise and its tones, good at any sample rate. Get one from `estimate_noise` or `NoiseProfile.load`."""

    _profile: Profile
    _highest_hz: float

    def __init__(self) -> None:
        raise TypeError("get a NoiseProfile from additive.estimate_noise or NoiseProfile.load")

    @classmethod
    def _of(cls, held: Profile, highest_hz: float) -> "NoiseProfile":
        profile = cls.__new__(cls)
        profile._profile, profile._highest_hz = held, highest_hz
        return profile

    @classmethod
    def load(cls, path: str | PathLike[str]) -> "NoiseProfile":
        """From a saved profile, or from an audio file that holds noise alone."""
        held, notes = load_noise(Path(path))
        warn(notes)
        return cls._of(held, float(held.noise.frequency[-1]))

    @property
    def level_db(self) -> float:
        """The noise's RMS level against full scale."""
        level_bels = np.log10(self._profile.noise.mean_square(self._highest_hz).mean())
        return float(10 * level_bels)

    def save(self, path: str | PathLike[str]) -> None:
        """Write it as JSON, without its drift over time."""
        profiles.save(Path(path), self._profile)

    def __repr__(self) -> str:
        return f"<NoiseProfile: {self.level_db:.1f} dBFS>"
