"""The pricing engine: one layer under its annual terms (Sundt, 1991), for one model of the losses."""

import dataclasses
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxtail.distributions.batch import Batch
from jaxtail.distributions.capped import Capped
from jaxtail.distributions.layer import Layer
from jaxtail.distributions.numerical import times
from jaxtail.numerics.compiling import program
from jaxtail.numerics.records import record
from jaxtail.numerics.special import computed_once, safe_sqrt
from jaxtail.numerics.status import Status, first_failure
from jaxtail.risk.lattice import TOLERANCE
from jaxtail.risk.lines import Line, MeasuredLine, measured
from jaxtail.risk.treaty.quote import Quote, Terms
from jaxtail.risk.treaty.year import Payments, YearTotal, grids, payments_of, year_total

# The cells over which the atoms of policy limits are spread.
_CLEARANCE_OF_LIMITS = 3
# The grid that reaches the end of the cover resolves the totals down to so many times less.
_WIDEST_STRETCH = 64
# With fewer cells below it, a quantile may be out by 0.1%.
_FEWEST_CELLS = 24


@record
class Basis:
    """The arguments of `jt.price` that hold for every layer. `limits` are the book's, around a base of no account."""

    dispersion: Any
    loading: Any
    sd_loading: Any
    q: Any
    limits: Capped | None


class PricedYear(NamedTuple):
    """A quote, and the total before the annual terms from which it was read.

    Attributes:
        missing_grid: The `further_grid` that would resolve the value at risk. 0 if none is needed.
    """

    quote: Quote
    total: YearTotal
    missing_grid: Any = 0.0


class _Paid(NamedTuple):
    """What is paid in a year, after the annual terms.

    Attributes:
        reinstated: The mean amount that each reinstatement restores.
    """

    mean: Array
    sd: Array
    var: Array
    tvar: Array
    reinstated: Array


class _Reaching(NamedTuple):
    """The losses that reach the layer, before its annual terms.

    Attributes:
        full_rate: Those of a year that reach its top.
        total: Their payments in a year.
    """

    frequency: Array
    full_rate: Array
    full_loss_probability: Array
    total: Array
    cost_per_loss: Array
    is_valid: Array


@program
def variance_of_total(model: Any, rate: Any, layer: Layer, basis: Basis) -> Array:
    """Of a year's payments before the annual terms, for one model or for each draw.

    Only a layer without any limit needs it. It is a program apart, so that all layers share the others.
    """

    def of_one(model: Any, rate: Any) -> Array:
        return _line(model, rate, layer, basis)[0].variance()

    return model._in_turn(of_one, rate) if model._shape else of_one(model, rate)


@program(static=("points",))
def quote_of(model: Any, rate: Any, variance: Any, terms: Terms, basis: Basis, points: int) -> PricedYear:
    """`variance` is that of `variance_of_total`, or any number if the layer is bounded."""
    line, share = _line(model, rate, terms.layer, basis)
    payments, reaching = _payments(line, share, variance, terms.layer, basis)
    year = year_total(line, _grid_ends(payments, terms.layer, payments.bad_total), points)
    return PricedYear(_quote(year, payments, reaching, terms, basis), year)


@program(static=("points",))
def mixed_quote_of(
    draws: Batch, rates: Any, variances: Any, terms: Terms, basis: Basis, further_grid: Any, points: int
) -> PricedYear:
    """Of a year that follows one of the draws, each as likely as the others. Draws that failed are left out.

    All of a year's losses share their draw. So its total has the mean of the draws' distributions, on common grids.
    `further_grid` is the end of one more, as a multiple of an ordinary year's total, or 0.
    """

    def payments_of_one(model: Any, rate: Array, variance: Array) -> tuple[Payments, _Reaching]:
        return _payments(*_line(model, rate, terms.layer, basis), variance, terms.layer, basis)

    payments, reaching = draws._in_turn(payments_of_one, rates, variances)
    is_valid = reaching.is_valid
    payments, reaching = _of_the_mixture(payments, reaching, rates)
    further_end = further_grid.astype(payments.bad_total.dtype) * payments.ordinary_total
    spare = jnp.where(further_grid > 0, further_end, payments.bad_total)
    ends = _grid_ends(payments, terms.layer, spare)

    def year_of_one(model: Any, rate: Array) -> YearTotal:
        return year_total(_line(model, rate, terms.layer, basis)[0], ends, points)

    year = draws._mean_over_members(year_of_one, is_valid, rates)
    # Rounding must not move the ends of the grids, which all the draws share.
    ends, steps = grids(ends, jnp.asarray(terms.layer.width, ends.dtype), points)
    year = dataclasses.replace(year, ends=ends, steps=steps)

    # One very heavy draw can stretch a grid until the value at risk lies in its first cells.
    var = year.exceeded_with(jnp.asarray(1 - basis.q, ends.dtype))
    is_paid = var.total + var.step > terms.layer.annual_deductible
    is_blurred = is_paid & var.is_past_finest_grid & (var.cells < _FEWEST_CELLS)
    year = dataclasses.replace(year, error=jnp.where(is_blurred, jnp.inf, year.error))
    missing_grid = jnp.where(is_blurred, 2 * (var.total + var.step) / payments.ordinary_total, 0)
    return PricedYear(_quote(year, payments, reaching, terms, basis), year, missing_grid)


