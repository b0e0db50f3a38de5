"""Songs with a known singer: remixes of anyone's stems, produced in the ways that songs are."""

import argparse
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.fft
import soundfile as sf
import soxr
from scipy.signal import oaconvolve

from additive.analysis.periodicity import contours_of, narrowed
from additive.model.arrays import Array
from additive.model.notes import STEP_SECONDS
from additive.separation.notes import logspectrum, salience
from additive.spectrum.ridges import best_path
from additive.spectrum.smoothing import smooth
from sounds import instruments

from .transfers import Generator, gain_of, humps

RATE = 22050
_VOICE_NAMES, _MIX_NAMES = ("voice", "vocals"), ("mix", "mixture")
_PITCH_STEP = STEP_SECONDS


class Take(NamedTuple):
    samples: Array  # float32 (2, frames) at RATE
    pitch: Array | None = None  # of a voice: Hz at every `_PITCH_STEP`, 0 where there is none
    produced: bool = False


class Song(NamedTuple):
    voice: Array  # (channels, frames)
    rest: Array
    pitches: list[Array]  # of each singer: rows of (seconds, Hz)


@dataclass
class Stems:
    songs: list[tuple[Take, Take]] = field(default_factory=list)  # voice and rest
    karaoke: list[tuple[Take, Take]] = field(default_factory=list)
    instrumentals: list[Take] = field(default_factory=list)


def _read(path: Path) -> Array:
    samples, rate = sf.read(path, dtype="float32", always_2d=True)
    return np.ascontiguousarray(soxr.resample(samples[:, [0, -1]], rate, RATE).T)


def _sung(samples: Array, produced: bool) -> Take:
    """With the pitch of the voice alone: its period, or where a harmony makes that wrong, its most salient pitch."""
    scaled = samples / (abs(samples).max() + 1e-9)
    time = np.arange(0, samples.shape[1] / RATE, _PITCH_STEP)
    odds = salience.salience_of(logspectrum.narrowed(scaled.T, RATE).samples).odds
    odds = odds[np.rint(time / logspectrum.STEP_SECONDS).astype(int).clip(0, len(odds) - 1)]
    path = best_path(odds.clip(-2, 2) + np.float32(1), 0.05, 3.0)
    periodic = np.zeros(len(time))
    for contour, _ in contours_of(narrowed(scaled, RATE), RATE, np.zeros(0)):
        periodic += np.interp(time, contour.time / RATE, contour.pitch * RATE, 0, 0)
    column = np.rint(salience.column_of(periodic + 1)).astype(int).clip(0, odds.shape[1] - 1)
    borne_out = smooth(logspectrum.chance_of(odds[np.arange(len(time)), column]), 8) > 0.2
    return Take(
        samples, np.where(borne_out & (periodic > 0), periodic, salience.hz_of(path) * (path >= 0)), produced
    )


def _audio_in(folder: Path, pattern: str = "*") -> list[Path]:
    return sorted(path for path in folder.glob(pattern) if path.suffix.lower() in (".wav", ".flac"))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folders",
        type=Path,
        nargs="+",
        help="each subfolder holds one piece's stems; a singer's is voice.* or vocals.*",
    )
    parser.add_argument("--karaoke", type=Path, help="files with the accompaniment left and the voice right")
    parser.add_argument(
        "--without", nargs="*", default=[], help="leave out subfolders with these in their names"
    )


def stems_from(given: argparse.Namespace) -> Stems:
    stems = Stems()
    for piece in sorted(piece for folder in given.folders for piece in folder.iterdir() if piece.is_dir()):
        if any(name in piece.name for name in given.without):
            continue
        parts = {path.stem.lower(): _read(path) for path in _audio_in(piece) if path.stem not in _MIX_NAMES}
        voices = [parts.pop(name) for name in _VOICE_NAMES if name in parts]
        if voices and parts:
            stems.songs.append((_sung(sum(voices), True), Take(sum(parts.values()))))
        elif parts:
            stems.instrumentals.append(Take(sum(parts.values())))
    for path in _audio_in(given.karaoke) if given.karaoke else ():
        both = _read(path)
        stems.karaoke.append((_sung(both[[1, 1]], False), Take(both[[0, 0]])))
    return stems


