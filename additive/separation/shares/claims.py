"""What each harmonic of each note claims of a mix, by a fitted network (`fitting/claims.py`).

1. Each harmonic first claims what its neighbours suggest that it holds.
2. Cues describe it: its level and shape, the rival claims on it, and how it fits its note's and its voice's
   timbre and place. The network turns them into a better claim, and this is done again with the new rivals.

A claim is measured against the remainder's, which is 1.
"""

from collections.abc import Callable

import numpy as np

from ...machine.network import grid_of, network
from ...model.arrays import Array, Hz, Indices, Seconds
from ...model.instruments import STRUCK
from ...model.notes import Notes, overtones
from ...spectrum.smoothing import blur
from . import lobes
from .lobes import CLAIM_SIZE, COLUMNS, FIRST_HARMONICS, PEAK, TILT, WIDTH, Rows
from .spectrogram import FLOOR, Spectrogram, bels

ROUNDS = 2
HEARD_HZ = 7500.0  # up to which the network listens
_BEFORE_SECONDS = 0.12  # by which a note's attack precedes it
_AFTER_SECONDS = 0.36  # by which its reverb outlasts it
_SPOKEN_SECONDS = 0.12  # the same on both sides, for a syllable
_SURROUNDING_BINS = 21  # over which the level around a harmonic is averaged
_BANDS_PER_OCTAVE = 3  # in which a voice's formants and place are averaged
_LOWEST_BAND_HZ = 25.0  # under any fundamental
_BANDS = 26  # up to what is heard
_RINGING_WEIGHT = 0.02  # of a row outside its note, against one inside
_FIRST_REMAINDER = 1e-4  # the power that the remainder is first taken to have
# The scales on which a row's place in its note is given to the network.
_ATTACK_SECONDS = 0.1
_AGE_SECONDS = 0.3
_RELEASE_SECONDS = 0.15
# From the network's outputs to a claim's values: their limits, and which are logarithms.
LIMITS = np.array([14, 14, 2, 2, 3], np.float32)
GAINS = np.array([3, 3, 0.5, 0.5, 0.5], np.float32)
LOGARITHMIC = np.array([True, True, True, False, True])


def claims_from(outputs: Array) -> Array:
    values = (outputs * GAINS).clip(-LIMITS, LIMITS)
    return np.where(LOGARITHMIC, np.exp(values), values)


def _plain_claims(peaks: Array) -> Array:
    claims = np.zeros((len(peaks), COLUMNS, CLAIM_SIZE), np.float32)
    claims[..., PEAK] = peaks
    claims[..., WIDTH] = claims[..., TILT] = 1
    return claims


def _group_means(values: Array, weights: Array, groups: Indices) -> Array:
    """For each cell, the weighted mean over the cells of its group."""
    totals = np.bincount(groups.ravel(), (values * weights).ravel())
    means = totals / (np.bincount(groups.ravel(), weights.ravel()) + 1e-9)
    return means.astype(np.float32)[groups]


def _pitch_at(notes: Notes, note: Indices, time: Seconds) -> Hz:
    """Of each of these notes at a time of its own. Outside a note, its end holds."""
    # The curves are laid end to end, so that one interpolation reads them all.
    span = np.ptp(notes.curves.time) + 1
    inside = time.clip(notes.start[note], notes.end[note])
    return np.interp(
        inside + span * note, notes.curves.time + span * notes.curves.owner, notes.curves.frequency
    )


