"""Workbooks and Parquet files as they really are."""

import datetime
import gzip
import subprocess
import sys
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal
from openpyxl.styles import Font

from jaxtail.files.formats import table
from jaxtail.files.formats.source import open_table
from tests.files.writers import as_parquet, as_text, as_xls, as_xlsb, as_xlsx, rewritten

LOSSES = np.round(1e4 * np.random.default_rng(0).random(330) ** -0.7, 2).tolist()
PLAIN = [["region", "loss"], *(["NS"[place % 2], loss] for place, loss in enumerate(LOSSES))]
GROUPED = [["Line", "Deductible", "Incurred"], *([None, None, loss] for loss in LOSSES)]
for group, name in enumerate(("Fire", "Motor", "Marine")):
    GROUPED[1 + 110 * group][:2] = name, 1000 * (group + 1)
BY_LINE = "--column", "Incurred", "--by", "Line", "--truncated-below", "Deductible"


def assert_grouped(source):
    assert np.unique(source.groups, return_counts=True)[1].tolist() == [110] * 3
    assert_array_equal(source.truncated_below, np.repeat([1000, 2000, 3000], 110))


@pytest.mark.parametrize("write", [as_xlsx, as_xls, as_xlsb])
def test_a_merged_cell_counts_for_each_of_its_rows(load, write, monkeypatch):
    monkeypatch.setattr(table, "BLOCK_ROWS", 50)
    merges = [(top, top + 109, column, column) for top in (1, 111, 221) for column in (0, 1)]
    assert_grouped(load(write(GROUPED, merges), *BY_LINE))


def test_a_merged_loss_is_one_claim(load):
    assert load(as_xlsx(PLAIN, [(1, 3, 1, 1)])).losses.size == len(LOSSES) - 2


def test_groups_named_once_without_merging_are_a_doubt(load):
    with pytest.raises(ValueError, match="--fill-down yes or --fill-down no"):
        load(as_text(GROUPED), *BY_LINE)
    assert_grouped(load(as_text(GROUPED), *BY_LINE, "--fill-down", "yes"))
    assert len(set(load(as_text(GROUPED), *BY_LINE, "--fill-down", "no").groups)) == 4


@pytest.mark.parametrize(
    "write", [as_text, lambda rows: as_xlsx(rows, [(0, 1, 0, 0), (0, 0, 1, 2), (0, 0, 3, 4), (0, 1, 5, 5)])]
)
def test_a_header_of_two_rows(load, write):
    head = [["Ref", "Incurred", None, "Paid", None, "Status"], [None, "Gross", "Net", "Gross", "Ceded", None]]
    content = write(head + [["C", x, x / 2, x / 4, x / 8, "open" if x > 3e4 else "closed"] for x in LOSSES])
    for name, share in (("Net", 2), ("incurred gross", 1), ("Paid Gross", 4), ("Paid Ceded", 8)):
        source = load(content, "--column", name, "--censored", "Status")
        assert_array_equal(source.losses, np.array(LOSSES) / share)
        assert source.censored.sum() == np.sum(np.array(LOSSES) > 3e4)
    with pytest.raises(ValueError, match="'Incurred Gross', 'Net', 'Paid Gross'"):
        load(content, "--column", "Gross")


@pytest.mark.parametrize(
    ("formats", "mixed"),
    [
        (("[$\u00a5-411] #,##0.00", "[$\u20ac-407] #,##0.00"), True),
        (('#,##0 "kr"', '"$"#,##0'), True),
        (("[$$-409]#,##0", "[$$-C09]#,##0"), True),
        (("[$$-409]#,##0", '"$"#,##0_);[Red]("$"#,##0)'), False),
        (("[$\u20ac-407] #,##0", "[$-409]#,##0_\u20ac"), False),
    ],
)
def test_currencies_set_by_number_format(load, formats, mixed):
    def edit(sheet):
        for place in range(len(LOSSES)):
            sheet.cell(place + 2, 2).number_format = formats[place % 2]

    content = as_xlsx(PLAIN, edit=edit)
    if mixed:
        with pytest.raises(ValueError, match=r"mixes currencies: .*\(row 2\), .*\(row 3\)"):
            load(content)
    assert load(content, *["--where", "region=N"] * mixed).losses.size == len(LOSSES) // (1 + mixed)


def test_a_column_of_currencies_is_refused_until_one_is_chosen(load):
    content = as_text([["ccy", "loss"], *(["EUR" if x > 2e4 else "USD", x] for x in LOSSES)])
    with pytest.raises(ValueError, match="mixes currencies"):
        load(content)
    assert load(content, "--where", "ccy=EUR").losses.min() > 2e4


