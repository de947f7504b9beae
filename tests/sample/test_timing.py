import datetime

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from jaxtail.sample.timing.moment import Convention
from jaxtail.sample.timing.period import stray_dates
from jaxtail.sample.timing.reader import read_times
from jaxtail.sample.timing.times import as_year_start


def years(cells, starts=None, **convention):
    return read_times(cells, "dates", Convention(**convention)).years(as_year_start(starts))


@pytest.mark.parametrize(
    "cell",
    [
        *("2021-03-14", "2021/3/14", "20210314", "14.03.2021", "14/3/21", "14 Mar 2021", "March 14th, 2021", "44269"),
        *("14-MAR-21", "14. M\u00e4rz 2021", "14 de marzo de 2021", "2021-03-14T23:30:00-08:00", "3/14/2021 9:30 PM"),
        *(datetime.date(2021, 3, 14), pd.Timestamp("2021-03-14 00:30", tz="Asia/Tokyo"), pd.Period("2021-03-14")),
        *(44269, 44269.9, 20210314, np.datetime64("2021-03-14T05")),
    ],
)
def test_a_day_as_people_write_it(cell):
    assert_allclose(years([cell]), 2021 + 72.5 / 365, atol=1e-9, rtol=0)


@pytest.mark.parametrize(
    ("cells", "middle"),
    [
        (("2016", "16", "UY2016", "AY 2016", "2016/17", "2016-2017", "UY 16/17", 2016.0, pd.Period("2016", "Y")), 0),
        (("201603", 201603, "Mar-16", "March 2016", "2016-03", "03/2016", "2016M03", pd.Period("2016-03")), 75.5),
        (("2016Q1", "Q1 2016", "2016-q1", pd.Period("2016Q1")), 45.5),
        (("2016H2",), 274),
    ],
)
def test_a_period_stands_for_its_middle_and_a_year_stays_whole(cells, middle):
    assert_allclose([years([cell])[0] for cell in cells], 2016 + middle / 366, atol=1e-9, rtol=0)


def test_pairs_are_treaty_years_only_if_each_second_part_is_the_next_year():
    assert years(["2002-03", "2003-04", "1999-00"]).tolist() == [2002, 2003, 1999]
    assert_allclose(years(["2002-03", "2003-03"]) % 1, 74.5 / 365)


@pytest.mark.parametrize(("epoch", "count"), [(1900, 44269), (1904, 42807), (1960, 22353), (1970, 18700)])
def test_days_of_each_epoch(epoch, count):
    assert_allclose(years([count], epoch=epoch), 2021 + 72.5 / 365, atol=1e-9, rtol=0)


@pytest.mark.parametrize(
    "column", [lambda s: s, pd.DatetimeIndex, list, pa.array, pl.from_pandas, lambda s: s.astype(str)]
)
def test_a_time_zone_keeps_the_local_date_and_the_true_order(column):
    # The clocks go back between the last two.
    instants = pd.to_datetime(["2020-12-31 23:30", "2021-10-31 00:40", "2021-10-31 01:10"], utc=True)
    times = read_times(column(pd.Series(instants).dt.tz_convert("Europe/Amsterdam")), "dates")
    assert np.floor(times.years()).tolist() == [2021] * 3
    assert_array_equal(times.elapsed, [instant.timestamp() for instant in instants])


@pytest.mark.parametrize("starts", ["07-01", "1 July", "July", "Jul 1", 7, datetime.date(2020, 7, 1)])
def test_a_treaty_year_is_named_by_its_first_day(starts):
    assert_allclose(years(["2021-06-30", "2021-07-01"], starts), [2020 + 364.5 / 365, 2021 + 0.5 / 365], rtol=1e-12)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["2021-01-01", "31/02/2021", "2021-01-03"], "position 1: '31/02/2021' cannot be read"),
        (["2021-01-01", "9999-12-31", "2021-01-03"], "position 1: '9999-12-31' cannot be read"),
        (["01/02/2020", "03/04/2021"], "date_order=.dmy. or date_order=.mdy."),
        (["15-03-14", "14-05-16", "16-07-15"], "date_order=.dmy. or date_order=.ymd."),
        (["18700", "18900"], "date_epoch="),
        (["60000", "60100"], "in the future"),
        (pd.to_datetime(["2021-01-01", None]), "position 1"),
    ],
)
def test_what_would_be_a_guess_is_refused(cells, message):
    with pytest.raises(ValueError, match=message):
        years(cells)


@pytest.mark.parametrize(("count", "span"), [(6, 30), (15, 60), (40, 100), (300, 10)])
def test_a_listing_that_is_merely_sparse_hardly_ever_has_strays(rng, count, span):
    assert sum(stray_dates(1920 + span * rng.random(count)) is not None for _ in range(1000)) <= 5


@pytest.mark.parametrize("count", [20, 60, 2000])
@pytest.mark.parametrize("placeholder", [1900, 1970, 2000, 2099])
def test_a_placeholder_is_a_stray(rng, count, placeholder):
    for _ in range(20):
        assert stray_dates(np.insert(2016 + 10 * rng.random(count), [7, 12], placeholder)).positions.tolist() == [7, 13]
