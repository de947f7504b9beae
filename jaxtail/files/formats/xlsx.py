"""Excel workbooks, read a cell at a time.

openpyxl's streaming reader pads each row to its last styled cell, and tells nothing of merged cells or hidden rows.
"""

import contextlib
import functools
import posixpath
import re
import zipfile
from collections.abc import Iterator
from typing import Any, BinaryIO
from xml.etree import ElementTree

from jaxtail.files import limits
from jaxtail.files.cells.spelling import CALCULATE, CURRENCY, Money, Uncomputed
from jaxtail.files.formats.sheets import Sheet, as_table
from jaxtail.files.formats.table import Merge, Row, Table
from jaxtail.numerics.options import Option

_DAMAGED = "the file is not an xlsx workbook, or it is damaged; save it again as xlsx or CSV"
_MERGE = re.compile(rb"mergeCell\s+ref=[\"']([A-Z]+)(\d+):([A-Z]+)(\d+)[\"']")
_SHARED_SIGNS = ("$", "KR", "\u00a5", "\uffe5")
_LAST_ROW = 2**20
# These formats show the currency of whoever opens the file.
_LOCAL_CURRENCY = {5, 6, 7, 8, 42, 44}


def read_xlsx(file: BinaryIO, name: str | None) -> Table:
    with _or_damaged():
        archive = zipfile.ZipFile(file)
    limits.check(sum(part.file_size for part in archive.infolist()), limits.BYTES, "bytes when unpacked")
    with _or_damaged():
        book = _Book(archive)
    return as_table(book.sheets, name, book.epoch)


@contextlib.contextmanager
def _or_damaged() -> Iterator[None]:
    try:
        yield
    except (limits.TooLarge, MemoryError):
        raise
    except Exception:  # Zip, zlib and XML each fail in their own way, and so does a part that is missing.
        raise ValueError(_DAMAGED) from None


@functools.cache
def _local(tag: str) -> str:
    """Without the namespace, which differs in a strict workbook."""
    return tag.rpartition("}")[2]


@functools.cache
def _column(letters: str) -> int:
    return functools.reduce(lambda total, letter: 26 * total + ord(letter) - 64, letters.upper(), 0) - 1


def _text(element: ElementTree.Element) -> str:
    """Of a plain or a formatted string, without its phonetic guide."""
    parts = [*element.iterfind("{*}t"), *element.iterfind("{*}r/{*}t")]
    return re.sub(r"_x(00[0-9A-F]{2})_", lambda code: chr(int(code[1], 16)), "".join(part.text or "" for part in parts))


def _currency(number_format: str) -> str:
    """The one that a number format shows. Several countries share some signs."""
    if found := re.search(r"\[\$([^\]-]+)(?:-([^\]]+))?\]", number_format):
        sign, country = found[1].upper().rstrip("."), (found[2] or "409").upper().lstrip("0")
        return f"{sign} of locale {country}" if sign in _SHARED_SIGNS and country not in ("409", "EN-US") else sign
    if found := re.search(r'" ?([A-Z]{3}) ?"', number_format):
        return found[1]
    shown = re.sub(r'\[[^\]]*\]|[_*].|["\\]', "", number_format)
    found = re.search(rf"(?<![A-Za-z])(?:{CURRENCY.pattern})(?![A-Za-z])", shown, re.IGNORECASE)
    return found[0].upper().rstrip(".") if found else ""


