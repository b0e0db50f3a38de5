"""The partials' pitches on one grid of times, cut into the segments that bear witness to the speed."""

from typing import NamedTuple

import numpy as np

from ...model.arrays import Array, Gain, Indices, Mask, Seconds
from ...model.partials import Partials
from ...synthesis.cutting import split_at
from ..lines.judging import holds_level

STEP_SECONDS = 0.02
CENT = np.log(2) / 1200
DEEPEST_FLUTTER = 8 * CENT  # a fast wavering that is deeper is a player's vibrato
SEGMENT_STEPS = 70  # over which a partial's own frequency is taken as constant
_LEAST_STEPS = 6  # of a partial that says anything
_TRIMMED_STEPS = 2  # a partial's ends are the window's, not its own
_LOWEST_HZ = 70.0
_VIBRATO_STEPS = (
    4  # a second difference over these has a gain of 4 at a vibrato's rate, and little at a wheel's
)
_LEAST_FALL = 0.3  # nepers a second, of a struck note
_EVEN_FALL = 0.9  # the correlation of its level with time
_STRUCK_SECONDS = 0.25  # that it lasts at least
_TONE_SECONDS = 3.0  # and a tone
_TONE_DB = 1.0  # within which a tone holds its level
_TONE_SHARE = 0.7  # of its time
_DB_PER_NEPER = 20 / np.log(10)
_LEAD_HARMONICS = 5  # that the loudest partial may be
_OFF_HARMONIC = 0.06  # of the pitch, within which a partial is a harmonic
_OFF_PER_HARMONIC = 0.008  # and so much more for each number
_SUBHARMONIC_DISCOUNT = 0.88  # for each step down, since a low enough pitch explains anything
_TONE_ON_LEAD = 0.9  # of its time; a high tone lies near some harmonic by chance half of the time


class Points(NamedTuple):
    """Sorted by segment, and then by step."""

    step: Indices
    log_hz: Array
    segment: Indices
    weight: Gain  # from the level alone
    struck: Mask
    tone: Mask
    free: Mask  # its segment is no harmonic of the leading voice
    wavers: Mask  # its segment's pitch does, faster and further than a tape's: by vibrato, or for being low and crowded

    def take(self, which: Array) -> "Points":
        return Points(*(column[which] for column in self))


def _on_grid(partials: Partials, times: Seconds) -> tuple[Partials, Indices]:
    """The long ones, read at those of the times that lie well inside them; and each point's step."""
    is_long = partials.duration > (_LEAST_STEPS + 2 * _TRIMMED_STEPS) * STEP_SECONDS
    split = split_at(partials.take(is_long & (partials.mean_frequency > _LOWEST_HZ)), times)
    step = np.searchsorted(times, split.time)
    since_start = split.time - split.time[split.first][split.owner]
    until_end = split.time[split.last][split.owner] - split.time
    is_inner = np.minimum(since_start, until_end) >= _TRIMMED_STEPS * STEP_SECONDS
    is_kept = is_inner & (np.append(times, np.inf)[step] == split.time)
    return split.keep(is_kept), step[is_kept]


def _are_struck(partials: Partials, level: Array) -> Mask:
    """Whether each one's level, in nepers, falls along a straight line."""
    time, swing = (
        each - (partials.sum(each) / partials.lengths)[partials.owner] for each in (partials.time, level)
    )
    fall = -partials.sum(time * swing)
    time_spread = partials.sum(time**2) + 1e-12
    level_spread = partials.sum(swing**2) + 1e-12
    is_even = fall / np.sqrt(time_spread * level_spread) > _EVEN_FALL
    return is_even & (fall / time_spread > _LEAST_FALL) & (partials.duration > _STRUCK_SECONDS)


def _are_tones(partials: Partials, level: Array) -> Mask:
    is_tone = partials.duration > _TONE_SECONDS
    for n in np.flatnonzero(is_tone):
        own_db = _DB_PER_NEPER * level[partials.offsets[n] : partials.offsets[n + 1], None]
        is_tone[n] = holds_level(own_db, _TONE_DB, _TONE_SHARE)[0]
    return is_tone


def _segments(partials: Partials) -> Indices:
    """Of each point. A partial is cut into equal ones."""
    owner = partials.owner
    counts = -(-partials.lengths // SEGMENT_STEPS)
    place = np.arange(len(owner)) - partials.first[owner]
    return (np.cumsum(counts) - counts)[owner] + place * counts[owner] // partials.lengths[owner]


def _of_the_lead(step: Indices, log_hz: Array, level: Array) -> Mask:
    """The points that are harmonics of the pitch which best explains each step's loudest."""
    order = np.lexsort((level, step))
    loudest = np.zeros(step.max(initial=0) + 1)
    loudest[step[order]] = log_hz[order]
    numbers = np.arange(1, _LEAD_HARMONICS + 1)[:, None]
    ratios = numbers * np.exp(log_hz - loudest[step])
    tolerance = np.minimum(_OFF_HARMONIC + _OFF_PER_HARMONIC * ratios, 0.25)
    off_harmonic = ratios - np.rint(ratios).clip(1)
    is_harmonic = abs(off_harmonic) < tolerance
    loudness = np.exp(level / 2)
    explained = np.array([np.bincount(step, loudness * each, len(loudest)) for each in is_harmonic])
    best = np.argmax(explained * _SUBHARMONIC_DISCOUNT**numbers, axis=0)
    return is_harmonic[best[step], np.arange(len(step))]


def _vibrato_power(partials: Partials, log_hz: Array, segment: Indices) -> Array:
    """Of each segment: the mean square of its fast wavering."""
    points = np.arange(len(log_hz))
    ahead = np.minimum(points + _VIBRATO_STEPS, partials.last[partials.owner])
    behind = np.maximum(points - _VIBRATO_STEPS, partials.first[partials.owner])
    reach = np.minimum(ahead - points, points - behind) / _VIBRATO_STEPS
    bend = log_hz[ahead] + log_hz[behind] - 2 * log_hz
    total_gain = 16 * np.bincount(segment, reach**5)
    return np.bincount(segment, reach * bend**2) / (total_gain + 1e-9)


def points_of(partials: Partials, times: Seconds, drift: Array) -> Points:
    """`drift` is the log speed at each time, as far as it is known."""
    read, step = _on_grid(partials, times)
    relative_power = read.power / (read.power.max(initial=0) + 1e-300)
    level = np.log(relative_power + 1e-12) / 2
    log_hz = np.log(read.frequency + 1e-9) - drift[step]
    segment = _segments(read)
    is_tone = _are_tones(read, level)[read.owner]
    on_lead = np.bincount(segment, _of_the_lead(step, log_hz, level)) / np.bincount(segment)
    return Points(
        step=step,
        log_hz=log_hz,
        segment=segment,
        weight=np.where(is_tone, 1, np.exp(level / 4)),
        struck=_are_struck(read, level)[read.owner],
        tone=is_tone,
        free=on_lead[segment] < np.where(is_tone, _TONE_ON_LEAD, 0.5),
        wavers=_vibrato_power(read, log_hz, segment)[segment] >= DEEPEST_FLUTTER**2,
    )
