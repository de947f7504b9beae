"""Pooled tails, and a market's tail as a prior."""

import json

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxtail as jt
from tests.helpers import compilations

pytestmark = pytest.mark.filterwarnings("ignore::jaxtail.TailWarning")
DANISH = jt.datasets.danish()
LABELS = np.arange(8).repeat(60)


def danish_book(seed):
    return np.random.default_rng(seed).choice(DANISH, len(LABELS), replace=False)


@pytest.mark.exhaustive
def test_segments_of_one_book_gain_from_each_other_and_their_intervals_cover():
    truth, errors, covered = np.quantile(DANISH, 0.98), [], []
    for seed in range(25):
        groups = jt.prepare(danish_book(seed), by=LABELS)
        pooled = jt.fit_tail(groups, pool=True)
        errors.append([np.log(fit.quantile(0.98) / truth) for fit in (pooled, jt.fit_tail(groups))])
        low, high = pooled.quantile_interval(0.98)
        covered.append((low < truth) & (truth < high))
    pooled_error, separate_error = np.sqrt(np.mean(np.square(errors), (0, 2)))
    assert pooled_error < 0.7 * separate_error
    assert np.mean(covered) > 0.93


def test_a_segment_that_plainly_differs_is_let_go(rng):
    x, labels = np.append(danish_book(0), rng.random(200) ** -2.5), np.append(LABELS, [8] * 200)
    pooled = jt.fit_tail(jt.prepare(x, by=labels), pool=True)
    assert pooled.apart[8] > 0.95 > pooled.credibility[:8].max()
    # The 3% that still belong to a market whose quantile is 250 times lower pull it down by 4%.
    assert_allclose(pooled[8].quantile(0.99), jt.fit_tail(x[labels == 8]).quantile(0.99), rtol=0.06)
    without = jt.fit_tail(jt.prepare(danish_book(0), by=LABELS), pool=True)
    assert_allclose(pooled.quantile(0.98)[:8], without.quantile(0.98), rtol=0.15)


def test_more_claims_weigh_more_and_too_few_spoil_nothing(rng, dtype):
    labels = np.arange(5).repeat([20, 80, 240, 240, 3])
    x = rng.choice(DANISH, len(labels), replace=False)
    pooled = jt.fit_tail(jt.prepare(x, by=labels), pool=True)
    assert pooled.xi.dtype == dtype
    assert pooled.credibility[0] < pooled.credibility[2] < 1
    assert pooled.status[4] == jt.Status.TOO_FEW
    with compilations() as compiled:
        others = jt.fit_tail(jt.prepare(1e6 * x[:-3], by=labels[:-3]), pool=True)
    assert not compiled
    assert_allclose(others.xi, pooled.xi[:4], rtol=1e-3)


def test_a_markets_tail_steadies_twenty_claims_of_any_size(rng):
    prior = jt.fit_tail(jt.prepare(danish_book(0), by=LABELS), pool=True).prior
    samples = jt.prepare(rng.choice(DANISH, (100, 20)) / 7)
    errors = [
        np.log(7 * jt.fit_tail(samples, own).quantile(0.99) / np.quantile(DANISH, 0.99)) for own in (prior, "losses")
    ]
    assert np.mean(errors[0] ** 2) < 0.5 * np.mean(errors[1] ** 2)


@pytest.mark.parametrize(
    ("data", "message"), [(DANISH, "two segments"), (jt.prepare(DANISH, window=500, step=100), "overlap")]
)
def test_what_cannot_be_pooled_is_refused(data, message):
    with pytest.raises(ValueError, match=message):
        jt.fit_tail(data, pool=True)


@pytest.mark.exhaustive
def test_its_gradient_predicts_a_step_and_its_draws_have_its_intervals():
    x, ages = danish_book(1), np.arange(len(LABELS)) % 10

    def log_quantile(inflation):
        groups = jt.prepare(x * (1 + inflation) ** ages, by=LABELS)
        return jnp.log(jt.fit_tail(groups, pool=True).quantile(0.99)[0])

    both = jax.jit(jax.value_and_grad(log_quantile))
    assert_allclose(both(0.03)[1], (both(0.04)[0] - both(0.02)[0]) / 0.02, rtol=0.1)

    pooled = jt.fit_tail(jt.prepare(x, by=LABELS), pool=True)
    drawn = np.quantile(pooled.draws(jax.random.key(0), 400).quantile(0.99), [0.025, 0.975], axis=1)
    assert_allclose(drawn, pooled.quantile_interval(0.99), rtol=0.2)


@pytest.mark.exhaustive
def test_the_commands_pool_as_the_library_does(tmp_path, run, as_json, refused):
    x, years = danish_book(2), 2016 + np.arange(len(LABELS)) % 10
    market, own = tmp_path / "market.csv", tmp_path / "own.csv"
    pd.DataFrame({"Cedent": LABELS, "Loss": x}).to_csv(market, index=False)
    pd.DataFrame({"Year": years[:20], "Loss": DANISH[:20]}).to_csv(own, index=False)
    pooled = jt.fit_tail(jt.prepare(x, by=LABELS), pool=True)

    groups = as_json("analyze", market, "--column", "Loss", "--by", "Cedent", "--pool")["groups"]
    assert_allclose([[group["xi"], group["credibility"]] for group in groups], np.c_[pooled.xi, pooled.credibility])
    assert "--by" in refused("analyze", market, "--column", "Loss", "--pool")

    options = "--column", "Loss", "--date", "Year", "--layer", "10:30", "--market", market
    quoted = as_json("price", own, *options, "--by", "Cedent")
    expected = jt.quote(own, "10:30", column="Loss", date="Year", prior=pooled.prior)
    assert_allclose(quoted["annual_cost"], expected.layers[0].annual_cost)
    assert quoted["prior"] == "market"
    assert "no column 'Year'" in json.dumps(quoted["notes"])
    assert "a market's tail" in str(expected)
    assert "--by" in refused("price", own, *options)
