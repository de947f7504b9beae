"""The diagnostic of Guillou and Hall (2001)."""

import jax.numpy as jnp
from jax import Array

from jaxtail.numerics.prefix import positions, prefix_sum
from jaxtail.tail.selection.events import EventSpacings

_CRITICAL_VALUE = 1.25


def guillou_hall(events: EventSpacings) -> Array:
    """The first k from which a test for a trend in the spacings U_i stays above its critical value.

        T_k = sqrt(3 / k^3) * (sum over i <= k of (k - 2i + 1) U_i) / H_k,

    and the test is the root mean square of T_j for j within k/2 of k.
    """
    rank, sums, k = events.rank, prefix_sum(events.spacings), positions(len(events.spacings)) + 1
    # The weighted sum grows by k (H_k - U_k) at each k. Summing those steps cancels nothing.
    trend = prefix_sum(jnp.where(events.present, sums - rank * events.spacings, 0))
    squares = 3 * (trend / jnp.where(sums > 0, sums, 1)) ** 2 / rank
    total, half = jnp.pad(prefix_sum(jnp.where(events.present, squares, 0)), (1, 0)), k // 2
    mean_square = (total.at[k + half].get(mode="clip") - total[k - half - 1]) / (2 * half + 1).astype(rank.dtype)
    calm = (k + half <= events.count) & (mean_square < _CRITICAL_VALUE**2)
    return jnp.max(jnp.where(calm, k, 0)) + 1
