"""A layer's payments on one loss, and their total in a year on a few grids that each end at an amount which matters."""

import functools
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxtail.distributions.numerical import times
from jaxtail.numerics import loops
from jaxtail.numerics.records import record
from jaxtail.numerics.special import computed_once
from jaxtail.risk.lattice import LatticeTotal, total_on_lattice
from jaxtail.risk.lines import MeasuredLine

# A total that is exceeded less often than this counts as out of reach.
_NEVER = 1e-9
# Gauss's rule on 24 equal panels from 0 to 1.
_PANELS = 24
_PANEL_NODES, _PANEL_WEIGHTS = np.polynomial.legendre.leggauss(3)
_NODES = (np.arange(_PANELS)[:, None] + (1 + _PANEL_NODES[None]) / 2).ravel() / _PANELS
_WEIGHTS = np.tile(_PANEL_WEIGHTS / 2, _PANELS) / _PANELS

# A grid reaches so many cells past its end, so that a probability can be read on both sides of it.
_SPARE_CELLS = 8
# A grid still resolves an amount that is so many times smaller than its end.
_RESOLVED_RANGE = 8


@record
class Payments:
    """The moments of the total are those of payments that are cut off at the end of the annual cover.

    Attributes:
        mean: Of the payment on one loss of any size, which is not cut off.
        ordinary_total: About twice the total of an ordinary year.
        bad_total: It is exceeded less often than the value at risk.
        extreme_total: It is all but never exceeded.
    """

    mean: Array
    total_mean: Array
    total_square: Array
    ordinary_total: Array
    bad_total: Array
    extreme_total: Array


def payments_of(line: MeasuredLine, end: Array, p: Array, variance_if_unbounded: Array) -> Payments:
    """`end` is that of the annual cover, and the value at risk is exceeded with probability p."""
    dtype = line.rate.dtype
    chances = jnp.stack([p, jnp.full_like(p, _NEVER)]) / 3
    # An ordinary year's largest payment, and those that a bad year and an extreme one hardly ever bring.
    yearly = jnp.append(jnp.ones(1, dtype), chances)
    largest = lax.stop_gradient(computed_once(line.isf(jnp.minimum(line.reach / 2, yearly / line.rate))))

    # E[payment^2] is twice the integral of the stop-loss premium, which is smooth enough even where there are atoms.
    top = jnp.minimum(line.width, end)
    finite_top = jnp.where(top < jnp.inf, top, 1)
    nodes, weights = _rule_in_logs(
        jnp.where(largest[0] > 0, jnp.minimum(largest[0], finite_top), finite_top), finite_top
    )

    # All integrals come from one use of the model, as each use lengthens the compilation.
    lows = jnp.concatenate([jnp.zeros(5, dtype), nodes])
    highs = jnp.concatenate([largest, jnp.stack([line.width, top]), jnp.full_like(nodes, finite_top)])
    capped_means, (mean, cut_mean), stop_losses = jnp.split(line.between(lows, highs), [3, 5])

    total_mean = times(line.rate, jnp.where(line.rate > 0, cut_mean, 0))
    finite_mean = jnp.where(total_mean < jnp.inf, total_mean, 0)
    variance = 2 * line.rate * jnp.sum(weights * stop_losses) + line.dispersion * finite_mean**2
    variance = jnp.where(top < jnp.inf, variance, variance_if_unbounded.astype(dtype))

    bulks = lax.stop_gradient(line.rate * capped_means)
    bad_total, extreme_total = lax.stop_gradient(_bound(bulks[1:], largest[1:], line.dispersion, chances))
    ordinary_total = jnp.minimum(2 * (bulks[0] + largest[0]), bad_total)
    return Payments(mean, total_mean, variance + finite_mean**2, ordinary_total, bad_total, extreme_total)


def _rule_in_logs(typical: Array, top: Array) -> tuple[Array, Array]:
    """Nodes and weights from 0 to the top. They lie evenly in the logarithm, from far below a typical payment on."""
    first = typical / 1000
    span = jnp.log(top / first)
    nodes = first * jnp.exp(span * _NODES.astype(top.dtype))
    return jnp.append(first / 2, nodes), jnp.append(first, span * nodes * _WEIGHTS.astype(top.dtype))


