import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxtail as jt

KEY = jax.random.key(0)


@pytest.mark.exhaustive
def test_statistics_and_pvalues_agree_with_scipys_for_a_fitted_normal(rng):
    """SciPy scales by the unbiased variance, so the statistics are compared under our own fit."""
    x = np.exp(rng.standard_t(12, 150))
    test, logs = jt.goodness_of_fit(KEY, jt.LogNormal, x, 1000), np.log(x)
    known = {"loc": logs.mean(), "scale": logs.std()}
    for name in ("ks", "ad"):
        exact = stats.goodness_of_fit(stats.norm, logs, known_params=known, statistic=name, n_mc_samples=999, rng=rng)
        refitted = stats.goodness_of_fit(stats.norm, logs, statistic=name, n_mc_samples=3000, rng=rng)
        assert_allclose(getattr(test, name), exact.statistic, rtol=1e-7)
        assert_allclose(getattr(test, f"{name}_pvalue"), refitted.pvalue, atol=0.07)
        assert exact.pvalue > refitted.pvalue + 0.15


@pytest.mark.exhaustive
def test_a_high_threshold_gives_what_the_excesses_give(rng):
    excesses = rng.lognormal(size=150)
    x = np.append(1e6 + excesses, 1e6 * rng.random(50))
    padded = jt.goodness_of_fit(KEY, jt.LogNormal, np.append(excesses, np.ones(50)), 50, where=np.arange(200) < 150)
    above = jt.goodness_of_fit(KEY, jt.LogNormal, x, 50, threshold=1e6)
    assert_allclose(jax.tree.leaves(above), jax.tree.leaves(padded), rtol=1e-7)
