"""Hum and lone tones together, as every job finds and removes them."""

from typing import NamedTuple

from ...model.arrays import Array
from ...model.noise import NO_TONES
from ...model.source import Source
from ..hiss.textures import is_oscillator
from ..silence import audible
from .hum import without_hum
from .hum_search import Hum, find_hum
from .long_term import long_term_spectrum
from .tones import lone_tones, without_tones

_LEAST_SECONDS_FOR_HUM = 1.0  # to resolve its lines
_LEAST_SECONDS_FOR_TONES = 2.0  # to tell one from a note


class Lines(NamedTuple):
    hum: Hum | None = None
    tones: Array = NO_TONES  # rows of (Hz, dB)


def find_lines(source: Source, named_hz: float | None = None) -> Lines:
    """`named_hz` is the hum's frequency, where the user has given it."""
    source, _ = audible(source)
    seconds = source.frames / source.rate
    if seconds < _LEAST_SECONDS_FOR_HUM or (named_hz is None and is_oscillator(source)):
        return Lines()
    spectrum = long_term_spectrum(source)
    hum = find_hum(spectrum, named_hz)
    return Lines(
        hum, lone_tones(spectrum, hum and hum.hz) if seconds >= _LEAST_SECONDS_FOR_TONES else NO_TONES
    )


def without_lines(source: Source, lines: Lines, hum_share: float = 1.0, tones_share: float = 1.0) -> Source:
    """They are subtracted as it is read."""
    if lines.hum:
        source = source.towards(without_hum(source, lines.hum.hz), hum_share)
    return source.towards(without_tones(source, lines.tones), tones_share) if len(lines.tones) else source