def _excerpt(take: Take, frames: int, speed: float, place: float) -> tuple[Array, Array]:
    """Played at another speed from a share of the way in, with its pitch as rows of (seconds, Hz)."""
    length = int(frames * speed) + 64
    start = int(place * max(take.samples.shape[1] - length, 0))
    rows = (start + np.arange(length)) % take.samples.shape[1]
    samples = soxr.resample(take.samples.T[rows], RATE * speed, RATE, "MQ")[:frames].T
    time = np.arange(0, frames / RATE, _PITCH_STEP)
    steps = np.rint(rows[(time * speed * RATE).astype(int)] / RATE / _PITCH_STEP).astype(int)
    hz = 0 * time if take.pitch is None else speed * take.pitch.take(steps, mode="clip")
    return samples / (np.sqrt(np.square(take.samples).mean()) + 1e-9), np.c_[time, hz]


def _equalized(rng: Generator, samples: Array, depth_db: float) -> Array:
    hz = np.geomspace(20, RATE / 2, 100)
    gain = np.interp(np.fft.rfftfreq(samples.shape[1], 1 / RATE), hz, gain_of(humps(rng, hz, 12, depth_db)))
    return scipy.fft.irfft(scipy.fft.rfft(samples) * gain.astype(np.float32), samples.shape[1])