class _Book:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        from openpyxl.styles import numbers
        from openpyxl.utils import datetime

        self.archive = archive
        path = next(target for kind, target in self._links("").values() if kind == "officeDocument")
        root, links = ElementTree.fromstring(archive.read(path)), self._links(path)
        parts = dict(links.values())
        self.strings = (
            [_text(item) for item in self._elements(parts["sharedStrings"], "si")] if "sharedStrings" in parts else []
        )
        styles = ElementTree.fromstring(archive.read(parts["styles"]) if "styles" in parts else "<none/>")
        own = {
            int(item.attrib["numFmtId"]): item.get("formatCode", "") for item in styles.iterfind("{*}numFmts/{*}numFmt")
        }
        codes = {code: text for code, text in numbers.BUILTIN_FORMATS.items() if code not in _LOCAL_CURRENCY} | own
        formats = [codes.get(int(item.get("numFmtId", 0)), "") for item in styles.iterfind("{*}cellXfs/{*}xf")]
        self.currencies = {str(style): _currency(text) for style, text in enumerate(formats)}
        self.dates = {str(style) for style, text in enumerate(formats) if numbers.is_date_format(text)}

        def is_set(name: str) -> bool:
            return any(item.get(name) in ("1", "true") for item in root)

        self.epoch = 1904 if is_set("date1904") else 1900
        self.as_date = functools.partial(
            datetime.from_excel, epoch=datetime.MAC_EPOCH if self.epoch == 1904 else datetime.WINDOWS_EPOCH
        )
        self.awaits_calculation, self.sheets = is_set("fullCalcOnLoad"), []
        for item in root.iterfind("{*}sheets/{*}sheet"):
            kind, part = links[next(value for key, value in item.attrib.items() if _local(key) == "id")]
            if kind == "worksheet":
                rows, merges = functools.partial(self.rows, part), functools.partial(self.merges, part)
                self.sheets.append(Sheet(item.attrib["name"], item.get("state", "visible") == "visible", rows, merges))

    def _links(self, part: str) -> dict[str, tuple[str, str]]:
        """The kind and the path of each part that this one refers to."""
        folder, name = posixpath.split(part)
        links = ElementTree.fromstring(self.archive.read(posixpath.join(folder, "_rels", f"{name}.rels")))
        paths = (posixpath.normpath(posixpath.join(folder, link.attrib["Target"])).lstrip("/") for link in links)
        return {
            link.attrib["Id"]: (link.attrib["Type"].rpartition("/")[2], path)
            for link, path in zip(links, paths, strict=True)
        }

    def _elements(self, part: str, name: str) -> Iterator[ElementTree.Element]:
        with self.archive.open(part) as stream:
            for _, element in ElementTree.iterparse(stream):
                if _local(element.tag) == name:
                    yield element
                    element.clear()

    def merges(self, part: str) -> list[Merge]:
        """They are listed after the cells, so they take a quick pass of their own."""
        found, text = set(), b""
        with _or_damaged(), self.archive.open(part) as stream:
            while block := stream.read(2**20):
                found |= set(_MERGE.findall(text := text[-100:] + block))
        return [Merge(int(a) - 1, int(b), _column(c.decode()), _column(d.decode()) + 1) for c, a, d, b in found]

    def rows(self, part: str, notes: list[str]) -> Iterator[Row]:
        """Each ends at its last cell that holds something."""
        given = number = hidden = uncomputed = 0
        with _or_damaged():
            for element in self._elements(part, "row"):
                number, row, index = int(element.get("r", number + 1)), [], -1  # type: ignore[var-annotated]
                for cell in element:
                    index = _column(place.rstrip("0123456789")) if (place := cell.get("r")) else index + 1
                    if len(cell) and (value := self._value(cell)) not in (None, ""):
                        limits.check(index + 1, limits.COLUMNS, "columns")
                        row += [None] * (index + 1 - len(row))
                        row[index], uncomputed = value, uncomputed + isinstance(value, Uncomputed)
                if row:
                    if not given < number <= _LAST_ROW:
                        raise ValueError(_DAMAGED)
                    yield from [()] * (number - given - 1)
                    yield row
                    given, hidden = number, hidden + (element.get("hidden") in ("1", "true"))
        if hidden:
            notes.append(
                f"{hidden:,} rows are hidden in the sheet, and count like the others; {Option('where')} chooses rows"
            )
        if uncomputed:
            notes.append(f"the workbook has formulas that may have no result yet; {CALCULATE}")

    def _value(self, cell: ElementTree.Element) -> Any:
        parts, kind = {_local(part.tag): part for part in cell}, cell.get("t", "n")
        text = parts["v"].text if "v" in parts else None
        # A program that writes formulas leaves their results empty, or 0 with a request to compute them on opening.
        if "f" in parts and ((not text and kind != "str") or (self.awaits_calculation and text in (None, "0"))):
            return Uncomputed(f"={parts['f'].text or ''}")
        if "is" in parts:
            return _text(parts["is"])
        if not text or kind in ("str", "e", "d", "inlineStr"):
            return text
        if kind != "n":
            return self.strings[int(text)] if kind == "s" else text in ("1", "true")
        value, style = int(text) if text.isdigit() else float(text), cell.get("s", "0")
        if style in self.dates:
            return self.as_date(value) if 0 <= value < 2.9e6 else "#VALUE!"
        return Money(value, currency) if (currency := self.currencies.get(style)) else value
