"""Files as people save them. Each is read without fitting, and compared with the claims that went in."""

import gzip
import io
import subprocess
import sys

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal
from pyarrow import parquet

from jaxtail.files import limits
from jaxtail.files.cells.spelling import read_number
from jaxtail.files.formats import table
from tests.files.writers import rewritten

LOSSES = [12345.5, 2345678.25, 345.75, 980.0, 41000.1, 77.7]
OPEN = [0, 1, 0, 0, 1, 0]
NAMED = "--column", "loss", "--censored", "open"


def spelt(value, mark=".", gap=""):
    return f"{value:,.2f}".translate({ord(","): gap, ord("."): mark})


def lines(separator=",", number=str, flags=("0", "1"), header=("id", "region", "loss", "open")):
    rows = ([f"C-{i}", "Z\u00fcrich", number(x), flags[o]] for i, (x, o) in enumerate(zip(LOSSES, OPEN, strict=True)))
    return "".join(separator.join(row) + "\n" for row in [*[header] * bool(header), *rows])


def column(header="loss\n", number=str):
    return header + "".join(number(x) + "\n" for x in LOSSES)


def workbook(*sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for number, rows in enumerate(sheets):
        sheet = book.create_sheet(f"Line {number}")
        for row in rows:
            sheet.append(row)
    del book["Sheet"]
    book.save(file)
    return file.getvalue()


CLEAN, TOTAL = lines(), sum(LOSSES)
CELLS = [["loss", "open"], *zip(LOSSES, map(bool, OPEN), strict=True)]


FLAGGED = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")},
    "old mac": CLEAN.replace("\n", "\r"),
    "gzip": gzip.compress(CLEAN.encode()),
    "tabs": lines("\t"),
    "aligned": lines("   "),
    "spaces": lines(" , ", header=("ID", "Region", "LOSS ", " Open")),
    "german": "sep=;\n" + lines(";", lambda x: spelt(x, ",", ".") + " \u20ac", ("nein", "ja")),
    "french": lines(";", lambda x: spelt(x, ",", "\u202f")),
    "swiss": lines(";", lambda x: "CHF " + spelt(x, ".", "\u2019")),
    "dollars": lines(",", lambda x: f'"${spelt(x, ".", ",")}"'),
    **{pair[0]: lines(flags=pair) for pair in (("No", "YES"), ("FALSE", "True"), ("closed", "Open"), ("0.0", "1.0"))},
    "titles": "Fire loss\nExported,2024,1200\n\n" + CLEAN,
    "units": CLEAN.replace("open\n", "open\n,,EUR,\n"),
    "gaps": CLEAN.replace("C-3", "\n  \n,,,\nC-3") + "\n\n",
    "total": CLEAN + f"Total,,{TOTAL},2\nAverage,,{TOTAL / 6},\nSource: ledger\n",
    "stale total": CLEAN + f"Total 2023,,{1.1 * TOTAL},\n",
    "unlabelled total": CLEAN + f",,{TOTAL:.0f},\n",
    "total on top": CLEAN.replace("open\n", f"open\nGrand total,,{TOTAL},\n"),
    "subtotals": CLEAN.replace("C-2", f",A Total,{sum(LOSSES[:2])},\nC-2") + f",B Total,{sum(LOSSES[2:])},\n",
    "total losses": CLEAN.replace("Z\u00fcrich", "Total loss"),
    "xlsx": workbook([["Notes"]], [["Claims"], [], *CELLS, [TOTAL, "Sum"]]),
    "parquet": pd.DataFrame(CELLS[1:], columns=CELLS[0], index=[5, 3, 9, 1, 2, 7]).to_parquet(),
}


@pytest.mark.parametrize("content", FLAGGED.values(), ids=list(FLAGGED))
@pytest.mark.parametrize("options", [NAMED, NAMED[2:]], ids=["named", "found"])
def test_ordinary_files_give_the_clean_result(load, content, options, monkeypatch):
    monkeypatch.setattr(table, "BLOCK_ROWS", 4)
    source = load(content, *options)
    assert_array_equal(source.losses, LOSSES)
    assert_array_equal(source.censored, OPEN)


