"""Each voice's share of every cell of a mix, by a fitted network (`fitting/masks.py`).

The claims know only the notes' harmonics. This stage sees the whole band, and gives each voice what lies between and
above them: consonants, picks, distortion and reverb. It also parts the drums from the remainder.

1. A trunk reads the spectrogram, the stereo field, and how much of each band the voices of each kind claim.
2. A head reads what the trunk made of that, with one voice's own claim and kind. Every voice has the same weights,
   as do the drums and the remainder, whose claim is what the notes leave.
3. In each band it gives a factor on the claim, a floor under it, and a tilt between the channels. A cell goes to the
   voices in proportion to the results.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from ...machine.jit import kernel
from ...machine.network import grid_of, network
from ...model.arrays import Array, Gain, Indices, Mask, Power
from ...model.instruments import DRUMS
from ...model.notes import REMAINDER, Notes
from ...spectrum import stft
from ...spectrum.smoothing import blur, regridded, smooth
from . import lobes
from .claims import HEARD_HZ
from .lobes import Rows
from .spectrogram import FLOOR, Spectrogram, bels

BANDS = 104
FEATURES = 27  # that the trunk gives the head
OUTPUTS = 3  # of the head: logarithms of the factor, of the floor and of the tilt
SCALES = np.array([2, 2, 0.5], np.float32)  # on those
LIMIT = 9.0  # of each logarithm
_NARROWEST_HZ = 15.625  # of a band: one bin under the short window
_BAND_GROWTH = 1.046  # from each band to the next, once that makes it wider
_SHORT_PER_WINDOW = 4  # a window this much shorter shows attacks
_NEIGHBOURING_BANDS = 14
_NEARBY_FRAMES = 15
_BEFORE_SECONDS = 0.6  # by which a voice's sound may precede its notes: a shout has no pitch
RINGING_SECONDS = 1.0  # and outlast them
_SORTS = (("singer", "speaker"), ("bass",), ("guitar",), ("keys",), ("strings", "wind", "other"))
_TINY_RATIO = 1e-3  # where no note sounds


def _band_edges() -> Array:
    edges = [0.0]
    for _ in range(BANDS):
        edges.append(max(edges[-1] + _NARROWEST_HZ, edges[-1] * _BAND_GROWTH))
    return np.array(edges) - _NARROWEST_HZ / 4


EDGES_HZ = _band_edges()  # up to 12 kHz. The last band speaks for all above it
_CENTRES_HZ = ((EDGES_HZ[1:] + EDGES_HZ[:-1]) / 2).astype(np.float32)


@cache
def _band_means(bins: int, bin_hz: float) -> Gain:
    """Shaped (BANDS, bins). A band that is narrower than a bin reads the nearest."""
    hz = np.arange(bins) * bin_hz
    is_inside = (hz >= EDGES_HZ[:-1, None]) & (hz < EDGES_HZ[1:, None])
    is_inside |= abs(hz - _CENTRES_HZ[:, None]) <= bin_hz / 2
    return (is_inside / is_inside.sum(axis=1, keepdims=True).clip(1)).astype(np.float32)


def _in_bands(values: Array, bin_hz: float) -> Array:
    """From (frames, bins) to (frames, BANDS)."""
    return regridded(np.ascontiguousarray(values), _band_means(values.shape[1], bin_hz))


def band_of_bins(mix: Spectrogram) -> Indices:
    return (np.searchsorted(EDGES_HZ, mix.frames.frequencies, "right") - 1).clip(0, BANDS - 1)


class Staked(NamedTuple):
    """The pitched notes' claims."""

    rows: Rows
    note: Indices  # of each row
    claims: Array

    def weights(self, mix: Spectrogram, chosen: Mask, claims: Array | None = None) -> Array:
        """The sum of some notes' claims, shaped (sides, frames, bins under HEARD_HZ)."""
        total = np.zeros((mix.sides, len(mix.time), mix.bins_under(HEARD_HZ)), np.float32)
        lobes.add_claims(
            total, self.rows, self.claims if claims is None else claims, np.flatnonzero(chosen[self.note])
        )
        return total


