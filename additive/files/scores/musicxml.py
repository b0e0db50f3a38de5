"""A MusicXML score as it is played: with its repeats, ties, transpositions and tempos. music21 parses it."""

import io
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from typing import Any, NamedTuple
from xml.etree import ElementTree
from xml.parsers import expat

import numpy as np

from ...model.arrays import Array
from ...model.checks import InputError
from .staves import Staff

MOST_BYTES = 50_000_000  # of a document, packed or not
_USUAL_TEMPO = 90.0  # quarter notes a minute, where the score gives none
_TEMPOS = (10, 1000)  # that are believed
_TIED_QUARTERS = 1e-3  # between a note's end and the start of the one that it is tied to
_CONTAINER = "META-INF/container.xml"
Bar = tuple[int, float, float]  # its number, and its start and end in seconds


def is_musicxml(data: bytes) -> bool:
    """Or at least XML, or an archive."""
    return data[:2] == b"PK" or data[:200].lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"<")


def _member(archive: zipfile.ZipFile, name: str) -> bytes:
    with archive.open(name) as file:
        return file.read(MOST_BYTES + 1)  # its stated size may be false


def _parsed(document: bytes) -> ElementTree.Element:
    """No entity is fetched or expanded."""

    def refuse(*_: object) -> None:
        raise InputError("the score declares XML entities, which are not read")

    if len(document) > MOST_BYTES:
        raise InputError(f"the score is larger than {MOST_BYTES // 1_000_000} MB")
    builder = ElementTree.TreeBuilder()
    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.EntityDeclHandler = refuse
    parser.StartElementHandler = builder.start
    parser.EndElementHandler = builder.end
    parser.CharacterDataHandler = builder.data
    try:
        parser.Parse(document.lstrip(b" \t\r\n"), True)
    except (expat.ExpatError, ValueError, LookupError) as error:
        raise (
            error
            if isinstance(error, InputError)
            else InputError(f"the score is not well-formed XML ({error})")
        ) from None
    return builder.close()


def _unpacked(data: bytes) -> bytes:
    """The document of an .mxl archive."""
    if len(data) > MOST_BYTES:
        raise InputError(f"the score is larger than {MOST_BYTES // 1_000_000} MB")
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        names = [name for name in archive.namelist() if name.lower().endswith((".xml", ".musicxml"))]
        if _CONTAINER in names:
            listed = [
                element.get("full-path", "")
                for element in _parsed(_member(archive, _CONTAINER)).iter("rootfile")
            ]
            names = [name for name in listed if name in archive.namelist()] + names
        documents = [name for name in names if name != _CONTAINER and not name.startswith("__MACOSX")]
        if not documents:
            raise InputError("the archive holds no MusicXML score: export one from the notation program")
        return _member(archive, documents[0])
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError) as error:
        raise InputError(f"the archive is damaged ({str(error)[:60]})") from None


def _imported(root: ElementTree.Element) -> Any:
    try:
        from music21.musicxml.xmlToM21 import MusicXMLImporter
    except ImportError:
        raise InputError("MusicXML needs the `score` extra: pip install music21") from None
    importer = MusicXMLImporter()
    importer.xmlRootToScore(root, importer.stream)
    return importer.stream


class _Layout(NamedTuple):
    """The bars as they are played."""

    order: list[int]  # each one's index among the written bars
    quarters: Array  # at which each begins, and the last ends


def _layout(staves: list[Any], bars: list[list[Any]]) -> _Layout:
    """Repeats that contradict each other are left out: the recording's own are found by ear."""
    from music21 import exceptions21, repeat

    count = max(map(len, bars))
    longest = max(range(len(staves)), key=lambda n: len(bars[n]))
    outline = staves[longest].template(fillWithRests=False, retainVoices=False, removeClasses={"GeneralNote"})
    try:
        order = list(repeat.Expander(outline).measureMap())
    except (exceptions21.Music21Exception, IndexError):
        order = list(range(count))
    lengths = np.zeros(count)
    for own in bars:
        lengths[: len(own)] = np.maximum(
            lengths[: len(own)], [float(bar.duration.quarterLength) for bar in own]
        )
    return _Layout(order, np.r_[0, np.cumsum(lengths[order])])


