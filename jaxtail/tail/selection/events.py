"""The sequence that every rule for k works on."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxtail.numerics.prefix import positions, prefix_sum
from jaxtail.numerics.records import record
from jaxtail.numerics.sorting import count_below
from jaxtail.sample.risk_steps import risk_steps
from jaxtail.sample.sample import Sample, uncensored_counts
from jaxtail.tail.spacings import log_spacings


@record
class EventSpacings:
    """The log-exposure between each uncensored claim and the next, from the top: j log(Z_j / Z_j+1) if complete.

    In a Pareto tail these are independent exponentials with mean xi, whatever the censoring and left
    truncation, and the mean of the first j is Hill's estimate. So a rule for complete claims serves all.

    Attributes:
        spacings: Zero from `count` on.
        count: How many end at a positive claim.
        k: The k at which Hill's estimate uses the first 1, 2, ... of them.
        values: The uncensored claims, largest first. The first `count` + 1 are positive.
        at_risk: The claims at risk at each of them, and 0 past the last.
        distinct: How many of the first 0, 1, 2, ... spacings are not ties.
        claims: How many claims are positive, censored ones included.
    """

    spacings: Array
    count: Array
    k: Array
    values: Array
    at_risk: Array
    distinct: Array
    claims: Array

    @property
    def rank(self) -> Array:
        """1, 2, ... as floats."""
        return (positions(len(self.spacings)) + 1).astype(self.spacings.dtype)

    @property
    def present(self) -> Array:
        return positions(len(self.spacings)) < self.count

    @property
    def log_gaps(self) -> Array:
        """log(each uncensored claim / the next), and 0 from `count` on."""
        return jnp.where(self.present, log_spacings(self.values), 0)

    @property
    def hill(self) -> Array:
        """Hill's estimate from the first 1, 2, ... spacings."""
        return prefix_sum(self.spacings) / self.rank

    @property
    def log_values(self) -> Array:
        """log(x / the largest x), for the complete sample that has these spacings."""
        return -jnp.pad(prefix_sum(self.spacings / self.rank), (1, 0))

    def end_of_ties(self, groups: Array) -> Array:
        """How many claims share the largest `groups` distinct values."""
        return count_below(self.distinct, groups)


def event_spacings(sample: Sample) -> EventSpacings:
    """The spacings of a sample that may be censored and left-truncated."""
    steps, rank = risk_steps(sample), positions(sample.size)
    spacings = steps.at_risk[:-1].astype(sample.values.dtype) * log_spacings(steps.points)
    count = jnp.sum(sample.observed & (sample.values > 0), dtype=jnp.int32) - 1
    k, values, at_risk = rank[1:], sample.values, rank + 1
    if steps.uncensored is not None:
        event = jnp.maximum(steps.uncensored[:-1] - 1, 0)
        spacings = jax.ops.segment_sum(spacings, event, sample.size - 1, indices_are_sorted=True)
        place = jnp.where(sample.observed, uncensored_counts(sample) - 1, sample.size)
        row = jnp.zeros_like(rank).at[place].set(rank, mode="drop")
        k, values = row[1:], sample.values[row]
        at_risk = steps.at_risk[row if steps.claim_index is None else steps.claim_index[row]]
    spacings = jnp.where(rank[:-1] < count, spacings, 0)
    at_risk = jnp.where(rank < jnp.sum(sample.observed, dtype=jnp.int32), jnp.maximum(at_risk, 1), 0)
    distinct = jnp.pad(prefix_sum((spacings > 0).astype(jnp.int32)), (1, 0))
    claims = count + 1 if sample.censored is None else jnp.sum(sample.values > 0, dtype=jnp.int32)
    return EventSpacings(spacings, count, k, values, at_risk, distinct, claims)
