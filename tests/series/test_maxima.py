import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

import jaxtail as jt
from tests.helpers import slope


def loglik(x, xi, scale, loc):
    with np.errstate(all="ignore"):
        logs = np.log1p(xi * (x - loc) / scale)
        total = np.sum(-np.log(scale) - (1 + 1 / xi) * logs - np.exp(-logs / xi))
    return total if np.isfinite(total) and xi > -1 else -1e9


def highest(function, *starts):
    return min(
        (optimize.minimize(lambda p: -function(*p), start, method="Nelder-Mead", tol=1e-7) for start in starts),
        key=lambda found: found.fun,
    )


def test_blocks_by_size_report_the_incomplete(rng):
    series = rng.random(47)
    series[12] = np.nan
    with pytest.warns(jt.TailWarning, match=r"2 of 5 blocks are incomplete \(1, 4\)"):
        maxima = jt.block_maxima(series, 10, least_share=1)
    assert_array_equal(maxima.values, [np.nanmax(series[start : start + 10]) for start in range(0, 47, 10)])
    assert_array_equal(jt.prepare(maxima).values[:4], [*np.sort(maxima.values[[0, 2, 3]])[::-1], -np.inf])
    traced = jax.jit(lambda x: jt.block_maxima(x, 10, least_share=1))(series)
    jax.tree.map(assert_array_equal, traced, maxima)


def test_blocks_by_the_calendar(rng):
    days = pd.date_range("2001-07-01", "2006-12-31", tz="Australia/Adelaide")
    series = pd.Series(rng.random(len(days)), days)[days.year != 2004]
    with pytest.warns(jt.TailWarning, match=r"\(2001, 2004\)"):
        maxima = jt.block_maxima(series)
    assert_array_equal(maxima.values, series.resample("YE").max())
    months = jt.block_maxima(
        series["2005"].to_numpy(), labels=np.arange("2005", "2006", dtype="datetime64[D]"), by="month"
    )
    assert_array_equal(months.values, series["2005"].resample("ME").max())
    assert jt.block_maxima([1.0, 5.0, 2.0, 3.0], labels=["b", "b", "a", "a"]).values.tolist() == [3, 5]


@pytest.mark.exhaustive
def test_port_pirie_has_the_figures_of_evd(dtype):
    fit = jt.fit(jt.GEV, jt.datasets.portpirie())
    assert_allclose(
        [*jax.tree.leaves(fit.distribution), fit.loglik], [-0.050117, 0.198049, 3.874751, 4.339058], atol=5e-5
    )
    assert_allclose(list(fit.se.values()), [0.09826, 0.02025, 0.02793], rtol=1e-3)


@pytest.mark.exhaustive
def test_fits_in_a_batch_reach_a_search_from_several_starts_in_any_unit(rng):
    count = 400
    xi, n, units = rng.uniform(-0.4, 0.6, count), rng.integers(30, 101, count), 10 ** rng.uniform(-6, 9, count)
    batch, where = stats.genextreme.rvs(-xi[:, None], size=(count, 100), random_state=rng), np.arange(100) < n[:, None]
    starts = (-0.3, 3, 0), (0.1, 1, 0), (0.5, 2, 0)
    best = [highest(lambda *p, x=x[kept]: loglik(x, *p), *starts) for x, kept in zip(batch, where, strict=True)]
    for wide in (True, False):
        with jax.enable_x64(wide):
            fits = jax.vmap(lambda x, kept: jt.fit(jt.GEV, x, where=kept))((batch - 3) * units[:, None], where)
        xi, scale, loc = np.array(jax.tree.leaves(fits.distribution), float)
        ours = [loglik(batch[i, where[i]], xi[i], scale[i] / units[i], loc[i] / units[i] + 3) for i in range(count)]
        reached = np.array(ours) >= -np.array([found.fun for found in best]) - 1e-3
        assert reached.mean() >= 0.995
        assert not np.any(np.asarray(fits.ok) & ~reached)


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("xi", "outlier", "start"), [(0.3, -20, (-0.05, 8, 10)), (0.4, -400, (-0.05, 90, 10)), (-0.3, 5e4, (0.2, 3, 10))]
)
def test_one_value_far_from_the_others_does_not_hide_the_maximum(rng, xi, outlier, start):
    batch = stats.genextreme.rvs(-xi, 10, 2, (10, 200), random_state=rng)
    batch[:, 0] = outlier
    best = [highest(lambda *p, x=x: loglik(x, *p), start) for x in batch]
    assert_allclose(jax.vmap(lambda x: jt.fit(jt.GEV, x).loglik)(batch), [-found.fun for found in best], atol=1e-3)


