"""Choices of k from the posterior of a Pareto-type tail. They may jump, but no fitted curve depends on them."""

import dataclasses

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxtail.tail.automatic.bands import Bands, bands_from
from jaxtail.tail.automatic.depth import counted_hazards
from jaxtail.tail.automatic.posterior import Posterior, in_precision_of, log_weights, posterior_of
from jaxtail.tail.automatic.priors import PARETO
from jaxtail.tail.selection.events import EventSpacings

# The ranks that are tried, as shares of the spacings. The lowest 8% of the claims say nothing of the tail.
_SHARES = 0.92 * 0.8 ** np.arange(64)
_FEWEST_SPACINGS = 4


def level_rank(bands: Bands, posterior: Posterior) -> Array:
    """The most spacings down to which the bias of Hill's estimate is expected to stay within xi's own interval.

    So the fit answers for as many losses as follow one Pareto law. It is never less than the least-error rank.
    """
    posterior = _as_pareto_type(bands, posterior)
    ranks, squared_bias = _squared_bias_of_hill(bands, posterior)
    best = ranks[jnp.argmin(squared_bias + 1 / ranks)]
    first_miss = jnp.min(jnp.where((ranks > best) & (squared_bias > 4 * posterior.se[-1] ** 2), ranks, jnp.inf))
    return jnp.max(jnp.where(ranks < first_miss, ranks, 0))


def least_error(events: EventSpacings) -> Array:
    """A rule for `jt.select_k`: the spacings from which Hill's estimate has the least expected squared error."""
    hazards = counted_hazards(events)
    bands = bands_from(events, hazards, hazards)
    ranks, squared_bias = _squared_bias_of_hill(bands, posterior_of(bands, in_precision_of(bands, PARETO)))
    return jnp.round(ranks[jnp.argmin(squared_bias + 1 / ranks)]).astype(jnp.int32)


def _as_pareto_type(bands: Bands, posterior: Posterior) -> Posterior:
    prior = in_precision_of(bands, PARETO)
    log_weight = log_weights(posterior.within, prior)
    return lax.stop_gradient(dataclasses.replace(posterior, log_weight=log_weight, widening=prior.widening))


def _squared_bias_of_hill(bands: Bands, posterior: Posterior) -> tuple[Array, Array]:
    """The ranks that are tried, and at each the expected square of the relative bias."""
    # Hill's estimate errs by the mean departure from xi of the local indices that it averages.
    departure = posterior.within.mean[: len(bands.count)] - posterior.within.mean[-1:]
    above = lax.cumsum(bands.count, reverse=True)
    bias = lax.cumsum(bands.count[:, None] * departure, reverse=True) / jnp.maximum(above, 1)[:, None]
    log_square = jnp.log(posterior.average(bias**2) + 1e-12)

    # A band and those above it hold the spacings down to its centre over log(2).
    reach = jnp.minimum(bands.centre / np.log(2).item(), bands.spacings)
    ranks = jnp.maximum(_SHARES.astype(above.dtype) * bands.spacings, _FEWEST_SPACINGS)
    return ranks, jnp.exp(jnp.interp(jnp.log(ranks), jnp.log(reach[::-1]), log_square[::-1]))
