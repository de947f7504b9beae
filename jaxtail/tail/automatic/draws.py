"""Plausible tails: exact draws from the posterior over scenarios."""

import dataclasses

import jax
import jax.numpy as jnp
from jax import Array

from jaxtail.numerics import loops
from jaxtail.numerics.prefix import positions
from jaxtail.numerics.special import safe_sqrt
from jaxtail.tail.automatic.average import Average
from jaxtail.tail.automatic.curve import Curve


def drawn_curves(key: Array, result: Average, curve: Curve, mass: Array, count: int) -> tuple[Curve, Array]:
    """A batch of curves that have no error of their own, and the probability of exceeding the threshold for each."""
    pieces, dtype = len(curve.depth), curve.depth.dtype
    noise = jax.random.normal(key, (2 * pieces + 3, count), dtype)
    of_scenario, of_slope, of_mass, of_walk, of_claims = noise[0], noise[1], noise[2], noise[3::2], noise[4::2]
    # The scenarios are taken at even steps of their weights, in a random order, which steadies an interval's ends.
    steps = (jnp.argsort(of_scenario).astype(dtype) + jax.random.uniform(jax.random.fold_in(key, 1), (), dtype)) / count
    scenario = jnp.minimum(jnp.searchsorted(jnp.cumsum(result.weight), steps), len(result.weight) - 1)
    local_xi = _local_indices(result, scenario, of_slope, of_walk)

    # Up to the anchor the amounts stay, and their probabilities move as the product-limit estimate's could.
    width, own = jnp.pad(jnp.diff(curve.depth), (0, 1)), positions(pieces) < curve.anchor
    relative = safe_sqrt(jnp.pad(jnp.diff(curve.mass_error**2), (0, 1))) / jnp.where(width > 0, width, 1)
    stretch = jnp.exp(jnp.where(own & (width > 0), relative, 0)[:, None] * of_claims)
    depth = jnp.pad(jnp.cumsum(width[:, None] * stretch, 0)[:-1], ((1, 0), (0, 0)))
    local_xi = jnp.where(own[:, None], curve.local_xi[:, None] / stretch, local_xi)
    odds = mass * jnp.exp(curve.mass_error[0] / jnp.maximum(1 - mass, 1e-6) * of_mass)
    exact = jnp.zeros_like(depth.T)
    curves = dataclasses.replace(curve, depth=depth.T, local_xi=local_xi.T, se=exact, mass_error=exact)
    return dataclasses.replace(curves, anchor=jnp.full(count, curve.anchor)), odds / (odds + 1 - mass)


def _local_indices(result: Average, scenario: Array, of_slope: Array, of_walk: Array) -> Array:
    """A column for each draw. The walk is drawn from the top down, each bin given the one above it."""
    index = jax.tree.map(lambda leaf: leaf[..., scenario], result.index)
    fresh = safe_sqrt(index.variance - index.pull**2 * jnp.pad(index.variance[1:], ((0, 1), (0, 0))))

    def downwards(above: Array, item: tuple[Array, Array]) -> tuple[Array, Array]:
        return (here := item[0] * above + item[1]), here

    walk = loops.scan(downwards, jnp.zeros_like(of_slope), (index.pull, fresh * of_walk), reverse=True)[1]
    centre = result.over_scenarios(result.index.mean)[:, None]
    away = index.mean + index.by_slope * of_slope[None] + walk - centre
    return result.bins.unit * jnp.exp(centre + result.widening * away)
