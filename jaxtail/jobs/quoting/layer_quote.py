"""One layer's figures: its price, the intervals, and what the claims themselves give."""

import dataclasses
import math
from typing import Any

import jax
import numpy as np

from jaxtail.inference.fit_check.words import layer_name
from jaxtail.jobs.display.cells import NO_INTERVAL, Interval
from jaxtail.jobs.display.plain_data import NOT_IN_JSON, ONLY_IF_GIVEN
from jaxtail.risk.treaty.layer import Layer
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
        payments: What the layer pays on each claim, largest first.
    """

    observed_count: int
    expected_count: float
    observed_frequency: float
    burning_cost: float
    burning_cost_by_year: list[float] | None = dataclasses.field(default=None, metadata=ONLY_IF_GIVEN)
    open_share: float | None = dataclasses.field(default=None, metadata=ONLY_IF_GIVEN)
    reported_burning_cost: float | None = dataclasses.field(default=None, metadata=ONLY_IF_GIVEN)
    payments: np.ndarray = dataclasses.field(metadata=NOT_IN_JSON, repr=False)


@dataclasses.dataclass(frozen=True, kw_only=True)
class LayerQuote(Observed):
    """One layer of a `Quotation`. The figures are those of a `jt.Quote`, whose expected loss is `annual_cost`.

    Attributes:
        annual_cost: The expected cost for a year, after the annual terms.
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

    @property
    def name(self) -> str:
        """Such as "2,000 xs 1,000"."""
        return layer_name(self.attachment, self.width)

    @property
    def _has_annual_terms(self) -> bool:
        return self.annual_deductible > 0 or self.annual_limit < math.inf or self.reinstatements is not None


@dataclasses.dataclass(frozen=True)
class Priced:
    """A layer's quote and the rate behind it: of the estimate, or of each draw."""

    quote: Quote
    rate: Any


def layer_quote(layer: Layer, estimate: Priced, draws: Priced | None, observed: Observed, level: float) -> LayerQuote:
    quote, drawn = jax.device_get((estimate.quote, draws and draws.quote))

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
        rate=float(estimate.rate),
        rate_interval=NO_INTERVAL
        if draws is None
        else _percentiles(np.broadcast_to(draws.rate, drawn.var.shape), level),
        failed=0 if drawn is None else int(np.count_nonzero(drawn.status)),
    )


def _percentiles(values: Any, level: float) -> Interval:
    """Of the replicates that exist. An end next to an infinite one is infinite."""
    known = np.asarray(values, float)[~np.isnan(values)]
    if len(known) < 2:
        return NO_INTERVAL
    ends = np.quantile(np.minimum(known, 1e300), [(1 - level) / 2, (1 + level) / 2])
    return Interval(*np.where(ends > 1e290, np.inf, ends).tolist())
