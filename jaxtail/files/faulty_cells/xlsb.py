"""Excel's binary workbooks: the records of [MS-XLSB]."""

import posixpath
import struct
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

from jaxtail.files.faulty_cells.found import Faults, Scan, error_text
from jaxtail.files.spelling import Uncomputed

_ROW, _ERROR, _PROPERTIES, _SHEET = 0, 3, 153, 156
_TEXT_FORMULA, _NUMBER_FORMULA, _FLAG_FORMULA, _ERROR_FORMULA = 8, 9, 10, 11
# A cell's column and style come before its value.
_VALUE = 8


def scan_xlsb(archive: zipfile.ZipFile) -> Scan:
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.bin.rels"))
    paths = {link.attrib["Id"]: posixpath.join("/xl", link.attrib["Target"]).lstrip("/") for link in links}
    of_book = list(_records(archive.read("xl/workbook.bin")))
    sheets = [paths.get(_link_of(data), "") for kind, data in of_book if kind == _SHEET]
    is_1904 = any(kind == _PROPERTIES and data[0] & 1 for kind, data in of_book)
    return Scan(lambda place: _faults(archive.read(sheets[place])), 1904 if is_1904 else 1900)


def _link_of(sheet: bytes) -> str:
    (letters,) = struct.unpack_from("<i", sheet, 8)
    return sheet[12 : 12 + 2 * max(letters, 0)].decode("utf-16-le")


def _records(content: bytes) -> Iterator[tuple[int, bytes]]:
    at = 0
    while at < len(content):
        kind, at = _number(content, at)
        length, at = _number(content, at)
        yield kind, content[at : at + length]
        at += length


def _number(content: bytes, at: int) -> tuple[int, int]:
    """Seven bits to a byte, the lowest first, and where it ends."""
    value = shift = 0
    while content[at] & 0x80:
        value, shift, at = value | (content[at] & 0x7F) << shift, shift + 7, at + 1
    return value | content[at] << shift, at + 1


def _faults(content: bytes) -> Faults:
    errors: Faults = {}
    row, without_result, has_results = 0, [], False
    for kind, data in _records(content):
        if kind == _ROW:
            (row,) = struct.unpack_from("<I", data)
        elif kind in (_ERROR, _ERROR_FORMULA):
            errors[row, struct.unpack_from("<I", data)[0]] = error_text(data[_VALUE])
        elif kind == _TEXT_FORMULA and not any(data[_VALUE : _VALUE + 4]):
            without_result.append((row, struct.unpack_from("<I", data)[0]))
        elif kind in (_TEXT_FORMULA, _NUMBER_FORMULA, _FLAG_FORMULA):
            has_results = True
    # Beside formulas with results, an empty one is a result too.
    return errors if has_results else errors | dict.fromkeys(without_result, Uncomputed("=..."))
