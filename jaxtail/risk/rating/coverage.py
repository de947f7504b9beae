"""What a listing could have seen."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxtail.numerics.prefix import prefix_sum
from jaxtail.numerics.records import record
from jaxtail.numerics.searching import count_below


@record
class Coverage:
    """It has an entry for each part of each year, and padding that has no exposure.

    Attributes:
        year: The part's place among the years.
        thresholds: The reporting threshold, at the prices of the year to be priced; 0 for none.
        exposure: In units of that year's, less any share of claims that is still to be reported.
    """

    year: Array
    thresholds: Array
    exposure: Array

    def on_file(self, model: Any, amount: Any) -> Array:
        """The claims above an amount that would be on file, for each loss a year that the model describes."""
        # A loss exactly at its threshold is on file.
        just_below = self.thresholds * (1 - max(1e-9, 4 * float(jnp.finfo(self.thresholds.dtype).eps)))
        floors = jnp.where(self.thresholds > 0, just_below, -jnp.inf)
        return jnp.sum(self.exposure * model.sf(jnp.maximum(floors, amount)))

    def seeing(self, amounts: Array) -> Array:
        """The exposure of the parts whose threshold does not hide a loss of each amount."""
        return self.sums_up_to(amounts, self.exposure)

    def sums_up_to(self, amounts: Array, terms: Array) -> Array:
        """For each amount, the sum of a term of each part, over the parts whose threshold does not exceed it."""
        order = jnp.argsort(self.thresholds)
        totals = jnp.pad(prefix_sum(terms[order]), (1, 0))
        return totals[count_below(self.thresholds[order], amounts, inclusive=True)]

    def sums_by_year(self, terms: Array, years: int) -> Array:
        return jax.ops.segment_sum(terms, self.year, years)

    def largest_by_year(self, terms: Array, years: int) -> Array:
        return jnp.zeros(years, terms.dtype).at[self.year].max(terms)
