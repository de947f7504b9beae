import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxtail as jt
from tests.helpers import optimised


def literal_index(series, threshold):
    gaps = np.diff(np.flatnonzero(series > threshold))
    if not len(gaps):
        return np.nan
    if gaps.max() <= 2:
        return min(1, 2 * gaps.sum() ** 2 / (len(gaps) * np.sum(gaps**2)))
    return min(1, 2 * np.sum(gaps - 1) ** 2 / (len(gaps) * np.sum((gaps - 1) * (gaps - 2))))


def clustered(rng, shape, xi=0.5, memory=0.6):
    """A max-autoregressive series along the last axis, with Frechet margins and an extremal index of 1 - memory."""
    series = 1 / rng.exponential(size=shape)
    for time in range(1, series.shape[-1]):
        series[..., time] = np.maximum(memory * series[..., time - 1], (1 - memory) * series[..., time])
    return series**xi


@pytest.mark.parametrize("n", [3, 100, 256])
def test_the_index_at_every_threshold_equals_a_loop(rng, n, dtype):
    for series in clustered(rng, n), np.round(clustered(rng, n), 1), np.abs(np.arange(n) - n // 3) + 1.0:
        series = series.astype(dtype)
        result = jt.extremal_index(series)
        assert_array_equal(result.threshold, np.sort(series)[::-1][1:])
        assert_allclose(result.theta, [literal_index(series, u) for u in np.asarray(result.threshold)], rtol=1e-5)


def test_the_rain_series(dtype):
    rain = jt.datasets.rain()
    assert_allclose(jt.extremal_index(rain, 30.0).theta, 0.94194, rtol=1e-5)
    assert [jt.decluster(rain, 30.0, run).count for run in (1, 2, 3, 4)] == [145, 143, 141, 136]


@pytest.mark.exhaustive
def test_peaks_equal_a_loop_and_go_into_an_estimator(rng):
    series = np.round(clustered(rng, 3000), 1)
    times = np.flatnonzero(series > 3)
    clusters, gaps = jt.decluster(series, 3.0), np.diff(times)
    assert clusters.run == np.sort(gaps)[::-1][int(literal_index(series, 3) * len(times))]
    peaks = [part[np.argmax(series[part])] for part in np.split(times, np.flatnonzero(gaps > clusters.run) + 1)]
    assert_array_equal(np.flatnonzero(clusters.is_peak), peaks)
    assert_allclose(jt.hill(clusters, threshold=3.0).xi, np.log(series[peaks] / 3).mean())

    @jax.jit
    def xi(power):
        return jt.hill(jt.decluster(series**power, 3.05**power), threshold=3.05**power).xi

    assert_allclose(*jax.value_and_grad(xi)(1.0))


def test_series_work_in_a_batch_and_lower_for_cuda(rng):
    batch = clustered(rng, (3, 4000))
    batch[1] = 0
    figures = jax.jit(jax.vmap(lambda x: (jt.extremal_index(x, 4.0).theta, jt.decluster(x, 4.0).status)))
    theta, status = figures(batch)
    assert_allclose(theta, [0.4, np.nan, 0.4], atol=0.12)
    assert_array_equal(status, [0, jt.Status.TOO_FEW, 0])
    assert "callback" not in jax.export.export(figures, platforms=["cuda"])(batch).mlir_module()


def test_bad_series_say_why():
    with pytest.warns(jt.TailWarning, match="1 of 4 values are missing"):
        assert jt.decluster([5.0, np.nan, 6.0, 1.0], 2.0, run=1).count == 2
    with pytest.raises(ValueError, match="at least 2 values must exceed"):
        jt.decluster([1.0, 2.0, 3.0], 2.5)
    with pytest.raises(ValueError, match=r"finite.*position 1"):
        jt.extremal_index([1.0, np.inf, 3.0])


def test_a_block_resample_is_made_of_runs_of_the_rows_in_use(rng):
    x, where = rng.random(43), np.arange(43) % 14 != 0
    rows = jt.bootstrap(jax.random.key(0), lambda s: s.rows, x, 400, block=9, where=where).replicates[:, :39]
    assert np.all(where[rows])
    assert np.all(np.diff(x[rows]) <= 0)
    counts = np.array([np.bincount(own, minlength=43)[where] for own in rows])
    # Five runs have at most ten ends.
    assert np.abs(counts - np.roll(counts, 1, 1)).sum(1).max() <= 10
    assert_allclose(counts.mean(0), 1, atol=0.2)


@pytest.mark.exhaustive
def test_block_intervals_cover_a_clustered_series_and_plain_ones_do_not(rng):
    batch, keys = clustered(rng, (300, 3000)), jax.random.split(jax.random.key(0), 300)

    def coverage(block):
        def one(item):
            return jt.bootstrap(item[0], lambda s: jt.hill(s, 300).xi, item[1], 150, 301, block=block).interval()

        low, high = optimised(lambda items: jax.lax.map(one, items))((keys, batch))
        return np.mean((low < 0.5) & (high > 0.5))

    assert coverage(None) < 0.8 < 0.88 <= coverage(50)
