"""A listing under each of several scenarios for its open claims, so that the intervals allow for them."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.density.splice import Spliced, redrawn_on_claims
from jaxtail.distributions.batch import Batch
from jaxtail.numerics.batching import map_programs
from jaxtail.numerics.checks import on_host
from jaxtail.numerics.compiling import program
from jaxtail.numerics.prefix import positions
from jaxtail.numerics.records import record
from jaxtail.risk.rating.evidence import Evidence, evidence_of
from jaxtail.risk.rating.restating import Listing, restated
from jaxtail.risk.rating.severity import drawn_and_rated
from jaxtail.sample.prepare import as_sample
from jaxtail.sample.sample import Sample
from jaxtail.tail.automatic.estimator import averaged_fit
from jaxtail.tail.automatic.result import AveragedFit

# Each takes a fit of its own.
SCENARIOS = 20


@record
class DevelopmentScenarios:
    """`losses` and `count_factors` take the place of the listing's own, with a row for each scenario."""

    listing: Listing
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
        evidence = evidence_of(sample, coverage, claims.year, len(listing.years.exposure))
        return dataclasses.replace(sample, rows=None), evidence


def in_each_scenario(scenarios: DevelopmentScenarios) -> tuple[Sample, Evidence]:
    """With a first axis for the scenarios."""
    return map_programs(lambda scenario: scenarios._one(*scenario), (scenarios.losses, scenarios.count_factors))


def drawn_over_scenarios(
    key: Array, scenarios: DevelopmentScenarios, fit: AveragedFit, dispersion: Any, count: int
) -> tuple[Batch, Array]:
    """As `drawn_and_rated`, with each scenario fitted as `fit` was, and an equal share of the draws from each."""
    each = -(-count // SCENARIOS)

    def of_one(scenario: tuple[Array, Array, Array]) -> tuple[Any, Any, Array]:
        number, losses, count_factors = scenario
        sample, evidence = scenarios._one(losses, count_factors)
        return _drawn(key, number, evidence, averaged_fit(sample, *fit._settings), dispersion, each)

    numbered = np.arange(SCENARIOS, dtype=np.int32), scenarios.losses, scenarios.count_factors
    tails, bodies, rates = map_programs(of_one, numbered)
    return _in_one_batch(key, tails, bodies, rates, count)


@program(static=("count",))
def _drawn(
    key: Array, number: Array, evidence: Evidence, fit: AveragedFit, dispersion: Any, count: int
) -> tuple[Any, Any, Array]:
    models, rates = drawn_and_rated(jax.random.fold_in(key, number), evidence, fit, dispersion, count)
    return models.varying[1], models.shared, rates


@program(static=("count",))
def _in_one_batch(key: Array, tails: Any, bodies: Any, rates: Array, count: int) -> tuple[Batch, Array]:
    scenario, draw = positions(count) % SCENARIOS, positions(count) // SCENARIOS
    tails, rates = jax.tree.map(lambda leaf: leaf[scenario, draw], (tails, rates))
    of_bodies = jax.random.split(jax.random.fold_in(key, SCENARIOS), count)
    return Batch((scenario, (of_bodies, tails)), bodies, _on_its_own_body), rates


def _on_its_own_body(bodies: Any, member: tuple[Array, Any]) -> Spliced:
    return redrawn_on_claims(of_scenario(bodies, member[0]), member[1])


def of_scenario(stacked: Any, scenario: Array) -> Any:
    return jax.tree.map(lambda leaf: jnp.asarray(leaf)[scenario], stacked)
