"""`jt.read_claims` of data frames and arrays. The other tests here give it files."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxtail as jt

COLUMNS = {
    "Line": ["Fire", "Motor", "Fire", "Fire", "Total"],
    "Loss": [600.0, 700.0, 2500.0, 45.0, 3845.0],
    "Year": ["2020", "2021", "2021", "2022", None],
    "Status": ["closed", "open", "open", "closed", None],
}


@pytest.mark.parametrize("frame", [dict, pd.DataFrame, pl.DataFrame, pa.table])
def test_a_data_frame_is_read_as_its_file_is(frame, tmp_path):
    pd.DataFrame(COLUMNS).to_csv(tmp_path / "x.csv", index=False)
    options = {"column": "loss", "date": "Year", "censored": "Status", "where": "Line=Fire", "by": "Line"}
    claims, of_file = (jt.read_claims(data, **options) for data in (frame(COLUMNS), tmp_path / "x.csv"))
    for read in (claims, of_file):
        assert (read.losses.tolist(), read.years.tolist()) == ([600, 2500, 45], [2020, 2021, 2022])
        assert (read.censored.tolist(), read.rows_left_out["totals"]) == ([False, True, False], 1)
    assert (claims.rows.tolist(), of_file.rows.tolist()) == ([1, 3, 4], [2, 4, 5])
    assert list(pd.DataFrame(claims.to_dict())) == ["row", "loss", "censored", "year", "group"]
    assert "Note: left out, as a total or summary: row 5" in repr(claims)


def test_numbers_and_text_in_one_column_of_a_frame():
    assert jt.read_claims(pd.DataFrame({"loss": [5, "1,200.50", None, 7.5]})).losses.tolist() == [5, 1200.5, 7.5]


def test_arrays_and_samples_keep_their_order_and_go_into_any_estimator(rng):
    x, is_open = rng.pareto(2, 100) + 1, rng.random(100) < 0.2
    claims = jt.read_claims(pd.Series(x), censored=is_open, limit=5, truncated_below=np.full(100, 0.5))
    assert_array_equal(claims.censored, is_open | (x >= 5))
    assert_allclose(jt.hill(claims, 30).xi, jt.hill(x, 30, censored=claims.censored, truncated_below=0.5).xi)
    assert_array_equal(jt.read_claims(jt.prepare(x, is_open, where=x < 3)).losses, x[x < 3])


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ([1.0, np.nan, 3.0], {}, "finite.*position 1"),
        ([1.0, 2.0], {"column": "Loss"}, "column is for a file or a data frame"),
        ([1.0, 2.0], {"censored": "Status"}, "no columns to name"),
        ([1.0, 2.0], {"by": ["a"]}, "one entry for each"),
        (COLUMNS, {"censored": [0, 1, 0, 0, 0]}, "name of a column"),
        (COLUMNS, {"sheet": 1}, "sheet is for a file"),
        (COLUMNS, {"decimal": "dot"}, "decimal must be one of"),
        ({"a": [1, 2], "b": [3, 4]}, {}, "choose the losses with column="),
        ({"a": [1, 2], "b": ["1/2/2020", "3/4/2021"]}, {"date": "b"}, 'pass date_order="dmy" or date_order="mdy"'),
        (None, {}, "give the claims or example="),
    ],
)
def test_an_error_names_the_keyword(data, options, message):
    with pytest.raises(ValueError, match=message):
        jt.read_claims(data, **options)
