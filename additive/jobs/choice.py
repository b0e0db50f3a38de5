"""From a command's options to selections."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..files import curves
from ..model.selections import Band, Pan, PitchRange, Selection, Span, Voice, all_of, any_of


@dataclass(frozen=True)
class Choice:
    """Options of different kinds narrow one another. Several voices add up."""

    voices: tuple[tuple[int, float | None], ...] = ()  # each perhaps with a gain of its own
    pitch: Path | None = None
    notes: tuple[str | float, str | float] | None = None
    time: tuple[float, float] | None = None
    band: tuple[float, float] | None = None
    pan: tuple[float, float] | None = None
    labels: Path | None = None

    @property
    def files(self) -> tuple[Path, ...]:
        return tuple(path for path in (self.pitch, self.labels) if path)

    def selections(self, rate: int, lead: bool) -> list[tuple[Selection, float | None]]:
        """With `lead`, options that name only times, or none at all, mean the lead voice."""
        kinds: tuple[tuple[Any, Any], ...] = (
            (PitchRange, self.notes),
            (Span, self.time),
            (Band, self.band),
            (Pan, self.pan),
        )
        limits: list[Selection] = [kind(*ends) for kind, ends in kinds if ends]
        spectral = False
        if self.labels:
            regions, spectral = curves.read_labels(self.labels)
            limits.append(regions)
        subjects: list[tuple[Selection, float | None]] = [
            (Voice(number), gain) for number, gain in dict(self.voices).items()
        ]
        if self.pitch:
            subjects.append((curves.read_pitch(self.pitch, rate), None))
        if not subjects:
            subjects = [
                (
                    Voice() if lead and not (self.notes or self.band or self.pan or spectral) else all_of([]),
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
