"""The exact posterior of the local index under every scenario at once, by a Kalman filter over the bins.

The filter runs on the data and on the scenario's shape side by side. Both enter linearly, so the slope
follows by least squares on their innovations.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxtail.numerics import loops
from jaxtail.numerics.records import record
from jaxtail.tail.automatic.bins import Bins
from jaxtail.tail.automatic.scenarios import Scenarios

# Stands for a flat prior on the constant.
_FLAT_PRECISION = 1e-8


@record
class LocalIndex:
    """The posterior of log(local index / unit), with a row for each bin and a column for each scenario.

    Attributes:
        log_evidence: The scenario's prior weight times its likelihood, up to a common factor.
        mean: The posterior mean.
        by_slope: How the mean moves with an error of one standard deviation in the slope.
        variance: The variance, given the slope.
        pull: Given the slope, the coefficient of the regression of a bin on the one above it.
    """

    log_evidence: Array
    mean: Array
    by_slope: Array
    variance: Array
    pull: Array


def local_index(bins: Bins, scenarios: Scenarios) -> LocalIndex:
    """The bins' `level` and `precision` may have a column for each scenario."""
    shape, walk = scenarios.shape, scenarios.walk
    level, precision = (column.reshape(len(shape), -1) for column in (bins.level, bins.precision))
    trend = scenarios.slope_mean[None] * shape
    if scenarios.offset is not None and scenarios.noise is not None:
        trend, precision = trend + scenarios.offset, precision / (1 + precision * scenarios.noise)
    series = jnp.stack([level - trend, scenarios.slope_sd[None] * shape], 1)
    steps = jnp.pad(jnp.maximum(walk[:-1] - walk[1:], 0), ((0, 1), (0, 0)))

    # Each loop keeps its state and its results in one array, which halves the kernels to compile.
    def upwards(state: Array, item: tuple[Array, Array, Array]) -> tuple[Array, Array]:
        mean, known, (seen, precision, step) = state[:2], state[2], item
        surprise, gain = seen - mean, precision / (known + precision)
        mean, weight, known = mean + gain[None] * surprise, gain * known, known + precision
        pull = 1 / (1 + known * step)
        return jnp.vstack([mean, known * pull]), jnp.vstack([mean, surprise, known, pull, weight])

    start = jnp.asarray(np.outer([0, 0, _FLAT_PRECISION], np.ones(shape.shape[1])), series.dtype)
    rows = loops.scan(upwards, start, (series, precision, steps))[1]
    filtered, surprise, known, pull, weight = rows[:, :2], rows[:, 2:4], rows[:, 4], rows[:, 5], rows[:, 6]

    def downwards(above: Array, item: tuple[Array, Array]) -> tuple[Array, Array]:
        row, step = item
        mean, pull = row[:2], row[5]
        return (here := jnp.vstack([mean + pull[None] * (above[:2] - mean), step * pull + pull**2 * above[2]])), here

    rows = loops.scan(downwards, jnp.vstack([filtered[-1], 1 / known[-1]]), (rows, steps), reverse=True)[1]
    smoothed, variance = rows[:, :2], rows[:, 2]

    of_data, of_shape = surprise[:, 0], surprise[:, 1]
    slope_precision = 1 + jnp.sum(weight * of_shape**2, 0)
    slope = jnp.sum(weight * of_shape * of_data, 0) / slope_precision
    misfit = weight * (of_data - slope[None] * of_shape) ** 2 - jnp.log(jnp.where(weight > 0, weight, 1))
    log_evidence = scenarios.log_weight - (misfit.sum(0) + slope**2 + jnp.log(slope_precision)) / 2
    unexplained = series[:, 1] - smoothed[:, 1]
    mean = trend + smoothed[:, 0] + slope[None] * unexplained
    return LocalIndex(log_evidence, mean, unexplained * lax.rsqrt(slope_precision)[None], variance, pull)


def variance_of_sums(index: LocalIndex, weights: Array) -> Array:
    """For each bin and scenario, the variance of the weighted sum of the bins up to that one."""

    def add(state: tuple[Array, Array, Array], item: tuple[Array, ...]) -> tuple[tuple, Array]:
        (carried, total, tilt), (weight, variance, pull, by_slope) = state, item
        total, tilt = total + weight * variance * (weight + 2 * carried), tilt + weight * by_slope
        return (pull * (carried + weight), total, tilt), total + tilt**2

    zero = jnp.zeros_like(weights[0])
    return loops.scan(add, (zero, zero, zero), (weights, index.variance, index.pull, index.by_slope))[1]
