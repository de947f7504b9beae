import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

import jaxtail as jt
from tests.helpers import filtered_claims, outside_data, tolerance

N = 300
SHAPES = {
    "pareto": lambda rng: rng.pareto(2, N) + 1,
    "very heavy": lambda rng: rng.random(N) ** -5,
    "exponential": lambda rng: rng.exponential(size=N),
    "bounded": lambda rng: rng.beta(2, 3, N),
    "uniform": lambda rng: rng.random(N),
    "negative": lambda rng: rng.normal(size=N),
    "rounded": lambda rng: np.round(10 * (rng.pareto(1.5, N) + 1)),
    "nearly tied": lambda rng: np.round(3 * rng.pareto(1.5, N)) + 1e-3 * rng.random(N),
    "capped": lambda rng: np.minimum(rng.pareto(1, N) + 1, 20),
    "outlier": lambda rng: np.append(rng.exponential(size=N - 1), 1e6),
}


def brute_force(x, u, censored=False, truncated_below=-np.inf):
    """The highest interior maximum on a dense grid of theta = xi / scale, refined by Brent's method."""
    x, censored, entry = np.broadcast_arrays(x, censored, truncated_below)
    y, seen, entry = x[x > u] - u, ~censored[x > u], np.maximum(entry[x > u] - u, 0)

    def fit(s):
        theta = np.expm1(np.atleast_1d(s))[:, None] / y.max()
        xi = (np.log1p(theta * y) - np.log1p(theta * entry)).sum(1) / seen.sum()
        return -np.log(xi / theta[:, 0]) - np.log1p(theta * y[seen]).mean(1), xi

    grid = np.arange(-20.005, 60, 0.02)
    height = fit(grid)[0]
    peaks = 1 + np.flatnonzero((height[1:-1] > height[:-2]) & (height[1:-1] > height[2:]))
    if not len(peaks):
        return np.nan
    best = peaks[np.argmax(height[peaks])]
    return fit(optimize.minimize_scalar(lambda s: -fit(s)[0][0], tuple(grid[best - 1 : best + 2])).x)[1][0]


@pytest.mark.parametrize("shape", SHAPES)
def test_the_sweep_equals_the_direct_solver_and_brute_force(rng, shape, dtype):
    x = SHAPES[shape](rng).astype(dtype)
    sweep, direct = jt.gpd(x), jt.gpd(x, np.arange(1, N))
    close = tolerance(dtype, 1e-8, 1e-3)
    assert_array_equal(sweep.status, direct.status)
    for name in ("xi", "scale", "se"):
        assert_allclose(getattr(sweep, name), getattr(direct, name), rtol=10 * close, atol=close, err_msg=name)
    ks = np.array([45, 80, 150, 299])
    expected = [brute_force(x.astype(float), float(u)) for u in sweep.at(ks).threshold]
    assert_allclose(sweep.at(ks).xi, expected, atol=max(close, 2e-6), rtol=max(close, 2e-6))


@pytest.mark.exhaustive
def test_censored_and_truncated_claims(rng):
    x, columns = filtered_claims(rng, 2000, "censored below")
    fit = jt.gpd(x, **columns).at(np.array([30, 100, 700, 1500, 1999]))
    assert_allclose(fit.xi, [brute_force(x, float(u), **columns) for u in fit.threshold], atol=1e-6)


@pytest.mark.exhaustive
def test_it_is_the_optimum_of_the_plain_likelihood_with_its_observed_information():
    loss, _, censored = jt.datasets.lossalae()
    fit = jt.gpd(loss, 200, censored=censored)
    top = loss > fit.threshold

    def loglik(theta):
        law = jt.GPD(theta[0], jnp.exp(theta[1]), fit.threshold)
        return jnp.where(censored[top], law.logsf(loss[top]), law.logpdf(loss[top])).sum()

    theta = np.array([fit.xi, np.log(fit.scale)])
    assert_allclose(jax.grad(loglik)(theta), 0, atol=1e-8)
    assert_allclose(fit.se**2, np.linalg.inv(-jax.hessian(loglik)(theta))[0, 0], rtol=1e-8)


def test_the_danish_fit_equals_scipys(dtype):
    x = jt.datasets.danish()
    xi, _, scale = stats.genpareto.fit(x[x > 10] - 10, floc=0)
    fit = jt.gpd(x, threshold=10.0)
    assert_allclose([fit.xi, fit.scale, fit.mass], [xi, scale, 109 / 2167], rtol=2e-4)


@pytest.mark.parametrize("seed", range(10))
def test_uniform_data_are_never_ok_with_a_wrong_value(seed):
    fit = jt.gpd(np.random.default_rng(seed).random(N)).at(np.arange(150, N))
    assert np.all(np.where(fit.ok, np.abs(fit.xi + 1) < 0.3, fit.status == jt.Status.NO_MAXIMUM))


def test_large_units_give_the_same_fit(rng, dtype):
    dollars = 25_000 + stats.genpareto.rvs(0.3, scale=40_000, size=5000, random_state=rng)
    assert_allclose(jt.gpd(dollars, 2500).xi, jt.gpd(dollars / 1e5, 2500).xi, rtol=tolerance(dtype, 1e-10, 1e-4))


@pytest.mark.parametrize("unit", [1, 1e5])
def test_the_soa_claims_in_any_unit(unit):
    assert_allclose(jt.gpd(outside_data("soa.csv")["loss"] / unit, 2000).xi, 0.314002, atol=1e-6)


@pytest.mark.exhaustive
def test_the_gradient_in_the_threshold():
    x = jt.datasets.danish()
    expected = (jt.gpd(x, threshold=10 + 1e-6).xi - jt.gpd(x, threshold=10 - 1e-6).xi) / 2e-6
    assert_allclose(jax.jacfwd(lambda u: jt.gpd(x, threshold=u).xi)(10.0), expected, rtol=1e-5)


@pytest.mark.exhaustive
@pytest.mark.parametrize("k", [200, None])
def test_resamples_agree_in_both_precisions(k):
    """The same resamples go to both, as the bootstrap's own draws may round differently."""
    resamples = np.random.default_rng(0).choice(jt.datasets.danish().astype(np.float32), (20, 2167))
    fit = jax.jit(jax.vmap(lambda x: jt.gpd(x, k)))
    single, double = fit(resamples), fit(resamples.astype(float))
    assert single.xi.dtype == np.float32
    assert np.mean(single.status != double.status) < 1e-3
    both = np.asarray(single.ok & double.ok)
    assert np.max(np.abs(single.xi - double.xi)[both] / double.se[both]) < 0.01
    assert_allclose(single.se[both], double.se[both], rtol=0.01)
