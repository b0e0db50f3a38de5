"""Whether a line in the spectrogram is a tone or music. Hum, whistles, pilots and the witnesses of wow all go by this.

A tone goes on at one level through the notes and the rests. Music can add to it now and then, but seldom takes from it.
A note dies away or swells, and has other lines in tune with it.
"""

import numpy as np

from ...model.arrays import Array, Hz, Mask

_WITHIN_DB = 1.5  # of its level, in which a tone lies when nothing crosses it
_LEAST_AT_LEVEL = 0.4  # of the time
_FAR_UNDER = 3  # times that tolerance
_MOST_UNDER = 0.12  # of the time, that a tone may lie so far under its level
_MOST_READINGS = 200
_IN_TUNE = 0.002  # of a ratio
_INTERVALS = (1.02, 6.5)  # ratios between two lines that may be one chord's
_DENOMINATORS = (1, 2, 3, 4)  # of the ratios in which notes stand to one another
_LEAST_RELATIVE = 0.003  # of a line's power, that another must have to say anything of it


def holds_level(level_db: Array, within_db: float = _WITHIN_DB, least_share: float = _LEAST_AT_LEVEL) -> Mask:
    """For each line, from its levels over time, shaped (readings, lines). Its own level is the commonest."""
    readings = level_db[:: -(-len(level_db) // _MOST_READINGS)]
    shares_near = np.mean(abs(readings[:, None] - readings) < within_db, axis=1)
    own_db = np.take_along_axis(readings, shares_near.argmax(axis=0)[None], axis=0)
    share_under = np.mean(readings < own_db - _FAR_UNDER * within_db, axis=0)
    return (shares_near.max(axis=0) >= least_share) & (share_under <= _MOST_UNDER)


def relatives(hz: Hz, power: Array) -> Mask:
    """Shaped (lines, lines): whether the second stands in a small whole ratio to the first, as in a note or a chord."""
    ratio = np.maximum.outer(hz, hz) / np.minimum.outer(hz, hz)
    multiples = ratio * np.array(_DENOMINATORS)[:, None, None]
    off_multiple = abs(multiples - np.rint(multiples))
    is_in_tune = np.any(off_multiple < _IN_TUNE * multiples, axis=0)
    is_near = (ratio > _INTERVALS[0]) & (ratio < _INTERVALS[1])
    return is_in_tune & is_near & (power > _LEAST_RELATIVE * power[:, None])