@pytest.mark.parametrize(
    "content",
    [
        column(),
        column(""),
        column("Loss amount\n", lambda x: spelt(x, ",")),
        column("", lambda x: spelt(x, ".", ",")),
        column("Claims, 2024\n\nloss\n", lambda x: "EUR " + spelt(x, ",", " ")),
        column() + f"Total\n{TOTAL}\n",
        pd.Series(LOSSES, name="loss").to_csv(),
        "Title\nExported,2024-01-31\n\n" + lines(flags=("closed", "open")),
        lines(flags=("closed", "open"), header=()),
    ],
)
def test_a_single_column_of_numbers_needs_no_option(load, content):
    source = load(content)
    assert_array_equal(source.losses, LOSSES)
    assert ("open" in str(content)) == any("--open" in note for note in source.notes)


@pytest.mark.parametrize(
    ("content", "message", "options"),
    [
        ('loss\n"1,234"\n"12,500"\n950\n', "'1,234' may have decimals or thousands", ("--decimal", "point")),
        ("id;loss\na;1.234\nb;12.500\nc;950\n", "--decimal", ("--decimal", ",")),
        ("1234,5\n950,25\n", "--delimiter none", ("--delimiter", "none")),
        ("year,loss\n2020,5\n2021,7\n", "'year', 'loss'.*--column", ("--column", "2")),
        ("loss,Loss \n1,2\n3,4\n", "--column", ("--column", "Loss")),
        (workbook(CELLS, CELLS), "--sheet.*'Line 0', 'Line 1'", ("--sheet", "line 1")),
    ],
    ids=["commas", "points", "delimiter", "columns", "twins", "sheets"],
)
def test_a_doubt_names_the_option_that_settles_it(load, content, message, options):
    with pytest.raises(ValueError, match=message):
        load(content)
    assert load(content, *options).losses.size >= 2


@pytest.mark.parametrize(
    ("content", "value"),
    [
        (lines(header=("id", "region", "loss", "settled"), flags=("1", "0")), "0"),
        (lines(header=("id", "region", "loss", "Status")), "1"),
        (lines(flags=("C", "O")), "o"),
        (lines(flags=("", "yes")), "yes"),
    ],
)
def test_an_unclear_flag_needs_its_value(load, content, value):
    with pytest.raises(ValueError, match="--censored-value"):
        load(content, "--censored", "4")
    assert_array_equal(load(content, "--censored", "4", "--censored-value", value).censored, OPEN)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("345.75", "#DIV/0!"), r"row 4, column 'loss': '#DIV/0!'"),
        (CLEAN.replace("12345.5", "about 12345"), "row 2, column 'loss': 'about 12345'"),
        (CLEAN.replace("980.0", "inf"), "row 5"),
        (CLEAN.replace("980.0", "9_80"), "row 5"),
        (CLEAN.replace("2345678.25", "2,345,678.25"), "row 3 has more cells"),
        (CLEAN.replace("C-2", '"C-2'), "row 4 has a stray quotation mark"),
        (CLEAN.replace("980.0", "$980").replace("77.7", "\u00a377.7"), r"mixes currencies: \$ \(row 5\)"),
        (workbook([*CELLS, ["#REF!", False]]), "row 8, column 'loss': '#REF!'"),
        (workbook(CELLS)[:200], "damaged"),
        (FLAGGED["parquet"][:-20], "damaged"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "compressed file is damaged"),
        ("", "empty"),
        ("loss,open\n", "no rows"),
    ],
    ids=range(13),
)
def test_a_fault_is_named(load, content, message):
    with pytest.raises(ValueError, match=message):
        load(content, *NAMED[2:])


def test_a_sheet_that_understates_its_size_is_read_whole(load):
    content = rewritten(workbook(CELLS), b'ref="A1:B7"', b'ref="A1:B3"')
    assert openpyxl.load_workbook(io.BytesIO(content), read_only=True).active.max_row == 3
    assert_array_equal(load(content, *NAMED).losses, LOSSES)


def with_result(content, result, asks):
    """A workbook with `result` stored for each formula. XlsxWriter stores 0, and openpyxl nothing."""
    content = rewritten(content, rb"</f><v( ?/>|></v>)", b"</f><v>%s</v>" % result)
    return content if asks else rewritten(content, b'fullCalcOnLoad="1"', b"")


