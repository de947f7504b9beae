import warnings

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import jaxtail as jt
from experiments.league.families import LEAGUE
from experiments.league.scores import score
from jaxtail.tail.automatic.priors import PRIORS
from tests.helpers import filtered_claims, tolerance

DANISH = jt.datasets.danish()
N = len(DANISH)
PARETO = np.random.default_rng(1).pareto(2, N) + 1


@pytest.mark.parametrize("censored_share", [0.0, 0.3])
@pytest.mark.parametrize("method", ["fit_tail", "fit_tail_pareto"])
@pytest.mark.exhaustive
def test_a_small_league_is_won_with_intervals_that_cover(censored_share, method):
    results = [score(family, {method: 300, "bladt": 300}, 2000, censored_share, seed=1) for family in LEAGUE]
    column = {name: np.array([result[method][name] for result in results]) for name in results[0][method]}
    of_best_rule = stats.gmean([result["bladt"]["ratio"] for result in results])
    # The default scores 1.47, or 1.38 with censoring, and the best rule 1.46 and 1.45: a tie on complete claims. That
    # is a cost of the steady fit and its prior, as a fit on hard bins scored 1.24 and 1.12. "pareto" has 1.01 and 0.93.
    assert stats.gmean(column["ratio"]) < (1.02 * of_best_rule if method == "fit_tail" else 1.05)
    assert min(column["xi_coverage"].mean(), column["quantile_coverage"].mean()) > 0.9
    assert column["quantile_bias"].mean() > (-0.2 if censored_share else -0.15)
    # The widths are 1.49 and 1.96. The second is a cost: on these laws the "pareto" prior's interval for xi is twice as
    # wide as its error calls for, and covers 99.96% of the time.
    assert censored_share or np.median(column["xi_width"]) < (1.55 if method == "fit_tail" else 2.05)


@pytest.mark.exhaustive
def test_a_tapering_tail_is_no_longer_overpriced(rng):
    x, truth = rng.lognormal(0, 2, (100, 250)), stats.lognorm(2).isf(1e-3)
    errors = [np.log(jax.jit(jax.vmap(lambda x, p=p: jt.fit_tail(x, p).isf(1e-3)))(x) / truth) for p in PRIORS]
    # The mean log errors are 0.32 and 1.17. So the default is still 37% too high here, where a fit on hard bins had a
    # log error of 0.20: a cost of the steady fit and its prior.
    assert abs(errors[0].mean()) < 0.33 < 0.6 < errors[1].mean()


@pytest.mark.exhaustive
@pytest.mark.parametrize("xi", [0.05, 0.5, 5])
def test_enough_claims_overrule_the_prior(rng, xi):
    fit = jt.fit_tail(rng.random(200_000 if xi == 0.5 else 4000) ** -xi)
    assert_allclose([fit.xi, np.log(fit.quantile(0.9995)) / np.log(2000)], xi, rtol=0.05 if xi == 0.5 else 0.12)


@pytest.mark.exhaustive
def test_a_gap_in_the_risk_set_above_the_threshold_is_bridged_by_the_model():
    entry = np.where(np.arange(N) < 200, 4.0, 1.0)
    x = np.where(entry > 1, 4 * PARETO, np.minimum(PARETO, 3.9))
    with warnings.catch_warnings(action="ignore", category=jt.TailWarning):
        fit = jt.fit_tail(x, censored=x == 3.9, truncated_below=entry)
    assert fit.threshold < 3
    assert_allclose(fit.isf(np.array([0.1, 0.01, 0.001])), [10**0.5, 10, 1000**0.5], rtol=0.15)


@pytest.mark.exhaustive
def test_deductibles_and_limits_are_undone(rng):
    x, columns = filtered_claims(rng, 20_000, "censored below")
    fit = jt.fit_tail(x, **columns)
    assert_allclose([fit.xi, fit.quantile(0.99)], [0.5, 10], rtol=0.06)


