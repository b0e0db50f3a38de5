"""Finding the levels at which a recording was clipped, whether hard or by saturation, and whatever its gain since.

Clean sound passes its highest values seldom and quickly. Clipped sound lingers at one value, which it
reaches on a slope; a square wave lingers too, but leaps there. A passage may have been clipped at a lower level than
another reaches, so each level at which the peaks of several moments agree is tried by itself.
"""

from typing import NamedTuple

import numpy as np

from ...machine.threads import in_order
from ...model.arrays import Array, Mask, Samples
from ...model.source import Source
from ..silence import audible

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
_CELL_SECONDS = 0.05  # of which the peaks are compared
_SAME_LEVEL = 1e-3  # of a level, within which two peaks agree
_LEAST_CELLS = 3  # that do
_MOST_LOWER = 3  # such levels that are tried on each side
_FAINTEST = 0.05  # of the peak: lower down, quantization alone makes peaks agree
_PLATEAU_EDGE = 0.1  # of its fullest bin, at which a plateau begins
_OVER_THE_HIGHER = 4  # samples on a plateau, for each that lies above it
_OVER_ARRIVALS = 1.5  # samples on a plateau, for each that arrives there
_CREST_SECONDS = 2e-4  # either side of a crest, over which its sharpness is measured


def _cell(rate: int) -> int:
    return max(round(_CELL_SECONDS * rate), 8)


def _cell_peaks(side: Samples, cell: int) -> Array:
    return np.maximum.reduceat(side, np.arange(0, len(side), cell)) if len(side) else side


class Rail(NamedTuple):
    """Of one side of one channel."""

    level: float  # from which samples count as clipped; infinite if none are
    share: float  # of the samples
    ceiling: float = 0.0  # that a saturation tends to, or 0 if it is hard
    lower: tuple[float, ...] = ()  # more levels, which clip only the moments that do not pass them

    def clips(self, side: Samples, rate: int) -> Mask:
        """Which samples of one side are clipped."""
        is_clipped = side >= self.level
        cell = _cell(rate) // 4
        peaks = np.pad(_cell_peaks(side, cell), 1, "edge")
        around = np.maximum.reduce([peaks[:-2], peaks[1:-1], peaks[2:]]).repeat(cell)[: len(side)]
        for level in self.lower:
            stays_under = around <= level * (1 + 3 * _SAME_LEVEL)
            is_clipped |= (side >= level) & stays_under
        return is_clipped


NO_RAIL = Rail(np.inf, 0.0)
Rails = list[tuple[Rail, Rail]]  # for each channel: its positive side, and its negative side


def _tally(side: Samples, peak: float, reach: int, is_judged: Mask | bool = True) -> Array:
    """By height: the samples, those that arrive there, those that leap there, the crests, and the sum of their log sharpness."""
    is_high = side[reach:-reach] > _BODY[0] * peak
    high = np.flatnonzero(is_high & is_judged) + reach
    value = side[high]
    height = np.minimum(value / peak * _BINS, _BINS - 1).astype(int)
    bend = 1 - (side[high - reach] + side[high + reach]) / (2 * value)
    is_crest = (value > side[high - 1]) & (value >= side[high + 1]) & (bend > 0)
    arrives = value - side[high - 1] > peak * _NARROW / _BINS
    leaps = value - side[high - 2] > 2 * _LEAP * value
    columns = (np.ones(len(high)), arrives, leaps, is_crest, is_crest * np.log(bend.clip(1e-6)))
    return np.array([np.bincount(height, each, _BINS) for each in columns])


def _hard_rail(tally: Array, peak: float, frames: int) -> Rail | None:
    """None if there is no plateau; NO_RAIL if it is a waveform's own."""
    counts, arrivals, leaps = tally[:3]
    narrow, wide = (np.convolve(counts, np.ones(width))[:_BINS] for width in (_NARROW, _WIDE))
    is_plateau = (narrow > _PLATEAU * wide) & (np.arange(_BINS) > _LEAST_RAIL * _BINS)
    from_here_up = np.append(np.cumsum(counts[::-1])[::-1], np.zeros(_NARROW))
    is_a_ceiling = narrow >= _OVER_THE_HIGHER * from_here_up[_NARROW:]
    top = int(np.argmax(narrow * (is_plateau & is_a_ceiling)))
    plateau = slice(max(top - _NARROW + 1, 0), top + 1)
    if not top or narrow[top] < max(_LEAST_SAMPLES, _OVER_ARRIVALS * arrivals[plateau].sum()):
        return None
    if leaps[plateau].sum() > arrivals[plateau].sum() / 2 or narrow[top] > _MOST_SHARE * frames:
        return NO_RAIL
    is_on_plateau = counts[plateau] > _PLATEAU_EDGE * counts[plateau].max()
    first = plateau.start + int(np.argmax(is_on_plateau))
    return Rail(first / _BINS * peak, float(counts[first:].sum() / frames))


