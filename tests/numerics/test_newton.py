import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from jaxtail.numerics.incomplete_gamma import erlang_survival
from jaxtail.numerics.newton import derivatives, maximise
from jaxtail.numerics.small_matrices import inverse, positive_inverse
from tests.helpers import tolerance


@pytest.mark.parametrize("size", [1, 3, 6])
def test_small_inverses_equal_numpys_and_any_matrix_is_made_positive(rng, size, dtype):
    roots = rng.normal(size=(50, size, size + 2))
    definite = (roots @ roots.mT).astype(dtype)
    symmetric = (roots[..., :size] + roots[..., :size].mT).astype(dtype)
    solve = jax.jit(jax.vmap(lambda matrix: (inverse(-matrix), *positive_inverse(matrix, 1e-6))))

    negative, inverted, least = solve(definite)
    close = tolerance(dtype, 1e-11, 1e-3)
    assert_allclose([-negative @ definite, inverted @ definite], np.tile(np.eye(size), (2, 50, 1, 1)), atol=close)
    ratio = least / np.linalg.eigvalsh(definite)[:, 0]
    assert np.all((ratio > 0.99) & (ratio < 1.01 * size))

    _, inverted, least = solve(symmetric)
    assert np.all(np.linalg.eigvalsh(np.asarray(inverted, float)) > 0)
    assert np.all((least > 0) == (np.linalg.eigvalsh(symmetric)[:, 0] > 0))


def test_the_derivatives_equal_jaxs_own(rng):
    def function(point):
        return jnp.sin(point[0] * point[1]) * jnp.exp(point[2]) + point[3] ** 3 * point[0]

    point = rng.normal(size=4)
    expected = jax.jit(lambda point: (function(point), jax.grad(function)(point), jax.hessian(function)(point)))(point)
    for found, truth in zip(jax.jit(lambda point: derivatives(function, point))(point), expected, strict=True):
        assert_allclose(found, truth, atol=1e-13)


def test_a_maximums_height_and_hessian_move_with_the_objective():
    def figures(a):
        best = maximise(lambda p: a * p[0] - jnp.exp(p[0]), jnp.zeros(1), jnp.full(1, -9.0), jnp.full(1, 9.0))
        return jnp.stack([best.point[0], best.height, best.hessian[0, 0]])

    values, slopes = jax.jit(lambda a: (figures(a), jax.jacrev(figures)(a)))(3.0)
    assert_allclose(values, [np.log(3), 3 * np.log(3) - 3, -3], rtol=1e-7)
    assert_allclose(slopes, [1 / 3, np.log(3), -1], rtol=1e-7)


def test_an_erlangs_survival_equals_scipys(dtype):
    shapes = np.array([1, 2, 7, 40, 676], dtype)[:, None]
    x = (shapes * np.geomspace(0.01, 3, 40)[None]).astype(dtype)
    found = jax.jit(erlang_survival)(shapes, np.log(x))
    expected = special.gammaincc(shapes.astype(float), np.exp(np.log(x).astype(float)))
    assert_allclose(found, expected, rtol=tolerance(dtype, 1e-11, 2e-3), atol=1e-30)
