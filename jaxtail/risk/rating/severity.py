"""A distribution and a rate for the year to be priced: the claims up to a threshold, and a tail fit above it.

With valuations the draws come from several scenarios for the open claims, so that the intervals allow for those.
"""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.density.claims_body import ClaimsBody
from jaxtail.density.splice import Spliced, on_claims, redrawn_on_claims
from jaxtail.distributions.batch import Batch
from jaxtail.distributions.tail import Tail
from jaxtail.numerics.balanced_draws import mirrored_normals, spread_evenly
from jaxtail.numerics.batching import map_programs
from jaxtail.numerics.checks import on_host
from jaxtail.numerics.compiling import program
from jaxtail.numerics.prefix import positions
from jaxtail.numerics.records import record
from jaxtail.numerics.special import safe_sqrt
from jaxtail.risk.rating.evidence import Evidence, evidence_of
from jaxtail.risk.rating.restating import PaddedListing, restated
from jaxtail.sample.columns import as_sample
from jaxtail.sample.sample import Sample
from jaxtail.tail.automatic.draws import DIRECTIONS_OF_THE_RATE
from jaxtail.tail.automatic.estimator import averaged_fit
from jaxtail.tail.automatic.result import AveragedFit
from jaxtail.tail.tail_fit import TailFit

# Each takes a fit of its own.
SCENARIOS = 20


@record
class _Parts:
    """The claims on either side of the amount at which the tail starts.

    Attributes:
        body: Each weight is the losses a year that the claim stands for.
        tail_counts: How many claims each counts for above that amount.
    """

    body: ClaimsBody
    tail_counts: Array


def _tail_of(fit: TailFit) -> Tail:
    return fit._above_claims()._tail()


def _parted(evidence: Evidence, fit: TailFit) -> _Parts:
    return _parted_at(evidence, _tail_of(fit), fit._shares_in_body(evidence.values, evidence.ranks))


def _parted_at(evidence: Evidence, tail: Tail, shares_in_body: Array) -> _Parts:
    rates = shares_in_body * evidence.smooth_weights * evidence.counts
    return _Parts(ClaimsBody.of_claims(evidence.values, rates, tail), (1 - shares_in_body) * evidence.counts)


def _rated_tail(evidence: Evidence, tail: Tail, tail_count: Array, body_rate: Array) -> tuple[Tail, Array]:
    """The tail with its share of the year's losses for a mass, and those losses."""
    tail_rate = tail_count / evidence.weighted.on_file(tail.above, tail.threshold)
    rate = tail_rate + body_rate
    return dataclasses.replace(tail, mass=tail_rate / rate), jnp.where(tail.usable, rate, jnp.nan)


@program
def rated(evidence: Evidence, fit: TailFit) -> tuple[Spliced, Array]:
    return _rated(evidence, _tail_of(fit), _parted(evidence, fit))


@program
def rated_above(evidence: Evidence, tail: Tail) -> tuple[Spliced, Array]:
    """For a tail that was not fitted. The claims above its threshold give its rate, and its mass is not used."""
    return _rated(
        evidence, tail, _parted_at(evidence, tail, (evidence.values <= tail.threshold).astype(tail.mass.dtype))
    )


def _rated(evidence: Evidence, tail: Tail, parts: _Parts) -> tuple[Spliced, Array]:
    tail, rate = _rated_tail(evidence, tail, parts.tail_counts.sum(), parts.body.weights.sum())
    return on_claims(parts.body, tail), rate


@program(static=("count",))
def drawn_and_rated(
    key: Array, evidence: Evidence, fit: AveragedFit, dispersion: Any, count: int, numbers: Array | None = None
) -> tuple[Batch, Array]:
    """Of `count` draws, all or those with the given `numbers`.

    The body's shape is drawn apart from its total, as the shares of gamma variables are independent of their sum.
    """
    of_tails, of_body, of_counts = jax.random.split(key, 3)
    normals = mirrored_normals(of_counts, (3,), count, evidence.values.dtype)
    normals, fits = normals.at[:2].set(spread_evenly(normals[:2], DIRECTIONS_OF_THE_RATE)), fit.draws(of_tails, count)
    if numbers is None:
        numbers = positions(count)
    else:
        normals, fits = normals[:, numbers], jax.tree.map(lambda leaf: leaf[numbers], fits)
    of_tail_count, of_level, of_body_rate = normals

    parts = _parted(evidence, fit)
    totals = _plausible_sums(parts.tail_counts, of_tail_count), _plausible_sums(parts.body.weights, of_body_rate)
    tails, rates = fits._members._in_turn(lambda own, *sums: _rated_tail(evidence, _tail_of(own), *sums), *totals)
    levels = level_factors(of_level, evidence.variance_of_level(dispersion))
    return Batch((numbers, tails), (parts.body, of_body), redrawn_on_claims), rates * levels


