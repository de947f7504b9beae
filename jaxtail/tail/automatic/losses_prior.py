"""The default prior, learned from real portfolios: the local index may keep falling through the largest claims.

docs/automatic.md states it in full.
"""

import dataclasses
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.tail.automatic.bins import Bins
from jaxtail.tail.automatic.scenarios import Scenarios, burr_shape, joined

# Nothing changes beyond the loss that is this many times rarer than the largest claim.
FURTHEST = 10
# The rest were set by hand. A fit would shrink the allowances for surprise to what its portfolios happen to need.
_FADE, _TAPER_SD, _ROUGHNESS = 0.15, 0.5, 0.15
_BEND_SHARE, _BEND_FROM, _BEND_SD, _HEAVIEST_BEND = 0.25, 2.5, 0.4, 1.25
_HEAVIEST_TAPER = 3.0


class LossesPrior(NamedTuple):
    """The constants that `python -m experiments.real_losses prior` fits.

    Attributes:
        pareto_share: The weight of the Pareto-type scenarios. The tapering ones share the rest.
        listing_share: The part of that rest for a listing of large losses, against claims from the ground up.
        taper: How fast log(local index) falls with -log(t), where the index is about 1.
        listing_body: How much of Burr's shape a listing has.
        ground_up_body: The same for claims from the ground up.
        ground_up_sd: The random walk of their body, as a multiple of that shape.
        body_rate: The rate of that shape.
        noise: The scatter of a bin's log(local index) at t = 1, from round amounts and flat rates.
        widening: The factor on every standard error.
    """

    pareto_share: Any
    listing_share: Any
    taper: Any
    listing_body: Any
    ground_up_body: Any
    ground_up_sd: Any
    body_rate: Any
    noise: Any
    widening: Any


LEARNED = LossesPrior(
    pareto_share=0.012,
    listing_share=0.52,
    taper=0.13,
    listing_body=0.1,
    ground_up_body=0.52,
    ground_up_sd=0.45,
    body_rate=0.6,
    noise=0.36,
    widening=0.95,
)


def losses_scenarios(bins: Bins, pareto_type: Scenarios, prior: LossesPrior) -> Scenarios:
    """The Pareto-type scenarios and the two tapering ones, each without a late bend and with one."""
    weighted = dataclasses.replace(pareto_type, log_weight=pareto_type.log_weight + jnp.log(prior.pareto_share))
    return with_bends(bins, joined(weighted, tapering_scenarios(bins, prior)))


def tapering_scenarios(bins: Bins, prior: LossesPrior) -> Scenarios:
    log_t, dtype = bins.centre[:, None], bins.centre.dtype
    listing = np.array([True, False])
    depth = jnp.minimum(-log_t, _horizon(bins))
    body = burr_shape(prior.body_rate * log_t)
    # Heavier tails taper faster.
    taper = jnp.full(2, prior.taper, dtype) * jnp.minimum(_heaviness(bins), _HEAVIEST_TAPER)
    body_sd = jnp.where(listing, 0, prior.ground_up_sd)[None] * body
    return Scenarios(
        log_weight=jnp.log((1 - prior.pareto_share) * jnp.where(listing, prior.listing_share, 1 - prior.listing_share)),
        shape=jnp.exp(-_FADE * depth) / np.full((1, 2), _FADE, dtype),
        walk=_ROUGHNESS**2 * (_horizon(bins) - depth) + body_sd**2,
        slope_mean=taper,
        slope_sd=_TAPER_SD * taper,
        offset=jnp.where(listing, prior.listing_body, prior.ground_up_body)[None] * body,
        noise=prior.noise**2 * jnp.exp(log_t / np.full((1, 2), 2, dtype)),
    )


def with_bends(bins: Bins, scenarios: Scenarios) -> Scenarios:
    """Each scenario twice. In the second, the largest claims may leave the course that the body set, up or down."""
    horizon, both = _horizon(bins), joined(scenarios, scenarios)
    bends = np.repeat([0, 1], len(scenarios.log_weight)).astype(horizon.dtype)
    sd = _BEND_SD * jnp.minimum(_heaviness(bins), _HEAVIEST_BEND) ** 2
    variance = sd**2 * (horizon - jnp.clip(-bins.centre, _BEND_FROM, horizon))
    shares = np.log(np.where(bends, _BEND_SHARE, 1 - _BEND_SHARE)).astype(horizon.dtype)
    return dataclasses.replace(
        both, log_weight=both.log_weight + shares, walk=both.walk + variance[:, None] * bends[None]
    )


def _horizon(bins: Bins) -> Array:
    return jnp.log(FURTHEST * bins.claims)


def _heaviness(bins: Bins) -> Array:
    """The geometric mean of the local index over about the largest 30% of the claims."""
    weights = jax.nn.sigmoid(4 * (-1.2 - bins.centre)) * bins.precision
    return bins.unit * jnp.exp(jnp.sum(weights * bins.level) / (jnp.sum(weights) + 1e-9))