def rows_of(mix: Spectrogram, notes: Notes) -> tuple[Rows, Indices]:
    """A row for each frame in which each note has a part; and the note of each row."""
    is_spoken = notes.kind == "speaker"
    before = np.where(is_spoken, _SPOKEN_SECONDS, _BEFORE_SECONDS)
    after = np.where(is_spoken, _SPOKEN_SECONDS, _AFTER_SECONDS)
    first = np.searchsorted(mix.time, notes.start - before)
    stop = np.searchsorted(mix.time, notes.end + after)
    note = np.repeat(np.arange(len(first)), stop - first)
    rows_so_far = np.cumsum(stop - first)
    frame = np.arange(len(note)) + (stop - rows_so_far)[note]
    half_hop = (mix.time[1] - mix.time[0]) / 2
    earlier, hz, later = (_pitch_at(notes, note, mix.time[frame] + side * half_hop) for side in (-1, 0, 1))
    pitch = (earlier + 2 * hz + later) / (4 * mix.bin_hz)
    glide = abs(later - earlier) / mix.bin_hz
    stiffness = notes.stiffness[note]
    places = pitch[:, None] * overtones(stiffness[:, None], FIRST_HARMONICS[:-1])
    is_heard = places < mix.bins_under(HEARD_HZ) - 2
    columns = np.sum(is_heard, axis=1).clip(1)
    return Rows(frame, pitch, glide, stiffness, columns), note


