"""Finding the notes and voices of a recording or of a model."""

from dataclasses import dataclass, replace

import numpy as np

from ..analysis.analyzer import analyse_block
from ..analysis.settings import FOR_PITCH
from ..machine.threads import in_order
from ..model.checks import Array
from ..model.notes import Notes, joined_notes, no_notes
from ..model.partials import Partials
from ..model.pitches import note_name
from ..model.source import Source
from ..model.tracks import Tracks
from ..synthesis.playing import Played
from ..voices import grouping
from ..voices.streams import with_voices
from .report import Report

_BLOCK_SECONDS, _MARGIN_SECONDS, _BLOCK_MEGABYTES = 12.0, 0.5, 110


@dataclass(frozen=True, eq=False)
class VoiceInfo:
    """A voice that was found. Select it with ``Voice(number)``."""

    number: int
    start: float
    end: float
    lowest: str
    """A note name."""
    highest: str
    level_db: float
    """RMS against full scale, while it sounds."""
    pan: float
    """From -1 (left) to 1."""
    notes: Array
    """Rows of (start, end, Hz)."""
    pitch: Array
    """Rows of (seconds, Hz), with 0 Hz where it is silent."""

    def __repr__(self) -> str:
        return f"<Voice {self.number}: {self.start:.2f} to {self.end:.2f} s, {self.lowest} to {self.highest}, {self.level_db:.1f} dBFS, pan {self.pan:+.2f}>"


def partials_for_pitch(source: Source, start: int, stop: int) -> Partials:
    return analyse_block(source, max(start, 0), min(stop, source.frames), FOR_PITCH).partials


def find_notes(source: Source, report: Report) -> Notes:
    rate, margin, spans = (
        source.rate,
        round(_MARGIN_SECONDS * source.rate),
        source.balanced_spans(_BLOCK_SECONDS),
    )

    def block(span: tuple[int, int]) -> tuple[Notes, Array]:
        partials = partials_for_pitch(source, span[0] - margin, span[1] + margin)
        return grouping.notes_in(partials, span[0] / rate, span[1] / rate, _MARGIN_SECONDS)

    found = [
        (no_notes(source.channels), np.zeros(0)),
        *report.counting("Finding voices", in_order(block, spans, _BLOCK_MEGABYTES), len(spans)),
    ]
    return with_voices(
        joined_notes([notes for notes, _ in found]), np.concatenate([timbre for _, timbre in found])
    )


def grouped(tracks: Tracks, report: Report, source: Source | None = None) -> Tracks:
    """With notes, and each partial's place in them: found in the recording if it is at hand, else in the model's sound."""
    if tracks.notes is not None:
        return tracks
    notes = find_notes(source or Played(tracks), report)
    return replace(tracks, notes=notes, note_of=grouping.owners(tracks.partials, notes))


def describe_voices(notes: Notes) -> list[VoiceInfo]:
    voices = []
    for number in np.unique(notes.voice[notes.voice > 0]):
        own = notes.take(notes.voice == number)
        seconds, time = own.end - own.start + grouping.STEP_SECONDS, own.curves.time
        power = np.average(own.power, axis=0, weights=seconds)
        low, high = np.percentile(
            own.pitch, [3, 97], weights=seconds * own.confidence + 1e-9, method="inverted_cdf"
        )
        onward = time > np.maximum.accumulate(np.r_[-np.inf, time[:-1]])
        rows = np.c_[time, own.curves.frequency][onward]
        usual = np.median(np.diff(rows[:, 0])) if len(rows) > 1 else grouping.STEP_SECONDS
        rests = np.flatnonzero(np.diff(rows[:, 0], append=np.inf) > 3.5 * usual)
        rows = np.insert(rows, rests + 1, np.c_[rows[rests, 0] + usual, 0 * rests], axis=0)
        level, pan = (
            round(float(10 * np.log10(power.mean() + 1e-60)), 1),
            round(float(np.average(own.pan, weights=seconds)), 2) + 0.0,
        )
        span = round(float(own.start.min()), 3), round(float(own.end.max()), 3)
        voices.append(
            VoiceInfo(
                int(number),
                *span,
                note_name(low),
                note_name(high),
                level,
                pan,
                np.c_[own.start, own.start + seconds, own.pitch],
                rows,
            )
        )
    return voices
