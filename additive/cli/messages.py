"""Summaries and notes."""

import json
import os
import sys
from collections.abc import Mapping
from typing import Any, TextIO

from ..machine.printing import printable

_MOST_LISTED = 10
_LEADS = {
    "singer": "a singer",
    "speaker": "a speaker",
    "bass": "the bass",
    "drums": "the drums",
    "guitar": "a guitar",
}
_CELLS = {
    "clipping": "{percent:.2g}%", "dropouts": "{count:,}", "clicks": "{count:,}", "dc": "{level_db:.0f} dB", "rumble": "{level_db:.0f} dB",
    "wow": "{wow_percent:.2f}%", "hum": "{hz:.1f} Hz", "tones": "{hz[0]:.0f} Hz", "hiss": "{level_db:.0f} dB",
}  # fmt: skip
_PHRASES = {
    "read": "read {}",
    "score": "by {}",
    "notes_played": "{:,} notes played",
    "partials": "{:,} partials",
    "breakpoints": "{:,} breakpoints",
    "srer_db": "SRER {:.1f} dB",
    "noise_db": "noise at {:.1f} dBFS",
    "hiss_down_db": "hiss down {:.0f} dB",
    "clicks": "{:,} clicks repaired",
    "dropouts": "{:,} dropouts bridged",
    "wow_percent": "wow of {:.2f}%",
    "wow_hz": "mostly at {:.2f} Hz",
    "drift_percent": "a drift of {:.1f}%",
    "clipped_percent": "{:.2f}% of the samples were clipped",
    "peak_db": "peak at {:+.1f} dBFS",
    "hum_hz": "hum at {:.1f} Hz",
    "score_matched": "the score matches {:.0%} of the recording",
    "score_heard": "where {:.0%} of its pitches are heard",
    "score_semitones": "{:+.1f} semitones from the written key",
    "notes_tuned": "{:,} notes tuned",
    "mean_cents": "by {:.0f} cents on average",
    "selected_db": "selection at {:+.1f} dB against the mix",
    "duration": "{:.2f} s of sound",
    "seconds": "took {:.2f} s",
}


def one_line(text: str) -> str:
    """File names and tags are users' text: no control character in them reaches the terminal."""
    return printable(text).strip()


def print_json(value: object, stream: TextIO | None = None) -> None:
    print(json.dumps(value, indent=2, allow_nan=False), file=stream)


def tell(notes: list[str]) -> None:
    for note in notes:
        print(one_line(note), file=sys.stderr)


def phrased(facts: Mapping[str, Any]) -> str:
    phrases = []
    if "lead" in facts:
        phrases.append(f"the lead is {_LEADS.get(facts['lead'], 'an instrument')}")
    if chosen := facts.get("chosen"):
        phrases.append(f"chose {' and '.join(chosen)}")
    phrases += [phrase.format(facts[key]) for key, phrase in _PHRASES.items() if facts.get(key) is not None]
    return ", ".join(phrases)


def _findings(findings: list[dict[str, Any]], is_written: bool) -> list[str]:
    """A line for each fault that is there, and one for all the others."""
    from ..model.findings import outcome_in_words

    lines = []
    for finding in findings:
        if finding["found"]:
            outcome = outcome_in_words(finding, is_written)
            lines.append(f"{finding['text']}: {outcome}" if outcome else finding["text"])
    absent = ", ".join(finding["text"] for finding in findings if not finding["found"])
    return [*lines, absent] if absent else lines


def _cell(finding: Mapping[str, Any]) -> str:
    if not finding["found"]:
        return "-"
    text = _CELLS[finding["fault"]].format(**finding["measures"])
    return text if finding["sure"] else f"{text}?"


def _table(outcomes: list[dict[str, Any]]) -> None:
    """A row for each file, and a column for each fault."""
    rows = [["file", *(finding["fault"] for finding in outcomes[0]["findings"])]]
    for outcome in outcomes:
        name = one_line(os.path.relpath(outcome["input"]))
        rows.append([name, *map(_cell, outcome["findings"])])
    widths = [max(map(len, column)) for column in zip(*rows)]
    for row in rows:
        line = "  ".join(cell.ljust(width) for cell, width in zip(row, widths))
        print(line.rstrip())


def summarize(facts: Mapping[str, Any], notes: list[str], as_json: bool, stream: TextIO) -> None:
    tell(notes)
    if as_json:
        print_json({**facts, "notes": notes}, stream)
        return
    print(one_line(f"{facts['output'] or facts['input']}: {phrased(facts)}"), file=stream)
    for line in _findings(facts.get("findings", []), bool(facts["output"])):
        print(f"  {line}", file=stream)


def _tell_outcome(outcome: dict[str, Any]) -> None:
    source = outcome["input"]
    if outcome["status"] == "done":
        summarize(outcome, [f"{source}: {note}" for note in outcome["notes"]], False, sys.stdout)
    elif "findings" in outcome:
        print(one_line(f"{outcome['output']}: finished before"))
        for line in _findings(outcome["findings"], is_written=True):
            print(f"  {line}")


def _tell_left_out(paths: list[str]) -> None:
    listed = ", ".join(paths[:_MOST_LISTED])
    if len(paths) > _MOST_LISTED:
        listed += f", and {len(paths) - _MOST_LISTED} more that --json lists"
    tell([f"Left out for their extensions: {listed}. Name a file to have it read."])


def summarize_batch(outcomes: list[dict[str, Any]], left_out: list[str], as_json: bool) -> None:
    statuses = [outcome["status"] for outcome in outcomes]
    counts = {status: statuses.count(status) for status in ("done", "skipped", "failed")}
    for outcome in outcomes:
        if error := outcome.get("error"):
            tell(
                [f"failed: {error}" if outcome["input"] in error else f"failed: {outcome['input']}: {error}"]
            )
        elif outcome["output"] and not as_json:
            _tell_outcome(outcome)
    checked = [each for each in outcomes if each["status"] == "done" and not each["output"]]
    if checked and not as_json:
        _table(checked)
    if left_out:
        _tell_left_out(left_out)
    if as_json:
        print_json({**counts, "files": outcomes, "left_out": left_out})
    else:
        print("{done} done, {skipped} skipped as finished before, {failed} failed".format(**counts))
