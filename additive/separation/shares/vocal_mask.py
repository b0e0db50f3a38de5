"""The whole of a singer's voice: its harmonics, and its consonants, breath, doubles and reverb.

1. Several estimates of the voice are made: the comb along its pitch under a short and a long window, the
   mix itself, and the mix as heard from the voice's place.
2. Cues describe each cell of time and frequency: how much the combs hold there and held just before, what
   repeats elsewhere in the song (REPET-SIM, Rafii and Pardo 2012), what is held or struck, and the stereo field.
3. A fitted network (`fitting/vocal_mask.py`) gives each estimate a weight in each cell.
"""

from functools import cache

import numpy as np

from ...machine.jit import kernel
from ...machine.network import network, product
from ...model.arrays import Array, Planar, Power, Samples
from ...spectrum import stft
from ...spectrum.resampling import decimated
from ...spectrum.smoothing import blur, regridded, smooth
from .comb import Phrase, along

_HOP_SECONDS = 0.0232  # between frames
_OVERLAP = 4  # hops in a window
_COMB_RATE = 11_025  # about the Hz that the combs run at
_COMB_SECONDS = (0.09, 0.28)  # their windows
_SINGLE_BINS = 112  # up to 1.2 kHz, each band is one bin
_BAND_GROWTH = 1.035  # from each band to the next, above that
_BANDS = 176  # up to 11 kHz
BAND_EDGES = np.r_[
    np.arange(_SINGLE_BINS), np.rint(_SINGLE_BINS * _BAND_GROWTH ** np.arange(_BANDS - _SINGLE_BINS + 1))
]
_FLOOR = 1e-7  # power against the loud cells'
_TAIL = 0.85  # of a room's power that stays from frame to frame
_HELD_FRAMES = 36  # over which a sound counts as held
_STRUCK_BANDS = 14  # and across which it counts as struck
_REPEATS = 5  # the likest frames, that are compared
_APART_FRAMES = 25  # how far from the frame they must lie
_SHRINKAGE = 0.15  # towards the plain combs, since the fit saw few singers
_GUIDED_SHRINKAGE = 0.5  # further, if the user vouches for the pitch
_ALONE = (0.75, 0.9)  # ramp of the comb's share of the power
_SURE = 1.5  # times a chance of being sung, for the combs to count in full
REACH_SECONDS = (0.6, 1.0)  # by which the voice may precede and outlast its pitch: a shout has none
_COMB_BAND = 0.9  # of its Nyquist frequency
_LEAST_REST = 0.01  # of the mix's power
_FAINT_COMB = 0.02  # of the mix's power, under which two combs cannot agree


@cache
def _band_means(bins: int) -> tuple[Array, Array]:
    """Weights shaped (bands, bins); and the band of each bin."""
    band = np.searchsorted(BAND_EDGES, np.arange(bins), "right") - 1
    means = (band == np.arange(_BANDS)[:, None]) / np.diff(BAND_EDGES)[:, None]
    return means.astype(np.float32), np.minimum(band, _BANDS - 1)


@kernel
def _products(a: Array, b: Array) -> Array:
    """Re(a b*) summed over channels, in the bins that both have."""
    out = np.zeros((a.shape[1], min(a.shape[2], b.shape[2])), np.float32)
    for channel in range(len(a)):
        for i in range(len(out)):
            left, right, row = a[channel, i], b[channel, i], out[i]
            for k in range(len(row)):
                row[k] += left[k].real * right[k].real + left[k].imag * right[k].imag
    return out


def shared(a: Array, b: Array) -> Array:
    """The mean product of two sets of spectra in each band. Shaped (frames, bands)."""
    products = _products(a, b)
    return regridded(products, _band_means(products.shape[1])[0])


@kernel
def _ringing(power: Power) -> Power:
    out = np.zeros_like(power)
    for i in range(1, len(power)):
        for k in range(power.shape[1]):
            out[i, k] = _TAIL * out[i - 1, k] + (1 - _TAIL) * power[i - 1, k]
    return out


