"""Excerpts of a piece with their true stems, and how far some shares of the mix lie from those."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from additive.model.arrays import Array, Indices
from additive.model.notes import Notes
from additive.separation.shares.spectrogram import Spectrogram, is_speech

from .heard import Voiced
from .players.sounds import RATE, SECONDS

_LEAST_ERROR = 0.005  # against a player's energy: nothing is gained past 23 dB
_SILENT_SHARE = 0.03  # of the mix's energy, against which a player who rests is judged
_FAINT_WEIGHT = 0.2  # of a second error, in which faint cells count more, as they do to the ear
_COMPRESSION = 0.6  # the exponent of power by which that error is divided
_RINGING_SECONDS = 0.3


class Excerpt(NamedTuple):
    mix: Spectrogram
    stems: Array  # (players + 1, channels, frames). The last is the drums
    notes: Notes
    player: Indices  # of each note's voice, or -1
    chosen: Indices  # the notes, among the piece's


def excerpt_of(made: Voiced, seconds: float, rng: np.random.Generator, hop: int = 1) -> Excerpt:
    """It begins on a whole number of hops."""
    start = rng.integers(int((SECONDS - seconds) * RATE) + 1) // hop * hop
    frames = slice(start, start + round(seconds * RATE))
    origin = start / RATE
    chosen = np.flatnonzero(
        (made.notes.end > origin - _RINGING_SECONDS) & (made.notes.start < origin + seconds)
    )
    notes = made.notes.take(chosen)
    samples = np.load(made.path.with_suffix(".mix.npy"), mmap_mode="r")[:, frames].astype(np.float32)
    stems = np.load(made.path.with_suffix(".stems.npy"), mmap_mode="r")[..., frames]
    mix = Spectrogram(samples, RATE, origin, is_speech(made.notes))
    return Excerpt(mix, stems, notes, made.player_of[notes.voice], chosen)


def error_db(shares: Tensor, crop: Excerpt, players: Indices, bins: Indices) -> Tensor:
    """Each player's error against its energy, for shares shaped (players, channels, frames, bins).

    A bin stands for those up to the next that is given. A negative player makes no sound.
    """
    spectra = crop.mix.spectra.take(bins, axis=2)
    stems = torch.from_numpy(np.array(crop.stems[players.clip(0)])).float().numpy()
    stems[players < 0] = 0
    truth = np.stack([crop.mix.frames.forward(stem).take(bins, axis=2) for stem in stems])
    power, common, energy = (
        torch.from_numpy(a.real * b.real + a.imag * b.imag).flatten(-3)
        for a, b in ((spectra, spectra), (truth, spectra), (truth, truth))
    )
    shares = shares.flatten(1)
    error = energy + shares * (shares * power - 2 * common)
    widths = torch.from_numpy(np.gradient(bins)).float().expand(spectra.shape).flatten()
    faint = widths * (power + 1e-4 * power.mean()) ** -_COMPRESSION
    cells = torch.stack([widths, faint], dim=1)
    ratios = (error @ cells) / (energy @ cells + _SILENT_SHARE * power @ cells)
    return 10 * torch.log10(ratios + _LEAST_ERROR) @ torch.tensor([1 - _FAINT_WEIGHT, _FAINT_WEIGHT])
