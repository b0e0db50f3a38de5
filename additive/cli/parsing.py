"""Option values that are more than a number."""

import contextlib
import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from typer import BadParameter

from ..machine.clock import clock_seconds

if TYPE_CHECKING:
    from ..jobs.edits import Edit


def seconds(text: str) -> float:
    """`83.5`, `1m23.5` or, as on a clock, `1:23.5`."""
    if (on_clock := clock_seconds(text.strip())) is not None:
        return on_clock
    minutes, _, rest = text.strip().removesuffix("s").rpartition("m")
    return 60 * float(minutes or 0) + float(rest or (0 if minutes else "x"))


def moment(text: str, option: str) -> float:
    try:
        return seconds(text)
    except ValueError:
        raise BadParameter(f"{option} takes a time such as 83.5 or 1:23.5, not {text!r}") from None


def pair(
    text: str,
    option: str,
    example: str,
    value: Callable[[str], float] = float,
    ends: tuple[float, float] | None = None,
) -> tuple[float, float]:
    """`LOW:HIGH`. Either may be left out if there are `ends` to stand in."""
    try:
        low, high = (
            ends[i] if ends and not part.strip() else value(part) for i, part in enumerate(text.split(":", 1))
        )
    except ValueError:
        raise BadParameter(f"{option} takes two values such as {example}, not {text!r}") from None
    return low, high


def tempo_factor(text: str) -> float:
    """`0.8`, `80%` or `120:96`."""
    before, _, after = text.rpartition(":")
    try:
        return float(after.rstrip("% ")) / (100 if "%" in after else float(before or 1))
    except (ValueError, ZeroDivisionError):
        raise BadParameter(f"--tempo takes 0.8, 80% or 120:96, not {text!r}") from None


def voice_name(text: str) -> int | str:
    return int(text) if re.fullmatch(r"\s*[-+]?\d+\s*", text) else text.strip()


def voice_and_gain(text: str) -> tuple[int | str, float | None]:
    name, _, gain = text.rpartition(":") if ":" in text else (text, "", "")
    try:
        return voice_name(name), float(gain) if gain else None
    except ValueError:
        raise BadParameter(
            f"--voice takes a number or a name, perhaps with a gain, as in 2 or alto:+6, not {text!r}"
        ) from None


def harmonic_numbers(text: str) -> tuple[int | str, float | None]:
    if ":" in text:
        first, last = pair(text, "--harmonics", "1:8", int, (1, math.inf))
        return int(first), last
    return int(text) if text.strip().isdecimal() else text, None


def note(text: str) -> Any:
    return text.strip() if text.strip()[:1].isalpha() else float(text)


def amount(text: str) -> tuple[Any, tuple[Path, ...]]:
    """A number, a curve, or the file that holds one; and that file's path."""
    with contextlib.suppress(ValueError):
        return float(text), ()
    if re.fullmatch(r"[-+\d.,:ms ]*", text):
        return _rows(text, "a curve", "0:1,2.5:1.5"), ()
    from ..files.side import SideFile

    return SideFile.read(Path(text)), (Path(text),)


def _note_at(text: str) -> tuple[float, float | None]:
    """`SECONDS`, or `SECONDS:PITCH` with a name or Hz."""
    from ..model.pitches import note_hz

    time, _, pitch = text.partition(":")
    hz = note(pitch) if pitch else None
    return seconds(time), note_hz(hz) if isinstance(hz, str) else hz


def _switch(text: str) -> bool:
    """It takes no value: `solo=false` must not mean `solo`."""
    if text:
        raise ValueError(text)
    return True


_SIDES = {"left": -1, "centre": 0, "center": 0, "right": 1}
_EDIT_WORDS: dict[str, Callable[[str], Any]] = {
    "voice": lambda text: ((voice_name(text), None),),
    "note": _note_at,
    "time": lambda text: span(text, "time="),
    "band": lambda text: frequencies(text, "band="),
    "db": float,
    "place": lambda text: float(_SIDES.get(text, text)),
    "semitones": float,
    "formants": float,
    "to": voice_name,
    "join": _note_at,
    "tune": lambda text: text or "chromatic",
    "reference": float,
    "amount": float,
    "vibrato": float,
    **dict.fromkeys(("solo", "split", "keep-formants", "found"), _switch),
}
_TUNING_WORDS = {"tune": "scale", "reference": "reference_hz", "amount": "amount", "vibrato": "vibrato"}