def _of_the_mixture(payments: Payments, reaching: _Reaching, rates: Array) -> tuple[Payments, _Reaching]:
    """From those of each draw. They are averaged as one table, since each sum would be a kernel to compile."""
    is_valid = reaching.is_valid
    weights = jnp.where(is_valid, rates + 1e-30, 0).astype(payments.mean.dtype)
    log_bad_total = jnp.log(jnp.where(payments.bad_total > 0, payments.bad_total, 1))
    weighted = reaching._replace(cost_per_loss=times(weights, reaching.cost_per_loss))
    columns, structure = jax.tree.flatten((payments, weighted, log_bad_total, weights))
    means = jnp.where(is_valid[None], jnp.stack(columns), 0).sum(1) / is_valid.sum(dtype=weights.dtype)
    highest = jnp.where(is_valid[None], jnp.stack([payments.bad_total, payments.extreme_total]), 0).max(1)
    payments, reaching, log_bad_total, weight = jax.tree.unflatten(structure, means)

    # The value at risk lies below the highest bad total, and usually below their geometric mean.
    payments = dataclasses.replace(
        payments, ordinary_total=jnp.exp(log_bad_total), bad_total=highest[0], extreme_total=highest[1]
    )
    return payments, reaching._replace(cost_per_loss=reaching.cost_per_loss / weight, is_valid=reaching.is_valid > 0)


def _payments(
    line: MeasuredLine, share: Any, variance: Array, layer: Layer, basis: Basis
) -> tuple[Payments, _Reaching]:
    end, q = (jnp.asarray(term, line.rate.dtype) for term in (layer.annual_deductible + layer.annual_limit, basis.q))
    payments = payments_of(line, end, 1 - q, variance)
    return payments, _Reaching(
        frequency=line.rate * line.reach,
        full_rate=line.full_rate,
        full_loss_probability=-jnp.expm1(line.log_none_of(line.full_rate)),
        total=times(line.rate, payments.mean),
        cost_per_loss=times(share, payments.mean),
        is_valid=line.valid & ~jnp.isnan(payments.mean),
    )


def _quote(year: YearTotal, payments: Payments, reaching: _Reaching, terms: Terms, basis: Basis) -> Quote:
    dtype, has_limits = year.steps.dtype, basis.limits is not None
    terms, basis = jax.tree.map(lambda leaf: jnp.asarray(leaf, dtype), (terms, dataclasses.replace(basis, limits=None)))
    layer = terms.layer
    start, end = layer.annual_deductible, layer.annual_deductible + layer.annual_limit
    paid = _paid(year, payments, terms, basis.q)

    is_cover_in_reach = end <= payments.extreme_total
    edges = jnp.stack([start, jnp.where(is_cover_in_reach, end, 0)])
    attaches, exhausts = year.sf(edges, np.array([1, -1], dtype), _CLEARANCE_OF_LIMITS * has_limits)

    # An unlimited layer has neither reinstatements nor a rate on line.
    per_width = jnp.where(layer.width < jnp.inf, 1 / layer.width, 0)
    share_at_start = 1 / (1 + jnp.sum(terms.prices * paid.reinstated) * per_width)
    sd_loading = times(basis.sd_loading, jnp.where(basis.sd_loading == 0, 0, paid.sd))
    loaded_premium = times(share_at_start, times(1 + basis.loading, paid.mean) + sd_loading)
    frequency = reaching.frequency

    is_invalid = ~reaching.is_valid | jnp.isnan(basis.loading + basis.sd_loading + basis.q + end)
    quote = Quote(
        expected_loss=paid.mean,
        sd=paid.sd,
        premium=times(share_at_start, paid.mean),
        loaded_premium=loaded_premium,
        rate_on_line=times(per_width, jnp.where(per_width > 0, loaded_premium, 0)),
        attachment_probability=attaches,
        exhaustion_probability=jnp.where(is_cover_in_reach, exhausts, 0),
        full_loss_probability=reaching.full_loss_probability,
        var=paid.var,
        tvar=paid.tvar,
        frequency=frequency,
        cost_per_loss=reaching.cost_per_loss,
        status=first_failure((is_invalid, Status.INVALID_OPTION), (year.error > TOLERANCE, Status.COARSE_GRID)),
        alpha=_alpha_within(layer, frequency, reaching.full_rate, reaching.total),
    )
    # The frequency tells the caller how fine a grid is needed.
    return dataclasses.replace(_masked(quote), frequency=jnp.where(is_invalid, jnp.nan, frequency))


