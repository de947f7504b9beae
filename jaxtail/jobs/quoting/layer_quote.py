"""One layer's figures: its price, the intervals, and what the claims themselves give."""

import dataclasses
import math
from typing import Any

import jax
import numpy as np
from jax import Array

from jaxtail.distributions.layer import Layer
from jaxtail.inference.fit_check.result import FitCheck, layer_name
from jaxtail.jobs.bridge import BridgeRow, dated_bridge, has_own_truncation_points, payments_on, undated_bridge
from jaxtail.jobs.display.cells import NO_INTERVAL, Interval
from jaxtail.jobs.display.plain_data import NOT_IN_JSON, ONLY_IF_GIVEN
from jaxtail.jobs.quoting.models import Model, YearOfLosses
from jaxtail.jobs.quoting.treaty import Treaty
from jaxtail.numerics.compiling import program
from jaxtail.risk.rating.evidence import Coverage
from jaxtail.risk.rating.experience import experience_on
from jaxtail.risk.rating.history import BurningCost, Experience
from jaxtail.risk.treaty.quote import Quote


@dataclasses.dataclass(frozen=True, kw_only=True)
class Observed:
    """A layer on the claims themselves.

    Attributes:
        observed_count: The claims on file that reach into the layer.
        expected_count: How many of them the model expects.
        observed_frequency: Those claims for a year.
        burning_cost: What they would have cost in a year. Without dates it is before the annual terms.
        open_share: The share of their payments that is on open claims.
        reported_burning_cost: With valuations, the burning cost before any development.
        burning_cost_of_3_years: With dates, that of the latest three years alone. There is one of five too.
        payments: What the layer pays on each claim, largest first.
    """

    observed_count: int
    expected_count: float
    observed_frequency: float
    burning_cost: float
    burning_cost_by_year: list[float] | None = dataclasses.field(default=None, metadata=ONLY_IF_GIVEN)
    open_share: float | None = dataclasses.field(default=None, metadata=ONLY_IF_GIVEN)
    reported_burning_cost: float | None = dataclasses.field(default=None, metadata=ONLY_IF_GIVEN)
    burning_cost_of_3_years: float | None = dataclasses.field(default=None, metadata=ONLY_IF_GIVEN)
    burning_cost_of_5_years: float | None = dataclasses.field(default=None, metadata=ONLY_IF_GIVEN)
    payments: np.ndarray = dataclasses.field(metadata=NOT_IN_JSON, repr=False)


_NO_CLAIMS = Observed(
    observed_count=0, expected_count=math.nan, observed_frequency=math.nan, burning_cost=math.nan, payments=np.zeros(0)
)


@dataclasses.dataclass(frozen=True, kw_only=True)
class LayerQuote(Observed):
    """One layer of a `Quotation`. The figures are those of a `jt.Quote`, whose expected loss is `annual_cost`.

    Attributes:
        annual_cost: The expected cost for a year, after the annual terms. By default it is the mean over the draws.
        plugged_in_cost: The same at the best estimate of the tail and the rate.
        default_cost: With a view of your own, the expected cost without it.
        rate: The losses a year that the model describes, of any size.
        rate_on_premium: The premium, with any loading, as a share of the subject premium, if that is given.
        exposure_cost: With a risk profile, the expected cost by that.
        credibility: The weight of `annual_cost` in `blended_cost`. `blended_premium` weighs the loaded premiums alike.
        costs_disagree: Whether the two costs differ by more than their errors allow.
        failed: How many replicates gave no price.
        burning_cost: What the claims themselves would have cost in a year.
        observed_count: The claims on file that reach into the layer.
        expected_count: How many of them the model expects.
    """

    attachment: float
    width: float
    annual_deductible: float
    annual_limit: float
    reinstatements: list[float] | None
    annual_cost: float
    annual_cost_interval: Interval
    sd: float
    premium: float
    premium_interval: Interval
    loaded_premium: float
    loaded_premium_interval: Interval
    rate_on_line: float
    attachment_probability: float
    exhaustion_probability: float
    full_loss_probability: float
    var: float
    var_interval: Interval
    tvar: float
    tvar_interval: Interval
    frequency: float
    frequency_interval: Interval
    cost_per_loss: float
    cost_per_loss_interval: Interval
    alpha: float
    alpha_interval: Interval
    rate: float
    rate_interval: Interval
    failed: int
    rate_on_premium: float | None = None
    exposure_cost: float | None = None
    credibility: float | None = None
    blended_cost: float | None = None
    blended_cost_interval: Interval = NO_INTERVAL
    blended_premium: float | None = None
    costs_disagree: bool | None = None
    plugged_in_cost: float
    _is_predictive: bool = dataclasses.field(metadata=NOT_IN_JSON, repr=False)
    default_cost: float | None = dataclasses.field(default=None, metadata=ONLY_IF_GIVEN)

    @property
    def name(self) -> str:
        """Such as "2,000 xs 1,000"."""
        return layer_name(self.attachment, self.width)

    @property
    def _has_annual_terms(self) -> bool:
        return self.annual_deductible > 0 or self.annual_limit < math.inf or self.reinstatements is not None


