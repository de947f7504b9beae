"""`jt.price`: checks its arguments, and runs the engine for each layer and each draw."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxtail.distributions.batch import Batch, batch_of
from jaxtail.distributions.layer import Layer
from jaxtail.distributions.model import LossModel, as_model
from jaxtail.numerics.checks import Column, Values, as_non_negative, as_option, is_traced
from jaxtail.numerics.compiling import program
from jaxtail.numerics.public import public
from jaxtail.numerics.status import Status
from jaxtail.risk.lattice import MOST_POINTS, POINTS, POINTS_OF_A_DRAW, as_points, default_points
from jaxtail.risk.lines import SILENT_AT_ATTACHMENT, as_rates, book_of_limits, model_or_draws
from jaxtail.risk.treaty.engine import Basis, PricedYear, mixed_quote_of, quote_of, variance_of_total
from jaxtail.risk.treaty.quote import Quote, Terms, as_tower, terms_of
from jaxtail.risk.treaty.year import Quantile, YearTotal

_POINTS_OF_A_MIXTURE, _MOST_POINTS_OF_A_MIXTURE = 2**10, 2**17
# So many payments that they would need more are small beside a cell, and the lattice allows for that.
_MOST_POINTS_AT_FIRST = 2**15
# From so many losses a year, a first run on the coarsest grids would only cost a compilation.
_VERY_MANY_LOSSES = 20_000
_MOST_RUNS_OF_A_MIXTURE = 8
# These two keep a rough value at risk within 2%, for the Danish losses and for alpha from 0.5 to 8.
_MOST_LOSSES_ON_COARSEST_GRIDS, _CELLS_BELOW_A_LOWER_LEVEL = 300, 96
# One grid so much shorter than the others costs less than another run.
_GRID_FOR_LOWER_LEVELS = 1 / 8


@public
def price(
    d: LossModel,
    rate: Values,
    layer: Layer | list[Layer],
    dispersion: Values = 0.0,
    *,
    loading: ArrayLike = 0.0,
    sd_loading: ArrayLike = 0.0,
    q: Values = 0.995,
    limits: Column | None = None,
    points: int | None = None,
    predictive: bool = False,
) -> Quote:
    """Quote a layer, or each layer of a tower. The figures are within 0.1%, and usually far closer.

    Args:
        d: The model of one ground-up loss. A tail fit serves above its threshold. The result of `fit.draws` or of
            `Experience.draws` gives a quote for each draw.
        rate: The losses a year that `d` describes. For draws it may be one for each.
        layer: A `jt.Layer`, or a list of them.
        dispersion: Above 0 the count is negative binomial, with variance rate + dispersion * rate^2.
        loading: A share of the expected loss, such as 0.2.
        sd_loading: A share of the standard deviation, which is added too.
        q: The level of the VaR and the TVaR.
        limits: The book's policy limits, one for each policy or claim. Each loss is capped by one, as in `jt.Capped`.
        points: The cells of each grid, a power of 2. By default 8,192, or 512 for each of many draws, whose figures are
            then within about 1%; and more if many losses reach the layer.
        predictive: For draws, one quote in place of one for each: that of next year, if any of them may be the true
            one. Its expected loss is the mean of theirs, and its deviation, chances, VaR and TVaR are those of the
            mixture of their years.

    >>> import jaxtail as jt
    >>> quote = jt.price(jt.Pareto(1.2, 100.0), 0.5, jt.Layer(100.0, 100.0, reinstatements=[1.0]))
    >>> round(float(quote.premium), 2)
    24.98
    """
    model, tower = as_model(d), as_tower(layer)
    are_draws = isinstance(model_or_draws(model), Batch)
    if predictive and not are_draws:
        raise ValueError("predictive= needs draws, such as those of fit.draws or history.draws")
    rate = as_rates(rate, model._shape)
    basis = _basis(dispersion, loading, sd_loading, q, limits)
    points = None if points is None else as_points(points)

    quotes = [_quote_of_layer(model, rate, terms_of(part), basis, points, predictive) for part in tower]
    return _side_by_side(quotes) if isinstance(layer, list | tuple) else quotes[0]


def rough_values_at_risk(
    d: LossModel, rate: Values, layer: Layer, levels: list[float], dispersion: float, limits: Column | None
) -> list[float]:
    """The VaR of a limited layer without annual terms, at descending levels. Draws count as their mixture.

    Up to 2,000 losses a year it is within 2%. The grids of one level serve the lower ones, as far as they resolve them.
    """
    model, terms, totals, year = as_model(d), terms_of(layer), [], None
    rate, draws, variance = as_rates(rate, model._shape), batch_of(model), np.zeros(model._shape)
    points = _POINTS_OF_A_MIXTURE * (4 if np.nanmax(rate) > _MOST_LOSSES_ON_COARSEST_GRIDS else 1)
    for level in levels:
        p = np.float64(1 - level)
        if year is None or jax.device_get(_exceeded_with(year.total, p)).cells < _CELLS_BELOW_A_LOWER_LEVEL:
            arguments = rate, variance, terms, _basis(dispersion, 0.0, 0.0, level, limits)
            if draws is None:
                year = quote_of(model, *arguments, POINTS)
            else:
                year = _mixed_year(draws, *arguments, points, _GRID_FOR_LOWER_LEVELS)
        is_silent = np.isnan(float(year.quote.frequency))
        totals.append(np.nan if is_silent else float(_exceeded_with(year.total, p).total))
    return totals


@program
def _exceeded_with(total: YearTotal, p: Array) -> Quantile:
    return total.exceeded_with(p.astype(total.steps.dtype))


def _mixed_year(
    draws: Batch, rates: Any, variances: Any, terms: Terms, basis: Basis, points: int, further_grid: float = 0.0
) -> PricedYear:
    """Each further run brings a grid at least twenty times closer to the value at risk."""
    for _ in range(_MOST_RUNS_OF_A_MIXTURE):
        year = mixed_quote_of(draws, rates, variances, terms, basis, np.float64(further_grid), points)
        if is_traced(year) or float(year.missing_grid) in (0, further_grid):
            break
        further_grid = float(year.missing_grid)
    return year


def _basis(dispersion: Values, loading: ArrayLike, sd_loading: ArrayLike, q: Values, limits: Column | None) -> Basis:
    return Basis(
        dispersion=as_non_negative(dispersion, "dispersion"),
        loading=as_non_negative(loading, "loading"),
        sd_loading=as_non_negative(sd_loading, "sd_loading"),
        q=as_option(q, "q", "a probability below 1", lambda q: (q >= 0) & (q < 1)),
        limits=book_of_limits(limits),
    )


def _quote_of_layer(model: Any, rate: Any, terms: Terms, basis: Basis, points: int | None, predictive: bool) -> Quote:
    layer, draws = terms.layer, batch_of(model)
    variance: Any = np.zeros(model._shape)
    if is_traced(layer) or layer.width == layer.annual_limit == np.inf:
        variance = variance_of_total(model if draws is None else draws, rate, layer, basis)

    def on_grids_of(cells: int) -> Quote:
        if draws is None:
            return quote_of(model, rate, variance, terms, basis, cells).quote
        if predictive:
            return _mixed_year(draws, rate, variance, terms, basis, cells).quote
        return _quote_of_each(draws, rate, variance, terms, basis, cells)

    fewest = POINTS if draws is None else _POINTS_OF_A_MIXTURE if predictive else POINTS_OF_A_DRAW
    if not is_traced((model, rate, terms, basis)) and np.any(np.asarray(rate) > _VERY_MANY_LOSSES):
        fewest = _MOST_POINTS_AT_FIRST if draws is None else POINTS
    quote = on_grids_of(points or fewest)
    if is_traced(quote):
        return _masked(quote)

    # Only the first run tells how many losses reach the layer, and so how fine the grids must be.
    frequencies = np.ravel(quote.frequency)
    if np.all(np.isnan(frequencies)):
        raise ValueError(SILENT_AT_ATTACHMENT)
    needed = points or _points_for(float(np.nanmax(frequencies)), fewest, draws is not None, predictive)
    if points is None and needed > fewest:
        quote = on_grids_of(needed)
    # The frequency alone does not tell how large the payments are beside a cell, nor how far the heaviest draw reaches.
    while np.any(np.asarray(quote.status) == Status.COARSE_GRID):
        if points is not None or needed >= (_MOST_POINTS_OF_A_MIXTURE if predictive else MOST_POINTS):
            raise ValueError(f"no quote: {Status.COARSE_GRID.message}")
        needed *= 4
        quote = on_grids_of(needed)
    return quote


def _points_for(frequency: float, fewest: int, of_draws: bool, predictive: bool) -> int:
    """They rise by factors of four, as each number of points is a program of its own."""
    enough, points = default_points(frequency, fewest), fewest
    if enough > _MOST_POINTS_AT_FIRST:
        return POINTS if of_draws else _MOST_POINTS_AT_FIRST
    if of_draws:
        # With half the cells a mixture is still within 0.1%, and with a quarter each draw within 1%.
        enough //= 2 if predictive else 4
    while points < enough:
        points *= 4
    return min(points, _MOST_POINTS_AT_FIRST)


def _masked(quote: Quote) -> Quote:
    """The engine leaves the frequency standing on a coarse grid."""
    return dataclasses.replace(quote, frequency=jnp.where(quote.status == 0, quote.frequency, jnp.nan))


@program(static=("points",))
def _quote_of_each(draws: Batch, rates: Any, variances: Any, terms: Terms, basis: Basis, points: int) -> Quote:
    return draws._in_turn(lambda *own: quote_of(*own, terms, basis, points).quote, rates, variances)


@program
def _side_by_side(quotes: list[Quote]) -> Quote:
    return jax.tree.map(lambda *leaves: jnp.stack(leaves, -1), *quotes)
