"""A year's total on an even grid, by FFT.

P(total > x) depends on the payments up to x alone, so a heavy tail needs no grid that holds it whole. The transform is
of survival probabilities, so small ones keep their digits, and exponential tilting damps the wrap-around.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxtail.numerics.checks import as_count
from jaxtail.risk.atoms import Atoms
from jaxtail.risk.lines import Line, MeasuredLine

# The cells of a grid: for one model, and for each of many plausible ones, which need fewer digits.
POINTS, POINTS_OF_A_DRAW = 2**13, 2**9
_MOST_POINTS = 2**21
# A grid is too coarse if it may move a quantile by more than this share.
TOLERANCE = 1e-3


class LatticeTotal(NamedTuple):
    """The total when each payment is shared between the two nearest points of a grid, which keeps its mean.

    Attributes:
        survival: The mean of P(total > x) over each cell.
        noise: The rounding noise in it.
        error: About how far the lattice moves a high quantile, as a share.
    """

    survival: Array
    noise: Array
    error: Array


def default_points(rate: float, fewest: int = POINTS) -> int:
    """The lattice's error in a light-tailed quantile grows as rate^1.5 / points^2."""
    enough = 2 ** math.ceil(math.log2(100 * rate**0.75 + 1))
    return min(max(enough, fewest), _MOST_POINTS)


def as_points(points: int) -> int:
    if as_count(points, "points", 256) & (points - 1):
        raise ValueError(f"points must be a power of 2; got {points}")
    return int(points)


def _covered(width: Array, step: Array, points: int) -> Array:
    """The share of each cell that lies below the width."""
    limited = width < jnp.inf
    cells = jnp.where(limited, jnp.where(limited, width, 0) / step, points)
    return jnp.clip(cells - np.arange(points, dtype=step.dtype), 0, 1)


def _lattice_survival(line: Line, step: Array, points: int) -> Array:
    """The mean of P(payment > y) over each cell: the survival of a lattice payment with the same limited means.

    Midpoints give the shape, and each block of 1, 1, 2, 4, ... cells is scaled to its exact integral.
    """
    edges = jnp.minimum(step * np.arange(points + 1, dtype=step.dtype), line.width)
    areas = step * _covered(line.width, step, points) * line.sf((edges[:-1] + edges[1:]) / 2)
    ends = np.append(0, 2 ** np.arange(points.bit_length()))
    block = np.repeat(np.arange(len(ends) - 1), np.diff(ends))
    rough, exact = jax.ops.segment_sum(areas, block, len(ends) - 1), line.between(edges[ends[:-1]], edges[ends[1:]])
    # Added to a high attachment, the edges of a narrow block are rounded.
    held = jnp.diff(line.attachment + edges[ends])
    exact = jnp.where(held > 0, exact * lax.stop_gradient(jnp.diff(edges[ends]) / jnp.where(held > 0, held, 1)), rough)
    seen = rough > jnp.finfo(step.dtype).tiny ** 0.5 * step
    scaled = areas * jnp.where(seen, exact / jnp.where(seen, rough, 1), 0)[block]
    return scaled.at[ends[:-1]].add(jnp.where(seen, 0, exact)) / step


def total_on_lattice(
    lines: list[MeasuredLine], atoms: Atoms | None, step: Array, points: int, log_damping: float
) -> LatticeTotal:
    """`atoms` are taken out of the transform and added exactly.

    What wraps around shrinks by exp(-log_damping), and the noise at the end of the grid grows by the root of that.
    """
    dtype = step.dtype
    tilt = log_damping / (2 * points)
    damping = np.exp(-tilt * np.arange(points)).astype(dtype)
    one_minus_z = -np.expm1(-tilt - 1j * np.pi * np.arange(points + 1) / points).astype(np.result_type(dtype, 1j))

    def transformed(survival: Array) -> Array:
        """One less the generating function."""
        return one_minus_z * jnp.fft.rfft(survival * damping, 2 * points)

    exponent = mean = variance = added = jnp.zeros((), dtype)
    for line in lines:
        survival = _lattice_survival(line, step, points)
        exponent += line.log_none_of(line.rate * transformed(survival))
        mean += line.rate * survival.sum()
        variance += line.rate * jnp.sum(survival * (2 * np.arange(points, dtype=dtype) + 1))
        variance += line.dispersion * (line.rate * survival.sum()) ** 2
        # Rounding a payment to the lattice adds at most this much variance.
        added += line.rate * jnp.minimum(survival[0], line.reach / 4)
    transform, steps = -jnp.expm1(exponent), 0
    if atoms is not None:
        at_one = elsewhere = jnp.zeros((), dtype)
        for line, full, other in zip(lines, atoms.full_rates, atoms.other_rates, strict=True):
            at_one += line.log_none_of(other)
            elsewhere += line.log_none_of(other + full * transformed(_covered(line.width, step, points)))
        transform += jnp.exp(at_one) * jnp.expm1(elsewhere - at_one)
        steps = damping * atoms.above(step * (np.arange(points, dtype=dtype) + 0.5))
    damped = jnp.fft.irfft(transform / one_minus_z)[:points] + steps
    noise = 2 * jnp.finfo(dtype).eps * jnp.sqrt(jnp.mean(lax.stop_gradient(damped) ** 2)) / damping
    deviation = jnp.sqrt(lax.stop_gradient(variance) + 1)
    return LatticeTotal(damped / damping, noise, 1.3 * added / (deviation * (mean + 2.6 * deviation)))
