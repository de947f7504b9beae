import math

import jax
import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from jaxtail.numerics import logs, special


def exactly(function, *columns):
    with mpmath.workdps(60):
        return np.array([float(function(*map(mpmath.mpf, map(float, row)))) for row in zip(*columns, strict=True)])


def test_log1p_is_exact_to_a_few_roundings(rng, dtype):
    x = np.concatenate([10 ** rng.uniform(-30, 30, 500), -(10 ** rng.uniform(-30, 0, 300)), rng.uniform(-1, 3, 500)])
    x = x.astype(dtype)
    assert_allclose(jax.jit(logs.log1p)(x), exactly(mpmath.log1p, x), rtol=4 * np.finfo(dtype).eps)
    edges = np.array([-2, -1, 0, np.inf, np.nan], dtype)
    assert_array_equal(jax.jit(logs.log1p)(edges), [np.nan, -np.inf, 0, np.inf, np.nan])


def test_log_ratio_is_exact_near_one_and_past_overflow(rng, dtype):
    span = 300 if dtype == np.float64 else 30
    lower = (10 ** rng.uniform(-span, span, 900)).astype(dtype)
    factors = np.concatenate([1 + 10 ** rng.uniform(-6, 0, 300), rng.uniform(0.5, 4, 300)])
    upper = np.concatenate([lower[:600] * factors, 10 ** rng.uniform(-span, span, 300)]).astype(dtype)
    expected = exactly(lambda a, b: mpmath.log(a / b), upper, lower)
    assert_allclose(jax.jit(logs.log_ratio)(upper, lower), expected, rtol=5e-16 if dtype == np.float64 else 2e-5)


def test_ratios_are_smooth_through_zero():
    x = np.array([-0.5, -0.0101, -0.0099, -1e-9, 1e-12, 0.0099, 0.0101, 3.0])
    for ours, exact in ((logs.log1p_ratio, mpmath.log1p), (special.expm1_ratio, mpmath.expm1)):
        assert_allclose(ours(x), exactly(lambda z, f=exact: f(z) / z, x), rtol=1e-14)
        slopes = exactly(lambda z, f=exact: mpmath.diff(lambda t: f(t) / t, z), x)
        assert_allclose(jax.vmap(jax.grad(ours))(x), slopes, rtol=1e-11)


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize(
    ("derivative", "exact", "far"),
    [(logs.log1p_ratio, mpmath.log1p, [3, 1e3, 1e6]), (special.expm1_ratio, mpmath.expm1, [-1e3, -30, 3, 60])],
    ids=["log1p", "expm1"],
)
def test_each_derivative_of_a_ratio_holds_on_both_sides_of_its_series(derivative, exact, far, order, dtype):
    sizes = np.geomspace(1e-4, 0.9, 60)
    x = np.concatenate([-sizes, sizes, far]).astype(dtype)
    for _ in range(order):
        derivative = jax.grad(derivative)
    expected = exactly(lambda z: mpmath.diff(lambda t: exact(t) / t, z, order), x)
    # Where the series ends, each order divides a rounding error by z once more.
    tolerance = 4 * np.finfo(dtype).eps / special.series_limit(x) ** order
    # Near 0 the derivatives of (exp(x) - 1) / x are order! times smaller than the other's, with the same error.
    tolerance *= math.factorial(order) if exact is mpmath.expm1 else 1
    assert_allclose(jax.jit(jax.vmap(derivative))(x), expected, rtol=tolerance)


def test_log_is_exact_to_a_few_roundings(rng):
    x = np.concatenate([10 ** rng.uniform(-307, 308, 400), rng.uniform(0.4, 3, 400), 1 + 1e-9 * rng.normal(size=99)])
    assert_allclose(jax.jit(logs.log)(x), exactly(mpmath.log, x), rtol=5e-16)
    assert_array_equal(jax.jit(logs.log)(np.array([-1, 0, 1, np.inf, np.nan])), [np.nan, -np.inf, 0, np.inf, np.nan])


def test_log_exp_plus_and_two_derivatives():
    points = np.array([[-800, 0.7], [-1, -0.3], [0, 1], [0.5, -0.9], [40, 0.2], [800, -1]])
    with mpmath.workdps(60):
        orders = (0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (1, 1), (0, 2)
        expected = [
            [mpmath.diff(lambda t, b: mpmath.log(mpmath.exp(t) + b), p, n) for n in orders] for p in points.tolist()
        ]

    def ours(point):
        return logs.log_exp_plus(*point)

    found = jax.jit(jax.vmap(lambda point: (ours(point), jax.grad(ours)(point), jax.hessian(ours)(point).ravel())))
    assert_allclose(np.column_stack(found(points)), np.array(expected, float), rtol=1e-13, atol=1e-40)
