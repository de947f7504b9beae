"""`jt.price`: checks its arguments, and runs the engine for each layer and each draw."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from jaxtail.distributions.batch import Batch, batch_of
from jaxtail.distributions.layer import Layer
from jaxtail.distributions.model import LossModel, as_model
from jaxtail.numerics.checks import Column, Values, as_non_negative, as_option, is_traced
from jaxtail.numerics.compiling import program
from jaxtail.numerics.public import public
from jaxtail.numerics.status import Status
from jaxtail.risk.lattice import MOST_POINTS, POINTS, POINTS_OF_A_DRAW, TOLERANCE, as_points, default_points
from jaxtail.risk.lines import SILENT_AT_ATTACHMENT, as_rates, book_of_limits, model_or_draws
from jaxtail.risk.treaty.engine import Basis, mixed_quote_of, quote_of, variance_of_total
from jaxtail.risk.treaty.quote import Quote, Terms, as_tower, terms_of

_MOST_POINTS_OF_A_MIXTURE = 2**17
# So many payments that they would need more are small beside a cell, and the lattice allows for that.
_MOST_POINTS_AT_FIRST = 2**15
# From so many losses a year, a first run on the coarsest grids would only cost a compilation.
_VERY_MANY_LOSSES = 20_000
# The lattice's estimate of its own error is on the safe side.
_ROUGH_TOLERANCE = 0.03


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


def rough_value_at_risk(
    d: LossModel, rate: Values, layer: Layer, q: float, dispersion: float, limits: Column | None
) -> float:
    """The VaR of `price` to about 2%, for which the coarsest grids usually serve. Draws count as their mixture."""
    model = as_model(d)
    basis = dataclasses.replace(_basis(dispersion, 0.0, 0.0, q, limits), tolerance=np.float64(_ROUGH_TOLERANCE))
    quote = _quote_of_layer(model, as_rates(rate, model._shape), terms_of(layer), basis, None, bool(model._shape))
    return float(quote.var)


def _basis(dispersion: Values, loading: ArrayLike, sd_loading: ArrayLike, q: Values, limits: Column | None) -> Basis:
    return Basis(
        dispersion=as_non_negative(dispersion, "dispersion"),
        loading=as_non_negative(loading, "loading"),
        sd_loading=as_non_negative(sd_loading, "sd_loading"),
        q=as_option(q, "q", "a probability below 1", lambda q: (q >= 0) & (q < 1)),
        limits=book_of_limits(limits),
        tolerance=np.float64(TOLERANCE),
    )


def _quote_of_layer(model: Any, rate: Any, terms: Terms, basis: Basis, points: int | None, predictive: bool) -> Quote:
    layer, draws = terms.layer, batch_of(model)
    variance: Any = np.zeros(model._shape)
    if is_traced(layer) or layer.width == layer.annual_limit == np.inf:
        variance = variance_of_total(model if draws is None else draws, rate, layer, basis)

    def on_grids_of(cells: int) -> Quote:
        if draws is None:
            return quote_of(model, rate, variance, terms, basis, cells)
        return (mixed_quote_of if predictive else _quote_of_each)(draws, rate, variance, terms, basis, cells)

    fewest = POINTS if draws is None else POINTS_OF_A_DRAW * (1 + predictive)
    if not is_traced((model, rate, terms, basis)) and np.any(np.asarray(rate) > _VERY_MANY_LOSSES):
        fewest = _MOST_POINTS_AT_FIRST if draws is None else POINTS
    quote = on_grids_of(points or fewest)
    if is_traced(quote):
        return _masked(quote)

    # Only the first run tells how many losses reach the layer, and so how fine the grids must be.
    frequencies = np.ravel(quote.frequency)
    if np.all(np.isnan(frequencies)):
        raise ValueError(SILENT_AT_ATTACHMENT)
    # The error grows as frequency^1.5, so a wider tolerance counts as fewer losses.
    frequency = float(np.nanmax(frequencies)) * (TOLERANCE / basis.tolerance) ** (2 / 3)
    needed = points or _points_for(frequency, fewest, draws is not None, predictive)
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
    return draws._in_turn(lambda *own: quote_of(*own, terms, basis, points), rates, variances)


@program
def _side_by_side(quotes: list[Quote]) -> Quote:
    return jax.tree.map(lambda *leaves: jnp.stack(leaves, -1), *quotes)
