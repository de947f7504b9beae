"""Error cells and formulas without results, which python-calamine gives as empty cells.

They are found in the records of [MS-XLS] and [MS-XLSB], and in the XML of OpenDocument.
"""

import itertools
import posixpath
import re
import struct
import zipfile
from collections.abc import Callable, Iterator
from typing import BinaryIO, NamedTuple
from xml.etree import ElementTree

from jaxtail.files import limits
from jaxtail.files.cells.spelling import Uncomputed

# By row and column, counted from 0: the text of an error, or an uncomputed formula.
Faults = dict[tuple[int, int], str]
_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}

_XLS_FORMULA, _XLS_END, _DATE_MODE, _XLS_SHEET, _BOOL_OR_ERROR, _XLS_BEGIN = 0x06, 0x0A, 0x22, 0x85, 0x205, 0x809
# A formula's result is a number unless it ends so. Its first byte then says what it is.
_NO_NUMBER, _IS_ERROR, _IS_EMPTY = b"\xff\xff", 2, 3
_CALCULATE_ON_LOAD = 2

_XLSB_ROW, _XLSB_ERROR, _PROPERTIES, _XLSB_SHEET = 0, 3, 153, 156
_TEXT_FORMULA, _NUMBER_FORMULA, _FLAG_FORMULA, _ERROR_FORMULA = 8, 9, 10, 11
# A cell's column and style come before its value.
_XLSB_VALUE = 8

_ODS_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_ODS_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_ODS_ERROR = re.compile(r"#[^\W\d][\w/]*[!?]?|\w+: ?5\d\d")


class Scan(NamedTuple):
    """What is known of a workbook apart from its cells.

    Attributes:
        faults: Those of the sheet at a place in the workbook.
        epoch: The year from which it counts its days.
        shows_merges: Whether python-calamine can give this format's merged cells.
    """

    faults: Callable[[int], Faults]
    epoch: int
    shows_merges: bool = True


def _error_text(code: int) -> str:
    """Of Excel's binary formats."""
    return _ERRORS.get(code, "#ERROR!")


def scan_xls(file: BinaryIO) -> Scan:
    import olefile

    container = olefile.OleFileIO(file)
    content = container.openstream("Workbook" if container.exists("Workbook") else "Book").read()
    of_book = list(_xls_records(content, 0))
    starts = [struct.unpack_from("<I", data)[0] for kind, data in of_book if kind == _XLS_SHEET]
    is_1904 = any(kind == _DATE_MODE and data[0] for kind, data in of_book)
    return Scan(lambda place: _xls_faults(content, starts[place]), 1904 if is_1904 else 1900)


