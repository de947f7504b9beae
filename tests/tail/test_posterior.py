import jax
import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxtail as jt
from tests.helpers import simulated, tolerance

KEY, DANISH = jax.random.key(1), jt.datasets.danish()
LOGS = np.log(np.sort(DANISH)[::-1])


def exposure(k):
    return np.sum(LOGS[:k] - LOGS[k])


def test_the_gamma_and_mdi_estimates_equal_equations_24_and_25():
    s, prior = exposure(50), jt.GammaPrior.from_moments(2.0, 0.04)
    assert_allclose(stats.gamma(prior.shape, scale=1 / prior.rate).stats(), [2, 0.04])
    assert_allclose(jt.bayes_hill(DANISH, 50, prior).alpha, (100 + 50) / (50 + s))
    assert_allclose(jt.bayes_hill(DANISH, 50, "mdi").alpha, (51 + np.sqrt(51**2 + 4 * s)) / (2 * s))


@pytest.mark.parametrize(("low", "high"), [(0.0, 50.0), (1.2, 1.6), (3.0, 4.0), (0.1, 0.2)])
@pytest.mark.exhaustive
def test_the_uniform_prior_is_stable_at_any_k(low, high, dtype):
    ks = np.array([1, 3, 100, 2000])
    with mpmath.workdps(1500):
        masses = [[mpmath.gammainc(int(k) + j, low * exposure(k), high * exposure(k)) for j in (2, 1)] for k in ks]
        expected = [float(first / second) / exposure(k) for (first, second), k in zip(masses, ks, strict=True)]
    assert_allclose(
        jt.bayes_hill(DANISH, ks, jt.UniformPrior(low, high)).alpha, expected, rtol=tolerance(dtype, 1e-10, 1e-5)
    )


@pytest.mark.exhaustive
def test_both_samplers_draw_from_the_posterior():
    prior = {"prior": jt.GammaPrior(3.0, 2.0), "mass_prior": (2.0, 40.0)}
    exact, chain = (jt.pareto_posterior(KEY, DANISH, 12, method=name, **prior) for name in ("exact", "metropolis"))
    for posterior in (exact, chain):
        assert stats.kstest(posterior.alpha[::2], stats.gamma(15, scale=1 / (2 + exposure(12))).cdf).pvalue > 0.001
        assert stats.kstest(posterior.mass, stats.beta(14, 2155 + 40).cdf).pvalue > 0.001
    # The ends of a shortest interval converge slowly.
    long = (jt.pareto_posterior(KEY, DANISH, 12, 40_000, method=name, **prior) for name in ("exact", "metropolis"))
    assert_allclose(*(jt.hpd(posterior.quantile(0.999), 0.9) for posterior in long), rtol=0.06)
    assert_allclose(exact.quantile(0.999), exact.threshold * (exact.mass / 0.001) ** exact.xi)
    assert exact.acceptance_rate == 1
    assert 0.4 < chain.acceptance_rate < 0.6
    assert np.all(np.isnan(exact.quantile(0.5)))


@pytest.mark.exhaustive
def test_hpd_intervals_cover():
    def covered(sample):
        key = jax.random.fold_in(KEY, (1e6 * sample.values[50]).astype(int))
        posterior = jt.pareto_posterior(key, sample, 100, draws=1000)
        ends = jt.hpd(posterior.xi, 0.9), jt.hpd(posterior.quantile(0.999), 0.9)
        return [(low < truth) & (truth < high) for (low, high), truth in zip(ends, (0.5, 1000**0.5), strict=True)]

    assert_allclose(np.mean(simulated(covered, 1000, replicates=1000), axis=1), 0.9, atol=0.03)


def test_hpd_is_the_shortest_window(rng):
    draws = np.sort(rng.gamma(2, size=(200, 3)), axis=0)
    start = np.argmin(draws[179:] - draws[:21], axis=0)
    assert_allclose(jt.hpd(rng.permutation(draws), 0.9), [draws[start, range(3)], draws[start + 179, range(3)]])
    assert np.all(np.isnan(jt.hpd([1.0, np.nan, 2.0])))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: jt.UniformPrior(2, 1), "low must lie below"),
        (lambda: jt.GammaPrior(-1, 1), "shape must be"),
        (lambda: jt.bayes_hill(DANISH, 10, "gamma"), "GammaPrior"),
        (lambda: jt.pareto_posterior(KEY, DANISH, 10, mass_prior=(-1, 1)), "mass_prior must be"),
    ],
)
def test_bad_priors(call, message):
    with pytest.raises(ValueError, match=message):
        call()