def _soft_rail(tally: Array, peak: float, frames: int, ceiling: float) -> Rail:
    """`ceiling` is that of another side which is saturated."""
    counts, _, _, crests, sharpness = tally
    shoulder, body = (slice(int(low * _BINS), int(high * _BINS)) for low, high in (_SHOULDER, _BODY))
    if min(crests[shoulder].sum(), crests[body].sum()) < _LEAST_CRESTS:
        return NO_RAIL
    shoulder_sharpness, body_sharpness = (
        sharpness[part].sum() / crests[part].sum() for part in (shoulder, body)
    )
    flattening = np.exp(shoulder_sharpness - body_sharpness)
    pile = counts[shoulder].mean() / (counts[body.stop : shoulder.start].mean() + 1e-9)
    is_flat = flattening < min(_FLATTENED, pile / _PILED_AND_FLAT)
    is_saturated = (pile > _PILED and (is_flat or ceiling > 0)) or abs(
        peak - ceiling
    ) < _SAME_CEILING * ceiling
    return Rail(_SOFT_RAIL * peak, float(counts[shoulder].sum() / frames), peak) if is_saturated else NO_RAIL


def _agreed_levels(peaks: Array) -> list[float]:
    """Of some cells' peaks: those under the highest on which the most agree."""
    highest = peaks.max(initial=0)
    is_under_highest = peaks < highest * (1 - 4 * _SAME_LEVEL)
    ordered = np.sort(peaks[(peaks > _FAINTEST * highest) & is_under_highest])
    lowest_alike = ordered * (1 - _SAME_LEVEL / 10)
    agreeing = np.arange(1, len(ordered) + 1) - np.searchsorted(ordered, lowest_alike)
    levels: list[float] = []
    while len(levels) < _MOST_LOWER and agreeing.max(initial=0) >= _LEAST_CELLS:
        levels.append(float(ordered[agreeing.argmax()]))
        agreeing[abs(ordered / levels[-1] - 1) < 4 * _SAME_LEVEL] = 0
    return levels


def find_rails(source: Source) -> Rails:
    source, _ = audible(source)
    spans = source.balanced_spans(_BLOCK_SECONDS)
    reach = max(round(_CREST_SECONDS * source.rate), 2)
    cell = _cell(source.rate)

    def sides(span: tuple[int, int], margin: int) -> list[Array]:
        samples = np.ascontiguousarray(source.read(span[0] - margin, span[1] + margin).T)
        return [*samples, *-samples]

    block_peaks = in_order(lambda span: np.array([_cell_peaks(side, cell) for side in sides(span, 0)]), spans)
    cell_peaks = list(block_peaks)
    all_peaks = np.concatenate([np.zeros((2 * source.channels, 1)), *cell_peaks], axis=1)
    tried = [[float(own.max()) + 1e-30, *_agreed_levels(own)] for own in all_peaks]

    def tallies(block: int) -> Array:
        found = np.zeros((len(tried), 1 + _MOST_LOWER, 5, _BINS))
        for own, side, peaks, levels in zip(found, sides(spans[block], reach), cell_peaks[block], tried):
            own[0] = _tally(side, levels[0], reach)
            for n, level in enumerate(levels[1:], 1):
                is_judged = (peaks <= level * (1 + _SAME_LEVEL)).repeat(cell)[: len(side) - 2 * reach]
                own[n] = _tally(side, level, reach, is_judged)
        return found

    totals = sum(in_order(tallies, range(len(spans))), np.zeros((len(tried), 1 + _MOST_LOWER, 5, _BINS)))

    def rail(side: int, ceiling: float) -> Rail:
        highest, *others = (
            _hard_rail(tally, level, source.frames) for tally, level in zip(totals[side], tried[side])
        )
        highest = highest or _soft_rail(totals[side, 0], tried[side][0], source.frames, ceiling)
        lower = [each for each in others if each and each.level < highest.level * (1 - 4 * _SAME_LEVEL)]
        if highest.ceiling:
            return highest
        return Rail(
            highest.level,
            highest.share + sum(each.share for each in lower),
            0.0,
            tuple(each.level for each in lower),
        )

    ceiling = max(rail(side, 0).ceiling for side in range(len(tried)))
    rails = [rail(side, ceiling) for side in range(len(tried))]
    return list(zip(rails[: source.channels], rails[source.channels :]))
