"""What the partials leave out, measured and played (Serra and Smith 1990).

The samples around each attack are kept as they are. The rest becomes an envelope over time and frequency for
each channel, with the correlation between the channels in each band, and is played as noise of that shape.
"""

import numpy as np

from ..machine.jit import kernel
from ..model.arrays import Array, Samples, Seconds, Spectra
from ..model.noise import Noise, interpolated, noise_from_density
from ..model.residual import STROKE_GATE_SECONDS, STROKE_LEAD, Coherence, Strokes
from ..spectrum import stft
from ..spectrum.resampling import read_at
from ..spectrum.smoothing import regridded

_FRAME_SECONDS = 0.0116
_COHERENCE_FRAMES = 32  # a correlation needs many frames, and a source seldom moves
_CHUNK = 1 << 14
_BAND_EDGES_HZ = 229 * (10 ** (np.arange(0, 80, 1.5) / 21.4) - 1)  # 1.5 ERB each
_HIGHEST_EDGE = 0.47  # of the sample rate, so that the last band is no sliver


def take_strokes(samples: Samples, rate: int, origin: int, attacks: Seconds) -> Strokes:
    """Cut them out of samples shaped (frames, channels) that begin at the frame `origin`."""
    length = max(round(np.ptp(STROKE_GATE_SECONDS) * rate), 1)
    lead = round(STROKE_LEAD * length)
    attack_frames = np.rint(attacks * rate).astype(int)
    starts = attack_frames - origin - lead
    starts = starts[(starts >= 0) & (starts + length <= len(samples))]
    gate = np.interp((np.arange(length) - lead) / rate, STROKE_GATE_SECONDS, [0, 1, 1, 0])[:, None]
    strokes = np.empty((len(starts), length, samples.shape[1]), np.float32)
    for stroke, start in zip(strokes, starts):
        stroke[:] = samples[start : start + length] * gate
        samples[start : start + length] *= np.sqrt(1 - gate**2)
    return Strokes((origin + starts + lead) / rate, np.full(len(starts), float(rate)), strokes)


def envelope_of(samples: Samples, rate: int, origin: int) -> tuple[Noise, Coherence | None]:
    """Of samples shaped (frames, channels) that begin at the frame `origin`. Its frames lie on one grid for the whole recording."""
    frames = stft.Frames(0, _FRAME_SECONDS, rate)
    scale = abs(samples).max(initial=0) + 1e-30
    step = frames.size // 2
    centres = np.arange(-origin % step, max(len(samples), step), step)
    starts = np.unique(
        np.searchsorted(frames.frequencies, _BAND_EDGES_HZ[rate * _HIGHEST_EDGE > _BAND_EDGES_HZ])
    )
    band = np.searchsorted(starts, np.arange(len(frames.frequencies)), "right") - 1
    means = (band == np.r_[np.arange(len(starts)), len(starts) - 1][:, None]).astype(np.float32)
    means /= means.sum(axis=1, keepdims=True)  # the last band is repeated, at Nyquist
    spectra = stft.transform(stft.planar(samples / scale), centres, frames.window, frames.size)
    power = np.stack([regridded(stft.power_of(channel[None]), means) for channel in spectra])
    hz = np.append(means[:-1].astype(float) @ frames.frequencies, rate / 2)
    time = (origin + centres) / rate
    noise = noise_from_density(time, hz, power.astype(float) * (2 / rate * scale**2))
    if len(spectra) == 1:
        return noise, None
    groups = np.arange(0, len(centres), _COHERENCE_FRAMES)
    correlation = np.ones((len(groups), len(hz), len(spectra), len(spectra)), np.float32)
    for a, b in zip(*np.triu_indices(len(spectra), 1)):
        shared = regridded(spectra[a].real * spectra[b].real + spectra[a].imag * spectra[b].imag, means)
        shared, most = (
            np.add.reduceat(each, groups) for each in (shared, np.sqrt(power[a]) * np.sqrt(power[b]))
        )
        correlation[..., a, b] = correlation[..., b, a] = (shared / (most + 1e-30)).clip(-1, 1)
    return noise, Coherence(np.add.reduceat(time, groups) / np.diff(groups, append=len(time)), correlation)


