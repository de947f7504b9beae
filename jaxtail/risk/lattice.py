"""A year's total on an even grid, by FFT.

P(total > x) depends on the payments up to x alone, so a heavy tail needs no grid that holds it whole. The transform is
of survival probabilities, so small ones keep their digits, and exponential tilting damps the wrap-around.

Its atoms are the years in which every payment exhausts its layer.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxtail.numerics.checks import as_count
from jaxtail.numerics.prefix import positions, prefix_sum, suffix_sum
from jaxtail.numerics.sorting import count_below
from jaxtail.risk.lines import Line, MeasuredLine

# The counts that are listed for one line, and their combinations for several.
_MOST_COUNTS, _MOST_ATOMS = 1024, 4096
# The atoms are kept only if those past the list have less probability than this.
_UNLISTED = 1e-7

# The cells of a grid: for one model, and for each of many plausible ones, which need fewer digits.
POINTS, POINTS_OF_A_DRAW = 2**13, 2**9
MOST_POINTS = 2**21
# A grid is too coarse if it may move a quantile by more than this share.
TOLERANCE = 1e-3
# The parts of the first cell, from which the variance of payments far smaller than a cell is taken to within 1%.
_PARTS_OF_A_CELL = np.append(0, 2.0 ** (np.arange(-48, 1) / 3))
# A shift by part of a cell rings, unless the steps that are left damp the highest frequency by e to this power.
_LOG_RINGING = -18.0


class Atoms(NamedTuple):
    """Ascending positive totals, and their probabilities.

    Attributes:
        full_rates: For each line, the payments a year that exhaust it. 0 where the atoms are too many to keep.
        other_rates: Its other payments a year.
        smoothed: The probability of the atoms that are not kept.
    """

    totals: Array
    masses: Array
    full_rates: list[Array]
    other_rates: list[Array]
    smoothed: Array

    def above(self, x: Array) -> Array:
        """The probability of the atoms above x."""
        return jnp.pad(suffix_sum(self.masses), (0, 1))[count_below(self.totals, x, inclusive=True)]


def atoms_of(lines: list[MeasuredLine], limited: tuple[bool, ...]) -> Atoms:
    """`limited` marks the lines that may have a finite width."""
    length = min(_MOST_COUNTS, int(_MOST_ATOMS ** (1 / sum(limited)) + 1e-9))
    zero = jnp.zeros_like(lines[0].rate)
    totals, log_masses, unlisted, of_all, of_none = zero[None], zero[None], zero, zero, zero
    full_rates, other_rates = [], []
    for line, has_limit in zip(lines, limited, strict=True):
        width = jnp.where(line.width < jnp.inf, line.width, 0)
        paying, full = line.rate * line.reach, line.full_rate
        other = jnp.maximum(paying - full, 0)
        full_rates.append(full)
        other_rates.append(other)
        of_all, of_none = of_all + line.log_none_of(other), of_none + line.log_none_of(other + full)
        log_counts, rest = _counts(line, other, full, length if has_limit else 1)
        totals = (totals[:, None] + width * np.arange(len(log_counts), dtype=zero.dtype)[None]).ravel()
        log_masses, unlisted = (log_masses[:, None] + log_counts[None]).ravel(), unlisted + rest
    kept = jnp.minimum(unlisted, 1) * jnp.exp(of_all) < _UNLISTED
    order = jnp.argsort(totals) if sum(limited) > 1 else positions(len(totals))
    masses = jnp.where(kept & (totals > 0), jnp.exp(log_masses), 0)
    smoothed = lax.stop_gradient(jnp.where(kept, 0, jnp.exp(of_all) - jnp.exp(of_none)))
    return Atoms(totals[order], masses[order], [jnp.where(kept, full, 0) for full in full_rates], other_rates, smoothed)


def _counts(line: Line, other: Array, full: Array, length: int) -> tuple[Array, Array]:
    """log P(no other payment, and 0, 1, ... full ones), and a bound on P(more full ones | no other payment)."""
    count, tiny = np.arange(1, length + 1, dtype=full.dtype), jnp.finfo(full.dtype).tiny ** 0.5
    limit = full / (1 + line.dispersion * (other + full))
    ratios = jnp.maximum(limit, tiny) * (1 + line.dispersion * (count - 1)) / count
    logs = line.log_none_of(other + full) + jnp.pad(prefix_sum(jnp.log(ratios)), (1, 0))
    falling = jnp.maximum(ratios[-1], limit * line.dispersion)
    rest = jnp.where(falling < 1, jnp.exp(logs[-1] - line.log_none_of(other)) / (1 - falling), 1)
    return logs[:-1], lax.stop_gradient(rest)


def with_steps(x: Array, survival: Array, atoms: Atoms) -> tuple[Array, Array]:
    """A table of P(total > x) with two more rows for each atom, on either side of its step."""
    inside = atoms.totals < x[-1]
    totals, after = jnp.where(inside, atoms.totals, x[-1]), jnp.pad(suffix_sum(atoms.masses), (0, 1))
    smooth = jnp.interp(totals, x, survival - atoms.above(x))
    sides = jnp.where(inside[:, None], smooth[:, None] + jnp.stack([after[:-1], after[1:]], 1), survival[-1])
    # Rows at an atom's own total go after its step.
    before = count_below(x, totals)
    own = before[:, None] + positions(2 * len(totals)).reshape(-1, 2)
    others = positions(len(x)) + 2 * prefix_sum(jnp.zeros(len(x), jnp.int32).at[before].add(1))

    def merged(old: Array, new: Array) -> Array:
        return jnp.zeros(len(x) + own.size, x.dtype).at[others].set(old).at[own].set(new)

    return merged(x, jnp.stack([totals, totals], 1)), merged(survival, sides)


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
    return min(max(enough, fewest), MOST_POINTS)


def as_points(points: int) -> int:
    if as_count(points, "points", 256) & (points - 1):
        raise ValueError(f"points must be a power of 2; got {points}")
    return int(points)


def _covered(width: Array, step: Array, points: int) -> Array:
    """The share of each cell that lies below the width."""
    limited = width < jnp.inf
    cells = jnp.where(limited, jnp.where(limited, width, 0) / step, points)
    return jnp.clip(cells - np.arange(points, dtype=step.dtype), 0, 1)


def _lattice_survival(line: Line, step: Array, points: int, parts: np.ndarray) -> tuple[Array, Array]:
    """The mean of P(payment > y) over each cell: the survival of a lattice payment with the same limited means.

    Midpoints give the shape, and each block of 1, 1, 2, 4, ... cells is scaled to its exact integral. Also gives the
    integrals, in cells, between these `parts` of the first cell.
    """
    edges = jnp.minimum(step * np.arange(points + 1, dtype=step.dtype), line.width)
    areas = step * _covered(line.width, step, points) * line.sf((edges[:-1] + edges[1:]) / 2)
    ends = np.append(0, 2 ** np.arange(points.bit_length()))
    # A block starts at 0 or at a power of 2, so the bit length of a cell's place is the number of its block.
    block = 32 - lax.clz(positions(points))
    rough, inner = jax.ops.segment_sum(areas, block, len(ends) - 1), step * parts.astype(step.dtype)
    lows, highs = jnp.append(edges[ends[:-1]], inner[:-1]), jnp.append(edges[ends[1:]], inner[1:])
    exact, of_parts = jnp.split(line.between(lows, highs), [len(rough)])
    # Added to a high attachment, the edges of a narrow block are rounded.
    held = jnp.diff(line.attachment + edges[ends])
    exact = jnp.where(held > 0, exact * lax.stop_gradient(jnp.diff(edges[ends]) / jnp.where(held > 0, held, 1)), rough)
    seen = rough > jnp.finfo(step.dtype).tiny ** 0.5 * step
    scaled = areas * jnp.where(seen, exact / jnp.where(seen, rough, 1), 0)[block]
    starts_a_block = positions(points) & (positions(points) - 1) == 0
    unseen = jnp.where(starts_a_block, jnp.where(seen, 0, exact)[block], 0)
    return (scaled + unseen) / step, of_parts / step


def _steadied(line: Line, of_parts: Array) -> tuple[Array, Array]:
    """For each loss, the mean that is paid as a steady amount and not in steps of a cell; and the variance still added.

    A payment far smaller than a cell is rounded to 0 or to a whole cell, which adds variance to the total. Paying as
    much steadily takes that off again. So the cells that are needed stop growing with the number of payments.
    """
    parts = _PARTS_OF_A_CELL.astype(of_parts.dtype)
    squares = jnp.sum(of_parts * (parts[:-1] + parts[1:]))
    excess = jnp.maximum(of_parts.sum() - squares, 0)

    dispersion = jnp.clip(line.dispersion, 1e-9, 2)
    fewest_steps = jnp.expm1(-_LOG_RINGING * dispersion) / (2 * dispersion)
    steady = jnp.maximum(excess - fewest_steps / jnp.maximum(line.rate, 1), 0)
    beyond_the_cell = of_parts[-1] / (parts[-1] - parts[-2])
    return steady, excess - steady + squares / 100 + beyond_the_cell / 4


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

    minus_log_z = (tilt + 1j * np.pi * np.arange(points + 1) / points).astype(one_minus_z.dtype)
    # Fewer cells are for fewer payments.
    may_steady = atoms is None and points >= POINTS

    def transformed(survival: Array) -> Array:
        """One less the generating function."""
        return one_minus_z * jnp.fft.rfft(survival * damping, 2 * points)

    exponent = mean = variance = added = skew = jnp.zeros((), dtype)
    for line in lines:
        survival, of_parts = _lattice_survival(line, step, points, _PARTS_OF_A_CELL[: None if may_steady else 1])
        # Rounding a payment to the lattice adds at most this much variance.
        of_one, most_added = transformed(survival), jnp.minimum(survival[0], line.reach / 4)
        if may_steady:
            steady, still_added = _steadied(line, of_parts)
            of_one += steady * (minus_log_z - one_minus_z)
            most_added = jnp.where(steady > 0, jnp.minimum(still_added, most_added), most_added)
            variance -= line.rate * steady
            # The steps that are left make the total too skew, which moves a high quantile by up to a cell.
            skew = jnp.maximum(skew, steady > 0)
        exponent += line.log_none_of(line.rate * of_one)
        mean += line.rate * survival.sum()
        variance += line.rate * jnp.sum(survival * (2 * jnp.arange(points, dtype=dtype) + 1))
        variance += line.dispersion * (line.rate * survival.sum()) ** 2
        added += line.rate * most_added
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
    return LatticeTotal(damped / damping, noise, (1.3 * added / deviation + skew) / (mean + 2.6 * deviation))