def edit_from(text: str) -> "Edit":
    from ..jobs.choice import Choice
    from ..jobs.edits import Edit
    from ..modify.tuning import Tuning

    given = {}
    for word in text.split():
        name, _, value = word.partition("=")
        try:
            given[name] = _EDIT_WORDS[name](value)
        except (KeyError, ValueError):
            raise BadParameter(f"--edit takes words such as 'voice=1 time=2:4 db=6', not {word!r}") from None
    tuning = {name: given[word] for word, name in _TUNING_WORDS.items() if word in given}
    if tuning and "tune" not in given:  # vibrato= alone leaves the pitch
        tuning.setdefault("amount", 0)
    return Edit(
        Choice(given.get("voice", ()), time=given.get("time"), band=given.get("band")),
        gain_db=given.get("db", 0.0),
        semitones=given.get("semitones", 0.0),
        solo="solo" in given,
        to=given.get("to"),
        note=given.get("note"),
        formants=given.get("formants", 0.0),
        keep_formants="keep-formants" in given,
        tuning=Tuning(**tuning) if tuning else None,
        split="split" in given,
        join=given.get("join"),
        place=given.get("place"),
        as_found="found" in given,
    )


def repairs_from(text: str, option: str) -> dict[str, float]:
    """`FAULT[:STRENGTH],...`"""
    from ..jobs.mending import usual_strength
    from ..model.findings import faults_named

    repairs = {}
    for name, _, strength in (word.partition(":") for word in text.split(",")):
        for fault in faults_named(name):
            try:
                repairs[fault] = float(strength) if strength else usual_strength(fault)
            except ValueError:
                raise BadParameter(f"{option} takes faults such as hum,clicks:0.7, not {text!r}") from None
    return repairs


def held(text: str) -> tuple[float, float]:
    """`AT:SECONDS`, where the moment may be a clock time."""
    at, _, length = text.rpartition(":")
    try:
        return seconds(at), seconds(length)
    except ValueError:
        raise BadParameter(f"--hold takes a moment and a length, such as 2.5:10, not {text!r}") from None


def _rows(text: str, option: str, example: str) -> list[tuple[float, float]]:
    """Pairs with commas between them. A second colon could belong to either side."""
    if ambiguous := [row for row in text.split(",") if row.count(":") > 1]:
        raise BadParameter(
            f"{option} takes pairs such as {example}, with minutes written as in 1m30, not {ambiguous[0]!r}"
        )
    return [pair(row, option, example, seconds) for row in text.split(",")]


def times(text: str) -> tuple[Any, tuple[Path, ...]]:
    """Rows of (seconds before, seconds after), or the file that holds them; and that file's path."""
    if re.fullmatch(r"[\d.,:ms ]*", text):
        return _rows(text, "--times", "2:2,4:5.5"), ()
    from ..files.side import SideFile

    return SideFile.read(Path(text)), (Path(text),)


def span(text: str, option: str, ends: tuple[float, float] | None = (0, math.inf)) -> tuple[float, float]:
    """`START:END` in seconds, or `START-END` in any form of time."""
    if dashed := re.fullmatch(r"([\d.:ms ]+)[-–]([\d.:ms ]*)", text):
        end = ends[1] if ends and not dashed[2].strip() else moment(dashed[2], option)
        return moment(dashed[1], option), end
    if text.count(":") > 1:
        raise BadParameter(
            f"{option} takes seconds such as 10:25, or clock times such as 1:30-2:05, not {text!r}"
        )
    return pair(text, option, "10:25 or 1:30-2:05", seconds, ends)


def frequencies(text: str, option: str) -> tuple[float, float]:
    return pair(text, option, "200:4000", float, (0, math.inf))
