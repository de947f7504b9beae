import warnings

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import jaxtail as jt
from experiments.league.families import LEAGUE
from experiments.league.scores import score
from jaxtail.tail.automatic.bins import bin_spacings, linearised
from jaxtail.tail.automatic.estimator import PRIORS
from jaxtail.tail.automatic.kalman import local_index, variance_of_sums
from jaxtail.tail.automatic.losses_prior import LEARNED, losses_scenarios, tapering_scenarios, with_bends
from jaxtail.tail.automatic.scenarios import heavy_scenarios
from jaxtail.tail.selection.events import event_spacings
from tests.helpers import exhaustive, filtered_claims, tolerance

DANISH = jt.datasets.danish()
N = len(DANISH)
RELEASED = 1664, 0.7210602986516, 0.07850855391785, 153.688663159, 92.12584900148, 256.3906378028
PARETO = np.random.default_rng(1).pareto(2, N) + 1


def test_the_filter_equals_a_dense_gaussian_process():
    bins = jax.jit(lambda sample: bin_spacings(event_spacings(sample)))(jt.prepare(PARETO))
    scenarios = jax.jit(heavy_scenarios)(bins.centre)
    index = jax.jit(local_index)(bins, scenarios)
    weights = np.random.default_rng(0).random(index.mean.shape)
    variances, seen = np.asarray(variance_of_sums(index, weights)), np.asarray(bins.precision) > 0
    bins, scenarios, index = jax.device_get((bins, scenarios, index))
    counts, logs = -np.diff(bins.rank)[seen[:-1]], np.log(np.sort(PARETO)[::-1])
    sums = -np.diff(np.append(0, np.cumsum(np.arange(1, N) * -np.diff(logs)))[bins.rank])[seen[:-1]]
    assert_allclose(bins.level[seen], np.log(sums / bins.unit) - special.digamma(counts), atol=1e-5)
    assert_allclose(bins.precision[seen], 1 / special.polygamma(1, counts), rtol=1e-5)
    assert_allclose(np.exp(scenarios.log_weight).sum(), 1)
    evidence = []
    for column, (shape, walk) in enumerate(zip(scenarios.shape.T, scenarios.walk.T, strict=True)):
        prior = 1e5 + np.minimum.outer(walk, walk) + scenarios.slope_sd[column] ** 2 * np.outer(shape, shape)
        mean, noisy = scenarios.slope_mean[column] * shape, prior[seen][:, seen] + np.diag(1 / bins.precision[seen])
        gain, residual = np.linalg.solve(noisy, prior[seen]).T, bins.level[seen] - mean[seen]
        assert_allclose(index.mean[:, column], mean + gain @ residual, atol=1e-4)
        posterior, w = prior - gain @ prior[seen], weights[:, column]
        assert_allclose(variances[-1, column], w @ posterior @ w, rtol=1e-3)
        evidence.append(-(residual @ np.linalg.solve(noisy, residual) + np.linalg.slogdet(noisy)[1]) / 2)
    assert np.ptp(index.log_evidence - scenarios.log_weight - evidence) < 1e-3


@pytest.mark.parametrize("censored_share", [0.0, 0.3])
@pytest.mark.parametrize("method", ["fit_tail", "fit_tail_pareto"])
@pytest.mark.exhaustive
def test_a_small_league_is_won_with_intervals_that_cover(censored_share, method):
    results = [score(family, {method: 150}, 2000, censored_share, seed=1)[method] for family in LEAGUE]
    column = {name: np.array([result[name] for result in results]) for name in results[0]}
    assert np.exp(np.log(column["ratio"]).mean()) < 1.3
    assert min(column["xi_coverage"].mean(), column["quantile_coverage"].mean()) > 0.9
    assert column["quantile_bias"].mean() > -0.2
    assert censored_share or method == "fit_tail" or np.median(column["xi_width"]) < 1.5


def test_the_pareto_prior_gives_the_figures_of_the_first_release():
    fit = jt.fit_tail(DANISH, prior="pareto")
    figures = fit.k, fit.xi, fit.se, fit.quantile(0.999), *fit.quantile_interval(0.999)
    assert_allclose(figures, RELEASED, rtol=1e-11)
    assert (jt.fit_tail(DANISH).k, jt.fit_tail(DANISH).mass) == (fit.k, fit.mass)
    with pytest.raises(ValueError, match="prior must be one of 'losses', 'pareto'"):
        jt.fit_tail(DANISH, prior="flat")


