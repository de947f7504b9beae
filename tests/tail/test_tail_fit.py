import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxtail as jt

DANISH = jt.datasets.danish()
estimators = pytest.mark.parametrize("estimator", [jt.hill, jt.gpd])


@estimators
@pytest.mark.exhaustive
def test_probabilities_and_quantiles_are_inverse_and_stop_at_the_threshold(estimator):
    fit = estimator(DANISH, 100)
    assert_allclose([fit.mass, fit.sf(fit.threshold), fit.alpha * fit.xi], [100 / 2167, 100 / 2167, 1])
    p = np.array([0.04, 1e-3, 1e-12])
    assert_allclose(fit.sf(fit.isf(p)), p, rtol=1e-12)
    assert_allclose(fit.quantile(1 - 100 / 2167), fit.threshold)
    assert np.all(np.isnan([fit.quantile(0.5), fit.sf(1.0), *fit.quantile_interval(0.5)]))


def test_weissmans_quantile_and_its_interval():
    fit = jt.hill(DANISH, 100)
    depth = np.log(100 / 2167 / 1e-3)
    spread = 1.6448536 * fit.xi / 10 * np.sqrt(depth**2 + 1 - 100 / 2167)
    expected = fit.threshold * np.exp(fit.xi * depth + np.array([0, -spread, spread]))
    assert_allclose([fit.quantile(0.999), *fit.quantile_interval(0.999, 0.9)], expected, rtol=1e-7)


@estimators
@pytest.mark.exhaustive
def test_intervals_cover_on_pareto_data(estimator):
    def covered(key):
        fit = estimator(jt.Pareto(2.0).sample(key, 600), 300)
        (low, high), (q_low, q_high) = fit.interval(0.9), fit.quantile_interval(0.995, 0.9)
        return (low < 0.5) & (high > 0.5), (q_low < 200**0.5) & (q_high > 200**0.5)

    hits = jax.jit(jax.vmap(covered))(jax.random.split(jax.random.key(0), 1000))
    assert_allclose(np.mean(hits, axis=1), 0.9, atol=0.03)


def test_k_may_be_a_number_an_array_or_traced():
    path, k = jt.hill(DANISH), np.array([[200, 10], [10, 2166]])
    assert path.xi.shape == (2166,)
    assert jt.hill(DANISH, 10).xi.shape == ()
    assert_allclose(jt.hill(DANISH, k).xi, np.asarray(path.xi)[k - 1])
    assert_allclose(jt.hill(DANISH, k[0]).at(10).xi, path.at(10).xi)
    traced = jax.vmap(lambda k: jt.hill(DANISH, k))(np.array([0, 10, 2167]))
    assert_array_equal(traced.status, [jt.Status.INVALID_K, 0, jt.Status.INVALID_K])
    assert_allclose(traced.xi, [np.nan, path.xi[9], np.nan])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: jt.hill(DANISH, 2167), "between 1 and n - 1 = 2166"),
        (lambda: jt.hill(DANISH, 0.1), "whole number"),
        (lambda: jt.hill(DANISH, [10, 20]).at(15), "one of the k"),
        (lambda: jt.hill(DANISH, 100).quantile(99.5), "between 0 and 1"),
        (lambda: jt.hill(DANISH, 100).interval(95), "between 0 and 1"),
        (lambda: jt.gpd(DANISH, 100, threshold=10), "not both"),
        (lambda: jt.gpd(DANISH, threshold=1e6), "below the largest claim"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_hill_fit_has_no_scale():
    with pytest.raises(AttributeError, match="a hill fit has no scale"):
        _ = jt.hill(DANISH, 100).scale
