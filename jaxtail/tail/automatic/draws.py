"""Plausible tails, with the mean and the covariance of the posterior.

To pick a scenario for each draw would make it jump when the weights move. Each is a sum over all of them instead.
"""

import dataclasses

import jax
import jax.numpy as jnp
from jax import Array

from jaxtail.numerics import loops
from jaxtail.numerics.prefix import short_sums
from jaxtail.numerics.special import safe_sqrt
from jaxtail.tail.automatic.curve import Curve, piece_indices
from jaxtail.tail.automatic.posterior import Posterior


def drawn_curves(key: Array, posterior: Posterior, curve: Curve, count: int) -> Curve:
    """A batch of curves that have no error of their own."""
    nodes, scenarios = posterior.within.mean.shape
    own_pieces = len(curve.depth) - nodes
    # The noise runs from the far tail down, so that more bands in the body leave the tail's draws as they were.
    noise = jax.random.normal(key, (nodes + 2, scenarios + 1, count), curve.depth.dtype)[::-1]
    of_depth, of_index = noise[-own_pieces - 1 :, 0], noise[:, 1:]

    def one(of_depth: Array, of_index: Array) -> Curve:
        return _drawn_curve(curve, of_depth, _log_indices(posterior, of_index))

    return jax.vmap(one, -1)(of_depth, of_index)


def _drawn_curve(curve: Curve, noise: Array, log_indices: Array) -> Curve:
    """Up to the anchor the amounts stay, and their probabilities move as the product-limit estimate's could."""
    # The first step leads from a depth of 0 to the lowest claim, and the last to the anchor.
    steps = jnp.diff(jnp.pad(curve.depth[: len(noise)], (1, 0)))
    variances = jnp.diff(jnp.pad(curve.depth_variance[: len(noise)], (1, 0)))
    spread = safe_sqrt(jnp.log1p(variances / jnp.maximum(steps, 1e-6) ** 2))
    stretch = jnp.exp(spread * noise - spread**2 / 2)

    own_depth = short_sums(steps * stretch)
    fitted_depth = curve.depth[len(noise) :] - curve.anchor.depth + own_depth[-1]
    own_xi = curve.local_xi[: len(noise) - 1] / stretch[1:]
    exact = jnp.zeros_like(curve.depth)
    return dataclasses.replace(
        curve,
        depth=jnp.concatenate([own_depth, fitted_depth]),
        local_xi=jnp.concatenate([own_xi, piece_indices(log_indices, curve.depth[-len(log_indices) :])]),
        anchor=dataclasses.replace(curve.anchor, depth=own_depth[-1]),
        depth_variance=exact,
        rise_se=exact,
        far_se=exact[0],
    )


def _log_indices(posterior: Posterior, noise: Array) -> Array:
    """The walk is drawn from the top down, each node given the one above it."""
    within = posterior.within
    of_walk, of_slope, of_scenario = noise[:-2], noise[-2:-1], noise[-1:]
    variance_above = jnp.pad(within.variance[1:], ((0, 1), (0, 0)))
    fresh = safe_sqrt(within.variance - within.pull**2 * variance_above) * of_walk

    def downwards(above: Array, node: tuple[Array, Array]) -> tuple[Array, Array]:
        pull, own = node
        here = pull * above + own
        return here, here

    walk = loops.scan(downwards, jnp.zeros_like(fresh[0]), (within.pull, fresh), reverse=True)[1]
    away = walk + within.by_slope * of_slope + posterior.between * of_scenario
    return posterior.mean + posterior.widening * jnp.sum(away * jnp.exp(posterior.log_weight / 2)[None], 1)