def test_the_filter_with_a_taper_and_noise_equals_a_dense_gaussian_process():
    bins = jax.jit(lambda sample: linearised(bin_spacings(event_spacings(sample))))(jt.prepare(DANISH))
    scenarios = jax.jit(lambda bins: with_bends(bins, tapering_scenarios(bins, LEARNED)))(bins)
    bins, scenarios, index = jax.device_get((bins, scenarios, jax.jit(local_index)(bins, scenarios)))
    seen, evidence = bins.precision > 0, []
    for column, (shape, walk) in enumerate(zip(scenarios.shape.T, scenarios.walk.T, strict=True)):
        prior = 1e5 + np.minimum.outer(walk, walk) + scenarios.slope_sd[column] ** 2 * np.outer(shape, shape)
        mean = scenarios.slope_mean[column] * shape + scenarios.offset[:, column]
        noisy = prior[seen][:, seen] + np.diag(1 / bins.precision[seen] + scenarios.noise[seen, column])
        solved = np.linalg.solve(noisy, residual := bins.level[seen] - mean[seen])
        assert_allclose(index.mean[:, column], mean + prior[:, seen] @ solved, atol=1e-4)
        evidence.append(-(residual @ solved + np.linalg.slogdet(noisy)[1]) / 2)
    assert np.ptp(index.log_evidence - scenarios.log_weight - evidence) < 1e-3
    everything = jax.jit(lambda bins: losses_scenarios(bins, heavy_scenarios(bins.centre), LEARNED))(bins)
    assert_allclose(np.exp(everything.log_weight).sum(), 1)


def test_the_linearised_bins_of_a_pareto_tail_are_unbiased_and_as_precise_as_they_say(rng):
    bins = jax.jit(jax.vmap(lambda x: linearised(bin_spacings(event_spacings(jt.prepare(x))))))
    found = jax.device_get(bins(rng.random((1000, 60)) ** -0.5))
    overall = np.log(found.unit / 0.5) + np.average(found.level, 1, found.precision)
    assert abs(overall.mean()) < 0.015
    assert_allclose(overall.var(), 1 / found.precision[0].sum(), rtol=0.15)


@pytest.mark.exhaustive
def test_a_tapering_tail_is_no_longer_overpriced(rng):
    x, truth = rng.lognormal(0, 2, (100, 250)), stats.lognorm(2).isf(1e-3)
    errors = [np.log(jax.jit(jax.vmap(lambda x, p=p: jt.fit_tail(x, p).isf(1e-3)))(x) / truth) for p in PRIORS]
    assert abs(errors[0].mean()) < 0.3 < 0.6 < errors[1].mean()


@pytest.mark.parametrize("xi", [0.05, exhaustive(0.5), 5])
def test_enough_claims_overrule_the_prior(rng, xi):
    fit = jt.fit_tail(rng.random(200_000 if xi == 0.5 else 4000) ** -xi)
    assert_allclose([fit.xi, np.log(fit.quantile(0.9995)) / np.log(2000)], xi, rtol=0.05 if xi == 0.5 else 0.12)


def test_up_to_the_anchor_the_fit_goes_through_the_claims():
    fit = jt.fit_tail(DANISH)
    p = np.asarray(fit.mass * np.exp(-np.unique(fit._curve.depth[: int(fit._curve.anchor) + 1])))
    assert len(p) > 10
    assert_allclose(fit.isf(p), np.sort(DANISH)[::-1][np.round(p * N).astype(int)])


@pytest.mark.exhaustive
def test_a_gap_in_the_risk_set_above_the_threshold_is_bridged_by_the_model():
    entry = np.where(np.arange(N) < 200, 4.0, 1.0)
    x = np.where(entry > 1, 4 * PARETO, np.minimum(PARETO, 3.9))
    with warnings.catch_warnings(action="ignore", category=jt.TailWarning):
        fit = jt.fit_tail(x, censored=x == 3.9, truncated_below=entry)
    assert fit.threshold < 3
    assert_allclose(fit.isf(np.array([0.1, 0.01, 0.001])), [10**0.5, 10, 1000**0.5], rtol=0.15)


