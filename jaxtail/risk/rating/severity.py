"""A distribution and a rate for the year to be priced: the claims up to a threshold, and a tail fit above it."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxtail.density.claims_body import ClaimsBody, claim_factors
from jaxtail.density.splice import Spliced, on_claims, redrawn_on_claims
from jaxtail.distributions.batch import Batch
from jaxtail.distributions.tail import Tail
from jaxtail.numerics.compiling import program
from jaxtail.numerics.records import record
from jaxtail.risk.rating.evidence import Evidence
from jaxtail.tail.automatic.result import AveragedFit
from jaxtail.tail.tail_fit import TailFit


@record
class _Parts:
    """The claims on either side of the amount at which the tail starts.

    Attributes:
        body: Each weight is the losses a year that the claim stands for.
        tail_counts: How many claims each counts for above that amount.
    """

    body: ClaimsBody
    tail_counts: Array


def _parted(evidence: Evidence, fit: TailFit) -> _Parts:
    in_body = fit._shares_in_body(evidence.values, evidence.ranks)
    rates = in_body * evidence.smooth_weights * evidence.counts
    body = ClaimsBody.of_claims(evidence.values, rates, fit._above_claims()._tail())
    return _Parts(body, (1 - in_body) * evidence.counts)


def _rated_tail(evidence: Evidence, parts: _Parts, fit: TailFit, factors: Any) -> tuple[Tail, Array]:
    """The tail with its share of the year's losses for a mass, and those losses. Each claim counts `factors` times."""
    tail = fit._above_claims()._tail()
    on_file = evidence.coverage.on_file(tail.above, tail.threshold)
    tail_rate = jnp.sum(parts.tail_counts * factors) / on_file
    rate = tail_rate + jnp.sum(parts.body.weights * factors)
    return dataclasses.replace(tail, mass=tail_rate / rate), jnp.where(tail.usable, rate, jnp.nan)


@program
def rated(evidence: Evidence, fit: TailFit) -> tuple[Spliced, Array]:
    parts = _parted(evidence, fit)
    tail, rate = _rated_tail(evidence, parts, fit, 1)
    return on_claims(parts.body, tail), rate


@program(static=("count",))
def drawn_and_rated(
    key: Array, evidence: Evidence, fit: AveragedFit, dispersion: Any, count: int
) -> tuple[Batch, Array]:
    of_tails, of_claims, of_level = jax.random.split(key, 3)
    parts, keys = _parted(evidence, fit), jax.random.split(of_claims, count)

    def with_rate(tail: TailFit, key: Array) -> tuple[Tail, Array]:
        return _rated_tail(evidence, parts, tail, claim_factors(key, parts.tail_counts))

    tails, rates = fit.draws(of_tails, count)._members._in_turn(with_rate, keys)
    levels = level_factors(of_level, evidence.variance_of_level(dispersion).astype(rates.dtype), count)
    return Batch((keys, tails), parts.body, redrawn_on_claims), rates * levels


def level_factors(key: Array, variance: Array, count: int) -> Array:
    """Lognormal variables with mean 1."""
    spread = jnp.log1p(lax.stop_gradient(variance))
    return jnp.exp(jnp.sqrt(spread) * jax.random.normal(key, (count,), spread.dtype) - spread / 2)
