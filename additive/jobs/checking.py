"""Checking the voices that were selected against those that were found, and telling the user."""

import numpy as np

from ..model.ensemble import ensemble_of, voices_in
from ..model.notes import REMAINDER, Notes
from ..model.selections import Selection
from ..separation.voices.listing import UNSURE, VoiceInfo, describe_voices, label_of, numbers_of
from .report import Report


def remark_on(voices: list[VoiceInfo], report: Report) -> None:
    """Tell the report of those that are unsure."""
    unsure = [voice for voice in voices if voice.confidence < UNSURE]
    listed = ", ".join(f"{voice.number} {label_of(voice)} ({voice.confidence:.0%})" for voice in unsure)
    if unsure:
        report.notes.append(
            f"Unsure of voice {listed}: some notes may be another player's. --players or --score helps."
        )


def check_voices(selections: list[Selection], notes: Notes, report: Report | None = None) -> None:
    """Refuses a voice that is not there, and tells the report which were chosen."""
    numbers = {number for voice in voices_in(selections) for number in numbers_of(voice, notes)}
    if report is None or not numbers:
        return
    chosen = describe_voices(notes.take(np.isin(notes.voice, list(numbers))))
    if chosen and chosen[0].number == 1 and not ensemble_of(selections):
        report.facts["lead"] = chosen[0].kind
    labels = [f"{voice.number} {label_of(voice)}" for voice in chosen]
    report.facts["chosen"] = [*labels, REMAINDER] if 0 in numbers else labels
    remark_on(chosen, report)
