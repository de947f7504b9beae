"""Every function that draws takes a key of either kind, and nothing else."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import jaxtail as jt

X = np.random.default_rng(0).random(120) ** -0.5
LAW = jt.Pareto(2.0)
DRAWS = {
    "sample": lambda key: LAW.sample(key, 3),
    "bootstrap": lambda key: jt.bootstrap(key, lambda s: s.values[9], X, 4).replicates,
    "monte_carlo": lambda key: jt.monte_carlo(key, LAW.sample, lambda x: x, 4).mean,
    "goodness_of_fit": lambda key: jt.goodness_of_fit(key, LAW, X, 20).ks_pvalue,
    "pareto_posterior": lambda key: jt.pareto_posterior(key, X, 40, 50).xi,
    "select_k": lambda key: jt.select_k(X, "double_bootstrap", key=key),
    "simulate_years": lambda key: jt.simulate_years(key, LAW, 2.0, 5).totals,
    "year_table": lambda key: jt.year_table(key, LAW, 2.0, [], 5).gross,
}


@pytest.mark.parametrize("name", DRAWS)
@pytest.mark.exhaustive
def test_both_kinds_of_key_draw_alike_and_a_seed_is_refused(name):
    assert_array_equal(DRAWS[name](jax.random.PRNGKey(3)), DRAWS[name](jax.random.key(3)))
    for wrong in (3, jax.random.split(jax.random.key(3))):
        with pytest.raises(TypeError, match="one JAX random key"):
            DRAWS[name](wrong)


@pytest.mark.parametrize("shape", [2.5, -1, (3, 0.5)])
def test_a_shape_is_whole_numbers(shape):
    with pytest.raises(ValueError, match="shape must be"):
        LAW.sample(jax.random.key(0), shape)