class Claims:
    """Of one or more pitched notes."""

    def __init__(self, mix: Spectrogram, notes: Notes) -> None:
        self._mix = mix
        self._bins = mix.bins_under(HEARD_HZ)
        self.rows, self.note = rows_of(mix, notes)
        self._inside = np.arange(COLUMNS) < self.rows.columns[:, None]
        multiples = overtones(self.rows.stiffness[:, None], FIRST_HARMONICS[:-1])
        harmonic_hz = self.rows.pitch[:, None] * multiples * mix.bin_hz
        octaves = np.log2(harmonic_hz / _LOWEST_BAND_HZ).astype(np.float32)
        band = (octaves * _BANDS_PER_OCTAVE).astype(int).clip(0, _BANDS - 1)
        voice = np.unique(notes.voice, return_inverse=True)[1][self.note, None]
        self._of_note = self.note[:, None] * COLUMNS + np.arange(COLUMNS)
        self._of_voice = voice * COLUMNS + np.arange(COLUMNS)
        self._of_band = voice * _BANDS + band
        self._whole_voice = voice.repeat(COLUMNS, axis=1)
        time = mix.time[self.rows.frame]
        since_start = time - notes.start[self.note]
        since_end = time - notes.end[self.note]
        is_sounding = (since_start > 0) & (since_end < 0)
        self._sounding = is_sounding[:, None] + np.float32(_RINGING_WEIGHT)
        self._power = self._at_harmonics(mix.power)
        self._level = bels(self._power)
        self._place = np.zeros((3, *self._level.shape), np.float32)
        if mix.sides == 2:
            self._place = np.stack([self._at_harmonics(each) for each in mix.stokes]) / (self._power + FLOOR)
        self.first_claims = self._first_claims()
        self._fixed = self._note_cues(notes, since_start, since_end) | self._harmonic_cues(octaves)

    def _at_harmonics(self, values: Array, widths: float = 0.0, spacings: float = 0.0) -> Array:
        heard = np.ascontiguousarray(values[:, : self._bins, None], np.float32)
        return lobes.sampled(heard, self.rows, widths, spacings)[..., 0]

    def _first_claims(self) -> Array:
        """A harmonic far above both its neighbours is probably shared with another note (Klapuri 2003)."""
        padded = np.pad(self._level, ((0, 0), (1, 1)), "edge")
        neighbours = (padded[:, :-2] + padded[:, 2:]) / 2
        expected = (self._level + np.minimum(self._level, neighbours)) / 2
        return _plain_claims(10**expected * self._sounding / _FIRST_REMAINDER)

    def _note_cues(self, notes: Notes, since_start: Seconds, since_end: Seconds) -> dict[str, Array]:
        kind = notes.kind[self.note]
        cues = {
            "pitch": np.log2(self.rows.pitch * self._mix.bin_hz / 250),
            "attack": (since_start / _ATTACK_SECONDS).clip(-3, 2),
            "age": np.log1p(since_start.clip(0) / _AGE_SECONDS),
            "release": (since_end / _RELEASE_SECONDS).clip(-2, 3),
            "length": np.log1p(20 * (since_start - since_end)) - 2,
            "glide": np.tanh(50 * self.rows.glide / self.rows.pitch),
            "stiff": self.rows.stiffness > 0,
            "spoken": kind == "speaker",
            "sung": kind == "singer",
            "struck": np.isin(notes.kind, STRUCK)[self.note],
            "bass": kind == "bass",
        }
        return {name: cue[:, None] for name, cue in cues.items()}

    def _harmonic_cues(self, octaves: Array) -> dict[str, Array]:
        """Those that no claim changes."""
        power = self._mix.power[:, : self._bins]
        level = self._level
        surroundings = blur(bels(power), 1, _SURROUNDING_BINS)
        _, rivals = self._own_and_rivals(_plain_claims(self._sounding * self._inside))
        numbers = FIRST_HARMONICS[:-1]
        return {
            "number": np.log(numbers) - 2,
            "fundamental": numbers == 1,
            "even": numbers % 2 == 0,
            "frequency": (octaves - 5) / 2,
            "short window": np.array(self._mix.is_speech),
            "stereo": np.array(self._mix.sides - 1),
            "level": (level + 3) / 2,
            "just below": bels(self._at_harmonics(power, widths=-1.0)) - level,
            "just above": bels(self._at_harmonics(power, widths=1.0)) - level,
            "between": (bels(self._at_harmonics(power, spacings=0.5)) - level) / 2,
            "around": (self._at_harmonics(surroundings) - level) / 2,
            "rivals": np.sqrt(rivals),
            "balance": self._place[0],
            "out of phase": self._place[1],
        }

    def _own_and_rivals(self, claims: Array) -> tuple[Array, Array]:
        """At each harmonic, its own note's claim and the sum of the others'."""
        total = np.zeros((1, len(self._mix.time), self._bins), np.float32)
        lobes.add_claims(total, self.rows, claims, np.arange(len(claims)))
        own = lobes.at_own_harmonics(self.rows, claims)
        return own, np.maximum(self._at_harmonics(total[0]) - own, 0)

    def _place_cues(self, clarity: Array) -> dict[str, Array]:
        """How each harmonic lies in the stereo field, against where its voice does."""
        balance = usual = self._place
        if self._mix.sides == 2:
            balance = 2 * _group_means(self._place[0], clarity, self._whole_voice)[None]
            usual = np.stack([_group_means(each, clarity, self._of_band) for each in self._place])
        return {
            "the voice's balance": balance[0],
            "out of place": np.linalg.norm(self._place - usual, axis=0),
            "towards the voice": 3 * self._place[0] * balance[0],
            "with the voice's delay": 3 * self._place[2] * usual[2],
        }

    def cues(self, claims: Array) -> Array:
        """Shaped (rows, COLUMNS, cues), given the claims so far."""
        own, rivals = self._own_and_rivals(claims)
        share = own / (1 + own + rivals)
        held = share * self._power
        level = bels(held)
        timbre = level - bels(held.sum(axis=1, keepdims=True))
        # How much a harmonic tells of its note and its voice.
        clarity = share**2 * self._inside * self._sounding * np.sqrt(np.sqrt(self._power))
        cues = {
            "first round": np.array(claims is self.first_claims),
            "own claim": np.log1p(own) / 4,
            "rival claims": np.log1p(rivals) / 4,
            "share": 2 * share,
            "in the note": timbre / 2 + 1,
            "over the note's usual": self._level - _group_means(level, clarity, self._of_note),
            "the voice's timbre": _group_means(timbre, clarity, self._of_voice) / 2 + 1,
            "the voice's formants": (_group_means(level, clarity, self._of_band) + 3) / 2,
        }
        return grid_of(self._fixed | cues | self._place_cues(clarity), share.shape, self._inside)

    def settled(self, weigh: Callable[[Array], Array] | None = None, rounds: int = ROUNDS) -> Array:
        """Shaped (rows, COLUMNS, CLAIM_SIZE)."""
        weigh = weigh or network("claims")
        claims = self.first_claims
        for _ in range(rounds):
            claims = claims_from(weigh(self.cues(claims)))
        return claims
