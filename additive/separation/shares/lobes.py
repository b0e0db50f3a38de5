"""The notes' claims on a spectrogram: a lobe on each harmonic, over a floor that reaches halfway to the next.

A row is one note in one frame. Its columns are its lowest harmonics, one each, and then ever wider groups of them.
"""

import math
from typing import NamedTuple

import numpy as np

from ...machine.jit import inline, kernel
from ...model.arrays import Array, Indices

COLUMNS = 32
_SINGLE = 20  # harmonics that have a column of their own
_GROWTH = 1.2  # of the harmonic number from one group to the next
FIRST_HARMONICS = np.r_[
    1 : _SINGLE + 1, np.rint((_SINGLE + 1) * _GROWTH ** np.arange(COLUMNS - _SINGLE + 1))
].astype(np.int64)
_LOBE_BINS = 1.3  # about half of a Hann window's main lobe
_JITTER = 0.003  # of a harmonic's frequency, by which the pitch curve may miss it
# A claim's values: two weights, two factors on the lobe's width, and one to the right.
CLAIM_SIZE = 5
PEAK, FLOOR, WIDTH, SHIFT, TILT = range(CLAIM_SIZE)
_LAST_BIN = 1.001  # from the end: just inside the last pair


class Rows(NamedTuple):
    frame: Indices
    pitch: Array  # bins
    glide: Array  # bins by which the pitch moves in a hop
    stiffness: Array
    columns: (
        Indices  # how many have a harmonic that is heard. The last of them speaks for all that lies above
    )


def no_rows() -> Rows:
    return Rows(np.zeros(0, np.int64), np.zeros(0), np.zeros(0), np.zeros(0), np.zeros(0, np.int64))


@inline
def harmonic_bin(rows: Rows, r: int, k: float) -> float:
    stretch = 1 + rows.stiffness[r] * k * k
    return rows.pitch[r] * k * math.sqrt(stretch / (1 + rows.stiffness[r]))


@inline
def lobe_bins(rows: Rows, r: int, k: int) -> float:
    squared_width = _LOBE_BINS**2 + (k * rows.glide[r]) ** 2 + (_JITTER * k * rows.pitch[r]) ** 2
    return math.sqrt(squared_width)


@kernel
def add_claims(out: Array, rows: Rows, claims: Array, which: Indices) -> None:
    """Add some rows' claims, shaped (rows, COLUMNS, CLAIM_SIZE), to weights shaped (1 or 2 channels, frames, bins)."""
    for r in which:
        left, right = out[0, rows.frame[r]], out[-1, rows.frame[r]]
        low, column, k = 0, 0, 1
        while low < len(left):
            column += k >= FIRST_HARMONICS[column + 1] and column + 1 < rows.columns[r]
            claim = claims[r, column]
            usual = lobe_bins(rows, r, k)
            border_bin = int(harmonic_bin(rows, r, k + 0.5))
            high = min(border_bin + 1, len(left))
            centre = np.float32(harmonic_bin(rows, r, k) + claim[SHIFT] * usual)
            sharpness = np.float32(1 / (usual * claim[WIDTH]) ** 2)
            for b in range(low, high):
                squared_distance = (np.float32(b) - centre) ** 2
                spread = np.float32(1) + sharpness * squared_distance
                weight = claim[PEAK] / (spread * spread) + claim[FLOOR]
                if len(out) == 1:
                    left[b] += weight
                else:
                    left[b] += weight / claim[TILT]
                    right[b] += weight * claim[TILT]
            low = high
            k = k + 1


@kernel
def sampled(maps: Array, rows: Rows, lobes: float, spacings: float) -> Array:
    """Maps shaped (frames, bins, values) as (rows, COLUMNS, values): the mean at each column's harmonics.

    They are read so many lobes' widths, and so many of the harmonics' spacings, to the side.
    """
    out = np.zeros((len(rows.frame), COLUMNS, maps.shape[2]), np.float32)
    for r in range(len(rows.frame)):
        frame = maps[rows.frame[r]]
        for column in range(rows.columns[r]):
            first = FIRST_HARMONICS[column]
            stop = FIRST_HARMONICS[column + 1]
            for k in range(first, stop):
                place = harmonic_bin(rows, r, k + spacings) + lobes * lobe_bins(rows, r, k)
                place = min(max(place, 0), len(frame) - _LAST_BIN)
                b = int(place)
                for v in range(maps.shape[2]):
                    between = (place - b) * (frame[b + 1, v] - frame[b, v])
                    out[r, column, v] += (frame[b, v] + between) / (stop - first)
    return out


@kernel
def at_own_harmonics(rows: Rows, claims: Array) -> Array:
    """What `sampled` reads of each row's own claims, shaped (rows, COLUMNS)."""
    out = np.zeros((len(rows.frame), COLUMNS), np.float32)
    for r in range(len(rows.frame)):
        for column in range(rows.columns[r]):
            first = FIRST_HARMONICS[column]
            stop = FIRST_HARMONICS[column + 1]
            claim = claims[r, column]
            for k in range(first, stop):
                usual = lobe_bins(rows, r, k)
                place = harmonic_bin(rows, r, k)
                above = place - int(place)
                for offset, weight in ((-above, 1 - above), (1 - above, above)):
                    distance = (offset / usual - claim[SHIFT]) / claim[WIDTH]
                    spread = 1 + distance**2
                    claimed = claim[PEAK] / spread**2 + claim[FLOOR]
                    out[r, column] += weight * claimed / (stop - first)
    return out
