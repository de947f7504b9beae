"""Delimited text: its encoding and its delimiter."""

import codecs
import collections
import contextlib
import csv
import io
import re
from collections.abc import Iterable, Iterator
from typing import BinaryIO

from jaxtail.files import limits
from jaxtail.files.cells.spelling import is_missing, is_number
from jaxtail.files.formats.table import HEAD_ROWS, Table, from_rows
from jaxtail.numerics.options import Option

DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "pipe": "|", "space": " ", "none": "\x1f"}
_HEAD_BYTES = 2**20
_MARKUP = re.compile(r"[\s\ufeff]*(<[!?]|<[a-z][\w:]*(\s[^<>]*)?>\s*<|MIME-Version:)", re.IGNORECASE)
_MARKED = ((codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"))


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.start + 1].decode("cp1252", "replace"), error.start + 1


codecs.register_error("jaxtail.windows", _as_windows)


def read_text(file: BinaryIO, encoding: str | None, delimiter: str | None) -> Table:
    start = file.read(_HEAD_BYTES)
    (size, longest), notes = _count_lines(start, file), []
    encoding, errors = (encoding, "strict") if encoding else _encoding(start)
    try:
        text = codecs.getincrementaldecoder(encoding)(errors).decode(start)
    except UnicodeError:
        raise ValueError(f"the file is not in {encoding}; name its encoding with {Option('encoding')}") from None
    if errors != "strict" and "\ufffd" in start.decode(errors="replace")[:-3]:
        notes.append(
            f"the text is not UTF-8 and was read as Windows-1252; if names look wrong, pass {Option('encoding')}"
        )
    if _MARKUP.match(text):
        raise ValueError("the file is HTML or XML, whatever its name; open it in a spreadsheet and save it as xlsx")
    lines = io.StringIO(text.removeprefix("\ufeff"), newline=None).readlines()
    if len(start) == _HEAD_BYTES:
        lines.pop()
    if sum(letter < "\t" for letter in text[:4096]) > 400 or (len(start) == _HEAD_BYTES and not lines):
        raise ValueError("the file is not a table in text, xlsx or Parquet")
    declared = lines[0][4] if lines and len(lines[0]) == 6 and lines[0].lower().startswith("sep=") else None
    separator = DELIMITERS[delimiter] if delimiter else declared or _delimiter(lines[:HEAD_ROWS])
    file.seek(0)
    table = from_rows(_rows(io.TextIOWrapper(file, encoding, errors, newline=None), separator), size, longest=longest)
    table.notes, table.delimiter = notes, separator
    return table


def _count_lines(start: bytes, file: BinaryIO) -> tuple[int, int]:
    """Their number, and their mean length where they are longest."""
    end, block = b"\n" if b"\n" in start else b"\r", start
    count = longest = 0
    while block:
        count += (lines := block.count(end))
        longest = max(longest, len(block) // (lines + 1))
        limits.check(count - HEAD_ROWS, limits.ROWS, "rows")
        if block is not start:
            limits.check(longest, limits.LINE_BYTES - 1, "bytes in a line")
        block = file.read(_HEAD_BYTES)
    return count, longest


def _encoding(start: bytes) -> tuple[str, str]:
    """The codec, and what to do with bytes that it refuses."""
    for mark, name in _MARKED:
        if start.startswith(mark):
            return name, "strict"
    for name, high_bytes in (("utf-16-le", start[1:400:2]), ("utf-16-be", start[:400:2])):
        if 2 * high_bytes.count(0) > len(high_bytes):
            return name, "strict"
    return "utf-8-sig", "jaxtail.windows"


def _split(lines: Iterable[str], separator: str, strict: bool = False) -> Iterator[list[str]]:
    if separator == " ":
        lines = (line.strip().replace("\t", " ") for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _rows(lines: io.TextIOWrapper, separator: str) -> Iterator[list[str]]:
    count = 0
    try:
        with lines:
            # Strict, so that a stray quotation mark cannot swallow the rows after it.
            for count, row in enumerate(_split(lines, separator, strict=True), 1):  # noqa: B007
                yield row
    except csv.Error as error:
        raise ValueError(f"row {count + 1} has a stray quotation mark or an endless cell ({error})") from None
    except UnicodeError:
        raise ValueError(f"the text after row {count} is not in {lines.encoding}; pass {Option('encoding')}") from None


def _usual_width(lines: list[str], separator: str) -> tuple[int, float]:
    """The commonest number of cells, and the share of the lines that have several."""
    with contextlib.suppress(csv.Error):
        widths = [len(row) for row in _split(lines, separator) if row]
        return collections.Counter(reversed(widths)).most_common(1)[0][0], sum(w > 1 for w in widths) / len(widths)
    return 1, 0


def _unless_part_of_the_text(lines: list[str], separator: str) -> str:
    """A separator in every line may only be part of an address, say. Then its cells hide numbers that another parts."""

    def cells(line: str, mark: str) -> list[str]:
        with contextlib.suppress(csv.Error):
            return next(_split([line], mark), [])
        return []

    def suits_a_header(mark: str) -> bool:
        rows, width = [cells(line, mark) for line in lines[: first or 1]], _usual_width(lines, mark)[0]
        return any(len(row) == width and not any(map(is_number, row)) for row in rows)

    for alternative in "\t;|,".partition(separator)[2]:
        hiding = [
            any(
                alternative in cell and not is_number(cell) and any(map(is_number, cell.split(alternative)))
                for cell in cells(line, separator)
            )
            for line in lines
        ]
        width = _usual_width(lines, alternative)[0]
        if (
            sum(hiding) < 0.9 * (len(lines) - (first := hiding.index(True) if any(hiding) else 0))
            or width < 2
            or 2 * sum(hiding) < len(lines)
        ):
            continue
        if len(suited := [mark for mark in (separator, alternative) if suits_a_header(mark)]) == 1:
            return suited[0]
        names = [
            str(Option("delimiter", name)) for name, mark in DELIMITERS.items() if mark in (separator, alternative)
        ]
        raise ValueError(f"the columns may be parted in two ways; pass {' or '.join(names)}")
    return separator


def _delimiter(lines: list[str]) -> str:
    """Commas and spaces come last, since numbers hold them too."""
    if not (lines := [line for line in lines if line.strip()]):
        return ","
    for separator in "\t;|":
        if _usual_width(lines, separator)[1] > 0.5:
            return _unless_part_of_the_text(lines, separator)
    whole = [is_number(cell) or is_missing(cell) for cell in (line.strip().strip('"') for line in lines)]
    first = whole.index(True) if any(whole) else 0
    for name in ("comma", "space"):
        separator = DELIMITERS[name]
        width, share = _usual_width(lines, separator)
        if share <= 0.5:
            continue
        if sum(whole) <= 0.9 * (len(lines) - first - 1):
            return separator
        # Each line is one number, or several: "1234,5" and "12 345" read both ways.
        regular = all(_usual_width([line], separator)[0] == width for line in lines[first:])
        header = _usual_width([lines[first - 1]], separator)[0] if first else None
        if regular and header == width and name == "comma":
            return separator
        if regular and header in (None, width) and all(map(is_number, next(_split([lines[first]], separator)))):
            raise ValueError(
                f"{lines[first].strip()!r} may be one number or {width}; pass {Option('delimiter', 'none')} or "
                f"{Option('delimiter', name)}"
            )
        break
    return DELIMITERS["none"]
