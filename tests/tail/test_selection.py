import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxtail as jt
from jaxtail.tail.selection.double_bootstrap import bootstrap_errors
from jaxtail.tail.selection.events import event_spacings
from jaxtail.tail.selection.select import RULES
from tests.helpers import filtered_claims


def literal_bladt(x):
    logs, ranks = np.log(np.sort(x)[::-1]), np.arange(1, len(x) + 1)

    def variance(k):
        return np.var([(logs[:b].mean() - logs[k]) / (1 + np.sum(1 / ranks[b:k])) for b in range(1, k + 1)])

    return round(min(range(len(x) // 5, len(x)), key=variance) / 2.62421)


def literal_ks(x):
    z = np.sort(x)[::-1]

    def distance(k):
        return stats.kstest(z[:k], stats.pareto(1 / np.log(z[:k] / z[k]).mean(), scale=z[k]).cdf, method="asymp")[0]

    return min(range(2, len(x)), key=distance)


def literal_quantile_distance(x):
    z, j = np.sort(x)[::-1], np.arange(1, int(0.15 * len(x)) + 1)
    return min(j[1:], key=lambda k: np.max(np.abs(z[j] - z[k] * (k / j) ** np.log(z[:k] / z[k]).mean())))


def literal_guillou_hall(x):
    spacings = np.arange(1, len(x)) * -np.diff(np.log(np.sort(x)[::-1]))
    t = {
        k: (3 / k**3) ** 0.5 * (k - 1 - 2 * np.arange(k)) @ spacings[:k] / spacings[:k].mean() for k in range(1, len(x))
    }
    windows = {k: range(k - k // 2, k + k // 2 + 1) for k in t if k + k // 2 in t}
    return max(k for k, window in windows.items() if np.mean([t[j] ** 2 for j in window]) < 1.25**2) + 1


LITERAL = {
    "bladt": literal_bladt,
    "ks": literal_ks,
    "quantile_distance": literal_quantile_distance,
    "guillou_hall": literal_guillou_hall,
}


@pytest.mark.parametrize("method", LITERAL)
def test_each_rule_equals_its_literal_form(method, dtype):
    for seed in range(4):
        x = np.random.default_rng(seed).pareto(2, 150) + seed / 3
        assert jt.select_k(x, method) == LITERAL[method](x)


@pytest.mark.exhaustive
def test_the_double_bootstrap_agrees_with_plain_resampling(rng):
    x = stats.burr12(2, 1).isf((np.arange(3000) + 0.5) / 3000)

    logs, k = np.log(-np.sort(-rng.choice(x, (4000, 1500)))), np.arange(1, 1500)
    sums, squares = (np.cumsum(logs[:, :-1] ** power, 1) / k for power in (1, 2))
    first, second = sums - logs[:, 1:], squares - 2 * sums * logs[:, 1:] + logs[:, 1:] ** 2
    errors = jax.jit(jax.vmap(lambda key: bootstrap_errors(event_spacings(jt.prepare(x)), key, np.array([1500.0]))))
    ladder, ours = errors(jax.random.split(jax.random.key(0), 8))
    at = [50, 199, 300, 450, 550]
    expected = np.mean((second - 2 * first**2) ** 2, 0)[np.asarray(ladder[0], int)[at] - 1]
    assert_allclose(np.mean(ours, (0, 1))[np.array(at)], expected, rtol=0.12)
    # For this law Hill's error is least at k = 1.26 n^(2/3), about 260.
    chosen = [jt.select_k(x, "double_bootstrap", key=jax.random.key(seed)) for seed in range(9)]
    assert 260 / 1.6 < np.median(chosen) < 260 * 1.6
    assert jt.select_k(x, "double_bootstrap") == chosen[0] != chosen[1]


@pytest.mark.exhaustive
@pytest.mark.parametrize("method", RULES)
def test_each_rule_serves_filtered_claims_in_a_batch(rng, method):
    x, columns = filtered_claims(rng, 200, "censored below")
    chosen = jax.vmap(lambda x: jt.select_k(x, method, **columns))(np.stack([x, x * np.nan]))
    assert 2 <= chosen[0] < 200
    assert chosen[1] == 0


def test_the_spacings_average_to_hills_estimate(rng):
    x, columns = filtered_claims(rng, 200, "censored below")
    events = event_spacings(jt.prepare(x, **columns))
    count = int(events.count)
    assert_allclose((np.cumsum(events.spacings) / events.rank)[:count], jt.hill(x, events.k[:count], **columns).xi)


@pytest.mark.parametrize("function", [jt.select_k, jt.fit_tail])
@pytest.mark.exhaustive
def test_tied_or_few_claims_allow_no_choice(rng, function):
    with pytest.raises(ValueError, match="too tied"):
        function(rng.integers(7, 13, 115))
    with pytest.raises(ValueError, match="too few"):
        function(np.arange(1.0, 116), censored=np.arange(115) > 5)


@pytest.mark.exhaustive
def test_traced_ties_give_a_status(rng):
    fit = jax.jit(jt.fit_tail)(rng.integers(7, 13, 115))
    assert fit.status == jt.Status.TOO_TIED
    assert np.isnan(fit.xi)


def test_an_unknown_rule_names_the_known_ones():
    with pytest.raises(ValueError, match="'bladt'"):
        jt.select_k(jt.datasets.danish(), method="eyeball")


@pytest.mark.exhaustive
def test_five_million_values(rng):
    x = rng.random(5_000_000) ** -0.5
    assert abs(jt.fit_tail(x).xi - 0.5) < 0.005
