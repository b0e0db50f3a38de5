"""A plan as JSON, as the editor's page holds it and saves it; and as the words of a command."""

import difflib
import json
import math
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from ..files.atomic import naming
from ..files.text import read_text
from ..jobs.choice import Choice
from ..jobs.edits import Edit, NoteAt, Plan
from ..model.checks import MAX_HZ, MAX_SECONDS, InputError, check_number
from ..model.findings import FAULTS
from ..model.score import Ensemble, Score
from ..model.selections import check_ensemble
from ..modify.tuning import Tuning

MARK, VERSION = "additive-edits", 2
REPAIRS = tuple(fault for fault in FAULTS if fault != "hiss")
_MOST_EDITS = 2000
_KEYS = ("format", "version", "edits", "denoise", "reduction", "noise", "restore", "voices", "score")
_EDIT_KEYS = (
    "voice", "note", "time", "band", "db", "semitones", "formants", "keep_formants", "tune", "mute", "solo", "to", "split", "join",
)  # fmt: skip
_TUNING_KEYS = tuple(each.name for each in fields(Tuning))


def _range(value: Any, name: str, highest: float) -> tuple[float, float] | None:
    if value is None:
        return None
    low, high = value
    return round(check_number(name, low, 0, highest), 3), round(check_number(name, high, 0, highest), 3)


def _voice(value: Any) -> int | None:
    return int(check_number("the voice", value, 1, 1000)) if value else None


def _note(value: Any) -> NoteAt | None:
    if not value:
        return None
    seconds, hz = value
    return check_number("a note's time", seconds, 0, MAX_SECONDS, "s"), check_number(
        "a note's pitch", hz, 1, MAX_HZ, "Hz"
    )


def _checked(given: dict[str, Any], known: tuple[str, ...]) -> dict[str, Any]:
    for key in given.keys() - set(known):
        nearest = difflib.get_close_matches(key.lower(), known, 1, 0)[0]
        raise InputError(f"the edits hold the unknown key {key!r:.40}: the nearest known one is {nearest!r}")
    return given


def _edit(given: dict[str, Any]) -> Edit:
    get = _checked(given, _EDIT_KEYS).get
    voice, tune = _voice(get("voice")), get("tune")
    choice = Choice(
        voices=((voice, None),) if voice else (),
        time=_range(get("time"), "a time", MAX_SECONDS),
        band=_range(get("band"), "a frequency", MAX_HZ),
    )
    return Edit(
        choice,
        gain_db=-math.inf if get("mute") else check_number("the gain", get("db", 0), -120, 60, "dB"),
        semitones=check_number("the shift", get("semitones", 0), -48, 48, "semitones"),
        solo=bool(get("solo")),
        to=_voice(get("to")),
        note=_note(get("note")),
        formants=get("formants", 0),
        keep_formants=bool(get("keep_formants")),
        tuning=Tuning(**_checked(tune, _TUNING_KEYS)) if tune or tune == {} else None,
        split=bool(get("split")),
        join=_note(get("join")),
    )


def _ensemble(state: dict[str, Any]) -> Ensemble:
    if not state.get("score"):
        return check_ensemble(state.get("voices"))
    parts = [_checked(part, ("name", "notes")) for part in state["score"]]
    rows = [np.array(part["notes"], float) for part in parts]
    for start, end, key in (part.T for part in rows):
        if not ((start >= 0) & (start <= end) & (end <= MAX_SECONDS) & (key >= 0) & (key < 128)).all():
            raise InputError("the edits' score holds a note that is out of range")
    in_order = (part[np.argsort(part[:, 0], kind="stable")] for part in rows)
    return Score(tuple(str(part["name"]) for part in parts), tuple(in_order))


def plan_from(state: Any) -> Plan:
    try:
        get = _checked(state, _KEYS).get
        check_number("the number of edits", len(state["edits"]), 0, _MOST_EDITS)
        edits, strengths = map(_edit, state["edits"]), _checked(get("restore") or {}, REPAIRS)
        return Plan(
            tuple(edit for edit in edits if edit.changes_sound or edit.rearranges or edit.tuning),
            bool(get("denoise")),
            get("reduction"),
            _range(get("noise"), "a time", MAX_SECONDS),
            tuple((fault, strengths[fault]) for fault in REPAIRS if fault in strengths),
            _ensemble(state),
        )
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError, IndexError):
        raise InputError("the edits are malformed") from None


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
    known: dict[str, Any] = {"voices": ensemble} if ensemble else {}
    if isinstance(ensemble, Score):
        known = {
            "score": [
                {"name": name, "notes": rows.tolist()} for name, rows in zip(ensemble.names, ensemble._notes)
            ]
        }
    return {"format": MARK, "version": VERSION, **state, **known}


def parsed(path: Path) -> Any:
    """None if it is no JSON."""
    text = read_text(path)
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return None


def load(path: Path) -> Plan:
    with naming(path):
        return saved_plan(parsed(path))


def _number(value: object) -> str:
    return repr(value).removesuffix(".0")


def _words(edit: Edit) -> str:
    choice, tuning = edit.choice, edit.tuning
    words = [f"voice={number}" for number, _ in choice.voices]
    pairs = {"note": edit.note, "time": choice.time, "band": choice.band, "join": edit.join}
    words += [f"{name}={ends[0]!r}:{ends[1]!r}" for name, ends in pairs.items() if ends]
    amounts = {"db": edit.gain_db, "semitones": edit.semitones, "formants": edit.formants, "to": edit.to}
    words += [f"{name}={_number(value)}" for name, value in amounts.items() if value]
    if tuning:
        words.append(f"tune={tuning.scale.replace(' ', '-')}")
        settings = {"reference": "reference_hz", "amount": "amount", "vibrato": "vibrato"}
        words += [
            f"{word}={_number(getattr(tuning, name))}"
            for word, name in settings.items()
            if getattr(tuning, name) != getattr(Tuning(), name)
        ]
    switches = {"keep-formants": edit.keep_formants, "solo": edit.solo, "split": edit.split}
    return " ".join(words + [name for name, on in switches.items() if on])


def options_of(plan: Plan) -> list[str]:
    """For `additive mix`. They cannot hold a score."""
    words = [word for edit in plan.edits for word in ("--edit", _words(edit))]
    if isinstance(plan.ensemble, int):
        words += ["--voice-count", str(plan.ensemble)]
    if plan.repairs:
        words += ["--restore", ",".join(f"{fault}:{_number(strength)}" for fault, strength in plan.repairs)]
    if plan.denoise:
        words += ["--noise", "{!r}:{!r}".format(*plan.noise)] if plan.noise else []
        words += [] if plan.reduction_db is None else ["--reduction", f"{plan.reduction_db:g}"]
        words.append("--denoise")
    return words
