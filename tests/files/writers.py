"""Writes rows of cells in each format that is read."""

import csv
import datetime
import gzip
import io
import re
import struct
import zipfile
from xml.sax.saxutils import escape

import openpyxl
import pyarrow as pa
import xlwt
from pyarrow import parquet

ERRORS = {"#NULL!": 0, "#DIV/0!": 7, "#VALUE!": 15, "#REF!": 23, "#NAME?": 29, "#NUM!": 36}


class Formula(str):
    """One that was never computed."""


def rewritten(content, pattern, replacement):
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(file, "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(pattern, replacement, old.read(name)))
    return file.getvalue()


def as_text(rows, delimiter=",", mark="."):
    file = io.StringIO()
    spelt = [[repr(cell).replace(".", mark) if type(cell) is float else cell for cell in row] for row in rows]
    csv.writer(file, delimiter=delimiter).writerows(spelt)
    return file.getvalue().encode()


def as_xlsx(rows, merges=(), edit=lambda sheet: None):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for top, bottom, left, right in merges:
        book.active.merge_cells(None, top + 1, left + 1, bottom + 1, right + 1)
    edit(book.active)
    book.save(file)
    return file.getvalue()


def as_xls(rows, merges=(), is_1904=False, with_chart=False):
    book, file = xlwt.Workbook(), io.BytesIO()
    book.dates_1904 = is_1904
    if with_chart:
        # A chart keeps a copy of its numbers, in the records that a worksheet uses.
        chart = book.add_sheet("Chart")
        for place in range(3):
            chart.write(place, 0, 0.1 + place)
    sheet = book.add_sheet("Claims")
    for place, row in enumerate(rows):
        for index, cell in enumerate(row):
            if cell in ERRORS:
                sheet.row(place).set_cell_error(index, ERRORS[cell])
            elif isinstance(cell, Formula):
                sheet.write(place, index, xlwt.Formula(cell[1:]))
            elif isinstance(cell, datetime.date):
                sheet.write(place, index, cell, xlwt.easyxf(num_format_str="YYYY-MM-DD"))
            elif cell is not None:
                sheet.write(place, index, cell)
    sheet.merged_ranges.extend(merges)
    book.save(file)
    return _with_first_sheet_as_chart(file.getvalue()) if with_chart else file.getvalue()


def _with_first_sheet_as_chart(content):
    """xlwt writes no charts. The list of sheets names a sheet's kind, and so does its first record."""
    content = content.replace(b"\0\5\0Chart", b"\2\5\0Chart")
    return content.replace(struct.pack("<4H", 0x809, 16, 0x600, 0x10), struct.pack("<4H", 0x809, 16, 0x600, 0x20), 1)


def as_ods(rows):
    def cell(value):
        if value in ERRORS:
            marks = 'table:formula="of:=1/0" office:value-type="string" office:string-value=""'
            return f"<table:table-cell {marks}><text:p>{value}</text:p></table:table-cell>"
        if isinstance(value, Formula):
            return f'<table:table-cell table:formula="of:{value}"/>'
        if isinstance(value, datetime.date):
            return f'<table:table-cell office:value-type="date" office:date-value="{value}"/>'
        if isinstance(value, str):
            return f'<table:table-cell office:value-type="string"><text:p>{escape(value)}</text:p></table:table-cell>'
        return "<table:table-cell" + f' office:value-type="float" office:value="{value}"' * (value is not None) + "/>"

    body = "".join(f"<table:table-row>{''.join(map(cell, row or [None]))}</table:table-row>" for row in rows)
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        spaces = " ".join(
            f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for name in ("office", "table", "text")
        )
        table = f'<table:table table:name="Claims">{body}</table:table>'
        archive.writestr("content.xml", f"<office:document-content {spaces}>{table}</office:document-content>")
    return file.getvalue()


def as_xlsb(rows, merges=(), with_chart=False):
    def record(kind, data=b""):
        def number(value):
            return bytes([value]) if value < 128 else bytes([value & 127 | 128]) + number(value >> 7)

        return number(kind) + number(len(data)) + data

    def text(value):
        return struct.pack("<I", len(value)) + value.encode("utf-16-le")

    def cell(column, value):
        start = struct.pack("<II", column, 0)
        if value in ERRORS:
            return record(3, start + bytes([ERRORS[value]]))
        if isinstance(value, Formula):
            return record(8, start + text("") + bytes(10))
        if isinstance(value, datetime.date):
            value = (value - datetime.date(1899, 12, 30)).days
        return record(6, start + text(value)) if isinstance(value, str) else record(5, start + struct.pack("<d", value))

    cells = b"".join(
        record(0, struct.pack("<I", place) + bytes(13))
        + b"".join(cell(column, value) for column, value in enumerate(row) if value is not None)
        for place, row in enumerate(rows)
    )
    extent = record(148, struct.pack("<4I", 0, len(rows) - 1, 0, max(map(len, rows)) - 1))
    merged = record(177, struct.pack("<I", len(merges)))
    merged += b"".join(record(176, struct.pack("<4I", *merge)) for merge in merges) + record(178)
    sheet = record(156, bytes(8) + text("rId1") + text("Claims"))
    sheet = record(156, bytes(8) + text("rId2") + text("Chart")) * with_chart + sheet
    kinds = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    link = f'<Relationships><Relationship Id="{{}}" Type="{kinds}/{{}}" Target="{{}}"/></Relationships>'
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("_rels/.rels", link.format("rId1", "officeDocument", "xl/workbook.bin"))
        archive.writestr(
            "xl/workbook.bin", record(131) + record(143) + sheet + record(144) + record(157, bytes(26)) + record(132)
        )
        links = link.format("rId1", "worksheet", "worksheets/sheet1.bin")
        if with_chart:
            links += link.format("rId2", "chartsheet", "chartsheets/sheet1.bin")
            archive.writestr("xl/chartsheets/sheet1.bin", record(129) + record(130))
        archive.writestr("xl/_rels/workbook.bin.rels", links.replace("</Relationships><Relationships>", ""))
        archive.writestr(
            "xl/worksheets/sheet1.bin", record(129) + extent + record(145) + cells + record(146) + merged + record(130)
        )
    return file.getvalue()


def as_parquet(rows, **options):
    columns = rows if isinstance(rows, dict) else {name: list(cells) for name, *cells in zip(*rows, strict=True)}
    parquet.write_table(pa.table(columns), file := io.BytesIO(), **options)
    return file.getvalue()


WRITERS = {
    "csv": as_text,
    "semicolons": lambda rows: as_text(rows, ";", ","),
    "gzip": lambda rows: gzip.compress(as_text(rows, "\t")),
    "xlsx": as_xlsx,
    "xls": as_xls,
    "ods": as_ods,
    "xlsb": as_xlsb,
    "parquet": as_parquet,
}
WORKBOOKS = ("xlsx", "xls", "ods", "xlsb")
