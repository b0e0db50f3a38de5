"""Mix random pieces, and keep each in files."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from additive.model.arrays import Array

from .. import folder
from ..transfers import Generator, gain_of
from . import staging
from .casting import GENRES, Cast, Casting
from .sounds import FRAMES, STEP, Material, Note


class Player(NamedTuple):
    family: str
    pan: float
    notes: list[Note]  # with their levels in the mix


class Piece(NamedTuple):
    path: Path
    genre: str
    players: list[Player]
    soloists: int  # the first so many players sing the lead
    drum_power: Array  # at each step

    @property
    def mix(self) -> Array:
        """Shaped (channels, frames)."""
        return np.load(self.path.with_suffix(".mix.npy")).astype(np.float32)

    @property
    def stems(self) -> Array:
        """float16 (players + 1, channels, frames). The last is the drums. The mix has noise too."""
        return np.load(self.path.with_suffix(".stems.npy"), mmap_mode="r")


def _loudness(samples: Array) -> float:
    """RMS while it sounds."""
    power = np.square(samples).reshape(-1, FRAMES // (20 * STEP), 20 * STEP).mean(axis=(0, 2))
    return float(np.sqrt(power[power >= 0.02 * power.max()].mean())) + 1e-9


def _pans(rng: Generator, cast: Cast, is_produced: bool) -> Array:
    count = len(cast.players)
    places = rng.permutation(np.linspace(-1, 1, count + 1))[:count]
    pans = places * rng.uniform(0.2, 1) + rng.normal(0, 0.07, count)
    pans *= rng.random(count) < rng.choice([0.5, 1, 1])
    if is_produced and rng.random() < 0.85:
        pans[[each.family in ("bass", "sung") for each in cast.players]] = 0
    return pans.clip(-1, 1)


def make(path: Path, material: Material, with_stems: bool, genre: str | None = None) -> None:
    """The file's name is the seed."""
    if path.exists():
        return
    rng = np.random.default_rng(int(path.stem))
    genre = genre or str(rng.choice(list(GENRES), p=list(GENRES.values())))
    cast: Cast = getattr(Casting(rng, material), genre)()
    soloists = sum(bool(each.notes) for each in cast.players[: cast.soloists])
    cast = cast._replace(players=[each for each in cast.players if each.notes])
    is_produced = genre in ("song", "band")
    stage = staging.stage_for(rng, material.rooms, close=genre == "talk")
    pans = _pans(rng, cast, is_produced) * (stage.channels == 2)
    stems = np.zeros((len(pans) + 1, stage.channels, FRAMES), np.float32)
    spread_db = {"ensemble": 2.2, "rehearsal": 2.2, "talk": 2.5, "duet": 2.2}.get(genre, 3.2)
    levels = gain_of(rng.normal(0, spread_db, len(stems)))
    players = []
    for stem, played, pan, level in zip(stems, cast.players, pans, levels):
        has_effects = is_produced and played.family != "bass"
        dry = staging.doubled(rng, played.samples) if has_effects and rng.random() < 0.15 else played.samples
        own_stage = stage._replace(
            wet_db=stage.wet_db - is_produced * rng.uniform(0, 8 if has_effects else 30)
        )
        stem[:] = staging.staged(rng, dry, pan, own_stage, echo=has_effects and rng.random() < 0.2)
        stem *= level / _loudness(stem)
        gain = level / _loudness(played.samples)
        notes = [note._replace(level=note.level * gain) for note in played.notes]
        players.append(Player(played.family, float(pan), notes))
    if cast.drums is not None:
        stems[-1] = staging.staged(
            rng, cast.drums, 0.0, stage._replace(wet_db=stage.wet_db - rng.uniform(0, 10))
        )
        stems[-1] *= levels[-1] / _loudness(stems[-1]) * rng.uniform(0.4, 1.1)
    mix = stems.sum(axis=0) + staging.noise_for(rng, stage) * gain_of(rng.uniform(-70, -20))
    path.parent.mkdir(parents=True, exist_ok=True)
    np.save(path.with_suffix(".mix.npy"), mix.astype(np.float16))
    if with_stems:
        np.save(path.with_suffix(".stems.npy"), stems.astype(np.float16))
    drum_power = np.square(stems[-1]).mean(axis=0).reshape(-1, STEP).mean(axis=1)
    folder.write(path, (genre, players, soloists, drum_power))


def load(path: Path) -> Piece:
    return Piece(path, *folder.read(path))
