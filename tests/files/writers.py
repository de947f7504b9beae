"""Writes rows of cells in each format that is read."""

import csv
import gzip
import io
import re
import zipfile
from xml.sax.saxutils import escape

import openpyxl
import pyarrow as pa
import xlwt
from pyarrow import parquet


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


def as_xls(rows, merges=()):
    book, file = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("Claims")
    for place, row in enumerate(rows):
        for index, cell in enumerate(row):
            if cell is not None:
                sheet.write(place, index, cell)
    sheet.merged_ranges.extend(merges)
    book.save(file)
    return file.getvalue()


def as_ods(rows):
    def cell(value):
        if isinstance(value, str):
            return f'<table:table-cell office:value-type="string"><text:p>{escape(value)}</text:p></table:table-cell>'
        return "<table:table-cell" + f' office:value-type="float" office:value="{value}"' * (value is not None) + "/>"

    body = "".join(f"<table:table-row>{''.join(map(cell, row or [None]))}</table:table-row>" for row in rows)
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        table = f'<table:table table:name="Claims">{body}</table:table>'
        archive.writestr("content.xml", f"<office:document-content>{table}</office:document-content>")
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
    "parquet": as_parquet,
}
