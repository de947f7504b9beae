"""A distribution and a rate for the year to be priced: the claims up to a threshold, and a tail fit above it."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.density.splice import Spliced, joined
from jaxtail.distributions.empirical import Empirical
from jaxtail.numerics.compiling import program
from jaxtail.numerics.prefix import prefix_sum, tie_starts
from jaxtail.numerics.records import record
from jaxtail.sample.padding import lengthened
from jaxtail.sample.sample import Sample
from jaxtail.tail.tail_fit import TailFit

# Listings of up to 64 years share their compiled programs.
_PARTS_AT_ONCE = 768


@record
class Coverage:
    """What a listing could have seen. It has one entry for each part of each year.

    Attributes:
        thresholds: The reporting threshold, at the prices of the year to be priced; 0 for none.
        exposure: In units of that year's, less any share of claims that is still to be reported.
    """

    thresholds: Any
    exposure: Any

    def on_file(self, model: Any, amount: Any) -> Array:
        """The claims above an amount that would be on file, for each loss a year that the model describes."""
        # A loss exactly at its threshold is on file.
        floors = jnp.where(self.thresholds > 0, self.thresholds * (1 - 1e-9), -jnp.inf)
        return jnp.sum(self.exposure * model.sf(jnp.maximum(floors, amount)))

    def padded(self) -> "Coverage":
        length = -(-self.exposure.size // _PARTS_AT_ONCE) * _PARTS_AT_ONCE
        return Coverage(*(lengthened(column.ravel(), length, 0) for column in (self.thresholds, self.exposure)))


@record
class Evidence:
    """Claims, largest first, with what each says of the rate.

    Attributes:
        weights: One over the exposure that could have seen each; 0 in rows left out.
        counts: How many losses of its size each stands for: 1, except that censored claims pass theirs upwards.
        variance: What differences between the years add to the relative variance of the rate.
    """

    values: Any
    weights: Any
    counts: Any
    coverage: Coverage
    variance: Any
    is_dated: Any

    @classmethod
    def of_undated(cls, sample: Sample, size: int) -> "Evidence":
        """As if the concrete claims were those of one year."""
        values, ones = lengthened(sample.values, size, -np.inf), lengthened(np.ones(sample.size), size, 0)
        return cls(values, ones, ones, Coverage(np.zeros(1), np.ones(1)).padded(), np.float64(0), np.bool_(False))

    def redrawn(self, key: Array, drawn: Any = True) -> "Evidence":
        """Under a Poisson process, the posterior multiplies each claim by an exponential variable."""
        factors = jax.random.exponential(key, self.counts.shape, self.counts.dtype)
        return dataclasses.replace(self, counts=self.counts * jnp.where(drawn, factors, 1))

    def mass_and_rate(self, tail: TailFit) -> tuple[Array, Array]:
        """The share of the losses above the fit's threshold, and all losses a year."""
        in_tail = self.values > tail.threshold
        above = jnp.sum(jnp.where(in_tail, self.counts, 0)) * tail.mass / self.coverage.on_file(tail, tail.threshold)
        rate = above + jnp.sum(jnp.where(in_tail, 0, self.weights * self.counts))
        return above / rate, rate


def weighted_claims(values: Array, weights: Array) -> Empirical:
    """From descending claims. Rows left out have no weight."""
    lowest = jnp.min(jnp.where(values > -jnp.inf, values, jnp.inf))
    values, above = jnp.maximum(values, lowest), jnp.pad(prefix_sum(weights), (1, 0))
    return Empirical(values, above[tie_starts(values)] / above[-1], jnp.asarray(True))


@program
def rated(evidence: Evidence, tail: TailFit) -> tuple[Spliced, Array]:
    mass, rate = evidence.mass_and_rate(tail)
    return joined(weighted_claims(evidence.values, evidence.weights * evidence.counts), tail, mass), rate


def level_factor(key: Array, variance: Array) -> Array:
    """A lognormal variable with mean 1."""
    spread = jnp.log1p(jax.lax.stop_gradient(variance))
    return jnp.exp(jnp.sqrt(spread) * jax.random.normal(jax.random.fold_in(key, 1), (), spread.dtype) - spread / 2)


def drawn_distribution(evidence: Evidence, row: tuple[Array, TailFit]) -> Spliced:
    return rated(evidence.redrawn(row[0]), row[1])[0]


@program
def drawn_rates(evidence: Evidence, rows: tuple[Array, TailFit]) -> Array:
    def one(row: tuple[Array, TailFit]) -> Array:
        return evidence.redrawn(row[0]).mass_and_rate(row[1])[1] * level_factor(row[0], evidence.variance)

    return jax.lax.map(one, rows)
