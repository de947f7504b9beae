"""What a listing could have seen, and so how many losses a year each of its claims stands for."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxtail.numerics.compiling import program
from jaxtail.numerics.prefix import positions, prefix_product, prefix_sum, window_sums
from jaxtail.numerics.records import record
from jaxtail.numerics.sorting import count_above, count_below
from jaxtail.risk.rating.counts import CountTest, count_test, next_dispersion
from jaxtail.sample.sample import Sample

# Claims that lie within this of each other in log(amount) count as tied.
_NEGLIGIBLE = 1e-5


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
        weighted: The `coverage`, with each year's exposure times its weight. The claims' weights and counts allow
            for those weights too, and the test does not.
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
    weighted: Coverage
    year_weights: Array
    exposure: Array
    thresholds: Array
    test: CountTest
    dispersion: Array

    def sums_by_year(self, amounts: Array) -> Array:
        return jax.ops.segment_sum(jnp.where(self.values > -jnp.inf, amounts, 0), self.year, len(self.exposure))

    def variance_of_level(self, dispersion: Any) -> Array:
        """What differences between the years add to the relative variance of the rate."""
        expected = self.test.expected * self.year_weights
        return (self.dispersion if dispersion is None else dispersion) * (expected**2).sum() / expected.sum() ** 2


@program
def evidence_of(sample: Sample, coverage: Coverage, year_of_row: Array, year_weights: Array) -> Evidence:
    """`year_of_row` is in the order of the input."""
    dtype, year, years = sample.values.dtype, year_of_row[sample.rows], len(year_weights)
    year_weights = year_weights.astype(dtype)
    weighted = dataclasses.replace(coverage, exposure=coverage.exposure * year_weights[coverage.year])
    unweighted, weights = (claim_weights(sample, own, year, years) for own in (coverage, weighted))
    test = _test_of(sample.values, year, unweighted, coverage, years)
    return Evidence(
        values=sample.values,
        status=sample.status,
        rows=sample.rows,
        year=year,
        weights=weights,
        smooth_weights=smooth_weights(sample, weighted, weights),
        counts=claim_counts(sample, unweighted) * year_weights[year],
        ranks=prefix_sum(sample.observed.astype(dtype)),
        coverage=coverage,
        weighted=weighted,
        year_weights=year_weights,
        exposure=coverage.sums_by_year(coverage.exposure, years),
        thresholds=coverage.largest_by_year(coverage.thresholds, years),
        test=test,
        dispersion=next_dispersion(test, year_weights),
    )


@program
def count_test_above(evidence: Evidence, amount: Array) -> CountTest:
    """The test of the counts, for the claims above an amount alone."""
    values = jnp.where(evidence.values > amount, evidence.values, -jnp.inf)
    seeing = evidence.coverage.seeing(jnp.maximum(values, 0))
    weights = jnp.where(values > -jnp.inf, 1 / jnp.where(seeing > 0, seeing, 1), 0)
    return _test_of(values, evidence.year, weights, evidence.coverage, len(evidence.exposure))


def _test_of(values: Array, year: Array, weights: Array, coverage: Coverage, years: int) -> CountTest:
    """One frequency for all years expects of each part the losses a year above its threshold, times its exposure."""
    above_threshold = jnp.pad(prefix_sum(weights), (1, 0))[count_above(values, coverage.thresholds, inclusive=True)]
    expected = coverage.sums_by_year(coverage.exposure * above_threshold, years)
    on_file = jax.ops.segment_sum((values > -jnp.inf).astype(values.dtype), year, years)
    return count_test(positions(years).astype(values.dtype), on_file, expected)


def claim_weights(sample: Sample, coverage: Coverage, year: Array, years: int) -> Array:
    """One over the exposure that could have seen each claim (Horvitz and Thompson), at least its own part's."""
    least_exposure = coverage.largest_by_year(coverage.exposure, years)[year]
    seeing = jnp.maximum(coverage.seeing(jnp.maximum(sample.values, 0)), least_exposure)
    return jnp.where(sample.present, 1 / jnp.where(seeing > 0, seeing, 1), 0)


def claim_counts(sample: Sample, weights: Array) -> Array:
    """A censored claim's weight is shared out among the larger claims, as in Kaplan and Meier's estimate."""
    if sample.censored is None:
        return sample.present.astype(weights.dtype)
    passes_on = sample.censored & (positions(sample.size) > 0)
    at_risk = prefix_sum(weights)
    growth = jnp.where(passes_on, at_risk / jnp.where(passes_on, at_risk - weights, 1), 1)
    return jnp.where(passes_on | ~sample.present, 0, prefix_product(growth[::-1])[::-1])


def smooth_weights(sample: Sample, coverage: Coverage, weights: Array) -> Array:
    """`claim_weights` with the exposure averaged over the amounts of the nearby claims.

    A claim's own weight jumps when inflation carries it past another year's threshold, and no gradient sees a jump.
    """
    if sample.truncated_below is None:
        return weights
    is_positive = sample.values > 0
    lowest = jnp.where(is_positive, sample.values, sample.values[0]).min()
    amounts = jnp.where(is_positive, sample.values, lowest)
    heights = jnp.log(amounts / lowest)

    # The integral over log(x), from the lowest claim to each, of the exposure that could have seen a loss of x.
    starts = jnp.log(jnp.where(coverage.thresholds > lowest, coverage.thresholds, lowest) / lowest)
    area = coverage.seeing(amounts) * heights - coverage.sums_up_to(amounts, coverage.exposure * starts)

    # Where all the nearby claims tie, the claim's own weight stands.
    own_exposure = 1 / jnp.where(is_positive, weights, 1)
    averaged = (window_sums(-heights) + _NEGLIGIBLE) / (window_sums(-area) + _NEGLIGIBLE * own_exposure)
    return jnp.where(is_positive, averaged, weights)
