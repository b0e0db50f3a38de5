"""A choir's rehearsal tracks. The parts are separated once, and every track is a mix of them at one loudness."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from typing import BinaryIO, NamedTuple

import numpy as np

from ..files.atomic import scratch_file
from ..model.amounts import Warp
from ..model.arrays import Array, Gain, Samples
from ..model.checks import InputError, check_choice, check_number
from ..model.ensemble import Ensemble, Score, voice_of
from ..model.instruments import QUARTET
from ..model.notes import Notes
from ..model.source import Channels, Scratch, Source
from ..modify.levels import check_gain
from ..separation.voices.listing import VoiceInfo, describe_voices, label_of, numbers_of, roll_of
from ..spectrum import loudness
from .checking import remark_on
from .parts import stems_of
from .report import Report
from .split import for_a_path
from .warp import warped_blocks

KINDS = ("louder", "alone", "absent", "left", "mix")
_BLOCK_SECONDS = 4.0
_LEAD_SECONDS = 0.25  # before the first bar, over which the sound fades in
_TAIL_SECONDS = 0.25  # after the last
_MOST_RISE = 20.0  # of a track's amplitude: a part that is fainter than that is hardly there


@dataclass(frozen=True)
class Options:
    voices: tuple[int | str, ...] = ()  # by default those that sing
    kinds: tuple[str, ...] = KINDS
    gain_db: float = 9.0  # of the louder part
    tempo: float = 1.0  # against the recording's
    semitones: float = 0.0
    bars: tuple[float, float] | None = None  # the first and the last

    def __post_init__(self) -> None:
        for kind in self.kinds:
            check_choice("a kind of track", kind, KINDS)
        check_number("the gain", self.gain_db, 0, 60, "dB")
        check_number("the tempo", self.tempo, 0.25, 4)
        Warp(0, self.semitones)
        if self.bars and self.bars[1] < self.bars[0]:
            raise InputError("--bars must run from an earlier bar to a later one")

    def check(self, source: Source, ensemble: Ensemble) -> None:
        if source.channels > 2:
            raise InputError(
                f"rehearsal tracks are made from mono or stereo, not from {source.channels} channels"
            )
        if self.bars and not (isinstance(ensemble, Score) and ensemble._bars):
            raise InputError("--bars needs a score that has bars")


class Track(NamedTuple):
    title: str  # such as "alto, louder"
    kind: str
    part: int  # its place among the stems


class Rehearsal(NamedTuple):
    tracks: list[Track]
    frames: int
    blocks: Iterator[list[Samples]]  # of each track, in stereo


def _chosen(notes: Notes, ensemble: Ensemble, names: tuple[int | str, ...]) -> list[VoiceInfo]:
    voices = describe_voices(notes)
    numbers = {number for name in names for number in numbers_of(voice_of(ensemble, name), notes)}
    if not names:
        numbers = {voice.number for voice in voices if voice.kind == "singer" or voice.name in QUARTET}
    if not (chosen := [voice for voice in voices if voice.number in numbers]):
        raise InputError(f"no sung part was found: choose with --voice among {roll_of(voices) or 'none'}")
    return chosen


def _tracks(parts: list[VoiceInfo], kinds: tuple[str, ...]) -> list[Track]:
    slugs = [for_a_path(label_of(voice)) for voice in parts]
    is_plain = all(slugs) and len(set(slugs)) == len(slugs)
    labels = [label_of(voice) if is_plain else f"{voice.number} {label_of(voice)}" for voice in parts]
    own = [kind for kind in KINDS[:-1] if kind in kinds]
    tracks = [Track(f"{label}, {kind}", kind, n) for n, label in enumerate(labels) for kind in own]
    return tracks + [Track("mix", "mix", 0)] * ("mix" in kinds)


def _span_of(bars: Array, wanted: tuple[float, float], source: Source) -> tuple[int, int]:
    """In frames, from the first time that the first bar is played. `bars` holds rows of (number, start, end)."""
    inside = np.flatnonzero((bars[:, 0] >= wanted[0]) & (bars[:, 0] <= wanted[1]))
    if not len(inside):
        heard = f"bars {bars[:, 0].min():g} to {bars[:, 0].max():g}" if len(bars) else "none"
        raise InputError(f"none of those bars is heard in the recording, which has {heard}")
    last = inside[bars[inside, 0].argmax()]
    start = round((bars[inside[0], 1] - _LEAD_SECONDS) * source.rate)
    stop = round((bars[last, 2] + _TAIL_SECONDS) * source.rate)
    return max(start, 0), min(stop, source.frames)


def _separated(
    source: Source, report: Report, notes: Notes, parts: list[VoiceInfo], span: tuple[int, int]
) -> Iterator[Samples]:
    """Blocks of each part's channels and then the rest's, faded where the span cuts the recording."""
    stem = np.full(notes.curves.size, -1)
    for n, voice in enumerate(parts):
        stem[notes.voice == voice.number] = n
    at = span[0]
    for original, stems in stems_of(source, report, notes, stem, span):
        frames = at + np.arange(len(original))
        at += len(original)
        fade_in = (frames - span[0]) / (_LEAD_SECONDS * source.rate) if span[0] else 1
        fade_out = (span[1] - frames) / (_TAIL_SECONDS * source.rate) if span[1] < source.frames else 1
        fade = np.clip(np.minimum(fade_in, fade_out), 0, 1)
        yield (
            np.hstack([*stems, original - sum(stems)], dtype=np.float32)
            * np.asarray(fade, np.float32)[..., None]
        )


def _warped(stems: Source, channels: int, report: Report, warp: Warp) -> Iterator[Samples]:
    """Each stem by itself, so that its own partials are followed."""
    firsts = range(0, stems.channels, channels)
    with ExitStack() as stack:
        moved = []
        for first, own_report in zip(firsts, report.parts(*[1] * len(firsts))):
            blocks = warped_blocks(
                Channels(stems, slice(first, first + channels)), own_report, warp, "default"
            )
            moved.append(Scratch(stack.enter_context(scratch_file()), stems.rate, channels, blocks))
        for span in moved[0].balanced_spans(_BLOCK_SECONDS):
            yield np.hstack([each.read(*span) for each in moved])


def _mixing(track: Track, stems: int, channels: int, gain: float) -> Gain:
    """From the stems' channels to a track's two."""
    is_own = np.arange(stems) == track.part
    if track.kind == "left":
        return np.kron(np.c_[is_own, ~is_own], np.ones((channels, 1)))
    gains = {"louder": np.where(is_own, gain, 1), "alone": is_own, "absent": ~is_own, "mix": np.ones(stems)}
    return np.kron(gains[track.kind][:, None], np.eye(2) if channels == 2 else np.ones((1, 2)))


def _at_one_loudness(stems: Source, tracks: list[Track], channels: int, gain: float) -> list[Gain]:
    """Each track's mixing matrix, at the loudness of the plain mix. The two sides of one track are equally loud."""
    blocks = (stems.read(*span) for span in stems.balanced_spans(10 * _BLOCK_SECONDS))
    covariance = loudness.covariances(blocks, stems.rate)
    count = stems.channels // channels
    wanted = loudness.gated_power(covariance, _mixing(Track("", "mix", 0), count, channels, 1))

    def levelled(mixing: Gain) -> Gain:
        power = loudness.gated_power(covariance, mixing)
        evening_gain = np.sqrt(wanted / (power + 1e-30))
        return mixing * min(evening_gain, _MOST_RISE)

    matrices = []
    for track in tracks:
        mixing = _mixing(track, count, channels, gain)
        if track.kind == "left":
            mixing = np.hstack([levelled(mixing[:, [side]]) for side in (0, 1)])
        matrices.append(levelled(mixing).astype(np.float32))
    return matrices


