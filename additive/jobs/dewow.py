"""Finding a recording's speed curve, and resampling it so that its speed is steady."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..analysis.analyzer import analyse_block
from ..analysis.settings import settings_for
from ..files.curves import SPEEDS
from ..machine.threads import in_order
from ..model.amounts import Curve, curve_of
from ..model.arrays import Array, Seconds
from ..model.source import Source
from ..restoration.silence import audible
from ..restoration.speed import curve
from ..restoration.speed.clock import Steadied, keeping_length
from ..restoration.speed.pilot import NOTABLE_SPEED, Pilot, find_pilot, speed_error
from ..restoration.speed.points import STEP_SECONDS
from ..restoration.speed.wow import Found, wow_in
from .report import Blocks, Report

_WINDOW_MEGABYTES = 120  # that the work on one window takes
_RESOLUTION_HZ = 44.0  # resolves most chords, and still follows a flutter
_BLOCK_SECONDS = 5.0  # that one thread works on


def _by_partials(source: Source, report: Report, time: Seconds, drift: Array) -> list[tuple[slice, Found]]:
    def window(steps: slice) -> Found:
        start, stop = (min(round(at * source.rate), source.frames) for at in time[steps][[0, -1]])
        partials = analyse_block(source, start, stop, settings_for("fast", _RESOLUTION_HZ)).partials
        return wow_in(partials, time[steps], drift[steps])

    windows = curve.windows_over(len(time))
    found = report.counting("Finding the wow", in_order(window, windows, _WINDOW_MEGABYTES), len(windows))
    return list(zip(windows, found))


def _tell(report: Report, pilot: Pilot | None, drift: Array, wow: Array, windows: list[Found]) -> None:
    """What the curve was found by, or why it could not be; and what the hum says of the speed as a whole."""
    by_tone = np.mean([found.by_tone for found in windows]) > 0.5
    one_voice = np.mean([found.one_voice for found in windows]) > 0.5
    witness = pilot.kind if pilot and drift.std() > wow.std() else "tone" if by_tone else "partials"
    report.facts["wow_from"] = witness if drift.any() or wow.any() else None
    if one_voice and not pilot and not wow.any():
        report.facts["wow_unknown"] = (
            "there is one voice alone, whose own wavering cannot be told from the tape's"
        )
    if pilot and pilot.kind == "hum" and abs(error := speed_error(pilot.hz)) > NOTABLE_SPEED:
        report.facts["speed_percent"] = round(100 * error, 2)
        report.notes.append(
            f"Hum at {pilot.hz:.2f} Hz says that it plays {abs(error):.1%} {'fast' if error > 0 else 'slow'}, which is kept. "
            f"A --speed file of the one row 0,{1 + error:.4f} undoes that."
        )


def find_speed(whole: Source, report: Report) -> Curve:
    """Its mean is 1, so that the recording keeps its length."""
    source, first_frame = audible(whole)
    whole_steps = int(source.frames / source.rate / STEP_SECONDS)
    time = np.arange(whole_steps + 2) * STEP_SECONDS
    report.progress("Finding hum or a tone", 0.0)
    pilot = find_pilot(source, time)
    drift = curve.drift_by(pilot, len(time))
    windows = _by_partials(source, report, time, drift)
    wow = curve.overlapped(windows, len(time))
    _tell(report, pilot, drift, wow, [found for _, found in windows])
    speed = keeping_length(Curve(time, np.exp(drift + wow)), source)
    return curve.within_silence(speed, source, first_frame, whole.frames)


def speed_of(rows: ArrayLike) -> Curve:
    return curve_of("the speed", rows, *SPEEDS)


def in_words(measures: dict[str, Any]) -> str:
    drift = f" and a drift of {measures['drift_percent']:.1f}%" if measures["drift_percent"] else ""
    return f"wow of {measures['wow_percent']:.2f}% at {measures['wow_hz'] or 0:.2f} Hz{drift}"


def dewow(source: Source, report: Report, *, speed: Curve) -> Blocks:
    """Output: out."""
    report.facts.update(curve.measures_of(speed, source.frames / source.rate))
    if speed.equals(1):
        why = report.facts.get("wow_unknown", "no steady partials or tone show any wow")
        report.notes.append(f"{why.capitalize()}, so nothing was changed.")
        steady = source
    else:
        steady = Steadied(source, speed)
    spans = steady.balanced_spans(_BLOCK_SECONDS)
    blocks = in_order(lambda span: steady.read(*span), spans)
    yield from ({"out": out} for out in report.counting("Steadying", blocks, len(spans)))
