"""A Wiener filter against known noise, at several resolutions at once, in two steps (as in Plapous et al. 2006).

A first pass gates each spectrogram firmly, which gives a pilot: clean, but lacking what was weak. The
partials fill the pilot in, and the second pass is a Wiener filter that takes the pilot for the truth.
Each resolution's artefacts differ, so their mean has no watery chirps, while the short window keeps
attacks sharp. The longer windows run by a clock that follows the partials' shared glide, so that a
harmonic with vibrato stays in one bin. Last, `post_filter` gives back what lay under the hiss.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...machine.jit import kernel
from ...machine.threads import once
from ...model.arrays import Array, Gain, Places, Power, Samples, Spectra
from ...model.noise import Noise
from ...spectrum import stft
from ...spectrum.resampling import inverse_of, read_at
from ...spectrum.smoothing import blur
from .noise_spectrogram import whitening
from .post_filter import Filtered, hiss_of

_SECONDS = np.array([0.0217, 0.087, 0.348])  # the windows: for attacks, for notes and for held tones
_WEIGHTS = np.array([1, 2, 1])  # of each window's result
_OVERLAP = 3  # the least at which squared Hann windows sum to a constant
_RESAMPLED_BAND = (0.35, 0.4)  # of the sample rate; here the longer windows hand over to the shortest
_RESOLVED_CYCLES = 7  # a window has little weight at frequencies of which it holds fewer cycles
_GATE = 3.5  # times the noise's power that an otherwise empty region must hold. Amid music it falls to 1
_BASS_GATE = 0.3  # more for rumble, which is less steady than hiss
_BASS_HZ = 400  # under which that holds
_LONE_GATE = 7.0  # more for a window with all the weight, whose mistakes the others do not dilute
_PARTIALS_WEIGHT = 0.8  # of what they hold beyond the pilot, in the a priori SNR

Whitener = Callable[[Array, int, Array], Array]  # from frames' centres, bins and clock speeds to `whitening`
_PILOT_BLUR = (1, 2.5)  # frames and bins over which the pilot's power is smoothed
_NEAR_BLUR = (3.8, 4)  # and a region's, for the gate
_AROUND_BLUR = (18, 10)  # and its surroundings'
_TINY_CYCLES = 1e-3  # that a window holds of 0 Hz


@dataclass(frozen=True)
class Guide:
    """What the model knows of a stretch of samples."""

    partials: Array  # played, and shaped like the samples
    clock: Array  # a reading for each frame, by which most partials stand still

    @once
    def places(self) -> Array:
        return inverse_of(self.clock)

    @once
    def speed(self) -> Array:
        return np.diff(self.clock)


def _power(spectra: Spectra) -> Power:
    return stft.power_of(spectra[None])


@kernel
def _gated_away(spectra: Spectra, near: Array, around: Array, firmness: Array, share: Gain) -> Spectra:
    out = np.empty_like(spectra)
    one = np.float32(1)
    for i in range(len(out)):
        weight = share[i % len(share)]
        firm = firmness[i % len(firmness)]
        for k in range(out.shape[1]):
            gate = one + firm[k] / max(around[i, k], one)
            out[i, k] = spectra[i, k] * (weight[k] * gate / max(near[i, k], gate))
    return out


@kernel
def _filtered_away(spectra: Spectra, pilot: Array, partials: Array, whitening: Array, share: Gain) -> Spectra:
    out = np.empty_like(spectra)
    for i in range(len(out)):
        weight = share[i % len(share)]
        for k in range(out.shape[1]):
            music = pilot[i, k] + np.float32(_PARTIALS_WEIGHT) * max(
                partials[i, k] - pilot[i, k], np.float32(0)
            )
            out[i, k] = spectra[i, k] * (weight[k] / (np.float32(1) + music * whitening[i, k]))
    return out


class _View:
    """One channel under one window."""

    def __init__(
        self, samples: Samples, window: int, rate: int, whitener: Whitener, guide: Guide | None = None
    ) -> None:
        self.frames = stft.Frames(len(samples), _SECONDS[window], rate, _OVERLAP)
        self.spectra = self.transform(samples)
        hz = self.frames.frequencies
        centres = self.frames.centres
        speed = np.ones(len(self.frames.centres))
        if guide is not None:
            centres = guide.places.take(centres, mode="clip")
            speed = guide.speed.take(centres.astype(int), mode="clip")
        self.whitening = whitener(centres, len(hz), speed)
        unresolved = _RESOLVED_CYCLES / (np.outer(_SECONDS, hz) + _TINY_CYCLES)
        weight = _WEIGHTS[:, None] / (1 + unresolved**2)
        # One row, or one for each frame.
        self.share = (weight[[window]] / weight.sum(axis=0)).astype(np.float32)

    def transform(self, samples: Samples) -> Spectra:
        return self.frames.forward(samples[None])[0]

    def _heard(self, samples: Samples) -> Power:
        return blur(self.frames.power(samples[None]), *_PILOT_BLUR)

    def inverse(self, spectra: Spectra) -> Array:
        return self.frames.inverse(spectra[None])[0]

    def gated_away(self) -> Spectra:
        """This window's share of the spectra of what the gate removes."""
        power = _power(self.spectra) * self.whitening
        over_bass = (self.frames.frequencies.astype(np.float32) / _BASS_HZ) ** 2
        bass = 1 / (1 + over_bass)
        firmness = _GATE - 1 + _BASS_GATE * bass + _LONE_GATE * self.share
        return _gated_away(
            self.spectra, blur(power, *_NEAR_BLUR), blur(power, *_AROUND_BLUR), firmness, self.share
        )

    def filtered_away(self, pilot: Array, partials: Array | None) -> Spectra:
        heard = self._heard(pilot)
        return _filtered_away(
            self.spectra,
            heard,
            heard if partials is None else self._heard(partials),
            self.whitening,
            self.share,
        )