def rehearse(
    source: Source, report: Report, file: BinaryIO, notes: Notes, ensemble: Ensemble, options: Options
) -> Rehearsal:
    """The stems are kept in `file` while the blocks are read."""
    parts = _chosen(notes, ensemble, options.voices)
    report.facts["chosen"] = [f"{voice.number} {label_of(voice)}" for voice in parts]
    remark_on(parts, report)
    span = _span_of(report.products["bars"], options.bars, source) if options.bars else (0, source.frames)
    warp = Warp(
        (span[1] - span[0]) / source.rate,
        options.semitones,
        1 / options.tempo,
        keep_formants=bool(options.semitones),
    )
    separating, warping, mixing = report.parts(2, 6 * (not warp.neutral), 1)
    width = source.channels * (len(parts) + 1)
    blocks = _separated(source, separating, notes, parts, span)
    if warp.neutral:
        stems = Scratch(file, source.rate, width, blocks)
    else:
        with scratch_file() as unmoved:
            stems = Scratch(unmoved, source.rate, width, blocks)
            stems = Scratch(file, source.rate, width, _warped(stems, source.channels, warping, warp))
    tracks = _tracks(parts, options.kinds)
    matrices = _at_one_loudness(stems, tracks, source.channels, check_gain(options.gain_db))
    spans = stems.balanced_spans(_BLOCK_SECONDS)
    read = (stems.read(*each).astype(np.float32) for each in mixing.counting("Mixing", spans, len(spans)))
    return Rehearsal(tracks, stems.frames, ([block @ matrix for matrix in matrices] for block in read))
