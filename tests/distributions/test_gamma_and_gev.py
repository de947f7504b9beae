"""What tests/distributions/test_families.py does not reach: the far tails, and xi near 0."""

import jax
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import jaxtail as jt
from jaxtail.numerics.incomplete_gamma import log_shares
from tests.helpers import tolerance


def test_the_incomplete_gamma_function_against_mpmath(dtype):
    shapes, ratios = np.meshgrid([0.05, 0.5, 1, 2.1, 3, 14, 16, 90, 3000], [1e-9, 0.05, 0.6, 0.99, 1, 1.3, 5, 45, 1e4])
    shapes, t = shapes.astype(dtype).ravel(), np.log(shapes * ratios).astype(dtype).ravel()

    def exact(a, x):
        small = mp.gammainc(a, 0, x, regularized=True) if x < a else mp.gammainc(a, x, regularized=True)
        return [float(mp.log(small)), float(mp.log1p(-small))][:: 1 if x < a else -1]

    with mp.workdps(40):
        expected = np.array([exact(mp.mpf(float(a)), mp.exp(float(u))) for a, u in zip(shapes, t, strict=True)]).T
    assert_allclose(jax.jit(log_shares)(shapes, t), expected, rtol=tolerance(dtype, 1e-11, 2e-4), atol=1e-37)


@pytest.mark.exhaustive
@pytest.mark.parametrize("x", [0.7, 2.0, 3.0, 9.0])
def test_its_second_derivative_in_the_shape(x):
    expected = mp.diff(lambda a: mp.log(mp.gammainc(a, x, regularized=True)), 3, 2)
    assert_allclose(jax.hessian(lambda a: jt.Gamma(a).logsf(x))(3.0), float(expected), rtol=1e-8)


@pytest.mark.exhaustive
def test_far_tails(dtype):
    mixture, rtol = jt.MixedErlang([1, 3], [0.5, 0.5], 2.0), tolerance(dtype, 1e-12, 1e-5)
    assert_allclose(mixture.logsf(4000.0), np.log((2 + 2000 + 2000**2 / 2) / 2) - 2000, rtol=rtol)
    assert_allclose(jt.LogGamma(2.0, 30.0).logsf(np.exp(20.0)), np.log(601) - 600, rtol=rtol)
    assert_allclose(jt.GEV(0.0).logsf(900.0), -900, rtol=rtol)
    assert_allclose(mixture.logsf(mixture.isf(1e-30)), np.log(1e-30), rtol=10 * rtol)


@pytest.mark.parametrize("xi", [1e-8, 0.0, -1e-8])
def test_the_gev_is_continuous_with_gumbels_law(xi, dtype):
    depth, euler = -np.log(-np.log(0.99)), np.euler_gamma
    for function, value, gradient in [
        (lambda xi: jt.GEV(xi).mean(), euler, euler**2 / 2 + np.pi**2 / 12),
        (lambda xi: jt.GEV(xi).quantile(0.99), depth, depth**2 / 2),
        (lambda xi: jt.GEV(xi).logpdf(3.0), -3 - np.exp(-3), 1.5 - 4.5 * np.exp(-3)),
    ]:
        assert_allclose(jax.value_and_grad(function)(xi), [value, gradient], rtol=1e-5)


@pytest.mark.exhaustive
@pytest.mark.parametrize("xi", [-0.3, 0.0, 0.05, 0.3])
def test_a_gev_without_a_floor_has_its_moments(xi):
    ours, scipy = jt.GEV(xi, 2.0, -1.0), stats.genextreme(-xi, -1, 2)
    limited = [limit - integrate.quad(scipy.cdf, scipy.ppf(1e-300), limit)[0] for limit in (-3, 2)]
    assert_allclose([ours.mean(), ours.variance(), *ours.limited_mean([-3, 2])], [*scipy.stats(), *limited], rtol=1e-7)
    assert_allclose(ours.logpdf([-3.0, 2.0]), scipy.logpdf([-3, 2]))


def test_a_mixed_erlang_checks_its_shapes():
    with pytest.raises(ValueError, match="whole numbers"):
        jt.MixedErlang([1.5], [1.0])
    with pytest.raises(ValueError, match="fit_mixed_erlang"):
        jt.fit(jt.MixedErlang, [1.0, 2.0, 3.0])
