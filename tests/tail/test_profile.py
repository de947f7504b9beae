"""At each end of an interval, a constrained SciPy fit must lie the chi-squared quantile below the best."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import jaxtail as jt

DANISH = np.sort(jt.datasets.danish())[::-1]
N, P = len(DANISH), 1e-3
CHI2 = stats.chi2(1).ppf(0.95)


def highest(loglik, start):
    options = {"xatol": 1e-9, "fatol": 1e-11, "maxiter": 2000}
    return -optimize.minimize(lambda theta: -loglik(*theta), start, method="Nelder-Mead", options=options).fun


@pytest.mark.parametrize("k", [25, 200])
def test_the_pareto_tail(k):
    def loglik(xi, mass):
        return stats.pareto.logpdf(DANISH[:k], 1 / xi, scale=DANISH[k]).sum() + stats.binom.logpmf(k, N, mass)

    best = loglik(float(jt.hill(DANISH, k).xi), k / N)
    at_xi = [loglik(float(xi), k / N) for xi in jt.profile_interval(DANISH, k, model="pareto")]
    at_quantile = [
        highest(lambda mass, x=x: loglik(np.log(float(x) / DANISH[k]) / np.log(mass / P), mass), [k / N])
        for x in jt.profile_interval(DANISH, k, 1 - P, model="pareto")
    ]
    assert_allclose(2 * (best - np.array(at_xi + at_quantile)), CHI2, rtol=1e-6)


@pytest.mark.parametrize("k", [25, 200])
@pytest.mark.exhaustive
def test_the_generalized_pareto_tail(k):
    def loglik(xi, scale, mass):
        return stats.genpareto.logpdf(DANISH[:k], xi, DANISH[k], scale).sum() + stats.binom.logpmf(k, N, mass)

    def given_quantile(x):
        return lambda xi, mass: loglik(xi, xi * (float(x) - DANISH[k]) / ((mass / P) ** xi - 1), mass)

    fit = jt.gpd(DANISH, k)
    best = loglik(float(fit.xi), float(fit.scale), k / N)
    at_xi = [
        highest(lambda s, xi=xi: loglik(float(xi), s, k / N), [fit.scale]) for xi in jt.profile_interval(DANISH, k)
    ]
    at_quantile = [highest(given_quantile(x), [fit.xi, k / N]) for x in jt.profile_interval(DANISH, k, 1 - P)]
    assert_allclose(2 * (best - np.array(at_xi + at_quantile)), CHI2, rtol=1e-5)
    assert np.all(np.isnan(jt.profile_interval(DANISH, k, 0.5)))


@pytest.mark.exhaustive
def test_a_likelihood_that_sets_no_bound_gives_an_infinite_end():
    x = stats.genpareto.ppf((np.arange(N) + 0.5) / N, -0.5)
    low, high = jt.profile_interval(x, 25)
    assert low == -np.inf
    assert -0.5 < high < 0.5