def _white(channels: int, start: int, stop: int) -> Array:
    """Of unit variance. It is seeded by its place, so that any span of it is the same whoever asks."""
    chunks = range(start // _CHUNK, stop // _CHUNK + 1)
    noise = np.concatenate(
        [np.random.default_rng(i % (1 << 32)).random((channels, _CHUNK), np.float32) for i in chunks],
        axis=1,
    )
    return (noise[:, start % _CHUNK :][:, : stop - start] - np.float32(0.5)) * np.float32(12**0.5)


@kernel
def _mixed(spectra: Spectra, mixing: Array, which: Array) -> Spectra:
    out = np.zeros_like(spectra)
    for frame in range(len(which)):
        for i in range(len(out)):
            for j in range(len(out)):
                target, source, share = out[i, frame], spectra[j, frame], mixing[which[frame], i, j]
                for k in range(len(target)):
                    target[k] += complex(share[k] * source[k].real, share[k] * source[k].imag)
    return out


def _correlated(spectra: Spectra, coherence: Coherence, time: Seconds, band: Array) -> Spectra:
    """Independent channels, mixed by the square root of the correlation nearest each frame, in each bin's band."""
    nearest = np.searchsorted((coherence.time[1:] + coherence.time[:-1]) / 2, time)
    values, vectors = np.linalg.eigh(coherence.correlation[nearest[0] : nearest[-1] + 1].astype(float))
    roots = np.sqrt(np.where(values > 1e-6, values, 0))
    mixing = np.einsum("tbij,tbj,tbkj->tikb", vectors, roots, vectors).astype(np.float32)
    return _mixed(spectra, np.ascontiguousarray(mixing[..., band]), nearest - nearest[0])


def play_noise(noise: Noise, coherence: Coherence | None, rate: int, start: int, stop: int) -> Samples:
    """Frames shaped (stop - start, channels)."""
    size = stft.Frames(0, _FRAME_SECONDS, rate, overlap=3).size
    low = (start // size - 1) * size
    high = stop + size
    frames = stft.Frames(high - low, _FRAME_SECONDS, rate, overlap=3)
    time = (low + frames.centres) / rate
    hz = frames.frequencies
    near = noise.between(time[0], time[-1])
    scale = float(near.level.max())
    # Interpolating in power keeps the mean of an envelope that flutters.
    level_bels = (near.level - np.float32(scale)) / 10
    power = interpolated(10**level_bels, near.time, time, 1)
    to_bins = interpolated(np.eye(len(noise.frequency), dtype=np.float32), noise.frequency, hz, 0)
    spectra = frames.forward(_white(len(power), low, high))
    if coherence is not None:
        spectra = _correlated(spectra, coherence, time, to_bins.argmax(axis=1))
    to_bins[hz > noise.frequency[-1]] = 0
    for channel, own in zip(spectra, power):
        channel *= np.sqrt(regridded(np.ascontiguousarray(own), to_bins))
    gain = 10 ** (scale / 20) * (rate / 2) ** 0.5
    return frames.inverse(spectra).T[start - low : stop - low] * np.float32(gain)


def play_strokes(strokes: Strokes, rate: int, start: int, stop: int) -> Samples:
    """Frames shaped (stop - start, channels)."""
    _, length, channels = strokes.samples.shape
    out = np.zeros((stop - start, channels), np.float32)
    speed = strokes.rate / rate
    begin = strokes.time * rate - round(STROKE_LEAD * length) / speed
    low, high = (
        np.ceil(edge.clip(start, stop)).astype(int) for edge in (begin - 1e-6, begin + length / speed)
    )
    for i in np.flatnonzero((low < high) & (speed < length)):
        places = (np.arange(low[i], high[i]) - begin[i]) * speed[i]
        out[low[i] - start : high[i] - start] += read_at(strokes.samples[i].T, places, min(1 / speed[i], 1)).T
    return out
