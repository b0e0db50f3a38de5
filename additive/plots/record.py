"""The record of a restoration: one HTML page that needs no other file, and holds no script.

Every text passes through `_tag`, which escapes it, so that names and tags stay text.
"""

import base64
import html
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from .. import __version__
from ..batch.records import digest
from ..batch.workers import DETAILS, Outcome
from ..files.atomic import replacing
from ..files.audio.reading import FileSource, open_audio
from ..jobs.mending import Options
from ..machine.printing import printable
from ..model.amounts import Curve
from ..model.checks import InputError
from ..model.findings import FAULTS, outcome_in_words
from ..model.source import Source
from . import shapes
from .comparison import panels_of
from .png import png_of

_COLUMNS = 900
_BANDS = 150
_RANGE_DB = 90
_MARKED_HZ = (100, 1000, 10_000)
_TIME_MARKS = 5
_HEAD = """<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>Record of restoration</title>
<style>
body { font: 15px/1.45 system-ui, sans-serif; max-width: 58rem; margin: 2rem auto; padding: 0 1rem }
section { border-top: 2px solid #888; margin-top: 2rem }
table { border-collapse: collapse; margin: .6rem 0 }
th, td { text-align: left; vertical-align: top; padding: .1rem 1rem .1rem 0; border-bottom: 1px solid #ddd }
h2, td { overflow-wrap: anywhere }
figure { margin: .6rem 0; break-inside: avoid }
.picture { position: relative } .picture img { display: block; width: 100% }
.picture span { position: absolute; left: 3px; color: #fff; font-size: 11px; transform: translateY(-50%) }
.times { display: flex; justify-content: space-between; font-size: 11px }
</style>
"""


class _Markup(str):
    """What needs no escaping."""


def _escaped(part: object) -> str:
    if isinstance(part, _Markup):
        return part
    return html.escape(printable(str(part)))


def _tag(name: str, *content: object, **attributes: str) -> _Markup:
    """An attribute's trailing underscore is dropped."""
    opening = "".join(f' {key.rstrip("_")}="{html.escape(value)}"' for key, value in attributes.items())
    closing = "" if name == "img" else f"</{name}>"
    return _Markup(f"<{name}{opening}>{''.join(map(_escaped, content))}{closing}")


def _table(rows: Iterable[Iterable[object]], header: Iterable[str] = ()) -> _Markup:
    lines = [_tag("tr", *(_tag("td", cell) for cell in row)) for row in rows]
    titles = [_tag("th", title) for title in header]
    return _tag("table", _tag("tr", *titles) if titles else "", *lines)


def _clock(seconds: float, digits: int) -> str:
    minutes, rest = divmod(round(seconds, digits), 60)
    return f"{minutes:.0f}:{rest:0{3 + digits}.{digits}f}"


def _pictures(panels: Mapping[str, Source]) -> list[_Markup]:
    """Spectrograms on one scale."""
    figures = []
    top_db = None
    for title, source in panels.items():
        duration = source.frames / source.rate
        edges = np.geomspace(shapes.LOWEST_HZ, source.rate / 2, _BANDS + 1)
        level = shapes.spectrogram(source, 0, duration, _COLUMNS, edges)[::-1]
        top_db = max(level.max(), -100) if top_db is None else top_db
        brightness = 1 + (level - top_db) / _RANGE_DB
        data = base64.b64encode(png_of(brightness)).decode()
        image = _tag("img", src=f"data:image/png;base64,{data}", alt=f"Spectrogram: {title}")
        heights = np.log(edges[-1] / np.array(_MARKED_HZ)) / np.log(edges[-1] / edges[0])
        marks = [
            _tag("span", f"{hz:,} Hz", style=f"top:{at:.1%}") for hz, at in zip(_MARKED_HZ, heights) if at > 0
        ]
        times = [_tag("span", _clock(at, 1)) for at in np.linspace(0, duration, _TIME_MARKS)]
        caption = _tag(
            "figcaption", f"{title.capitalize()}, from {top_db - _RANGE_DB:.0f} to {top_db:.0f} dBFS"
        )
        picture = _tag("div", image, *marks, class_="picture")
        figures.append(_tag("figure", caption, picture, _tag("div", *times, class_="times")))
    return figures


