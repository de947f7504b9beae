import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from jaxtail.numerics import prefix, sorting
from jaxtail.numerics.batching import map_in_chunks
from jaxtail.numerics.program_size import work_of
from jaxtail.numerics.random_bits import random_words
from jaxtail.numerics.sorting import count_above, count_below


@pytest.mark.parametrize(
    ("ours", "numpy"),
    [(prefix.prefix_sum, np.add), (prefix.prefix_product, np.multiply), (prefix.prefix_max, np.maximum)],
)
def test_running_totals_restart_for_each_member_of_nested_batches(rng, ours, numpy):
    x = rng.uniform(0.5, 1.5, (2, 3, 11))
    x[0, 1, 4] = np.nan
    assert_allclose(jax.vmap(jax.vmap(ours))(x), numpy.accumulate(x, axis=2), rtol=1e-14)
    assert_allclose(jax.vmap(ours, in_axes=1)(x[1]), numpy.accumulate(x[1].T, axis=1), rtol=1e-14)
    assert_allclose(ours(x[1, 0]), numpy.accumulate(x[1, 0]), rtol=1e-14)


@pytest.mark.parametrize("length", [*range(9), *range(36, 42), 1001])
def test_running_sums_of_any_length(rng, length):
    x = rng.integers(9, size=(40, length))
    assert_array_equal(jax.jit(lambda x: prefix.prefix_sum(x + 1))(x[0]), np.cumsum(x[0] + 1))
    assert_array_equal(jax.jit(jax.vmap(lambda x: prefix.prefix_sum(x + 1)))(x), np.cumsum(x + 1, axis=1))


def test_a_running_sum_adds_from_left_to_right(rng):
    """An open claim may lie exactly between two that it could follow, so another rounding would move a quote."""
    x = rng.random(1001)
    assert_array_equal(prefix.prefix_sum(x), np.cumsum(x))


def test_the_work_of_a_running_sum_grows_with_its_length_and_not_its_square():
    short, long = (work_of(jax.make_jaxpr(prefix.prefix_sum)(np.ones(length)).jaxpr) for length in (400, 4000))
    assert 9 * short < long <= 10 * short


def test_a_long_float32_sum_keeps_its_digits():
    assert_allclose(prefix.prefix_sum(np.full(10**6, 0.1, np.float32))[-1], 1e5, rtol=1e-6)


@pytest.mark.parametrize("n", [60, 300])
@pytest.mark.parametrize("shift", [0, -3])
def test_sorts_agree_with_numpy_and_put_flagged_values_first(rng, dtype, shift, n):
    x = np.append(rng.integers(0, 9, n) + shift, [-np.inf, 0.0]).astype(dtype)
    flags = (rng.random(n + 2) < 0.4) & np.isfinite(x)
    order = np.lexsort([~flags, -x])
    values, sorted_flags = jax.jit(sorting.sort_on_device)(x, flags)
    assert_array_equal(values, x[order])
    assert_array_equal(jax.jit(sorting.sort_on_device)(x)[0], x[order])
    assert_array_equal(sorted_flags, flags[order])
    assert_array_equal(sorting.order_on_host(x, [flags]), order)
    assert_array_equal(sorting.order_on_host(x, []), np.argsort(-x, kind="stable"))
    assert_array_equal(sorting.order_on_device(x, [flags]), order)


def test_the_sort_on_the_host(rng):
    x = rng.normal(size=301)
    assert_array_equal(sorting.sort_on_host(x), np.sort(x)[::-1])


@pytest.mark.parametrize("length", [5, 12, 13])
def test_chunks_do_not_show(length):
    assert_array_equal(map_in_chunks(lambda x: 2 * x, np.arange(length), 5), 2 * np.arange(length))


def test_the_fused_generator_gives_jaxs_own_bits():
    key = jax.random.key(7)
    high, low = (np.asarray(word, np.uint64) for word in random_words(key, (3, 41)))
    assert_array_equal(high << 32 | low, jax.random.bits(key, (3, 41), np.uint64))


@pytest.mark.parametrize("shape", [(9,), (7, 101)])
def test_counts_above_points_of_any_shape(rng, shape):
    values, x = np.sort(rng.integers(0, 30, 50))[::-1] * 1.0, rng.integers(-1, 31, shape) * 1.0
    x[0] = np.nan
    assert_array_equal(count_above(values, x), (values > x[..., None]).sum(-1))
    assert_array_equal(count_above(values, x, inclusive=True), (values >= x[..., None]).sum(-1))


@pytest.mark.parametrize("length", [0, 1, 2, 48, 49, 63, 64, 65, 100])
def test_places_in_a_table_with_ties_and_infinities(length, rng):
    table = np.sort(rng.choice([-np.inf, 0.0, 1.0, 2.0, 5.0, np.inf], length))
    x = np.array([-np.inf, -1.0, -0.0, 0.0, 1.5, 2.0, 9.0, np.inf])
    for side in ("left", "right"):
        assert_array_equal(count_below(table, x, inclusive=side == "right"), np.searchsorted(table, x, side))