@pytest.mark.parametrize(("result", "asks"), [(b"", True), (b"", False), (b"0", True)])
def test_a_formula_without_a_result_is_no_gap_and_no_zero(load, result, asks):
    with pytest.raises(ValueError, match=r"row 8, column 'loss': '=9\*9'.*spreadsheet"):
        load(with_result(workbook([*CELLS, ["=9*9", False]]), result, asks), *NAMED)
    third_column = with_result(workbook([[*row, "=1+1"] for row in CELLS]), result, asks)
    for option in ("--by", "--limit"):
        with pytest.raises(ValueError, match="spreadsheet"):
            load(third_column, *NAMED, option, "3" if option == "--by" else "#3")
    source = load(third_column, *NAMED)
    assert_array_equal(source.losses, LOSSES)


@pytest.mark.parametrize(("result", "asks"), [(b"81", True), (b"0", False)])
def test_a_formula_with_a_result_is_read(load, result, asks):
    source = load(with_result(workbook([*CELLS, ["=9*9", False]]), result, asks), *NAMED)
    assert_array_equal(source.losses, [*LOSSES, int(result)])


@pytest.mark.parametrize(
    ("name", "other"),
    [
        ("loss", pa.array(np.arange(6.0))),
        ("when", pa.array(range(6), pa.timestamp("us", "Romance Standard Time"))),
        ("dates", pa.array([[2**60]] * 6, pa.list_(pa.timestamp("us")))),
    ],
    ids=["same name", "unknown zone", "nested"],
)
def test_an_odd_parquet_column_spares_the_losses(load, name, other):
    parquet.write_table(pa.table([other, pa.array(LOSSES)], names=[name, "loss"]), file := io.BytesIO())
    assert_array_equal(load(file.getvalue(), "--column", "2").losses, LOSSES)


def test_rows_left_out_are_counted(load):
    claims = load("Title\n" + CLEAN.replace("980.0", "n/a") + "\nSum,,5,\n", *NAMED)
    assert claims.rows_left_out == {"above_table": 1, "blank": 1, "missing": 1, "totals": 1}
    assert claims.notes == ["left out, with no loss: row 6", "left out, as a total or summary: row 10"]


def test_limits_censor_the_claims_that_reach_them(load):
    source = load("loss,limit\n5,10\n10,10\n20,\n30,unlimited\n40,40\n", "--limit", "limit")
    assert_array_equal(source.censored, [0, 1, 0, 0, 1])
    assert load(column(), "--limit", "41000.1").censored.sum() == 2


def test_too_large_a_file_is_refused(load, monkeypatch):
    monkeypatch.setattr(limits, "BYTES", 50)
    with pytest.raises(ValueError, match="more than 50 bytes"):
        load(CLEAN)


@pytest.mark.parametrize("seed", range(40))
def test_numbers_in_any_spelling_read_back(load, seed):
    rng = np.random.default_rng(seed)
    values = np.round(rng.lognormal(8, 4, 30) * rng.choice([1, 1, -1], 30), 2)
    mark, gap = ((".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", " "), (",", "\xa0"))[seed % 7]
    money = rng.choice(["{}", "${}", "{} \u20ac", "EUR {}", "kr. {}", "R$ {}", " \u00a3{} "])
    minus = rng.choice(["-{}", "({})", "\u2212{}", "{}-"])

    def write(value):
        forms = [minus if value < 0 else "{}", money][:: 1 if seed % 2 else -1]
        return forms[0].format(forms[1].format(spelt(abs(value), mark, gap)))

    separator = rng.choice([",", ";", "\t", "|"])
    content = f"id{separator}loss\n" + "".join(f'x{separator}"{write(value)}"\n' for value in values)
    assert_array_equal(load(content.encode(rng.choice(["utf-8", "utf-16"]))).losses, values)


@pytest.mark.parametrize("cell", ["31.01.2024", "1,23,4", "12%", "1.2M", "CLM 1001", "12$34", "1 2", "--5", "1e999"])
def test_what_only_resembles_a_number_is_not_one(cell):
    assert read_number(cell, ".")[0] is None


def test_standard_input(tmp_path):
    code = "from jaxtail.cli.main import script; script()"
    done = subprocess.run(
        [sys.executable, "-c", code, "analyze", "-"], input=b"loss\n1\nlots\n3\n4\n", capture_output=True
    )
    assert (done.returncode, done.stderr) == (
        1,
        b"jaxtail: error: row 3, column 'loss': 'lots' cannot be read as a number\n",
    )
