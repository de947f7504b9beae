import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import jaxtail as jt

pytestmark = pytest.mark.exhaustive


def test_the_danish_splice_is_as_likely_as_that_of_reins():
    losses = jt.datasets.danish()
    fit = jt.fit_mixed_erlang(losses, threshold=17.0, truncated_below=1.0)
    assert fit.loglik >= -3327.332
    assert_allclose(fit.loglik, np.sum(fit.logpdf(losses) - fit.logsf(1.0)))
    assert_allclose(
        [fit.distribution.tail.alpha, fit.on_file.sf(17.0)],
        [1 / jt.hill(losses, threshold=17.0).xi, np.mean(losses > 17)],
    )
    assert_allclose([fit.aic, fit.bic], np.array([2, np.log(len(losses))]) * 8 - 2 * fit.loglik)
    assert_allclose(fit.se["xi"], jt.hill(losses, threshold=17.0).se)


def test_bic_finds_the_shapes_of_censored_claims(rng, dtype):
    losses, limits = rng.gamma(rng.choice([2, 12], 3000, p=[0.7, 0.3]), 1e4), rng.uniform(5e4, 4e5, 3000)
    fit = jt.fit_mixed_erlang(np.minimum(losses, limits), censored=losses > limits)
    assert_array_equal(fit.body.shapes, [2, 12])
    assert_allclose([fit.body.scale, *fit.body.weights], [1e4, 0.7, 0.3], rtol=0.06)
    parts = stats.gamma(np.array([[2], [12]]), scale=float(fit.body.scale))
    literal = np.log(
        np.asarray(fit.body.weights) @ np.where(losses > limits, parts.sf(limits), parts.pdf(losses))
    ).sum()
    assert_allclose(fit.loglik, literal, rtol=1e-6)


def test_a_gpd_tail_equals_the_gpd_alone():
    losses = jt.datasets.lossalae().alae
    fit, alone = jt.fit_mixed_erlang(losses, threshold=3e4, tail="gpd"), jt.gpd(losses, threshold=3e4)
    assert_allclose(
        [fit.distribution.tail.xi, fit.se["xi"], fit.quantile(0.999)], [alone.xi, alone.se, alone.quantile(0.999)], 1e-5
    )
    assert_allclose(fit.quantile(np.array([0.25, 0.5, 0.75])), np.quantile(losses, [0.25, 0.5, 0.75]), rtol=0.12)
