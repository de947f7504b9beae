"""The number of claims at risk, as a step function of the loss size.

A claim is at risk from its lower truncation point up to its value. Likelihoods of the tail are integrals
against this step function, so they are sums of non-negative terms, one a step, and every threshold's sum is
a prefix of the same terms.
"""

import jax.numpy as jnp
from jax import Array

from jaxtail.numerics.prefix import positions, prefix_sum
from jaxtail.numerics.records import record
from jaxtail.numerics.sorting import count_above, sort_on_device
from jaxtail.sample.sample import Sample, uncensored_counts


@record
class RiskSteps:
    """Step j runs from `points[j]` down to `points[j + 1]`.

    Attributes:
        points: Values and truncation points, descending.
        at_risk: The claims at risk on each step.
        uncensored: The uncensored claims above each step. None when that equals `at_risk`.
        claim_index: Where each claim's value stands in `points`. None when `points` are the values.
    """

    points: Array
    at_risk: Array
    uncensored: Array | None
    claim_index: Array | None

    def at_claims(self, per_step: Array) -> Array:
        """From an entry for each step to the entry of the step that ends at each threshold, k = 1, 2, ..."""
        return per_step if self.claim_index is None else per_step[self.claim_index[1:] - 1]


def risk_steps(sample: Sample) -> RiskSteps:
    """The steps of a sample that may be censored and left-truncated."""
    rank = positions(sample.size)
    if sample.truncated_below is None:
        uncensored = None if sample.censored is None else uncensored_counts(sample)
        return RiskSteps(sample.values, rank + 1, uncensored, None)
    entries, _ = sort_on_device(sample.truncated_below)
    claim_index = rank + count_above(entries, sample.values)
    entry_index = rank + count_above(sample.values, entries, inclusive=True)

    def merge(of_claims: Array, of_entries: Array) -> Array:
        merged = jnp.zeros(2 * sample.size, of_claims.dtype)
        return (
            merged.at[claim_index]
            .set(of_claims, unique_indices=True)
            .at[entry_index]
            .set(of_entries, unique_indices=True)
        )

    one = jnp.ones_like(rank)
    uncensored = prefix_sum(merge(sample.observed.astype(jnp.int32), 0 * one))
    return RiskSteps(merge(sample.values, entries), prefix_sum(merge(one, -one)), uncensored, claim_index)
