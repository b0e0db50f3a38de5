"""Repairing clicks and dropouts. Every other sample stays as it is."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..machine.threads import in_order
from ..model.arrays import Array, Indices
from ..model.checks import InputError, check_number
from ..model.selections import Span
from ..model.source import Source
from ..restoration.clicks.dropouts import CONTEXT_SECONDS, bridges_in
from ..restoration.clicks.patter import patter_in
from ..restoration.clicks.search import clicks_in, has_outliers
from .report import Blocks, Report

_BLOCK_SECONDS = 8.0  # that one thread works on
_BLOCK_MEGABYTES = 110  # that it takes meanwhile
_CLICK_CONTEXT_SECONDS = 0.5
_PROBES = 3  # stretches that show whether there are clicks
_PROBE_SECONDS = 0.5  # the length of each
_ODDS_RANGE = 10.0  # log odds from the least sensitivity to the most
_SAME_SECONDS = 0.001  # between two channels' repairs of one fault
_LONGEST_CLICK_SECONDS = 0.15


@dataclass(frozen=True)
class Options:
    sensitivity: float = 0.5
    time: tuple[float, float] | None = None  # the seconds to repair
    clicks: bool = True
    dropouts: bool = True

    def __post_init__(self) -> None:
        check_number("the sensitivity", self.sensitivity, 0, 1)
        if self.time is not None and (not isinstance(self.time, tuple | list) or len(self.time) != 2):
            raise InputError("the time must be (start, end) in seconds")
        Span(*self.time or ())


class Repair(NamedTuple):
    start: float
    end: float
    fault: str  # "click" or "dropout"


def _click_spans(clicks: Array, starts: Indices, rate: int) -> Array:
    """Each lasts until the samples are untouched again."""
    untouched = np.r_[np.flatnonzero((clicks == 0) & (np.roll(clicks, 1) != 0)), len(clicks)]
    return np.c_[
        starts,
        np.minimum(
            untouched[np.searchsorted(untouched, starts + 1).clip(max=len(untouched) - 1)],
            starts + _LONGEST_CLICK_SECONDS * rate,
        ),
    ]


def _merged(spans: list[Array], rate: int) -> Array:
    """What strikes several channels at once is one fault."""
    rows = np.concatenate(spans)
    rows = rows[np.argsort(rows[:, 0])]
    firsts = np.flatnonzero(np.diff(rows[:, 0], prepend=-rate) > _SAME_SECONDS * rate)
    return np.c_[rows[firsts, 0], np.maximum.reduceat(rows[:, 1], firsts)] if len(rows) else rows


def _repaired(source: Source, start: int, stop: int, options: Options) -> tuple[Array, list[Repair]]:
    """The change to a span, and the repairs that begin in it."""
    rate, (begin, end) = source.rate, options.time or (0, math.inf)
    if stop <= begin * rate or start >= end * rate:
        return np.zeros((stop - start, source.channels)), []
    low, high = (
        max(start - round(CONTEXT_SECONDS * rate), 0),
        min(stop + round(CONTEXT_SECONDS * rate), source.frames),
    )
    near = slice(
        max(start - low - round(_CLICK_CONTEXT_SECONDS * rate), 0),
        stop - low + round(_CLICK_CONTEXT_SECONDS * rate),
    )
    samples, spans = source.read(low, high), {"click": [np.zeros((0, 2))], "dropout": [np.zeros((0, 2))]}
    change, time = np.zeros(samples.shape), np.arange(start, stop)[:, None] / rate
    for number, (channel, own) in enumerate(zip(samples.T, change.T)):
        if options.dropouts:
            own[:], gaps = bridges_in(channel, rate)
            spans["dropout"].append(gaps)
        if options.clicks:
            clicks, starts = clicks_in((channel + own)[near], rate, _ODDS_RANGE * (0.5 - options.sensitivity))
            if options.time is None and (leave := patter_in(channel[near], starts, source, number)).any():
                clicks, starts = clicks * ~leave, starts[~leave[starts]]
            own[near] -= clicks
            spans["click"].append(_click_spans(clicks, starts, rate) + near.start)
    repairs = [
        Repair(a / rate, b / rate, fault)
        for fault in spans
        for a, b in (_merged(spans[fault], rate) + low).tolist()
    ]
    kept = [each for each in repairs if max(start / rate, begin) <= each.start < min(stop / rate, end)]
    return change[start - low : stop - low] * ((time >= begin) & (time < end)), kept


def declick(source: Source, report: Report, *, options: Options = Options()) -> Blocks:
    """Outputs: out, removed. Leaves the repairs in `report.products`."""
    if options.time and options.time[0] >= source.frames / source.rate:
        raise InputError(
            f"the span begins at {options.time[0]:g} s, and the sound ends at {source.frames / source.rate:.2f} s"
        )
    spans, repairs = source.balanced_spans(_BLOCK_SECONDS, 4.0), list[Repair]()
    results = in_order(lambda span: _repaired(source, *span, options), spans, _BLOCK_MEGABYTES)
    for span, (change, found) in zip(spans, report.counting("Repairing clicks", results, len(spans))):
        repairs += found
        yield {"out": source.read(*span) + change, "removed": -change}
    report.products["repairs"] = repairs
    report.facts.update(
        {f"{fault}s": sum(each.fault == fault for each in repairs) for fault in ("click", "dropout")}
    )


def clicks_per_second(source: Source) -> float:
    """Roughly, from a few probes of one channel."""
    length = min(round(_PROBE_SECONDS * source.rate), source.frames)
    starts = np.unique(np.linspace(0, source.frames - length, _PROBES + 2)[1:-1].astype(int))

    def count(start: int) -> int:
        probe = source.read(start, start + length)[:, 0]
        return len(clicks_in(probe, source.rate, thorough=False)[1]) if has_outliers(probe) else 0

    counts = in_order(count, starts)
    return float(np.median(list(counts))) * source.rate / max(length, 1)
