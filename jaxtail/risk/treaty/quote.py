"""A layer's price under its annual terms (Sundt, 1991)."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxtail.distributions import numerical
from jaxtail.distributions.batch import Batch
from jaxtail.distributions.capped import Capped
from jaxtail.distributions.pareto import Pareto
from jaxtail.numerics.checks import as_count, as_key, as_non_negative, as_option, is_traced, on_host
from jaxtail.numerics.compiling import program
from jaxtail.numerics.public import public
from jaxtail.numerics.records import record
from jaxtail.numerics.special import safe_sqrt
from jaxtail.numerics.status import HasStatus, Status
from jaxtail.numerics.tables import table
from jaxtail.risk.compound import annual_loss, default_points
from jaxtail.risk.lines import Line, as_batch, as_lines
from jaxtail.risk.simulation import SimulatedYears, simulate_tower_years
from jaxtail.risk.treaty.layer import Layer, alpha_within, as_tower
from jaxtail.tail.tail_fit import TailFit


@record
class Quote(HasStatus):
    """The result of `jt.price`. Amounts are for a year, after the annual terms.

    For a tower each attribute has the layers along its last axis, and `quote[i]` is the quote of layer i.

    Attributes:
        expected_loss: The mean of what is paid.
        sd: Its standard deviation.
        premium: What, with the reinstatement premiums that it brings, equals the expected loss on average.
        loaded_premium: Likewise for the expected loss with its loadings.
        rate_on_line: The loaded premium over the layer's width.
        attachment_probability: That anything is paid.
        exhaustion_probability: That the year's cover is used up; 0 if it has no limit.
        full_loss_probability: That some loss reaches the top of the layer.
        var: The value at risk of what is paid, at the level q.
        tvar: Its tail value at risk.
        frequency: The losses a year that reach into the layer.
        cost_per_loss: The mean payment on one loss of any size, before the annual terms.
        status: Unless it is OK, every figure is NaN.
        alpha: The Pareto alpha within the layer: the one that lets as many of the losses that enter it reach its top.
            For an unlimited layer, the one with the same mean. NaN from an attachment of 0, or if no loss gets so far.
    """

    expected_loss: Array
    sd: Array
    premium: Array
    loaded_premium: Array
    rate_on_line: Array
    attachment_probability: Array
    exhaustion_probability: Array
    full_loss_probability: Array
    var: Array
    tvar: Array
    frequency: Array
    cost_per_loss: Array
    status: Array
    alpha: Any = np.nan

    def __getitem__(self, layer: Any) -> "Quote":
        return jax.tree.map(lambda leaf: leaf[..., layer], self)

    def __iter__(self) -> Iterator["Quote"]:
        return map(self.__getitem__, range(self.status.shape[-1]))

    def __repr__(self) -> str:
        if is_traced(self) or np.ndim(self.status) > 1 or np.size(self.status) > 8:
            return table("Quote", {name: getattr(self, name) for name in ("expected_loss", "premium", "var", "status")})
        figures = {name: np.ravel(value) for name, value in vars(self).items() if name != "status"}
        columns = {f"layer {at}": layer for at, layer in enumerate(np.array(list(figures.values())).T)}
        rows = table("", {"": np.array(list(figures))} | columns, whole=True).splitlines()[1:]
        return "\n".join(["Quote", *rows, self.message]).rstrip()


@public
def price(
    d: Any,
    rate: Any,
    layer: Layer | list[Layer],
    dispersion: Any = 0.0,
    *,
    loading: Any = 0.0,
    sd_loading: Any = 0.0,
    q: Any = 0.995,
    limits: Any = None,
    points: int | None = None,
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
        points: As in `jt.compound_poisson`.

    >>> import jaxtail as jt
    >>> quote = jt.price(jt.Pareto(1.2, 100.0), 0.5, jt.Layer(100.0, 100.0, reinstatements=[1.0]))
    >>> round(float(quote.premium), 2)
    24.98
    """
    batch, tower = as_batch(d), as_tower(layer)
    rates = rate if batch is None or np.ndim(rate) == 0 else on_host(jnp.asarray(rate))
    if batch is not None and np.shape(rates) not in ((), batch._shape):
        raise ValueError(f"rate must be one number, or one for each of the {batch._shape[0]} draws")
    pricing = Pricing(
        as_non_negative(loading, "loading"),
        as_non_negative(sd_loading, "sd_loading"),
        as_option(q, "q", "a probability below 1", lambda q: (q >= 0) & (q < 1)),
    )
    # The profile gets its base inside the program, from each draw in turn.
    quotes, profile = [], None if limits is None else Capped(Pareto(1.0), limits)
    for part in tower:
        first = (d, rates) if batch is None else (batch._first, rates.max() if np.ndim(rates) else rates)
        (line,) = as_lines(*first, dispersion, part.attachment, part.width)
        if batch is not None and not is_traced(reach := d.sf(part.attachment)) and np.all(np.isnan(reach)):
            raise ValueError("the tails say nothing of losses at the attachment; join them to a body with jt.splice")
        paying = line.rate * line.sf(0.0)
        cells = (
            default_points(0 if is_traced(paying) else float(paying))
            if points is None
            else as_count(points, "points", 256)
        )
        settings = cells, is_traced(part.width) or bool(part.width == np.inf)
        if batch is None:
            quotes.append(quote_of(line, part, pricing, profile, *settings))
        else:
            quotes.append(_quote_each(batch, rates, line, part, pricing, profile, *settings))
    quote = _stacked(quotes) if isinstance(layer, list | tuple) else quotes[0]
    if not is_traced(quote.status) and np.any(np.asarray(quote.status) == Status.COARSE_GRID):
        raise ValueError(f"no quote: {Status.COARSE_GRID.message}")
    return quote


