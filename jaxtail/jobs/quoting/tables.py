"""A quote in words and tables, for the terminal, the report and the workbook alike."""

import dataclasses
import itertools
import math

from jaxtail.jobs.bridge import bridge_table
from jaxtail.jobs.display.cells import NO_INTERVAL, Cell, Figure, FigureKind, Table, percent
from jaxtail.jobs.quoting.layer_quote import LayerQuote
from jaxtail.jobs.quoting.models import MODELS
from jaxtail.jobs.quoting.record import QuoteRecord, Year
from jaxtail.numerics.tables import amount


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


def _figure(layer: LayerQuote, name: str, kind: FigureKind = "amount") -> Figure:
    return Figure(getattr(layer, name), kind, getattr(layer, f"{name}_interval", NO_INTERVAL))


def _is_loaded(quotation: QuoteRecord) -> bool:
    return bool(quotation.loading or quotation.sd_loading)


def _figures(quotation: QuoteRecord, layer: LayerQuote) -> dict[str, Figure]:
    before_terms = ", before annual terms" if layer._has_annual_terms else ""
    is_limited, q = layer.width < math.inf, percent(quotation.q)
    rows = {f"Expected cost per loss{before_terms}": _figure(layer, "cost_per_loss")} if quotation.n else {}
    rows["Expected cost per year"] = _figure(layer, "annual_cost")
    if quotation.n:
        rows[f"Burning cost{before_terms if quotation.years is None else ''}"] = _figure(layer, "burning_cost")
    if layer.reported_burning_cost is not None:
        rows["Burning cost before development"] = _figure(layer, "reported_burning_cost")
    if layer.open_share is not None:
        rows["Share of the burning cost on open claims"] = _figure(layer, "open_share", "share")
    rows |= {"Standard deviation": _figure(layer, "sd"), "Premium": _figure(layer, "premium")}
    if _is_loaded(quotation):
        rows["Premium with loading"] = _figure(layer, "loaded_premium")
    if is_limited:
        rows["Rate on line"] = _figure(layer, "rate_on_line", "share")
    if layer.rate_on_premium is not None:
        rows["Rate on the subject premium"] = _figure(layer, "rate_on_premium", "share")
    rows |= _of_the_blend(quotation, layer)
    rows["Chance of a payment in a year"] = _figure(layer, "attachment_probability", "share")
    if is_limited:
        rows["Chance of a full loss"] = _figure(layer, "full_loss_probability", "share")
    if layer.exhaustion_probability > 0:
        rows["Chance that the cover is used up"] = _figure(layer, "exhaustion_probability", "share")
    rows |= {
        f"Annual VaR at {q}": _figure(layer, "var"),
        f"Annual TVaR at {q}": _figure(layer, "tvar"),
        "Losses a year in the layer": _figure(layer, "frequency", "factor"),
        "Pareto alpha within the layer": _figure(layer, "alpha", "factor"),
    }
    if quotation.n:
        rows["Claims on file in the layer"] = _figure(layer, "observed_count", "count")
        rows["Claims that the model expects there"] = _figure(layer, "expected_count", "count")
    return rows


def _of_the_blend(quotation: QuoteRecord, layer: LayerQuote) -> dict[str, Figure]:
    if layer.exposure_cost is None or not quotation.n:
        return {}
    rows = {"Cost from exposure": _figure(layer, "exposure_cost")}
    if layer.credibility is not None:
        rows["Weight of experience"] = _figure(layer, "credibility", "share")
        rows["Blended cost"] = _figure(layer, "blended_cost")
        rows[f"Blended premium{' with loading' * _is_loaded(quotation)}"] = _figure(layer, "blended_premium")
    return rows


def of_layer(quotation: QuoteRecord, layer: LayerQuote) -> Table:
    """The intervals' columns are left out if there are none."""
    table: Table = [["", "estimate", f"{percent(quotation.level)} from", "to"]]
    for label, figure in _figures(quotation, layer).items():
        ends: list[Cell] = [Figure(end, figure.kind) if figure.interval_text else "" for end in figure.interval]
        table.append([label, Figure(figure.value, figure.kind), *ends])
    return table if quotation.replicates or not quotation.n else [row[:2] for row in table]


