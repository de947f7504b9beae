"""A quote in words and tables, for the terminal, the report and the workbook alike."""

import dataclasses
import itertools
import math
from typing import NamedTuple

import jax
import numpy as np

from jaxtail.jobs.display.cells import NO_INTERVAL, Cell, Figure, FigureKind, Table, percent
from jaxtail.jobs.display.plain_data import Columns
from jaxtail.jobs.quoting.layer_quote import LayerQuote
from jaxtail.jobs.quoting.models import MODELS, Model
from jaxtail.jobs.quoting.record import QuoteRecord, Year
from jaxtail.numerics.options import Option
from jaxtail.numerics.tables import amount, printable
from jaxtail.risk.rating.history import Experience

# A longer sheet is slow to write and to open, so it then keeps the claims that some layer pays.
_MOST_ROWS = 20_000
_ROWS_OF_A_SHEET = 2**20 - 1
_HEADINGS = {"row": "Row of the file", "loss": "loss on file", "factor": "price factor", "as_if": "loss as if"}


def _annual_terms(layer: LayerQuote) -> list[str]:
    terms = []
    if layer.annual_deductible > 0:
        terms.append(f"annual deductible {amount(layer.annual_deductible)}")
    if layer.annual_limit < math.inf:
        terms.append(f"annual limit {amount(layer.annual_limit)}")
    if layer.reinstatements is not None:
        terms.append(_reinstatements(layer.reinstatements))
    return terms


def _reinstatements(prices: list[float]) -> str:
    """Such as "20 free reinstatements" or "reinstatements at 100% and 50%"."""
    runs = [(len(list(run)), price) for price, run in itertools.groupby(prices)]
    if not runs:
        return "no reinstatement"
    if len(runs) == 1:
        counted = f"{len(prices)} {'' if prices[0] else 'free '}reinstatement{'s' * (len(prices) > 1)}"
        return f"{counted} at {percent(prices[0])}" if prices[0] else counted
    if len(runs) == len(prices):
        return f"reinstatements at {' and '.join(map(percent, prices))}"
    parts = (f"{count} at {percent(price)}" if price else f"{count} free" for count, price in runs)
    return f"reinstatements: {', then '.join(parts)}"


def title(layer: LayerQuote) -> str:
    return ", ".join([f"Layer {layer.name} on each loss", *_annual_terms(layer)])


class _Row(NamedTuple):
    """A figure of a `LayerQuote` as it is shown. One that is None is not.

    Attributes:
        in_summary: Whether the summary of a report has it.
        in_tower: Its heading in the table of the layers' totals, if that has it.
    """

    label: str
    attribute: str
    kind: FigureKind = "amount"
    applies: bool = True
    in_summary: bool = False
    in_tower: str = ""

    def of(self, layer: LayerQuote) -> Figure:
        interval = getattr(layer, f"{self.attribute}_interval", NO_INTERVAL)
        return Figure(getattr(layer, self.attribute), self.kind, interval)

    def total(self, layers: list[LayerQuote]) -> Cell:
        adds_up = (
            self.in_tower
            or self.attribute in ("rate_on_premium", "blended_premium", "default_cost")
            or "burning_cost" in self.attribute
        )
        return Figure(sum(self.of(layer).value for layer in layers), self.kind) if adds_up else ""


def _rows(quotation: QuoteRecord, layer: LayerQuote) -> list[_Row]:
    before_terms = ", before annual terms" if layer._has_annual_terms else ""
    burning_cost = f"Burning cost{before_terms if quotation.years is None else ''}"
    has_claims, is_limited, q = quotation.n > 0, layer.width < math.inf, percent(quotation.q)
    is_loaded = bool(quotation.loading or quotation.sd_loading)
    rows = [
        _Row(f"Expected cost per loss{before_terms}", "cost_per_loss", applies=has_claims),
        _Row("Expected cost per year", "annual_cost", in_summary=True, in_tower="expected cost"),
        _Row("Expected cost at the best estimate", "plugged_in_cost", applies=quotation._model.is_predictive),
        _Row("Expected cost without your view", "default_cost", in_summary=True),
        _Row(burning_cost, "burning_cost", applies=has_claims, in_summary=True, in_tower="burning cost"),
        _Row("Burning cost of the latest 5 years", "burning_cost_of_5_years", in_summary=True),
        _Row("Burning cost of the latest 3 years", "burning_cost_of_3_years"),
        _Row("Burning cost before development", "reported_burning_cost"),
        _Row("Share of the burning cost on open claims", "open_share", "share", in_summary=True),
        _Row("Standard deviation", "sd"),
        _Row("Premium", "premium", in_summary=True, in_tower="premium"),
        _Row("Premium with loading", "loaded_premium", applies=is_loaded, in_summary=True, in_tower="with loading"),
        _Row("Rate on line", "rate_on_line", "share", is_limited, in_summary=True),
        _Row("Rate on the subject premium", "rate_on_premium", "share", in_summary=True),
        _Row("Cost from exposure", "exposure_cost", applies=has_claims, in_summary=True, in_tower="from exposure"),
        _Row("Weight of experience", "credibility", "share", has_claims, in_summary=True),
        _Row("Blended cost", "blended_cost", applies=has_claims, in_summary=True, in_tower="blended cost"),
        _Row(f"Blended premium{' with loading' * is_loaded}", "blended_premium", applies=has_claims, in_summary=True),
        _Row("Chance of a payment in a year", "attachment_probability", "share"),
        _Row("Chance of a full loss", "full_loss_probability", "share", is_limited),
        _Row("Chance that the cover is used up", "exhaustion_probability", "share", layer.exhaustion_probability > 0),
        _Row(f"Annual VaR at {q}", "var", in_summary=True),
        _Row(f"Annual TVaR at {q}", "tvar"),
        _Row("Losses a year in the layer", "frequency", "factor"),
        _Row("Pareto alpha within the layer", "alpha", "factor"),
        _Row("Claims on file in the layer", "observed_count", "count", has_claims, in_summary=True),
        _Row("Claims that the model expects there", "expected_count", "count", has_claims),
    ]
    return [row._replace(applies=row.applies and getattr(layer, row.attribute) is not None) for row in rows]


