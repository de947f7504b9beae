"""Truncated in windows of any probability, against mpmath; and means that lie far out in a tail."""

import itertools

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from jax.scipy.special import log_ndtr
from numpy.testing import assert_allclose

import jaxtail as jt
from tests.helpers import slope, tolerance


def normal(z):
    """Each law below gives P(X <= x) and P(X > x), so that neither is a difference."""
    return mp.ncdf(z), mp.ncdf(-z)


def by_hazard(hazard):
    return -mp.expm1(-hazard), mp.exp(-hazard)


def lognormal(mu, sigma):
    return jt.LogNormal(mu, sigma), lambda x: normal((mp.log(x) - mu) / sigma)


def g_and_h(x):
    return normal(
        mp.findroot(
            lambda z: mp.asinh(mp.expm1(z / 5) * 5 * mp.exp(z**2 / 200)) - mp.asinh(x), (-60, 60), solver="anderson"
        )
    )


WEIBULL = jt.Weibull(40.0, 100.0), lambda x: by_hazard((x / 100) ** 40)
FRECHET = jt.Frechet(2.0, 100.0), lambda x: by_hazard((x / 100) ** -2)[::-1]
BURR = jt.Burr(60.0, -2.0, 100.0), lambda x: by_hazard(mp.log1p((x / 100) ** 120) / 2)
CHAMPERNOWNE = jt.Champernowne(50.0, 100.0), lambda x: (1 / (1 + (x / 100) ** -50), 1 / (1 + (x / 100) ** 50))
MIXTURE = (
    jt.Mixture([jt.LogNormal(5.0, 0.1), jt.LogNormal(6.0, 0.2)], [1, 1]),
    lambda x: [(a + b) / 2 for a, b in zip(lognormal(5, 0.1)[1](x), lognormal(6, 0.2)[1](x), strict=True)],
)
WINDOWS = [
    (*lognormal(12.0, 0.3), 100, 5000),
    (*lognormal(0.0, 0.1), 50, 60),
    (*lognormal(12.0, 1.0), 1, 1100),
    (*lognormal(12.0, 0.1), 1, 1100),
    (*lognormal(0.0, 1.0), 1, 1.01),
    (*WEIBULL, 1e-8, 1e-7),
    (*WEIBULL, 113, 114),
    (*FRECHET, 2, 3),
    (*FRECHET, 1e25, 1e26),
    (*BURR, 0.01, 0.1),
    (*BURR, 1e8, 2e8),
    (*CHAMPERNOWNE, 1e-6, 1e-5),
    (*CHAMPERNOWNE, 1e9, 2e9),
    (*MIXTURE, 0.01, 0.1),
    (*MIXTURE, 1e6, 2e6),
    (jt.GAndH(0.0, 1.0, 0.2, 0.01), g_and_h, -1e5, -2e4),
    (jt.GAndH(0.0, 1.0, 0.2, 0.01), g_and_h, 1e8, 1e9),
    (jt.Pareto(0.5), lambda x: by_hazard(mp.log(x) / 2), 2, 1e30),
    (jt.Pareto(50.0), lambda x: by_hazard(50 * mp.log(x)), 1e7, 2e7),
    (jt.GPD(0.0), by_hazard, 900, 901),
    (jt.GPD(0.5), lambda x: by_hazard(2 * mp.log1p(x / 2)), 1e-15, 1e-12),
    (jt.HalfLogistic(), lambda x: (mp.tanh(x / 2), 2 / (1 + mp.exp(x))), 800, 803),
    (jt.ExtendedPareto(40.0, 1.0, 1.0), lambda x: by_hazard(40 * mp.log(2 * x - 1)), 1e9, 2e9),
]


@pytest.mark.parametrize(
    ("base", "tails", "low", "high"), WINDOWS, ids=[f"{type(case[0]).__name__}-{case[2]}" for case in WINDOWS]
)
@pytest.mark.exhaustive
def test_a_window_of_any_probability(base, tails, low, high, dtype):
    law, (below, above) = jt.Truncated(base, float(low), float(high)), tails(mp.mpf(high))

    def mass_above(x):
        here = tails(mp.mpf(float(x)))
        return below - here[0] if below < 0.5 else here[1] - above

    def sf(x):
        return float(mass_above(x) / mass_above(low))

    q, rtol = np.array([0.01, 0.5, 0.99]), tolerance(dtype, 1e-9, 3e-3)
    levels = np.append(1 - 1e-6, 10.0 ** -np.arange(0.25, 16, 0.5))
    # In the shape of `levels`, so that the two share a program.
    x = np.asarray(law.quantile(np.resize(q, len(levels))), float)[:3]
    assert_allclose([[sf(point) for point in x], law.sf(x)], [1 - q, 1 - q], atol=rtol)
    cuts = np.concatenate([[low], np.asarray(law.isf(levels), float), [high]])
    nodes, weights = np.polynomial.legendre.leggauss(20)
    area = sum(
        (b - a) / 2 * w * sf((a + b + t * (b - a)) / 2)
        for a, b in itertools.pairwise(cuts)
        for t, w in zip(nodes, weights, strict=True)
    )
    assert_allclose(law.mean(), low + area, rtol=tolerance(dtype, 1e-7, 1e-4))
    step = 1e-5 * min(x[2] - x[0], abs(x[1]))
    assert_allclose(law.pdf(x[1]), (sf(x[1] - step) - sf(x[1] + step)) / (2 * step), rtol=max(rtol, 1e-5))
    draws = law.sample(jax.random.key(0), 1000)
    assert dtype(low) <= draws.min() < x[1] < draws.max() <= dtype(high)


@pytest.mark.exhaustive
def test_a_far_window_has_gradients():
    @jax.jit
    @jax.value_and_grad
    def mean(point):
        return jt.Truncated(jt.LogNormal(point[0], point[1]), point[2], point[3]).mean()

    for point in np.array([[12, 0.3, 4800, 5000], [0, 0.1, 50, 50.2]]):
        expected = [slope(lambda point: mean(point)[0], point, axis) for axis in np.eye(4)]
        assert_allclose(mean(point)[1], expected, rtol=1e-4, atol=1e-6)


@pytest.mark.exhaustive
def test_a_far_window_of_a_law_without_a_lowest_value():
    base = jt.GAndH(0.0, 1.0, 0.2, 0.01)
    assert_allclose(jt.Truncated(base, high=-2e4).mean(), jt.Truncated(base, -1e7, -2e4).mean(), rtol=1e-9)


class OwnLogNormal(jt.Distribution):
    sigma: float

    def _logsf(self, x):
        return log_ndtr(-jnp.log(x) / self.sigma)


@pytest.mark.exhaustive
def test_a_users_mean_is_right_however_far_out_it_lies_or_else_warns(dtype):
    assert_allclose(OwnLogNormal(6.0).mean(), np.exp(18), rtol=tolerance(dtype, 1e-7, 1e-3))
    with pytest.warns(jt.NaNWarning, match="too large for this precision"):
        assert np.isnan(OwnLogNormal(tolerance(dtype, 30.0, 10.0)).mean())
