"""The steps of `fit_tail`, against literal loops and dense linear algebra."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

import jaxtail as jt
from jaxtail.tail.automatic.bands import bands_of
from jaxtail.tail.automatic.posterior import posterior_of, weights_of_large_claims
from jaxtail.tail.automatic.priors import PRIORS
from jaxtail.tail.automatic.scenarios import scenarios_of
from jaxtail.tail.selection.events import event_spacings
from tests.helpers import filtered_claims

DANISH = jt.datasets.danish()


@jax.jit
def bands_in(sample):
    return bands_of(sample, event_spacings(sample))


def test_each_band_is_a_weighted_mean_over_its_ranks():
    bands, logs, n = bands_in(jt.prepare(DANISH)), np.log(np.sort(DANISH)[::-1]), len(DANISH)
    rank = np.arange(1, n)
    depth = special.digamma(n + 1) - special.digamma(rank) - 0.5 / rank
    for place, centre in enumerate(bands.centre):
        weight = np.maximum(1 - abs(np.log2(np.maximum(rank, 3) / centre)), 0) * (1 - (rank / n) ** 4)
        assert_allclose([bands.count[place], bands.total[place]], [weight.sum(), weight @ (rank * -np.diff(logs))])
        if weight.any():
            means = [np.average(column, weights=weight) for column in ((logs[:-1] + logs[1:]) / 2 - logs[-1], depth)]
            assert_allclose([bands.height[place], bands.depth[place]], means)


def test_the_depths_of_censored_and_truncated_claims_are_those_of_their_law(rng):
    x, columns = filtered_claims(rng, 20_000, "censored below")
    bands = bands_in(jt.prepare(x, **columns))
    is_sure = np.asarray(bands.count > 200)
    errors = (bands.depth - 2 * (bands.height + np.log(bands.lowest)))[is_sure]
    assert is_sure.sum() >= 5
    assert np.all(abs(errors) < 3 * np.sqrt(bands.depth_variance[is_sure]))


@pytest.mark.parametrize("prior", PRIORS.values(), ids=PRIORS)
def test_the_posterior_equals_a_dense_gaussian_process(prior):
    bands = bands_in(jt.prepare(DANISH))
    posterior = jax.device_get(jax.jit(posterior_of)(bands, prior))
    large_index = np.exp(np.average(bands.log_index, weights=weights_of_large_claims(bands, prior)))
    scenarios = jax.device_get(jax.jit(scenarios_of)(prior, posterior.depth, bands.claims, large_index))
    seen = np.flatnonzero(bands.count > 0)
    observed, count = np.asarray(bands.log_index)[seen], np.asarray(bands.count)[seen]

    means, covariances, log_likelihoods = [], [], []
    for trend, tilt, walk, scatter in zip(*(table.T for table in vars(scenarios).values()), strict=True):
        covariance = 1e5 + np.minimum.outer(walk, walk) + np.outer(tilt, tilt)
        noisy = covariance[seen][:, seen] + np.diag(1 / count + scatter[seen])
        gain, residual = np.linalg.solve(noisy, covariance[seen]).T, observed - trend[seen]
        means.append(trend + gain @ residual)
        covariances.append(covariance - gain @ covariance[seen])
        log_likelihoods.append(-(residual @ np.linalg.solve(noisy, residual) + np.linalg.slogdet(noisy)[1]) / 2)

    weights = prior.weights * special.softmax(prior.credence * np.array(log_likelihoods))
    weights /= weights.sum()
    mean = weights @ means
    spreads = [own + np.outer(away, away) for own, away in zip(covariances, np.array(means) - mean, strict=True)]
    covariance = prior.widening**2 * np.tensordot(weights, spreads, 1)
    rises = np.random.default_rng(0).random(len(mean))
    assert_allclose(np.exp(posterior.log_weight), weights, atol=1e-3)
    assert_allclose(posterior.mean, mean, atol=1e-3)
    assert_allclose(posterior.se**2, np.diag(covariance), rtol=3e-3)
    assert_allclose(posterior.variance_of_sums(rises)[-1], rises @ covariance @ rises, rtol=3e-3)
