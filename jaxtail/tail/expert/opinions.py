"""Experts' opinions and their strengths, checked and lined up with the sorted claims."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.numerics.checks import as_floats, as_option, is_traced, reject
from jaxtail.numerics.prefix import positions, prefix_sum, tie_starts
from jaxtail.numerics.records import record
from jaxtail.sample.accepted import check_per_claim, rows_in_use
from jaxtail.sample.sample import Sample


@record
class Opinions:
    """An opinion of xi for each claim, and its strength, which is 0 on uncensored claims.

    Equal censored claims have no order, so a k that falls among them takes an equal share of each.

    Attributes:
        xi: On uncensored claims, a copy of some other claim's opinion.
        valid: False if traced input was out of range.
        tie_start: Where each claim's group of equal values begins.
        tie_size: The censored claims in that group.
    """

    xi: Array
    strength: Array
    valid: Array
    tie_start: Array
    tie_size: Array

    def totals(self, terms: Array) -> Array:
        """At every k, the sum over the k largest claims of terms that are zero on the uncensored ones."""
        rank = positions(len(terms))
        means = jax.ops.segment_sum(terms, self.tie_start, len(terms))[self.tie_start] / self.tie_size
        return prefix_sum(jnp.where(rank - self.tie_start < self.tie_size, means, 0))[:-1]

    def shares(self, k: Array) -> Array:
        """How much of each claim lies among the k largest."""
        return jnp.clip((k - self.tie_start) / self.tie_size, 0, 1)


def checked(value: Any, name: str, sample: Sample, may_be_zero: bool) -> Any:
    """One number, or one for each claim in the input's order. NaN is allowed where a claim needs none."""
    words = "finite and " + ("not negative" if may_be_zero else "positive")

    def allowed(value: Any) -> Any:
        return (value >= 0 if may_be_zero else value > 0) & (value < np.inf)

    value = as_floats(value, name)
    if np.ndim(value) == 0:
        return as_option(value, name, words, allowed)
    check_per_claim(value, name, sample)
    if is_traced((value, sample)):
        return jnp.where(allowed(value), value, jnp.nan)
    value, rows = np.asarray(value), np.asarray(sample.rows)[: int(sample.n)]
    present, needed = rows_in_use(sample, len(value)), np.zeros(len(value), bool)
    needed[rows] = False if sample.censored is None else np.asarray(sample.censored)[: len(rows)]
    bad = present & ~allowed(value) & (needed | ~np.isnan(value))
    reject(bad, f"{name} must be {words}, or NaN on an uncensored claim", value)
    return value


def line_up(sample: Sample, expert_xi: Any, strength: Any) -> Opinions:
    dtype, censored = sample.values.dtype, sample.present & ~sample.observed
    xi, strength = (jnp.asarray(column, dtype) for column in (expert_xi, strength))
    valid = jnp.asarray(True)
    for column in (xi, strength):
        valid &= ~jnp.any(jnp.isnan(column[sample.rows]) & censored if column.ndim else jnp.isnan(column))
    xi, strength = (column[sample.rows] if column.ndim else jnp.full(sample.size, column) for column in (xi, strength))
    used = censored & valid
    filler = jnp.where(jnp.any(used), jax.lax.stop_gradient(xi)[jnp.argmax(used)], 1)
    start = tie_starts(sample.values)
    size = jax.ops.segment_sum(censored.astype(dtype), start, sample.size)[start]
    return Opinions(jnp.where(used, xi, filler), jnp.where(used, strength, 0), valid, start, jnp.maximum(size, 1))
