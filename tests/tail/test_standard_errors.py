"""Every estimator's `se` against its spread over simulated samples, and the coverage of its quantile interval."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxtail as jt
from tests.helpers import filtered_claims, simulated

GAMMA, UNIFORM = jt.GammaPrior(50, 25), jt.UniformPrior(1.7, 3)
ESTIMATORS = {
    "complete": {
        "moment": jt.moment,
        "generalized_hill": jt.generalized_hill,
        "bounded_hill": jt.bounded_hill,
        "epd": jt.epd,
    },
    "censored": {
        "moment": jt.moment,
        "generalized_hill": jt.generalized_hill,
        "capped epd": jt.censored_epd,
        "uncapped epd": lambda s, k: jt.censored_epd(s, k, rho=-0.7, cap=False),
        "entropy": lambda s, k: jt.expert_hill(s, k, 0.5, 3.0),
        "reversed": lambda s, k: jt.expert_hill(s, k, 0.5, 1.0, "reversed_entropy"),
        "squared": lambda s, k: jt.expert_hill(s, k, np.linspace(0.45, 0.56, 2000), 2.0, "squared"),
        "mdi": jt.bayes_hill,
        "gamma": lambda s, k: jt.bayes_hill(s, k, GAMMA),
        "uniform": lambda s, k: jt.bayes_hill(s, k, UNIFORM),
    },
    "above": {
        "indicator": lambda s, k: jt.truncated_hill(s, k, "indicator"),
        "biweight": lambda s, k: jt.truncated_hill(s, k, "biweight"),
        "triweight": jt.truncated_hill,
        "gardes_stupfler": jt.gardes_stupfler,
    },
}


def summaries(estimators, truth):
    def summarise(sample):
        fits = {name: estimator(sample, 400) for name, estimator in estimators.items()}
        ends = {name: fit.quantile_interval(0.995) for name, fit in fits.items()}
        return {name: (fit.xi, fit.se, (ends[name][0] < truth) & (truth < ends[name][1])) for name, fit in fits.items()}

    return summarise


def assert_calibrated(results, xi):
    for name, (estimates, errors, covered) in results.items():
        assert np.isnan(estimates).mean() < 0.02, name
        assert_allclose(np.nanmean(errors), np.nanstd(estimates), rtol=0.15, err_msg=name)
        assert abs(np.nanmean(estimates) - xi) < 0.8 * np.nanstd(estimates), name
        assert 0.88 < np.mean(covered) < 0.995, name


@pytest.mark.exhaustive
@pytest.mark.parametrize("kind", ESTIMATORS)
def test_on_pareto_claims(kind):
    assert_calibrated(simulated(summaries(ESTIMATORS[kind], 200**0.5), 2000, kind), 0.5)


@pytest.mark.exhaustive
def test_on_a_bounded_tail():
    law, estimators = jt.GPD(-0.3, 1.0, 100.0), {"moment": jt.moment, "generalized_hill": jt.generalized_hill}
    assert_calibrated(simulated(summaries(estimators, law.quantile(0.995)), 2000, law=law), -0.3)


@pytest.mark.exhaustive
@pytest.mark.filterwarnings("ignore::jaxtail.FailedReplicatesWarning")
@pytest.mark.parametrize("kind", ESTIMATORS)
def test_they_can_be_bootstrapped(rng, kind):
    x, columns = filtered_claims(rng, 2000, kind)

    def fits(sample):
        return {
            name: (fit.xi, fit.se) for name, estimator in ESTIMATORS[kind].items() for fit in [estimator(sample, 400)]
        }

    result = jt.bootstrap(jax.random.key(0), fits, x, 100, **columns)
    for name, (_, se) in result.estimate.items():
        assert result.failed[name][0] < 5, name
        assert 0.6 < result.se[name][0] / se < 1.6, name
