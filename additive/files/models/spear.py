"""SPEAR's two text formats. They hold one channel and no phase."""

import re
from itertools import pairwise
from typing import BinaryIO

import numpy as np

from ...model.arrays import Array
from ...model.building import tracks_from_rows
from ...model.checks import InputError
from ...model.partials import Partials, offsets_of
from ...model.tracks import Tracks
from .frames import on_frames

MARK = re.compile(r"par-text-(partials|frame)-format", re.IGNORECASE)


def _numbers(body: str) -> Array:
    # With no decimal point anywhere, a comma between two digits is one; any other comma only divides.
    if "." not in body:
        body = re.sub(r"(?<=\d),(?=\d)", ".", body)
    words = re.sub(r"""[,;"'|]""", " ", re.sub(r"(?m)^\s*#.*", "", body)).split()
    try:
        return np.array(words, float)
    except ValueError as error:
        raise InputError(f"the SPEAR data holds something that is no number ({str(error)[-40:]})") from None


def _records(values: Array, head: int, stated: re.Match[str] | None, name: str) -> tuple[Array, Array, Array]:
    """Each record's first value and number of triples, and all the triples."""
    at = 0
    starts = list[int]()
    counts = list[int]()
    while at < len(values):
        count = float(values[at + 1]) if at + head <= len(values) else -1.0
        if not (0 <= count <= (len(values) - at - head) / 3 and count.is_integer()):
            raise InputError(f"the SPEAR data is damaged or truncated in {name} {len(starts) + 1}")
        starts.append(at)
        counts.append(int(count))
        at += head + 3 * counts[-1]
    if stated and int(stated[1]) > len(starts):
        raise InputError(
            f"truncated: the header claims {int(stated[1]):,} {name}s, and {len(starts):,} follow"
        )
    places = np.array(starts, int)
    head_places = (places[:, None] + np.arange(head)).ravel()
    return (
        values[places],
        np.array(counts, int),
        np.delete(values, head_places).reshape(-1, 3),
    )


def read(text: str) -> Tracks:
    found = re.search(r"(partials|frame)-data", text, re.IGNORECASE)
    if not found:
        raise InputError("truncated: the SPEAR header is followed by no data")
    header = text[: found.start()].lower()
    values = _numbers(text[found.end() :])
    stated = re.search(found[1].lower() + r"-count\W+(\d{1,18})", header)
    if found[1].lower() == "partials":
        _, counts, rows = _records(values, 4, stated, "partial")
        return tracks_from_rows(np.arange(len(counts)).repeat(counts), rows[:, 0], rows[:, 1], rows[:, 2:])
    times, counts, rows = _records(values, 2, stated, "frame")
    return tracks_from_rows(rows[:, 0], times.repeat(counts), rows[:, 1], rows[:, 2:])


def _triples(first: Array, partials: Partials, rows: Array, bounds: Array, layout: str) -> list[str]:
    level = np.sqrt(partials.power / partials.amplitude.shape[1])
    values = np.c_[first, partials.frequency, level][rows]
    return [
        (f" {layout} %.6f %.6f" * (b - a)) % tuple(values[a:b].ravel().tolist()) for a, b in pairwise(bounds)
    ]


def write(file: BinaryIO, tracks: Tracks, by_frame: bool) -> None:
    if by_frame:
        partials, frame, times = on_frames(tracks)
        used, counts = np.unique(frame, return_counts=True)
        lines = [
            "par-text-frame-format",
            "point-type index frequency amplitude",
            f"partials-count {partials.size}",
            f"frame-count {len(used)}",
            "frame-data",
        ]
        texts = _triples(partials.owner, partials, np.argsort(frame, kind="stable"), offsets_of(counts), "%d")
        lines += [f"{time:.6f} {count}{text}" for time, count, text in zip(times[used], counts, texts)]
    else:
        partials = tracks.partials
        lines = [
            "par-text-partials-format",
            "point-type time frequency amplitude",
            f"partials-count {partials.size}",
            "partials-data",
        ]
        texts = _triples(partials.time, partials, np.arange(len(partials.time)), partials.offsets, "%.6f")
        spans = zip(partials.lengths, partials.time[partials.first], partials.time[partials.last], texts)
        lines += [
            f"{i} {count} {start:.6f} {end:.6f}\n{text[1:]}"
            for i, (count, start, end, text) in enumerate(spans)
        ]
    file.writelines(f"{line}\n".encode() for line in lines)
