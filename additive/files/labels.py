"""Labelled regions: Audacity's label files, and any table of starts and ends."""

import math
import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..model.arrays import Array
from ..model.checks import InputError
from ..model.selections import Band, Selection, Span, any_of
from .tables import ABSENT, STARTS, Table, only_reading, read_table
from .text import is_number, number, text_of, write_lines

_SPECTRAL_ROW = r'\n[\s"]*\\["]?[ \t]*([\t,;| ])'


class Labels(NamedTuple):
    regions: Selection
    spectral: bool  # whether any has a band
    start: float
    reading: str  # how the file was read, in words


def _bands(text: str) -> tuple[str, dict[int, tuple[float, float]]]:
    """The text with Audacity's rows of frequencies blanked; and the band that follows each line."""
    lines = text.split("\n")
    bands = {}
    last = 0
    for n, line in enumerate(lines, 1):
        if found := re.match(_SPECTRAL_ROW, f"\n{line}"):
            rest = line[found.end() - 1 :]
            cells = [
                cell.strip(' "')
                for cell in (re.findall('"[^"]*"', rest) or rest.split(found[1].strip(" ") or None))
            ]
            if len(cells) > 1:
                bands[last] = (number(cells[0], n), number(cells[1], n))
            lines[n - 1] = ""
        elif re.search(r"\d", line):
            last = n
    return "\n".join(lines), bands


def _header(table: Table, audacity: bool) -> str:
    """For a table that has none."""
    if not table.is_numeric(1):
        return "start,end"
    start = table.values(0, required=True)
    second = table.values(1)
    plain = (
        "start,end"
        if (second >= start).all()
        else None
        if audacity or table.is_numeric(2)
        else "start,duration"
    )
    if audacity or not table.is_numeric(2):
        return plain or "start,end"
    indexed = table.counts_its_rows and (table.values(2) >= second).all()
    return (
        only_reading({"start,end": plain, "index,start,end": "index,start,end" if indexed else None})
        or "start,value,duration"
    )


def _table(text: str) -> Table:
    # Audacity quotes nothing, and a label's text may hold any mark.
    tabbed = bool(re.search(r'^[ "]*[\d.,:]+[ "]*\t', text, re.MULTILINE))
    table = read_table(text.replace('"', "") if tabbed else text)
    if table.find(*STARTS) is None:
        audacity = tabbed and not any(table.cells(3))
        table = table._replace(header=_header(table, audacity).split(",") if table.rows else [])
    return table


def _edges(table: Table, rate: int) -> Array:
    """Rows of (start, end, low Hz, high Hz). What is not given is NaN."""
    when = table.find(*STARTS) or 0
    ends = table.find("end")
    if ends is not None:  # a point label may have its text there
        rows = [
            (
                line,
                [*cells[:ends], ""]
                if len(cells) == ends + 1 and not is_number(cells[ends]) and cells[ends] not in ABSENT
                else cells,
            )
            for line, cells in table.rows
        ]
        table = table._replace(rows=rows)
    start = table.times(when, rate)
    end = table.ends(when, rate, required=False)
    band = [table.find(f"{side}.*(freq|hz)") for side in ("(low|min)", "(high|max)")]
    nothing = np.full(len(start), np.nan)
    return np.column_stack(
        [
            start,
            nothing if end is None else end,
            *(nothing if each is None else table.values(each) for each in band),
        ]
    )


def read_labels(data: bytes, rate: int) -> Labels:
    """All the regions together. Point labels select nothing. `rate` serves where times are in samples."""
    text, bands = _bands(text_of(data))
    table = _table(text)
    regions = list[Selection]()
    spans = []
    spectral = False
    for (line, _), (start, end, *band) in zip(table.rows, _edges(table, rate).tolist()):
        if end == start or math.isnan(end):
            continue
        regions.append(Span(max(start, 0), end))
        spans.append((start, end))
        low, high = bands.get(line, band)
        if low > 0 or high > 0:
            regions[-1] = regions[-1] & Band(low if low > 0 else 0, high if high >= 0 else math.inf)
            spectral = True
    if not regions:
        raise InputError("no label in it spans any time")
    first = np.min(spans)
    last = np.max(spans)
    count = f"{len(regions):,} region" + "s" * (len(regions) > 1)
    return Labels(any_of(regions), spectral, first, f"{count}, {round(first, 2):g} to {round(last, 2):g} s")


def write_labels(path: Path, labels: Iterable[tuple[float, float, str]]) -> None:
    write_lines(path, (f"{start:.6f}\t{end:.6f}\t{text}" for start, end, text in sorted(labels)))
