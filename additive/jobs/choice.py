"""From a command's options to selections."""

import math
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from ..files.guides import read_pitch
from ..files.labels import read_labels
from ..files.side import SideFile
from ..model.checks import check_inside
from ..model.ensemble import Ensemble, voice_of
from ..model.selections import (
    Band,
    Harmonics,
    Pan,
    PitchRange,
    Selection,
    Span,
    Traited,
    all_of,
    any_of,
)
from .report import Report

_WELL_PAST = 1.2


@dataclass(frozen=True)
class Choice:
    """Options of different kinds narrow one another. Several voices add up."""

    voices: tuple[tuple[int | str, float | None], ...] = ()  # each perhaps with a gain of its own
    pitch: SideFile | None = None
    notes: tuple[str | float, str | float] | None = None
    time: tuple[float, float] | None = None
    band: tuple[float, float] | None = None
    pan: tuple[float, float] | None = None
    labels: SideFile | None = None
    track: str | None = None  # of the MIDI file that `pitch` names
    harmonics: tuple[int | str, float | None] | None = None
    duration: tuple[float, float] | None = None
    level: tuple[float, float] | None = None
    ensemble: Ensemble = None
    score: tuple[Path, ...] = ()  # the file that holds the ensemble

    @property
    def files(self) -> tuple[Path, ...]:
        return (*(file.path for file in (self.pitch, self.labels) if file), *self.score)

    @property
    def selects(self) -> bool:
        """Whether any option was given that leaves something out."""
        return self != Choice(ensemble=self.ensemble) if self.ensemble else self != Choice(score=self.score)

    @property
    def may_take_score(self) -> bool:
        """Whether it names voices, and nothing is known of them."""
        return self.ensemble is None and bool(self.voices)

    def tell(self, report: Report, rate: int, duration: float) -> None:
        """Say how the guides were read, and refuse one that lies outside the sound."""
        readings = []
        if self.pitch:
            pitch, reading = self.pitch.parsed(read_pitch, rate, self.track)
            check_inside(str(self.pitch.path), pitch._start(), duration)
            readings.append(f"{self.pitch.path.name} ({reading})")
        if self.labels:
            labels = self.labels.parsed(read_labels, rate)
            check_inside(str(self.labels.path), labels.start, duration)
            readings.append(f"{self.labels.path.name} ({labels.reading})")
        report.facts.update({"read": " and ".join(readings)} if readings else {})
        report.notes += self._remarks(duration)

    def _remarks(self, duration: float) -> list[str]:
        """On a span that runs well past the end, as 1:30 does when it was meant for a minute and a half."""
        if not self.time or not _WELL_PAST * duration < self.time[1] < math.inf:
            return []
        return [
            f"The span runs from {self.time[0]:g} to {self.time[1]:g} s, but the sound ends at {duration:.1f} s. "
            "START:END is in seconds; clock times are written 1:30-2:05."
        ]

    def selections(self, rate: int, lead: bool) -> list[tuple[Selection, float | None]]:
        """With `lead`, options that name only times, or none at all, mean the lead voice."""
        kinds: tuple[tuple[Any, Any], ...] = (
            (PitchRange, self.notes),
            (Span, self.time),
            (Band, self.band),
            (Pan, self.pan),
            (Harmonics, self.harmonics),
            (partial(Traited, "duration"), self.duration),
            (partial(Traited, "level"), self.level),
        )
        limits: list[Selection] = [kind(*ends) for kind, ends in kinds if ends]
        spectral = False
        if self.labels:
            regions, spectral, *_ = self.labels.parsed(read_labels, rate)
            limits.append(regions)
        subjects: list[tuple[Selection, float | None]] = [
            (voice_of(self.ensemble, number), gain) for number, gain in self.voices if gain is not None
        ]
        sharing: list[Selection] = [
            voice_of(self.ensemble, number) for number, gain in self.voices if gain is None
        ]
        if sharing := sharing + (
            [self.pitch.parsed(read_pitch, rate, self.track).pitch] if self.pitch else []
        ):
            subjects.append((any_of(sharing), None))
        if not subjects:
            narrowed = any(
                (self.notes, self.band, self.pan, spectral, self.harmonics, self.duration, self.level)
            )
            means_lead = (lead or bool(self.score)) and not narrowed
            subjects = [(voice_of(self.ensemble, 1) if means_lead else all_of([]), None)]
        return [(all_of([subject, *limits]), gain) for subject, gain in subjects]

    def selection(self, rate: int) -> Selection | None:
        """All of it as one, or None if no option was given."""
        if not self.selects:
            return None
        return any_of([selection for selection, _ in self.selections(rate, lead=False)])
