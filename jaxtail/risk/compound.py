"""`jt.compound_poisson`, and the distribution of a year's total that it gives."""

import math
from collections.abc import Sequence
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxtail.distributions.base import Distribution
from jaxtail.distributions.batch import Batch
from jaxtail.distributions.layer import UNLIMITED, Layer
from jaxtail.distributions.model import LossModel
from jaxtail.numerics.checks import Values, is_traced
from jaxtail.numerics.compiling import program
from jaxtail.numerics.logs import log_or_minus_inf
from jaxtail.numerics.prefix import prefix_max, suffix_sum
from jaxtail.numerics.public import public, warn
from jaxtail.numerics.sorting import count_above, count_below
from jaxtail.numerics.special import expm1_ratio
from jaxtail.numerics.status import HasStatus, Status, TailWarning, first_failure
from jaxtail.risk.lattice import TOLERANCE, as_points, atoms_of, default_points, total_on_lattice, with_steps
from jaxtail.risk.lines import Line, MeasuredLine, as_lines, measured, warn_of_failed_draws

_GRIDS = 8


class AnnualLoss(Distribution, HasStatus):
    """The result of `jt.compound_poisson`. It has atoms at 0 and at whole numbers of exhausted layers.

    Attributes:
        resolved_to: The smallest P(total > x) that was computed. Past it the tail is a fitted power law: right for
            heavy tails, and too heavy for light ones.
        status: Unless it is OK, every value is NaN.
    """

    resolved_to: Any
    status: Any
    _points: Any
    _survival: Any
    _alpha: Any
    _expected: Any
    _excess: Any
    _smoothed: Any = 0.0
    _lines: Any = ()
    _ranges: ClassVar = {}

    def _jointly_valid(self) -> Any:
        return self.status == 0

    def _inner_point(self, like: Array) -> Any:
        return self._points[-1] / 2

    def _segment(self, x: Array) -> tuple[Array, Array, Array]:
        """The segment of the table that holds x, the interpolated P(total > x), and the density."""
        # The slack lets 0.3 meet the atom at 3 * 0.1.
        place = count_below(self._points, x * (1 + 4 * jnp.finfo(x.dtype).eps), inclusive=True)
        index = jnp.clip(place - 1, 0, len(self._points) - 2)
        width = self._points[index + 1] - self._points[index]
        density = (self._survival[index] - self._survival[index + 1]) / jnp.where(width > 0, width, 1)
        return index, self._survival[index] - density * (x - self._points[index]), density

    def _logsf(self, x: Array) -> Array:
        top = self._points[-1]
        inside = log_or_minus_inf(self._segment(jnp.where(x > top, top, x))[1])
        return inside - self._alpha * jnp.log(jnp.where(x > top, x / top, 1))

    def _logsf_at_low(self) -> Any:
        return log_or_minus_inf(self._survival[0])

    def _logpdf(self, x: Array) -> Array:
        beyond = self._logsf(x) + jnp.log(self._alpha / x)
        return jnp.where(x > self._points[-1], beyond, log_or_minus_inf(self._segment(x)[2]))

    def _inverse_logsf(self, log_p: Array) -> Array:
        p = jnp.exp(log_p)
        index = jnp.clip(count_above(self._survival, p) - 1, 0, len(self._points) - 2)
        drop = self._survival[index] - self._survival[index + 1]
        share = jnp.clip((self._survival[index] - p) / jnp.where(drop > 0, drop, 1), 0, 1)
        inside = self._points[index] + share * (self._points[index + 1] - self._points[index])
        depth = jnp.maximum(jnp.log(jnp.maximum(self._survival[-1], 1e-37)) - log_p, 0)
        return jnp.where(p < self._survival[-1], self._points[-1] * jnp.exp(depth / self._alpha), inside)

    def _mean(self) -> Array:
        return self._expected

    def _variance(self) -> Array:
        return jnp.asarray(sum(line.variance() for line in self._lines))

    def _layer(self, low: Array, high: Array) -> Array:
        top = self._points[-1]
        areas = jnp.pad(suffix_sum(jnp.diff(self._points) * (self._survival[:-1] + self._survival[1:]) / 2), (0, 1))

        def to_top(x: Array) -> Array:
            """The integral from x to the end of the table, which is negative past it."""
            inner, span = jnp.where(x > top, top, x), jnp.log(jnp.where((x > top) & (x < jnp.inf), x / top, 1))
            index, survival, _ = self._segment(inner)
            within = areas[index + 1] + (self._points[index + 1] - inner) * (survival + self._survival[index + 1]) / 2
            return within - top * self._survival[-1] * span * expm1_ratio((1 - self._alpha) * span)

        return jnp.maximum(to_top(low) - to_top(high) + jnp.where(high < jnp.inf, 0, self._excess), 0)