@pytest.mark.exhaustive
def test_a_likelihood_without_a_maximum_says_so():
    assert jt.fit(jt.GEV, -(np.arange(1.0, 31) ** 4)).status == jt.Status.NO_MAXIMUM


@pytest.mark.exhaustive
@pytest.mark.parametrize("xi", [-0.3, 0.5])
def test_the_profile_falls_by_the_critical_value_at_each_end(rng, xi, dtype):
    x = stats.genextreme.rvs(-xi, size=40, random_state=rng)
    levels = jt.maxima_return_level(x, [2.0, 100.0], level=0.9)
    assert_allclose(levels.estimate, levels.fit.quantile(np.array([0.5, 0.99])), rtol=1e-5, atol=1e-6)
    for period, *ends in np.array([levels.period, levels.low, levels.high], float).T:
        depth = -np.log(1 - 1 / period)
        for end in ends:

            def profile(xi, scale, end=end, depth=depth):
                return loglik(x, xi, scale, end - scale * (depth**-xi - 1) / xi)

            found = highest(profile, *[(start, scale) for start in (-0.3, 0.2, 0.5, 0.9) for scale in (1, 3)])
            assert_allclose(2 * (levels.fit.loglik + found.fun), stats.chi2.ppf(0.9, 1), atol=3e-3)


@pytest.mark.exhaustive
def test_an_end_of_the_interval_may_belong_to_a_law_that_stops_at_the_largest_value():
    x = np.array([6.25, 6.28, 6.88, 7.47, 8.49, 9.81, 10.42, 10.6, 10.74, 11.03])
    x = np.append(x, [11.19, 11.25, 11.35, 11.55, 12.13, 12.63, 12.79, 13.0, 13.23, 13.81])
    levels = jt.maxima_return_level(x, 2.0)

    def median_at_lowest_xi(x, floor):
        """At xi = -1 the distances from the largest value are exponential."""
        gaps = x.max() - x
        scale = optimize.brentq(lambda scale: stats.expon.logpdf(gaps, 0, scale).sum() - floor, 0.01, gaps.mean())
        return x.max() - scale * np.log(2)

    def expected(x):
        return median_at_lowest_xi(x, float(jt.fit(jt.GEV, x).loglik) - stats.chi2.ppf(0.95, 1) / 2)

    assert levels.status == jt.Status.OK
    assert_allclose(levels.high, expected(x), rtol=1e-6)
    largest = 1.0 * (x == x.max())
    gradient = jax.grad(lambda x: jt.maxima_return_level(x, 2.0).high)(x)
    assert_allclose(gradient @ largest, slope(expected, x, largest), rtol=1e-3)


@pytest.mark.exhaustive
def test_a_moving_location_reaches_scipys_maximum(rng):
    years = np.arange(1950, 2020)
    x = stats.genextreme.rvs(-0.2, size=70, random_state=rng) + 0.03 * (years - 1950)
    best = highest(lambda xi, scale, loc, slope: loglik(x, xi, scale, loc + slope * (years - 1950)), (0.1, 1, 0, 0.03))
    fit = jt.gev_regression(x, pd.Series(years, name="year"))
    assert_allclose(
        [*fit.coefficients[:2], fit.given(1950).loc, fit.coefficients[3], fit.loglik], [*best.x, -best.fun], 1e-4
    )
    assert fit.names[3] == "year"
    assert abs(fit.coefficients[3] - 0.03) < 3 * fit.se[3] < 0.03


@pytest.mark.exhaustive
def test_a_local_maximum_below_the_edge_of_the_range_says_so(rng):
    batch = stats.genextreme.rvs(0.7, size=(300, 15), random_state=rng)
    fits = jax.vmap(lambda x: jt.fit(jt.GEV, x))(batch)
    # At xi = -1 the law is an exponential that falls from the largest value.
    edge = -15 * (np.log(batch.max(1) - batch.mean(1)) + 1)
    assert np.any(fits.loglik < edge)
    assert_array_equal(fits.status == jt.Status.LOCAL_MAXIMUM, fits.loglik < edge)
