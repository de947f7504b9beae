"""A listing under each of several futures of its open claims, so that the intervals allow for them."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxtail.density.splice import Spliced, redrawn_on_claims
from jaxtail.distributions.batch import Batch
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
REPLAYS = 20


@record
class Replays:
    """`losses` and `count_factors` take the place of the listing's own, with a row for each future."""

    listing: Listing
    censored: Any
    losses: Any
    count_factors: Any

    def _one(self, losses: Array, count_factors: Array) -> tuple[Sample, Evidence]:
        listing = dataclasses.replace(
            self.listing,
            claims=self.listing.claims._replace(losses=losses),
            years=self.listing.years._replace(count_development=count_factors),
        )
        claims, coverage, _ = restated(listing)
        columns = {
            "censored": self.censored,
            "truncated_below": claims.thresholds if listing.has_thresholds else None,
            "where": listing.claims.is_kept & ~claims.is_below_threshold,
        }
        sample = as_sample(claims.losses, columns, keep_rows=True)  # type: ignore[arg-type]
        evidence = evidence_of(sample, coverage, claims.year, len(listing.years.exposure))
        return dataclasses.replace(sample, rows=None), evidence


@program
def replayed(replays: Replays) -> tuple[Sample, Evidence]:
    """With a first axis for the futures."""
    return lax.map(lambda future: replays._one(*future), (replays.losses, replays.count_factors))


@program(static=("count",))
def drawn_over_replays(
    key: Array, replays: Replays, fit: AveragedFit, dispersion: Any, count: int
) -> tuple[Batch, Array]:
    """As `drawn_and_rated`, with each future fitted as `fit` was, and an equal share of the draws from each."""
    each = -(-count // REPLAYS)

    def of_one(future: tuple[Array, Array, Array]) -> tuple[Any, Any, Array]:
        sample, evidence = replays._one(*future[1:])
        models, rates = drawn_and_rated(future[0], evidence, averaged_fit(sample, *fit._settings), dispersion, each)
        return models.varying, models.shared, rates

    varying, bodies, rates = lax.map(of_one, (jax.random.split(key, REPLAYS), replays.losses, replays.count_factors))
    future, draw = positions(count) % REPLAYS, positions(count) // REPLAYS
    varying, rates = jax.tree.map(lambda leaf: leaf[future, draw], (varying, rates))
    return Batch((future, varying), bodies, _on_its_own_body), rates


def _on_its_own_body(bodies: Any, member: tuple[Array, Any]) -> Spliced:
    return redrawn_on_claims(of_future(bodies, member[0]), member[1])


def of_future(stacked: Any, future: Array) -> Any:
    return jax.tree.map(lambda leaf: jnp.asarray(leaf)[future], stacked)
