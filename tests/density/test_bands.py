"""Standard errors of kernel estimates, against the spread of the estimates over simulations."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxtail as jt
from tests.helpers import may_be_contradicted

TRUTH = jt.LogNormal(0.0, 1.0)
X = np.exp([-2.0, -1, 0, 0.7, 2])
pytestmark = [may_be_contradicted, pytest.mark.exhaustive]


def spread(estimate, count=400):
    """The ratio of the mean standard error to the true one, and how often the band holds the estimates' mean."""
    density, se, (low, high) = jax.device_get(jax.lax.map(estimate, jax.random.split(jax.random.key(0), count)))
    return se.mean(0) / density.std(0), np.mean((low <= density.mean(0)) & (density.mean(0) <= high), 0)


def figures(model, *at):
    return model.pdf(*at), model.pdf_se(*at), model.pdf_interval(*at, 0.9)


def filtered(key, y):
    deductible, limit = jax.random.uniform(key, (2, len(y)))
    deductible, limit = jnp.where(deductible < 0.5, 2 * deductible, 0), jnp.where(limit < 0.5, 1 + 20 * limit, jnp.inf)
    return jt.prepare(jnp.minimum(y, limit), y > limit, deductible, where=y > deductible)


@pytest.mark.parametrize(
    ("case", "within"), [("given", 0.12), ("fitted", 0.25), ("filtered", 0.25), ("unreported", 0.25)]
)
def test_the_kmce(case, within):
    def estimate(key):
        y, start = TRUTH.sample(key, 1000), None if case == "fitted" else jt.Champernowne(1.7, 1.0)
        model = jt.kmce(filtered(jax.random.fold_in(key, 1), y) if case == "filtered" else y, start)
        return figures(jt.underreporting(model, lambda x: (0.5 + x) / (1 + x)) if case == "unreported" else model, X)

    ratio, coverage = spread(estimate)
    assert_allclose(ratio, 1, atol=within)
    assert np.all(coverage > 0.8)


def test_the_leading_term_is_that_of_the_theorem(rng):
    start = jt.Champernowne(1.7, 1.0)
    model = jt.kmce(rng.lognormal(size=50_000), start, bandwidth=0.005)
    assert_allclose(model.pdf_se(X) ** 2, 0.6 * start.pdf(X) * model.pdf(X) / (50_000 * 0.005), rtol=0.02)


def policies(key, n=1500):
    x = TRUTH.sample(jax.random.fold_in(key, 2), n)
    return TRUTH.sample(key, n) * x**0.3, x


@pytest.mark.parametrize("conditional", [False, True])
def test_the_joint_density(conditional):
    points = np.column_stack([X, X[::-1] ** 0.3])

    def estimate(key):
        model = jt.joint_density(jnp.column_stack(policies(key)))
        if conditional:
            return (
                model.conditional_pdf(points),
                model.conditional_pdf_se(points),
                model.conditional_pdf_interval(points, 0.9),
            )
        return figures(model, points)

    ratio, coverage = spread(estimate, 300)
    assert_allclose(ratio, 1, atol=0.2)
    assert np.all(coverage > 0.8)


@pytest.mark.parametrize(("case", "prior"), [("complete", None), ("complete", "lognormal"), ("filtered", None)])
def test_the_conditional_density(case, prior):
    def estimate(key):
        y, x = policies(key)
        claims = filtered(jax.random.fold_in(key, 1), y) if case == "filtered" else y
        return figures(jt.conditional_density(claims, x, prior=prior, points=129), X, 1.2)

    ratio, coverage = spread(estimate, 100)
    assert_allclose(ratio, 1, atol=0.35)
    assert np.all(coverage > 0.75)
