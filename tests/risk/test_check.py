import warnings

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxtail as jt
from jaxtail.inference.fit_check.rows import order_range, share_range
from tests.helpers import filtered_claims, optimised, stacked, tolerance

DANISH = jt.datasets.danish()
PARETO = jt.Pareto(2.0, 1.0)


def quietly(*arguments, **options):
    with warnings.catch_warnings(action="ignore", category=jt.TailWarning):
        return jax.device_get(jt.check_fit(*arguments, **options))


@pytest.mark.parametrize("tail", [0.025, 0.002])
def test_the_ranges_are_those_of_the_binomial_and_the_beta(tail):
    n, p = 2000.0, np.geomspace(1e-7, 0.5, 40)
    low, high = (n * np.asarray(end) for end in share_range(p, n, tail))
    assert_allclose(low, stats.binom.ppf(tail, 2000, p), atol=1.001)
    assert_allclose(high, stats.binom.isf(tail, 2000, p), atol=1.001)
    rank = np.array([1.0, 2, 3, 10, 100, 1000])
    for end, q in zip(order_range(rank, n, tail), (tail, 1 - tail), strict=True):
        assert_allclose(end, stats.beta.ppf(q, rank, n + 1 - rank), rtol=0.08)


def test_complete_claims_give_the_literal_figures(rng, dtype):
    x = (rng.pareto(2, 2000) + 1).astype(dtype)
    check, rtol = quietly(PARETO, x, q=[0.5, 0.99, 0.9999], attachment=[2, 5], width=[3, np.inf]), 1e-4
    amounts = np.sort(x)[::-1][[0, 2, 9, 29, 99, 299, 999]]
    assert_allclose(check.exceedances.at, amounts)
    assert_allclose(check.exceedances.observed, [1, 3, 10, 30, 100, 300, 1000])
    assert_allclose(check.exceedances.fitted, 2000 / amounts**2, rtol=tolerance(dtype, 1e-9, rtol))
    assert_allclose(check.quantiles.observed, [*np.quantile(x, [0.5, 0.99], method="inverted_cdf"), np.nan])
    assert_allclose(check.quantiles.fitted, [2**0.5, 10, 100], rtol=1e-3)
    assert_allclose(check.layers.observed, [np.clip(x - 2, 0, 3).mean(), np.maximum(x - 5, 0).mean()], rtol=rtol)
    assert_allclose(check.layers.fitted, [0.3, 0.2], rtol=rtol)
    assert (check.ok, check.infinite_mean, check.message, check.findings) == (True, False, "", [])


@pytest.mark.exhaustive
def test_a_layers_range_is_that_of_simulated_burning_costs(rng):
    x, starts, widths = rng.pareto(2, (4000, 500)) + 1, np.array([2.0, 5, 3]), np.array([3.0, 20, np.inf])
    rows = quietly(PARETO, np.resize(x[0], 500), attachment=starts, width=widths).layers
    burn = np.clip(x[..., None] - starts, 0, widths).mean(1)
    assert np.all(np.abs(np.mean(burn < rows.low, 0) - 0.02) < 0.02)
    assert np.all(np.abs(np.mean(burn > rows.high, 0) - 0.025) < 0.015)


@pytest.mark.parametrize("n", [100, 1000])
@pytest.mark.parametrize("kind", ["complete", "censored below", "censored", "below", "above"])
@pytest.mark.exhaustive
def test_a_right_model_is_seldom_warned_of_and_a_wrong_one_mostly(rng, kind, n):
    samples = stacked([filtered_claims(rng, n, kind) for _ in range(300)])
    statuses = optimised(jax.vmap(lambda model, x, columns: jt.check_fit(model, x, **columns).status, (None, 0, 0)))
    right, wrong = (np.mean(statuses(jt.Pareto(alpha), *samples) == jt.Status.CONTRADICTED) for alpha in (2.0, 4.0))
    assert right <= 0.07
    assert wrong > 0.9


@pytest.mark.exhaustive
@pytest.mark.parametrize("estimator", [lambda x, c: jt.fit_tail(x, **c), lambda x, c: jt.gpd(x, 100, **c)])
def test_a_fitted_tail_of_the_right_kind_is_seldom_warned_of(rng, estimator):
    def status(x, columns):
        return jt.check_fit(estimator(x, columns), x, attachment=10.0, width=20.0, **columns).status

    samples = stacked([filtered_claims(rng, 1000, "censored below") for _ in range(200)])
    assert np.mean(jax.jit(jax.vmap(status))(*samples) == jt.Status.CONTRADICTED) <= 0.1


