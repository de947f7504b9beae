"""What the claims of a listing say of the frequency, claim by claim and year by year."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxtail.numerics.compiling import program
from jaxtail.numerics.prefix import positions, prefix_sum
from jaxtail.numerics.records import record
from jaxtail.numerics.searching import count_above
from jaxtail.risk.rating.counts import CountTest, count_test
from jaxtail.risk.rating.coverage import Coverage
from jaxtail.risk.rating.weights import claim_counts, claim_weights, smooth_weights
from jaxtail.sample.sample import Sample


@record
class Evidence:
    """The claims, largest first, and the years. Both are padded, with rows that have no weight and no exposure.

    Attributes:
        rows: Each claim's place in the input.
        year: Each claim's place among the years.
        weights: One over the exposure that could have seen each claim.
        smooth_weights: The same without a jump where a claim passes another year's threshold.
        counts: How many losses of its size each stands for: 1, except that censored claims pass theirs upwards.
        ranks: The uncensored claims down to each.
        exposure: Of each year.
        thresholds: Each year's highest.
    """

    values: Array
    status: Array
    rows: Any
    year: Array
    weights: Array
    smooth_weights: Array
    counts: Array
    ranks: Array
    coverage: Coverage
    exposure: Array
    thresholds: Array
    test: CountTest

    def sums_by_year(self, amounts: Array) -> Array:
        return jax.ops.segment_sum(jnp.where(self.values > -jnp.inf, amounts, 0), self.year, len(self.exposure))

    def variance_of_level(self, dispersion: Array | None) -> Array:
        """What differences between the years add to the relative variance of the rate."""
        dispersion = jnp.nan_to_num(self.test.dispersion) if dispersion is None else dispersion
        return dispersion * jnp.sum(self.test.expected**2) / self.test.expected.sum() ** 2


@program(static=("years",))
def evidence_of(sample: Sample, coverage: Coverage, year_of_row: Array, years: int) -> Evidence:
    """`year_of_row` is in the order of the input."""
    dtype, year = sample.values.dtype, year_of_row[sample.rows]
    weights = claim_weights(sample, coverage, coverage.largest_by_year(coverage.exposure, years)[year])

    # One frequency for all years expects of each part the losses a year above its threshold, times its exposure.
    above_threshold = jnp.pad(prefix_sum(weights), (1, 0))[
        count_above(sample.values, coverage.thresholds, inclusive=True)
    ]
    expected = coverage.sums_by_year(coverage.exposure * above_threshold, years)
    on_file = jax.ops.segment_sum(sample.present.astype(dtype), year, years)
    return Evidence(
        values=sample.values,
        status=sample.status,
        rows=sample.rows,
        year=year,
        weights=weights,
        smooth_weights=smooth_weights(sample, coverage, weights),
        counts=claim_counts(sample, weights),
        ranks=prefix_sum(sample.observed.astype(dtype)),
        coverage=coverage,
        exposure=coverage.sums_by_year(coverage.exposure, years),
        thresholds=coverage.largest_by_year(coverage.thresholds, years),
        test=count_test(positions(years).astype(dtype), on_file, expected),
    )
