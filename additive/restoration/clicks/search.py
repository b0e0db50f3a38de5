"""Finding clicks and taking them out, after Godsill and Rayner (1998).

1. Linear prediction takes the partials out of each frame. A click stands out in what is left.
2. At each such place the likeliest click is found: a burst of unknown shape that dies away, whose removal
   leaves the sound most predictable.
3. A fitted network (`fitting/clicks.py`) tells clicks from strokes, consonants and glottal pulses, by what
   goes before and after, and by the other candidates around.
4. Clicks bias the prediction, so all this is done once more with the predictors of the repaired sound.
5. `pops` estimates the larger ones more closely. The longest are taken out before all this, by `bursts`.

Sound at a high sample rate is searched at an ordinary one, since a click's sound lies no higher for being sampled faster.
"""

import numpy as np

from ...machine.network import network
from ...model.arrays import Array, Indices, Samples
from ...spectrum.resampling import read_at
from ...spectrum.smoothing import smooth
from . import pops
from .bursts import bursts_in
from .candidates import candidates_in, waveform
from .cues import cues_of

_ONE_CLICK_SECONDS = 0.001  # within which two candidates are pieces of one
_SURE_ODDS = 1.0  # a repair that is unsure is not made
_HIGHEST_RATE = 50_000  # Hz past which clicks are sought in a copy at the working rate
_WORKING_RATE = 44_100  # Hz at which the network was fitted
_MARGIN_SECONDS = 3e-4  # by which resampling widens a click
_WHITENING_BINS = 15
_TAPER_POWER = 0.25  # of a Hann window: nearly flat, with no edge to pass for a click
_OUTLIER = 10.0  # times the median magnitude; Gaussian noise reaches 7 in a probe


def _clicks_in(samples: Samples, rate: int, least_odds: float, thorough: bool) -> tuple[Array, Indices]:
    bursts, burst_starts = bursts_in(samples, rate)
    starts = np.zeros(0, np.int64)
    clicks = np.zeros(len(samples))
    samples = samples - bursts
    for _ in range(1 + thorough):
        found = candidates_in(samples, samples - clicks, rate)
        if not len(found.start):
            break
        odds = network("clicks")(cues_of(found, samples, rate)[None])[0, :, 0]
        chosen = odds > least_odds + _SURE_ODDS
        clicks = waveform(found, chosen, len(samples))
        starts = found.start[chosen]
        if not chosen.any():
            break
    # One click may be taken out in several pieces.
    starts = starts[np.diff(starts, prepend=-rate) > _ONE_CLICK_SECONDS * rate]
    if thorough and len(starts):
        clicks = pops.refined(samples, clicks, starts, rate)
    return clicks + bursts, np.union1d(starts, burst_starts)


def _at_a_high_rate(samples: Samples, rate: int, least_odds: float, thorough: bool) -> tuple[Array, Indices]:
    """What a click has above the ordinary band is turned down to the level around it."""
    step = rate / _WORKING_RATE
    ordinary_frames = np.arange(len(samples) / step)
    ordinary = read_at(samples[None], ordinary_frames * step, 1 / step)[0].astype(float)
    clicks, starts = _clicks_in(ordinary, _WORKING_RATE, least_odds, thorough)
    if not len(starts):
        return np.zeros(len(samples)), starts
    places = np.arange(len(samples)) / step
    clicks, lower, inside = *read_at(np.stack([clicks, ordinary]), places), clicks != 0
    widened = smooth(inside, 2 * _MARGIN_SECONDS * _WORKING_RATE)
    gate = np.interp(places, np.arange(len(inside)), np.minimum(4 * widened, 1))
    upper = samples - lower
    power = smooth(upper**2, _MARGIN_SECONDS * rate) + 1e-30
    usual_share = 2 * np.median(power) / power
    excess = 1 - np.sqrt(np.minimum(usual_share, 1))
    return gate * (clicks + excess * upper), np.rint(starts * step).astype(np.int64)


def has_outliers(probe: Array) -> bool:
    """Whether anything stands out once the spectrum is made flat. If not, the search need not even be compiled."""
    if len(probe) < 8 * _WHITENING_BINS:
        return False
    taper = np.hanning(len(probe)) ** _TAPER_POWER
    spectrum = np.fft.rfft(probe * taper)
    level = np.convolve(abs(spectrum), np.ones(_WHITENING_BINS), "same")
    white = abs(np.fft.irfft(spectrum / (level + 1e-30)))
    return bool(white.max() > _OUTLIER * np.median(white))


def clicks_in(
    samples: Samples, rate: int, least_odds: float = 0.0, thorough: bool = True
) -> tuple[Array, Indices]:
    """The clicks of one channel, which are exactly 0 elsewhere; and the frame at which each begins.

    `least_odds` is the log odds from which a candidate is one. Unless `thorough`, it serves only to count them.
    """
    if (scale := abs(samples).max(initial=0)) < 1e-30:
        return np.zeros(len(samples)), np.zeros(0, np.int64)
    clicks, starts = (_at_a_high_rate if rate > _HIGHEST_RATE else _clicks_in)(
        samples / scale, rate, least_odds, thorough
    )
    return clicks * scale, starts