def _short_levels(mix: Spectrogram) -> list[Power]:
    """Under a short window, in the first and in the second half of each hop."""
    size = stft.even_fast_size(mix.frames.size / _SHORT_PER_WINDOW)
    levels = []
    for side in (-1, 1):
        centres = mix.frames.centres + side * (mix.frames.hop // 4)
        power = stft.spectrogram(mix.samples, centres, stft.unit_hann(size), size)
        relative_power = _in_bands(power, mix.rate / size) / mix.loud
        levels.append(bels(relative_power))
    return levels


def _seconds_outside(notes: Notes, time: Array) -> tuple[Array, Array]:
    """At each time: since the notes last sounded, and until they next do. Both are 0 while they sound."""
    order = np.argsort(notes.start)
    begun = np.searchsorted(notes.start[order], time)
    last_end = np.r_[-np.inf, np.maximum.accumulate(notes.end[order])][begun]
    next_start = np.r_[notes.start[order], np.inf][begun]
    since = (time - last_end).clip(0)
    return since, np.where(since > 0, next_start - time, 0)


class Voices:
    """The voices that share a stretch: those with pitches, then the drums if there are any, and the remainder."""

    def __init__(self, mix: Spectrogram, notes: Notes, staked: Staked) -> None:
        self._mix = mix
        self._notes = notes
        self._staked = staked
        self.members = [notes.voice == number for number in np.unique(notes.voice[notes.is_pitched])]
        self.kinds = [str(notes.kind[own][0]) for own in self.members]
        claimed = [staked.weights(mix, own) for own in self.members]
        unclaimed = 1 / sum(
            claimed, np.ones((mix.sides, len(mix.time), mix.bins_under(HEARD_HZ)), np.float32)
        )
        self.claimed = [
            np.multiply(each, unclaimed, out=each) for each in claimed
        ]  # shares, by the claims alone
        self.pitched = len(claimed)
        for kind, own in ((DRUMS, ~notes.is_pitched), (REMAINDER, np.zeros(notes.curves.size, bool))):
            if kind == REMAINDER or own.any():
                self.members.append(own)
                self.kinds.append(kind)
                self.claimed.append(unclaimed)
        self._power = _in_bands(mix.power, mix.bin_hz) + FLOOR
        self._place = np.zeros((3, *self._power.shape), np.float32)
        if mix.sides == 2:
            self._place = np.stack([_in_bands(each, mix.bin_hz) for each in mix.stokes]) / self._power
        heard = mix.power[:, : unclaimed.shape[2]]
        held = [_in_bands(each.mean(axis=0) * heard, mix.bin_hz) for each in self.claimed[: self.pitched]]
        self._shares = [(each / self._power).clip(0, 1) for each in held]
        self._unclaimed = (1 - sum(self._shares, np.zeros_like(self._power))).clip(0)

    def trunk_cues(self) -> Array:
        """Shaped (frames, BANDS, cues)."""
        mix = self._mix
        level = bels(self._power)
        early, late = _short_levels(mix)
        magnitude = _in_bands(np.sqrt(mix.power), mix.bin_hz)
        cues = {
            "level": (level + 3) / 2,
            "over the band's usual": level - level.mean(axis=0),
            "over its neighbours": level - blur(level, 1, _NEIGHBOURING_BANDS),
            "rise": 2 * np.diff(level, axis=0, prepend=level[:1]),
            "early": early - level,
            "late": late - level,
            "peaky": 3 * (level - bels(magnitude**2)),
            "frequency": np.log2(_CENTRES_HZ / 1000 + 1 / 32) / 2,
            "short window": mix.is_speech,
            "stereo": mix.sides - 1,
            "balance": 2 * self._place[0],
            "out of phase": 2 * np.sqrt(abs(self._place[1])),
            "has drums": DRUMS in self.kinds,
            "unclaimed": 2 * self._unclaimed - 1,
        }
        for kinds in _SORTS:
            own = [share for share, kind in zip(self._shares, self.kinds) if kind in kinds]
            cues[f"claimed by {kinds[0]}"] = 2 * sum(own)
            cues[f"has {kinds[0]}"] = bool(own)
        return grid_of(cues, level.shape)

    def _note_cues(self, number: int) -> dict[str, Array]:
        """From when a voice's notes sound, and how low. The drums and the remainder have none."""
        frames = len(self._mix.time)
        lowest = np.full(frames, np.inf)
        sounding, onset = np.zeros((2, frames))
        if number < self.pitched:
            own = self._notes.take(self.members[number])
            rows = self.members[number][self._staked.note]
            np.minimum.at(
                lowest, self._staked.rows.frame[rows], self._staked.rows.pitch[rows] * self._mix.bin_hz
            )
            sounding = _seconds_outside(own, self._mix.time)[0] == 0
            onset[np.searchsorted(self._mix.time, own.start).clip(0, frames - 1)] = 2
        octaves = np.log2(_CENTRES_HZ / lowest[:, None] + _TINY_RATIO).clip(-2, 4)
        return {
            "sounding": sounding[:, None],
            "nearby": smooth(sounding, _NEARBY_FRAMES)[:, None],
            "onset": onset[:, None],
            "over the pitch": np.isfinite(lowest)[:, None] * (octaves + 2) / 3,
        }

    def head_cues(self, number: int) -> Array:
        """Of one voice. Shaped (frames, BANDS, cues); the trunk's features come after these."""
        kind = self.kinds[number]
        share = self._shares[number] if number < self.pitched else self._unclaimed
        held = share * self._power
        clarity = share**2 * np.sqrt(self._power)
        usual_place = (self._place * clarity).sum(axis=(1, 2), keepdims=True) / (clarity.sum() + FLOOR)
        nearby = blur(held, _NEARBY_FRAMES, _NEIGHBOURING_BANDS)
        cues = {
            "share": 2 * share,
            "share around": 2 * np.sqrt(nearby / blur(self._power, _NEARBY_FRAMES, _NEIGHBOURING_BANDS)),
            "usual share": 2 * np.sqrt(held.sum(axis=0) / self._power.sum(axis=0)),
            "share of the moment": 2 * np.sqrt(held.sum(axis=1) / self._power.sum(axis=1))[:, None],
            "the voice's balance": 2 * usual_place[0],
            "towards the voice": 4 * self._place[0] * usual_place[0],
            "out of place": 2 * np.linalg.norm(self._place - usual_place, axis=0),
        }
        sorts = {kinds[0]: kind in kinds for kinds in (*_SORTS, (DRUMS,), (REMAINDER,))}
        return grid_of(cues | self._note_cues(number) | sorts, share.shape)

    def reach(self, number: int) -> Gain:
        """From 1 to 0 in each frame, as a voice's notes lie too far off for any sound to be theirs."""
        if self.kinds[number] == REMAINDER:
            return np.ones(len(self._mix.time), np.float32)
        since, until = _seconds_outside(self._notes.take(self.members[number]), self._mix.time)
        far = np.minimum(since / RINGING_SECONDS, until / _BEFORE_SECONDS)
        return (2 - 2 * far).clip(0, 1).astype(np.float32)


@kernel
def _weights(claimed: Array, beyond: float, factors: Array, band: Indices) -> Array:
    """Shaped (sides, frames, bins). `beyond` is the claim on the bins that `claimed` does not reach."""
    sides, frames, heard = claimed.shape
    out = np.empty((sides, frames, len(band)), np.float32)
    for side in range(sides):
        for i in range(frames):
            for k in range(len(band)):
                factor, floor, tilt = factors[i, band[k], 0], factors[i, band[k], 1], factors[i, band[k], 2]
                weight = (claimed[side, i, k] if k < heard else np.float32(beyond)) * factor + floor
                out[side, i, k] = weight if sides == 1 else weight * tilt if side else weight / tilt
    return out


def weights_of(mix: Spectrogram, voices: Voices) -> list[Array]:
    """For each voice, shaped (sides, frames, bins)."""
    features = network("masks")(voices.trunk_cues())
    band = band_of_bins(mix)
    weights = []
    for number, claimed in enumerate(voices.claimed):
        out = network("mask_head")(np.concatenate([voices.head_cues(number), features], axis=2))
        factors = np.exp((out * SCALES).clip(-LIMIT, LIMIT))
        factors[..., :2] *= voices.reach(number)[:, None, None]
        weights.append(_weights(claimed, float(number >= voices.pitched), factors, band))
    return weights