@public
def compound_poisson(
    d: LossModel | Sequence[LossModel],
    rate: Values,
    *,
    dispersion: Values = 0.0,
    attachment: Values | Layer | Sequence[Layer] = 0.0,
    width: Values = UNLIMITED,
    points: int | None = None,
) -> AnnualLoss:
    """The distribution of a year's total payment. Quantiles are within 0.1%, and usually far closer.

    Args:
        d: The model of one loss, or a list of them for independent lines of business. A tail fit serves if the
            attachment is not below its threshold. Each option below is then one number, or a list.
            Draws, from `fit.draws` (bare or spliced) or `Experience.draws`, give a batch with a year for each.
        rate: Losses a year, of any size. For draws it may be one for each. A draw that failed is NaN, with a warning.
        dispersion: Above 0 the count is negative binomial, with variance rate + dispersion * rate^2.
        attachment: Each loss pays min(max(X - attachment, 0), width). Or a `jt.Layer` without annual terms.
        width: The most that one loss pays. By default there is no limit. A `jt.Layer` has its own.
        points: The cells of each grid, a power of 2. By default 8,192, or more for a high concrete rate.

    Raises:
        ValueError: If the grids are too coarse for the rate. A traced call gives the status COARSE_GRID.
            Also if a `jt.Layer` has annual terms, which `jt.price` and `jt.simulate_tower` apply. A traced annual
            deductible or limit gives the status INVALID_OPTION.

    >>> import jaxtail as jt
    >>> year = jt.compound_poisson(jt.Pareto(2.5, 1.0), rate=12)
    >>> float(year.mean().round(3)), round(float(year.quantile(0.995)))
    (20.0, 47)
    """
    lines = as_lines(d, rate, dispersion, attachment, width)
    has_draws = lines[0].draws is not None
    if points is None:
        rates = [line.rate for line in lines]
        points = default_points(0 if is_traced(rates) else float(np.max(np.nansum(rates, axis=0))))
    points = as_points(points)
    limited = tuple(is_traced(line.width) or bool(line.width < np.inf) for line in lines)
    year = _compound_each(lines[0], points, limited) if has_draws else annual_loss(lines, points, limited)
    each = year.varying if has_draws else year
    if is_traced(each):
        return year

    statuses = np.asarray(each.status)
    has_failed = statuses == Status.INVALID_OPTION
    # A failed draw does not spoil the others.
    counted = statuses if has_failed.all() else statuses[~has_failed]
    if (worst := int(np.max(counted))) != Status.OK:
        raise ValueError(f"no annual loss: {Status(worst).message}")
    warn_of_failed_draws(has_failed, "Their figures are NaN")
    if (smoothed := np.max(np.asarray(each._smoothed)[~has_failed])) > 1e-3:
        warn(
            f"in {smoothed:.1%} of years every payment exhausts its layer, in too many ways to list; at such a total "
            "P(total > x) lies halfway down its step. Quantiles and means are not affected",
            TailWarning,
        )
    return year


@program(static=("points", "limited"))
def _compound_each(draws: Line, points: int, limited: tuple[bool, ...]) -> Batch:
    return Batch(draws.for_each_draw(lambda line: annual_loss([line], points, limited)))