class _Views:
    """One channel under every window: the shortest by the recording's clock, the others by the guide's."""

    def __init__(self, samples: Samples, guide: Guide | None, rate: int, whitener: Whitener) -> None:
        self.guide = guide
        still = self.steadied(samples)
        self.short = _View(samples, 0, rate, whitener)
        self.longer = [_View(still, window, rate, whitener, guide) for window in (1, 2)]
        frames = self.short.frames
        speed = np.ones(1) if guide is None else guide.speed.take(frames.centres, mode="clip")
        # Resampling loses the top of the band, and more of it while the clock runs slow.
        slowness = (1 / np.minimum(speed, 1)).astype(np.float32)
        cycles = (frames.frequencies / rate).astype(np.float32)
        top = np.outer(slowness, cycles)
        self.resampled = ((_RESAMPLED_BAND[1] - top) / np.ptp(_RESAMPLED_BAND).item()).clip(0, 1)
        self.short.share = 1 - self.resampled * (1 - self.short.share)

    def steadied(self, samples: Samples) -> Array:
        return samples if self.guide is None else read_at(samples[None], self.guide.places)[0]

    def _joined(self, short: Array, longer: list[Array]) -> Array:
        still = np.add(*(view.inverse(spectra) for view, spectra in zip(self.longer, longer)))
        restored = still if self.guide is None else read_at(still[None], self.guide.clock)[0]
        spectra = self.short.transform(restored)
        spectra *= self.resampled
        spectra += short
        return spectra

    def gated_away(self) -> Spectra:
        return self._joined(self.short.gated_away(), [view.gated_away() for view in self.longer])

    def filtered_away(self, pilot: Array, partials: Array | None) -> Spectra:
        """The partials fill in the pilot under the middle window, which is the one that found them."""
        still = self.steadied(pilot)
        middle, long = self.longer
        guided = middle.filtered_away(still, None if partials is None else self.steadied(partials))
        return self._joined(self.short.filtered_away(pilot, None), [guided, long.filtered_away(still, None)])


def filtered(
    samples: Samples, guide: Guide | None, rate: int, whitener: Whitener, partials: Samples | None
) -> Filtered:
    """One channel, as float32 with a peak near 1; `partials` are the guide's, scaled alike."""
    views = _Views(samples, guide, rate, whitener)
    short = views.short
    pilot = samples - short.inverse(views.gated_away())
    return Filtered(short.frames, short.spectra, views.filtered_away(pilot, partials), short.whitening)


def hiss_in(samples: Samples, guide: Guide | None, rate: int, noise: Noise, origin: float) -> Samples:
    """What of samples shaped (frames, channels) is noise. They begin at `origin` seconds."""
    hiss = np.zeros(samples.shape)
    for c, channel in enumerate(samples.T):
        if (scale := abs(channel).max()) < 1e-30:
            continue

        def whitener(centres: Places, bins: int, speed: Array, c: int = c, scale: float = scale) -> Array:
            own = Noise(noise.time, noise.frequency, noise.level[c : c + 1])
            return whitening(own, 1 / scale, rate, origin + centres / rate, bins, speed)

        played = None if guide is None else (guide.partials[:, c] / scale).astype(np.float32)
        result = filtered((channel / scale).astype(np.float32), guide, rate, whitener, played)
        hiss[:, c] = result.frames.inverse(hiss_of(result)[None])[0] * scale
    return hiss