def _bound(bulk: Array, largest: Array, dispersion: Array, chance: Array) -> Array:
    """A total that is exceeded with at most three times the chance.

    Each of three things has at most that chance: a payment above `largest`; a gamma factor on the count above its
    bound; and a total of smaller payments, whose mean is `bulk`, above Bernstein's bound.
    """
    surprise = -jnp.log(chance)
    mean = bulk * (1 + jnp.sqrt(2 * dispersion * surprise) + dispersion * surprise)
    return mean + jnp.sqrt(2 * surprise * mean) * jnp.sqrt(largest) + 2 / 3 * surprise * largest


class Quantile(NamedTuple):
    """`step` is the width of a cell on the grid from which the total was read."""

    total: Array
    step: Array
    is_past_finest_grid: Array

    @property
    def cells(self) -> Array:
        return self.total / self.step


@record
class YearTotal:
    """P(total > x) as a straight line within each cell. The tables have a row for each grid, the finest first.

    Attributes:
        ends: The largest total for which each grid is used.
        steps: The width of its cells.
        survival: The mean of P(total > x) over each cell.
        slopes: How much that changes across the cell.
        any_payment: P(total > 0).
        error: About how far the finest grid moves a quantile, as a share.
    """

    ends: Array
    steps: Array
    survival: Array
    slopes: Array
    any_payment: Array
    error: Array

    def _grid_for(self, x: Array) -> Array:
        """The finest that reaches each total."""
        return jnp.sum(x[..., None] > self.ends[:-1].reshape((1,) * x.ndim + (-1,)), -1)

    @property
    def _cells(self) -> np.ndarray:
        return np.arange(self.survival.shape[1], dtype=self.survival.dtype)[None]

    def areas(self, low: Array, high: Array) -> Array:
        """The integral of P(total > x) from each low to its high.

        A lattice keeps the integral from 0 right, however coarse it is further down. So each end is taken from the
        finest grid that reaches it, unless one grid resolves both, in which case their errors cancel.
        """
        of_high = self._grid_for(high)
        of_low = jnp.where(_RESOLVED_RANGE * low > self.ends[of_high], of_high, self._grid_for(low))
        grids, totals = jnp.concatenate([of_low, of_high]), jnp.concatenate([low, high])

        covered = jnp.clip((totals / self.steps[grids])[:, None] - self._cells, 0, 1)
        heights = self.survival[grids] + self.slopes[grids] * (covered - 1) / 2
        up_to_low, up_to_high = jnp.split(self.steps[grids] * jnp.sum(covered * heights, 1), 2)
        return up_to_high - up_to_low

    def square(self, low: Array, high: Array) -> Array:
        """E[(min(total, high) - low)+^2]. Each grid gives the stretch that the finer ones do not reach."""
        starts = jnp.clip(jnp.pad(self.ends[:-1], (1, 0)), low, high)
        ends = jnp.clip(self.ends.at[-1].set(jnp.inf), low, high)
        first, last = (jnp.clip((x / self.steps)[:, None] - self._cells, 0, 1) for x in (starts, ends))

        width, middle, steps = last - first, (first + last) / 2, self.steps[:, None]
        height = self.survival + self.slopes * (middle - 0.5)
        excess = steps * (self._cells + middle) - low
        return 2 * jnp.sum(steps * width * (excess * height + steps * self.slopes * width**2 / 12))

    def sf(self, x: Array, side: np.ndarray, clearance: int) -> Array:
        """P(total > x) at each total, from above (side 1) or from below (side -1).

        A policy limit gives an atom that is spread over its nearest cells. A `clearance` reads from so many cells away.
        """
        grids = self._grid_for(x)
        place = x / self.steps[grids]
        # The slack puts a total that lies on the edge of a cell on the side that is asked for.
        nearest = jnp.ceil(place * (1 + 16 * jnp.finfo(x.dtype).eps * side) + clearance * side) - 1
        cells = jnp.clip(nearest, 0, self.survival.shape[1] - 1)
        index = grids, cells.astype(jnp.int32)
        on_line = self.survival[index] + self.slopes[index] * (place - cells - 0.5)
        return jnp.where(x > 0, jnp.clip(on_line, 0, self.any_payment), self.any_payment)

    def exceeded_with(self, p: Array) -> Quantile:
        """The total that is exceeded with probability p, or inf if no grid reaches it."""
        is_below = self.survival + self.slopes / 2 <= p
        is_below &= self._cells * self.steps[:, None] <= self.ends[:, None]
        first = jnp.argmax(is_below.ravel()).astype(jnp.uint32)
        grid, cell = jnp.divmod(first, np.uint32(is_below.shape[1]))

        slope = self.slopes[grid, cell]
        above_at_start = self.survival[grid, cell] - slope / 2 - p
        # If the cell starts below p already, the quantile is an atom at its edge.
        is_inside = (above_at_start > 0) & (slope < 0)
        within = jnp.where(is_inside, above_at_start / jnp.where(is_inside, -slope, 1), 0)
        total = self.steps[grid] * (cell.astype(p.dtype) + within)
        total = jnp.where(self.any_payment <= p, 0, jnp.where(is_below[grid, cell], total, jnp.inf))
        return Quantile(computed_once(total), self.steps[grid], (grid > 0) & (self.any_payment > p))


