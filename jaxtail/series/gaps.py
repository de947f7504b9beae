"""The gaps between the exceedances of every threshold at once, in O(n log n)."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxtail.numerics import loops
from jaxtail.numerics.prefix import positions, prefix_max, suffix_sum


def gap_sums(places: Array, ticks: Array, dtype: np.dtype) -> tuple[Array, Array]:
    """The sums of T - 1 and of (T - 1)(T - 2) over the gaps T between the largest 1, 2, ... values.

    `places` are the values' places in the series, largest value first, and `ticks` the series's times. Each new value
    splits a gap, or adds one.
    """
    size = len(places)
    ranks = jnp.zeros(size, jnp.int32).at[places].set(positions(size))
    rows_before, rows_after = _since_a_larger(ranks)[places], _since_a_larger(ranks[::-1])[::-1][places]
    times = ticks[places]
    before, after = (
        (times - ticks[places - rows_before]).astype(dtype),
        (ticks[places + rows_after] - times).astype(dtype),
    )

    def term(gap: Array) -> Array:
        return (gap - 1) * (gap - 2)

    splits = (rows_before > 0) & (rows_after > 0)
    change = jnp.where(splits, 2 - 2 * before * after, term(before + after))
    span = prefix_max(times) + prefix_max(ticks[-1] - times) - ticks[-1]
    # The sums run back from those of all values, which are small, and so the small ones keep their digits.
    of_all = jnp.sum(term(jnp.diff(ticks).astype(dtype)))
    return (span - positions(size)).astype(dtype), jnp.maximum(of_all - jnp.append(suffix_sum(change[1:]), 0), 0)


def _since_a_larger(ranks: Array) -> Array:
    """The steps back to the nearest entry of a lower rank, or 0 if there is none. It searches a tree of minima."""
    depth = (len(ranks) - 1).bit_length()
    levels = [jnp.pad(ranks, (0, 2**depth - len(ranks)))]
    while len(levels[0]) > 1:
        levels.insert(0, levels[0].reshape(-1, 2).min(1))
    tree, start = jnp.concatenate(levels), positions(len(ranks))

    def skip(end: Array, level: Array) -> tuple[Array, None]:
        """Pass the block of 2^level entries that ends here, if it holds no lower rank."""
        width = lax.shift_left(jnp.int32(1), level)
        is_block = (end >= width) & (end & (width - 1) == 0)
        return end - width * (is_block & (tree[(2**depth + end >> level) - 2] > ranks)), None

    def climb(end: Array, level: Array) -> tuple[Array, None]:
        return jnp.where(end >> level & 1 == 1, skip(end, level)[0], end), None

    steps = positions(depth + 1)
    end = loops.scan(skip, loops.scan(climb, start, steps)[0], steps, reverse=True)[0]
    return jnp.where(end > 0, start - end + 1, 0)
