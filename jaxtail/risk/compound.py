"""The whole distribution of a year's total.

Several grids of growing span each give the stretch of totals that they resolve. Whole numbers of exhausted layers are
added exactly.
"""

import dataclasses
import math
from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxtail.distributions.batch import Batch
from jaxtail.distributions.layer import UNLIMITED, Layer
from jaxtail.distributions.model import LossModel
from jaxtail.numerics.checks import Values, is_traced
from jaxtail.numerics.compiling import program
from jaxtail.numerics.prefix import prefix_max
from jaxtail.numerics.public import public, warn
from jaxtail.numerics.status import Status, TailWarning, first_failure
from jaxtail.risk.annual_loss import AnnualLoss
from jaxtail.risk.atoms import atoms_of, with_steps
from jaxtail.risk.lattice import TOLERANCE, as_points, default_points, total_on_lattice
from jaxtail.risk.lines import Line, MeasuredLine, as_lines, draws_of, measured

_GRIDS = 8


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
            The result of `fit.draws`, bare or spliced, gives a batch with a year for each tail.
        rate: Losses a year, of any size.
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
    batch = draws_of(d)
    lines = as_lines(d if batch is None else batch._first, rate, dispersion, attachment, width)
    if points is None:
        rates = [line.rate for line in lines]
        points = default_points(0 if is_traced(rates) else float(sum(np.asarray(rates))))
    points = as_points(points)
    limited = tuple(is_traced(line.width) or bool(line.width < np.inf) for line in lines)
    year = annual_loss(lines, points, limited) if batch is None else _compound_each(batch, lines[0], points, limited)
    each = year if batch is None else year.varying
    if is_traced(each):
        return year
    if (worst := int(np.max(np.asarray(each.status)))) != Status.OK:
        raise ValueError(f"no annual loss: {Status(worst).message}")
    if (smoothed := np.max(np.asarray(each._smoothed))) > 1e-3:
        warn(
            f"in {smoothed:.1%} of years every payment exhausts its layer, in too many ways to list; at such a total "
            "P(total > x) lies halfway down its step. Quantiles and means are not affected",
            TailWarning,
        )
    return year


@program(static=("points", "limited"))
def _compound_each(batch: Batch, terms: Line, points: int, limited: tuple[bool, ...]) -> Batch:
    return Batch(batch._in_turn(lambda model: annual_loss([dataclasses.replace(terms, model=model)], points, limited)))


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
    earlier = survival[jnp.searchsorted(x, top / 1.05)]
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
