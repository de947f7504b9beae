"""Under-reporting and splicing."""

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import jaxtail as jt
from tests.helpers import may_be_contradicted

pytestmark = may_be_contradicted

DANISH = jt.datasets.danish()


def reporting(x):
    return 0.2 + 0.8 * x / (1 + x)


@pytest.mark.exhaustive
def test_the_correction_equals_quadrature():
    result, pdf = jt.underreporting(jt.LogNormal(0.0, 1.0), reporting, rate=10.0), stats.lognorm(1.0).pdf

    def integral(weight, low):
        return integrate.quad(lambda x: weight(x) * pdf(x) / reporting(x), low, np.inf, epsabs=0, epsrel=1e-12)[0]

    total, law = integral(np.ones_like, 0), result.distribution
    assert_allclose([result.rate, result.reported_share], [10 * total, 1 / total], rtol=1e-9)
    assert_allclose(
        [law.sf(2.0), law.mean()], [integral(np.ones_like, 2) / total, integral(np.abs, 0) / total], rtol=1e-6
    )


@pytest.mark.exhaustive
def test_a_step_function_and_impossible_ones():
    stepped = jt.underreporting(jt.LogNormal(0.0, 1.0), lambda x: jnp.where(x < 0.7, 0.25, 1.0))
    assert_allclose(stepped.rate, 1 + 3 * stats.lognorm(1.0).cdf(0.7), rtol=1e-3)
    for impossible in (lambda x: 2 * reporting(x), lambda x: x**2 / (1 + x**2)):
        with pytest.raises(ValueError, match="reporting must lie"):
            jt.underreporting(jt.Weibull(1.0), impossible)


@pytest.mark.exhaustive
def test_parametric_and_kernel_models_recover_all_losses(rng):
    x = rng.lognormal(0, 1, 6000)
    seen = x[rng.random(6000) < reporting(x)]
    parametric = jt.underreporting(jt.fit(jt.LogNormal, seen, reporting=reporting), reporting, len(seen), of="all")
    kernel = jt.underreporting(jt.kmce(seen, jt.LogNormal(0.3, 1.0)), reporting, len(seen))
    assert_allclose([parametric.rate, kernel.rate], 6000, rtol=0.03)
    assert_allclose([parametric.distribution.cdf(1.0), kernel.distribution.cdf(1.0)], 0.5, atol=0.025)


@pytest.mark.exhaustive
def test_an_empirical_body_is_the_claims_below_the_threshold():
    tail = jt.hill(DANISH, 200)
    law, u = jt.splice(DANISH, tail), float(tail.threshold)
    x = np.array([0.5, 1.0, 2.0, u, 50.0])
    assert_allclose(law.sf(x), [*(np.mean(point < DANISH) for point in x[:-1]), tail.sf(50.0)])
    assert_allclose(
        law.quantile(np.array([0.3, 0.999])), [np.quantile(DANISH, 0.3, method="inverted_cdf"), tail.quantile(0.999)]
    )
    assert_allclose(law.mean(), np.minimum(DANISH, u).mean() + tail.mass * u * tail.xi / (1 - tail.xi))


@pytest.mark.exhaustive
def test_a_fitted_body_is_scaled_to_the_tails_mass():
    tail = jt.epd(DANISH, 199)
    law, u = jt.splice(jt.LogNormal(0.7, 0.7), tail), float(tail.threshold)
    assert_allclose(integrate.quad(law.pdf, 0, u)[0], 1 - tail.mass)
    assert_allclose(law.sf(law.isf(np.array([0.7, 0.01]))), [0.7, 0.01])
    assert_allclose(jt.layer_cost(law, 2.0, 20.0), integrate.quad(law.sf, 2, 22, points=[u])[0])
    with pytest.raises(ValueError, match="at one k"):
        jt.splice(DANISH, jt.hill(DANISH))
