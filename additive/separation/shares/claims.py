"""Sharing a mix out among all its notes together, by a fitted network (`fitting/shares.py`).

1. Each harmonic of each note first claims what its neighbours suggest that it holds.
2. Cues describe it: its level and shape, the rival claims on it, and how it fits its note's and its voice's
   timbre and place. The network turns them into a better claim, and this is done again with the new rivals.
3. A cell of the spectrogram goes to the notes in proportion to their claims. The remainder always claims 1.
"""

from collections.abc import Callable

import numpy as np

from ...machine.network import network
from ...machine.threads import once
from ...model.arrays import Array, Indices, Mask, Planar
from ...model.notes import Notes, overtones
from ...spectrum import stft
from ...spectrum.smoothing import blur
from . import lobes
from .lobes import CLAIM_SIZE, COLUMNS, FIRST_HARMONICS, PEAK, TILT, WIDTH, Rows

ROUNDS = 2
_MUSIC_SECONDS = 0.128  # the window
_SPEECH_SECONDS = 0.064  # speech glides too fast for a long one
_BEFORE_SECONDS = 0.16  # by which a note's attack precedes it
_AFTER_SECONDS = 0.45  # by which its reverb outlasts it
_SPOKEN_SECONDS = 0.3  # the same on both sides, for a syllable's consonants
HEARD_HZ = 7500.0  # up to which the network listens
_FLOOR = 1e-7  # power against the loud cells'
_FLOOR_BINS = 21  # over which the level around a harmonic is averaged
_BANDS_PER_OCTAVE = 3  # in which a voice's formants and place are averaged
_LOWEST_BAND_HZ = 25.0  # under any fundamental
_BANDS = 26  # up to what is heard
# From the network's outputs to a claim's values: their limits, and which are logarithms.
LIMITS = np.array([14, 14, 2, 2, 3], np.float32)
GAINS = np.array([3, 3, 0.5, 0.5, 0.5], np.float32)
LOGARITHMIC = np.array([True, True, True, False, True])


def claims_from(outputs: Array) -> Array:
    values = (outputs * GAINS).clip(-LIMITS, LIMITS)
    return np.where(LOGARITHMIC, np.exp(values), values)


def _log(values: Array) -> Array:
    return np.log10(values + np.float32(_FLOOR))


def _group_means(values: Array, weights: Array, groups: Indices) -> Array:
    """For each cell, the weighted mean over the cells of its group."""
    flat, weights = groups.ravel(), weights.ravel()
    means = np.bincount(flat, values.ravel() * weights) / (np.bincount(flat, weights) + 1e-9)
    return means.astype(np.float32)[groups]


