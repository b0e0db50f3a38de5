"""Finding the levels at which a recording was clipped, whether hard or by saturation, and whatever its gain since.

Clean sound passes its highest values seldom and quickly. Clipped sound lingers at one value, which it
reaches on a slope; a square wave lingers too, but leaps there.
"""

from typing import NamedTuple

import numpy as np

from ...machine.threads import in_order
from ...model.arrays import Array, Samples
from ...model.source import Source

_BLOCK_SECONDS = 10.0
_BINS = 4000  # of the values on one side, up to the peak
_NARROW = 4  # bins of the histogram in which a plateau is sought
_WIDE = 64  # bins that it is compared with
_PLATEAU = 0.5  # the share of the wide span's samples in the narrow one. A sine's top has a quarter
_LEAST_SAMPLES = 12  # on a plateau
_MOST_SHARE = 0.75  # of the samples: past it the plateau is an offset
_LEAST_RAIL = 0.5  # of the peak: clicks and lossy coding may overshoot the rail
_LEAP = 0.9  # of the rail, in the step that reaches it, from which that is a waveform's edge
_SHOULDER = (0.9, 1.0)  # heights against the peak of the crests that saturation flattens
_BODY = (0.45, 0.75)  # and of those that it leaves sharp
_PILED = 0.55  # the shoulder's density against that just under it, from which it may be saturated
_PILED_AND_FLAT = 1.8  # the same density over the crests' sharpness
# The shoulder's sharpness against the body's, under which it may be saturated. Clean sound has about 1.
_FLATTENED = 0.7
_LEAST_CRESTS = 25
_SOFT_RAIL = 0.97  # of a saturated peak, past which too little is left of the slope to undo it
_SAME_CEILING = 0.02  # within which two sides have met one saturation
_CREST_SECONDS = 2e-4  # either side of a crest, over which its sharpness is measured


class Rail(NamedTuple):
    """Of one side of one channel."""

    level: float  # from which samples count as clipped; infinite if none are
    share: float  # of the samples
    ceiling: float = 0.0  # that a saturation tends to, or 0 if it is hard


NO_RAIL = Rail(np.inf, 0.0)
Rails = list[tuple[Rail, Rail]]  # for each channel: its positive side, and its negative side


def _tally(side: Samples, peak: float, reach: int) -> Array:
    """By height: the samples, those that were reached by a leap, the crests, and the sum of their log sharpness."""
    high = np.flatnonzero(side[reach:-reach] > _BODY[0] * peak) + reach
    height = np.minimum(side[high] / peak * _BINS, _BINS - 1).astype(int)
    value, before, after = side[high], side[high - 1], side[high + 1]
    bend = 1 - (side[high - reach] + side[high + reach]) / (2 * value)
    crest = (value > before) & (value >= after) & (bend > 0)
    arriving = value - before > peak * _NARROW / _BINS
    columns = (
        1,
        arriving,
        value - side[high - 2] > 2 * _LEAP * value,
        crest,
        crest * np.log(bend.clip(1e-6)),
    )
    return np.array([np.bincount(height, np.broadcast_to(each, len(high)), _BINS) for each in columns])


def _rail(tally: Array, peak: float, frames: int, ceiling: float = 0.0) -> Rail:
    """`ceiling` is that of another side which is saturated."""
    counts, arrivals, leaps, crests, sharpness = tally
    narrow, wide = (np.convolve(counts, np.ones(width))[:_BINS] for width in (_NARROW, _WIDE))
    top = int(np.argmax(narrow * (narrow > _PLATEAU * wide) * (np.arange(_BINS) > _LEAST_RAIL * _BINS)))
    plateau = slice(max(top - _NARROW + 1, 0), top + 1)
    if top and narrow[top] >= max(
        _LEAST_SAMPLES, 4 * counts[top + _NARROW :].sum(), 1.5 * arrivals[plateau].sum()
    ):
        if leaps[plateau].sum() > arrivals[plateau].sum() / 2 or narrow[top] > _MOST_SHARE * frames:
            return NO_RAIL
        first = plateau.start + int(np.argmax(counts[plateau] > 0.1 * counts[plateau].max()))
        return Rail(first / _BINS * peak, float(counts[first:].sum() / frames))
    shoulder, body = (slice(int(low * _BINS), int(high * _BINS)) for low, high in (_SHOULDER, _BODY))
    if min(crests[shoulder].sum(), crests[body].sum()) < _LEAST_CRESTS:
        return NO_RAIL
    flattening = np.exp(
        sharpness[shoulder].sum() / crests[shoulder].sum() - sharpness[body].sum() / crests[body].sum()
    )
    pile = counts[shoulder].mean() / (counts[body.stop : shoulder.start].mean() + 1e-9)
    flat = flattening < min(_FLATTENED, pile / _PILED_AND_FLAT)
    saturated = (pile > _PILED and (flat or ceiling > 0)) or abs(peak - ceiling) < _SAME_CEILING * ceiling
    return Rail(_SOFT_RAIL * peak, float(counts[shoulder].sum() / frames), peak) if saturated else NO_RAIL


def find_rails(source: Source) -> Rails:
    spans, reach = source.balanced_spans(_BLOCK_SECONDS), max(round(_CREST_SECONDS * source.rate), 2)

    def sides(span: tuple[int, int]) -> Array:
        samples = source.read(span[0] - reach, span[1] + reach).T
        return np.concatenate([samples, -samples])

    peaks = (
        np.max(
            [np.zeros(2 * source.channels), *in_order(lambda span: sides(span).max(axis=1), spans)], axis=0
        )
        + 1e-30
    )
    tallies = in_order(
        lambda span: np.array([_tally(*each, reach) for each in zip(sides(span), peaks)]), spans
    )
    totals = sum(tallies, np.zeros((len(peaks), 5, _BINS)))
    rails = [_rail(tally, float(peak), source.frames) for tally, peak in zip(totals, peaks)]
    if ceiling := max(rail.ceiling for rail in rails):
        rails = [_rail(tally, float(peak), source.frames, ceiling) for tally, peak in zip(totals, peaks)]
    return list(zip(rails[: source.channels], rails[source.channels :]))
