"""The local index from the body to the far tail: the average over the scenarios, by how well each fits the bands."""

from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxtail.numerics.records import record
from jaxtail.tail.automatic.bands import Bands
from jaxtail.tail.automatic.kalman import Filtered, filtered, variance_of_sums
from jaxtail.tail.automatic.priors import Prior
from jaxtail.tail.automatic.scenarios import Scenarios, scenarios_of

T = TypeVar("T")
# Nodes without claims carry the curve beyond the data. These are their depths past the top band's.
BEYOND = np.array([1.0, 2.2, 4.0, 7.0])


@record
class Posterior:
    """Of log(local index) at the nodes: one for each band, and then those beyond the data. The last is log(xi).

    Attributes:
        depth: -log P(X > x) at each node.
        within: The posterior within each scenario.
        log_weight: Each scenario's posterior probability.
        widening: The factor on every standard error.
    """

    depth: Array
    within: Filtered
    log_weight: Array
    widening: Array

    def average(self, table: Array) -> Array:
        """Over the scenarios, which are the columns."""
        return jnp.sum(table * jnp.exp(self.log_weight)[None], 1)

    @property
    def mean(self) -> Array:
        return self.average(self.within.mean)

    @property
    def between(self) -> Array:
        """How far each scenario's mean lies from the average."""
        return self.within.mean - self.mean[:, None]

    @property
    def se(self) -> Array:
        variance = self.within.variance + self.within.by_slope**2 + self.between**2
        return self.widening * jnp.sqrt(self.average(variance))

    def variance_of_sums(self, weights: Array) -> Array:
        """For each node, the variance of the weighted sum of log(local index) over the nodes up to it."""
        between = lax.cumsum(weights[:, None] * self.between) ** 2
        return self.widening**2 * self.average(variance_of_sums(self.within, weights) + between)


def posterior_of(bands: Bands, prior: Prior) -> Posterior:
    within = filtered(*observed_at_nodes(bands), scenarios_at_nodes(bands, prior))
    return Posterior(with_beyond(bands.depth), within, log_weights(within, prior), prior.widening)


def scenarios_at_nodes(bands: Bands, prior: Prior) -> Scenarios:
    weights = weights_of_large_claims(bands, prior)
    large_index = jnp.exp(jnp.sum(weights * bands.log_index) / jnp.maximum(weights.sum(), 1e-6))
    return scenarios_of(prior, with_beyond(bands.depth_on_file), bands.claims, large_index)


def observed_at_nodes(bands: Bands) -> tuple[Array, Array]:
    """The log index, and the spacings that it rests on."""
    return jnp.pad(bands.log_index, (0, len(BEYOND))), jnp.pad(bands.count, (0, len(BEYOND)))


def with_beyond(depth: Array) -> Array:
    return jnp.concatenate([depth, depth[-1] + BEYOND.astype(depth.dtype)])


def weights_of_large_claims(bands: Bands, prior: Prior) -> Array:
    """Each band's spacings, counted less and less past the rank `large`."""
    return bands.count / (1 + (bands.centre / prior.ranks.large) ** 2)


def log_weights(within: Filtered, prior: Prior) -> Array:
    """Bayes's rule, with the prior's credence."""
    is_possible = prior.weights > 0
    log_prior = jnp.where(is_possible, jnp.log(jnp.where(is_possible, prior.weights, 1)), -jnp.inf)
    return jax.nn.log_softmax(log_prior + prior.credence * within.log_likelihood)


def in_precision_of(bands: Bands, prior: T) -> T:
    return jax.tree.map(lambda constant: jnp.asarray(constant, bands.count.dtype), prior)
