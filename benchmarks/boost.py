"""Accuracy of a 6 dB boost on synthetic mixes. Accuracy is the wanted change over the error in it."""

import numpy as np
import soxr
from scipy.signal import ShortTimeFFT

import additive
from sounds import pieces
from sounds.instruments import RATE, Sound

from .measures import Array, mono, ratio_db, show


def accuracy_db(voice: Array, mix: Array, out: Array) -> float:
    return ratio_db((10 ** (6 / 20) - 1) * voice, out - mix)


def ideal_mask_db(voice: Array, mix: Array, rate: int) -> float:
    """The accuracy of a Wiener mask that is computed from the answer."""
    size = 1 << round(np.log2(0.046 * rate))
    stft = ShortTimeFFT.from_window("hann", rate, size, 3 * size // 4)
    ours, theirs = (abs(stft.stft(part.T)) ** 2 for part in (voice, mix - voice))
    return ratio_db(voice, stft.istft(stft.stft(mix.T) * ours / (ours + theirs + 1e-30), k1=len(mix)).T)


def _rows(sound: Sound, stem: int, narrow: bool) -> dict[str, float]:
    voice, mix, rate, curve = sound.stems[stem].samples, sound.samples, RATE, sound.stems[stem].pitch
    if narrow:
        voice = soxr.resample(mono(voice), RATE, 16000)
        mix = soxr.resample(mono(mix), RATE, 16000)
        rate = 16000
    time, hz = curve.T
    bare = (hz > 0) * 440 * 2 ** (np.round(12 * np.log2(hz / 440 + 1e-9)) / 12)
    given = {"given": curve, "50_cents_off": np.c_[time, hz * 2 ** (1 / 24)], "bare_notes": np.c_[time, bare]}
    return {"ideal_mask": ideal_mask_db(voice, mix, rate)} | {
        name: accuracy_db(voice, mix, additive.boost(mix, rate, 6, pitch))
        for name, pitch in (given | ({} if stem else {"lead": None})).items()
    }


if __name__ == "__main__":
    pop = pieces.pop_song()
    chorale = pieces.chorale()
    for title, made, part in (("pop", pop, 0), ("chorale alto", chorale, 1), ("chorale tenor", chorale, 2)):
        show(f"{title}, stereo", _rows(made, part, narrow=False))
        show(f"{title}, 16 kHz mono", _rows(made, part, narrow=True))
