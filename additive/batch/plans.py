"""A set of edits as JSON, as the editor's page holds it and saves it; and as the words of a command."""

import difflib
import json
import math
from pathlib import Path
from typing import Any

from ..files.atomic import naming
from ..files.text import read_text
from ..jobs.choice import Choice
from ..jobs.mix import Edit, Plan
from ..model.checks import MAX_HZ, MAX_SECONDS, InputError, check_number

MARK, VERSION = "additive-edits", 1
_MOST_EDITS = 2000
_KEYS = ("format", "version", "edits", "denoise", "reduction")
_EDIT_KEYS = ("voice", "time", "band", "db", "semitones", "mute", "solo", "to")


def _range(value: Any, name: str, highest: float) -> tuple[float, float] | None:
    if value is None:
        return None
    low, high = value
    return round(check_number(name, low, 0, highest), 3), round(check_number(name, high, 0, highest), 3)


def _voice(value: Any) -> int | None:
    return int(check_number("the voice", value, 1, 1000)) if value else None


def _check_keys(fields: dict[str, Any], known: tuple[str, ...]) -> None:
    for key in fields.keys() - set(known):
        nearest = difflib.get_close_matches(key.lower(), known, 1, 0)[0]
        raise InputError(f"the edits hold the unknown key {key!r:.40}: the nearest known one is {nearest!r}")


def _edit(fields: dict[str, Any]) -> Edit:
    _check_keys(fields, _EDIT_KEYS)
    voice = _voice(fields.get("voice"))
    choice = Choice(
        voices=((voice, None),) if voice else (),
        time=_range(fields.get("time"), "a time", MAX_SECONDS),
        band=_range(fields.get("band"), "a frequency", MAX_HZ),
    )
    gain_db = (
        -math.inf if fields.get("mute") else check_number("the gain", fields.get("db", 0), -120, 60, "dB")
    )
    semitones = check_number("the shift", fields.get("semitones", 0), -48, 48, "semitones")
    return Edit(choice, gain_db, semitones, bool(fields.get("solo")), _voice(fields.get("to")))


def plan_from(state: Any) -> Plan:
    try:
        _check_keys(state, _KEYS)
        check_number("the number of edits", len(state["edits"]), 0, _MOST_EDITS)
        edits = tuple(map(_edit, state["edits"]))
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError):
        raise InputError("the edits are malformed") from None
    return Plan(
        tuple(edit for edit in edits if edit != Edit(edit.choice)),
        bool(state.get("denoise")),
        state.get("reduction"),
    )


def saved_plan(saved: Any) -> Plan:
    """From the content of an edits file."""
    if not isinstance(saved, dict) or saved.get("format") != MARK:
        raise InputError("this is not a file of edits that the editor saved")
    if saved.get("version") not in range(1, VERSION + 1):
        raise InputError(
            f"the edits have format version {saved.get('version')!r:.20}, and this additive reads up to {VERSION}: upgrade it"
        )
    return plan_from(saved)


def load(path: Path) -> Plan:
    with naming(path):
        text = read_text(path)
        try:
            saved = json.loads(text)
        except (ValueError, RecursionError):
            saved = None
        return saved_plan(saved)


def _words(edit: Edit) -> str:
    choice = edit.choice
    words = [f"voice={number}" for number, _ in choice.voices]
    words += [
        f"{name}={ends[0]!r}:{ends[1]!r}"
        for name, ends in (("time", choice.time), ("band", choice.band))
        if ends
    ]
    amounts = (("db", edit.gain_db), ("semitones", edit.semitones), ("to", edit.to))
    words += [f"{name}={value!r}".removesuffix(".0") for name, value in amounts if value]
    return " ".join(words + ["solo"] * edit.solo)


def options_of(plan: Plan) -> list[str]:
    """For `additive mix`."""
    strength = [] if plan.reduction_db is None else ["--reduction", f"{plan.reduction_db:g}"]
    return [word for edit in plan.edits for word in ("--edit", _words(edit))] + [
        *strength,
        "--denoise",
    ] * plan.denoise