def tower(quotation: QuoteRecord) -> Table:
    of_claims = {"burning_cost": "burning cost"} if quotation.n else {}
    headings = {"annual_cost": "expected cost", **of_claims, "premium": "premium"}
    if _is_loaded(quotation):
        headings["loaded_premium"] = "with loading"
    if quotation.n and quotation.layers[0].credibility is not None:
        headings |= {"exposure_cost": "from exposure", "blended_cost": "blended cost"}
    table: Table = [["Layer", *headings.values()]]
    for name, layer in zip(quotation._layer_names, quotation.layers, strict=True):
        table.append([name, *(Figure(getattr(layer, figure)) for figure in headings)])
    return [*table, ["All layers", *(_total(quotation, figure) for figure in headings)]]


def _total(quotation: QuoteRecord, figure: str) -> Figure:
    return Figure(sum(getattr(layer, figure) for layer in quotation.layers))


def side_by_side(quotation: QuoteRecord) -> Table:
    """A column for each layer, with the intervals; and one for all together, where the figures add up."""
    layers = quotation.layers
    of_claims = {"Burning cost": "burning_cost"} if quotation.n else {}
    amounts = {"Expected cost per year": "annual_cost", **of_claims, "Premium": "premium"}
    if _is_loaded(quotation):
        amounts["Premium with loading"] = "loaded_premium"

    table: Table = [["", *quotation._layer_names, "All layers"]]
    if any(layer._has_annual_terms for layer in layers):
        table.append(["Annual terms", *("\n".join(_annual_terms(layer)) or "none" for layer in layers), ""])
    for label, name in amounts.items():
        table.append([label, *(_figure(layer, name) for layer in layers), _total(quotation, name)])
    rates_on_line = (_figure(layer, "rate_on_line", "share") if layer.width < math.inf else "" for layer in layers)
    table.append(["Rate on line", *rates_on_line, ""])
    if quotation.subject_premium is not None:
        shares = [_figure(layer, "rate_on_premium", "share") for layer in layers]
        table.append(["Rate on the subject premium", *shares, Figure(sum(share.value for share in shares), "share")])
    # The rates are those of the premium from experience, so the blend comes after them.
    for label in _of_the_blend(quotation, layers[0]):
        figures = [_of_the_blend(quotation, layer)[label] for layer in layers]
        total = Figure(sum(figure.value for figure in figures)) if figures[0].kind == "amount" else ""
        table.append([label, *figures, total])
    if quotation.n:
        table.append(
            ["Claims on file in the layer", *(_figure(layer, "observed_count", "count") for layer in layers), ""]
        )
    if quotation.n_open is not None:
        table.append(["Share on open claims", *(_figure(layer, "open_share", "share") for layer in layers), ""])
    return table if len(layers) > 1 else [row[:-1] for row in table]


def years(quotation: QuoteRecord, rows: list[Year]) -> Table:
    table: Table = [["Year", "claims", "expected", "exposure", "price factor", "threshold", *quotation._layer_names]]
    for place, year in enumerate(rows):
        counts = Figure(year.claims, "count"), Figure(year.expected_claims, "count")
        terms = Figure(year.exposure, "factor"), Figure(year.factor, "factor"), Figure(year.threshold or math.nan)
        costs = (Figure((layer.burning_cost_by_year or [])[place]) for layer in quotation.layers)
        table.append([year.year, *counts, *terms, *costs])
    return table


def bridge(quotation: QuoteRecord) -> Table:
    return bridge_table(quotation.bridge, quotation._layer_names)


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
    model = "the claims, with a tail that may taper" if quotation.prior == "losses" else MODELS[quotation.model]
    where = "beyond the claims, " if quotation.prior else ""
    index = f"xi {Figure(quotation.xi, 'factor')}, alpha {Figure(quotation.alpha, 'factor')}"
    counts = f"negative binomial, dispersion {quotation.dispersion:g}" if quotation.dispersion else "Poisson"
    rate = quotation.layers[0].rate
    if quotation.years is None:
        return [f"Model: {model} ({where}{index})", f"{rate:g} losses a year ({counts})"]

    period = f"{quotation.years[0].year} to {quotation.years[-1].year}"
    return [
        f"Claims of {period}, at the prices and exposure of {quotation.as_of}; {_inflation(quotation)}",
        f"Model: {model} ({where}{index})",
        f"{amount(rate)} losses a year ({counts})",
    ]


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
    if quotation.replicates:
        source = "resamples" if quotation.prior is None else "plausible tails"
        of_rate = "take the rate as known" if quotation.rate_is_given else "allow for the error of the frequency too"
        of_rate += "" if quotation.development is None else ", and for how the claims may develop"
        lines.append(f"Intervals from {quotation.replicates} {source} {of_rate}.")
    return lines
