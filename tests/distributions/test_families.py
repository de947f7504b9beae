"""One table drives every family's tests against SciPy."""

import itertools

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
from jax.flatten_util import ravel_pytree
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, optimize, stats

import jaxtail as jt
from tests.helpers import exhaustive, gradient_and_slope, slope, tolerance


class ByFormula(stats.rv_continuous):
    """A law given by its survival function, which mpmath differentiates and SciPy inverts and integrates."""

    def __call__(self, sf):
        law = type("Law", (ByFormula,), {"formula": staticmethod(sf)})(a=self.a, b=self.b)
        return law.freeze()

    def _sf(self, x):
        return np.vectorize(lambda x: float(self.formula(mpmath.mpf(x))))(x)

    def _cdf(self, x):
        return 1 - self._sf(x)

    def _pdf(self, x):
        return np.vectorize(lambda x: -float(mpmath.diff(self.formula, x)))(x)

    def _isf(self, p):
        def root(p):
            return optimize.brentq(lambda x: self._sf(x) / p - 1, self.a, min(self.b, 1e9), xtol=1e-15, maxiter=200)

        return np.vectorize(root)(p)

    def _stats(self):
        return self.a + float(mpmath.quad(self.formula, [self.a, self.a + 1, 4, 10, self.b])), None, None, None


class Lomax(jt.Distribution):
    """A user's own family, with nothing but its survival function."""

    alpha: float
    scale: float

    def _logsf(self, x):
        return -self.alpha * jnp.log1p(x / self.scale)


def extended_pareto(kappa):
    return ByFormula(a=3)(lambda x: (x / 3 * (1 + kappa * (1 - (x / 3) ** -1.5))) ** -2)


FAMILIES = [
    # SciPy's fisk is the same law, but loses the far tail.
    (jt.Champernowne(2.5, 3.0), stats.burr12(2.5, 1, scale=3)),
    (jt.Champernowne(2.5, 3.0, 1.0), ByFormula(a=0)(lambda x: 31 / ((x + 1) ** 2.5 + 30))),
    (jt.LogNormal(1.0, 1.5), stats.lognorm(1.5, scale=np.e)),
    (jt.Weibull(0.6, 2.0), stats.weibull_min(0.6, scale=2)),
    (jt.HalfLogistic(2.0), stats.halflogistic(scale=2)),
    (jt.GAndH(3.0, 1.6, 0.8, 0.0), stats.lognorm(0.8, 1, 2)),
    (
        jt.Mixture([jt.Weibull(1.0), jt.GPD(0.25)], [7, 3]),
        ByFormula(a=0)(lambda x: 0.7 * mpmath.exp(-x) + 0.3 * (1 + x / 4) ** -4),
    ),
    (jt.Truncated(jt.GPD(0.5), 2.0), stats.genpareto(0.5, 2, 2)),
    (Lomax(3.0, 2.0), stats.lomax(3, scale=2)),
    (Lomax(1.0, 2.0), stats.lomax(1, scale=2)),
    (jt.ExtendedPareto(2.0, -0.4, 1.5, 3.0), extended_pareto(-0.4)),
    (jt.ExtendedPareto(2.0, 2.0, 1.5, 3.0), extended_pareto(2)),
    (jt.Pareto(2.5, 3.0), stats.pareto(2.5, scale=3)),
    (jt.Pareto(0.7, 3.0), stats.pareto(0.7, scale=3)),
    (jt.GPD(0.4, 2.0, 1.0), stats.genpareto(0.4, 1, 2)),
    (jt.GPD(0.0, 2.0), stats.expon(scale=2)),
    (jt.GPD(-0.1, 2.0), stats.genpareto(-0.1, 0, 2)),
    (jt.GPD(1.0, 2.0), stats.genpareto(1.0, 0, 2)),
    (jt.Burr(2.0, -0.7, 5.0), stats.burr12(1.4, 1 / 0.7, scale=5)),
    (jt.Frechet(3.0, 2.0), stats.invweibull(3, scale=2)),
    (jt.GEV(0.25, 2.0, 9.0), stats.genextreme(-0.25, 9, 2)),
    (jt.Gamma(2.5, 3.0), stats.gamma(2.5, scale=3)),
    (jt.LogGamma(2.0, 3.0, 2.0), ByFormula(a=2)(lambda x: (1 + 3 * mpmath.log(x / 2)) * (x / 2) ** -3)),
    (jt.MixedErlang([1, 3], [3, 1], 2.0), ByFormula(a=0)(lambda x: (1 + x / 8 + x**2 / 32) * mpmath.exp(-x / 2))),
]
P = np.array([0.999, 0.9, 0.5, 0.1, 1e-3, 1e-6, 1e-9])
QUICK = jt.Pareto, jt.GPD, jt.LogNormal, jt.Champernowne, Lomax
families = pytest.mark.parametrize(
    ("ours", "scipy"),
    [exhaustive(*case, when=not isinstance(case[0], QUICK)) for case in FAMILIES],
    ids=[repr(ours) for ours, _ in FAMILIES],
)


