import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import jaxtail as jt
from tests.helpers import simulated, tolerance


def statistic(x, k, q, quantile):
    """Peng and Qi's, by a literal search over the tail's mass and the tilt."""
    n, ranked = len(x), np.sort(x)[::-1]
    excesses = np.log(ranked[:k] / ranked[k])

    def distance(mass):
        gaps = excesses - np.log(quantile / ranked[k]) / np.log(mass / (1 - q))
        tilt = optimize.minimize_scalar(
            lambda t: special.logsumexp(t * gaps) - np.log(k), bounds=(-30, 30), options={"xatol": 1e-10}
        )
        return mass * np.log(mass * n / k) + (1 - mass) * np.log((1 - mass) * n / (n - k)) - mass * tilt.fun

    return 2 * n * optimize.minimize_scalar(distance, bounds=(0.4 * k / n, 2 * k / n), options={"xatol": 1e-12}).fun


@pytest.mark.exhaustive
def test_the_ends_are_where_the_statistic_meets_the_chi_squared_quantile(dtype):
    x, ks = jt.datasets.danish(), [30, 100, 400]
    ends = np.asarray(jt.tilting_interval(x, ks, q=0.999, level=0.9), float)
    found = [[statistic(x, k, 0.999, end) for k, end in zip(ks, side, strict=True)] for side in ends]
    assert_allclose(found, stats.chi2(1).ppf(0.9), rtol=tolerance(dtype, 1e-6, 1e-2))


def test_an_end_below_the_threshold_is_unknown():
    low, high = jt.tilting_interval(jt.datasets.danish(), [30, 100, 400], q=0.988, level=0.9)
    assert np.isnan(low).tolist() == [True, False, False]
    assert np.all(np.isfinite(high))


@pytest.mark.exhaustive
def test_it_covers():
    low, high = jax.device_get(simulated(lambda sample: jt.tilting_interval(sample, 100, 0.999, 0.9), 1000))
    assert 0.85 < np.mean((low < 1000**0.5) & (high > 1000**0.5)) < 0.93