@record
class Pricing:
    loading: Any
    sd_loading: Any
    q: Any


@program
def _stacked(quotes: list[Quote]) -> Quote:
    return jax.tree.map(lambda *leaves: jnp.stack(leaves, -1), *quotes)


@program(static=("points", "may_be_unlimited"))
def _quote_each(
    batch: Batch,
    rates: Any,
    line: Line,
    layer: Layer,
    pricing: Pricing,
    profile: Any,
    points: int,
    may_be_unlimited: bool,
) -> Quote:
    def one(item: tuple) -> Quote:
        own = dataclasses.replace(line, model=batch.build(batch.shared, item[0]), rate=item[1])
        return quote_of(own, layer, pricing, profile, points, may_be_unlimited)

    return lax.map(one, (batch.varying, jnp.broadcast_to(rates, batch._shape)))


def _under_limits(line: Line, profile: Capped | None) -> tuple[Line, Any]:
    """The line with each loss capped, and the share of the losses that it still describes."""
    if profile is None:
        return line, 1
    if not isinstance(line.model, TailFit):
        return dataclasses.replace(line, model=profile._replaced(base=line.model)), 1
    share = line.model.mass + 0 * line.sf(0.0)
    return dataclasses.replace(line, model=profile._replaced(base=line.model._above()), rate=line.rate * share), share


