"""A distribution and a rate for the year to be priced: the claims up to a threshold, and a tail fit above it."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.density.splice import Spliced, joined
from jaxtail.distributions.empirical import Empirical
from jaxtail.numerics.checks import on_host
from jaxtail.numerics.compiling import program
from jaxtail.numerics.prefix import prefix_sum, tie_starts
from jaxtail.numerics.records import record
from jaxtail.sample.padding import lengthened
from jaxtail.sample.sample import Sample
from jaxtail.tail.automatic.result import AveragedFit
from jaxtail.tail.estimate import harmless_where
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
        ranks: The uncensored claims down to each.
        variance: What differences between the years add to the relative variance of the rate.
    """

    values: Any
    weights: Any
    counts: Any
    ranks: Any
    coverage: Coverage
    variance: Any
    is_dated: Any

    @classmethod
    def of_undated(cls, sample: Sample, size: int) -> "Evidence":
        """As if the concrete claims were those of one year."""
        values, ones = lengthened(sample.values, size, -np.inf), lengthened(np.ones(sample.size), size, 0)
        coverage = Coverage(np.zeros(1), np.ones(1)).padded()
        return cls(values, ones, ones, uncensored_ranks(sample, size), coverage, np.float64(0), np.bool_(False))

    def redrawn(self, key: Array, drawn: Any = True) -> "Evidence":
        """Under a Poisson process, the posterior multiplies each claim by an exponential variable."""
        factors = jax.random.exponential(key, self.counts.shape, self.counts.dtype)
        return dataclasses.replace(self, counts=self.counts * jnp.where(drawn, factors, 1))

    def shares_below(self, anchor_rank: Any) -> Any:
        """How much of each claim belongs to the body. The anchor's rank is a real number, so one claim is split."""
        return (self.ranks - anchor_rank).clip(0, 1)

    def parted(self, fit: TailFit) -> "Parts":
        if isinstance(fit, AveragedFit):
            in_body, fit = self.shares_below(fit._curve.anchor.rank), fit._from_anchor()
        else:
            in_body = (self.values <= fit.threshold).astype(self.counts.dtype)
        above = jnp.sum((1 - in_body) * self.counts) * fit.mass / self.coverage.on_file(fit, fit.threshold)
        return Parts(fit, above, in_body * self.weights * self.counts)


@record
class Parts:
    """A tail, the losses a year that it describes, and those that each claim below it stands for."""

    tail: TailFit
    tail_rate: Array
    body_rates: Array

    @property
    def rate(self) -> Array:
        return self.tail_rate + self.body_rates.sum()


def uncensored_ranks(sample: Sample, size: int) -> Any:
    observed = on_host(sample.values) > -np.inf
    if sample.censored is not None:
        observed &= ~on_host(sample.censored)
    return lengthened(observed, size, False).cumsum().astype(sample.values.dtype)


def weighted_claims(values: Array, weights: Array) -> Empirical:
    """From descending claims. Rows left out have no weight."""
    lowest = jnp.min(jnp.where(values > -jnp.inf, values, jnp.inf))
    values, above = jnp.maximum(values, lowest), jnp.pad(prefix_sum(weights), (1, 0))
    total = jnp.where(above[-1] > 0, above[-1], 1)
    return Empirical(values, above[tie_starts(values)] / total, jnp.asarray(True))


@program
def rated(evidence: Evidence, tail: TailFit) -> tuple[Spliced, Array]:
    parts = evidence.parted(tail)
    threshold = harmless_where(~parts.tail._usable, parts.tail.threshold)
    body = weighted_claims(jnp.where(evidence.values > threshold, threshold, evidence.values), parts.body_rates)
    return joined(body, parts.tail, parts.tail_rate / parts.rate), parts.rate


def level_factor(key: Array, variance: Array) -> Array:
    """A lognormal variable with mean 1."""
    spread = jnp.log1p(jax.lax.stop_gradient(variance))
    return jnp.exp(jnp.sqrt(spread) * jax.random.normal(jax.random.fold_in(key, 1), (), spread.dtype) - spread / 2)


def drawn_distribution(evidence: Evidence, row: tuple[Array, TailFit]) -> Spliced:
    return rated(evidence.redrawn(row[0]), row[1])[0]


@program
def drawn_rates(evidence: Evidence, rows: tuple[Array, TailFit]) -> Array:
    def one(row: tuple[Array, TailFit]) -> Array:
        return evidence.redrawn(row[0]).parted(row[1]).rate * level_factor(row[0], evidence.variance)

    return jax.lax.map(one, rows)
