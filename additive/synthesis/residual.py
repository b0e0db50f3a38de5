"""What the partials leave out, as an envelope over time and frequency; and noise played from one."""

import numpy as np

from ..model.checks import Array
from ..model.noise import Noise, noise_from_density
from ..spectrum import stft

_FRAME_SECONDS = 0.0116
_CHUNK = 1 << 14
_BAND_EDGES_HZ = 229 * (10 ** (np.arange(0, 80, 1.5) / 21.4) - 1)  # 1.5 ERB each


def envelope_of(samples: Array, rate: int, origin: int) -> Noise:
    """Of samples shaped (frames, channels) that begin at the frame `origin`. Its frames lie on one grid for the whole recording."""
    frames, scale = stft.Frames(0, _FRAME_SECONDS, rate), abs(samples).max(initial=0) + 1e-30
    step = frames.size // 2
    centres = np.arange(-origin % step, max(len(samples), step), step)
    starts = np.unique(np.searchsorted(frames.frequencies, _BAND_EDGES_HZ[rate * 0.47 > _BAND_EDGES_HZ]))
    widths = np.diff(starts, append=len(frames.frequencies))
    power = [
        stft.spectrogram(channel[None], centres, frames.window, frames.size)
        for channel in stft.planar(samples / scale)
    ]
    density = np.add.reduceat(power, starts, axis=2) / widths * (2 / rate * scale**2)
    hz = np.add.reduceat(frames.frequencies, starts) / widths
    return noise_from_density(
        (origin + centres) / rate,
        np.append(hz, rate / 2),
        np.concatenate([density, density[..., -1:]], axis=2),
    )


def _white(channels: int, start: int, stop: int) -> Array:
    """Seeded by its place, so that any span of it is the same whoever asks."""
    chunks = range(start // _CHUNK, stop // _CHUNK + 1)
    noise = np.concatenate(
        [
            np.random.default_rng(i % (1 << 32)).standard_normal((channels, _CHUNK), np.float32)
            for i in chunks
        ],
        axis=1,
    )
    return np.ascontiguousarray(noise[:, start % _CHUNK :][:, : stop - start])


def play_noise(noise: Noise, rate: int, start: int, stop: int) -> Array:
    """Frames shaped (stop - start, channels)."""
    size = stft.Frames(0, _FRAME_SECONDS, rate).size
    low, high = (start // size - 1) * size, stop + size
    frames = stft.Frames(high - low, _FRAME_SECONDS, rate)
    density = noise.power_between((low + frames.centres) / rate, frames.frequencies)
    gain = np.sqrt(density * rate / 2) * (frames.frequencies <= noise.frequency[-1])
    return frames.inverse(frames.forward(_white(len(gain), low, high)) * gain.astype(np.float32)).T[
        start - low : stop - low
    ]