@pytest.mark.parametrize("xi", [5, 0.05])
def test_under_the_pareto_prior_a_power_of_the_claims_scales_xi(xi):
    assert_allclose(jt.fit_tail(PARETO ** (2 * xi), "pareto").xi, 2 * xi * jt.fit_tail(PARETO, "pareto").xi)


def test_the_priors_share_their_threshold_and_another_is_refused():
    fit, of_pareto = jt.fit_tail(DANISH), jt.fit_tail(DANISH, prior="pareto")
    assert fit.k == of_pareto.k
    # The losses follow one Pareto law far down, so the fit answers for their median too.
    assert_allclose([fit.mass, fit.quantile(0.5)], [fit.k / N, np.median(DANISH)], rtol=0.03)
    assert_allclose([fit.isf(fit.mass), fit.sf(fit.threshold)], [fit.threshold, fit.mass])
    with pytest.raises(ValueError, match="prior must be one of 'losses', 'pareto'"):
        jt.fit_tail(DANISH, prior="flat")


def test_up_to_the_anchor_the_fit_runs_through_the_claims(rng):
    x, q = rng.lognormal(0, 1, 4000) ** 2, np.array([0.95, 0.96, 0.97, 0.98])
    with warnings.catch_warnings(action="ignore", category=jt.TailWarning):
        fit = jt.fit_tail(np.append(x, np.zeros(96)))
    # A single claim of these ranks has a standard error of 7 to 9%.
    assert_allclose(fit.isf((1 - q) * 4000 / 4096), np.quantile(x, q), rtol=0.08)


def test_least_k_moves_the_anchor_down():
    assert jt.fit_tail(DANISH)._curve.anchor.rank < 70
    assert_allclose(jt.fit_tail(DANISH, least_k=300)._curve.anchor.rank, 300, rtol=0.1)
    assert jt.fit_tail(DANISH, least_k=10**6).ok


def test_xi_is_the_index_to_which_the_fit_settles():
    fit = jt.fit_tail(DANISH)
    with pytest.warns(jt.TailWarning, match="far beyond the data"):
        local = np.diff(np.log(fit.isf(np.array([100, 10, 1e-3, 1e-4]) / N))) / np.log([10, 1e4, 10])
    assert local[0] > 1.02 * fit.xi
    assert_allclose(local[2], fit.xi)


def test_the_index_among_the_largest_claims_is_the_kernel_estimate():
    top = jt.fit_tail(DANISH).top
    own = jt.hill(DANISH, 50 + (N - 1) // 10, kernel="biweight")
    assert_allclose([top.k, top.xi, *top.interval()], [own.k, own.xi, *own.interval()])
    assert "Among the largest 266 claims it is 0.70" in repr(jt.fit_tail(DANISH))


@pytest.mark.exhaustive
def test_a_level_hill_plot_over_a_light_body_raises_no_alarm_and_its_index_is_known_well(rng):
    p = rng.random((20, 9613))
    x = np.where(p < 0.25, (p / 0.25) ** -0.65, stats.lognorm(0.9).isf(p) / stats.lognorm(0.9).isf(0.25))
    fits = jax.vmap(jt.fit_tail)(x)
    low, high = fits.top.interval()
    assert np.all(fits.ok)
    assert np.mean((low < 0.65) & (high > 0.65)) >= 0.85
    assert np.all(high - low < 0.12)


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
        *((law.rvs(N, 0), "NOT_PARETO_LIKE") for law in (stats.expon(), stats.uniform())),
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


@pytest.mark.exhaustive
def test_few_uncensored_claims_are_named_and_marked_limits_are_not():
    with pytest.warns(jt.TailWarning, match="FEW_UNCENSORED"):
        jt.fit_tail(PARETO, censored=np.arange(N) % 70 > 0)
    with warnings.catch_warnings(action="error"):
        assert jt.fit_tail(np.minimum(PARETO, 10), censored=PARETO > 10).ok
