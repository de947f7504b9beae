import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import jaxtail as jt
from tests.helpers import filtered_claims, simulated, tolerance


def literal_hill(x, k, censored=False, truncated_below=0.0):
    x, censored, entry = np.broadcast_arrays(x, censored, truncated_below)
    *top, next_one = np.lexsort([~censored, -x])[: k + 1]
    return np.log(x[top] / np.maximum(x[next_one], entry[top])).sum() / np.sum(~censored[top])


@pytest.mark.parametrize("kind", ["complete", "censored", "below", "censored below"])
def test_every_k_equals_the_literal_formula(rng, kind, dtype):
    x, columns = filtered_claims(rng, 300, kind)
    expected = [literal_hill(x, k, **columns) for k in range(5, 300)]
    assert_allclose(jt.hill(x, **columns).xi[4:], expected, rtol=tolerance(dtype, 1e-12, 1e-4))


def test_it_maximises_the_likelihood(rng):
    x, columns = filtered_claims(rng, 300, "censored below")
    fit = jt.hill(x, 100, **columns)
    top = x > fit.threshold

    @jax.grad
    def score(xi):
        law, entry = jt.Pareto(1 / xi, fit.threshold), columns["truncated_below"][top]
        return (
            jax.numpy.where(columns["censored"][top], law.logsf(x[top]), law.logpdf(x[top])) - law.logsf(entry)
        ).sum()

    assert_allclose(fit.xi, optimize.brentq(jax.jit(score), 0.1, 2, xtol=1e-14), rtol=1e-11)
    assert_allclose(fit.se, (-jax.grad(score)(fit.xi)) ** -0.5, rtol=1e-10)


def test_figures_from_reins(dtype):
    """ReIns 1.0.15: Hill, cHill, KaplanMeier and cQuant at k = 100."""
    rtol = tolerance(dtype, 1e-10, 1e-4)
    assert_allclose(jt.hill(jt.datasets.danish(), 100).xi, 0.6246392511792, rtol=rtol)
    loss, _, censored = jt.datasets.lossalae()
    fit = jt.hill(loss, 100, censored=censored)
    assert_allclose(
        [fit.xi, fit.mass, fit.quantile(0.999)], [0.782639030254, 0.074148420320154, 3.925983847172e06], rtol=rtol
    )


@pytest.mark.parametrize("xi", [5.0, 0.05])
@pytest.mark.parametrize("estimator", [jt.hill, jt.gpd])
def test_there_is_no_hidden_bound_on_the_index(rng, estimator, xi, dtype):
    fit = estimator(rng.random(5000) ** -xi, 2500)
    assert abs(fit.xi - xi) < 3 * fit.se < 0.1 + 0.1 * xi


@pytest.mark.parametrize("estimator", [jt.hill, jt.gpd])
@pytest.mark.exhaustive
def test_each_claim_is_conditioned_on_its_own_deductible(rng, estimator):
    deductible = np.where(rng.random(20_000) < 0.5, 1.0, 10.0)
    x = deductible * rng.random(20_000) ** -0.5
    fit = estimator(x, 15_000, truncated_below=deductible)
    assert abs(fit.xi - 0.5) < 3 * fit.se < 0.04
    assert_allclose(fit.quantile(0.999), 0.001**-0.5, rtol=0.15)
    assert abs(estimator(x, 15_000).xi - 0.5) > 0.2


@pytest.mark.exhaustive
def test_ten_censored_values_on_top(rng):
    x = np.sort(rng.pareto(2, 300) + 1)[::-1]
    for estimator in (jt.hill, jt.gpd):
        fit = estimator(x, censored=np.arange(300) < 10)
        assert np.all(fit.status[:10] == jt.Status.ALL_CENSORED)
        assert np.all(np.isnan(fit.xi[:10]))
        assert np.all(fit.ok[40:])
        assert "ALL_CENSORED (10 of 299)" in fit.message


def test_zeros_and_negatives_are_fine_below_the_threshold():
    fit = jt.hill([8.0, 4.0, 2.0, 0.0, -1.0])
    assert_allclose(fit.xi, [np.log(2), 1.5 * np.log(2), np.nan, np.nan])
    assert np.all(fit.status[2:] == jt.Status.NONPOSITIVE_THRESHOLD)
    assert np.all(np.isfinite(jax.grad(lambda x: jt.hill(x, 2).xi)(np.array([8.0, 4.0, 2.0, 0.0, -1.0]))))