def _as_played(layout: _Layout, bars: list[Any], kind: str) -> Iterator[tuple[float, Any]]:
    """Each element of a class in one staff, with the quarter at which it is played."""
    written = [
        [(float(each.offset), each) for each in bar.flatten().getElementsByClass(kind)] for bar in bars
    ]
    for index, start in zip(layout.order, layout.quarters):
        for offset, element in written[index] if index < len(written) else ():
            yield start + offset, element


def _notes(layout: _Layout, bars: list[Any]) -> Array:
    """Rows of (start, end, key), in quarters. Grace notes, cue notes, chord symbols and drums have none."""
    rows: list[list[float]] = []
    tied: dict[float, list[float]] = {}
    for start, element in _as_played(layout, bars, "NotRest"):
        end = start + float(element.duration.quarterLength)
        if end <= start or "Harmony" in element.classes:
            continue
        for note in (each for each in getattr(element, "notes", [element]) if hasattr(each, "pitch")):
            row = tied.pop(note.pitch.ps, None)
            if row and abs(row[1] - start) < _TIED_QUARTERS:
                row[1] = end
            else:
                rows.append(row := [start, end, note.pitch.ps])
            if note.tie and note.tie.type in ("start", "continue"):
                tied[note.pitch.ps] = row
    return np.reshape(rows, (-1, 3))


def _seconds(quarters: Array, tempos: dict[float, float]) -> Array:
    changes = np.array([0, *sorted(tempos), max([*tempos, quarters.max(initial=0)]) + 1])
    first = tempos[min(tempos)] if tempos else _USUAL_TEMPO
    pace = 60 / np.array([first, *(tempos[at] for at in sorted(tempos))])
    return np.interp(quarters, changes, np.r_[0, np.cumsum(np.diff(changes) * pace)])


def _tempos(layout: _Layout, bars: list[list[Any]]) -> dict[float, float]:
    marks = {
        at: mark.getQuarterBPM() for own in bars for at, mark in _as_played(layout, own, "MetronomeMark")
    }
    return {at: tempo for at, tempo in marks.items() if tempo and _TEMPOS[0] <= tempo <= _TEMPOS[1]}


def _staff(staff: Any, notes: Array) -> Staff:
    """An instrument that has several staves and no other name is a keyboard."""
    instrument = staff.getInstrument(returnDefault=False)
    played_on = (instrument and instrument.instrumentName) or ""
    name = (staff.partName or "").strip()
    if name == "MusicXML Part":
        name = ""
    if "PartStaff" in staff.classes and not name and not staff.recurse().notes.first().lyrics:
        played_on = played_on or "Piano"
    return Staff(name or ("" if "PartStaff" in staff.classes else played_on), notes, played_on)


def _read(root: ElementTree.Element) -> tuple[list[Staff], list[Bar]]:
    staves = list(_imported(root).parts)
    for staff in staves:
        staff.toSoundingPitch(inPlace=True)
    bars = [list(staff.getElementsByClass("Measure")) for staff in staves]
    if not any(bars):
        return [], []
    layout = _layout(staves, bars)
    tempos = _tempos(layout, bars)
    found = []
    for staff, own in zip(staves, bars):
        notes = _notes(layout, own)
        notes[:, :2] = _seconds(notes[:, :2], tempos)
        if len(notes):
            found.append(_staff(staff, notes[np.argsort(notes[:, 0], kind="stable")]))
    numbers = [int(bar.number) for bar in max(bars, key=len)]
    edges = _seconds(layout.quarters, tempos).tolist()
    return found, [(numbers[index], edges[n], edges[n + 1]) for n, index in enumerate(layout.order)]


def staves_of(data: bytes) -> tuple[list[Staff], list[Bar]]:
    root = _parsed(_unpacked(data) if data[:2] == b"PK" else data)
    if root.tag != "score-partwise":
        cause = (
            "is timewise: export it partwise"
            if root.tag == "score-timewise"
            else "is XML, but no MusicXML score"
        )
        raise InputError(f"the file {cause}")
    for bar in root.iter("measure"):  # a cue note takes its time, and is not played
        for note in (each for each in bar.iter("note") if each.find("cue") is not None):
            for pitch in note.findall("pitch"):
                pitch.clear()
                pitch.tag = "rest"
    try:
        with warnings.catch_warnings(action="ignore"):
            return _read(root)
    except InputError:
        raise
    except Exception as error:  # the parser raises whatever it meets in a faulty file
        raise InputError(f"the MusicXML cannot be read ({str(error)[:80] or type(error).__name__})") from None
