import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxtail as jt
from tests.helpers import tolerance

DANISH = jt.datasets.danish()


def test_pareto_closed_forms(dtype):
    law, close = jt.Pareto(np.array([1.05, 2.0, 9.0]), 3.0), tolerance(dtype, 1e-10, 1e-3)
    alpha, var = law.alpha, 3 * 200 ** (1 / law.alpha)
    assert_allclose([jt.value_at_risk(law), jt.tail_value_at_risk(law)], [var, var * alpha / (alpha - 1)], rtol=close)
    assert_allclose(jt.mean_excess(law, 10.0), 10 / (alpha - 1), rtol=close)
    assert_allclose(jt.return_level(law, years=50, rate=4), var, rtol=close)
    far = 3**alpha * (1e3 ** (1 - alpha) - 2e3 ** (1 - alpha)) / (alpha - 1)
    assert_allclose(jt.layer_cost(law, 1e3, 1e3), far, rtol=close)
    assert_allclose(jt.layer_cost(law, 1.0, 1.5), 1.5)


@pytest.mark.parametrize(
    "law", [jt.Pareto(1.0), jt.Pareto(0.6), jt.Champernowne(1.0, 2.0, 1.0), jt.GAndH(1, 1, 1, 1.2)]
)
@pytest.mark.exhaustive
def test_an_infinite_mean_gives_inf(law):
    assert law.mean() == jt.tail_value_at_risk(law) == jt.layer_cost(law, 5.0) == jt.mean_excess(law, 5.0) == np.inf
    assert np.isfinite(jt.layer_cost(law, 5.0, 1e6))


def test_an_infinite_member_leaves_the_gradient_of_its_batch():
    gradient = jax.grad(lambda alpha: jt.tail_value_at_risk(jt.Pareto(alpha), 0.0)[1])(np.array([0.8, 2.0]))
    assert_allclose(gradient, [0, -1], atol=1e-9)


def test_a_tail_fit_serves_above_its_threshold_only():
    fit = jt.hill(DANISH, 200)
    assert_allclose(jt.tail_value_at_risk(fit, 0.999), fit.quantile(0.999) / (1 - fit.xi))
    assert_allclose(jt.layer_cost(fit, np.array([1.0, 20.0])), [np.nan, fit.sf(20.0) * 20 * fit.xi / (1 - fit.xi)])


def test_the_claims_themselves_and_the_ratios():
    curve, law = jt.product_limit(DANISH), jt.Pareto(1.3, 1.0)
    payments = np.clip(DANISH - 10, 0, 40)
    assert_allclose(jt.layer_cost(curve, 10.0, 40.0), payments.mean())
    expected = (
        jt.layer_cost(law, 10.0, 40.0) / law.sf(10.0) / payments[DANISH > 10].mean(),
        law.sf(10.0) / np.mean(DANISH > 10),
    )
    assert_allclose(jt.layer_ratios(law, DANISH, 10.0, 40.0), expected)
    assert np.isnan(jt.product_limit([1.0, 2.0, 3.0], censored=[0, 0, 1]).quantile(0.9))
    assert np.isnan(jt.layer_cost(jt.product_limit([1.0, 2.0, 3.0], censored=[0, 0, 1]), 1.0))


def test_bad_layers():
    with pytest.raises(ValueError, match="width must not be negative"):
        jt.layer_cost(jt.Pareto(2.0), 1.0, -1.0)
    with pytest.raises(TypeError, match="product_limit"):
        jt.value_at_risk(DANISH)