def of_layer(quotation: QuoteRecord, layer: LayerQuote) -> Table:
    """The intervals' columns are left out if there are none."""
    table: Table = [["", "estimate", f"{percent(quotation.level)} from", "to"]]
    for label, figure in ((row.label, row.of(layer)) for row in _rows(quotation, layer) if row.applies):
        ends: list[Cell] = [Figure(end, figure.kind) if figure.interval_text else "" for end in figure.interval]
        table.append([label, Figure(figure.value, figure.kind), *ends])
    return table if quotation.replicates or not quotation.n else [row[:2] for row in table]


def tower(quotation: QuoteRecord) -> Table:
    layers = quotation.layers
    columns = [row for row in _rows(quotation, layers[0]) if row.applies and row.in_tower]
    table: Table = [["Layer", *(column.in_tower for column in columns)]]
    for name, layer in zip(quotation._layer_names, layers, strict=True):
        table.append([name, *(column.of(layer) for column in columns)])
    return [*table, ["All layers", *(column.total(layers) for column in columns)]]


def side_by_side(quotation: QuoteRecord, in_summary: bool) -> Table:
    """A column for each layer, with the intervals; and one for all together, where the figures add up."""
    layers = quotation.layers
    table: Table = [["", *quotation._layer_names, "All layers"]]
    if in_summary and any(layer._has_annual_terms for layer in layers):
        table.append(["Annual terms", *("\n".join(_annual_terms(layer)) or "none" for layer in layers), ""])
    for rows in zip(*(_rows(quotation, layer) for layer in layers), strict=True):
        if rows[0].in_summary == in_summary and any(row.applies for row in rows):
            cells = (row.of(layer) if row.applies else "" for row, layer in zip(rows, layers, strict=True))
            table.append([max((row.label for row in rows), key=len), *cells, rows[0].total(layers)])
    return table if len(layers) > 1 and in_summary else [row[:-1] for row in table]


def years(quotation: QuoteRecord, rows: list[Year]) -> Table:
    table: Table = [["Year", "claims", "expected", "exposure", "price factor", "threshold", *quotation._layer_names]]
    for place, year in enumerate(rows):
        counts = Figure(year.claims, "count"), Figure(year.expected_claims, "count")
        terms = Figure(year.exposure, "factor"), Figure(year.factor, "factor"), Figure(year.threshold or math.nan)
        costs = (Figure((layer.burning_cost_by_year or [])[place]) for layer in quotation.layers)
        table.append([year.year, *counts, *terms, *costs])
    return table


def return_periods(quotation: QuoteRecord) -> Table:
    table: Table = [["Once in so many years", "largest loss", "total of all losses"]]
    return table + [[row.years, Figure(row.largest_loss), Figure(row.total)] for row in quotation._return_periods]


def check(quotation: QuoteRecord) -> Table:
    """With dates, each layer's own table sets its cost beside the burning cost already."""
    layers = [row for row in quotation.check.layers if quotation.years is None or row.contradicted]
    return dataclasses.replace(quotation.check, layers=layers).to_read(quotation.level)


def changes(quotation: QuoteRecord) -> dict[str, Table]:
    """Each layer's expected cost for a year under other assumptions."""
    found: dict[str, Table] = {}
    for name, costs in quotation._changes.items():
        found[name] = [[name.removesuffix("s"), *quotation._layer_names]]
        found[name] += [[assumption, *map(Figure, row)] for assumption, row in costs.items()]
    return found


