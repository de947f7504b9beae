import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxtail as jt
from tests.helpers import filtered_claims, simulated, tolerance

G = {
    "indicator": lambda s: 1.0,
    "biweight": lambda s: 15 / 8 * (1 - s**2) * (1 - 5 * s**2),
    "triweight": lambda s: 35 / 16 * (1 - s**2) ** 2 * (1 - 7 * s**2),
}


def at_risk(x, y):
    return np.array([np.sum((x <= z) & (z <= y)) for z in x])


def test_the_product_limit_estimates_equal_their_literal_forms_with_ties(rng):
    x, columns = filtered_claims(rng, 150, "above")
    x, y = np.floor(10 * x) / 10, columns["truncated_above"]
    risk, sizes = at_risk(x, y), np.unique(x)
    assert_allclose(jt.woodroofe(x, **columns).cdf(sizes), [np.exp(-np.sum(1 / risk[x > z])) for z in sizes])
    factors = np.array([1 - np.sum(x == z) / risk[x == z][0] for z in sizes])
    assert_allclose(jt.lynden_bell(x, **columns).cdf(sizes), [np.prod(factors[sizes > z]) for z in sizes])


@pytest.mark.parametrize("kernel", G)
def test_every_k_equals_the_literal_formula(rng, kernel, dtype):
    x, columns = filtered_claims(rng, 150, "above")
    order = np.argsort(-x)
    z, risk = x[order], at_risk(x, columns["truncated_above"])[order]
    cdf = np.exp(-np.append(0, np.cumsum(1 / risk))[:-1])
    a = cdf / risk
    ks = np.arange(5, 150)
    expected = [np.average(G[kernel]((1 - cdf[:k]) / (1 - cdf[k])) * np.log(z[:k] / z[k]), weights=a[:k]) for k in ks]
    fit = jt.truncated_hill(x, kernel=kernel, **columns).at(ks)
    assert_allclose([fit.xi, fit.mass], [expected, 1 - cdf[ks]], rtol=tolerance(dtype, 1e-10, 1e-3))


@pytest.mark.exhaustive
def test_gardes_stupfler_equals_its_formula(rng):
    x, columns = filtered_claims(rng, 150, "above")
    first, second = jt.hill(x, 50).xi, jt.hill(columns["truncated_above"], 50).xi
    assert_allclose(jt.gardes_stupfler(x, 50, **columns).xi, first * second / (second - first))


@pytest.mark.exhaustive
def test_the_kernels_remove_hills_bias():
    def estimates(sample):
        naive = jt.hill(sample.values, 150, where=sample.present)
        return [naive.xi, *(jt.truncated_hill(sample, 150, kernel).xi for kernel in G)]

    hill, *kernels = np.nanmean(simulated(estimates, 1000, "above", replicates=300), axis=1)
    assert hill < 0.39
    assert_allclose(kernels, 0.5, atol=0.025)


def test_a_light_truncating_tail_warns(rng):
    x, y = rng.random((2, 3000)) ** np.array([[-1.0], [-0.3]])
    with pytest.warns(jt.TailWarning, match="no heavier"):
        jt.truncated_hill(x[x < y], 100, truncated_above=y[x < y])


def test_an_empty_risk_set_leaves_no_estimate():
    fit = jt.truncated_hill([1.0, 1.5, 2.0, 3.0, 50.0], truncated_above=[5.0, 5.0, 5.0, 5.0, 1e6])
    assert np.all(fit.status == jt.Status.EMPTY_RISK_SET)
    assert np.all(np.isnan(fit.xi))
    with pytest.raises(ValueError, match="needs truncated_above"):
        jt.truncated_hill([1.0, 2.0, 3.0])
