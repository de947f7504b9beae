"""Every custom derivative rule holds inside a loop, where JAX may forget it, and under any vmap."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxtail as jt
from jaxtail.numerics import logs, special
from jaxtail.numerics.newton import maximise
from jaxtail.numerics.prefix import prefix_product
from jaxtail.numerics.roots import implicit_root
from jaxtail.numerics.sorting import sort_on_device
from tests.helpers import exhaustive, slope

STEPS = np.array([1.0, 3.0, 2.0])
# Each function of ours, beside a plain one that computes the same.
TWINS = {
    "log": (logs.log, jnp.log),
    "log1p": (logs.log1p, jnp.log1p),
    "log_ratio": (lambda x: logs.log_ratio(x + 9, x), lambda x: jnp.log1p(9 / x)),
    "log_exp_plus": (lambda x: logs.log_exp_plus(x - 2, x / 9), lambda x: jnp.log(jnp.exp(x - 2) + x / 9)),
    "divide": (lambda x: special.divide(special.expm1(x), x) + special.reciprocal(x), lambda x: jnp.exp(x) / x),
    "sort": (lambda x: sort_on_device(x**STEPS)[0] @ STEPS, lambda x: jnp.sort(x**STEPS)[::-1] @ STEPS),
    "product": (lambda x: prefix_product(x + STEPS).sum(), lambda x: jnp.cumprod(x + STEPS).sum()),
    "root": (lambda x: implicit_root(lambda t: x - t**3, 0 * x, x + 1), jnp.cbrt),
    "maximum": (lambda x: maximise(lambda t: x * t[0] - jnp.exp(t[0]), jnp.zeros(1), -9, 9).point[0], jnp.log),
}


@pytest.mark.parametrize("name", [exhaustive(name, when=name not in ("log", "root")) for name in TWINS])
def test_second_third_and_mixed_derivatives_inside_a_scan(name):
    def derivatives(function):
        def total(a, b=1.0):
            return jax.lax.map(lambda x: b * function(a * x), STEPS).sum()

        second, mixed = jax.grad(jax.grad(total)), jax.grad(lambda a: jax.grad(total, 1)(a, 1.0))
        return jax.jit(lambda a: (second(a), jax.hessian(total)(a), jax.grad(second)(a), mixed(a)))(2.0)

    assert_allclose(*map(derivatives, TWINS[name]), rtol=1e-9)


OF_A_VECTOR = {
    "product": prefix_product,
    "sort": lambda x: sort_on_device(x)[0],
    "gpd": lambda x: jt.gpd(x).xi[20:],
    "epd": lambda x: jt.epd(x).xi[20:],
}


@pytest.mark.parametrize("name", [exhaustive(name, when=name in ("gpd", "epd")) for name in OF_A_VECTOR])
def test_a_gradient_keeps_the_members_of_nested_batches_apart(rng, name):
    # With equal sizes, swapped axes raise no error.
    x = 1 + rng.pareto(2.0, (2, 2, 40))
    weights = np.array([[1.0, 2.0], [3.0, 4.0]])

    def total(x):
        return jnp.nansum(OF_A_VECTOR[name](x))

    batched = jax.jit(jax.vmap(jax.vmap(total, in_axes=1), in_axes=2))
    value, gradient = jax.value_and_grad(lambda x: (weights * batched(x.T)).sum())(x)
    alone = jax.jit(jax.value_and_grad(total))
    values, gradients = zip(*map(alone, x.reshape(4, -1)), strict=True)
    assert_allclose(value, weights.ravel() @ np.array(values), rtol=1e-9)
    assert_allclose(gradient, weights[..., None] * np.reshape(gradients, x.shape), rtol=1e-6, atol=1e-9)


@pytest.mark.exhaustive
def test_the_hessian_of_a_gpd_fit_to_the_danish_losses():
    def xi(power):
        return jt.gpd(jnp.asarray(jt.datasets.danish()) ** power, k=100).xi

    assert_allclose(jax.hessian(xi)(1.0), -0.004907, atol=1e-6)


@pytest.mark.exhaustive
def test_the_information_of_a_users_likelihood_inside_a_map(rng):
    groups = 1 + rng.pareto(2.0, (2, 50))

    def total(point):
        return jax.lax.map(lambda x: jt.gpd_loglik(x, 1.0, point[0], point[1]).sum(), groups).sum()

    point, gradient = np.array([0.4, 0.7]), jax.jit(jax.grad(total))
    assert_allclose(jax.hessian(total)(point), [slope(gradient, point, axis) for axis in np.eye(2)], rtol=1e-6)
