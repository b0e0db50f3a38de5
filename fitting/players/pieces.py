"""Cast, play and mix random pieces, and keep each in a file.

python -m fitting.players.pieces MATERIAL FOLDER --count 2400
"""

import argparse
import pickle
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.fft

from additive.model.arrays import Array

from ..transfers import Generator, gain_of, humps
from . import playing, scores
from .material import PROGRAMS, RATE, Material
from .playing import FRAMES, STEPS, STEPS_PER_SECOND, Note, Played

_SIZE = scipy.fft.next_fast_len(FRAMES + 3 * RATE // 2, real=True)
_HZ = np.fft.rfftfreq(_SIZE, 1 / RATE).astype(np.float32)
_LINES = ("bowed", "bowed", "reed", "reed", "reed", "brass", "flute")


class Player(NamedTuple):
    family: str
    pan: float
    notes: list[Note]  # with their levels in the mix


class Piece(NamedTuple):
    genre: str  # "ensemble", "band", "talk"; or "song" and "duet", whose first one or two players sing
    stems: Array  # float16 (players + 1, channels, frames); the last is the drums and the noise
    players: list[Player]

    @property
    def mix(self) -> Array:
        return self.stems.sum(axis=0, dtype=np.float32)


def _pick(rng: Generator, items: list | tuple):
    return items[rng.integers(len(items))]


def _on(rng: Generator, material: Material, family: str, part: scores.Part, tuning: float) -> Played:
    return playing.on_instrument(rng, _instrument(rng, material, family), part, tuning)


def _instrument(rng: Generator, material: Material, family: str):
    return _pick(rng, [each for each in material.instruments if each.family == family])


def _singing(
    rng: Generator, material: Material, part: scores.Part, tuning: float, singers: int = 1
) -> Played:
    people = material.singers if rng.random() < 0.6 else material.speakers
    takes = [playing.sung(rng, _pick(rng, people), part, tuning) for _ in range(singers)]
    return takes[0]._replace(samples=sum(take.samples * 0.8**n for n, take in enumerate(takes)))


def _ensemble(rng: Generator, material: Material, tuning: float) -> list[Played]:
    if rng.random() < 0.6:
        parts = scores.timed(rng, *scores.chorale(rng, material.chorales))
    else:
        harmony = scores.Harmony(rng)
        parts = scores.timed(rng, scores.counterpoint(harmony), harmony.beat)
    parts, kind = [part for part in parts if len(part)], rng.random()
    if kind < 0.36:
        singers = rng.choice([1, 1, 2, 3])
        return [_singing(rng, material, part, tuning, singers) for part in parts]
    if kind < 0.46:  # all on one kind of instrument
        instrument = _instrument(rng, material, _pick(rng, ("bowed", "reed", "brass", "sung")))
        return [playing.on_instrument(rng, instrument, part, tuning) for part in parts]
    if kind < 0.5:  # one pianist plays it all
        return [_on(rng, material, "keys", np.concatenate(parts), tuning)]
    families = [_pick(rng, _LINES) for _ in parts]
    families = [
        each if part[:, 2].min() > PROGRAMS[each][1][0] else "reed" for each, part in zip(families, parts)
    ]
    return [_on(rng, material, family, part, tuning) for family, part in zip(families, parts)]


def _in_turn(rng: Generator, material: Material, harmony: scores.Harmony, tuning: float) -> list[Played]:
    """Two singers who take turns, mostly a woman and a man."""
    centres = rng.uniform((63, 46), (74, 58))
    parts = scores.timed(rng, [harmony.line(centre, 0.05) for centre in centres], harmony.beat)
    changes = np.cumsum(rng.uniform(1.5, 5, 12))
    turns = [np.searchsorted(changes, [part[:, 0] - 0.3, part[:, 0] + part[:, 1]]) % 2 for part in parts]
    first = rng.integers(2)
    return [
        _singing(rng, material, parts[n][(turns[n] == (n + first) % 2).all(axis=0)], tuning) for n in (0, 1)
    ]


def _band(
    rng: Generator, material: Material, tuning: float, song: bool, duet: bool
) -> tuple[list[Played], Array]:
    harmony, players = scores.Harmony(rng), []
    size = rng.choice([0, 1, 2, 3], p=[0.07, 0.45, 0.33, 0.15])
    roles = list(
        rng.choice(["guitar", "keys", "bass", "organ", "low"], size, False, [0.3, 0.25, 0.33, 0.05, 0.07])
    )
    lead = song or not roles or rng.random() < 0.55
    parts = [harmony.line(rng.uniform(50, 77), rng.choice([0.05, 0.2]), rng.choice([0.5, 1, 1]))]
    for role in roles:
        if role in ("bass", "low"):
            parts.append(
                harmony.line(rng.uniform(33, 44) + 12 * (role == "low"), 0.04, rng.choice([0.5, 1, 2]), True)
            )
        else:
            parts.append(
                harmony.chords(
                    rng.uniform(40 if role == "guitar" else 36, 60), role == "guitar", role == "organ"
                )
            )
    melody, *parts, beat = scores.timed(rng, [*parts, harmony.drums()], harmony.beat)
    if duet:
        players += _in_turn(rng, material, harmony, tuning)
    elif song and rng.random() < 0.55:
        gate = np.arange(STEPS) >= rng.choice([0, 0, 0, rng.integers(STEPS // 2)])
        players.append(
            playing.recorded(rng, _pick(rng, material.singers), "sung", 2 ** rng.uniform(-0.3, 0.6), gate)
        )
    elif song:
        players.append(_singing(rng, material, melody, tuning))
    elif lead:
        players.append(_on(rng, material, _pick(rng, (*_LINES, "guitar")), melody, tuning))
    for role, part in zip(roles, parts):
        if role == "keys" and not lead and rng.random() < 0.6:  # the right hand has the tune
            part = np.concatenate([part, melody + (0, 0, 7)])  # noqa: RUF005
        players.append(
            _on(
                rng, material, _pick(rng, ("bowed", "reed", "brass")) if role == "low" else role, part, tuning
            )
        )
    drums = playing.drummed(rng, _pick(rng, material.drums), beat)
    return players, drums * (rng.random() < (0.6 if "bass" in roles else 0.15))


def _talk(rng: Generator, material: Material) -> list[Played]:
    count, together = rng.choice([1, 2, 3], p=[0.2, 0.68, 0.12]), rng.random() < 0.4
    turn = np.searchsorted(np.cumsum(rng.uniform(1.2, 5, 20)) * STEPS_PER_SECOND, np.arange(STEPS)) % count
    people = [
        playing.recorded(
            rng,
            _pick(rng, material.speakers),
            "spoken",
            2 ** rng.uniform(-0.25, 0.25),
            (turn == n) | together,
        )
        for n in range(count)
    ]
    return people


def _room(rng: Generator, seconds: float) -> Array:
    """Two channels of a tail with unit energy, as spectra. Its top dies first, and it starts with single echoes."""
    time = np.arange(int(min(seconds, 1.5) * RATE), dtype=np.float32) / RATE
    noise = rng.standard_normal((2, len(time)), np.float32)
    noise *= 1 + (rng.random(noise.shape) < 0.003) * 12 * np.exp(-time / 0.04)
    dull = np.array([np.convolve(each, np.hanning(rng.integers(6, 16)), "same") for each in noise])
    tail = dull / dull.std() * gain_of(-60 * time / seconds) + rng.uniform(0.2, 1) * noise * gain_of(
        -110 * time / seconds
    )
    tail *= time > rng.uniform(0.003, 0.025)
    return scipy.fft.rfft((tail / np.sqrt(np.square(tail).sum() / 2)).astype(np.float32), _SIZE)


def _staged(rng: Generator, dry: list[Array], close: bool) -> tuple[Array, Array]:
    """Stems shaped (players, channels, frames), each with its own tone and place in one room; and their pans."""
    stereo, wet = rng.random() < 0.5, rng.random() < (0.4 if close else 0.7)
    seconds, wet_db = (
        (rng.uniform(0.2, 0.7), rng.uniform(-20, -5))
        if close
        else (rng.uniform(0.3, 2.4), rng.uniform(-16, 0))
    )
    pans = rng.permutation(np.linspace(-1, 1, len(dry) + 1))[: len(dry)] * rng.uniform(0.2, 0.9) + rng.normal(
        0, 0.07, len(dry)
    )
    pans = (pans * stereo * (rng.random(len(dry)) < rng.choice([0.5, 1, 1]))).clip(-1, 1)
    spacing, hz, stems = rng.choice([0, rng.uniform(0, 0.0006)]), np.geomspace(20, RATE / 2, 200), []
    for samples, pan in zip(dry, pans):
        tone_db = humps(rng, hz, 14, rng.uniform(1, 5)) + humps(rng, hz, 90, rng.uniform(0, 3))
        spectrum = scipy.fft.rfft(samples.astype(np.float32), _SIZE) * np.interp(
            _HZ, hz, gain_of(tone_db)
        ).astype(np.float32)
        turn = np.float32(2 * np.pi * spacing * pan) * _HZ
        late = np.cos(turn) - np.complex64(1j) * np.sin(turn)
        response = np.stack([late * np.float32(np.sqrt(1 - pan)), late.conj() * np.float32(np.sqrt(1 + pan))])
        if wet:
            response += _room(rng, seconds) * gain_of(wet_db + rng.normal(0, 1.5))
        stems.append(scipy.fft.irfft(spectrum * response[: 1 + stereo], _SIZE)[:, :FRAMES])
    return np.array(stems), pans


def _loudness(samples: Array) -> float:
    """RMS while it sounds."""
    power = np.square(samples).reshape(-1, STEPS // 20, FRAMES // STEPS * 20).mean(axis=(0, 2))
    return float(np.sqrt(power[power >= 0.02 * power.max()].mean())) + 1e-9


def piece(seed: int, material: Material, asked: str | None = None) -> Piece:
    rng = np.random.default_rng(seed)
    genre, tuning = (
        rng.choice(["ensemble", "band", "song", "talk"], p=[0.43, 0.22, 0.19, 0.16]),
        rng.normal(0, 0.2),
    )
    genre, drums = asked or genre, np.zeros(FRAMES, np.float32)
    if genre == "ensemble":
        played = _ensemble(rng, material, tuning)
    elif genre == "talk":
        played = _talk(rng, material)
    else:
        played, drums = _band(rng, material, tuning, genre != "band", genre == "duet")
    played = [each for each in played if each.notes]
    stems, pans = _staged(rng, [each.samples for each in played] + [drums], close=genre == "talk")
    levels = gain_of(rng.normal(0, 2.2 if genre == "ensemble" else 3.2, len(stems)))
    stems *= (levels / [_loudness(stem) for stem in stems])[:, None, None].astype(np.float32)
    noise = rng.standard_normal(stems.shape[1:], np.float32)
    tilt = (_HZ[: FRAMES // 2 + 1] / 1000 + 0.03) ** np.float32(-rng.uniform(0, 0.9))
    noise = scipy.fft.irfft(scipy.fft.rfft(noise) * tilt)
    stems[-1] += noise / noise.std() * gain_of(rng.uniform(-70, -20))
    if rng.random() < 0.15:  # a narrow channel, or an old recording
        spectra = scipy.fft.rfft(stems)
        spectra[..., int(rng.uniform(3300, 6000) * scores.SECONDS) :] = 0
        stems = scipy.fft.irfft(spectra)
    players = [
        Player(
            each.family,
            float(pan),
            [note._replace(level=note.level * level / _loudness(each.samples)) for note in each.notes],
        )
        for each, pan, level in zip(played, pans, levels)
    ]
    return Piece(str(genre), stems.astype(np.float16), players)


def pieces_in(folder: Path) -> list[Path]:
    return sorted(folder.glob("*.piece"), key=lambda path: int(path.stem))


def load(path: Path) -> Piece:
    genre, players = pickle.loads(path.read_bytes())
    return Piece(genre, np.load(path.with_suffix(".npy"), mmap_mode="r"), players)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("material", type=Path)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=2400)
    parser.add_argument("--genre", help="only this one; duets come no other way")
    given = parser.parse_args()
    material = pickle.loads(given.material.read_bytes())
    given.folder.mkdir(parents=True, exist_ok=True)
    for seed in range(given.first, given.first + given.count):
        made = piece(seed, material, given.genre)
        if made.players:
            np.save(given.folder / f"{seed}.npy", made.stems)
            (given.folder / f"{seed}.piece").write_bytes(pickle.dumps((made.genre, made.players)))


if __name__ == "__main__":
    from . import pieces  # so that what is pickled bears this module's name

    pieces.main()
