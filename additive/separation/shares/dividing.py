"""One stretch of a mix, divided among its voices.

A soloist's whole voice is drawn out first (`vocal_mask`). All the other notes share what is left (`shares`), and what
none of them takes is the remainder. So the parts sum to the mix.
"""

import numpy as np

from ...machine.threads import once
from ...model.arrays import Mask, Samples
from ...model.notes import Notes
from ...spectrum import stft
from ...spectrum.smoothing import blur, smooth
from .claims import Shares
from .comb import phrases_of_notes
from .vocal_mask import vocal_in

_CHANGE_SECONDS = 0.012  # over which a soloist's sound passes from one note to the next
_TRACE_SECONDS = 0.128  # the window under which a sound's trace is taken
_TRACE_BLUR = (2, 2)  # frames and bins


class Division:
    """Of samples shaped (frames, channels) that begin at `origin` seconds. Nothing is worked out until it is asked for.

    `vouched` holds the voices whose pitch the user gave.
    """

    def __init__(
        self, samples: Samples, rate: int, origin: float, notes: Notes, vouched: frozenset[int] = frozenset()
    ) -> None:
        self._samples, self._rate, self._origin, self._notes, self._vouched = (
            samples,
            rate,
            origin,
            notes,
            vouched,
        )
        self._soloists = sorted(
            np.unique(notes.voice[notes.solo]).tolist(), key=lambda each: each not in vouched
        )
        self._shared = ~np.isin(notes.voice, self._soloists)

    @once
    def _sung(self) -> list[Samples]:
        voices, rest = [], self._samples
        for number in self._soloists:
            own, guided = self._notes.take(self._notes.voice == number), number in self._vouched
            voices.append(vocal_in(rest, self._rate, self._origin, phrases_of_notes(own, own.sung), guided))
            rest = rest - voices[-1]
        return voices

    @once
    def _shares(self) -> tuple[Shares, float]:
        rest = self._samples - sum(self._sung)
        scale = float(abs(rest).max()) + 1e-30
        return Shares(
            stft.planar(rest / scale), self._rate, self._origin, self._notes.take(self._shared)
        ), scale

    def _of_soloist(self, voice: Samples, own: Mask, chosen: Mask) -> Samples:
        """Each moment of a soloist's sound goes with the nearest note."""
        if chosen[own].all():
            return voice
        time = np.arange(0, len(voice) / self._rate + _CHANGE_SECONDS, _CHANGE_SECONDS / 4)
        gate = smooth(chosen[own][self._notes.take(own).nearest(self._origin + time)], 6)
        return voice * np.interp(np.arange(len(voice)) / self._rate, time, gate)[:, None]

    def sound_of(self, chosen: Mask) -> Samples:
        """Of the notes under a mask."""
        sound = np.zeros(self._samples.shape)
        for n, number in enumerate(self._soloists):
            if chosen[own := self._notes.voice == number].any():
                sound += self._of_soloist(self._sung[n], own, chosen)
        if chosen[self._shared].any():
            shares, scale = self._shares
            sound += shares.sound_of(chosen[self._shared]).T * scale
        return sound


def overlooked(sound: Samples, rest: Samples, rate: int) -> Samples:
    """What of the rest goes too when a sound must leave no trace: the cells that it has any large part in.

    The estimate with the least error leaves some of a voice behind wherever it is in doubt. A boost hides that;
    a mute or a new pitch lays it bare.
    """
    scale = float(abs(rest).max()) + 1e-30
    frames = stft.Frames(len(sound), _TRACE_SECONDS, rate)
    spectra = frames.forward(stft.planar(rest / scale))
    own = blur(frames.power(stft.planar(sound / scale)), *_TRACE_BLUR)
    return (
        frames.inverse(spectra * (own / (own + blur(stft.power_of(spectra), *_TRACE_BLUR) + 1e-20))).T * scale
    )