@pytest.mark.exhaustive
def test_a_model_of_all_losses_is_conditioned_on_those_on_file(rng):
    x = rng.lognormal(0, 1, 14_000)
    x = x[x > 3]
    check = jt.check_fit(jt.LogNormal(0.0, 1.0), x, truncated_below=3.0, q=0.9, attachment=[1.0, 4.0], width=2.0)
    assert_allclose(check.quantiles.fitted, stats.lognorm(1).isf(0.1 * stats.lognorm(1).sf(3)))
    assert np.isnan(check.layers.observed).tolist() == [True, False]
    assert "between the outermost truncation points" in repr(check)


@pytest.mark.exhaustive
def test_the_claims_cannot_tell_what_lies_past_a_limit(rng):
    x = rng.pareto(2, 2000) + 1
    check = jt.check_fit(PARETO, np.minimum(x, 5), censored=x > 5, q=[0.9, 0.99], attachment=[2.0, 4.0], width=2.0)
    assert np.isnan([check.quantiles.observed, check.layers.observed]).tolist() == [[False, True]] * 2
    assert_allclose([check.exceedances.observed[0], check.exceedances.fitted[0]], [np.sum(x > 5), 80])


def test_a_contradiction_gives_the_two_numbers_and_the_next_step():
    with pytest.warns(jt.TailWarning, match=r"expects \d+ claims of 263.3 or more, and there is 1;.*jt.fit_tail"):
        check = jt.check_fit(jt.Pareto(0.9, 1.0), DANISH)
    assert (check.status, len(check.findings)) == (jt.Status.CONTRADICTED, 3)
    assert "mean is infinite" in repr(check)


@pytest.mark.exhaustive
def test_a_kernel_estimate_misled_by_a_flat_rate_warns_by_itself(rng):
    x = np.where(rng.random(2000) < 0.6, 1204, rng.lognormal(7, 1.3, 2000))
    with pytest.warns(jt.TailWarning, match="contradict the model: the fit expects"):
        model = jt.kmce(x)
    with pytest.warns(jt.TailWarning, match="contradict the model: the fit expects"):
        jt.fit_champernowne(x)
    rows = quietly(model, x, attachment=10_000, width=40_000).layers
    assert rows.contradicted[0]
    assert_allclose(rows.observed, np.clip(x - 10_000, 0, 40_000).mean())


def policies(rng, n, limited):
    """Larger policies have heavier tails, and higher limits."""
    size = rng.uniform(-1, 1, n)
    x = rng.random(n) ** -np.exp(-0.7 + 0.6 * size)
    limit = np.exp(2.5 + 2 * size)
    return (np.minimum(x, limit), size, {"censored": x > limit}) if limited else (x, size, {})


@pytest.mark.parametrize("n", [1500, 100_000])
@pytest.mark.exhaustive
def test_a_model_with_covariates_is_the_mean_over_its_policies(rng, n):
    x, size, _ = policies(rng, n, limited=False)
    fit = jt.tail_regression(x, size, threshold=1.5)
    rows, xi = jt.check_fit(fit, x, covariate=size).exceedances, np.asarray(fit.xi(size[x > 1.5]))
    expected = np.sum((np.asarray(rows.at)[:5, None] / 1.5) ** (-1 / xi), 1)
    assert_allclose(rows.fitted[:5], expected, rtol=0.01 if n < 2048 else 0.05)


@pytest.mark.exhaustive
def test_limits_that_go_with_the_covariates_raise_no_false_alarm(rng):
    def warned(x, size, columns):
        fit = jt.tail_regression(x, size, threshold=1.2, **columns)
        return jt.check_fit(fit, x, covariate=size, **columns).status != 0

    batch = stacked([policies(rng, 2000, limited=True) for _ in range(60)])
    assert np.mean(jax.jit(lambda batch: jax.lax.map(lambda one: warned(*one), batch))(batch)) <= 0.1


@pytest.mark.exhaustive
def test_a_tail_regression_that_the_claims_contradict_warns_by_itself(rng):
    with pytest.warns(jt.TailWarning, match="the fit expects .* groups of like policies"):
        jt.tail_regression(rng.exponential(size=1500), rng.random(1500), k=1200)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (PARETO, {"covariate": DANISH}, "for no other model"),
        (PARETO, {"width": 5.0}, "needs attachment"),
        (PARETO, {"q": 99.5}, "between 0 and 1"),
        (jt.Pareto(np.array([1.0, 2.0])), {}, "a batch"),
    ],
)
def test_bad_arguments_are_named(model, options, message):
    with pytest.raises(ValueError, match=message):
        jt.check_fit(model, DANISH, **options)


@pytest.mark.exhaustive
def test_a_fit_that_failed_is_not_called_right():
    with pytest.raises(ValueError, match="no probability for any of the largest"):
        jt.check_fit(jt.hill(DANISH, 5, censored=DANISH > 40), DANISH)