def test_xi_is_the_index_from_ten_times_beyond_the_claims_on():
    fit = jt.fit_tail(DANISH)
    with pytest.warns(jt.TailWarning, match="far beyond the data"):
        local = np.diff(np.log(fit.isf(np.array([30, 3, 1e-2, 1e-3]) / N))) / np.log([10, 300, 10])
    assert local[0] > 1.05 * fit.xi
    assert_allclose(local[2], fit.xi, rtol=0.005)


@pytest.mark.exhaustive
def test_deductibles_and_limits_are_undone(rng):
    x, columns = filtered_claims(rng, 20_000, "censored below")
    fit = jt.fit_tail(x, **columns)
    assert_allclose([fit.xi, fit.quantile(0.99)], [0.5, 10], rtol=0.06)


@pytest.mark.parametrize("xi", [5, 0.05])
def test_under_the_pareto_prior_a_power_of_the_claims_scales_xi(xi):
    assert_allclose(jt.fit_tail(PARETO ** (2 * xi), "pareto").xi, 2 * xi * jt.fit_tail(PARETO, "pareto").xi)


def test_padding_changes_nothing():
    fit, padded = jt.fit_tail(DANISH), jt.fit_tail(np.resize(DANISH, 4096), where=np.arange(4096) < N)
    assert_allclose([padded.xi, *padded.quantile_interval(0.999)], [fit.xi, *fit.quantile_interval(0.999)])


@pytest.mark.exhaustive
def test_probabilities_quantiles_and_layers_agree(dtype):
    fit, p, rtol = jt.fit_tail(DANISH), np.array([0.05, 1e-3, 1e-4, 1e-20]), tolerance(dtype, 1e-7, 1e-4)
    with pytest.warns(jt.TailWarning, match="far beyond the data"):
        x = fit.isf(p)
    assert_allclose(fit.sf(x), p, rtol=rtol)
    assert fit.threshold == np.sort(DANISH).astype(dtype)[-1 - fit.k]
    assert np.isnan(fit.quantile(0.01))
    for low, high in ((20, 20.5), (20, 5000), (1e15, 2e15), (50, np.inf)):
        logs = np.linspace(np.log(low), np.log(min(high, 1e17)), 20_001)
        beyond = 0 if high < np.inf else 1e17 * fit.sf(1e17) * fit.xi / (1 - fit.xi)
        expected = integrate.simpson(fit.sf(np.exp(logs)) * np.exp(logs), x=logs) + beyond
        assert_allclose(jt.layer_cost(fit, low, high - low), expected, rtol=rtol)
    heavy = jt.fit_tail(PARETO**3)
    assert jt.layer_cost(heavy, 1e3) == np.inf
    assert "The mean is infinite" in repr(heavy)


@pytest.mark.exhaustive
def test_a_batch_of_fits_answers_like_each():
    fits, q = jax.vmap(jt.fit_tail)(np.stack([DANISH, PARETO])), np.array([0.99, 0.995, 0.999])
    assert_allclose(fits.quantile(q[:, None])[:, 1], jt.fit_tail(PARETO).quantile(q))
    assert_allclose(fits.interval()[0][0], jt.fit_tail(DANISH).interval()[0])


@pytest.mark.parametrize(
    ("x", "status"),
    [
        *((law.rvs(N, 0), "NOT_PARETO_LIKE") for law in (stats.expon(), stats.uniform(), stats.lognorm(1))),
        (np.minimum(PARETO, 10), "PILE_AT_LIMIT"),
        (np.minimum(PARETO, np.where(np.arange(N) % 4, 6, np.inf)), "PILE_AT_LIMIT"),
        (np.ceil(PARETO), "MANY_TIES"),
        (np.where(PARETO > 8, 8 * (PARETO / 8) ** 2.5, PARETO), "TOP_DEPARTS"),
    ],
)
def test_an_ill_posed_question_is_named_and_the_estimate_stands(x, status):
    with pytest.warns(jt.TailWarning, match=status):
        fit = jt.fit_tail(x)
    assert fit.status == jt.Status[status]
    assert np.isfinite(fit.xi)


def test_few_uncensored_claims_are_named_and_marked_limits_are_not():
    with pytest.warns(jt.TailWarning, match="FEW_UNCENSORED"):
        jt.fit_tail(PARETO, censored=np.arange(N) % 70 > 0)
    with warnings.catch_warnings(action="error"):
        assert jt.fit_tail(np.minimum(PARETO, 10), censored=PARETO > 10).ok
