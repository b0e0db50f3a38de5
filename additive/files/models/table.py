"""A model as CSV: a row for each breakpoint."""

from typing import BinaryIO

import numpy as np

from ...model.arrays import Array
from ...model.building import tracks_from_rows
from ...model.checks import InputError
from ...model.tracks import Tracks
from ..columns import in_plain_units, named
from ..text import number, table_of

_PLAIN = ("partial", "time", "frequency", "amplitude", "phase")
_NAMES = {
    "partial": ("partial", "track", "index|id$"),
    "time": ("time|sec",),
    "frequency": ("freq|hz",),
    "amplitude": (r"amp(?!.*db)", "amp|mag|level|db"),
    "phase": ("phase",),
}


def read(text: str) -> Tracks:
    header, rows = table_of(text)
    if not header and rows and len(rows[0][1]) in (4, 5):
        header = list(_PLAIN[: len(rows[0][1])])
    places = {name: named(header, *patterns) for name, patterns in _NAMES.items()}
    if not all(places[name] for name in _PLAIN[:4]) or len(places["phase"]) not in (
        0,
        len(places["amplitude"]),
    ):
        raise InputError(
            "this is not a model: a table needs the columns partial, time, frequency and amplitude"
        )
    last = max(i for found in places.values() for i in found)
    for line, cells in rows:
        if not last < len(cells) <= len(header):
            raise InputError(f"line {line} has {len(cells)} cells, under {len(header)} headings")

    def columns(name: str) -> Array:
        values = [np.array([number(cells[i], line) for line, cells in rows]) for i in places[name]]
        return np.stack(
            [in_plain_units(column, header[i]) for column, i in zip(values, places[name])], axis=1
        )

    index, time, hz = (columns(name)[:, 0] for name in _PLAIN[:3])
    return tracks_from_rows(
        index, time, hz, columns("amplitude"), columns("phase") if places["phase"] else None
    )


def write(file: BinaryIO, tracks: Tracks) -> None:
    partials = tracks.partials
    kinds = _PLAIN[3 : 4 + tracks.has_phase]
    names = [
        kind if tracks.channels == 1 else f"{kind}_{c + 1}" for kind in kinds for c in range(tracks.channels)
    ]
    values = np.column_stack([partials.owner, *partials[1 : 3 + len(kinds)]])
    np.savetxt(
        file,
        values,
        ["%d", "%.10f", "%.6f"] + ["%.7g"] * len(names),
        ",",
        header=",".join([*_PLAIN[:3], *names]),
        comments="",
    )
