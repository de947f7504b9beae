"""Series are measured in time wherever dates are known."""

import datetime

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxtail as jt
from tests.series.test_clusters import clustered, literal_index


def literal_peaks(values, threshold, run):
    above = np.flatnonzero(values > threshold)
    return [values[cluster].max() for cluster in np.split(above, np.flatnonzero(np.diff(above) > run) + 1)]


@pytest.mark.parametrize(
    ("step", "run"), [("h", "3h"), ("D", "72h"), ("10min", datetime.timedelta(minutes=30)), ("MS", 3)]
)
def test_shuffled_rows_and_missing_ones_do_no_harm(rng, dtype, step, run):
    values = clustered(rng, 900).astype(dtype)
    whole = pd.Series(values, pd.date_range("1950-01-01", periods=900, freq=step))
    for series in (whole.sample(frac=1, random_state=1), whole[whole > 1.5].sample(frac=1, random_state=2)):
        for length in (3, run):
            found = jt.decluster(series, 2.0, length)
            assert_array_equal(found.peaks, literal_peaks(values, 2.0, 3))
        assert_array_equal(np.sort(series[np.asarray(found.is_peak)]), np.sort(found.peaks))
        assert_allclose(jt.extremal_index(series, 2.0).theta, literal_index(values, 2.0), rtol=1e-5)


def test_a_run_in_time_across_a_change_of_the_clocks():
    times = pd.to_datetime(["2021-10-30 22:00", "2021-10-31 00:00", "2021-10-31 03:00"], utc=True)
    counts = [jt.decluster([5.0, 6, 7], 1.0, run, times=times.tz_convert("Europe/Paris")).count for run in ("2h", "3h")]
    assert counts == [2, 1]
    with pytest.raises(ValueError, match="needs dates"):
        jt.decluster([5.0, 6, 7], 1.0, "2h")


def test_dated_series_can_be_traced(rng):
    values = clustered(rng, (2, 200))
    times = rng.permutation(np.datetime64("2000-01-01") + np.arange(0, 400, 2).astype("m8[D]"))
    counts = jax.vmap(lambda series: jt.decluster(series, 2.0, "4d", times=times).count)(values)
    assert counts.tolist() == [len(literal_peaks(series[np.argsort(times)], 2.0, 2)) for series in values]


@pytest.mark.parametrize(
    "labels",
    [
        lambda days: days,
        lambda days: days.strftime("%Y-%m-%d"),
        lambda days: days.strftime("%d/%m/%Y"),
        lambda days: days.to_period(),
    ],
)
def test_dates_of_any_kind_give_years(rng, labels):
    days = pd.date_range("2000-01-01", "2005-12-31")
    series = pd.Series(rng.gumbel(size=len(days)), days)
    found = jt.block_maxima(series.to_numpy(), labels=labels(days), by="year")
    assert_array_equal(found.values, series.groupby(days.year).max())
    assert np.all(found.complete)


def test_completeness_is_judged_by_time(rng):
    times = pd.date_range("2000-01-01", "2004-12-31").union(pd.date_range("2005-01-01", "2007-12-31 23:00", freq="6h"))
    gauge = pd.Series(rng.gumbel(size=len(times)), times)
    assert np.all(jt.block_maxima(gauge.sample(frac=1, random_state=0)).complete)
    with pytest.warns(jt.TailWarning, match=r"2 of 8 blocks are incomplete \(2002, 2006\)"):
        jt.block_maxima(gauge[~(times.year.isin([2002, 2006]) & (times.month < 5))])

    days = pd.date_range("1980-01-01", "2009-12-31")
    events = days[rng.random(len(days)) < 0.03]
    assert np.all(jt.block_maxima(rng.gumbel(size=len(events)), labels=events).complete)


def test_water_years(rng):
    days = pd.date_range("2000-10-01", "2004-09-30")
    series = pd.Series(rng.gumbel(size=len(days)), days)
    found = jt.block_maxima(series, year_starts="1 October")
    assert found.labels == ("2000", "2001", "2002", "2003")
    assert_array_equal(found.values, series.groupby(days.year - (days.month < 10)).max())


def test_masked_values_are_missing():
    series = np.ma.masked_equal([3.0, 999, 4, 1, 5, 2], 999)
    assert jt.block_maxima(series, size=3, least_share=0.5).values.tolist() == [4, 5]
    with pytest.warns(jt.TailWarning, match="1 of 6 values are missing"):
        assert jt.decluster(series, 2.5, 1).peaks.tolist() == [3, 4, 5]


def test_a_placeholder_date_is_named(rng):
    days = pd.date_range("2000-01-01", periods=300).insert(5, "1900-01-01")
    with pytest.warns(jt.TailWarning, match="position 5: a date in 1900"):
        jt.decluster(rng.random(301), 0.9, 2, times=days)