class Shares:
    """Of float32 samples shaped (channels, frames), with a peak near 1, that begin at `origin` seconds.

    Notes of voice 0 are each taken for a voice of their own.
    """

    def __init__(self, samples: Planar, rate: int, origin: float, notes: Notes) -> None:
        spoken = notes.kind == "speaker"
        self._speech = bool(notes.curves.lengths @ spoken > notes.curves.lengths.sum() / 2)
        self.frames = stft.Frames(samples.shape[1], _SPEECH_SECONDS if self._speech else _MUSIC_SECONDS, rate)
        self.spectra, self._bin_hz = self.frames.forward(samples), rate / self.frames.size
        self._heard = min(int(HEARD_HZ / self._bin_hz), self.spectra.shape[2])
        self._sides = 2 if len(samples) == 2 else 1
        self._lay_rows(notes, origin + self.frames.centres / rate, spoken)
        self._listen()

    def _lay_rows(self, notes: Notes, time: Array, spoken: Mask) -> None:
        first = np.searchsorted(time, notes.start - np.where(spoken, _SPOKEN_SECONDS, _BEFORE_SECONDS))
        stop = np.searchsorted(time, notes.end + np.where(spoken, _SPOKEN_SECONDS, _AFTER_SECONDS))
        self.note = note = np.repeat(np.arange(len(first)), stop - first)
        frame = np.arange(len(note)) + (stop - np.cumsum(stop - first))[note]
        # The notes' curves laid end to end, so that one interpolation reads them all.
        span, hop = np.ptp(np.r_[time, notes.curves.time]) + 1, time[1] - time[0]
        before, hz, after = (
            np.interp(
                (time[frame] + side * hop / 2).clip(notes.start[note], notes.end[note]) + span * note,
                notes.curves.time + span * notes.curves.owner,
                notes.curves.frequency,
            )
            for side in (-1, 0, 1)
        )
        pitch = (before + 2 * hz + after) / 4 / self._bin_hz
        places = pitch[:, None] * overtones(notes.stiffness[note, None], FIRST_HARMONICS[:-1])
        columns = np.maximum((places < self._heard - 2).sum(axis=1), 1)
        self.rows = Rows(frame, pitch, abs(after - before) / self._bin_hz, notes.stiffness[note], columns)
        self._inside = np.arange(COLUMNS) < columns[:, None]
        octaves = np.log2(places * self._bin_hz / _LOWEST_BAND_HZ).astype(np.float32)
        voice = np.unique(
            np.where(notes.voice > 0, notes.voice, -1 - np.arange(len(first))), return_inverse=True
        )[1]
        self._groups = {
            "note": note[:, None] * COLUMNS + np.arange(COLUMNS),
            "voice": voice[note, None] * COLUMNS + np.arange(COLUMNS),
            "band": voice[note, None] * _BANDS
            + (octaves * _BANDS_PER_OCTAVE).astype(int).clip(0, _BANDS - 1),
            "all": voice[note, None].repeat(COLUMNS, axis=1),
        }
        since_start, since_end = time[frame] - notes.start[note], time[frame] - notes.end[note]
        self._sounding = ((since_start > 0) & (since_end < 0))[:, None] + np.float32(0.02)
        of_rows = {
            "pitch": np.log2(hz / 250),
            "attack": (since_start / 0.1).clip(-3, 2),
            "age": np.log1p(since_start.clip(0) / 0.3),
            "release": (since_end / 0.15).clip(-2, 3),
            "length": np.log((notes.end - notes.start + 0.05)[note] / 0.4),
            "glide": np.tanh(50 * (after - before) / hz),
            "confidence": 2 * notes.confidence[note] - 1,
            "stiff": notes.stiffness[note] > 0,
            "spoken": spoken[note],
            "has a voice": notes.voice[note] > 0,
        }
        self._fixed = {name: cue[:, None] for name, cue in of_rows.items()} | {
            "number": np.log(FIRST_HARMONICS[:-1]) - 2,
            "fundamental": FIRST_HARMONICS[:-1] == 1,
            "even": FIRST_HARMONICS[:-1] % 2 == 0,
            "frequency": octaves / 2 - 2.5,
            "short window": np.float32(self._speech),
            "stereo": np.float32(self._sides - 1),
        }

    def _at_harmonics(self, values: Array, widths: float = 0.0, spacings: float = 0.0) -> Array:
        return lobes.sampled(
            np.ascontiguousarray(values[..., None], np.float32), self.rows, widths, spacings
        )[..., 0]

    def _listen(self) -> None:
        """The cues that no claim changes."""
        spectra = np.ascontiguousarray(self.spectra[..., : self._heard])
        power = stft.power_of(spectra)
        loud = np.float32(np.percentile(power.max(axis=1), 90) + 1e-6 * power.max() + 1e-30)
        power /= loud
        self._power = self._at_harmonics(power)
        level = _log(self._power)
        self._fixed |= {
            "level": level / 2 + 1.5,
            "just below": _log(self._at_harmonics(power, -1.0)) - level,
            "just above": _log(self._at_harmonics(power, 1.0)) - level,
            "between": (_log(self._at_harmonics(power, 0.0, 0.5)) - level) / 2,
            "around": (self._at_harmonics(blur(_log(power), 1, _FLOOR_BINS)) - level) / 2,
        }
        # The Stokes parameters of the two channels: balance, and agreement in phase and in quadrature.
        self._place = np.zeros((3, *level.shape), np.float32)
        if self._sides == 2:
            cross = 2 * spectra[0] * spectra[1].conj() / loud
            stokes = (power - 2 * stft.power_of(spectra[:1]) / loud, cross.real - power, cross.imag)
            self._place = np.stack([self._at_harmonics(each) for each in stokes]) / (
                self._power + np.float32(_FLOOR)
            )
        # A harmonic far above both its neighbours is probably shared with another note (Klapuri 2003).
        beside = (np.c_[level[:, :1], level[:, :-1]] + np.c_[level[:, 1:], level[:, -1:]]) / 2
        expected = 10 ** ((level + np.minimum(level, beside)) / 2) * self._sounding
        self._fixed["rivals"] = np.sqrt(self._rivals(self._plain(self._sounding * self._inside))[1])
        self.first_claims = self._plain(expected / np.float32(1e-4))

    def _plain(self, peaks: Array) -> Array:
        claims = np.zeros((len(peaks), COLUMNS, CLAIM_SIZE), np.float32)
        claims[..., PEAK], claims[..., WIDTH], claims[..., TILT] = peaks, 1, 1
        return claims

    def weights(self, claims: Array, rows: Indices, sides: int, bins: int) -> Array:
        """The sum of some rows' claims, shaped (sides, frames, bins)."""
        total = np.zeros((sides, self.spectra.shape[1], bins), np.float32)
        lobes.add_claims(total, self.rows, claims, rows)
        return total

    def _rivals(self, claims: Array) -> tuple[Array, Array]:
        """At each harmonic, its own note's claim and the sum of the others'."""
        total = self.weights(claims, np.arange(len(claims)), 1, self._heard)[0]
        own = lobes.at_own_harmonics(self.rows, claims)
        return own, np.maximum(self._at_harmonics(total) - own, 0)

    def cues(self, claims: Array) -> Array:
        """Shaped (rows, COLUMNS, cues), given the claims so far."""
        own, rivals = self._rivals(claims)
        share = own / (1 + own + rivals)
        held = _log(share * self._power)
        timbre = held - _log((share * self._power).sum(axis=1, keepdims=True))
        clear = share**2 * self._inside * self._sounding * np.sqrt(np.sqrt(self._power))
        cues = self._fixed | {
            "first round": np.float32(claims is self.first_claims),
            "own claim": np.log1p(own) / 4,
            "rival claims": np.log1p(rivals) / 4,
            "share": 2 * share,
            "in the note": timbre / 2 + 1,
            "over the note's usual": self._fixed["level"] * 2
            - 3
            - _group_means(held, clear, self._groups["note"]),
            "the voice's timbre": _group_means(timbre, clear, self._groups["voice"]) / 2 + 1,
            "the voice's formants": _group_means(held, clear, self._groups["band"]) / 2 + 1.5,
            "the voice's balance": 2 * _group_means(self._place[0], clear, self._groups["all"]),
        }
        usual = (
            np.stack([_group_means(each, clear, self._groups["band"]) for each in self._place])
            if self._sides == 2
            else self._place
        )
        cues |= {
            "balance": self._place[0],
            "out of phase": self._place[1],
            "out of place": np.sqrt(np.square(self._place - usual).sum(axis=0)),
            "towards the voice": 3 * self._place[0] * cues["the voice's balance"],
            "with the voice's delay": 3 * self._place[2] * usual[2],
        }
        out = np.empty((len(cues), *share.shape), np.float32)
        for plane, cue in zip(out, cues.values()):
            plane[:] = cue
        return np.ascontiguousarray(np.moveaxis(out * self._inside, 0, 2))

    def claims(self, weigh: Callable[[Array], Array] | None = None, rounds: int = ROUNDS) -> Array:
        claims = self.first_claims
        for _ in range(rounds):
            claims = claims_from((weigh or network("shares"))(self.cues(claims)))
        return claims

    @once
    def _settled(self) -> tuple[Array, Array]:
        """The last claims, and their sum in each cell with the remainder's."""
        claims = self.claims()
        return claims, 1 + self.weights(claims, np.arange(len(claims)), self._sides, self.spectra.shape[2])

    def sound_of(self, notes: Mask) -> Planar:
        """Of the notes under a mask."""
        claims, total = self._settled
        own = self.weights(claims, np.flatnonzero(notes[self.note]), self._sides, self.spectra.shape[2])
        return self.frames.inverse(self.spectra * (own / total))