def test_ties_on_top_give_a_status_and_not_zero():
    assert jt.hill([5.0, 5.0, 5.0, 1.0]).status.tolist() == [jt.Status.TOO_TIED] * 2 + [0]


def test_a_long_sample_gives_the_same_in_blocks(rng):
    x = np.append(rng.normal(size=300_001), [9.0] * 3)
    whole, picked = jt.hill(x), jt.hill(x, np.arange(1, len(x)))
    assert_allclose(whole.xi, picked.xi, rtol=1e-11)
    assert np.array_equal(whole.status, picked.status)


@pytest.mark.parametrize("kind", ["complete", "censored below"])
@pytest.mark.exhaustive
def test_a_fixed_threshold_and_a_known_lower_end(kind, rng):
    x, columns = filtered_claims(rng, 256, kind)
    closed, thresholds = ~columns.get("censored", x < 0), np.array([1.0, 1.7, np.sort(x)[-40]])
    sums = np.array([np.log(x / np.maximum(u, columns.get("truncated_below", 0)))[x > u].sum() for u in thresholds])
    events, k = ((x[None] > thresholds[:, None]) & closed).sum(1), (x[None] > thresholds[:, None]).sum(1)
    fit = jt.hill(x, threshold=thresholds, **columns)
    assert_allclose([fit.xi, fit.k, fit.threshold], [sums / events, k, thresholds])
    assert_allclose(fit.mass, jt.product_limit(x, **columns).sf(thresholds))
    # Equation (3) of Bladt, Albrecher and Beirlant.
    assert_allclose(
        jt.expert_hill(x, threshold=thresholds, expert_xi=0.3, **columns).xi, (sums + 0.3 * (k - events)) / k
    )
    prior = jt.GammaPrior(4.0, 2.0)
    assert_allclose(
        jt.bayes_hill(x, prior=prior, threshold=thresholds[2], **columns).xi, jt.bayes_hill(x, 39, prior, **columns).xi
    )
    with pytest.raises(ValueError, match="not both"):
        jt.hill(x, 5, threshold=2.0)


KERNELS = {"biweight": lambda s: 15 / 8 * (1 - s**2) ** 2, "triweight": lambda s: 35 / 16 * (1 - s**2) ** 3}


@pytest.mark.parametrize("kernel", KERNELS)
def test_a_kernel_gives_the_estimate_of_csorgo_deheuvels_and_mason(kernel, dtype):
    x = np.sort(jt.datasets.danish())[::-1]
    path = jt.hill(x, kernel=kernel)
    for k in (2, 5, 200, 2000):
        j = np.arange(1, k + 1)
        expected = np.average(j * np.log(x[:k] / x[1 : k + 1]), weights=KERNELS[kernel](j / k))
        assert_allclose(path.xi[k - 1], expected, rtol=1e-9 if dtype == np.float64 else 1e-4)
    assert path.status[0] == jt.Status.TOO_FEW
    assert path.xi.dtype == dtype


@pytest.mark.exhaustive
def test_a_kernel_is_unbiased_under_censoring_with_the_error_that_it_states():
    xi, se = simulated(lambda s: ((fit := jt.hill(s, 200, kernel="biweight")).xi, fit.se), 500, "censored")
    assert_allclose(xi.mean(), 0.5, rtol=0.015)
    assert_allclose(xi.std(), se.mean(), rtol=0.1)


def test_a_kernel_is_smooth_in_k_and_is_refused_where_it_cannot_serve():
    x = jt.datasets.danish()
    plain, smooth = (np.diff(jt.hill(x, kernel=name).xi[100:1000], 2) for name in ("indicator", "biweight"))
    assert abs(smooth).max() < abs(plain).max() / 100
    with pytest.raises(ValueError, match="kernel must be one of"):
        jt.hill(x, kernel="gaussian")
    with pytest.raises(ValueError, match="kernel cannot honour at_most"):
        jt.hill(x, 100, kernel="biweight", censored=x > 50, at_most=2 * x)
