"""Dates and tables of years in `jt.experience`."""

import datetime

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxtail as jt

YEARS = np.repeat(np.arange(2016, 2026), 4)
LOSSES = 100 + 10.0 * np.arange(40)
LEVELS = {year: 100 * 1.04 ** (year - 2016) for year in range(2016, 2027)}
KEYS = [str, "UY{}".format, lambda year: f"{year}/{year - 1999}", float, lambda year: pd.Period(str(year), "Y")]
KEYS += [lambda year: datetime.date(year, 12, 31), lambda year: np.datetime64(f"{year}-01-01")]


def history(**terms):
    return jt.experience(LOSSES, YEARS, **terms)


@pytest.mark.parametrize("key", KEYS)
def test_years_and_keys_of_any_kind(key):
    table = {key(year): level for year, level in LEVELS.items()}
    found = history(index=table, exposure=pd.Series(table), development={key(2025): 1.5})
    assert_allclose(found.factors, 1.04 ** np.arange(10, 0, -1) * np.append(np.ones(9), 1.5))
    assert_allclose(found.exposure, 1.04 ** np.arange(-10, 0))
    assert jt.experience(LOSSES, list(map(key, YEARS.tolist()))).counts.tolist() == [4] * 10


@pytest.mark.parametrize("ages", [(1, 2, 3), (0, 1, 2), (12, 24, 36), (9, 21, 33), ("12", "24", "36")])
def test_development_by_age(ages):
    factors = dict(zip(ages, (1.5, 1.25, 1.1), strict=True))
    found = history(development=factors, count_development=factors)
    assert_allclose(found.factors[-4:], [1, 1.1, 1.25, 1.5])
    assert_allclose(1 / found.exposure[-4:], [1, 1.1, 1.25, 1.5])


def test_quarterly_ages_follow_the_end_of_the_listing():
    factors = {age: 1 + 6 / age for age in range(3, 25, 3)}
    assert_allclose(history(development=factors).factors[-2:], [1.25, 1.5])
    assert_allclose(history(development=factors, until="2025-06-30").factors[-2:], [4 / 3, 2])


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"development": {2012: 1.5, 2036: 1.1}}, "none for the years on file"),
        ({"development": {2: 1.25, 3: 1.1}}, "lacks the age 1"),
        ({"development": {2025: 150, 2024: 125}}, "percentages"),
        ({"development": {"latest": 1.5}}, "a key of development=: 'latest'"),
        ({"development": {2024.5: 1.5}}, "whole years"),
        ({"development": {"2025": 1.5, 2025: 1.4}}, "two entries for 2025"),
        ({"exposure": pd.DataFrame({"year": [2016], "exposure": [1]})}, "must map each year"),
        ({"index": LEVELS | {2020: -0.5}}, "not yearly rates; for 2020"),
        ({"index": pd.Series(dict.fromkeys(LEVELS, 3.5), name="inflation %")}, "yearly rates"),
        ({"premium": LEVELS, "exposure": LEVELS}, "not both"),
        ({"premium": LEVELS, "rate_change": dict.fromkeys(LEVELS, 5)}, "a share"),
        ({"rate_change": 0.05}, "needs premium="),
    ],
)
def test_a_table_that_cannot_be_meant_is_refused(terms, message):
    with pytest.raises(ValueError, match=message):
        history(**terms)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"development": {2025: 1.5, 2026: 2.0}}, "not used for 2026"),
        ({"development": {2024: 1.5, 2023: 1.2}}, "none for 2025"),
        ({"count_development": {2025: 0.5, 2024: 0.8}}, "shares of the ultimate"),
        ({"index": LEVELS | {2010: 80.0}}, "not used for 2010"),
        ({"index": {year: 2.0 + 3 * (year % 3) for year in LEVELS}}, "yearly rates"),
        ({"index": {year: 150 / level for year, level in LEVELS.items()}}, "as-if factors"),
        ({"exposure": dict.fromkeys(range(2016, 2026), 1.0)}, "ends with 2025"),
        ({"exposure": {year: 1e5 * level for year, level in LEVELS.items()}, "inflation": 0.04}, "premium="),
        ({"exposure": pd.Series(LEVELS, name="GNPI"), "inflation": 0.04}, "premium="),
        ({"exposure": LEVELS | {2025: 70.0}, "until": "2025-06-30"}, "looks like the part's already"),
        ({"reporting_threshold": dict.fromkeys(range(2015, 2026), 50.0)}, "not used for 2015"),
    ],
)
def test_a_key_without_effect_or_a_doubtful_table_is_warned_of(terms, message):
    with pytest.warns(jt.TailWarning, match=message):
        history(**terms)


@pytest.mark.exhaustive
def test_premium_is_brought_to_todays_rates_and_prices(dtype):
    changes = dict.fromkeys(range(2017, 2027), 0.0) | {2020: 0.1, 2026: -0.05}

    def exposure(inflation):
        return history(premium=LEVELS, rate_change=changes, inflation=inflation).exposure

    literal = [
        LEVELS[year] * 1.03 ** (2026 - year) * np.prod([1 + changes[later] for later in range(year + 1, 2027)])
        for year in range(2016, 2026)
    ]
    assert_allclose(exposure(0.03), np.array(literal) / LEVELS[2026], rtol=1e-5)
    assert_allclose(jax.grad(lambda rate: exposure(rate)[0])(0.03), exposure(0.03)[0] * 10 / 1.03, rtol=1e-4)


def test_a_placeholder_names_its_position_unless_it_is_vouched_for():
    years = np.where(np.arange(40) == 17, 1970, YEARS)
    with pytest.raises(ValueError, match=r"position 17: a date in 1970 .* since=2016"):
        jt.experience(LOSSES, years)
    assert len(jt.experience(LOSSES, years, since=1970).years) == 56
    assert len(jt.experience(LOSSES, years, where=years > 1970).years) == 10
    assert len(jt.experience(LOSSES, YEARS - 60, as_of=2026).years) == 10


def test_treaty_years_and_the_local_date():
    dates = pd.to_datetime(["2021-01-01 00:30", "2021-06-30 23:00", "2021-07-01 00:30"]).tz_localize("Europe/Amsterdam")
    assert jt.experience(LOSSES[:3], dates).years.tolist() == [2021]
    found = jt.experience(LOSSES[:3], dates, year_starts="1 July", as_of="2023/24", since="2021-01-01")
    assert (found.years.tolist(), found.counts.tolist(), found.as_of) == ([2020, 2021], [2, 1], 2023)
    assert_allclose(found.exposure, [181 / 365, 1])
