"""A plan as JSON, as the editor's page holds it and saves it; and as the words of a command."""

import difflib
import json
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from ..files.atomic import naming
from ..files.text import read_text
from ..jobs.choice import Choice
from ..jobs.edits import Edit, NoteAt, Plan
from ..model.checks import MAX_HZ, MAX_SECONDS, InputError, check_number
from ..model.ensemble import Ensemble, Score, check_ensemble
from ..model.findings import FAULTS
from ..modify.tuning import Tuning

MARK = "additive-edits"
VERSION = 3
REPAIRS = tuple(fault for fault in FAULTS if fault != "hiss")
OF_THE_FILE = ("format", "version", "voices", "players", "score")  # keys that the page's state lacks
_MOST_EDITS = 2000
_KEYS = (*OF_THE_FILE, "edits", "denoise", "reduction", "noise", "restore", "strengths", "hum", "sort")
_EDIT_KEYS = (
    "voice", "note", "found", "time", "band", "db", "place", "semitones", "formants", "keep_formants", "tune", "mute", "solo", "to", "split", "join",
)  # fmt: skip
_TUNING_KEYS = tuple(each.name for each in fields(Tuning))


def _number(name: str, value: Any, low: float, high: float, unit: str = "") -> float:
    """JSON's true and "3" are no numbers."""
    if isinstance(value, bool | str):
        raise InputError(f"{name} must be a number, not {json.dumps(value):.40}")
    return check_number(name, value, low, high, unit)


def _switch(given: dict[str, Any], key: str) -> bool:
    value = given.get(key)
    if value not in (None, True, False):
        raise InputError(
            f"{key} must be true or false, not {'the text ' * isinstance(value, str)}{json.dumps(value):.40}"
        )
    return bool(value)


def _range(value: Any, name: str, highest: float) -> tuple[float, float] | None:
    if value is None:
        return None
    low, high = (round(_number(name, end, 0, highest), 3) for end in value)
    return low, high


def _voice(value: Any) -> int | str | None:
    """Its number from 1, or its name."""
    if value is None or (isinstance(value, str) and value.strip()):
        return value
    if _number("a voice's number", value, 1, 1000) % 1:
        raise InputError(f"a voice's number must be whole, not {value}")
    return int(value)


def _note(value: Any) -> NoteAt | None:
    if value is None:
        return None
    seconds, hz = value
    return _number("a note's time", seconds, 0, MAX_SECONDS, "s"), _number(
        "a note's pitch", hz, 1, MAX_HZ, "Hz"
    )


def _checked(given: dict[str, Any], known: tuple[str, ...]) -> dict[str, Any]:
    for key in given.keys() - set(known):
        nearest = difflib.get_close_matches(key.lower(), known, 1, 0)[0]
        raise InputError(f"the edits hold the unknown key {key!r:.40}: the nearest known one is {nearest!r}")
    return given


def _edit(given: dict[str, Any]) -> Edit:
    get = _checked(given, _EDIT_KEYS).get
    voice = _voice(get("voice"))
    tune = get("tune")
    choice = Choice(
        voices=((voice, None),) if voice else (),
        time=_range(get("time"), "a time", MAX_SECONDS),
        band=_range(get("band"), "a frequency", MAX_HZ),
    )
    gain_db = _number("the gain", get("db", 0), -120, 60, "dB")
    return Edit(
        choice,
        gain_db=-math.inf if _switch(given, "mute") else gain_db,
        semitones=_number("the shift", get("semitones", 0), -48, 48, "semitones"),
        solo=_switch(given, "solo"),
        to=_voice(get("to") or None),
        note=_note(get("note")),
        formants=_number("the formants' shift", get("formants", 0), -48, 48, "semitones"),
        keep_formants=_switch(given, "keep_formants"),
        tuning=Tuning(**_checked(tune, _TUNING_KEYS)) if tune or tune == {} else None,
        split=_switch(given, "split"),
        join=_note(get("join")),
        place=None if get("place") is None else _number("a place", get("place"), -1, 1),
        as_found=_switch(given, "found"),
    )


def _score(parts: list[dict[str, Any]]) -> Score:
    rows = [np.array(_checked(part, ("name", "notes"))["notes"], float) for part in parts]
    for start, end, key in (part.T for part in rows):
        if not ((start >= 0) & (start <= end) & (end <= MAX_SECONDS) & (key >= 0) & (key < 128)).all():
            raise InputError("the edits' score holds a note that is out of range")
    in_order = (part[np.argsort(part[:, 0], kind="stable")] for part in rows)
    return Score(tuple(str(part["name"]) for part in parts), tuple(in_order))


def _ensemble(state: dict[str, Any]) -> Ensemble:
    if state.get("score"):
        return _score(state["score"])
    if state.get("voices") is not None:
        return check_ensemble(int(_voice(state["voices"]) or 0))
    return check_ensemble(state.get("players"))


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError, IndexError):
        raise InputError("the edits are malformed") from None


