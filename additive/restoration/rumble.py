"""Rumble and DC: the steady noise under 30 Hz that a turntable, a warp or an amplifier adds.

A Wiener filter takes it out under a window so long that an organ's lowest notes are narrow lines, which stand above
the noise and stay. So do the strokes of a drum.
"""

from typing import NamedTuple

import numpy as np

from ..machine.threads import in_order
from ..model.arrays import Array, Planar, Samples
from ..model.source import Source
from ..spectrum import stft
from ..spectrum.resampling import decimated, read_at
from ..spectrum.smoothing import blur

_RATE = 400  # Hz: about what the low band is sampled at
_STEP_RATE = 6400  # and on the way there
_WINDOW_SECONDS = 1.5
MARGIN_SECONDS = 3.0
_INAUDIBLE_HZ = 13.0  # under which nothing is music: an organ's lowest pipe is at 16 Hz
_HIGHEST_HZ = (28.0, 40.0)  # over which the filter fades out
_FLOOR_HZ = 5.0  # either side of a bin, over which the median is the noise's and not a line's
_OVERESTIMATE = 6.0  # of the noise's power, which few of its cells pass
_BLOCK_SECONDS = 20.0  # that are measured at once
_MOST_BLOCKS = 30  # spread over the recording, so that time does not grow with its length
_KEPT_BAND = 0.7  # of the low band's Nyquist frequency


class Rumble(NamedTuple):
    offsets: Array  # of each channel
    noise: Array  # (channels, bins): power
    mean_square: float  # of the rumble alone
    sound: float  # the mean square of the whole


def _factors(rate: int) -> tuple[int, int]:
    first = max(round(rate / _STEP_RATE), 1)
    return first, max(round(rate / first / _RATE), 1)


def _low_band(samples: Samples, rate: int) -> tuple[Planar, stft.Frames]:
    first, second = _factors(rate)
    low = decimated(decimated(stft.planar(samples), first, 0.5), second, _KEPT_BAND)
    frames = stft.Frames(low.shape[1], _WINDOW_SECONDS * rate / (first * second), 1)
    frames.frequencies *= rate / (first * second)
    return low, frames


def _reach(hz: Array) -> Array:
    return np.interp(hz, _HIGHEST_HZ, (1, 0))


def find_rumble(source: Source) -> Rumble:
    spans = source.balanced_spans(_BLOCK_SECONDS, _BLOCK_SECONDS)

    def block(span: tuple[int, int]) -> tuple[Array, float, Array, Array]:
        samples = source.read(*span)
        low, frames = _low_band(samples - samples.mean(axis=0), source.rate)
        whole = frames.centres[(frames.centres > frames.hop) & (frames.centres < low.shape[1] - frames.hop)]
        return (
            samples.mean(axis=0),
            float(samples.var(axis=0).mean()),
            abs(stft.transform(low, whole, frames.window, frames.size)) ** 2,
            frames.frequencies,
        )

    offsets, sounds, powers, grids = zip(*in_order(block, spans[:: -(-len(spans) // _MOST_BLOCKS)]))
    power = np.concatenate(powers, axis=1)
    hz = grids[0]
    if not power.shape[1]:  # too short to tell an offset from a slow wave
        return Rumble(
            np.zeros(source.channels), np.zeros((source.channels, len(hz))), 0.0, float(np.mean(sounds))
        )
    # Noise is exponentially distributed, so its mean follows from a low quantile, which strokes and notes do not reach.
    usual = np.percentile(power, 30, axis=1) / -np.log(0.7)
    reach = round(_FLOOR_HZ / hz[1])
    around = np.lib.stride_tricks.sliding_window_view(
        np.pad(usual, ((0, 0), (reach, reach)), "reflect"), 2 * reach + 1, axis=1
    )
    noise = np.where(hz < _INAUDIBLE_HZ, usual, np.median(around, axis=2))
    mean_square = (noise * _reach(hz)).mean()
    return Rumble(np.mean(offsets, axis=0), noise, float(mean_square), float(np.mean(sounds)))


def rumble_between(source: Source, start: int, stop: int, rumble: Rumble) -> Samples:
    """Without the offsets."""
    margin = round(MARGIN_SECONDS * source.rate)
    low = max(start - margin, 0)
    high = min(stop + margin, source.frames)
    band, frames = _low_band(source.read(low, high) - rumble.offsets, source.rate)
    spectra = frames.forward(band)
    for channel, noise in zip(spectra, rumble.noise):
        power = blur(abs(channel) ** 2, 3, 1)
        share = np.minimum(_OVERESTIMATE * noise / (power + 1e-30), 1) ** 2
        channel *= np.where(frames.frequencies < _INAUDIBLE_HZ, 1, share) * _reach(frames.frequencies)
    return read_at(
        frames.inverse(spectra), np.arange(start - low, stop - low) / np.prod(_factors(source.rate))
    ).T
