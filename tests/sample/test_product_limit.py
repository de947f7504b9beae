import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import jaxtail as jt
from tests.helpers import filtered_claims, tolerance


def test_kaplan_meier_and_greenwood_equal_scipys_on_tied_claims(dtype):
    loss, _, censored = jt.datasets.lossalae()
    expected = stats.ecdf(stats.CensoredData.right_censored(loss, censored)).sf
    curve = jt.product_limit(loss, censored=censored)
    assert_allclose(curve.sf(expected.quantiles), expected.probabilities, rtol=tolerance(dtype, 1e-12, 1e-5))
    with pytest.warns(RuntimeWarning, match="undefined"):
        high = expected.confidence_interval(0.95).high
    row = 200
    assert_allclose(curve.survival[row] + 1.959964 * curve.se[row], high.evaluate(curve.values[row]), rtol=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_delayed_entry_equals_a_literal_loop(seed):
    x, columns = filtered_claims(np.random.default_rng(seed), 80, "censored below")
    x, entry, censored = np.ceil(x * 5) / 5, columns["truncated_below"], columns["censored"]
    sizes = np.unique(x)
    factors = [1 - np.sum((x == z) & ~censored) / np.sum((entry < z) & (z <= x)) for z in sizes]
    assert_allclose(jt.product_limit(x, **columns).sf(sizes), np.cumprod(factors), atol=1e-13)


def test_claims_on_a_reporting_threshold_are_at_risk_there():
    assert_allclose(jt.product_limit([1.0, 1.0, 2.0, 3.0], truncated_below=1.0).sf([0.5, 1, 2]), [1, 0.5, 0.25])


@pytest.mark.exhaustive
def test_an_empty_risk_set_is_reported_and_leaves_xi_standing():
    x, entry = [1.0, 2.0, 11.0, 12.0, 15.0], [0.0, 0.0, 10.0, 10.0, 10.0]
    curve = jt.product_limit(x, truncated_below=entry)
    assert_array_equal(curve.sf([1.0, 11.0]), [0.5, np.nan])
    fit = jt.hill(x, 2, truncated_below=entry)
    assert fit.status == jt.Status.EMPTY_RISK_SET
    assert np.isfinite(fit.xi)
    assert np.isnan(fit.quantile(0.999))


def test_quantiles_are_numpys_and_stop_where_censoring_does(rng):
    x, q = rng.pareto(1, 50), np.linspace(0.02, 1, 50)
    assert_array_equal(jt.product_limit(x).quantile(q), np.sort(x))
    curve = jt.product_limit([1.0, 2.0, 3.0, 4.0], censored=[0, 0, 0, 1])
    assert_array_equal(curve.quantile([0.0, 0.75, 0.8]), [1, 3, np.nan])
