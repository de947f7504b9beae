"""Every format gives the same claims and dates, and is as safe as xlsx."""

import datetime
import io

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from openpyxl.utils.datetime import MAC_EPOCH

import jaxtail as jt
from tests.files.writers import ERRORS, WORKBOOKS, WRITERS, Formula, as_parquet, as_text, as_xls, as_xlsx

NAMED = "--column", "Loss", "--date", "Date"


def listing(rng, count=25):
    days = [datetime.date(2016, 1, 1) + datetime.timedelta(int(day)) for day in rng.integers(0, 3653, count)]
    losses = np.round(rng.lognormal(10, 2, count), 2).tolist()
    return [["Line", "Date", "Loss"], *(["Fire", day, loss] for day, loss in zip(days, losses, strict=True))]


def literal_years(days):
    return [day.year + (day.timetuple().tm_yday - 0.5) / (365 + (day.year % 4 == 0)) for day in days]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("name", WRITERS)
def test_claims_and_dates_read_back(load, name, seed):
    rows = listing(np.random.default_rng(seed))
    _, days, losses = zip(*rows[1:], strict=True)
    spelt = [lambda day: day, "{:%d.%m.%Y}".format, "{:%b %d, %Y}".format, lambda day: int(f"{day:%Y%m%d}")][seed]
    rows = [
        rows[0],
        *([line, spelt(day), loss] for line, day, loss in rows[1:]),
        ["Total", None, round(sum(losses), 2)],
    ]
    claims = load(WRITERS[name](rows), *NAMED)
    assert_array_equal(claims.losses, losses)
    assert_allclose(claims.years, literal_years(days), rtol=1e-13)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("name", sorted(WRITERS.keys() - {"parquet"}))
def test_an_error_cell_is_never_an_empty_one(load, name, seed):
    rng = np.random.default_rng(seed)
    rows, error = listing(rng), list(ERRORS)[seed]
    row, column = (25 if seed == 0 else int(rng.integers(1, 25))), 2 - seed % 2
    rows[row][column] = error
    with pytest.raises(ValueError, match=f"row {row + 1}, column '{rows[0][column]}': '{error[:-1]}"):
        load(WRITERS[name](rows), *NAMED)
    rows[row][:3] = error, *rows[row - 1 if row > 1 else 2][1:]
    assert len(load(WRITERS[name](rows), *NAMED)) == 25


@pytest.mark.parametrize("name", WORKBOOKS)
@pytest.mark.parametrize("column", [1, 2])
def test_nor_is_a_formula_without_a_result(load, rng, name, column):
    rows = listing(rng)
    rows[7][column] = Formula("=1+2")
    with pytest.raises(ValueError, match="open it in a spreadsheet"):
        load(WRITERS[name](rows), *NAMED)


@pytest.mark.parametrize("name", WORKBOOKS)
def test_a_workbook_that_is_cut_short_is_refused(load, rng, name):
    content = WRITERS[name](listing(rng, 200))
    for share in (0.2, 0.5, 0.8):
        with pytest.raises(ValueError, match="damaged"):
            load(content[: int(share * len(content))], *NAMED)


def test_serials_count_from_the_workbooks_own_epoch(load, rng):
    rows = listing(rng)
    serials = [rows[0], *([line, (day - datetime.date(1904, 1, 1)).days, loss] for line, day, loss in rows[1:])]
    for content in (
        as_xlsx(serials, edit=lambda sheet: setattr(sheet.parent, "epoch", MAC_EPOCH)),
        as_xls(serials, is_1904=True),
    ):
        assert_allclose(load(content, *NAMED).years, literal_years(row[1] for row in rows[1:]), rtol=1e-13)


def test_years_under_a_date_format_are_years(load, rng):
    rows = listing(rng)
    shown = [[line, datetime.date(1899, 12, 30) + datetime.timedelta(day.year), loss] for line, day, loss in rows[1:]]
    claims = load(as_xlsx([rows[0], *shown]), *NAMED)
    assert claims.years.tolist() == [row[1].year for row in rows[1:]]
    assert "under a date format" in claims.notes[0]


@pytest.mark.parametrize("frequency", ["Y", "Y-JUN", "Q", "Q-MAR", "M", "D"])
def test_periods_of_pandas(load, rng, frequency):
    frame = pd.DataFrame(listing(rng)[1:], columns=["Line", "Date", "Loss"])
    frame["Date"] = pd.to_datetime(frame["Date"]).dt.to_period(frequency)
    frame.to_parquet(file := io.BytesIO())
    expected = jt.read_claims(frame["Loss"].to_numpy(), date=frame["Date"]).years
    assert_array_equal(load(file.getvalue(), *NAMED).years, expected)
    assert_array_equal(jt.read_claims(frame, column="Loss", date="Date").years, expected)
    assert np.floor(expected).tolist() == frame["Date"].dt.start_time.dt.year.tolist()


@pytest.mark.parametrize(
    "kind",
    [pa.string(), pa.large_string(), pa.string_view(), pa.binary(), pa.dictionary(pa.int8(), pa.string())],
    ids=str,
)
def test_text_is_text_in_every_arrow_type(load, kind):
    columns = {"Line": pa.array(["a", "b", "c", "Total"], kind), "Loss": pa.array(["1.5", "4", "9", "14.5"], kind)}
    assert jt.read_claims(pa.table(columns), column="Loss", where="Line!=a").losses.tolist() == [4, 9]
    try:
        content = as_parquet(columns)
    except pa.ArrowNotImplementedError:
        pytest.skip("this version of Arrow cannot write the type")
    assert load(content, "--column", "Loss").losses.tolist() == [1.5, 4, 9]


def split_claims(rng):
    """Some of the claims have a second row, some days later."""
    rows = [[f"C{number}", day, loss, 0] for number, (_, day, loss) in enumerate(listing(rng)[1:])]
    parts = [[number.lower(), day + datetime.timedelta(20), 30_000.0, 1] for number, day, _, _ in rows[::3]]
    totals = np.array([row[2] + 30_000 * (place % 3 == 0) for place, row in enumerate(rows)])
    return as_text([["Claim No", "Date", "Loss", "Open"], *rows, *parts]), totals, literal_years(row[1] for row in rows)


def test_the_rows_of_a_claim_are_added_up_before_any_threshold(load, rng):
    content, totals, years = split_claims(rng)
    with pytest.warns(jt.TailWarning, match="9 claim numbers are repeated"):
        assert len(load(content, *NAMED).warnings) == 1
    claims = load(content, *NAMED, "--claim", "Claim No", "--censored", "Open")
    assert_allclose([claims.losses, claims.years, claims.censored], [totals, years, np.arange(25) % 3 == 0])
    assert claims.warnings == []
    large = load(content, *NAMED, "--claim", "Claim No", "--where", "Loss>=35k", "--truncated-below", "35k")
    assert_allclose(large.losses, totals[totals >= 35_000])
    with pytest.raises(ValueError, match="--by differs from that of its claim's first row"):
        load(content, *NAMED, "--claim", "Claim No", "--by", "Open")
