"""The exact posterior of log(local index) under every scenario at once, by a Kalman filter over the nodes.

The filter runs on the data and on the scenario's tilt side by side. Both enter linearly, so the slope follows by
least squares on their innovations.
"""

from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from jaxtail.numerics import loops
from jaxtail.numerics.records import record
from jaxtail.tail.automatic.scenarios import Scenarios

# Stands for a flat prior on log(xi).
_FLAT_PRECISION = 1e-8


@record
class Filtered:
    """The posterior within each scenario. The tables have a row for each node and a column for each scenario.

    Attributes:
        log_likelihood: Of each scenario, up to a common term.
        mean: The posterior mean.
        by_slope: How the mean moves with an error of one standard deviation in the slope.
        variance: The variance, given the slope.
        pull: Given the slope, the coefficient of the regression of a node on the one above it.
    """

    log_likelihood: Array
    mean: Array
    by_slope: Array
    variance: Array
    pull: Array


def filtered(log_index: Array, count: Array, scenarios: Scenarios, precision: Any = _FLAT_PRECISION) -> Filtered:
    """`log_index` is observed at each node with the variance 1 / `count`, and the scenario's scatter.

    `precision` is one over the variance of each scenario's departure from its trend at the lowest node.
    """
    count = count[:, None]
    discount = 1 / (1 + count * scenarios.scatter)
    series = jnp.stack([log_index[:, None] - scenarios.trend, scenarios.tilt], 1)
    steps = jnp.pad(jnp.maximum(scenarios.walk[:-1] - scenarios.walk[1:], 0), ((0, 1), (0, 0)))

    # Each loop keeps its state and its results in one array, which halves the kernels to compile.
    def upwards(state: Array, node: tuple[Array, Array, Array]) -> tuple[Array, Array]:
        mean, known = state[:2], state[2]
        seen, precision, step = node
        surprise = seen - mean
        now_known = known + precision
        mean = mean + (precision / now_known)[None] * surprise
        pull = 1 / (1 + now_known * step)
        return jnp.vstack([mean, now_known * pull]), jnp.vstack([mean, pull, surprise, now_known, known / now_known])

    start = jnp.zeros((3, steps.shape[1]), steps.dtype).at[2].set(precision)
    rows = loops.scan(upwards, start, (series, count * discount, steps))[1]
    pull, of_data, of_tilt, known, kept = (rows[:, place] for place in range(2, 7))

    def downwards(above: Array, node: tuple[Array, Array]) -> tuple[Array, Array]:
        row, step = node
        mean, pull = row[:2], row[2]
        here = jnp.vstack([mean + pull[None] * (above[:2] - mean), step * pull + pull**2 * above[2]])
        return here, here

    top = jnp.vstack([rows[-1, :2], 1 / known[-1]])
    smoothed = loops.scan(downwards, top, (rows, steps), reverse=True)[1]

    # One over the variance of each surprise.
    weight = count * discount * kept
    slope_precision = 1 + jnp.sum(weight * of_tilt**2, 0)
    slope = jnp.sum(weight * of_tilt * of_data, 0) / slope_precision
    misfit = weight * (of_data - slope[None] * of_tilt) ** 2 - jnp.log(discount * kept)
    unexplained_tilt = scenarios.tilt - smoothed[:, 1]
    return Filtered(
        log_likelihood=-(misfit.sum(0) + slope**2 + jnp.log(slope_precision)) / 2,
        mean=scenarios.trend + smoothed[:, 0] + slope[None] * unexplained_tilt,
        by_slope=unexplained_tilt * lax.rsqrt(slope_precision)[None],
        variance=smoothed[:, 2],
        pull=pull,
    )


def variance_of_sums(posterior: Filtered, weights: Array) -> Array:
    """For each node and scenario, the variance of the weighted sum of the nodes up to that one."""

    def add(state: tuple[Array, Array, Array], node: tuple[Array, ...]) -> tuple[tuple, Array]:
        carried, of_walk, of_slope = state
        weight, variance, pull, by_slope = node
        of_walk = of_walk + weight * variance * (weight + 2 * carried)
        of_slope = of_slope + weight * by_slope
        return (pull * (carried + weight), of_walk, of_slope), of_walk + of_slope**2

    zero = jnp.zeros_like(posterior.pull[0])
    return loops.scan(add, (zero, zero, zero), (weights, posterior.variance, posterior.pull, posterior.by_slope))[1]
