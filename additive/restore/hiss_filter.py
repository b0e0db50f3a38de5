"""A Wiener filter against known noise, at several resolutions at once.

A first pass gates each spectrogram firmly, which gives a pilot: clean, but lacking what was weak. The
partials fill the pilot in, and the second pass is a Wiener filter that takes the pilot for the truth.
Each resolution's artefacts differ, so their mean has no watery chirps, while the short window keeps
attacks sharp. The longer windows run by a clock that follows the partials' shared glide, so that a
harmonic with vibrato stays in one bin. Last, bands that still hold more than noise get some of their air back.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ..machine.jit import kernel
from ..model.checks import Array
from ..model.noise import Noise
from ..spectrum import stft
from ..spectrum.resampling import inverse_of, read_at
from ..spectrum.smoothing import blur, regridded, smooth

_SECONDS, _SAY = np.array([0.0217, 0.087, 0.348]), np.array([1, 2, 1])
_OVERLAP = 3  # the least at which squared Hann windows sum to a constant
_RESAMPLED_BAND = (0.35, 0.4)  # of the sample rate; here the longer windows hand over to the shortest
_RESOLVED_CYCLES = 7  # a window has little say at frequencies of which it holds fewer cycles
# How many times the noise's power a region must hold to pass the gate, where it is otherwise empty.
# Rumble is less steady than hiss, and needs more; so does a window that has most of the say, whose
# mistakes the others do not dilute. Amid music the factor falls to 1.
_GATE, _BASS_GATE, _BASS_HZ, _LONE_GATE = 3.5, 0.3, 400, 7.0
_PARTIALS_SAY = 0.8
_LEVEL_DOUBT = 0.02  # the relative error of a noise estimate
_AIR, _AIR_SECONDS, _AIR_DEVIATIONS = 0.7, 0.2, 2.5
_AROUND_SECONDS, _AROUND_BANDS, _SURE_DEVIATIONS = 1.5, 14, 0.5


@dataclass(frozen=True)
class Guide:
    """What the model knows of a stretch of samples."""

    partials: Array  # played, and shaped like the samples
    clock: Array  # a reading for each frame, by which most partials stand still

    @cached_property
    def places(self) -> Array:
        return inverse_of(self.clock)


def _power(spectra: Array) -> Array:
    return stft.power_of(spectra[None])


@kernel
def _gated_away(spectra: Array, near: Array, around: Array, firmness: Array, share: Array) -> Array:
    out, one = np.empty_like(spectra), np.float32(1)
    for i in range(len(out)):
        say, firm = share[i % len(share)], firmness[i % len(firmness)]
        for k in range(out.shape[1]):
            gate = one + firm[k] / max(around[i, k], one)
            out[i, k] = spectra[i, k] * (say[k] * gate / max(near[i, k], gate))
    return out


@kernel
def _filtered_away(spectra: Array, pilot: Array, partials: Array, whitening: Array, share: Array) -> Array:
    out = np.empty_like(spectra)
    for i in range(len(out)):
        say = share[i % len(share)]
        for k in range(out.shape[1]):
            music = pilot[i, k] + np.float32(_PARTIALS_SAY) * max(partials[i, k] - pilot[i, k], np.float32(0))
            out[i, k] = spectra[i, k] * (say[k] / (np.float32(1) + music * whitening[0, k]))
    return out


class _View:
    """One channel under one window."""

    def __init__(self, samples: Array, window: int, rate: int, variance: Callable[[Array], Array]) -> None:
        self.frames = stft.Frames(len(samples), _SECONDS[window], rate, _OVERLAP)
        self.spectra, hz = self.transform(samples), self.frames.frequencies
        # The window blurs the noise's spectrum as it does the sound's.
        fine = variance(np.linspace(0, rate / 2, 4 * len(hz) - 3))
        self.whitening = 1 / blur(fine.clip(1e-20, 1e10), 1, 16)[:, ::4]
        say = _SAY[:, None] / (1 + (_RESOLVED_CYCLES / (np.outer(_SECONDS, hz) + 1e-3)) ** 2)
        self.share = (say[[window]] / say.sum(axis=0)).astype(np.float32)  # one row, or one for each frame

    def transform(self, samples: Array) -> Array:
        return self.frames.forward(samples[None])[0]

    def _heard(self, samples: Array) -> Array:
        return blur(_power(self.transform(samples)), 1, 2.5)

    def inverse(self, spectra: Array) -> Array:
        return self.frames.inverse(spectra[None])[0]

    def gated_away(self) -> Array:
        """This window's share of the spectra of what the gate removes."""
        power = _power(self.spectra) * self.whitening
        bass = 1 / (1 + (self.frames.frequencies / _BASS_HZ) ** 2)
        firmness = (_GATE - 1 + _BASS_GATE * bass + _LONE_GATE * self.share).astype(np.float32)
        return _gated_away(self.spectra, blur(power, 3.8, 4), blur(power, 18, 10), firmness, self.share)

    def filtered_away(self, pilot: Array, partials: Array | None) -> Array:
        heard = self._heard(pilot)
        return _filtered_away(
            self.spectra,
            heard,
            heard if partials is None else self._heard(partials),
            self.whitening,
            self.share,
        )


