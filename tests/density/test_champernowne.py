import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import jaxtail as jt
from jaxtail.density.condensed import condensed
from tests.helpers import may_be_contradicted, outside_data

pytestmark = may_be_contradicted

LOSS, _, CENSORED = jt.datasets.lossalae()
N = len(LOSS)


def sf(x, alpha, median, c):
    return ((median + c) ** alpha - c**alpha) / ((x + c) ** alpha + (median + c) ** alpha - 2 * c**alpha)


def logpdf(x, alpha, median, c):
    return np.log(alpha * (x + c) ** (alpha - 1) / ((median + c) ** alpha - c**alpha) * sf(x, alpha, median, c) ** 2)


def search(loglik, starts, bounds):
    with np.errstate(all="ignore"):
        fits = [
            optimize.minimize(lambda p: -loglik(*p), start, method="Nelder-Mead", bounds=bounds) for start in starts
        ]
    return min(fits, key=lambda fit: fit.fun)


def assert_reaches_scipy(x, dtype):
    z = x / np.median(x)
    starts = [(alpha, c) for alpha in (0.8, 2.5) for c in (0, 0.01, 0.4, 2)]
    best = -search(lambda alpha, c: logpdf(z, alpha, 1, c).sum(), starts, [(0.01, 100), (0, 2)]).fun
    for unit in (1e-6, 1e9):
        fit = jt.fit_champernowne(unit * x)
        law = fit.distribution
        reached = logpdf(z, float(law.alpha), 1, float(law.c / law.median)).sum()
        assert reached > best - (1e-7 if dtype == np.float64 else 1e-3)
        assert_allclose(
            [law.median, fit.loglik], [unit * np.median(x), reached - len(x) * np.log(unit * np.median(x))], rtol=1e-4
        )
        assert fit.status == (jt.Status.AT_BOUND if law.c > 1.9999 * law.median else 0)


SAMPLES = {
    "two modes": lambda rng: LOSS,
    "c = 0": lambda rng: rng.choice(jt.datasets.danish(), N),
    "inner c": lambda rng: rng.pareto(2, N),
    "alpha below 1": lambda rng: stats.fisk.rvs(0.6, size=N, random_state=rng),
    "light": lambda rng: rng.weibull(1.0, N),
    "narrow": lambda rng: 10 + rng.random(N),
}


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", SAMPLES)
def test_it_reaches_a_multi_start_search_in_any_unit(rng, name, dtype):
    assert_reaches_scipy(SAMPLES[name](rng), dtype)


@pytest.mark.parametrize("name", ["danish", "soa", "secura", "norwegianfire", "belgian_fire"])
def test_it_reaches_a_multi_start_search_on_real_claims(name, dtype):
    assert_reaches_scipy(outside_data(f"{name}.csv")["loss"], dtype)


@pytest.mark.parametrize("name", SAMPLES)
def test_condensed_claims_keep_the_likelihood(rng, name, dtype):
    x = SAMPLES[name](rng)
    points, weights = np.asarray(jax.jit(condensed)(jt.prepare(x, where=np.arange(N) >= 100)), float)
    for law in ((1.2, np.median(x), 0), (2.5, np.median(x), 2 * np.median(x))):
        assert_allclose(weights @ logpdf(points, *law), logpdf(x[100:], *law).mean(), atol=1e-5)


def test_the_bound_on_c_is_an_option():
    assert jt.fit_champernowne(LOSS, max_c=0.0).ok
    assert jt.fit_champernowne(LOSS, max_c=8.0).loglik > jt.fit_champernowne(LOSS).loglik


@pytest.mark.exhaustive
def test_censored_and_truncated_claims(rng):
    x, entry = rng.pareto(2, 2000), rng.exponential(0.2, 2000)
    x, entry = x[x > entry], entry[x > entry]
    x, censored = np.minimum(x, entry + 2), x > entry + 2

    def loglik(alpha, median, share):
        law = alpha, median, share * median
        return np.sum(np.where(censored, np.log(sf(x, *law)), logpdf(x, *law)) - np.log(sf(entry, *law)))

    best = search(loglik, [(1, 0.4, 0), (2, 0.4, 1.9)], [(0.1, 20), (0.01, 10), (0, 2)])
    assert 0 <= jt.fit_champernowne(x, censored=censored, truncated_below=entry).loglik + best.fun + 1e-9 < 1e-3


@pytest.mark.exhaustive
def test_the_quantile_mean_fit_matches_both():
    x = np.asarray(jt.Champernowne(2.5, 1.0, 0.5).quantile((np.arange(N) + 0.5) / N))
    fit = jt.fit_champernowne(x, "qm")
    assert_allclose(fit.distribution.quantile(np.array([0.5, 0.95])), np.quantile(x, [0.5, 0.95]))
    assert_allclose(fit.distribution.mean(), x.mean(), rtol=1e-8)
    assert fit.ok
    assert jt.fit_champernowne(LOSS, "qm").status == jt.Status.AT_BOUND


@pytest.mark.exhaustive
def test_the_conditional_fit_its_sweep_and_its_own_threshold(rng):
    x = stats.fisk.rvs(1.5, size=400, random_state=rng) - 0.1 * rng.random(400)
    x = np.abs(x)
    thresholds = np.quantile(x, np.linspace(0.6, 0.8, 21))
    sweep, chosen, t = jt.fit_champernowne(x, "cml", threshold=thresholds), jt.fit_champernowne(x, "cml"), thresholds[0]
    alpha, level = search(lambda a, m: np.sum(logpdf(x[x > t], a, m, 0) - np.log(sf(t, a, m, 0))), [(1, 1)], None).x

    def median(c):
        return (level**alpha + c**alpha) ** (1 / alpha) - c

    (c,) = search(lambda c: logpdf(x, alpha, median(c), c).sum(), [[0.01], [1]], [(0, 2 * np.median(x))]).x
    laws = np.array([sweep.distribution.alpha, sweep.distribution.median, sweep.distribution.c]).T
    assert_allclose(laws[0], [alpha, median(c), c], atol=2e-3)
    errors = [
        np.sum((jt.kmce(x, jt.Champernowne(*law)).cdf(np.sort(x)) - np.arange(1, 401) / 400) ** 2) for law in laws
    ]
    assert_allclose(chosen.threshold, thresholds[np.argmin(errors)])


def test_the_g_and_h_fit_recovers_exact_quantiles():
    truth = jt.GAndH(5.0, 2.0, 1.5, 0.2)
    fit = jt.fit_g_and_h(truth.quantile(np.clip(np.arange(4097) / 4096, 1e-9, 1 - 1e-9)))
    assert_allclose(list(vars(fit.distribution).values()), [5, 2, 1.5, 0.2], rtol=1e-9)


def test_narrow_claims_converge(rng):
    statuses = [int(jt.fit_champernowne(rng.lognormal(0, 0.01, N)).status) for _ in range(30)]
    assert set(statuses) == {jt.Status.OK, jt.Status.AT_BOUND}


def test_the_danish_losses():
    assert round(float(jt.fit_champernowne(jt.datasets.danish()).distribution.alpha), 1) == 2.7
