"""Old transfers with a known answer: clean recordings, and noise of every kind that a medium adds."""

import io
from typing import NamedTuple

import numpy as np
import scipy.fft
import soundfile as sf
import soxr
from scipy.interpolate import CubicSpline
from scipy.signal import lfilter, oaconvolve

from additive.model.arrays import Array
from additive.spectrum.smoothing import smooth

Generator = np.random.Generator
Recording = tuple[Array, int]  # one channel, and its rate


class Transfer(NamedTuple):
    samples: Array
    noise: Array  # the hiss and rumble that the medium added
    music: Array  # without those, and without crackle or a codec's error


def _unit(samples: Array) -> Array:
    return samples / (samples.std() + 1e-12)


def gain_of(level_db: Array | float) -> Array:
    return np.float32(10) ** (np.asarray(level_db, np.float32) / 20)


def _wander(rng: Generator, frames: int, knots: float) -> Array:
    count = int(knots) + 2
    return np.interp(np.linspace(0, count - 1, frames), np.arange(count), rng.standard_normal(count))


def _shaped(spectrum: Array, rate: int, hz: Array, level_db: Array) -> Array:
    bins = np.linspace(0, rate / 2, len(spectrum))
    return scipy.fft.irfft(spectrum * np.interp(bins, hz, gain_of(level_db)).astype(np.float32))


