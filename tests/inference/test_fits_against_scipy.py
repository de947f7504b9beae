"""jt.fit finds a maximum that exists: a seeded search over families, truncation, censoring and units."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import jaxtail as jt
from tests.helpers import optimised, tolerance


def hazard_law(log_hazard, log_rate):
    """log pdf, log sf and log cdf from the logarithms of the cumulative hazard and of its slope."""
    hazard = np.exp(log_hazard)
    return log_rate - hazard, -hazard, np.where(log_hazard < -30, log_hazard, np.log(-np.expm1(-hazard)))


def lognormal(x, t):
    z = (np.log(x) - t[0]) / np.exp(t[1])
    return -(z**2) / 2 - np.log(2 * np.pi) / 2 - t[1] - np.log(x), special.log_ndtr(-z), special.log_ndtr(z)


def weibull(x, t):
    power = np.exp(t[0]) * (np.log(x) - t[1])
    return hazard_law(power, t[0] + power - np.log(x))


def frechet(x, t):
    power = -np.exp(t[0]) * (np.log(x) - t[1])
    logpdf, logcdf, logsf = hazard_law(power, t[0] + power - np.log(x))
    return logpdf, logsf, logcdf


def gpd(x, t):
    rise = np.log1p(t[0] * x / np.exp(t[1])) if t[0] > -1 else np.nan * x
    return hazard_law(np.log(rise / t[0]), -t[1] - rise)


def burr(x, t):
    power = np.exp(t[0] + t[1]) * (np.log(x) - t[2])
    return hazard_law(np.log(np.logaddexp(0, power)) - t[1], t[0] - np.logaddexp(0, -power) - np.log(x))


# The family, its likelihood in SciPy's coordinates, the truth in those, and the law to draw from.
FAMILIES = {
    "lognormal": (jt.LogNormal, lognormal, [0, 0.7], stats.lognorm(np.exp(0.7))),
    "weibull": (jt.Weibull, weibull, [-1, 0], stats.weibull_min(np.exp(-1))),
    "frechet": (jt.Frechet, frechet, [0, 0], stats.invweibull(1)),
    "gpd": (jt.GPD, gpd, [0.5, 0], stats.genpareto(0.5)),
    "burr": (jt.Burr, burr, [0.5, 0, 0], stats.burr12(np.exp(0.5), 1)),
}


def draw(rng, law, side, n=300):
    share = rng.choice([0.5, 0.1, 0.01]) * rng.choice([1, 0.5], n)
    if side == "above":
        return law.ppf(share * rng.random(n)), np.zeros(n, bool), law.ppf(share)
    x, limit = law.isf(share * rng.random(n)), law.isf(share * rng.choice([1e-9, 0.3]))
    return np.minimum(x, limit), x > limit, law.isf(share)


def scipys_best(rng, terms, truth, x, censored, side, bound):
    """The highest log-likelihood from several starts, and whether it is a clear local maximum."""

    def loss(t):
        with np.errstate(all="ignore"):
            logpdf, logsf, _ = terms(x, t)
            total = np.sum(np.where(censored, logsf, logpdf) - terms(bound, t)[1 if side == "below" else 2])
        return -total if np.isfinite(total) else 1e30

    starts = truth + np.append(0, np.ones(3))[:, None] * rng.normal(size=(4, len(truth)))
    options = {"xatol": 1e-6, "fatol": 1e-9, "maxfev": 1500}
    best = min(
        (optimize.minimize(loss, start, method="Nelder-Mead", options=options) for start in starts), key=lambda r: r.fun
    )
    steps = 1e-3 * np.eye(len(truth))
    curvature = [
        [sum(i * j * loss(best.x + i * a + j * b) for i in (1, -1) for j in (1, -1)) / 4e-6 for a in steps]
        for b in steps
    ]
    sizes = np.linalg.eigvalsh(curvature)
    return -best.fun, best.success and np.abs(best.x).max() < 20 and 1e-3 < sizes[0] <= sizes[-1] < 1e12


@pytest.mark.exhaustive
@pytest.mark.parametrize("side", ["below", "above"])
@pytest.mark.parametrize("name", FAMILIES)
def test_a_fit_is_as_likely_as_scipys_best(name, side, rng):
    family, terms, truth, law = FAMILIES[name]
    maxima = 0

    def fitted(x, censored, bound):
        return jt.fit(family, x, censored=censored, **{f"truncated_{side}": bound})

    # Burr's search often runs away, and then takes all its steps.
    fitted = optimised(fitted) if name == "burr" else fitted
    for _ in range(8):
        (x, censored, bound), unit = draw(rng, law, side), rng.choice([1e-6, 1, 1e9])
        height, is_maximum = scipys_best(rng, terms, truth, x, censored, side, bound)
        fit = fitted(unit * x, censored, unit * bound)
        maxima += is_maximum
        assert fit.ok or not is_maximum
        if fit.ok:
            assert fit.loglik + np.sum(~censored) * np.log(unit) > height - (1e-5 if is_maximum else 2)
    assert maxima >= 1 or (name, side) == ("burr", "above")


@pytest.mark.exhaustive
def test_the_weibull_of_the_danish_losses_above_their_threshold(dtype):
    fit = jt.fit(jt.Weibull, jt.datasets.danish(), truncated_below=1.0)
    found = fit.distribution.shape, fit.distribution.scale, fit.loglik
    assert_allclose(found, [0.13012, 5.26e-8, -3343.393], rtol=tolerance(dtype, 1e-3, 5e-3))


@pytest.mark.exhaustive
def test_a_lognormal_fit_exists_just_where_the_log_excesses_vary_less_than_an_exponential(rng):
    low = stats.norm(9, 2).ppf(0.9)
    logs = stats.norm(9, 2).isf(0.1 * rng.random((600, 300)))
    logs[:100] = low + rng.exponential(size=(100, 300))
    fits = optimised(jax.vmap(lambda x: jt.fit(jt.LogNormal, x, truncated_below=np.exp(low))))(np.exp(logs))
    exists = logs.std(1) < logs.mean(1) - low
    assert 20 < np.sum(~exists) < 80
    assert np.all(fits.status == np.where(exists, jt.Status.OK, jt.Status.NO_MAXIMUM))


@pytest.mark.exhaustive
@pytest.mark.parametrize(("xi", "unit"), [(-0.8, 1), (-0.9, 1), (-0.95, 1), (0.5, 1e20), (0.5, 1e-20)])
def test_a_float32_gpd_fit_is_that_of_jt_gpd(xi, unit, rng):
    for x in unit * stats.genpareto(xi).rvs((8, 400), random_state=rng):
        expected = jt.gpd(x, threshold=0.0)
        with jax.enable_x64(False):
            fit = jt.fit(jt.GPD, x)
        assert fit.status == expected.status
        assert_allclose([fit.distribution.xi, fit.distribution.scale], [expected.xi, expected.scale], rtol=2e-3)
        assert not fit.ok or 0.005 < fit.se["scale"] / fit.distribution.scale < 0.2


@pytest.mark.exhaustive
def test_claims_from_far_down_a_lognormal_in_float32(rng):
    scores = rng.uniform(-5, -2, 3000)
    x, bounds = np.exp(12 + stats.norm.ppf(stats.norm.cdf(scores) * rng.random(3000))), np.exp(12 + scores)
    wide = jt.fit(jt.LogNormal, x, truncated_above=bounds)
    with jax.enable_x64(False):
        narrow = jt.fit(jt.LogNormal, x, truncated_above=bounds)
    assert narrow.ok
    assert_allclose(jax.tree.leaves(narrow.distribution), jax.tree.leaves(wide.distribution), rtol=1e-3)
    assert abs(wide.distribution.mu - 12) < 3 * wide.se["mu"]


class Lomax(jt.Distribution):
    alpha: float
    size: float

    def _logsf(self, x):
        return -self.alpha * jax.numpy.log1p(x / self.size)


@pytest.mark.exhaustive
def test_a_users_family_fits_in_any_unit_whatever_its_parameters_are_called(rng):
    x = rng.pareto(2.0, 500)
    assert_allclose(
        [jt.fit(Lomax, unit * x).distribution.alpha for unit in (1e-9, 1e12)], stats.lomax.fit(x, floc=0)[0], rtol=1e-3
    )
