"""Text as editors and spreadsheets save it. Every text format is decoded and split here."""

import codecs
import csv
import re
import unicodedata
from collections.abc import Iterable, Iterator
from pathlib import Path

from ..machine.clock import clock_seconds
from ..model.checks import InputError
from .atomic import open_input, replacing

_LARGEST = 1 << 31
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PLAIN = str.maketrans({"−": "-", "\ufeff": None, "\x1a": None})
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?|[-+]?(nan|inf)", re.IGNORECASE | re.ASCII)
_THOUSANDS = re.compile(r"[-+]?\d{1,3}([,. ])\d{3}(\1\d{3})*(?!\1)[.,]\d+", re.ASCII)
Row = tuple[int, list[str]]  # a line's number, and its cells

_SPOILT_NUMBER = r"\d|^#|^(n/?a|null|none|-)$"
_TIME_HEADINGS = "time|start|onset|begin|before"


def decode(data: bytes) -> str:
    """Bytes that are no valid text are replaced: only numbers are ever read, and those are ASCII."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and 0 in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("cp1252" if encoding == "utf-8" else encoding, "replace")
    if not text.isascii():  # also full-width digits and no-break spaces
        text = unicodedata.normalize("NFKC", text).translate(_PLAIN)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_bytes(path: Path) -> bytes:
    with open_input(path) as file:
        if path.stat().st_size > _LARGEST:
            raise InputError("a text file may not pass 2 GB")
        return file.read()


def text_of(data: bytes) -> str:
    if "\0" in (text := decode(data)):
        raise InputError("this is not a text file")
    return text


def read_text(path: Path) -> str:
    return text_of(read_bytes(path))


def write_lines(path: Path, lines: Iterable[str]) -> None:
    with replacing(path) as file:
        file.write("".join(f"{line}\n" for line in lines).encode())


def is_comment(cell: str) -> bool:
    """A spreadsheet's errors begin like comments, but their rows must not be dropped."""
    return cell.lower().startswith(("#", "sep=")) and not re.fullmatch(r"#(N/A|[A-Z/0]+[!?])", cell)


def _value(cell: str) -> float | None:
    """A mark between thousands is known for one only where another marks the decimals."""
    if _NUMBER.fullmatch(plain := cell.replace(",", ".")):
        return float(plain)
    if grouped := _THOUSANDS.fullmatch(cell):
        return float(cell.replace(grouped[1], "").replace(",", "."))
    return clock_seconds(cell)


def is_number(cell: str) -> bool:
    return _value(cell) is not None


def number(cell: str, line: int) -> float:
    """With a decimal point or a decimal comma. A clock time gives its seconds."""
    if (value := _value(cell)) is None:
        raise InputError(f"line {line}: {cell!r:.40} is not a number")
    return value


def _delimiter(lines: list[str]) -> str:
    """Judged by the lines that begin with a number. A comma divides only where nothing else does."""
    data = [line.strip() for line in lines[:200] if re.match(r"""[\s"']*[-+.,]?\d""", line)] or lines[:200]
    for mark in "\t;|":
        if sum(mark in line for line in data) > len(data) / 2:
            return mark
    if sum(bool(re.match(r"\S*\d +[-+]?\d", line)) and '"' not in line[:1] for line in data) > len(data) / 2:
        return " "
    return ","


def rows_of(text: str, delimiter: str | None = None) -> Iterator[Row]:
    """The rows of a table, without blank ones, comments, or empty cells at their ends."""
    lines = text.split("\n")
    reader = csv.reader(lines, delimiter=delimiter or _delimiter(lines), skipinitialspace=True)
    try:
        for cells in reader:
            cells = [cell.strip() for cell in cells]
            while cells and not cells[-1]:
                cells.pop()
            if cells and not is_comment(cells[0]):
                yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}") from None


def _commented_header(text: str, first: Row) -> list[str]:
    """NumPy writes the names as a comment, just above the first row. REAPER's first name is #."""
    above = text.split("\n", first[0])[first[0] - 2].strip().lower() if first[0] > 1 else ""
    marks = next((mark for mark in "\t;," if mark in above), r"\s+(?![(\[])")
    names = [name.strip(' "') for name in re.split(marks, above.lstrip('"# '))]
    timed = any(re.match("time|sec|onset|start|t$", name) for name in names)
    return names if above.lstrip('"').startswith("#") and len(names) >= len(first[1]) and timed else []


def _is_data(cells: list[str], is_below_names: bool, next_cells: list[str]) -> bool:
    """Below the names, a row with any number is data, so that a fault in it is reported. So is one above, if it has
    a number where the next row has, as no title does."""
    numbers = [is_number(cell) for cell in cells]
    if numbers[0] or sum(numbers) >= (1 if is_below_names else 2):
        return True
    next_numbers = [is_number(cell) for cell in next_cells]
    is_like_the_next = any(numbers) and next_numbers[:1] == [True] and numbers[1:] == next_numbers[1:]
    is_spoilt_number = bool(re.search(_SPOILT_NUMBER, cells[0], re.IGNORECASE)) and " " not in cells[0]
    # Two cells may be a title and its value, such as "Take 3, 2024".
    return is_like_the_next and (is_spoilt_number or len(cells) > 2)


def table_of(text: str) -> tuple[list[str], list[Row]]:
    """The header's names in lower case, if there is one, and the rows below it. Titles and units are skipped."""
    rows = list(rows_of(text))
    header: list[str] = []
    is_named = False
    for i, (_, cells) in enumerate(rows):
        if _is_data(cells, is_named, rows[i + 1][1] if i + 1 < len(rows) else []):
            return header or _commented_header(text, rows[i]), rows[i:]
        names = [cell.lower() for cell in cells]
        is_timed = len(names) > 1 and any(re.match(_TIME_HEADINGS, name) for name in names)
        if is_timed or (len(names) > 1 and not is_named):
            header = names
            is_named = is_timed and not any(map(is_number, cells))
    return header, []