def layer_quote(
    model: Model, layer: Layer, plugged_in: Quote, quote: Quote, drawn: Quote | None, observed: Observed, level: float
) -> LayerQuote:
    """`quote` is the price that counts, `plugged_in` that of the model's estimate, and `drawn` that of each draw."""
    is_predictive = quote is not plugged_in
    quote, drawn = jax.device_get((quote, drawn))
    subject_premium = subject_premium_of(model.history)

    def interval(figure: str) -> Interval:
        return NO_INTERVAL if drawn is None else _percentiles(getattr(drawn, figure), level)

    return LayerQuote(
        **vars(observed),
        attachment=float(layer.attachment),
        width=float(layer.width),
        annual_deductible=float(layer.annual_deductible),
        annual_limit=float(layer.annual_limit),
        reinstatements=None if layer.reinstatements is None else layer.reinstatements.tolist(),
        annual_cost=float(quote.expected_loss),
        annual_cost_interval=interval("expected_loss"),
        _is_predictive=is_predictive,
        plugged_in_cost=float(plugged_in.expected_loss),
        sd=float(quote.sd),
        premium=float(quote.premium),
        premium_interval=interval("premium"),
        loaded_premium=float(quote.loaded_premium),
        loaded_premium_interval=interval("loaded_premium"),
        rate_on_line=float(quote.rate_on_line),
        attachment_probability=float(quote.attachment_probability),
        exhaustion_probability=float(quote.exhaustion_probability),
        full_loss_probability=float(quote.full_loss_probability),
        var=float(quote.var),
        var_interval=interval("var"),
        tvar=float(quote.tvar),
        tvar_interval=interval("tvar"),
        frequency=float(quote.frequency),
        frequency_interval=interval("frequency"),
        cost_per_loss=float(quote.cost_per_loss),
        cost_per_loss_interval=interval("cost_per_loss"),
        alpha=float(quote.alpha),
        alpha_interval=interval("alpha"),
        rate=float(model.estimate.rate),
        rate_interval=NO_INTERVAL
        if drawn is None
        else _percentiles(np.broadcast_to(model.draws.rate, drawn.var.shape), level),
        rate_on_premium=None if subject_premium is None else float(quote.loaded_premium) / subject_premium,
        failed=0 if drawn is None else int(np.count_nonzero(drawn.status)),
    )


def _percentiles(values: Any, level: float) -> Interval:
    """Of the replicates that exist. An end next to an infinite one is infinite."""
    known = np.asarray(values, float)[~np.isnan(values)]
    if len(known) < 2:
        return NO_INTERVAL
    ends = np.quantile(np.minimum(known, 1e300), [(1 - level) / 2, (1 + level) / 2])
    return Interval(*np.where(ends > 1e290, np.inf, ends).tolist())