def _repeating(level: Array) -> Array:
    """The median level of the frames, some way off, that are likest each frame."""
    shapes = np.ascontiguousarray(10 ** (level[:, :-16] / 4))
    shapes -= shapes.mean(axis=0)
    shapes /= np.sqrt(np.square(shapes).sum(axis=1, keepdims=True)) + np.float32(1e-9)
    likeness = product(shapes, shapes.T)
    frames = np.arange(len(level))
    likeness[:, 1:-1][likeness[:, 1:-1] < np.maximum(likeness[:, 2:], likeness[:, :-2])] -= 2
    likeness[abs(frames - frames[:, None]) < _APART_FRAMES] -= 4
    count = min(_REPEATS, len(level))
    likest = np.argpartition(-likeness, count - 1, axis=1)[:, :count]
    return np.sort(level[likest], axis=1)[:, count // 2]


class Estimates:
    """Of a voice in float32 samples shaped (channels, frames), with a peak near 1, that begin at `origin` seconds."""

    def __init__(self, samples: Planar, rate: int, origin: float, phrases: list[Phrase]) -> None:
        halvings = round(np.log2(rate / _COMB_RATE))
        factor = 2 ** max(halvings, 0)
        narrow = decimated(samples, factor, _COMB_BAND) if factor > 1 else samples
        low = stft.Frames(narrow.shape[1], _OVERLAP * _HOP_SECONDS * rate / factor, 1, _OVERLAP)
        self.frames = stft.Frames(narrow.shape[1] * factor, low.size * factor, 1, _OVERLAP)
        self.time = origin + self.frames.centres / rate
        self._bin_hz = rate / self.frames.size
        unweighed = [phrase._replace(weight=np.ones(len(phrase.hz))) for phrase in phrases]
        combs = [
            low.forward(along(narrow * np.float32(factor**0.5), rate / factor, origin, unweighed, (seconds,)))
            for seconds in _COMB_SECONDS
        ]
        mix = self.frames.forward(samples)
        self.spectra, self._phrases = [mix, *combs], phrases
        if len(samples) == 2:
            self.spectra.append(self._from_its_place(mix, combs[1]))

    @staticmethod
    def _from_its_place(mix: Array, comb: Array) -> Array:
        """The mix projected on the direction from which most of the comb's cells come."""
        left, right, both = (_products(comb[[a]], comb[[b]]) for a, b in ((0, 0), (1, 1), (0, 1)))
        weight = 1 / np.sqrt(left + right + np.float32(1e-12))
        double_angle = np.arctan2(2 * (weight * both).sum(), (weight * (left - right)).sum())
        angle = double_angle / 2
        direction = np.array([np.cos(angle), np.sin(angle)], np.float32)[:, None, None]
        pairs = mix.view(np.float32)  # a real factor on a complex array would be made complex first
        return (direction * (direction[0] * pairs[0] + direction[1] * pairs[1])).view(np.complex64)

    def pitch(self) -> tuple[Array, Array]:
        """Hz, held across rests, and the chance that it is sung, at each frame."""
        time, hz = (np.concatenate([phrase[k] for phrase in self._phrases]) for k in (0, 1))
        order = np.argsort(time)
        sung = np.zeros(len(self.time))
        for phrase in self._phrases:
            sung = np.maximum(sung, np.interp(self.time, phrase.time, phrase.weight, 0, 0))
        return np.interp(self.time, time[order], hz[order]), sung

    def cues(self) -> Array:
        """Shaped (frames, bands, cues)."""
        mix, short, long = (shared(each, each) for each in self.spectra[:3])
        loud = np.float32(np.percentile(mix.max(axis=1), 90) + 1e-20)
        mix += np.float32(_FLOOR) * loud
        level = np.log10(mix / loud)
        hz, sung = (each[:, None].astype(np.float32) for each in self.pitch())
        centre_bins = (BAND_EDGES[1:] + BAND_EDGES[:-1] - 1) / 2
        band_hz = (centre_bins * self._bin_hz + 1).astype(np.float32)
        band_width_hz = band_hz * np.float32(_BAND_GROWTH - 1)
        resolved = np.exp(-((band_width_hz / hz) ** 2) * 4)
        less_the_comb = mix - 2 * shared(self.spectra[0], self.spectra[1])
        rest = np.log10(np.maximum(less_the_comb + short, _LEAST_REST * mix) / loud)
        beside = 1 - shared(self.spectra[3], self.spectra[3]) / mix if len(self.spectra) > 3 else 0 * mix
        nearby_share = blur(short, 4, 2 * _STRUCK_BANDS) / blur(mix, 4, 2 * _STRUCK_BANDS)
        band_radians = np.float32(2 * np.pi) * band_hz
        cues = {
            "level": level / 2 + 1.5,
            "over the band's usual level": level - level.mean(axis=0),
            "over its neighbours": level - blur(level, 1, _STRUCK_BANDS),
            "over what is held": level - smooth(level, _HELD_FRAMES),
            "rise": np.diff(level, axis=0, prepend=level[:1]),
            "over what repeats": level - _repeating(rest),
            "over the rest around it": level - smooth(rest, _HELD_FRAMES / 2),
            "short comb": np.sqrt(short / mix).clip(0, 2),
            "long comb": np.sqrt(long / mix).clip(0, 2),
            "short comb in phase": (shared(self.spectra[0], self.spectra[1]) / mix).clip(-1, 2),
            "combs agree": shared(self.spectra[1], self.spectra[2])
            / (short + long + np.float32(_FAINT_COMB) * mix),
            "comb nearby": np.sqrt(nearby_share).clip(0, 2),
            "comb's tail": np.sqrt(_ringing(short) / mix).clip(0, 2),
            "beside the voice": 2 * np.sqrt(beside.clip(0, 1)) * (level > np.log10(_FLOOR) + 1),
            "stereo": np.float32(len(self.spectra) > 3),
            "on a harmonic": np.cos(band_radians / hz) * resolved * (sung > 0),
            "octaves over the pitch": np.log2(band_hz / hz).clip(-2, 4) / 2,
            "frequency": np.log2(band_hz / 1000 + np.float32(0.03)) / 2,
            "sung": sung,
            "sung nearby": smooth(sung, _HELD_FRAMES),
        }
        out = np.empty((*mix.shape, len(cues)), np.float32)
        for i, cue in enumerate(cues.values()):
            out[..., i] = cue
        return out

    def alone(self) -> Array:
        """From 0 to 1 at each frame: how nearly the short comb is all that sounds."""
        mix, comb = (smooth(stft.power_of(each).sum(axis=1), _HELD_FRAMES) for each in self.spectra[:2])
        return np.interp(comb / (mix + 1e-20), _ALONE, (0, 1))

    def combined(self, weights: Array) -> Planar:
        """Samples shaped (channels, frames), from weights shaped (frames, bands, estimates)."""
        band = _band_means(self.spectra[0].shape[2])[1]
        total = np.zeros_like(self.spectra[0])
        for i, spectra in enumerate(self.spectra):
            total[..., : spectra.shape[2]] += spectra * weights[..., i].take(band[: spectra.shape[2]], axis=1)
        return self.frames.inverse(total)


def vocal_in(
    samples: Samples, rate: int, origin: float, phrases: list[Phrase], guided: bool = False
) -> Samples:
    """In samples shaped (frames, channels) that begin at `origin` seconds. A phrase's weight is its chance of being sung."""
    scale = abs(samples).max(initial=0)
    if not phrases or scale < 1e-30:
        return np.zeros(samples.shape)
    estimates = Estimates(stft.planar(samples / scale), rate, origin, phrases)
    near = np.zeros(len(estimates.time), np.float32)
    for phrase in phrases:
        before = phrase.time[0] - estimates.time
        after = estimates.time - phrase.time[-1]
        distance = 2 * np.maximum(before / REACH_SECONDS[0], after / REACH_SECONDS[1])
        near = np.maximum(near, (2 - distance).clip(0, 1))
    shrinkage = _GUIDED_SHRINKAGE if guided else _SHRINKAGE
    weights = network("vocal_mask")(estimates.cues()) * ((1 - shrinkage) * near[:, None, None]).astype(
        np.float32
    )
    weights[..., 1:3] += (shrinkage / 2 * np.minimum(_SURE * estimates.pitch()[1], 1))[:, None, None]
    # What sounds on the pitch with nothing beside it is the voice, however unlike a singer it holds its notes.
    missing = (1 - weights[..., : len(estimates.spectra)].sum(axis=2)).clip(0, 1)
    weights[..., 1] += estimates.alone()[:, None] * missing
    return estimates.combined(weights).T[: len(samples)] * scale