def _xls_records(content: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """Those of the part that begins here, without those of any chart within it."""
    depth = 0
    while True:
        kind, length = struct.unpack_from("<HH", content, at)
        depth += (kind == _XLS_BEGIN) - (kind == _XLS_END)
        if depth <= 0:
            return
        if depth == 1:
            yield kind, content[at + 4 : at + 4 + length]
        at += 4 + length


def _xls_faults(content: bytes, start: int) -> Faults:
    errors: Faults = {}
    without_result, has_results = [], False
    for kind, data in _xls_records(content, start):
        if kind == _BOOL_OR_ERROR and data[7]:
            errors[struct.unpack_from("<HH", data)] = _error_text(data[6])
        if kind != _XLS_FORMULA:
            continue
        cell, result = struct.unpack_from("<HH", data), data[6:14]
        is_number = not result.endswith(_NO_NUMBER)
        if not is_number and result[0] == _IS_ERROR:
            errors[cell] = _error_text(result[2])
        elif (not any(result) and data[14] & _CALCULATE_ON_LOAD) if is_number else result[0] == _IS_EMPTY:
            without_result.append(cell)
        else:
            has_results = True
    # A program that writes formulas leaves them all empty. Beside others with results, an empty one is a result too.
    return errors if has_results else errors | dict.fromkeys(without_result, Uncomputed("=..."))


def scan_xlsb(archive: zipfile.ZipFile) -> Scan:
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.bin.rels"))
    paths = {link.attrib["Id"]: posixpath.join("/xl", link.attrib["Target"]).lstrip("/") for link in links}
    of_book = list(_xlsb_records(archive.read("xl/workbook.bin")))
    sheets = [paths.get(_link_of(data), "") for kind, data in of_book if kind == _XLSB_SHEET]
    is_1904 = any(kind == _PROPERTIES and data[0] & 1 for kind, data in of_book)
    return Scan(lambda place: _xlsb_faults(archive.read(sheets[place])), 1904 if is_1904 else 1900)


def _link_of(sheet: bytes) -> str:
    (letters,) = struct.unpack_from("<i", sheet, 8)
    return sheet[12 : 12 + 2 * max(letters, 0)].decode("utf-16-le")


def _xlsb_records(content: bytes) -> Iterator[tuple[int, bytes]]:
    at = 0
    while at < len(content):
        kind, at = _xlsb_number(content, at)
        length, at = _xlsb_number(content, at)
        yield kind, content[at : at + length]
        at += length


def _xlsb_number(content: bytes, at: int) -> tuple[int, int]:
    """Seven bits to a byte, the lowest first, and where it ends."""
    value = shift = 0
    while content[at] & 0x80:
        value, shift, at = value | (content[at] & 0x7F) << shift, shift + 7, at + 1
    return value | content[at] << shift, at + 1


def _xlsb_faults(content: bytes) -> Faults:
    errors: Faults = {}
    row, without_result, has_results = 0, [], False
    for kind, data in _xlsb_records(content):
        if kind == _XLSB_ROW:
            (row,) = struct.unpack_from("<I", data)
        elif kind in (_XLSB_ERROR, _ERROR_FORMULA):
            errors[row, struct.unpack_from("<I", data)[0]] = _error_text(data[_XLSB_VALUE])
        elif kind == _TEXT_FORMULA and not any(data[_XLSB_VALUE : _XLSB_VALUE + 4]):
            without_result.append((row, struct.unpack_from("<I", data)[0]))
        elif kind in (_TEXT_FORMULA, _NUMBER_FORMULA, _FLAG_FORMULA):
            has_results = True
    # Beside formulas with results, an empty one is a result too.
    return errors if has_results else errors | dict.fromkeys(without_result, Uncomputed("=..."))


def scan_ods(archive: zipfile.ZipFile) -> Scan:
    sheets: list[Faults] = [{}]
    row, epoch = 0, 1900
    with archive.open("content.xml") as stream:
        for _, element in ElementTree.iterparse(stream):
            if element.tag == f"{_ODS_TABLE}table-row":
                rows = range(row, row + int(element.get(f"{_ODS_TABLE}number-rows-repeated", 1)))
                for columns, fault in _faults_of_row(element):
                    limits.check(len(sheets[-1]) + len(rows) * len(columns), limits.ROWS, "error cells")
                    sheets[-1] |= dict.fromkeys(itertools.product(rows, columns), fault)
                row = rows.stop
                element.clear()
            elif element.tag == f"{_ODS_TABLE}table":
                sheets.append({})
                row = 0
            elif element.tag == f"{_ODS_TABLE}null-date" and element.get(f"{_ODS_TABLE}date-value", "").startswith(
                "1904"
            ):
                epoch = 1904
    return Scan(sheets.__getitem__, epoch, shows_merges=False)


def _faults_of_row(row: ElementTree.Element) -> Iterator[tuple[range, str]]:
    column = 0
    for cell in row:
        columns = range(column, column + int(cell.get(f"{_ODS_TABLE}number-columns-repeated", 1)))
        column = columns.stop
        if fault := _fault_of(cell):
            yield columns, fault


def _fault_of(cell: ElementTree.Element) -> str | None:
    formula = cell.get(f"{_ODS_TABLE}formula")
    is_marked = any(name.endswith("}value-type") and value == "error" for name, value in cell.attrib.items())
    if formula is None and not is_marked:
        return None
    paragraphs = cell.findall("{*}p")
    text = "".join(part for paragraph in paragraphs for part in paragraph.itertext()).strip()
    if is_marked or _ODS_ERROR.fullmatch(text):
        return text or "#ERROR!"
    # A formula whose result is empty text still has a paragraph.
    has_value = any(name.startswith(_ODS_OFFICE) and name.endswith("value") for name in cell.attrib)
    return None if has_value or paragraphs else Uncomputed(f"={(formula or '').partition('=')[2]}")