def test_every_family_is_in_the_table():
    public = (getattr(jt, name) for name in jt.__all__)
    assert {item for item in public if isinstance(item, type) and issubclass(item, jt.Distribution)} == {
        jt.Distribution,
        # It has an atom, and test_exposure.py holds it to its formula.
        jt.MBBEFD,
        # These are results, which are tested with the functions that give them.
        *(jt.KernelEstimate, jt.AnnualLoss, jt.SimulatedYears, jt.Spliced),
        # tests/risk/test_price.py has this one, which has atoms.
        jt.Capped,
        *(type(ours) for ours, _ in FAMILIES if not isinstance(ours, Lomax)),
    }


@families
def test_values_equal_scipys(ours, scipy, dtype):
    x, rtol = scipy.isf(P), tolerance(dtype, 1e-9, 3e-4)
    for name in ("pdf", "cdf"):
        assert_allclose(getattr(ours, name)(x), getattr(scipy, name)(x), rtol=rtol, err_msg=name)
    assert_allclose(ours.logpdf(x), scipy.logpdf(x), rtol=rtol, atol=rtol)
    assert_allclose([ours.sf(x), ours.logsf(x)], [P, np.log(P)], rtol=rtol)
    assert_allclose(ours.isf(P), x, rtol=rtol)
    assert_allclose(ours.quantile(1 - P[:-1]), x[:-1], rtol=rtol)
    assert ours.sf(x).dtype == dtype


@pytest.mark.exhaustive
@families
def test_means_equal_quadrature(ours, scipy):
    low = max(scipy.support()[0], 0)
    limits = scipy.isf(P[1:5])
    pieces = [integrate.quad(scipy.sf, a, b, epsrel=1e-11)[0] for a, b in zip([low, *limits], limits, strict=False)]
    *limited, unlimited = ours.limited_mean(np.append(limits, np.inf))
    assert_allclose(limited, low + np.cumsum(pieces), rtol=1e-8)
    assert_allclose(jt.layer_cost(ours, limits[:-1], np.diff(limits)), pieces[1:], rtol=1e-8)
    assert_allclose([ours.mean(), unlimited], scipy.mean(), rtol=1e-8)


@families
def test_the_edges(ours, scipy):
    x = np.array([-np.inf, scipy.support()[0] - 1, np.inf, np.nan, -1.0, 1e300, 0.0])
    assert_array_equal(ours.cdf(x)[:4], [0, 0, 1, np.nan])
    assert_array_equal(ours.pdf(x)[:4], [0, 0, 0, np.nan])
    assert_allclose(ours.quantile(np.array([0.0, 1.0])), scipy.support())
    with pytest.raises(ValueError, match=r"between 0 and 1.*99\.5"):
        ours.quantile(99.5)


@families
@pytest.mark.exhaustive
def test_draws_follow_the_law(ours, scipy):
    assert stats.kstest(ours.sample(jax.random.key(1), 1000), scipy.cdf).pvalue > 0.001


@jax.jit
@jax.value_and_grad
def of_every_method(family, x):
    parts = family.logpdf(x)[:-1], family.pdf(x), family.sf(x), jnp.log(family.isf(P[1:5]))
    return sum(part.sum() for part in parts) + family.limited_mean(x[1])


@pytest.mark.exhaustive
@families
def test_gradients_equal_finite_differences_at_the_median_too_and_despite_a_point_outside(ours, scipy):
    theta, unravel = ravel_pytree(ours)
    x = np.append(scipy.isf(P[1:5]), -1.0)
    direction = np.linspace(1, 2, len(theta)) * (theta != 0) * np.isfinite(theta)
    # Whole numbers cannot move.
    direction *= np.arange(len(theta)) >= len(getattr(ours, "shapes", ()))
    expected = slope(lambda theta: of_every_method(unravel(theta), x)[0], theta, direction)
    assert_allclose(ravel_pytree(of_every_method(unravel(theta), x)[1])[0] @ direction, expected, rtol=1e-6)


def test_invalid_parameters_raise_or_give_nan():
    with pytest.raises(ValueError, match=r"alpha must be positive.*1 of 2.*position 1"):
        jt.Pareto([1.0, -1.0])
    values = jax.jit(lambda alpha: jt.Pareto(alpha).sf(2.0))(np.array([1.0, -1.0]))
    assert_array_equal(values, [0.5, np.nan])


def test_gpd_far_tail(dtype):
    assert_allclose(jt.GPD(0.01, 1.0).logsf(1e10), -1842.068, rtol=1e-6)


