"""Dated claims at one price level, against literal sums."""

import datetime

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import jaxtail as jt
from tests.helpers import slope

YEARS = np.arange(2012, 2024)
EXPOSURE = {year: 1.05 ** (year - 2012) for year in range(2012, 2025)}
TERMS = {"as_of": 2024, "inflation": 0.06, "exposure": EXPOSURE, "reporting_threshold": 100.0}
FACTORS, SHARES = 1.06 ** (2024 - YEARS), 1.05 ** (YEARS - 2024)


def listing(rng, rate=40, growth=0.0, dispersion=0.0):
    """`rate` losses of Pareto(2, 100) in 2024, and what earlier years report of theirs."""
    means = (
        rate
        * SHARES
        * (1 + growth) ** (YEARS - 2024)
        * (rng.gamma(1 / dispersion, dispersion, 12) if dispersion else 1)
    )
    years = np.repeat(YEARS, rng.poisson(means))
    losses = 100 * rng.random(len(years)) ** -0.5 / 1.06 ** (2024 - years)
    return losses[losses > 100], years[losses > 100]


def test_claims_thresholds_and_frequencies(rng):
    losses, years = listing(rng)
    history, trended = jt.experience(losses, years, **TERMS), losses * 1.06 ** (2024 - years)
    rows = history.sample.rows
    assert_allclose(
        [history.sample.values, history.sample.truncated_below], [trended[rows], (100 * trended / losses)[rows]]
    )
    assert_allclose([history.factors, history.exposure, history.thresholds], [FACTORS, SHARES, 100 * FACTORS])
    count, high = np.sum(trended > 250), history.frequency(250.0)
    assert_allclose([high.rate, high.se], np.array([count, count**0.5]) / SHARES.sum())
    assert_allclose(high.interval(0.9), stats.gamma([count, count + 1]).ppf([0.05, 0.95]) / SHARES.sum(), rtol=1e-6)
    seen = SHARES * (np.maximum(120, 100 * FACTORS) / 120) ** -2
    assert_allclose(history.frequency(120.0, jt.Pareto(2.0, 100.0)).rate, np.sum(trended > 120) / seen.sum())
    assert_allclose(
        history.frequency(120.0).rate, sum(1 / SHARES[x >= 100 * FACTORS].sum() for x in trended if x > 120)
    )
    assert np.isnan(history.frequency(50.0).rate)
    assert_allclose(history.frequency(1e9).interval(0.9), [0, -np.log(0.05) / SHARES.sum()], rtol=1e-6)
    assert "2024" in repr(history)


def test_the_burning_cost_uses_the_years_that_saw_the_layer(rng):
    losses, years = listing(rng)
    cost = jt.experience(losses, years, **TERMS).burning_cost(jt.Layer(150.0, 200.0, 300.0, 1500.0))
    totals = np.array(
        [
            np.clip(losses[years == year] * factor - 150, 0, 200).sum()
            for year, factor in zip(YEARS, FACTORS, strict=True)
        ]
    )
    used, paid = FACTORS <= 1.5, np.clip(totals / SHARES - 300, 0, 1500)
    assert_allclose(cost.by_year, np.where(used, paid, np.nan))
    assert_allclose(cost.mean, np.average(paid[used], weights=SHARES[used]))


@pytest.mark.filterwarnings("ignore:count_development has a factor for 2022 but none for 2023")
def test_an_index_dates_development_and_part_years():
    dates = [datetime.date(2021, 7, 2), datetime.date(2023, 1, 1), datetime.date(2023, 3, 31)]
    index = pd.Series(100 * 1.1 ** np.arange(5), range(2021, 2026))
    by_index = jt.experience(
        [1.0, 2.0, 3.0],
        dates,
        as_of=2025,
        index=index,
        until=dates[-1],
        development={2023: 1.5},
        count_development={2022: 2.0},
    )
    assert_allclose(by_index.sample.values, [4.5 * 1.1**2.255, 3 * 1.1**2.499, 1.1**4], rtol=1e-4)
    assert_allclose([by_index.exposure, by_index.counts], [[1, 0.5, 90 / 365], [1, 0, 2]], atol=1e-4)
    by_rate = jt.experience([1.0, 2.0, 3.0], pd.to_datetime(dates), as_of=2025, inflation=0.1, development={2023: 1.5})
    assert_allclose(by_rate.sample.values, by_index.sample.values)


