"""From a command's options to selections."""

import math
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from ..files import curves
from ..model.score import Ensemble, voice_of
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

_WELL_PAST = 1.2


@dataclass(frozen=True)
class Choice:
    """Options of different kinds narrow one another. Several voices add up."""

    voices: tuple[tuple[int | str, float | None], ...] = ()  # each perhaps with a gain of its own
    pitch: Path | None = None
    notes: tuple[str | float, str | float] | None = None
    time: tuple[float, float] | None = None
    band: tuple[float, float] | None = None
    pan: tuple[float, float] | None = None
    labels: Path | None = None
    track: str | None = None  # of the MIDI file that `pitch` names
    harmonics: tuple[int | str, float | None] | None = None
    duration: tuple[float, float] | None = None
    level: tuple[float, float] | None = None
    ensemble: Ensemble = None
    score: tuple[Path, ...] = ()  # the file that holds the ensemble

    @property
    def files(self) -> tuple[Path, ...]:
        return tuple(path for path in (self.pitch, self.labels, *self.score) if path)

    def remarks(self, duration: float) -> list[str]:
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
            regions, spectral = curves.read_labels(self.labels)
            limits.append(regions)
        subjects: list[tuple[Selection, float | None]] = [
            (voice_of(self.ensemble, number), gain) for number, gain in self.voices if gain is not None
        ]
        sharing: list[Selection] = [
            voice_of(self.ensemble, number) for number, gain in self.voices if gain is None
        ]
        if sharing := sharing + ([curves.read_pitch(self.pitch, rate, self.track)] if self.pitch else []):
            subjects.append((any_of(sharing), None))
        if not subjects:
            subjects = [
                (
                    voice_of(self.ensemble, 1)
                    if lead
                    and not (
                        self.notes
                        or self.band
                        or self.pan
                        or spectral
                        or self.harmonics
                        or self.duration
                        or self.level
                    )
                    else all_of([]),
                    None,
                )
            ]
        return [(all_of([subject, *limits]), gain) for subject, gain in subjects]

    def selection(self, rate: int) -> Selection | None:
        """All of it as one, or None if no option was given."""
        return (
            None
            if self == Choice()
            else any_of([selection for selection, _ in self.selections(rate, lead=False)])
        )