def edits_from(given: Any) -> tuple[Edit, ...]:
    """One for each that is given, even if it does nothing."""
    with _reading():
        check_number("the number of edits", len(given), 0, _MOST_EDITS)
        return tuple(map(_edit, given))


def _optional(state: dict[str, Any], key: str, name: str, highest: float, unit: str) -> float | None:
    return None if state.get(key) is None else _number(name, state[key], 0, highest, unit)


def plan_from(state: Any) -> Plan:
    with _reading():
        get = _checked(state, _KEYS).get
        edits = edits_from(state["edits"])
        strengths = _checked(get("restore") or {}, REPAIRS)
        repairs = tuple(
            (fault, _number(f"the strength for {fault}", strengths[fault], 0, 1))
            for fault in REPAIRS
            if fault in strengths
        )
        return Plan(
            edits=tuple(edit for edit in edits if edit.changes_sound or edit.rearranges or edit.tuning),
            denoise=_switch(state, "denoise"),
            reduction_db=_optional(state, "reduction", "the reduction", 120, "dB"),
            noise=_range(get("noise"), "a time", MAX_SECONDS),
            repairs=repairs,
            ensemble=_ensemble(state),
            sorts=_switch(state, "sort"),
            hum_hz=_optional(state, "hum", "the hum's frequency", MAX_HZ, "Hz"),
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


def to_save(state: dict[str, Any], ensemble: Ensemble) -> dict[str, Any]:
    """The content of an edits file, from the page's state and what is known of the voices."""
    plan_from(state)
    known: dict[str, Any] = (
        {"players" if isinstance(ensemble, tuple) else "voices": ensemble} if ensemble else {}
    )
    if isinstance(ensemble, Score):
        known = {
            "score": [
                {"name": name, "notes": rows.tolist()} for name, rows in zip(ensemble.names, ensemble._notes)
            ]
        }
    return {"format": MARK, "version": VERSION, **state, **known}


def parsed(path: Path) -> Any:
    """None if it is no JSON, unless it was meant for a file of edits."""
    text = read_text(path)
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        if MARK in text:
            raise InputError(
                f"line {error.lineno}, column {error.colno} is no valid JSON: {error.msg}"
            ) from None
        return None
    except (ValueError, RecursionError):
        return None


def load(path: Path) -> Plan:
    with naming(path):
        return saved_plan(parsed(path))


def _spelt(value: object) -> str:
    return repr(value).removesuffix(".0")


def _words(edit: Edit, has_cuts: bool) -> str:
    choice, tuning = edit.choice, edit.tuning
    words = [f"voice={number}" for number, _ in choice.voices]
    pairs = {"note": edit.note, "time": choice.time, "band": choice.band, "join": edit.join}
    words += [f"{name}={ends[0]!r}:{ends[1]!r}" for name, ends in pairs.items() if ends]
    amounts = {"db": edit.gain_db, "semitones": edit.semitones, "formants": edit.formants, "to": edit.to}
    words += [f"{name}={_spelt(value)}" for name, value in amounts.items() if value]
    words += [] if edit.place is None else [f"place={_spelt(edit.place)}"]
    if tuning:
        words.append(f"tune={tuning.scale.replace(' ', '-')}")
        settings = {"reference": "reference_hz", "amount": "amount", "vibrato": "vibrato"}
        words += [
            f"{word}={_spelt(getattr(tuning, name))}"
            for word, name in settings.items()
            if getattr(tuning, name) != getattr(Tuning(), name)
        ]
    switches = {"keep-formants": edit.keep_formants, "solo": edit.solo, "split": edit.split}
    switches["found"] = edit.as_found and has_cuts
    return " ".join(words + [name for name, on in switches.items() if on])


def options_of(plan: Plan) -> list[str]:
    """For `additive mix`. They cannot hold a score."""
    has_cuts = any(edit.split or edit.join for edit in plan.edits)
    words = [word for edit in plan.edits for word in ("--edit", _words(edit, has_cuts))]
    words += ["--sort"] * plan.sorts
    if isinstance(plan.ensemble, tuple):
        words += ["--players", ",".join(plan.ensemble)]
    if isinstance(plan.ensemble, int):
        words += ["--voice-count", str(plan.ensemble)]
    if plan.repairs:
        words += ["--restore", ",".join(f"{fault}:{_spelt(strength)}" for fault, strength in plan.repairs)]
    if (hum_hz := plan.of_repairs.hum_hz) is not None:
        words += ["--hum", _spelt(hum_hz)]
    if plan.denoise:
        words += ["--noise", "{!r}:{!r}".format(*plan.noise)] if plan.noise else []
        words += [] if plan.reduction_db is None else ["--reduction", f"{plan.reduction_db:g}"]
        words.append("--denoise")
    return words
