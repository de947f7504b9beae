"""The ways in which the local index may move from the body to the far tail.

In each, log(local index) = log(xi) + trend + a standard normal multiple of `tilt` + a random walk.
"""

import jax
import jax.numpy as jnp
from jax import Array

from jaxtail.numerics.logs import log1mexp
from jaxtail.numerics.records import record
from jaxtail.tail.automatic.priors import Prior, Settling, Tapering

# A band's mean and the shape at its mean depth differ by about this much, however many claims there are.
_BAND_ERROR = 0.005


@record
class Scenarios:
    """Tables with a row for each node and a column for each scenario. All but `scatter` vanish in the far tail.

    Attributes:
        trend: The expected log(local index / xi).
        tilt: How that moves with an error of one standard deviation in the scenario's slope.
        walk: The variance of the random walk.
        scatter: A variance that adds to a band's own, and says nothing of the other bands.
    """

    trend: Array
    tilt: Array
    walk: Array
    scatter: Array


def scenarios_of(prior: Prior, depth: Array, claims: Array, large_index: Array) -> Scenarios:
    """The tapering scenario, and then the settling ones. `depth` is -log(t) at each node."""
    tapering = _tapering(prior.tapering, depth[:, None], claims, large_index)
    settling = _settling(Settling(*(column[None] for column in prior.settling)), depth[:, None])
    return jax.tree.map(lambda *tables: jnp.concatenate(tables, 1), tapering, settling)


def _tapering(constants: Tapering, depth: Array, claims: Array, large_index: Array) -> Scenarios:
    heaviness = jnp.exp(-constants.onset / large_index)
    # Hiding small claims changes t, but not the number of claims above an amount.
    log_hundreds_above = jnp.log(claims / 100) - depth
    taper = constants.taper * heaviness * jnp.exp(constants.taper_fade * log_hundreds_above)
    roughness = constants.roughness * jnp.exp(constants.roughness_fade * log_hundreds_above)
    body = _burr_shape(constants.body_rate, depth)
    return Scenarios(
        trend=taper + constants.body * body,
        tilt=jnp.zeros_like(depth),
        walk=roughness**2 + (constants.body_roughness * body) ** 2,
        scatter=constants.scatter**2 * jnp.exp(-depth) + constants.least_scatter**2,
    )


def _settling(constants: Settling, depth: Array) -> Scenarios:
    shape = _burr_shape(constants.rate, depth)
    return Scenarios(
        trend=constants.slope * shape,
        tilt=constants.slope_sd * shape,
        walk=constants.roughness**2 * jnp.exp(-2 * constants.fade * depth),
        scatter=jnp.full_like(shape, _BAND_ERROR**2),
    )


def _burr_shape(rate: Array, depth: Array) -> Array:
    """-log(1 - t^rate), the course of log(local index) under Burr's law. It is kept finite at t = 1."""
    return -log1mexp(-rate * depth - 1e-4)
