"""A voice out of a mix: its harmonics, less what the rest of the mix is known to have put there."""

import numpy as np

from ..model.checks import Array
from ..spectrum import stft
from ..spectrum.smoothing import blur, smooth
from .comb import Phrase, harmonics_of

_WINDOWS_SECONDS = (0.1, 0.3)
_EDGE_SECONDS, _CONTEXT_SECONDS = 0.02, 0.12
_WIDE = 0.03  # the share of a voice's power that lies beside it, from which it has no one place
_HELD_SECONDS = 0.5  # over which the accompaniment is taken to go on behind a harmonic


def _power(spectra: Array) -> Array:
    return stft.power_of(spectra[None])


def _along(
    samples: Array, rate: int, origin: float, phrases: list[Phrase], windows: tuple[float, ...]
) -> Array:
    voice, cover = np.zeros_like(samples), np.zeros(samples.shape[1], np.float32)
    for phrase in phrases:
        begin, end = phrase.time[0] - origin, phrase.time[-1] - origin
        low, high = (
            max(int((begin - _CONTEXT_SECONDS) * rate), 0),
            min(int((end + _CONTEXT_SECONDS) * rate), samples.shape[1]),
        )
        if high - low < 0.02 * rate:
            continue
        time = np.arange(low, high) / rate
        hz = np.interp(time + origin, phrase.time, phrase.hz)
        gate = ((np.minimum(time - begin, end - time) / _EDGE_SECONDS + 1) / 1.3).clip(0, 1)
        drawn = sum(
            harmonics_of(samples[:, low:high], hz, rate, phrase.stiffness, seconds) for seconds in windows
        )
        voice[:, low:high] += (
            gate * np.interp(time + origin, phrase.time, phrase.weight) * drawn / len(windows)
        )
        cover[low:high] += gate
    return voice / np.maximum(cover, 1)


def _steered(samples: Array, voice: Array, rate: int) -> Array:
    """Stereo with other instruments nulled: what lies beside the voice goes, with what it predicts on it."""
    frames = stft.Frames(samples.shape[1], 0.093, rate)
    mixed, drawn = frames.forward(samples), frames.forward(voice)
    left, right = _power(drawn[0]), _power(drawn[1])
    cells = left + right > 1e-3 * (left + right).max()
    weight = np.sqrt((left + right)[cells])
    angles = 0.5 * np.arctan2(2 * (drawn[0] * drawn[1].conj()).real[cells], (left - right)[cells])
    if not len(angles):
        return samples
    angle = (
        smooth(np.histogram(angles, 360, (-np.pi / 2, np.pi / 2), weights=weight)[0], 7).argmax() + 0.5
    ) / 360 * np.pi - np.pi / 2
    along, across = np.float32(np.cos(angle)), np.float32(np.sin(angle))
    mid, side = along * mixed[0] + across * mixed[1], along * mixed[1] - across * mixed[0]
    # A voice with room or width leaks to the side itself, and must not be cancelled by that.
    leaked = _power(along * drawn[1] - across * drawn[0])[cells] / (left + right)[cells]
    leak = np.exp(np.average(np.log(leaked + 1e-4), weights=weight))
    beside = blur(_power(side), 50, 3)
    foreign = side / (beside + (0.003 + 4 * leak) * blur(_power(mid), 50, 3) + 1e-20)
    on_it = blur((mid * side.conj()).real, 50, 3) * foreign
    by_it = beside * foreign / (1 + (leak / _WIDE) ** 2)
    turn = np.array([[along, -across], [across, along]])
    return samples - turn @ frames.inverse(np.stack([on_it, by_it]))


def _against_background(samples: Array, voice: Array, rate: int) -> Array:
    """A held note that the voice crosses shows before and after, in an ordinary spectrogram."""
    frames = stft.Frames(samples.shape[1], 0.186, rate)
    mixed, drawn, width = frames.forward(samples), frames.forward(voice), _HELD_SECONDS * rate / frames.hop
    for channel, own in zip(mixed, drawn):
        ours, theirs = blur(_power(own), 2, 2.5), _power(channel - own)
        near = blur(theirs, 3, 3)
        clear = (near / (near + ours + 1e-20)) ** 2 + 1e-3
        held = smooth(clear * theirs, width) / smooth(clear, width)
        channel *= ours / (ours + 0.7 * near + 1.75 * (1 - clear) * held + 1e-20)
    return frames.inverse(mixed)


def voice_in(samples: Array, rate: int, origin: float, phrases: list[Phrase]) -> Array:
    """The voice in samples shaped (frames, channels) that begin at `origin` seconds."""
    scale = abs(samples).max(initial=0)
    if not phrases or scale < 1e-30:
        return np.zeros(samples.shape)
    mix = stft.planar(samples / scale)
    if len(mix) == 2:
        mix = _steered(mix, _along(mix, rate, origin, phrases, _WINDOWS_SECONDS[:1]), rate)
    voice = _along(mix, rate, origin, phrases, _WINDOWS_SECONDS)
    # Only where the voice sounds: elsewhere the mix must stay exactly as it is.
    sounding = smooth(np.count_nonzero(voice[:, ::32], axis=0) > 0, 0.01 * rate / 32).repeat(32)[
        : mix.shape[1]
    ]
    return (voice + 0.4 * sounding * (_against_background(mix, voice, rate) - voice)).T * scale