def _plausible_sums(weights: Array, normals: Array) -> Array:
    """The sum of weights that each count an exponential number of times: a Poisson rate's posterior.

    It is near a gamma variable, whose cube root is near a normal one (Wilson and Hilferty).
    """
    total = weights.sum()
    ninth_of_variance = jnp.sum(weights**2) / jnp.where(total > 0, total, 1) ** 2 / 9
    return total * jnp.maximum(1 - ninth_of_variance + safe_sqrt(ninth_of_variance) * normals, 0.01) ** 3


def level_factors(normals: Array, of_years: Array, of_counts: Any = 0.0) -> Array:
    """Plausible ratios of the true rate to its estimate, from two relative variances of that estimate.

    The years' average is the true rate times their luck, so the rate is the average over that luck, whose inverse has
    a mean above 1. These lognormal factors stand for the beta prime posterior of a negative binomial's mean.
    """
    spread = jnp.log1p(of_years) + jnp.log1p(of_counts)
    return ((1 + of_years) * jnp.exp(safe_sqrt(spread) * normals - spread / 2)).astype(normals.dtype)


@record
class DevelopmentScenarios:
    """`losses` and `count_factors` take the place of the listing's own, with a row for each scenario."""

    listing: PaddedListing
    censored: Any
    losses: Any
    count_factors: Any

    def _one(self, losses: Array, count_factors: Array) -> tuple[Sample, Evidence]:
        listing = dataclasses.replace(
            self.listing, losses=losses, years=self.listing.years._replace(count_development=count_factors)
        )
        claims, coverage, _ = restated(listing)
        claims = jax.tree.map(on_host, claims)
        columns = {
            "censored": self.censored,
            "truncated_below": claims.thresholds if listing.has_thresholds else None,
            "where": listing.is_kept & ~claims.is_below_threshold,
        }
        sample = as_sample(claims.losses, columns, keep_rows=True)  # type: ignore[arg-type]
        evidence = evidence_of(sample, coverage, claims.year, listing.years.weights)
        return dataclasses.replace(sample, rows=None), evidence


def in_each_scenario(scenarios: DevelopmentScenarios) -> tuple[Sample, Evidence]:
    """With a first axis for the scenarios."""
    return map_programs(lambda scenario: scenarios._one(*scenario), (scenarios.losses, scenarios.count_factors))


def drawn_over_scenarios(
    key: Array, scenarios: DevelopmentScenarios, fit: AveragedFit, dispersion: Any, count: int
) -> tuple[Batch, Array]:
    """As `drawn_and_rated`, with each scenario fitted as `fit` was. The scenarios take the pairs of draws in turn."""
    rounds = -(-count // (2 * SCENARIOS))
    numbers = np.arange(rounds * SCENARIOS * 2, dtype=np.int32).reshape(rounds, SCENARIOS, 2).swapaxes(0, 1)

    def of_one(scenario: tuple[Array, Array, Array]) -> tuple[Any, Any, Array]:
        own_numbers, losses, count_factors = scenario
        sample, evidence = scenarios._one(losses, count_factors)
        refit = averaged_fit(sample, *fit._settings)
        models, rates = drawn_and_rated(key, evidence, refit, dispersion, count, own_numbers)
        return models.varying, models.shared[0], rates

    columns = numbers.reshape(SCENARIOS, -1).clip(max=count - 1), scenarios.losses, scenarios.count_factors
    return _in_one_batch(key, *map_programs(of_one, columns), count)


@program(static=("count",))
def _in_one_batch(key: Array, draws: Any, bodies: Any, rates: Array, count: int) -> tuple[Batch, Array]:
    pair = positions(count) // 2
    scenario, place = pair % SCENARIOS, 2 * (pair // SCENARIOS) + positions(count) % 2
    draws, rates = jax.tree.map(lambda leaf: leaf[scenario, place], (draws, rates))
    return Batch((scenario, draws), (bodies, jax.random.fold_in(key, SCENARIOS)), _on_its_own_body), rates


def _on_its_own_body(shared: tuple[Any, Array], member: tuple[Array, Any]) -> Spliced:
    bodies, key = shared
    return redrawn_on_claims((of_scenario(bodies, member[0]), key), member[1])


def of_scenario(stacked: Any, scenario: Array) -> Any:
    return jax.tree.map(lambda leaf: jnp.asarray(leaf)[scenario], stacked)