def _produced(rng: Generator, dry: Array) -> Array:
    """Compressed and brightened; perhaps doubled, and with an echo and a room."""
    frames = dry.shape[1]
    power = np.interp(
        np.arange(frames) / 64, np.arange(frames // 64), smooth(dry[0, ::64][: frames // 64] ** 2, 40)
    )
    voice = dry * (power + 0.05).astype(np.float32) ** -rng.uniform(0, 0.3)
    voice[:, 1:] -= np.float32(rng.uniform(0, 0.85)) * voice[:, :-1]
    voice /= voice.std() + 1e-9
    for channel in voice if rng.random() < 0.25 else ():
        late = RATE * (
            0.02 + 0.004 * np.sin(np.arange(frames) / RATE * rng.uniform(1, 5) + rng.uniform(0, 6))
        )
        channel += rng.uniform(0.3, 0.8) * np.interp(np.arange(frames) - late, np.arange(frames), channel)
    seconds = rng.uniform(0.4, 2.2)
    time = np.arange(int(seconds * RATE * 0.6)) / RATE
    room = rng.standard_normal((2, len(time)), np.float32) * gain_of(-60 * time / seconds) * (time > 0.015)
    room *= gain_of(rng.uniform(-22, -4)) / np.sqrt(np.square(room[0]).sum())
    room[:, rng.integers(len(time))] += rng.uniform(0, 0.3) * (rng.random() < 0.3)
    return voice + oaconvolve(voice, room, axes=1)[:, :frames]


def _synthetic(rng: Generator, frames: int) -> Take:
    """A formant voice, as `sounds/` has."""
    beat = rng.uniform(0.3, 1)
    centre = rng.uniform(48, 76)
    notes = [
        (t, beat, centre + rng.integers(-3, 4))
        for t in np.arange(0.1, frames / RATE, beat)
        if rng.random() < 0.85
    ]
    sound = instruments.singer(
        notes or [(0.1, beat, centre)], frames / RATE, rate=RATE, formants=(instruments.AH, instruments.OH)[rng.integers(2)],
        vibrato_cents=rng.uniform(20, 60), vibrato_hz=rng.uniform(4.5, 6.5), seed=int(rng.integers(1000)),
    )  # fmt: skip
    assert sound.pitch is not None
    return Take(np.tile(sound.samples.astype(np.float32), (2, 1)), sound.pitch[:, 1])


def _pick(rng: Generator, pools: list[list[Take]], shares: list[float]) -> Take:
    weights = np.array([share * bool(pool) for pool, share in zip(pools, shares)])
    pool = pools[rng.choice(len(pools), p=weights / weights.sum())]
    return pool[rng.integers(len(pool))]


def _singer(
    rng: Generator, take: Take, frames: int, speed: float, place: float, pan: float
) -> tuple[Array, Array]:
    voice, pitch = _excerpt(take, frames, speed, place)
    if not take.produced and rng.random() < 0.65:
        voice = _produced(rng, voice)
    if rng.random() < 0.22:  # a soft or a trained voice, whose fundamental is most of it
        corner = np.median(pitch[pitch[:, 1] > 0, 1]) * rng.uniform(0.8, 2.5) if pitch[:, 1].any() else 500
        hz = np.fft.rfftfreq(frames, 1 / RATE).astype(np.float32)
        dark = scipy.fft.irfft(
            scipy.fft.rfft(voice) * (0.03 + 1 / (1 + (hz / np.float32(corner)) ** 2)), frames
        )
        voice = dark * (voice.std() / (dark.std() + 1e-9))
    angles = np.pi / 4 * (pan + np.array([[1], [-1]]))
    return _equalized(rng, voice, 2.5) * (np.sqrt(2) * np.cos(angles)).astype(np.float32), pitch


def remix(rng: Generator, stems: Stems, seconds: float, duets: float = 0.0) -> Song:
    """`duets` is the chance of a second singer."""
    frames = 2 * int(seconds * RATE / 2)
    pairs = stems.songs + stems.karaoke
    voices, rests = ([[pair[k] for pair in kind] for kind in (stems.songs, stems.karaoke)] for k in (0, 1))
    speeds = 2 ** rng.uniform(-0.25, 0.25, 3)
    places = rng.random(3)
    paired = rng.random() < 0.25
    if paired:  # in tune and in time with its own accompaniment, which is the hard case
        kind = stems.songs if stems.songs and rng.random() < 0.6 else pairs
        take, backing = kind[rng.integers(len(kind))]
        speeds[1] = speeds[0]
        places[1] = places[0]
    else:
        take = _synthetic(rng, frames) if rng.random() < 0.05 else _pick(rng, voices, [0.4, 0.6])
        backing = _pick(rng, [*rests, stems.instrumentals], [0.4, 0.2, 0.4])
    if not paired and rng.random() < 0.2:  # sopranos are few among the stems
        speeds[0] = 2 ** rng.uniform(0.25, 0.65)
    duet = rng.random() < duets
    pan = rng.uniform(-0.7, 0.7) if duet or rng.random() < 0.1 else 0.0
    voice, pitch = _singer(rng, take, frames, speeds[0], places[0], pan)
    rest = _equalized(rng, _excerpt(backing, frames, speeds[1], places[1])[0], 3)
    pitches = [pitch]
    if duet:
        other = _synthetic(rng, frames) if rng.random() < 0.4 else _pick(rng, voices, [0.2, 0.8])
        second, pitch = _singer(rng, other, frames, speeds[2], places[2], -pan)
        voice = voice + second * gain_of(rng.uniform(-5, 0))
        pitches = [*pitches, pitch]
    elif rng.random() < 0.15:
        more = _pick(rng, [*rests, stems.instrumentals], [0.2, 0.1, 0.7])
        rest = rest + rng.uniform(0.3, 1) * _excerpt(more, frames, speeds[2], places[2])[0]
    voice = voice * gain_of(rng.normal(-2.5, 3.5) + 30 * (rng.random() < 0.05))
    if rng.random() < 0.3:  # an intro, a solo, or no singer at all
        time = np.arange(frames) / RATE
        edges = np.sort(rng.uniform(-0.7 * seconds, 1.7 * seconds, 2))
        gate = (np.maximum(edges[0] - time, time - edges[1]) / 0.05).clip(0, 1).astype(np.float32)
        voice = voice * gate
        for rows in pitches:
            rows[:, 1] *= gate[(rows[:, 0] * RATE).astype(int)] > 0.5
    if rng.random() < 0.1:
        rest = _produced(rng, rest) * (0.6 * rest.std())
    if rng.random() < 0.5:
        voice = voice.mean(axis=0, keepdims=True)
        rest = rest.mean(axis=0, keepdims=True)
    peak = abs(voice + rest).max() + 1e-9
    return Song(*(np.ascontiguousarray(part / peak, np.float32) for part in (voice, rest)), pitches)
