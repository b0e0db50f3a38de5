"""Progress and summaries."""

import json
import os
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TextIO

from .compiling import Narrator

_MOST_LISTED = 10
_LEADS = {
    "singer": "a singer",
    "speaker": "a speaker",
    "bass": "the bass",
    "drums": "the drums",
    "guitar": "a guitar",
}
_MENDED = {"clipping": "restored", "dropouts": "bridged", "clicks": "repaired", "wow": "steadied"}
_CELLS = {
    "clipping": "{percent:.2g}%", "dropouts": "{count:,}", "clicks": "{count:,}", "dc": "{level_db:.0f} dB", "rumble": "{level_db:.0f} dB",
    "wow": "{wow_percent:.2f}%", "hum": "{hz:.1f} Hz", "tones": "{hz[0]:.0f} Hz", "hiss": "{level_db:.0f} dB",
}  # fmt: skip
_PHRASES = {
    "read": "read {}",
    "score": "by {}",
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
    return "".join(letter if letter.isprintable() else " " for letter in text).strip()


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


def _outcome(finding: Mapping[str, Any], written: bool) -> str:
    if finding["mended"]:
        return f": {_MENDED.get(finding['fault'], 'removed')}" * written
    return f": kept; --only {finding['fault']} removes it" * finding["found"]


def _table(outcomes: list[dict[str, Any]]) -> None:
    """A row for each file, and a column for each fault."""
    rows = [["file", *(finding["fault"] for finding in outcomes[0]["findings"])]]
    for outcome in outcomes:
        cells = (
            _CELLS[each["fault"]].format(**each["measures"]) + "?" * (not each["sure"])
            if each["found"]
            else "-"
            for each in outcome["findings"]
        )
        rows.append([one_line(os.path.relpath(outcome["input"])), *cells])
    widths = [max(map(len, column)) for column in zip(*rows)]
    for row in rows:
        print("  ".join(cell.ljust(width) for cell, width in zip(row, widths)).rstrip())


def summarize(facts: Mapping[str, Any], notes: list[str], as_json: bool, stream: TextIO) -> None:
    tell(notes)
    if as_json:
        print_json({**facts, "notes": notes}, stream)
        return
    print(one_line(f"{facts['output'] or facts['input']}: {phrased(facts)}"), file=stream)
    for finding in facts.get("findings", ()):
        print(f"  {finding['text']}{_outcome(finding, bool(facts['output']))}", file=stream)


def summarize_batch(outcomes: list[dict[str, Any]], left_out: list[str], as_json: bool) -> None:
    counts = {
        status: sum(outcome["status"] == status for outcome in outcomes)
        for status in ("done", "skipped", "failed")
    }
    for outcome in outcomes:
        if error := outcome.get("error"):
            print(
                one_line(
                    f"failed: {error if outcome['input'] in error else outcome['input'] + ': ' + error}"
                ),
                file=sys.stderr,
            )
        elif outcome["status"] == "done" and outcome["output"] and not as_json:
            summarize(
                outcome, [f"{outcome['input']}: {note}" for note in outcome["notes"]], False, sys.stdout
            )
    if not as_json and (
        checked := [each for each in outcomes if each["status"] == "done" and not each["output"]]
    ):
        _table(checked)
    if left_out:
        more = f", and {len(left_out) - _MOST_LISTED} more that --json lists" * (len(left_out) > _MOST_LISTED)
        tell(
            [
                f"Left out for their extensions: {', '.join(left_out[:_MOST_LISTED])}{more}. Name a file to have it read."
            ]
        )
    if as_json:
        print_json({**counts, "files": outcomes, "left_out": left_out})
    else:
        print("{done} done, {skipped} skipped as finished before, {failed} failed".format(**counts))


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float], None]]:
    """Shown on a terminal only. The first run is told why it is slow, terminal or not."""
    from ..machine.jit import when_compiling

    if not sys.stderr.isatty():
        with when_compiling(Narrator(None)):
            yield lambda label, done: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("Reading", total=None)

        def show(label: str, done: float) -> None:
            bar.update(task, description=label, total=1, completed=done)

        with when_compiling(Narrator(show)):
            yield show
