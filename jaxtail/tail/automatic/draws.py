"""Plausible tails, with the mean and the covariance of the posterior.

To pick a scenario for each draw would make it jump when the weights move. Each is a sum over all of them instead.
"""

import dataclasses
import functools
import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxtail.numerics import loops
from jaxtail.numerics.balanced_draws import mirrored_normals, spread_evenly
from jaxtail.numerics.special import safe_sqrt
from jaxtail.tail.automatic.curve import Curve, piece_indices
from jaxtail.tail.automatic.posterior import BEYOND, Posterior

# Nearly all of a layer's error lies in the curve's height at these shares of the way from the anchor to just beyond the
# largest claim, and in the last index. Each has a direction of `spread_evenly`; the frequency has the other two.
_SHARES_OF_THE_WAY, _DIRECTIONS = np.array([1.0, 0.5, 1.8, 0.2]), (0, 1, 3, 5, 6)
DIRECTIONS_OF_THE_RATE = 2, 4
# The predictive curve averages so many draws, and has a piece for each of these depths beyond the anchor.
_DRAWS_AVERAGED = 200
_PREDICTIVE_DEPTHS = np.cumsum(np.append(0, 0.2 * 1.1 ** np.arange(26)))


def drawn_curves(key: Array, posterior: Posterior, curve: Curve, count: int) -> Curve:
    """A batch of curves that have no error of their own."""
    nodes, scenarios = posterior.within.mean.shape
    own_pieces, dtype = len(curve.depth) - nodes, curve.depth.dtype
    # The noise runs from the far tail down, so that more bands in the body leave the tail's draws as they were.
    noise = mirrored_normals(key, (nodes + 2, scenarios + 1), count, dtype)[::-1]
    of_depth, of_index = noise[-own_pieces - 1 :, 0], noise[:, 1:].reshape(-1, count)

    # The log indices are linear in the noise. This has the effect of each of its entries on each node.
    units = np.eye(len(of_index), dtype=dtype).reshape(-1, nodes + 2, scenarios)
    effects = jax.vmap(lambda unit: _errors_of_log_indices(posterior, unit))(units).T
    leading = _orthonormal(_product(_weights_of_heights(posterior, curve), effects))
    along_them = _product(leading, of_index)
    of_index += _product(leading.T, spread_evenly(along_them, _DIRECTIONS) - along_them)

    log_indices = posterior.mean[:, None] + _product(effects, of_index)
    return jax.vmap(functools.partial(_drawn_curve, curve), -1)(of_depth, log_indices)


def _product(left: Array, right: Array) -> Array:
    return jnp.matmul(left, right, precision="highest")


def _weights_of_heights(posterior: Posterior, curve: Curve) -> Array:
    """A row for each figure that matters most, with how much each node's log index moves it."""
    starts, indices = (column[-len(posterior.depth) :] for column in (curve.depth, curve.local_xi))
    just_beyond = posterior.depth[-len(BEYOND)]
    depths = curve.anchor.depth + (just_beyond - curve.anchor.depth) * _SHARES_OF_THE_WAY.astype(starts.dtype)
    reached = jnp.clip(depths[:, None], starts[None], jnp.append(starts[1:], jnp.inf)[None]) - starts[None]
    return jnp.vstack([reached * indices[None], np.eye(len(starts), dtype=starts.dtype)[-1:]])


def _orthonormal(rows: Array) -> Array:
    """Gram and Schmidt's basis, which moves smoothly with the rows. A row that adds nothing becomes 0."""
    basis: list[Array] = []
    for row in rows:
        rest = row - sum((jnp.sum(row * earlier) * earlier for earlier in basis), jnp.zeros_like(row))
        basis.append(rest / jnp.sqrt(jnp.sum(rest**2) + 1e-6 * jnp.sum(row**2) + 1e-20))
    return jnp.stack(basis)


def predictive_curve(posterior: Posterior, curve: Curve) -> Curve:
    """From the anchor on, P(X > x) is the mean of the draws'. Their share of the losses there is taken as known."""
    own_pieces, dtype = len(curve.depth) - len(posterior.depth), curve.depth.dtype
    anchor = curve.anchor
    heights = curve.above(anchor.amount, anchor.depth)._height_at(jnp.asarray(_PREDICTIVE_DEPTHS, dtype))

    def depths_of(drawn: Curve) -> Array:
        return jax.vmap(drawn.above(anchor.amount, drawn.anchor.depth)._depth_at)(heights[1:])

    drawn = jax.vmap(depths_of)(drawn_curves(jax.random.key(0), posterior, curve, _DRAWS_AVERAGED))
    depths = anchor.depth + jnp.pad(math.log(_DRAWS_AVERAGED) - jax.nn.logsumexp(-drawn, 0), (1, 0))

    def continued(column: Array, beyond: Array) -> Array:
        return jnp.concatenate([column[:own_pieces], beyond])

    def moved(errors: Array) -> Array:
        return continued(errors, jnp.interp(depths[:-1], curve.depth, errors))

    further = curve.far_se * curve.local_xi[-1] * jnp.maximum(continued(curve.depth, depths[:-1]) - curve.depth[-1], 0)
    return dataclasses.replace(
        curve,
        depth=continued(curve.depth, depths[:-1]),
        local_xi=continued(curve.local_xi, jnp.diff(heights) / jnp.diff(depths)),
        depth_variance=moved(curve.depth_variance),
        rise_se=moved(curve.rise_se) + further,
        noise_index=moved(curve.noise_index),
    )


def _drawn_curve(curve: Curve, noise: Array, log_indices: Array) -> Curve:
    """Up to the anchor the amounts stay, and their probabilities move as the product-limit estimate's could."""
    # The first step leads from a depth of 0 to the lowest claim, and the last to the anchor.
    steps = jnp.diff(jnp.pad(curve.depth[: len(noise)], (1, 0)))
    variances = jnp.diff(jnp.pad(curve.depth_variance[: len(noise)], (1, 0)))
    spread = safe_sqrt(jnp.log1p(variances / jnp.maximum(steps, 1e-6) ** 2))
    stretch = jnp.exp(spread * noise - spread**2 / 2)

    own_depth = lax.cumsum(steps * stretch)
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


def _errors_of_log_indices(posterior: Posterior, noise: Array) -> Array:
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
    return posterior.widening * jnp.sum(away * jnp.exp(posterior.log_weight / 2)[None], 1)