def test_hidden_rows_are_kept_and_counted(load):
    source = load(as_xlsx(PLAIN, edit=lambda sheet: sheet.row_dimensions.group(2, 201, hidden=True)))
    assert (source.losses.size, source.notes[0][:19]) == (len(LOSSES), "200 rows are hidden")


def test_what_lies_beside_the_table_does_not_matter(load):
    def edit(sheet):
        sheet["XFD1"].font, sheet["E320"], sheet["A1000000"].font = Font(bold=True), "check this", Font(bold=True)

    assert_array_equal(load(as_xlsx(PLAIN, edit=edit)).losses, LOSSES)


def test_a_strict_workbook(load):
    content = as_xlsx(PLAIN)
    for part in (b"spreadsheetml", b"officeDocument"):
        content = rewritten(content, b"schemas.openxmlformats.org/%s/2006/" % part, b"purl.oclc.org/ooxml/%s/" % part)
    assert_array_equal(load(content).losses, LOSSES)


def test_each_kind_of_cell(tmp_path):
    row = ["a & b", None, True, 7, 1.5e-9, datetime.datetime(2024, 2, 29), "#N/A"]
    (tmp_path / "x").write_bytes(as_xlsx([row]))
    with open_table(str(tmp_path / "x"), None, None, None) as opened:
        assert opened.head == [row]


def test_the_delimiter_must_suit_the_header_too(load):
    rows = "".join(f"C{place},{x},Main St; {1000 + place}; Aarhus\n" for place, x in enumerate(LOSSES))
    assert_array_equal(load("claim,loss,address\n" + rows).losses, LOSSES)
    for header in ("", "claim,loss,street; code; town\n"):
        with pytest.raises(ValueError, match="--delimiter comma or --delimiter semicolon"):
            load(header + rows)
    assert_array_equal(load("street;loss\n" + "".join(f"Main St, 12;{x}\n" for x in LOSSES)).losses, LOSSES)


def test_parquet_numbers_are_what_they_show(load):
    assert load(as_parquet({"loss": np.float32([2999.99, 12.5, 2999.99, 7])}), "--limit", "2999.99").censored.sum() == 2
    amounts = [Decimal(str(x)) for x in LOSSES]
    content = as_parquet(
        {"loss": pa.array(amounts, pa.decimal128(38, 10)), "ded": pa.array(amounts, pa.decimal128(18, 2))}
    )
    assert_array_equal(load(content, "--column", "loss", "--truncated-below", "ded").losses, LOSSES)


def test_a_parquet_checksum_is_checked(load):
    content = as_parquet({"loss": LOSSES}, write_page_checksum=True, compression="none", write_statistics=False)
    with pytest.raises(ValueError, match="damaged"):
        load(content.replace(np.float64(LOSSES[5]).tobytes(), np.float64(1.2e9).tobytes()))


_CAPPED = """
import resource, sys
import openpyxl, pyarrow.compute, pyarrow.parquet
import jaxtail as jt
resource.setrlimit(resource.RLIMIT_CPU, (120, 120))
before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
for name in sys.argv[1:]:
    try:
        print(len(jt.read_claims(name, column="loss", by="g")))
    except ValueError as error:
        print(str(error)[:24])
print((resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) // 1024 < 150)
"""


@pytest.mark.exhaustive
@pytest.mark.skipif(sys.platform != "linux", reason="it counts memory as Linux does")
def test_memory_follows_the_cells_that_are_used(tmp_path):
    losses = np.random.default_rng(0).lognormal(size=10_000)
    sheet = as_xlsx([["loss", "g"], *([x, "a"] for x in losses)])
    files = {
        "styled": rewritten(sheet, b"</row>", b'<c r="XFD1" s="0"/></row>'),
        "notes": rewritten(sheet, rb'(<row r="\d{4}".*?)</row>', rb'\1<c r="BXA1"><v>1</v></c></row>'),
        "merged": rewritten(
            sheet, b"</sheetData>", b'</sheetData><mergeCells><mergeCell ref="B2:XFD1048576"/></mergeCells>'
        ),
        "names": as_parquet(
            {"loss": losses, "g": pa.DictionaryArray.from_arrays(np.zeros(10_000, np.int32), ["a" * 50_000])},
            store_schema=False,
        ),
        "wide": rewritten(sheet, b"</row>", b'<c r="XFD1"><v>1</v></c></row>'),
        "endless": gzip.compress(b"loss,g\n" + b"1.5,a\n" * 200_000 + b"," * 10**8, 1),
    }
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    done = subprocess.run([sys.executable, "-c", _CAPPED, *files], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout.splitlines() == ["10000"] * 4 + ["the input has more than "] * 2 + ["True"], done.stderr