def _coloured(rng: Generator, frames: int, rate: int, hz: Array, level_db: Array) -> Array:
    white = rng.standard_normal(2 * (frames // 2 + 1), np.float32).view(np.complex64)
    return _unit(_shaped(white, rate, hz, level_db))


def humps(rng: Generator, hz: Array, count: int, depth_db: float) -> Array:
    return CubicSpline(np.linspace(-7, 6, count), rng.normal(0, depth_db, count))(
        np.log2(hz / 1000).clip(-7, 6)
    )


_HZ = np.geomspace(2, 48_000, 400)


def hiss_of(rng: Generator, frames: int, rate: int, grain: bool = True) -> Array:
    level = np.zeros(len(_HZ))
    if rng.random() < 0.8:
        level += rng.uniform(-4.5, 2) * np.log2(_HZ.clip(rng.uniform(10, 40)))
        level += humps(rng, _HZ, rng.integers(5, 15), rng.uniform(0, 4))
    if rng.random() < 0.6:
        level -= 10 * np.log10(1 + (_HZ / rng.uniform(2500, 18_000)) ** rng.choice([2, 4, 8, 12]))
    if rng.random() < 0.15:
        level -= 10 * np.log10(1 + (rng.uniform(20, 250) / _HZ) ** 4)
    if rng.random() < 0.08:  # noise-shaped dither
        level += 10 * np.log10(1 + (_HZ / rng.uniform(10_000, 16_000)) ** 8)
    hiss = _coloured(rng, frames, rate, _HZ, level)
    if grain and rng.random() < 0.2:  # the grain of shellac: ticks too dense to be heard apart
        grain = scipy.fft.rfft(_spikes(rng, frames, frames / rate * 10 ** rng.uniform(2, 3.5)))
        hiss = _unit(hiss + gain_of(rng.uniform(-6, 6)) * _unit(_shaped(grain, rate, _HZ, level)))
    return hiss


def _rumble(rng: Generator, frames: int, rate: int) -> Array:
    level = -10 * np.log10(1 + (_HZ / rng.uniform(25, 160)) ** rng.uniform(1.7, 4))
    level += humps(rng, _HZ, 20, 2) - 10 * np.log10(1 + (rng.uniform(5, 30) / _HZ) ** 4)
    lumps = gain_of(rng.uniform(0, 2.5) * _wander(rng, frames, frames / rate * rng.uniform(1, 8)))
    rumble = _coloured(rng, frames, rate, _HZ, level) * lumps
    if rng.random() < 0.6:  # thumps, from a reel or a warped disc
        thumps = scipy.fft.rfft(_spikes(rng, frames, frames / rate * rng.uniform(1, 20)))
        rumble += rng.uniform(0.2, 1) * _unit(_shaped(thumps, rate, _HZ, level))
    if rng.random() < 0.55:
        mains = 2 * np.pi * rng.uniform(48, 62) / rate * np.arange(frames)
        strength = rng.uniform(0.2, 1.6)
        for k in rng.choice([1, 2, 2, 3, 4, 6], 4):
            wavering = gain_of(rng.uniform(0, 3) * _wander(rng, frames, frames / rate))
            rumble += strength * rng.random() / k**0.8 * wavering * np.sin((k * mains).astype(np.float32))
    return _unit(rumble)


def _spikes(rng: Generator, frames: int, count: float, spread: float = 0.7) -> Array:
    spikes = np.zeros(frames, np.float32)
    size = int(count) + 1
    spikes[rng.integers(frames, size=size)] = rng.lognormal(0, spread, size) * rng.choice([-1, 1], size)
    return spikes


def _crackle(rng: Generator, frames: int, rate: int) -> Array:
    spikes = _spikes(rng, frames, frames / rate * 10 ** rng.uniform(0.3, 2), 1.0)
    return _unit(oaconvolve(spikes, np.hanning(rng.integers(3, 9)) * rng.standard_normal(), "same"))


def clicks_of(rng: Generator, frames: int, rate: int) -> Array:
    """Ringing or dull, abrupt or rounded, few or many; in units of the music's level."""
    out = np.zeros(frames)
    time = np.arange(int(0.006 * rate)) / rate
    size = rng.uniform(-2.5, 0.3)
    spread = rng.uniform(0.5, 1.3)
    rounded = rng.random() < 0.4
    for at in rng.integers(frames - len(time), size=int(10 ** rng.uniform(0, 2.2) * frames / rate)):
        wave = np.exp(-time / 10 ** rng.uniform(-4.7, -3.3)) * np.cos(
            2 * np.pi * rng.uniform(0, 10_000) * time
        )
        wave = wave * (rng.standard_normal(len(time)) if rng.random() < 0.15 else 1)
        if rounded:
            pole = np.exp(-1 / (rate * rng.uniform(1e-5, 5e-5)))
            wave = lfilter([1], np.poly([pole, pole]), wave)
        out[at : at + len(time)] += rng.choice([-1, 1]) * rng.lognormal(size, spread) * wave / abs(wave).max()
    return out


def _noise(rng: Generator, frames: int, rate: int) -> Array:
    noise = hiss_of(rng, frames, rate)
    if rng.random() < 0.4:
        noise = _unit(noise + gain_of(rng.uniform(-8, 15)) * _rumble(rng, frames, rate))
    return noise


def _moving(rng: Generator, noise: Array, music: Array, rate: int) -> Array:
    frames = len(noise)
    time = np.arange(frames, dtype=np.float32) / rate
    if rng.random() < 0.17:  # a splice
        other = (_noise(rng, frames, rate) if rng.random() < 0.7 else noise) * gain_of(-rng.uniform(2, 22))
        noise = np.where((time < rng.uniform(0.1, 0.9) * time[-1]) == rng.choice([True, False]), noise, other)
    if rng.random() < 0.17:  # a disc's swish
        noise = noise * gain_of(
            rng.uniform(0.5, 4) * np.sin(2 * np.pi * (rng.uniform(0.4, 1.5) * time + rng.random()))
        )
    if rng.random() < 0.1:
        noise = noise * gain_of(rng.uniform(0.3, 3) * _wander(rng, frames, time[-1] * rng.uniform(0.1, 2)))
    if rng.random() < 0.2:  # modulation noise rises with the music; a gain control raises it in the pauses
        power = smooth(
            np.square(music[: frames // 64 * 64]).reshape(-1, 64).mean(axis=1),
            rng.uniform(0.05, 0.4) * rate / 64,
        )
        loudness = np.minimum(np.sqrt(power) / (rng.uniform(0.7, 2) * np.sqrt(power.mean()) + 1e-9), 1)
        noise = noise * np.interp(
            np.arange(frames) / 64, np.arange(len(power)), gain_of(rng.uniform(-4, 7) * loudness)
        )
    return noise.astype(np.float32)


def _held_tones(rng: Generator, frames: int, rate: int) -> Array:
    cycles = np.arange(frames, dtype=np.float32) * np.float32(40 * 2 ** rng.uniform(0, 5) / rate)
    wave = rng.random(rng.choice([1, 3, 12, 40]))
    wave = wave[: max(int(0.45 / cycles[1]), 1)]
    table = np.fft.irfft(
        np.r_[0, wave / np.arange(1, len(wave) + 1) * np.exp(6j * rng.random(len(wave)))], 1 << 16
    )
    return np.interp(np.arange(frames) * float(cycles[1]) % 1 * (1 << 16), np.arange(1 << 16), table).astype(
        np.float32
    )


def _entrance(rng: Generator, frames: int) -> Array:
    """A gate that is open throughout, or for a part of the time."""
    begin = rng.uniform(-0.5, 0.7)
    length = rng.uniform(0.3, 2)
    place = np.arange(frames, dtype=np.float32) / frames
    return (np.minimum(place - begin, max(begin, 0) + length - place) * 200).clip(0, 1)


def _cluster(rng: Generator, frames: int, rate: int) -> Array:
    """Hundreds of held partials, as an organ's or an orchestra's tutti has."""
    hz = rng.uniform(40, 200) * 2 ** rng.uniform(0, rng.uniform(4, 7.5), int(10 ** rng.uniform(1.7, 3)))
    spectrum = np.zeros(frames // 2 + 1, np.complex64)
    lines = hz ** -rng.uniform(0.3, 1.3) * np.exp(2j * np.pi * rng.random(len(hz)))
    spectrum[(hz * frames / rate).astype(int).clip(0, frames // 2)] = lines * (hz < 0.45 * rate)
    return scipy.fft.irfft(spectrum)


def _programme(rng: Generator, recordings: list[Recording], frames: int, rate: int) -> Array:
    """Excerpts in a row, each perhaps at another speed, with pauses or without."""
    if rng.random() < 0.07:
        return _unit(
            sum(_held_tones(rng, frames, rate) * _entrance(rng, frames) for _ in range(rng.integers(1, 4)))
        )
    if rng.random() < 0.04:
        return _unit(_cluster(rng, frames, rate) * gain_of(6 * _wander(rng, frames, rng.uniform(1, 4))))
    parts: list[Array] = []
    pause = rng.choice([0, 0, 0, 0.3, 1])
    longest = rng.choice([3, 5, 15, 15])
    while sum(map(len, parts)) < frames:
        samples, own_rate = recordings[rng.integers(len(recordings))]
        length = min(int(longest * own_rate), len(samples))
        start = rng.integers(len(samples) - length + 1)
        speed = 2 ** rng.uniform(-0.3, 0.3)
        part = soxr.resample(samples[start : start + length], own_rate * speed, rate, "MQ")
        parts += [
            _unit(part) * gain_of(rng.normal(0, 2)),
            np.zeros(int(rng.uniform(0.5, 1.5) * pause * rate), np.float32),
        ]
    music = np.concatenate(parts)[:frames]
    music = _shaped(
        scipy.fft.rfft(music), rate, _HZ, humps(rng, _HZ, 8, 3) + rng.uniform(-2.5, 1) * np.log2(_HZ)
    )
    if rng.random() < 0.35:
        seconds = rng.uniform(0.4, 2.5)
        decay = gain_of(-60 / seconds * np.arange(int(seconds * rate)) / rate)
        tail = (
            soxr.resample(rng.standard_normal(2 * len(decay), np.float32), 2, 1, "QQ")[: len(decay)] * decay
        )
        music = _unit(music) + rng.uniform(0.1, 1.5) * _unit(oaconvolve(music, tail)[:frames])
    if rng.random() < 0.3:  # swells
        music = music * gain_of(
            rng.uniform(2, 8) * _wander(rng, frames, frames / rate * rng.uniform(0.1, 0.6))
        )
    return _unit(music)


def _coded(samples: Array, rate: int, rng: Generator) -> Array:
    file = io.BytesIO()
    peak = 2 * abs(samples).max()
    sf.write(file, samples / peak, rate, format="MP3", compression_level=rng.uniform(0.6, 0.95))
    file.seek(0)
    return np.resize(sf.read(file, dtype="float32")[0], len(samples)) * peak


def transfer(rng: Generator, recordings: list[Recording], frames: int, rate: int) -> Transfer:
    """`frames` is even."""
    music = clean = _programme(rng, recordings, frames, rate)
    snr_db = rng.uniform(3, 34) if rng.random() < 0.78 else rng.uniform(34, 50) if rng.random() < 0.7 else 120
    noise = _moving(rng, _noise(rng, frames, rate), music, rate) * gain_of(-snr_db)
    if rng.random() < 0.15:
        music = music + _crackle(rng, frames, rate) * gain_of(rng.uniform(-15, 3) - snr_db)
    if rng.random() < 0.03:
        music = clean = 0 * music
    parts = np.stack([music, noise, clean]).astype(np.float32)
    if rng.random() < 0.15:
        time = np.arange(frames) / rate
        parts *= np.minimum(time / rng.uniform(0.01, 3), (time[-1] - time) / rng.uniform(0.01, 5)).clip(0, 1)
    if rate > 48_000 or rng.random() < 0.25:
        top = rng.uniform(0.6, 0.95) * min(rate / 2, 24_000) * rng.choice([1, 1, 0.6, 0.3])
        wall = np.array([0, top, top * 1.01 + rng.uniform(50, 700)])
        parts = np.stack(
            [_shaped(scipy.fft.rfft(each), rate, wall, np.array([0, 0, -120])) for each in parts]
        )
    if rng.random() < 0.7:
        parts[1] += rng.standard_normal(frames, np.float32) * gain_of(-rng.uniform(62, 90))
    samples = parts[:2].sum(axis=0)
    if rate in (22050, 44100) and rng.random() < 0.06:
        samples = _coded(samples, rate, rng)
    peak = abs(samples).max()
    return Transfer(samples / peak, *parts[1:] / peak)