def _masked(quote: Quote) -> Quote:
    """NaN unless the status is OK. As one vector the figures share their steps, which XLA would repeat for each."""
    figures, structure = jax.tree.flatten(dataclasses.replace(quote, status=None))  # type: ignore[arg-type]
    masked = computed_once(jnp.where(quote.status == 0, jnp.stack(figures), jnp.nan))
    return dataclasses.replace(jax.tree.unflatten(structure, masked), status=quote.status)


def _line(model: Any, rate: Any, layer: Layer, basis: Basis) -> tuple[MeasuredLine, Any]:
    """With each loss capped by the policy limits; and the share of the losses that its model describes."""
    share: Any = 1
    if basis.limits is not None:
        law, share = model._described
        if not model._is_whole:
            share = jnp.where(jnp.isnan(model.sf(layer.attachment)), jnp.nan, share)
        model = basis.limits._replaced(base=law)
    return measured([Line(model, rate * share, basis.dispersion, layer.attachment, layer.width)])[0], share


def _grid_ends(payments: Payments, layer: Layer, spare: Array) -> Array:
    """An ordinary year, a bad one, and the ends of the annual cover or else `spare`. Nothing past the cover matters."""
    start, cover = (jnp.asarray(term, payments.mean.dtype) for term in (layer.annual_deductible, layer.annual_limit))
    end = start + cover
    at_start = jnp.where(start > 0, start, spare)
    at_end = jnp.where(end <= payments.extreme_total, end, spare)
    return jnp.minimum(jnp.stack([payments.ordinary_total, payments.bad_total, at_start, at_end]), end)


def _paid(year: YearTotal, payments: Payments, terms: Terms, q: Array) -> _Paid:
    """If the total hardly ever reaches the end of the cover, its moments follow from those of the payments."""
    layer = terms.layer
    start, cover = layer.annual_deductible, layer.annual_limit
    is_in_reach = start + cover <= payments.extreme_total
    end = jnp.where(is_in_reach, start + cover, 0)
    var = jnp.clip(year.exceeded_with(1 - q).total, start, start + cover)

    # No reinstatement is bought for cover that the annual limit would not pay.
    width = jnp.where(layer.width < jnp.inf, layer.width, 0)
    restored = jnp.minimum(width * np.arange(len(terms.prices) + 1, dtype=width.dtype), jnp.maximum(cover - width, 0))
    restored = jnp.minimum(start + restored, year.ends[-1])

    # The stop-loss premiums at the deductible and at the VaR.
    points = jnp.stack([start, var])
    lows = jnp.concatenate([jnp.where(is_in_reach, points, 0), restored[:-1]])
    highs = jnp.concatenate([jnp.where(is_in_reach, end, points), restored[1:]])
    areas, reinstated = jnp.split(year.areas(lows, highs), [2])
    mean, beyond_var = jnp.maximum(jnp.where(is_in_reach, areas, payments.total_mean - areas), 0)

    finite_mean = jnp.where(mean < jnp.inf, mean, 0)
    is_resolved = is_in_reach & (end <= _WIDEST_STRETCH * jnp.maximum(payments.bad_total, start))
    on_grids = year.square(jnp.where(is_resolved, start, 0), jnp.where(is_resolved, end, start))
    square = jnp.where(is_resolved, on_grids, payments.total_square - on_grids - 2 * start * finite_mean)
    variance = square - finite_mean**2
    is_finite = variance < jnp.inf
    sd = jnp.where(is_finite, safe_sqrt(jnp.where(is_finite, variance, 0)), lax.stop_gradient(variance))
    paid_at_var = jnp.minimum(var - start, cover)
    return _Paid(mean, sd, paid_at_var, paid_at_var + times(1 / (1 - q), beyond_var), reinstated)


def _alpha_within(layer: Layer, entering: Array, exhausting: Array, total: Array) -> Array:
    """The alpha of the Pareto law under which as many of the losses that enter the layer reach its top.

    An unlimited layer has no top, so there it is the law with the same mean payment. `total` is the mean for a year.
    """
    is_limited = layer.width < jnp.inf
    exists = (layer.attachment > 0) & (entering > 0) & jnp.where(is_limited, exhausting > 0, total < jnp.inf)
    attachment, entering = (jnp.where(exists, value, 1) for value in (layer.attachment, entering))
    width, exhausting = (jnp.where(exists & is_limited, value, 1) for value in (layer.width, exhausting))
    by_counts = jnp.log(entering / exhausting) / jnp.log1p(width / attachment)
    by_mean = 1 + attachment * entering / jnp.where(exists & ~is_limited, total, 1)
    return jnp.where(exists, jnp.where(is_limited, by_counts, by_mean), jnp.nan)