@program(static=("points", "may_be_unlimited"))
def quote_of(
    line: Line, layer: Layer, pricing: Pricing, profile: Capped | None, points: int, may_be_unlimited: bool
) -> Quote:
    """`profile` holds the policy limits. `points` is the size of the year's grids."""
    line, share = _under_limits(line, profile)
    year = annual_loss([line], points, (True,))
    line, dtype = year._lines[0], year._expected.dtype
    layer, pricing = jax.tree.map(lambda leaf: jnp.asarray(leaf, dtype), (layer, pricing))
    start, cover = layer.annual_deductible, layer.cover
    rates = jnp.zeros(0, dtype) if layer.reinstatements is None else layer.reinstatements
    width = jnp.where(layer.width < jnp.inf, layer.width, 0)
    # No reinstatement is bought for cover that the annual limit would not pay.
    bought = start + jnp.minimum(width * np.arange(len(rates) + 1, dtype=dtype), jnp.maximum(cover - width, 0))
    var = year.quantile(pricing.q)
    ends = [(start, start + cover), (jnp.clip(var, start, start + cover), start + cover)]
    lows, highs = (
        jnp.concatenate([jnp.stack(side), rest])
        for side, rest in zip(zip(*ends, strict=True), (bought[:-1], bought[1:]), strict=True)
    )
    areas = year._between(lows, highs)
    expected = jnp.where((start == 0) & (cover == jnp.inf), year._expected, areas[0])
    sd = _deviation(year, layer, expected, may_be_unlimited)
    premiums = 1 + jnp.sum(rates * areas[2:]) / jnp.where(width > 0, width, 1)
    loaded = numerical.times(1 + pricing.loading, expected) + numerical.times(
        pricing.sd_loading, jnp.where(pricing.sd_loading == 0, 0, sd)
    )
    premium, loaded = (numerical.times(1 / premiums, amount) for amount in (expected, loaded))
    # An atom at the very end of the cover uses it up.
    edges = jnp.stack([start, (start + cover) * (1 - 16 * jnp.finfo(dtype).eps)])
    attaches, exhausts = year.sf(edges) if profile is None else year._sf_beside(edges, np.array([1, -1], dtype))
    figures = (
        expected,
        sd,
        premium,
        loaded,
        numerical.times(jnp.where(width > 0, 1 / jnp.where(width > 0, width, 1), 0), jnp.where(width > 0, loaded, 0)),
        attaches,
        exhausts,
        -jnp.expm1(line.log_none_of(line.full_rate)),
        layer.paid(var),
        layer.paid(var) + numerical.times(1 / (1 - pricing.q), areas[1]),
        line.rate * line.reach,
        numerical.times(share, line.between(0 * start, jnp.inf)),
    )
    invalid = jnp.isnan(pricing.loading + pricing.sd_loading + pricing.q + start + cover)
    status = jnp.where(invalid, jnp.int8(Status.INVALID_OPTION), year.status)
    alpha = alpha_within(layer, line.rate * line.reach, line.full_rate, year._expected)
    *known, alpha = (jnp.where(status == 0, figure, jnp.nan) for figure in (*figures, alpha))
    return Quote(*known, status, alpha)  # type: ignore[call-arg]


def _deviation(year: Any, layer: Layer, expected: Array, may_be_unlimited: bool) -> Array:
    start = layer.annual_deductible
    mean = jnp.where(expected < jnp.inf, expected, 0)
    variance = year._square(start, start + layer.cover) - mean**2
    if may_be_unlimited:
        # The table ends too soon for the square of a heavy tail, so the deductible's part is taken off the whole.
        whole, total = year.variance(), jnp.where(expected < jnp.inf, year._expected, 0)
        unlimited = whole + total**2 - year._square(0 * start, start) - 2 * start * mean - mean**2
        variance = jnp.where((layer.width == jnp.inf) & (layer.cover == jnp.inf), unlimited, variance)
    return jnp.where(
        variance < jnp.inf, safe_sqrt(jnp.where(variance < jnp.inf, variance, 0)), lax.stop_gradient(variance)
    )


@public
def simulate_tower(
    key: Array, d: Any, rate: Any, layers: Layer | list[Layer], years: int = 100_000, *, dispersion: Any = 0.0
) -> SimulatedYears:
    """What the layers of a tower pay together in a year, each under its own annual terms.

    Their expected losses and premiums add up, but their deviations and quantiles do not, as one loss can hit several.

    >>> import jax, jaxtail as jt
    >>> tower = [jt.Layer(2.0, 3.0, reinstatements=[1.0]), jt.Layer(5.0, 5.0, reinstatements=[])]
    >>> float(jt.simulate_tower(jax.random.key(0), jt.Pareto(1.5), 4, tower, 20_000).quantile(0.995))
    11.0
    """
    tower = as_tower(layers)
    lines = [as_lines(d, rate, dispersion, layer.attachment, layer.width)[0] for layer in tower]
    return simulate_tower_years(as_key(key), lines, tower, as_count(years, "years", 2))
