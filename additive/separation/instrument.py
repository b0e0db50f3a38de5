"""An instrument, or one of an ensemble, out of a mix.

1. In stereo, what lies elsewhere in the field is cancelled, as by a sidelobe canceller.
2. The comb draws out the harmonics, under two windows.
3. A Wiener filter weighs that estimate against the accompaniment before and after.
"""

import numpy as np

from ..model.arrays import Planar, Power, Samples, Spectra
from ..spectrum import stft
from ..spectrum.smoothing import blur, smooth
from .comb import Phrase, along

_WINDOWS_SECONDS = (0.1, 0.3)
_WIDE = 0.03  # the share of a voice's power that lies beside it, from which it has no one place
# Of the middle's power that may be the voice's own at the side: always, and times what is measured.
_LEAST_LEAK, _LEAK_MARGIN = 0.003, 4.0
# The comb takes some of what is hidden with it, so that reads low.
_VISIBLE_WEIGHT, _HIDDEN_WEIGHT = 0.7, 1.75
_BACKGROUND_SHARE = 0.4  # of the second estimate; the two err differently
_HELD_SECONDS = 0.5  # over which the accompaniment is taken to go on behind a harmonic
_STEERING_SECONDS, _BACKGROUND_SECONDS = 0.093, 0.186  # their windows
_OWN_POWER = 1e-3  # against the loudest, of the cells that tell the voice's place
_PLACE_BLUR, _VOICE_BLUR, _NEAR_BLUR = (50, 3), (2, 2.5), (3, 3)  # frames and bins; a source seldom moves
_GATE_SECONDS, _GATE_STRIDE = 0.01, 32  # the fade where the voice stops, and the samples between its points


def _power(spectra: Spectra) -> Power:
    return stft.power_of(spectra[None])


def _steered(samples: Planar, voice: Planar, rate: int) -> Planar:
    """Stereo with other instruments nulled: what lies beside the voice goes, with what it predicts on it."""
    frames = stft.Frames(samples.shape[1], _STEERING_SECONDS, rate)
    mixed, drawn = frames.forward(samples), frames.forward(voice)
    left, right = _power(drawn[0]), _power(drawn[1])
    cells = left + right > _OWN_POWER * (left + right).max()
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
    beside = blur(_power(side), *_PLACE_BLUR)
    foreign = side / (beside + (_LEAST_LEAK + _LEAK_MARGIN * leak) * blur(_power(mid), *_PLACE_BLUR) + 1e-20)
    on_it = blur((mid * side.conj()).real, *_PLACE_BLUR) * foreign
    by_it = beside * foreign / (1 + (leak / _WIDE) ** 2)
    turn = np.array([[along, -across], [across, along]])
    return samples - np.einsum("ij,jn->in", turn, frames.inverse(np.stack([on_it, by_it])))


def _against_background(samples: Planar, voice: Planar, rate: int) -> Planar:
    """A held note that the voice crosses shows before and after, in an ordinary spectrogram."""
    frames = stft.Frames(samples.shape[1], _BACKGROUND_SECONDS, rate)
    mixed, drawn, width = frames.forward(samples), frames.forward(voice), _HELD_SECONDS * rate / frames.hop
    for channel, own in zip(mixed, drawn):
        ours, theirs = blur(_power(own), *_VOICE_BLUR), _power(channel - own)
        near = blur(theirs, *_NEAR_BLUR)
        clear = (near / (near + ours + 1e-20)) ** 2 + 1e-3
        held = smooth(clear * theirs, width) / smooth(clear, width)
        # Under a harmonic the accompaniment cannot be seen, so its level there comes from before and after.
        accompaniment = _VISIBLE_WEIGHT * near + _HIDDEN_WEIGHT * (1 - clear) * held
        channel *= ours / (ours + accompaniment + 1e-20)
    return frames.inverse(mixed)


def voice_in(samples: Samples, rate: int, origin: float, phrases: list[Phrase]) -> Samples:
    """The voice in samples shaped (frames, channels) that begin at `origin` seconds."""
    scale = abs(samples).max(initial=0)
    if not phrases or scale < 1e-30:
        return np.zeros(samples.shape)
    mix = stft.planar(samples / scale)
    if len(mix) == 2:
        mix = _steered(mix, along(mix, rate, origin, phrases, _WINDOWS_SECONDS[:1]), rate)
    voice = along(mix, rate, origin, phrases, _WINDOWS_SECONDS)
    # Only where the voice sounds: elsewhere the mix must stay exactly as it is.
    heard = np.count_nonzero(voice[:, ::_GATE_STRIDE], axis=0) > 0
    sounding = smooth(heard, _GATE_SECONDS * rate / _GATE_STRIDE).repeat(_GATE_STRIDE)[: mix.shape[1]]
    return (voice + _BACKGROUND_SHARE * sounding * (_against_background(mix, voice, rate) - voice)).T * scale