def sheets(quotation: QuoteRecord) -> dict[str, Table]:
    quotes: Table = []
    for layer in quotation.layers:
        quotes += [[title(layer)], *of_layer(quotation, layer), []]
    found = {"Quote": quotes + tower(quotation)}
    if not quotation.n:
        return found
    if quotation.years is not None:
        found["Years"] = years(quotation, quotation.years)
    if quotation.development is not None:
        found["Development"] = []
        for name, table in quotation.development.tables().items():
            found["Development"] += [[name], *table, []]
    return found | {"Check": quotation.check.as_sheet()} | changes(quotation)


def basis(quotation: QuoteRecord) -> list[str]:
    """What the figures rest on."""
    rating = quotation.exposure_rating
    if rating is None:
        return _basis_of_experience(quotation)
    if quotation.n:
        return [*_basis_of_experience(quotation), rating.in_words]
    return [rating.in_words, f"{amount(quotation.layers[0].rate)} payments a year"]


def _basis_of_experience(quotation: QuoteRecord) -> list[str]:
    counts = f"negative binomial, dispersion {quotation.dispersion:.3g}" if quotation.dispersion else "Poisson"
    counts += "" if quotation.dispersion_is_given or not quotation.dispersion else " from the years and a prior"
    rate = quotation.layers[0].rate
    if quotation.years is None:
        return [_model(quotation), f"{rate:g} losses a year ({counts})"]

    period = f"{quotation.years[0].year} to {quotation.years[-1].year}"
    return [
        f"Claims of {period}, at the prices and exposure of {quotation.as_of}; {_inflation(quotation)}",
        _model(quotation),
        f"{amount(rate)} losses a year ({counts})",
    ]


def _model(quotation: QuoteRecord) -> str:
    if quotation._model.choice.own is not None:
        start = amount(float(quotation.distribution.threshold))
        return f"Model: your own above {start}, {printable(repr(quotation._model.choice.own))[:200]}"
    model = "the claims, with a tail that may taper" if quotation.prior == "losses" else MODELS[quotation.model]
    if quotation.prior == "market":
        model = f"the claims, with a market's tail and a weight of {float(quotation.fit.credibility):.0%} for their own"
    where = "beyond the claims, " if quotation.prior else ""
    return f"Model: {model} ({where}xi {Figure(quotation.xi, 'factor')}, alpha {Figure(quotation.alpha, 'factor')})"


def _of_the_years(history: Experience) -> list[str]:
    """The assumptions that the table of years does not show."""
    terms, lines = history._schedule.terms, []
    if terms.premium is not None and terms.premium_inflation is None:
        lines.append(
            "Each year's premium takes the claims' inflation on top of the rate changes, as for sums insured or "
            "payroll. "
            f"For a base such as vehicles give {Option('premium_inflation', 0)}."
        )
    elif terms.premium is not None:
        lines.append(
            f"Each year's premium takes an inflation of {percent(terms.premium_inflation)} a year, and the rate "
            "changes."
        )
    if terms.year_weights is not None:
        weights = zip(history.years, np.asarray(history._evidence.year_weights), strict=False)
        listed = ", ".join(f"{year} {weight:g}" for year, weight in weights)
        lines.append(
            f"The frequency and the burning cost weigh the years so: {listed}. The tail's shape rests on all alike."
        )
    return lines


def _of_the_uncertainty(quotation: QuoteRecord) -> list[str]:
    plugged_in = "The figures are those of the best estimate, so high layers and bad years come out too low."
    if not quotation.replicates:
        return [plugged_in] if quotation._model.choice.own is None else ["The tail and the rate are taken as known."]
    if quotation._model.choice.own is not None:
        known = "Your tail is taken as known. The figures and the intervals allow for the error of the frequency."
        return [known, *_of_the_level(quotation._model)]

    source = "resamples" if quotation.prior is None else "plausible tails"
    of_rate = "take the rate as known" if quotation.rate_is_given else "allow for the error of the frequency too"
    of_rate += "" if quotation.development is None else ", and for how the claims may develop"
    mixed = (
        "The expected cost is their mean, and the deviation, the chances, the VaR and the TVaR have their error in "
        "them."
    )
    return [
        f"Intervals from {quotation.replicates} {source} {of_rate}.",
        *([plugged_in] if quotation.prior is None else [mixed, *_of_the_level(quotation._model)]),
    ]


def _of_the_level(model: Model) -> list[str]:
    if model.history is None or model.given_rate is not None:
        return []
    rise = float(jax.device_get(model.history._evidence).variance_of_level(model.given_dispersion))
    words = f"Years that differ so much leave the frequency uncertain, which adds {rise:.1%} to its mean"
    return [f"{words}, and so to the expected costs per year and per loss."] if round(rise, 3) else []