def burning_costs_of(model: Model, treaty: Treaty, prices: list[Quote], checks: list[FitCheck]) -> list[Observed]:
    if not len(model.claims):
        return [_NO_CLAIMS] * len(prices)
    return [
        _burning_cost(model, *own, treaty.terms["limits"]) for own in zip(treaty.layers, prices, checks, strict=True)
    ]


def _burning_cost(model: Model, layer: Layer, quote: Quote, check: FitCheck, limits: np.ndarray | None) -> Observed:
    claims, history = model.claims, model.history
    if history is None:
        found, rows = _burning_cost_without_dates(layer, model, quote, check, limits), claims.sample.rows
    else:
        found, rows = _burning_cost_by_year(layer, model.estimate, history, limits), history.sample.rows
    if claims.is_open is None:
        return found

    total = float(found.payments.sum())
    of_open = float(found.payments[claims.is_open[np.asarray(rows)]].sum())
    found = dataclasses.replace(found, open_share=of_open / total if total else math.nan)
    if history is None or history._developed is None:
        return found
    as_reported = experience_on(history._schedule, claims, None)
    return dataclasses.replace(found, reported_burning_cost=float(as_reported.burning_cost(layer, limits).mean))


def _burning_cost_by_year(
    layer: Layer, losses: YearOfLosses, history: Experience, limits: np.ndarray | None
) -> Observed:
    cost = jax.device_get(history.burning_cost(layer, limits))
    on_file = _on_file(losses.distribution, history._evidence.coverage, float(layer.attachment))
    return Observed(
        observed_count=int(cost.counts.sum()),
        expected_count=float(losses.rate) * float(on_file),
        observed_frequency=float(cost.frequency),
        burning_cost=float(cost.mean),
        burning_cost_by_year=cost.by_year.tolist(),
        burning_cost_of_3_years=_of_latest(3, cost, history),
        burning_cost_of_5_years=_of_latest(5, cost, history),
        payments=cost.payments,
    )


def _of_latest(years: int, cost: BurningCost, history: Experience) -> float | None:
    """None unless the listing is longer."""
    if len(history.years) <= years:
        return None
    by_year = cost.by_year[-years:]
    exposure = np.where(np.isnan(by_year), 0, np.asarray(history.exposure)[-years:])
    return float(np.nansum(by_year * exposure) / exposure.sum()) if exposure.any() else math.nan


@program
def _on_file(distribution: Any, coverage: Coverage, amount: Array) -> Array:
    return coverage.on_file(distribution, amount)


def _burning_cost_without_dates(
    layer: Layer, model: Model, quote: Quote, check: FitCheck, limits: np.ndarray | None
) -> Observed:
    claims, rate = model.claims, float(model.estimate.rate)
    losses = claims.losses if limits is None else np.minimum(claims.losses, limits)
    payments = payments_on(losses, layer)[np.asarray(claims.sample.rows)]
    count, years = int(np.count_nonzero(payments)), len(claims) / rate
    observed = Observed(
        observed_count=count,
        expected_count=float(quote.frequency) * years,
        observed_frequency=count / years,
        burning_cost=float(payments.sum()) / years,
        payments=payments,
    )
    if not has_own_truncation_points(claims):
        return observed
    per_loss = float(check.layers.observed[0]) if limits is None else math.nan
    return dataclasses.replace(
        observed, expected_count=math.nan, observed_frequency=math.nan, burning_cost=rate * per_loss
    )


def subject_premium_of(history: Experience | None) -> float | None:
    """Of the year to be priced, if premiums measure the exposure."""
    return None if history is None or history._schedule.premium is None else float(history._schedule.premium)


def bridge_of(model: Model, treaty: Treaty, layers: list[LayerQuote]) -> list[BridgeRow]:
    tower, limits = treaty.layers, treaty.terms["limits"]
    if model.history is not None:
        return dated_bridge(model.history, tower, limits)
    if model.given_rate is not None:
        return undated_bridge(model.claims, model.given_rate, tower, limits, [layer.burning_cost for layer in layers])
    return []