def _identity(title: str, path: str, source: FileSource) -> list[tuple[str, str]]:
    form = f"{source.rate:,} Hz, {source.channels} ch., {source.sample_type}, {source.frames:,} frames"
    return [(title, path), ("its format", form), ("its SHA-256", digest(Path(path)))]


def _files(outcome: Outcome, details: Mapping[str, Any]) -> tuple[_Markup, list[_Markup]]:
    """A table of the input and the output, and their pictures."""
    with ExitStack() as stack:
        before = stack.enter_context(open_audio(Path(outcome["input"])))
        rows = _identity("Input", outcome["input"], before)
        rows += [(f"its tag {name}", "; ".join(texts)) for name, texts in before.metadata.tags.items()]
        panels: dict[str, Source] = {"before": before}
        if outcome["output"]:
            after = stack.enter_context(open_audio(Path(outcome["output"])))
            rows += _identity("Output", outcome["output"], after)
            rows.append(("made by", f"additive {details['version']}"))
            speed = Curve(*np.array(details["speed"])) if details["speed"] else None
            panels = panels_of(before, after, speed, details["lowered_db"])
        return _table(rows), _pictures(panels) if before.frames else []


def _repairs(repairs: list[list[Any]], is_written: bool) -> _Markup:
    rows = [(_clock(start, 4), f"{1000 * (end - start):.2f}", fault) for start, end, fault in repairs]
    title = f"Clicks and dropouts {'repaired' if is_written else 'found'}: {len(rows):,}"
    return _tag("details", _tag("summary", title), _table(rows, ("Time in the input", "ms", "Fault")))


def _account(outcome: Outcome) -> list[_Markup]:
    if outcome["status"] == "failed":
        return [_tag("p", f"Failed: {outcome['error']}")]
    details = outcome[DETAILS]
    is_written = bool(outcome["output"])
    try:
        files, pictures = _files(outcome, details)
    except (InputError, OSError) as error:
        files = _tag("p", f"It could not be read again: {error}")
        pictures = []
    rows = [(each["fault"], each["text"], outcome_in_words(each, is_written)) for each in outcome["findings"]]
    findings = _table(rows, ("Fault", "Finding", "What was done"))
    notes = outcome.get("notes", ["An earlier run made this output, with the same settings."])
    repairs = [_repairs(details["repairs"], is_written)] if details["repairs"] else []
    return [files, findings, *(_tag("p", note) for note in notes), *pictures, *repairs]


def _settings(options: Options, noise: str | None) -> _Markup:
    sought = [fault for fault in FAULTS if options.seeks(fault)]
    hum_hz = options.denoising.hum_hz
    return _table(
        [
            ("Written", f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC, by additive {__version__}"),
            ("Faults and strengths", ", ".join(f"{fault} {options.strength(fault):g}" for fault in sought)),
            ("Unsure findings", "kept" if options.only is None else "mended"),
            ("Reduction of hiss", f"{abs(20 * np.log10(options.hiss.floor)):.3g} dB"),
            ("Noise", noise or "found in each recording"),
            ("Hum", f"at {hum_hz:g} Hz" if hum_hz else "sought near 50 and 60 Hz"),
        ]
    )


def _overview(outcomes: list[Outcome]) -> _Markup:
    rows = []
    for number, outcome in enumerate(outcomes, 1):
        found = [each["text"] for each in outcome.get("findings", ()) if each["found"]]
        link = _tag("a", outcome["input"], href=f"#file-{number}")
        rows.append((link, "failed" if outcome["status"] == "failed" else "; ".join(found) or "nothing"))
    return _table(rows, ("File", "Found"))


def check_record(path: Path) -> None:
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: a report's name must end in .html")


def is_record(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(_HEAD)) == _HEAD.encode()


def write_record(path: Path, outcomes: list[Outcome], *, options: Options, noise: str | None) -> None:
    """`noise` is what the user gave for it."""
    opening = [_tag("h1", "Record of restoration"), _settings(options, noise)]
    if len(outcomes) > 1:
        opening.append(_overview(outcomes))
    with replacing(path) as file:
        file.write((_HEAD + "\n".join(opening)).encode())
        for number, outcome in enumerate(outcomes, 1):
            title = _tag("h2", Path(outcome["input"]).name)
            section = _tag("section", title, *_account(outcome), id=f"file-{number}")
            file.write(f"\n{section}".encode())
        file.write(b"\n</html>\n")