@pytest.mark.exhaustive
def test_the_tests_of_the_counts_hold_their_level_and_find_what_is_there(rng):
    def pvalues(**truth):
        tests = [jt.experience(*listing(rng, **truth), **TERMS).count_test() for _ in range(200)]
        return np.array(
            [[test.trend_pvalue < 0.05, test.dispersion_pvalue < 0.05, test.dispersion] for test in tests]
        ).mean(0)

    assert np.all(pvalues()[:2] < 0.08)
    assert pvalues(growth=0.15, rate=80)[0] > 0.7
    assert pvalues(dispersion=0.3)[1] > 0.8


def test_the_trend_is_that_of_a_poisson_regression(rng):
    losses, years = listing(rng, growth=0.1)
    test = jt.experience(losses, years, exposure=EXPOSURE).count_test()
    counts = np.bincount(years - 2012, minlength=12)
    best = optimize.brentq(
        lambda b: np.average(YEARS, weights=SHARES * np.exp(b * (YEARS - 2018))) - years.mean(), -1, 1
    )
    assert_allclose(test.trend, np.expm1(best))
    assert_allclose(
        test.dispersion_pvalue, stats.chisquare(counts, SHARES * counts.sum() / SHARES.sum()).pvalue, atol=3e-3
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"exposure": {year: 1 for year in EXPOSURE if year != 2015}}, "exposure has a gap: it lacks 2015"),
        ({"as_of": 2030}, "lacks 2030"),
        ({"inflation": 6}, "such as 0.05"),
        ({"index": EXPOSURE}, "not both"),
        ({"reporting_threshold": 110.0}, "below the reporting threshold"),
        ({"since": 2014}, "claims must lie between 2014 and 2024"),
        ({"exposure": EXPOSURE | {2020: 0}}, "some exposure"),
        ({"exposure": [1, 2]}, "map each year"),
    ],
)
def test_bad_input_says_why(change, message, rng):
    with pytest.raises(ValueError, match=message):
        jt.experience(*listing(rng), **TERMS | change)


@pytest.mark.exhaustive
def test_a_price_has_a_gradient_in_the_inflation_and_in_each_claim(rng):
    losses, years = listing(rng)

    def premium(point):
        history = jt.experience(point[1:], years, **TERMS | {"inflation": point[0]})
        layer = jt.Layer(300.0, 500.0, reinstatements=[1.0])
        return (
            jt.price(*history.model(jt.hill(history.sample, 100)), layer, points=1024).premium
            + history.burning_cost(layer).mean
        )

    point, both = np.append(0.06, losses), jax.jit(jax.value_and_grad(premium))
    value, gradient = both(point)
    for direction in (np.eye(len(point))[0], np.append(0, losses * rng.normal(size=len(losses)))):
        assert_allclose(gradient @ direction, slope(lambda point: both(point)[0], point, direction, 1e-7), rtol=5e-3)
    assert_allclose(value, premium(point))
    assert np.isnan(both(np.append(0.06, np.append(50.0, losses[1:])))[0])


@pytest.mark.exhaustive
@pytest.mark.filterwarnings("ignore::jaxtail.TailWarning")
def test_draws_carry_the_error_of_the_frequency(rng):
    history = jt.experience(*listing(rng), **TERMS)
    fit = jt.fit_tail(history.sample)
    quotes = jt.price(*history.draws(jax.random.key(0), fit, 400, dispersion=0.0), jt.Layer(205.0, 1.0), points=256)
    counted = history.frequency(205.0)
    assert_allclose(np.mean(quotes.frequency), counted.rate, rtol=0.1)
    assert_allclose(np.std(quotes.frequency), counted.se, rtol=0.3)


def test_a_censored_claim_is_shared_out_as_in_the_product_limit_estimate(rng):
    losses, is_open = rng.random(60) ** -0.7, rng.random(60) < 0.3
    history = jt.experience(losses, np.repeat([2024, 2025], 30), censored=is_open)
    survival = stats.ecdf(stats.CensoredData(losses[~is_open], right=losses[is_open])).sf
    assert_allclose(history.frequency([1.5, 2.0, 4.0]).rate, 30 * survival.evaluate([1.5, 2.0, 4.0]))
