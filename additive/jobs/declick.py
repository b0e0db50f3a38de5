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
from ..restoration.silence import audible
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

    def later(self, seconds: float) -> "Repair":
        return Repair(self.start + seconds, self.end + seconds, self.fault)


def _click_spans(clicks: Array, starts: Indices, rate: int) -> Array:
    """Rows of (start, stop) frames. Each lasts until the samples are untouched again."""
    is_touched = clicks != 0
    stops = np.append(np.flatnonzero(~is_touched & np.roll(is_touched, 1)), len(clicks))
    following = np.searchsorted(stops, starts + 1).clip(max=len(stops) - 1)
    return np.c_[starts, np.minimum(stops[following], starts + _LONGEST_CLICK_SECONDS * rate)]


def _merged(spans: list[Array], rate: int) -> Array:
    """What strikes several channels at once is one fault."""
    rows = np.concatenate(spans)
    rows = rows[np.argsort(rows[:, 0])]
    firsts = np.flatnonzero(np.diff(rows[:, 0], prepend=-rate) > _SAME_SECONDS * rate)
    return np.c_[rows[firsts, 0], np.maximum.reduceat(rows[:, 1], firsts)] if len(rows) else rows


def _clicks_of(
    source: Source, number: int, channel: Array, bridges: Array, options: Options
) -> tuple[Array, Array]:
    """The clicks in a stretch of one channel, and rows of their (start, stop) frames."""
    caution = _ODDS_RANGE * (0.5 - options.sensitivity)
    clicks, starts = clicks_in(channel + bridges, source.rate, caution)
    if options.time is None:
        is_patter = patter_in(channel, starts, source, number)
        clicks = clicks * ~is_patter
        starts = starts[~is_patter[starts]]
    return clicks, _click_spans(clicks, starts, source.rate)


def _repaired(
    source: Source, span: tuple[int, int], within: tuple[float, float], options: Options
) -> tuple[Array, list[Repair]]:
    """The change to a span of frames, and the repairs that begin in it. Only the seconds `within` are repaired."""
    rate = source.rate
    start, stop = span
    begin, end = within
    if stop <= begin * rate or start >= end * rate:
        return np.zeros((stop - start, source.channels)), []
    context = round(CONTEXT_SECONDS * rate)
    click_context = round(_CLICK_CONTEXT_SECONDS * rate)
    low = max(start - context, 0)
    samples = source.read(low, min(stop + context, source.frames))
    near = slice(max(start - low - click_context, 0), stop - low + click_context)
    spans = {"click": [np.zeros((0, 2))], "dropout": [np.zeros((0, 2))]}
    change = np.zeros(samples.shape)
    for number, (channel, own) in enumerate(zip(samples.T, change.T)):
        if options.dropouts:
            own[:], gaps = bridges_in(channel, rate)
            spans["dropout"].append(gaps)
        if options.clicks:
            clicks, rows = _clicks_of(source, number, channel[near], own[near], options)
            own[near] -= clicks
            spans["click"].append(rows + near.start)
    repairs = [
        Repair(first / rate, last / rate, fault)
        for fault in spans
        for first, last in (_merged(spans[fault], rate) + low).tolist()
    ]
    kept = [each for each in repairs if max(start / rate, begin) <= each.start < min(stop / rate, end)]
    time = np.arange(start, stop)[:, None] / rate
    is_within = (time >= begin) & (time < end)
    return change[start - low : stop - low] * is_within, kept


def _silence(source: Source, frames: int) -> Blocks:
    for done in range(0, frames, source.rate):
        zeros = np.zeros((min(source.rate, frames - done), source.channels))
        yield {"out": zeros, "removed": zeros}


def declick(source: Source, report: Report, *, options: Options = Options()) -> Blocks:
    """Outputs: out, removed. Leaves the repairs in `report.products`."""
    duration = source.frames / source.rate
    begin, end = options.time or (0, math.inf)
    if options.time and begin >= duration:
        raise InputError(f"the span begins at {begin:g} s, and the sound ends at {duration:.2f} s")
    sound, first_frame = audible(source)
    origin = first_frame / source.rate
    within = (begin - origin, end - origin)
    spans = sound.balanced_spans(_BLOCK_SECONDS, 4.0)
    repairs: list[Repair] = []
    results = in_order(lambda span: _repaired(sound, span, within, options), spans, _BLOCK_MEGABYTES)
    yield from _silence(source, first_frame)
    for span, (change, found) in zip(spans, report.counting("Repairing clicks", results, len(spans))):
        repairs += (repair.later(origin) for repair in found)
        yield {"out": sound.read(*span) + change, "removed": -change}
    yield from _silence(source, source.frames - first_frame - sound.frames)
    report.products["repairs"] = repairs
    for fault in ("click", "dropout"):
        report.facts[f"{fault}s"] = sum(each.fault == fault for each in repairs)


def clicks_per_second(source: Source) -> float:
    """Roughly, from a few probes of one channel."""
    source, _ = audible(source)
    length = min(round(_PROBE_SECONDS * source.rate), source.frames)
    starts = np.unique(np.linspace(0, source.frames - length, _PROBES + 2)[1:-1].astype(int))

    def count(start: int) -> int:
        probe = source.read(start, start + length)[:, 0]
        return len(clicks_in(probe, source.rate, thorough=False)[1]) if has_outliers(probe) else 0

    counts = in_order(count, starts)
    usual_count = float(np.median(list(counts)))
    return usual_count * source.rate / max(length, 1)