def grids(ends: Array, width: Array, points: int) -> tuple[Array, Array]:
    """Their ends, the finest first, and the widths of their cells."""
    ends = lax.stop_gradient(jnp.sort(jnp.where(ends > 0, ends, 1)))
    return ends, _steps(ends, width, points)


def year_total(line: MeasuredLine, ends: Array, points: int) -> YearTotal:
    ends, steps = grids(ends, line.width, points)
    lattices = _lattices(line, steps, points)
    any_payment = -jnp.expm1(line.log_none_of(line.rate * line.reach))
    slopes = _slopes(lattices.survival, any_payment)
    return YearTotal(ends, steps, lattices.survival, slopes, any_payment, lattices.error[0])


def _lattices(line: MeasuredLine, steps: Array, points: int) -> LatticeTotal:
    """Most layers have only two different grids, and a repeated one is not computed again."""
    # A small cover ends where the total is still likely, so much would wrap around.
    log_damping = 20.0 if steps.dtype == jnp.float64 else 10.0

    def next_grid(last: LatticeTotal, grid: tuple[Array, Array]) -> tuple[LatticeTotal, LatticeTotal]:
        step, is_new = grid
        compute = functools.partial(total_on_lattice, [line], None, step, points, log_damping)
        # JAX cannot vmap a branch that holds constants if its condition differs between devices.
        total = compute() if loops.under_shard_map() else loops.cond(is_new, compute, lambda: last)
        return total, total

    blank = jnp.zeros(points, steps.dtype)
    are_new = jnp.append(True, steps[1:] != steps[:-1])
    return loops.scan(next_grid, LatticeTotal(blank, blank, blank[0]), (steps, are_new))[1]


def _steps(ends: Array, width: Array, points: int) -> Array:
    """The layer's width is a whole number of cells where it can be, so that exhausted layers stay sharp."""
    steps = ends / (points - _SPARE_CELLS)
    is_aligned = (steps <= width) & (width < 2 * ends)
    width = jnp.where(is_aligned, width, steps)
    # The slack keeps rounding from deciding the number where the end is a multiple of the width.
    return width / jnp.floor(width / steps + 1e-3)


def _slopes(survival: Array, any_payment: Array) -> Array:
    """Of a cell's two neighbours the nearer one sets its slope, so an atom beside it does not (Roe's minmod)."""
    falls = jnp.diff(survival, axis=1)
    from_left = jnp.concatenate([2 * (survival[:, :1] - any_payment), falls], 1)
    from_right = jnp.concatenate([falls, falls[:, -1:]], 1)
    return jnp.minimum(jnp.maximum(from_left, from_right), 0)
