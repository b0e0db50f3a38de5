"""Fit the last stage of the shares, which sees the whole spectrogram and every voice's claim."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from additive.model.arrays import Array, Indices
from additive.model.instruments import DRUMS, KIND_OF_FAMILY
from additive.model.notes import Notes, joined_notes, notes_along
from additive.separation.notes.strokes import STROKE_HZ
from additive.separation.notes.tracking import curves_of
from additive.separation.shares import masks
from additive.separation.shares.dividing import divided, staked_on
from additive.separation.shares.lobes import Rows
from additive.separation.shares.masks import FEATURES, OUTPUTS, Staked, Voices
from additive.separation.shares.spectrogram import Spectrogram, is_speech

from . import folder, heard
from .errors import Excerpt, error_db, excerpt_of
from .folder import Work, on_all_cores
from .heard import Voiced
from .network import Network, fit
from .players import pieces
from .players.sounds import RATE, SECONDS

TRUNK_STEPS = (
    (1, 0),
    (0, 1),
    (2, 0),
    (0, 3),
    (4, 0),
    (0, 9),
    (8, 0),
    (0, 15),
    (16, 0),
    (0, 2),
    (1, 0),
    (0, 1),
)
HEAD_STEPS = ((1, 0), (0, 1), (3, 0), (0, 4))
_FIT_STEPS = 10_000
_BATCH = 2
_CROP_FRAMES = 80
_SINGLE_HZ = 1500  # up to which the error is taken in every bin
_BIN_STRIDE = 5  # above that
_GUIDED = 0.2  # the share of the pieces whose notes are the true ones, as a score would give them
_DRAWN = {"song": 2.0, "band": 2.5, "rehearsal": 1.2}  # how often, against the other genres


class Case(NamedTuple):
    made: Voiced
    staked: Staked  # whose claims are a tensor of bfloat16


def _with_silent_keyboard(made: Voiced) -> Voiced:
    """As a score has it that doubles the voices with a part that nobody plays."""
    doubling = made.notes.having(voice=np.int64(len(made.player_of)), kind="keys")
    return Voiced(made.path, joined_notes([made.notes, doubling]), np.r_[made.player_of, -1])


def _drums(channels: int, number: int) -> Notes:
    curves = curves_of([(np.array([0.0, SECONDS]), np.full(2, STROKE_HZ))])
    level = np.ones((2, channels), np.float32)
    return notes_along(curves._replace(amplitude=level, phase=level), kind=DRUMS, voice=np.int64(number))


def voiced(path: Path) -> Voiced:
    """The piece's notes, with a voice for the drums, and now and then one for a player who is not there."""
    piece = pieces.load(path)
    rng = np.random.default_rng(int(path.stem) + 1)
    is_guided = rng.random() < (0.8 if piece.genre == "rehearsal" else _GUIDED)
    made = heard.as_played(path) if is_guided else heard.as_found(path)
    if not made.notes.curves.size:
        return made
    has_keys = any(KIND_OF_FAMILY[each.family] == "keys" for each in piece.players)
    if is_guided and not has_keys and piece.genre in ("rehearsal", "ensemble") and rng.random() < 0.75:
        made = _with_silent_keyboard(made)
    if rng.random() < (0.96 if piece.drum_power.any() else 0.02):
        drums = _drums(made.notes.curves.amplitude.shape[1], len(made.player_of))
        made = Voiced(path, joined_notes([made.notes, drums]), np.r_[made.player_of, len(piece.players)])
    return made


def case(path: Path) -> Case | None:
    def staked() -> Case | None:
        made = voiced(path)
        if not made.notes.curves.size:
            return None
        found = staked_on(Spectrogram(pieces.load(path).mix, RATE, 0.0, is_speech(made.notes)), made.notes)
        return Case(made, found._replace(claims=torch.from_numpy(found.claims).bfloat16()))

    return folder.kept(path.with_suffix(".staked"), staked)


def _staked_in(whole: Staked, crop: Excerpt) -> Staked:
    """The rows that lie in an excerpt, which begins on a frame of the whole piece."""
    hop_seconds = crop.mix.frames.hop / RATE
    frame = whole.rows.frame - round(crop.mix.time[1] / hop_seconds)
    is_kept = (frame >= 0) & (frame < len(crop.mix.time)) & np.isin(whole.note, crop.chosen)
    rows = Rows(*(column[is_kept] for column in whole.rows._replace(frame=frame)))
    return Staked(
        rows, np.searchsorted(crop.chosen, whole.note[is_kept]), whole.claims[is_kept].float().numpy()
    )


