"""OpenDocument spreadsheets."""

import itertools
import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

from jaxtail.files import limits
from jaxtail.files.faulty_cells.found import Faults, Scan
from jaxtail.files.spelling import Uncomputed

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_ERROR = re.compile(r"#[^\W\d][\w/]*[!?]?|\w+: ?5\d\d")


def scan_ods(archive: zipfile.ZipFile) -> Scan:
    sheets: list[Faults] = [{}]
    row, epoch = 0, 1900
    with archive.open("content.xml") as stream:
        for _, element in ElementTree.iterparse(stream):
            if element.tag == f"{_TABLE}table-row":
                rows = range(row, row + int(element.get(f"{_TABLE}number-rows-repeated", 1)))
                for columns, fault in _faults_of_row(element):
                    limits.check(len(sheets[-1]) + len(rows) * len(columns), limits.ROWS, "error cells")
                    sheets[-1] |= dict.fromkeys(itertools.product(rows, columns), fault)
                row = rows.stop
                element.clear()
            elif element.tag == f"{_TABLE}table":
                sheets.append({})
                row = 0
            elif element.tag == f"{_TABLE}null-date" and element.get(f"{_TABLE}date-value", "").startswith("1904"):
                epoch = 1904
    return Scan(sheets.__getitem__, epoch)


def _faults_of_row(row: ElementTree.Element) -> Iterator[tuple[range, str]]:
    column = 0
    for cell in row:
        columns = range(column, column + int(cell.get(f"{_TABLE}number-columns-repeated", 1)))
        column = columns.stop
        if fault := _fault_of(cell):
            yield columns, fault


def _fault_of(cell: ElementTree.Element) -> str | None:
    formula = cell.get(f"{_TABLE}formula")
    is_marked = any(name.endswith("}value-type") and value == "error" for name, value in cell.attrib.items())
    if formula is None and not is_marked:
        return None
    paragraphs = cell.findall("{*}p")
    text = "".join(part for paragraph in paragraphs for part in paragraph.itertext()).strip()
    if is_marked or _ERROR.fullmatch(text):
        return text or "#ERROR!"
    # A formula whose result is empty text still has a paragraph.
    has_value = any(name.startswith(_OFFICE) and name.endswith("value") for name in cell.attrib)
    return None if has_value or paragraphs else Uncomputed(f"={(formula or '').partition('=')[2]}")