def _spans(lines: list[MeasuredLine]) -> Array:
    """From twice an ordinary year to one that is exceeded with a probability of about 1e-9."""
    ordinary, extreme = jnp.zeros_like(lines[0].rate), jnp.zeros_like(lines[0].rate)
    for line in lines:
        largest, rare = line.isf(jnp.minimum(line.reach / 2, jnp.array([1, 1e-9], line.rate.dtype) / line.rate))
        bulk = line.rate * line.between(0 * largest, largest)
        ordinary += bulk + largest
        extreme += 2 * rare + (bulk + 8 * largest) * (4 + 30 * line.dispersion)
    first = jnp.where(ordinary > 0, 2 * ordinary, 1)
    ratio = jnp.clip((extreme / first) ** (1 / (_GRIDS - 1)), 1.5, 64)
    return lax.stop_gradient(first * ratio ** np.arange(_GRIDS, dtype=first.dtype))


@program(static=("points", "limited"))
def annual_loss(given: list[Line], points: int, limited: tuple[bool, ...]) -> AnnualLoss:
    lines = measured(given)
    dtype = lines[0].rate.dtype
    spans, atoms = _spans(lines), atoms_of(lines, limited) if any(limited) else None
    log_damping = 14.0 if dtype == jnp.float64 else 7.0
    survival, noise, errors = lax.map(
        lambda span: total_on_lattice(lines, atoms, span / points, points, log_damping), spans
    )
    x = spans[:, None] * ((np.arange(points, dtype=dtype) + 0.5) / points)[None]
    fresh = (x > jnp.append(0, x[:-1, -1])[:, None]).ravel()
    # The table ends where the probabilities sink into the noise. Cells that a finer grid covers repeat its last.
    lost = prefix_max((fresh & ~(survival > 30 * noise).ravel()).astype(jnp.int32)) > 0
    any_payment = -jnp.expm1(sum(line.log_none_of(line.rate * line.reach) for line in lines))
    x, survival = jnp.append(0, x.ravel()), jnp.append(any_payment, survival.ravel())
    kept = prefix_max(jnp.where(jnp.append(True, fresh & ~lost), jnp.arange(len(x), dtype=jnp.int32), 0))
    x, survival = x[kept], survival[kept]
    if atoms is not None:
        x, survival = with_steps(x, survival, atoms)
    # Rounding must not make the survival rise.
    highest = prefix_max(jnp.maximum(lax.stop_gradient(survival[1:]), 0)[::-1])[::-1]
    survival = survival.at[1:].add(lax.stop_gradient(jnp.minimum(highest, any_payment) - survival[1:]))
    top, last = jnp.where(x[-1] > 0, x[-1], 1), survival[-1]
    earlier = survival[count_below(x, top / 1.05)]
    alpha = jnp.maximum(jnp.log(jnp.where(last > 0, earlier, 2) / jnp.where(last > 0, last, 1)) / math.log(1.05), 1e-3)
    tails = [line.between(jnp.stack([0 * top, top]), jnp.inf) for line in lines]
    totals = [
        jnp.where(tail < jnp.inf, line.rate * jnp.where(tail < jnp.inf, tail, 0), jnp.where(line.rate > 0, tail, 0))
        for line, tail in zip(lines, tails, strict=True)
    ]
    expected, excess = jnp.stack(totals).sum(0)
    excess = jnp.maximum(excess, jnp.where(alpha > 2, top * last / jnp.maximum(alpha - 1, 1), 0))
    valid = jnp.all(jnp.stack([line.valid for line in lines])) & ~jnp.isnan(expected)
    status = first_failure((~valid, Status.INVALID_OPTION), (errors[0] > TOLERANCE, Status.COARSE_GRID))
    smoothed = 0 * last if atoms is None else atoms.smoothed
    return AnnualLoss(last, status, x.at[-1].set(top), survival, alpha, expected, excess, smoothed, lines)