class Fitted(nn.Module):
    def __init__(self, like: Voices) -> None:
        super().__init__()
        self.trunk = Network(like.trunk_cues().shape[2], FEATURES, 48, TRUNK_STEPS, means=(0, 1))
        self.head = Network(like.head_cues(0).shape[2] + FEATURES, OUTPUTS, 32, HEAD_STEPS, means=(0,))
        self.head.exit.bias.data[:] = torch.tensor([0, -2.0, 0])

    def shares(self, crop: Excerpt, voices: Voices, bins: Indices) -> Tensor:
        """The twin of `masks.weights_of`, at some bins. Shaped (voices, sides, frames, bins)."""
        count = len(voices.claimed)
        features = self.trunk.quickly(torch.from_numpy(voices.trunk_cues())[None])
        own = torch.from_numpy(np.stack([voices.head_cues(number) for number in range(count)]))
        out = self.head.quickly(torch.cat([own, features.expand(count, -1, -1, -1)], dim=3))
        factors = (out * torch.from_numpy(masks.SCALES)).clamp(-masks.LIMIT, masks.LIMIT).exp()
        reach = torch.from_numpy(np.stack([voices.reach(number) for number in range(count)]))[..., None]
        spread = torch.from_numpy(
            np.arange(masks.BANDS)[:, None] == masks.band_of_bins(crop.mix)[bins]
        ).float()
        factor, floor = (((factors[..., n] * reach) @ spread)[:, None] for n in (0, 1))
        heard_bins = bins[bins < voices.claimed[0].shape[2]]
        claimed = np.zeros((count, crop.mix.sides, len(crop.mix.time), len(bins)), np.float32)
        claimed[voices.pitched :] = 1
        claimed[..., : len(heard_bins)] = [each.take(heard_bins, axis=2) for each in voices.claimed]
        weights = torch.addcmul(floor, torch.from_numpy(claimed), factor)
        if crop.mix.sides == 2:
            weights = weights * (torch.stack([1 / factors[..., 2], factors[..., 2]], dim=1) @ spread)
        return weights / weights.sum(dim=0)


def _crop(made: Case, rng: np.random.Generator) -> tuple[Excerpt, Voices]:
    hop = Spectrogram.hop_for(RATE, is_speech(made.made.notes))
    crop = excerpt_of(made.made, _CROP_FRAMES * hop / RATE, rng, hop)
    return crop, Voices(crop.mix, crop.notes, _staked_in(made.staked, crop))


def loss_of(fitted: Fitted, made: Case, rng: np.random.Generator) -> Tensor | None:
    crop, voices = _crop(made, rng)
    if len(voices.members) < 2:
        return None
    single = crop.mix.bins_under(_SINGLE_HZ)
    bins = np.r_[:single, single + rng.integers(_BIN_STRIDE) : crop.mix.spectra.shape[2] : _BIN_STRIDE]
    players = np.array([crop.player[own][0] for own in voices.members[:-1]])
    return error_db(fitted.shares(crop, voices, bins)[:-1], crop, players, bins).mean()


def run(work: Work, out: Path) -> None:
    checkpoint = work.folder / "masks"
    if work.is_done(checkpoint, out):
        return
    cases = [made for made in on_all_cores(case, [(path,) for path in _chosen(work)]) if made]
    chances = np.array([_DRAWN.get(pieces.load(made.made.path).genre, 1) for made in cases])
    rng = np.random.default_rng(0)
    torch.manual_seed(0)
    fitted = Fitted(_crop(cases[0], rng)[1])

    def loss_of_batch() -> Tensor:
        losses: list[Tensor] = []
        while len(losses) < _BATCH:
            made = cases[rng.choice(len(cases), p=chances / chances.sum())]
            if (loss := loss_of(fitted, made, rng)) is not None:
                losses.append(loss)
        return sum(losses) / len(losses)

    fit(fitted, loss_of_batch, work.steps(_FIT_STEPS), 2.5e-3, checkpoint, rng)
    fitted.head.save(out.with_stem("mask_head"))
    fitted.trunk.save(out)


def _chosen(work: Work) -> list[Path]:
    """All the songs and bands, and half of the rest, which the claims alone divide well."""
    paths = [path for n, path in enumerate(work.with_stems) if n % 2 or pieces.load(path).genre in _DRAWN]
    return paths + work.extra


def _accuracy_db(stem: Array, sound: Array) -> float:
    stem = stem.T.astype(float)
    return float(10 * np.log10(np.sum(stem**2) / np.sum((stem - sound) ** 2)))


def figures(work: Work) -> dict[str, float]:
    """Each kind's energy over its error, with the notes that are found mostly in their true voices."""
    found: dict[str, list[float]] = {}
    for made in map(voiced, work.unseen[::2]):
        piece = pieces.load(made.path)
        kinds = [*(KIND_OF_FAMILY[each.family] for each in piece.players), DRUMS]
        groups = [made.player_of[made.notes.voice] == n for n in range(len(kinds))]
        for kind, stem, sound in zip(kinds, piece.stems, divided(piece.mix.T, RATE, 0.0, made.notes, groups)):
            if stem.any():
                found.setdefault(f"{kind} dB", []).append(_accuracy_db(stem, sound))
    return {kind: float(np.mean(each)) for kind, each in sorted(found.items())}
