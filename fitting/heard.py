"""A generated piece's notes as the product might have them, and the player that each voice stands for."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from additive.model.arrays import Array, Indices
from additive.model.instruments import KIND_OF_FAMILY, STRUCK
from additive.model.notes import STEP_SECONDS, Notes, no_notes, notes_along
from additive.separation.notes import logspectrum
from additive.separation.notes.found import Found, measured, with_voiceprints
from additive.separation.notes.salience import salience_of
from additive.separation.notes.timbre import Passages, passages_of, timbres_of
from additive.separation.notes.tracking import curves_of, means_of, ridges_of
from additive.separation.notes.tuning import tuned
from additive.spectrum.smoothing import smooth

from . import folder
from .players.pieces import Piece, load
from .players.sounds import RATE, STEPS
from .transfers import Generator

_RINGING_STEPS = 15  # after its end, in which a note that is found is still its player's
_SAME_SEMITONES = 0.8
_MISNAMED = 0.1  # the share of the voices that get the wrong kind
_FALSE_KEPT = 0.35  # of the notes that nobody plays
_VOICE_LOST = 0.08  # of the pieces, in which one player is not found
SCALE = 32  # of the cues that are kept as bytes
NAME_OF_FAMILY = {
    "sung": "singer",
    "spoken": "speaker",
    "keys": "piano",
    "bass": "bass guitar",
    "bowed": "strings",
    "double reed": "oboe",
} | {family: family for family in ("organ", "guitar", "flute", "clarinet", "saxophone", "brass")}


class Voiced(NamedTuple):
    path: Path
    notes: Notes
    player_of: Indices  # for each voice from 0: the player whose stem it should be, or -1


def kinds_of(piece: Piece, rng: Generator) -> Array:
    """Of each player, now and then wrong."""
    kinds = np.array([KIND_OF_FAMILY[each.family] for each in piece.players], "U8")
    is_wrong = (rng.random(len(kinds)) < _MISNAMED) & (kinds != "speaker")
    return np.where(
        is_wrong, rng.choice(["other", "strings", "wind", "keys", "guitar", "singer"], len(kinds)), kinds
    )


def as_played(path: Path) -> Voiced:
    """The true notes, with their ends moved, and some of them lost, an octave off, or in another voice."""
    piece = load(path)
    rng = np.random.default_rng(int(path.stem))
    looseness = rng.choice([2, 4, 10])
    faults = rng.choice([0, 0.05, 0.15])
    curves, players = [], []
    for number, player in enumerate(piece.players):
        for note in player.notes:
            early, late = rng.normal(0, 1 if player.family == "spoken" else looseness, 2).round().astype(int)
            steps = np.arange(max(note.first + early, 0), min(note.first + len(note.hz) + late, STEPS))
            if len(steps) > 3 and rng.random() > faults:
                hz = smooth(note.hz.take(steps - note.first, mode="clip"), 6) * 2 ** rng.normal(0, 0.006)
                octave = rng.choice([1, 2, 0.5], p=[1 - faults / 3, faults / 4, faults / 12])
                curves.append((steps * STEP_SECONDS, (hz * octave).clip(30)))
                players.append(number if rng.random() > faults / 4 else rng.integers(len(piece.players)))
    player_of = np.arange(len(piece.players) + 1) - 1
    if not curves:
        return Voiced(path, no_notes(1), player_of)
    kind = kinds_of(piece, rng)[players]
    sound = logspectrum.narrowed(piece.mix.T, RATE)
    exact = tuned(sound.samples, 0.0, curves_of(curves), np.isin(kind, STRUCK))
    notes = notes_along(exact.curves, stiffness=exact.stiffness, voice=np.array(players) + 1, kind=kind)
    return Voiced(path, notes, player_of)


def players_of(notes: Notes, piece: Piece) -> Indices:
    """The player who is loudest on each note, or -1 if nobody plays most of it."""
    curves = notes.curves
    steps = np.rint(curves.time / STEP_SECONDS).astype(int)
    keys = 12 * np.log2(curves.frequency)
    levels = np.zeros((len(steps), len(piece.players) + 1))
    for number, player in enumerate(piece.players):
        for note in player.notes:
            since = steps - note.first
            near = np.flatnonzero((since >= -3) & (since < len(note.hz) + _RINGING_STEPS))
            at = since[near].clip(0, len(note.hz) - 1)
            is_on = abs(keys[near] - 12 * np.log2(note.hz[at])) < _SAME_SEMITONES
            levels[near, number] += is_on * note.level[at] * np.where(since[near] == at, 1, 0.2)
    is_played = means_of(curves, levels.any(axis=1)) > 0.5
    return np.where(is_played, curves.sum(levels).argmax(axis=1), -1)


class Listened(NamedTuple):
    found: Found  # with no timbres
    passages: Passages  # whose cues are bytes
    player: Indices  # of each note, or -1


def listened(path: Path) -> Listened:
    """The notes that the salience finds. They are kept beside the piece."""

    def listen() -> Listened:
        piece = load(path)
        sound = logspectrum.narrowed(piece.mix.T, RATE)
        salience = salience_of(sound.samples)
        found = measured(sound, salience, ridges_of(salience, 0.0))
        passages = passages_of(sound, salience, found.notes)
        cues = np.rint(passages.cues * SCALE).clip(-127, 127).astype(np.int8)
        return Listened(found, passages._replace(cues=cues), players_of(found.notes, piece))

    return folder.kept(path.with_suffix(".heard"), listen)


def with_timbres(path: Path) -> Found:
    found, passages, _ = listened(path)
    passages = passages._replace(cues=passages.cues * np.float32(1 / SCALE))
    found = with_voiceprints(found, logspectrum.narrowed(load(path).mix.T, RATE))
    return found._replace(timbre=timbres_of(passages, found.notes.curves.size))


def as_found(path: Path) -> Voiced:
    """The notes that the salience finds, mostly in their players' voices. A stray one joins a voice near its pitch."""
    piece = load(path)
    rng = np.random.default_rng(int(path.stem))
    found, _, player = listened(path)
    player_of = np.arange(len(piece.players) + 1) - 1
    is_true = player >= 0
    if not is_true.any():
        return Voiced(path, no_notes(1), player_of)
    notes = found.notes
    distance = abs(np.subtract.outer(notes.start, notes.start)) + 4 * abs(
        np.log2(notes.pitch[:, None] / notes.pitch)
    )
    distance += 100 * (~is_true | (player[:, None] == player))
    is_wrong = ~is_true | (rng.random(len(player)) < rng.choice([0, 0.02, 0.06, 0.15]))
    voice = 1 + np.where(is_wrong, player[distance.argmin(axis=1)], player)
    is_kept = (is_true | (rng.random(len(player)) < _FALSE_KEPT)) & (voice > 0)
    if len(piece.players) > 2 and rng.random() < _VOICE_LOST:
        is_kept &= voice != 1 + rng.integers(len(piece.players))
    kind = kinds_of(piece, rng)[voice - 1]
    return Voiced(path, notes._replace(voice=voice, kind=kind).take(is_kept), player_of)
