import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import jaxtail as jt
from jaxtail.inference.resample import resampled_ranks
from jaxtail.numerics.tracing import trace
from tests.helpers import filtered_claims, largest_array

KEY = jax.random.key(3)
DANISH = jt.datasets.danish()


def hill_100(sample):
    return jt.hill(sample, 100).xi


def test_resamples_are_sorted_and_exactly_multinomial(dtype):
    drawn = np.asarray(jt.bootstrap(KEY, lambda s: s.values, [1.0, 2.0, 3.0, 4.0], replicates=20_000).replicates)
    assert np.all(np.diff(drawn) <= 0)
    counts, seen = np.unique((drawn[..., None] == np.arange(1, 5)).sum(1), axis=0, return_counts=True)
    assert len(counts) == 35
    expected = stats.multinomial(4, [0.25] * 4).pmf(counts) * 20_000
    assert stats.chisquare(seen, expected).pvalue > 0.001


@pytest.mark.exhaustive
def test_it_agrees_with_a_numpy_loop(rng):
    logs = np.log(np.sort(rng.choice(DANISH, (2000, len(DANISH))))[:, ::-1])
    result = jt.bootstrap(KEY, hill_100, DANISH, replicates=2000)
    assert stats.ks_2samp(result.replicates, logs[:, :100].mean(1) - logs[:, 100]).pvalue > 0.001
    assert_allclose(result.estimate, jt.hill(DANISH, 100).xi)
    assert_allclose(result.se, np.std(result.replicates, ddof=1))
    assert_allclose(result.interval(0.9), np.quantile(result.replicates, [0.05, 0.95]))


def test_top_chunk_and_count_change_no_replicate():
    expected = jt.bootstrap(KEY, hill_100, DANISH, 50).replicates
    assert_allclose(jt.bootstrap(KEY, hill_100, DANISH, 50, top=101).replicates, expected, rtol=1e-13)
    assert_allclose(jt.bootstrap(KEY, hill_100, DANISH, 23, chunk=5).replicates, expected[:23], rtol=1e-13)


@pytest.mark.filterwarnings("ignore::jaxtail.FailedReplicatesWarning")
@pytest.mark.parametrize("case", ["plain", "tied", "where", "block", "censored"])
def test_claims_that_the_statistic_never_reads_change_no_replicate(rng, case):
    x = DANISH[:600]
    options = {
        "where": {"where": rng.random(len(x)) < 0.5},
        "block": {"block": 7},
        "censored": {"censored": rng.random(len(x)) < 0.2},
    }.get(case, {})
    x = np.ceil(x / 4) if case == "tied" else x

    def of_the_top(sample):
        fit = jt.hill(sample, np.array([20, 120]))
        return jnp.append(fit.xi, fit.quantile(0.999))

    # Returning the whole resample has all of it drawn, and Hill's estimate at every k reads all of it.
    whole = jt.bootstrap(KEY, lambda s: (s.values, jt.hill(s).xi, jt.hill(s).quantile(0.999)), x, 9, **options)
    expected = np.concatenate([np.asarray(figure)[:, [19, 119]] for figure in whole.replicates[1:]], axis=1)
    assert np.isfinite(expected).all()
    assert_allclose(jt.bootstrap(KEY, of_the_top, x, 9, **options).replicates, expected, rtol=1e-12)


@pytest.mark.parametrize(
    ("statistic", "rows"),
    [
        (hill_100, 128),
        (lambda s: s.values[4], 5),
        (lambda s: (s.values[:3], s.values[10:20:2]), 20),
        (lambda s: s.n, 0),
        (lambda s: s.values, len(DANISH)),
        (lambda s: s.values[-1], len(DANISH)),
        (lambda s: s.values[s.n // 2], len(DANISH)),
        (lambda s: hill_100(s) + jnp.mean(s.values), len(DANISH)),
    ],
)
def test_only_as_many_claims_are_drawn_as_the_statistic_reads(statistic, rows):
    assert trace(statistic, jt.prepare(DANISH)).rows_read == rows


def test_flags_travel_with_their_claims_and_left_out_rows_are_never_drawn(rng):
    x, columns = filtered_claims(rng, 60, "censored below")
    where = np.arange(60) < 40
    drawn = jt.bootstrap(KEY, lambda s: s, x, 30, where=where, **columns).replicates
    rows = np.asarray(drawn.rows)[:, :40]
    assert rows.max() == 39
    for name, column in (columns | {"values": x}).items():
        assert_array_equal(getattr(drawn, name)[:, :40], column[rows])


def test_failed_replicates_are_counted_reported_and_left_out():
    x = np.arange(1.0, 41)
    with pytest.warns(jt.FailedReplicatesWarning, match="of 200 bootstrap replicates are NaN"):
        result = jt.bootstrap(KEY, lambda s: jt.hill(s, 4).xi, x, 200, censored=x > 37)
    assert 0 < result.failed == np.isnan(result.replicates).sum() < 200
    assert_allclose(result.se, np.nanstd(result.replicates, ddof=1))
    assert_allclose(result.interval(), np.nanquantile(result.replicates, [0.025, 0.975]))


def test_top_never_gives_a_wrong_number():
    loss, _, censored = jt.datasets.lossalae()
    with pytest.warns(jt.FailedReplicatesWarning, match="cannot serve quantiles"):
        jt.bootstrap(KEY, lambda s: jt.hill(s, 100).quantile(0.999), loss, 10, top=200, censored=censored)
    with pytest.raises(ValueError, match="top - 1 = 49"):
        jt.bootstrap(KEY, hill_100, DANISH, top=50)
    with pytest.raises(ValueError, match="whole resample"):
        jt.bootstrap(KEY, jt.select_k, DANISH, top=500)


def test_a_statistic_sees_the_current_value_of_what_it_closes_over():
    settings = {"k": 50}

    def statistic(sample):
        return {"xi": jt.hill(sample, settings["k"]).xi}

    for settings["k"] in (50, 200):
        result = jt.bootstrap(KEY, statistic, DANISH, 10)
        assert_allclose(result.estimate["xi"], jt.hill(DANISH, settings["k"]).xi)
    assert result.to_dict()["statistic"].tolist() == ["xi"]


def test_no_resample_is_sorted_and_none_is_kept():
    sample = jt.prepare(DANISH)

    def run(sample):
        return jt.bootstrap(KEY, hill_100, sample, 5000).replicates

    assert "stablehlo.sort" not in jax.jit(run).lower(sample).as_text()
    assert largest_array(run, sample) < 200 * len(DANISH)


def test_infinite_replicates_are_values():
    result = jt.bootstrap(KEY, lambda s: jnp.where(s.values[0] > 200, jnp.inf, 1.0), DANISH, 100)
    assert (result.failed, result.se, *result.interval()) == (0, np.inf, 1, np.inf)


def test_progress_adds_up_to_the_replicates():
    done = []
    jt.bootstrap(jax.random.key(0), lambda s: s.values[9], np.arange(20.0), 8, chunk=4, progress=done.append)
    assert done == [3, 3, 2]


@pytest.mark.parametrize("n", [300_000, 1_000_000])
def test_long_float32_resamples_are_in_order(n):
    with jax.enable_x64(False):
        ranks = jax.jit(resampled_ranks, static_argnums=2)(jax.random.key(0), np.int32(n), n)
    assert np.all(np.diff(ranks) >= 0)
    assert abs(len(np.unique(ranks)) / n - (1 - np.exp(-1))) < 0.01