@pytest.mark.parametrize("xi", [1e-8, 0.0, -1e-8])
def test_gpd_is_continuous_with_the_exponential(xi, dtype):
    depth = np.log(100)
    for function, value, gradient in [
        (lambda xi: jt.GPD(xi).mean(), 1, 1),
        (lambda xi: jt.GPD(xi).quantile(0.99), depth, depth**2 / 2),
        (lambda xi: jt.GPD(xi).logsf(3.0), -3, 4.5),
    ]:
        assert_allclose(jax.value_and_grad(function)(xi), [value, gradient], rtol=1e-5)


@pytest.mark.parametrize("xi", [-0.6, -1e-9, 0.3, 1.0, 1.7])
@pytest.mark.filterwarnings("ignore:a layer is too narrow")
def test_layers_in_closed_form_keep_their_digits_however_narrow_or_far(xi, dtype):
    def area(low, high):
        with mpmath.workdps(40):
            return float(mpmath.quad(lambda x: max(1 + xi * x, 0) ** (-1 / mpmath.mpf(xi)), [low, high]))

    end = 1 / 0.6 if xi == -0.6 else np.inf
    low, width = np.array([0.0, 0.5, 1.0, 32.0]), np.array([1.0, 2.0**-20, 8.0, 2.0**-10])
    expected = [area(min(a, end), min(a + b, end)) for a, b in zip(low, width, strict=True)]
    assert_allclose(jt.layer_cost(jt.GPD(xi), low, width), expected, rtol=tolerance(dtype, 1e-11, 2e-5))
    if xi == 1:
        assert_allclose(jt.layer_cost(jt.Pareto(1.0), 1 + low, width), expected, rtol=tolerance(dtype, 1e-11, 2e-5))


@pytest.mark.parametrize("xi", [-0.6, 0.0, 0.3])
def test_a_gpd_layer_has_gradients_past_its_end_and_without_a_limit(xi):
    def cost(point):
        return jt.layer_cost(jt.GPD(point[0], point[1]), point[2], np.array([0.5, 9.0, np.inf])).sum()

    assert_allclose(*gradient_and_slope(cost, np.array([xi, 1.0, 0.7]), np.eye(3)), rtol=1e-6)


def test_gpd_has_no_density_below_its_location():
    assert jt.GPD(0.25, 1.0, 0.25).pdf(0) == 0
    assert jt.GPD(0.25, 1.0, 0.25).logpdf(0) == -np.inf


def test_the_g_and_h_inverts_its_definition(dtype):
    law, z = jt.GAndH(5.0, 2.0, 1.5, 0.2), np.array([-5, -1e-7, 0, 0.3, 4, 9])
    x = 5 + 2 * np.expm1(1.5 * z) / 1.5 * np.exp(0.1 * z**2)
    slope = 2 * np.exp(0.1 * z**2) * (np.exp(1.5 * z) + 0.2 * z * np.expm1(1.5 * z) / 1.5)
    expected = [stats.norm.logsf(z), stats.norm.logpdf(z) - np.log(slope)]
    assert_allclose([law.logsf(x), law.logpdf(x)], expected, rtol=tolerance(dtype, 1e-10, 1e-4))
    mean = integrate.quad(lambda z: (5 + 2 * np.expm1(1.5 * z) / 1.5 * np.exp(0.1 * z**2)) * stats.norm.pdf(z), -20, 20)
    assert_allclose(law.mean(), mean[0], rtol=1e-6)


@pytest.mark.exhaustive
def test_a_root_search_that_has_converged_is_not_undone_by_rounding():
    law, x = jt.GAndH(6527.0, 12_264.0, 2.5, 0.07), np.exp(np.linspace(-25, 35, 6001))
    assert_allclose(jt.Truncated(law, 0.0).logpdf(x), law.logpdf(x) - law.logsf(0.0), rtol=1e-12)


@pytest.mark.exhaustive
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@families
def test_variances_equal_quadrature(ours, scipy):
    if ours.sf(1e12) * 1e24 > 1e-3:
        assert ours.variance() == ours.std() == np.inf
        return
    low, mean = max(scipy.support()[0], 0), float(ours.mean())
    cuts = np.concatenate([[low], scipy.isf(P[:-1]), 1e3 * scipy.isf(P[-2:-1]) * np.logspace(0, 18, 7)])
    parts = [
        integrate.quad(
            lambda t: 2 * np.expm1(t) * scipy.sf(low + np.expm1(t)) * np.exp(t),
            *np.log1p([a - low, b - low]),
            full_output=1,
        )[0]
        for a, b in itertools.pairwise(cuts)
    ]
    assert_allclose([ours.variance(), ours.std() ** 2], sum(parts) - (mean - low) ** 2, rtol=1e-5)