def _inflation(quotation: QuoteRecord) -> str:
    if not _was_given(quotation, "index"):
        return "no inflation" if quotation.inflation is None else f"inflation {percent(quotation.inflation)} a year"
    return "inflation by the price index"


def _was_given(quotation: QuoteRecord, keyword: str) -> bool:
    """To `jt.experience`."""
    return quotation.experience is not None and bool(quotation.experience._schedule.terms.given(keyword))


def meanings(quotation: QuoteRecord) -> list[str]:
    lines, rating = [f"The figures describe {quotation.describes}."], quotation.exposure_rating
    if rating is not None and not quotation.n:
        return [*lines, f"{rating.error_in_words} The {percent(quotation.level)} intervals allow for that alone."]
    if quotation.capped_at_limits:
        lines.append("Each loss is capped by a limit drawn from the claims' own.")
    else:
        lines.append("Losses are ground-up: no policy limit caps them.")
    if quotation.development is not None:
        lines.append(quotation.development.in_words)
    elif quotation.n_open is not None:
        how = "at their development factors" if _was_given(quotation, "development") else "as they stand"
        how = how if quotation._model.choice.expert_xi is None else "as censored at what has been paid"
        lines.append(
            f"The {quotation.n_open:,} open claims count {how}. No interval allows for their moving otherwise."
        )
    if any(any(layer.reinstatements or ()) for layer in quotation.layers):
        lines.append(
            "The premium is that paid at the start; reinstatement premiums make up the rest of the expected cost."
        )
    if rating is not None:
        lines.append("The expected cost and the premium are those from experience.")
        lines.append(rating.error_in_words)
    if quotation.experience is not None:
        lines += _of_the_years(quotation.experience)
    return lines + _of_the_uncertainty(quotation)


def claims_as_if(quotation: QuoteRecord) -> Columns:
    """Largest first. A column named after a layer holds its payments, before the annual terms."""
    history = quotation.experience
    sample = quotation._model.claims.sample if history is None else history.sample
    claims = quotation._model.claims._take(np.asarray(sample.rows))

    columns = {"row": claims.rows} | ({} if claims.claim is None else {"claim": claims.claim}) | {"loss": claims.losses}
    if claims.is_open is not None:
        columns["open"] = claims.is_open
    amounts = claims.losses
    if quotation.developed is not None:
        amounts = columns["developed"] = np.asarray(quotation.developed.losses, float)[np.asarray(sample.rows)]
    if history is not None:
        as_if = np.where(sample.values > -np.inf, np.asarray(sample.values, float), np.nan)
        place = history._schedule.places_of(claims)
        factor = np.divide(as_if, amounts, out=np.full(len(claims), np.nan), where=amounts != 0)
        columns |= {"year": history.years[place], "factor": factor, "as_if": as_if}
        columns["exposure"] = np.asarray(history.exposure, float)[place]
    if claims.censored is not None:
        columns["censored"] = claims.censored
    if quotation.capped_at_limits and claims.limits is not None:
        columns["limit"] = claims.limits
    for name, layer in zip(quotation._layer_names, quotation.layers, strict=True):
        columns[name] = np.asarray(layer.payments, float)
    return columns


def claims_sheet(quotation: QuoteRecord) -> tuple[Table, list[str]]:
    """With the lines that explain it."""
    columns, lines = claims_as_if(quotation), [_how_to_audit(quotation)]
    if quotation.developed is not None:
        lines.append(
            "There the developed amounts of the open claims are spread as their futures are. Together they give the "
            "price; none is a forecast of its own claim."
        )
    shown = np.arange(quotation.n)
    if quotation.n > _MOST_ROWS:
        is_paid = np.any([layer.payments > 0 for layer in quotation.layers], 0)
        shown = shown[is_paid][:_ROWS_OF_A_SHEET]
        lines.append(f"Of {quotation.n:,} claims, that sheet has the largest {len(shown):,} that reach a layer.")

    cells = [[_cell(name, value) for value in column[shown].tolist()] for name, column in columns.items()]
    return [[_HEADINGS.get(name, name) for name in columns], *map(list, zip(*cells, strict=True))], lines


def _cell(name: str, value: float | str) -> Cell:
    if isinstance(value, bool):
        return "yes" if value else ""
    return (
        value
        if isinstance(value, int | str)
        else Figure(value, "factor" if name in ("factor", "exposure") else "amount")
    )


def _how_to_audit(quotation: QuoteRecord) -> str:
    if quotation.experience is None:
        return "The sheet Claims has each layer's payment on each claim. Their mean times the rate is the burning cost."
    return (
        "The sheet Claims has each layer's payment on each claim. A year's payments, divided by its exposure and then "
        "put through the annual terms, give its cost in the sheet Years. The burning cost is the mean of those costs, "
        "weighted by exposure and by any weights of the years."
    )