@lru_cache(8)
def _band_means(bins: int, bin_hz: float) -> tuple[Array, Array, Array]:
    """From bins to overlapping bands and back, and the number of bins that each band is as good as."""
    place = np.log(np.arange(bins) * bin_hz + 670) / 0.1
    distance = abs(place[:, None] - np.arange(place[0], place[-1] + 1))
    wide, hat = np.maximum(1 - distance / 3, 0), np.maximum(1 - distance, 0)
    wide /= wide.sum(axis=0)
    return wide.T.astype(np.float32, order="C"), hat.astype(np.float32), 1 / (wide * wide).sum(axis=0)


def _air(view: _View, taken: Array, rate: int) -> Array:
    """The share of the spectra that were taken away to give back.

    Breath, bow noise and room lie below the hiss bin by bin, yet show over a whole band. A Wiener
    filter dulls them; this gives back a part of the energy that the band can be shown to have lost.
    """
    hz, per_second = view.frames.frequencies, rate / view.frames.hop
    gather, spread, bins = _band_means(len(hz), hz[1])
    gather, width = gather * view.whitening, _AIR_SECONDS * per_second
    before, after, gone = (
        smooth(regridded(_power(s), gather), width) for s in (view.spectra, view.spectra - taken, taken)
    )
    chance = np.hypot(1 / np.sqrt(bins * width * 0.25), _LEVEL_DOUBT)
    # One band's excess may be luck, and would come back as a patch of hiss. Its surroundings must bear it out.
    # It is capped, so that a loud note does not vouch for the bands beside it.
    excess = np.minimum((before - 1) / chance, 4)
    around = blur(excess, _AROUND_SECONDS * per_second, _AROUND_BANDS)
    doubt = _AIR_DEVIATIONS / (1 + (np.maximum(around, 0) / _SURE_DEVIATIONS) ** 4)
    lost = np.maximum(before - 1 - doubt * chance - after, 0)
    music = smooth(after.mean(axis=1, keepdims=True), 2 * width)  # where there is none, there is no air
    gain = np.minimum(_AIR * music**2 / (music**2 + 0.01) * np.sqrt(lost / (gone + 1e-6)), 0.6)
    return regridded(gain.astype(np.float32), (spread * (hz / (hz + 800))[:, None]).astype(np.float32))


class _Views:
    """One channel under every window: the shortest by the recording's clock, the others by the guide's."""

    def __init__(
        self, samples: Array, guide: Guide | None, rate: int, variance: Callable[[Array], Array]
    ) -> None:
        self.guide = guide
        self.short, still = _View(samples, 0, rate, variance), self.steadied(samples)
        self.longer = [_View(still, window, rate, variance) for window in (1, 2)]
        frames = self.short.frames
        speed = np.ones(1) if guide is None else np.diff(guide.clock).take(frames.centres, mode="clip")
        # Resampling loses the top of the band, and more of it while the clock runs slow.
        top = np.outer(1 / np.minimum(speed, 1), frames.frequencies / rate).astype(np.float32)
        self.resampled = ((_RESAMPLED_BAND[1] - top) / np.ptp(_RESAMPLED_BAND).item()).clip(0, 1)
        self.short.share = 1 - self.resampled * (1 - self.short.share)

    def steadied(self, samples: Array) -> Array:
        return samples if self.guide is None else read_at(samples[None], self.guide.places)[0]

    def _joined(self, short: Array, longer: list[Array]) -> Array:
        still = np.add(*(view.inverse(spectra) for view, spectra in zip(self.longer, longer)))
        restored = still if self.guide is None else read_at(still[None], self.guide.clock)[0]
        return short + self.resampled * self.short.transform(restored)

    def gated_away(self) -> Array:
        return self._joined(self.short.gated_away(), [view.gated_away() for view in self.longer])

    def filtered_away(self, pilot: Array, partials: Array | None) -> Array:
        still = self.steadied(pilot), None if partials is None else self.steadied(partials)
        return self._joined(
            self.short.filtered_away(pilot, partials), [view.filtered_away(*still) for view in self.longer]
        )


def hiss_in(samples: Array, guide: Guide | None, rate: int, noise: Noise, origin: float) -> Array:
    """What of samples shaped (frames, channels) is noise. They begin at `origin` seconds."""
    hiss, middle = np.zeros(samples.shape), np.array([origin + len(samples) / rate / 2])
    for c, channel in enumerate(samples.T):
        if (scale := abs(channel).max()) < 1e-30:
            continue

        def variance(hz: Array, c: int = c, scale: float = scale) -> Array:
            return noise.density(middle, hz)[c] * rate / 2 / scale**2

        x = (channel / scale).astype(np.float32)
        views = _Views(x, guide, rate, variance)
        played = None if guide is None else (guide.partials[:, c] / scale).astype(np.float32)
        taken = views.filtered_away(x - views.short.inverse(views.gated_away()), played)
        hiss[:, c] = views.short.inverse(taken * (1 - _air(views.short, taken, rate))) * scale
    return hiss
