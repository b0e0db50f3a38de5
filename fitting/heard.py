"""A generated piece's notes as the product might have them, and the player that each voice stands for."""

import pickle
from pathlib import Path

import numpy as np
from scipy.optimize import linear_sum_assignment

from additive.machine.network import WEIGHTS
from additive.model.arrays import Array
from additive.model.notes import STEP_SECONDS, Notes, notes_along
from additive.model.pitches import key_hz
from additive.separation.notes import logspectrum
from additive.separation.notes.hearing import Hearing, hearing_of
from additive.separation.notes.salience import salience_of
from additive.separation.notes.tracking import curves_of, means_of
from additive.separation.notes.tuning import tuned
from additive.separation.score.following import chances_of, refined
from additive.separation.voices.grouping import into_voices
from additive.separation.voices.guides import as_written
from additive.separation.voices.streams import weights_of
from additive.spectrum.smoothing import smooth

from .players.material import RATE
from .players.pieces import Piece, load
from .players.playing import STEPS, STRUCK
from .transfers import Generator

_RINGING_STEPS = 15  # after its end, in which a note that is found is still its player's


def as_played(path: Path, rng: Generator) -> tuple[Notes, Array]:
    """The true notes, with their ends moved, and some of them lost or an octave off."""
    piece = load(path)
    looseness, faults, rows = rng.choice([2, 4, 10]), rng.choice([0, 0.05, 0.15]), []
    for number, player in enumerate(piece.players, 1):
        for note in player.notes:
            early, late = np.rint(rng.normal(0, looseness if player.family != "spoken" else 1, 2)).astype(int)
            steps = np.arange(max(note.first + early, 0), min(note.first + len(note.hz) + late, STEPS))
            if len(steps) > 3 and rng.random() > faults:
                hz = smooth(note.hz.take(steps - note.first, mode="clip"), 6) * 2 ** rng.normal(0, 0.006)
                rows.append(
                    (
                        steps * STEP_SECONDS,
                        hz * rng.choice([1, 2, 0.5], p=[1 - faults / 3, faults / 4, faults / 12]),
                        number,
                        player.family,
                    )
                )
    time, hz, voice, family = zip(*rows)
    rough = curves_of(list(zip(time, hz)))
    exact = tuned(logspectrum.narrowed(piece.mix.T, RATE).samples, 0.0, rough, np.isin(family, STRUCK))
    kind = np.where(np.array(family) == "spoken", "speaker", "other")
    notes = notes_along(exact.curves, stiffness=exact.stiffness, voice=np.array(voice), kind=kind)
    return notes, np.arange(len(piece.players) + 1) - 1


def hearing(path: Path) -> Hearing:
    """Kept beside the piece, until the salience's weights change."""
    kept = path.with_suffix(".heard")
    if not kept.exists() or kept.stat().st_mtime < (WEIGHTS / "salience.npz").stat().st_mtime:
        sound = logspectrum.narrowed(load(path).mix.T, RATE)
        kept.write_bytes(pickle.dumps(hearing_of(sound, salience_of(sound.samples))))
    return pickle.loads(kept.read_bytes())


def players_of(notes: Notes, piece: Piece) -> Array:
    """The player who is loudest on each note, or -1 if nobody plays most of it."""
    curves = notes.curves
    steps, keys = np.rint(curves.time / STEP_SECONDS).astype(int), 12 * np.log2(curves.frequency)
    levels = np.zeros((len(steps), len(piece.players)))
    for number, player in enumerate(piece.players):
        for note in player.notes:
            near = np.flatnonzero(
                (steps >= note.first - 3) & (steps < note.first + len(note.hz) + _RINGING_STEPS)
            )
            at = (steps[near] - note.first).clip(0, len(note.hz) - 1)
            on = abs(keys[near] - 12 * np.log2(note.hz[at])) < 0.8
            levels[near[on], number] += note.level[at[on]] * np.where(
                steps[near[on]] - note.first == at[on], 1, 0.2
            )
    played = means_of(curves, levels.any(axis=1)) > 0.5
    return np.where(played, curves.sum(levels).argmax(axis=1), -1)


def _as_told(piece: Piece, rng: Generator) -> tuple[Notes, Array]:
    """From the written notes, loosely in time."""
    sound, looseness = logspectrum.narrowed(piece.mix.T, RATE), rng.choice([0.02, 0.06, 0.12])
    heard, parts = salience_of(sound.samples), []
    for number, player in enumerate(piece.players, 1):
        rows = np.array(
            [(note.first, note.first + len(note.hz), note.key, number, note.key) for note in player.notes],
            float,
        )
        rows[:, :2] = rows[:, :2] * STEP_SECONDS + np.interp(
            rows[:, :2], np.arange(0, STEPS, 25), rng.normal(0, looseness, STEPS // 25)
        )
        rows = rows[rows[:, 1] > rows[:, 0] + 0.05].clip(0)
        parts.append(refined(rows[np.argsort(rows[:, 0])], chances_of(heard)))
    rows = np.concatenate(parts)
    rows[:, 2] += np.median(
        [12 * np.log2(note.hz.mean() / key_hz(note.key)) for each in piece.players for note in each.notes]
    )
    return as_written(sound, heard, rows[np.argsort(rows[:, 0])]), np.arange(len(piece.players) + 1) - 1


def as_found(path: Path, rng: Generator) -> tuple[Notes, Array]:
    """Told the score, or blind. Each voice that is found stands for the player whom it holds most of."""
    piece = load(path)
    if all(np.isfinite(each.notes[0].key) for each in piece.players) and rng.random() < 0.35:
        return _as_told(piece, rng)
    found = hearing(path)
    notes = into_voices(found._replace(sung=found.sung.take(np.zeros(0, int))), len(piece.players))
    player, table = players_of(notes, piece), np.zeros((len(piece.players) + 1, len(piece.players) + 1))
    np.add.at(table, (notes.voice, player), weights_of(notes))
    return notes, np.r_[-1, linear_sum_assignment(-table[1:, :-1])[1]]
