"""Claims that are known within bounds, against literal likelihoods."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

import jaxtail as jt
from tests.helpers import outside_data, tolerance


def within_bounds(rng, losses, share=0.5):
    """Each open claim is known by the cell of a grid that is independent of it; the highest cell has no top."""
    shift, censored = rng.random(len(losses)), rng.random(len(losses)) < share
    low = np.exp(np.minimum(np.floor(np.log(losses) - shift), 2) + shift)
    return np.where(censored, low, losses), censored, np.where(low > np.exp(2), np.inf, np.e * low)


@pytest.fixture
def claims(rng):
    x, censored, top = within_bounds(rng, rng.random(400) ** -0.6)
    return x, censored, np.where(censored, top, np.nan)


def loglik(law, x, censored, top, entry=0.0):
    with np.errstate(all="ignore"):
        return np.sum(np.where(censored, np.log(law.sf(x) - law.sf(top)), law.logpdf(x)) - law.logsf(entry))


def test_bad_bounds_say_why():
    with pytest.raises(ValueError, match="needs censored="):
        jt.prepare([1.0, 2.0], at_most=3.0)
    for top in ([3.0, 1.5], [3.0, np.nan]):
        with pytest.raises(ValueError, match=r"at_most must be at least x.*position 1"):
            jt.prepare([1.0, 2.0], [0, 1], at_most=top)
    with pytest.raises(ValueError, match="give threshold= or k"):
        jt.hill([1.0, 2.0], censored=[0, 1], at_most=3.0)
    assert_array_equal(jt.prepare([1.0, 2.0], [1, 1], at_most=2.0).censored, [False, True])


@pytest.mark.exhaustive
@pytest.mark.parametrize("deductibles", [[1.0], [1.0, 1.3, 2.0]])
def test_turnbulls_estimate_equals_a_literal_iteration(claims, deductibles, dtype, rng):
    x, censored, top = claims
    entries = rng.choice(deductibles, len(x))
    x, censored, top, entries = (
        column[np.where(censored, top, x) > entries] for column in (np.maximum(x, entries), censored, top, entries)
    )
    points = np.append(np.unique([*np.where(censored & np.isfinite(top), top, x), *deductibles[1:]]), np.inf)
    allowed = np.where(censored[:, None], (points > x[:, None]) & (points <= top[:, None]), points == x[:, None])
    visible, masses = 1.0 * (points > entries[:, None]), np.full(len(points), 1 / len(points))
    for _ in range(3000):
        masses *= ((1 / (allowed @ masses)) @ allowed) / np.maximum((1 / (visible @ masses)) @ visible, 1e-9)
    at = np.array([1.2, 2.0, 4.0, 7.0])
    curve = jt.product_limit(
        x, censored=censored, at_most=top, truncated_below=entries if len(deductibles) > 1 else None
    )
    expected = [masses[points > u].sum() / masses.sum() for u in at]
    assert_allclose(curve.sf(at), expected, atol=tolerance(dtype, 1e-6, 1e-4))


@pytest.mark.exhaustive
def test_bounds_at_infinity_change_nothing(rng):
    x, entries = rng.random(200) ** -0.6, rng.choice([0.5, 1.0, 1.5], 200)
    columns = {"censored": rng.random(200) < 0.3, "truncated_below": entries, "where": x > entries}
    at = np.array([1.1, 1.6, 3.0])
    assert_allclose(*(jt.product_limit(x, at_most=top, **columns).sf(at) for top in (np.inf, None)))
    first, second = (jt.hill(x, threshold=1.3, at_most=top, **columns) for top in (np.inf, None))
    assert_allclose([first.xi, first.se, first.mass], [second.xi, second.se, second.mass], rtol=1e-7)


@pytest.mark.exhaustive
def test_turnbulls_estimate_under_deductibles_with_no_closed_claim(rng):
    losses, entries = rng.random(3000) ** -0.6, rng.choice([1.0, 2.0], 3000)
    x, censored, top = within_bounds(rng, losses, 1)
    curve = jt.product_limit(
        np.maximum(x, entries), censored=censored, at_most=top, truncated_below=entries, where=losses > entries
    )
    assert_allclose(curve.sf(np.array([1.5, 2.5, 5.0])), np.array([1.5, 2.5, 5]) ** (-1 / 0.6), atol=0.04)


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("family", "scipy"),
    [
        (jt.LogNormal, lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu))),
        (jt.Gamma, lambda shape, scale: stats.gamma(shape, scale=scale)),
    ],
)
def test_a_family_reaches_scipys_maximum(claims, family, scipy):
    x, censored, top = claims
    x[np.flatnonzero(censored)[0]] = 0
    best = optimize.minimize(lambda p: -loglik(scipy(*p), *claims), [1, 1], method="Nelder-Mead", tol=1e-9)
    fit = jt.fit(family, x, censored=censored, at_most=top)
    assert_allclose([*jax.tree.leaves(fit.distribution), fit.loglik], [*best.x, -best.fun], rtol=1e-6)


@pytest.mark.exhaustive
def test_tails_above_a_threshold_below_every_claim_reach_scipys_maximum(claims):
    x, censored, top = claims
    x, columns = np.maximum(x, 1), {"censored": censored, "at_most": top, "threshold": 1.0}
    pareto = optimize.minimize_scalar(lambda xi: -loglik(stats.pareto(1 / xi), x, censored, top), (0.4, 0.8))
    gpd = optimize.minimize(
        lambda p: -loglik(stats.genpareto(p[0], 1, p[1]), x, censored, top), [0.5, 1], method="Nelder-Mead", tol=1e-9
    )
    hill, fit = jt.hill(x, **columns), jt.gpd(x, **columns)
    assert_allclose([hill.xi, fit.xi, fit.scale, hill.mass, fit.mass], [pareto.x, *gpd.x, 1, 1], rtol=1e-5)


@pytest.mark.exhaustive
def test_hill_is_unbiased_and_its_errors_are_right_where_bounds_straddle_the_threshold(rng):
    batch = np.array([within_bounds(rng, rng.random(400) ** -0.6) for _ in range(400)])
    fits = jax.vmap(lambda x, censored, top: jt.hill(x, censored=censored, at_most=top, threshold=2.0))(
        *batch.swapaxes(0, 1)
    )
    assert_allclose([fits.xi.mean(), fits.mass.mean()], [0.6, 2 ** (-1 / 0.6)], rtol=0.02)
    assert_allclose(fits.se.mean(), fits.xi.std(), rtol=0.12)
    low, high = fits.quantile_interval(0.99)
    assert 0.91 < np.mean((low < 100**0.6) & (high > 100**0.6)) < 0.98


@pytest.mark.exhaustive
def test_the_bootstrap_and_a_splice_keep_the_bounds(claims):
    sample = jt.prepare(*claims[:2], at_most=claims[2])
    fit = jt.hill(sample, 100)
    resampled = jt.bootstrap(jax.random.key(0), lambda s: jt.hill(s, threshold=fit.threshold).xi, sample, 200)
    assert_allclose([resampled.estimate, resampled.replicates.mean(), resampled.se], [fit.xi, fit.xi, fit.se], rtol=0.2)
    assert_allclose(jt.splice(sample, fit).sf(1.4), jt.product_limit(sample).sf(1.4), atol=0.005)


@pytest.mark.exhaustive
def test_the_figures_of_reins_and_of_survival():
    data = outside_data("interval_censored.csv")
    sample = jt.prepare(data["loss"], data["censored"], at_most=data["at_most"])
    assert_allclose(jt.product_limit(sample).sf(np.array([5.0, 8, 20])), [0.2983, 0.1779, 0.0286], atol=5e-5)
    assert_allclose(jt.fit(jt.LogNormal, sample).loglik, -2567.78657, atol=1e-5)

    class ReIns(stats.rv_continuous):
        body, tail = stats.gamma(2, scale=1.51866), stats.pareto(1 / 0.52626, scale=8)

        def _cdf(self, x):
            return 0.82244 * self.body.cdf(np.minimum(x, 8)) / self.body.cdf(8) + 0.17756 * self.tail.cdf(x)

        def _pdf(self, x):
            return np.where(x <= 8, 0.82244 * self.body.pdf(x) / self.body.cdf(8), 0.17756 * self.tail.pdf(x))

    theirs = loglik(ReIns(a=0), data["loss"], data["censored"] > 0, data["at_most"])
    assert theirs <= jt.fit_mixed_erlang(sample, threshold=8.0).loglik < theirs + 1
