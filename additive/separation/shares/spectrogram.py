"""The spectrogram in which a mix is shared out."""

import numpy as np

from ...machine.threads import once
from ...model.arrays import Array, Planar, Power
from ...model.notes import Notes
from ...spectrum import stft
from ..notes.salience import loud_power

FLOOR = np.float32(1e-7)  # power against the loud cells'
_MUSIC_SECONDS = 0.128  # the window
_SPEECH_SECONDS = 0.064  # speech glides too fast for a long one


def bels(power: Power) -> Array:
    return np.log10(power + FLOOR)


def is_speech(notes: Notes) -> bool:
    lengths = notes.curves.lengths
    return bool(lengths[notes.kind == "speaker"].sum() > lengths.sum() / 2)


class Spectrogram:
    """Of float32 samples shaped (channels, frames), with a peak near 1, that begin at `origin` seconds."""

    def __init__(self, samples: Planar, rate: int, origin: float, is_speech: bool) -> None:
        self.samples = samples
        self.rate = rate
        self.is_speech = is_speech
        self.frames = stft.Frames(samples.shape[1], _SPEECH_SECONDS if is_speech else _MUSIC_SECONDS, rate)
        self.time = origin + self.frames.centres / rate
        self.bin_hz = rate / self.frames.size
        self.sides = 2 if len(samples) == 2 else 1
        self.spectra = self.frames.forward(samples)
        power = stft.power_of(self.spectra)
        self.loud = loud_power(power)
        self.power = power / self.loud

    @staticmethod
    def hop_for(rate: int, is_speech: bool) -> int:
        return stft.Frames(0, _SPEECH_SECONDS if is_speech else _MUSIC_SECONDS, rate).hop

    def bins_under(self, hz: float) -> int:
        return min(int(hz / self.bin_hz), self.spectra.shape[2])

    @once
    def stokes(self) -> list[Array]:
        """The Stokes parameters of two channels: their balance, and how they differ in phase and in quadrature."""
        left = stft.power_of(self.spectra[:1]) / self.loud
        cross = self.spectra[0] * self.spectra[1].conj()
        scale = 2 / self.loud
        return [self.power - 2 * left, cross.real * scale - self.power, cross.imag * scale]
