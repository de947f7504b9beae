"""A quote as tables of numbers, for the terminal, the report and the workbook alike."""

import math
from typing import Any, NamedTuple

from jaxtail.app import beside, summary
from jaxtail.app.terminal import aligned, percent
from jaxtail.inference.check.words import count, layer_name
from jaxtail.numerics.tables import amount

MODELS = {
    "pareto": "the claims, with a Pareto tail",
    "gpd": "the claims, with a generalized Pareto tail",
    "kmce": "a kernel-corrected Champernowne",
    "champernowne": "a Champernowne distribution",
}


class Figure(NamedTuple):
    """A number, and whether it is an "amount", a "share", a "count" or a "factor"."""

    value: float
    kind: str = "amount"

    def __str__(self) -> str:
        if math.isnan(self.value) or self.kind == "amount":
            return amount(self.value)
        if self.kind == "share":
            return f"{100 * self.value:.3g}%"
        return count(self.value) if self.kind == "count" else f"{self.value:.3f}"


Table = list[list[Any]]


def shown(table: Table) -> list[list[str]]:
    return [list(map(str, row)) for row in table]


def title(layer: dict[str, Any]) -> str:
    terms = [f"Layer {layer_name(layer['attachment'], layer['width'])} on each loss"]
    terms += [f"annual deductible {amount(layer['annual_deductible'])}"] * (layer["annual_deductible"] > 0)
    terms += [f"annual limit {amount(layer['annual_limit'])}"] * (layer["annual_limit"] < math.inf)
    if (rates := layer["reinstatements"]) is not None:
        terms.append(f"reinstatements at {' and '.join(map(percent, rates))}" if rates else "no reinstatement")
    return ", ".join(terms)


def quote(result: dict[str, Any], layer: dict[str, Any]) -> Table:
    """The intervals' columns are left out if there are none."""
    q, before = percent(result["q"]), ", before annual terms" * ("years" not in result and _has_terms(layer))
    rows = [
        (f"Expected cost per loss{', before annual terms' * _has_terms(layer)}", "cost_per_loss", "amount"),
        ("Expected cost per year", "annual_cost", "amount"),
        (f"Burning cost{before}", "burning_cost", "amount"),
        ("Standard deviation", "sd", "amount"),
        ("Premium", "premium", "amount"),
        *[("Premium with loading", "loaded_premium", "amount")] * bool(result["loading"] or result["sd_loading"]),
        *[("Rate on line", "rate_on_line", "share")] * (layer["width"] < math.inf),
        ("Chance of a payment in a year", "attachment_probability", "share"),
        *[("Chance of a full loss", "full_loss_probability", "share")] * (layer["width"] < math.inf),
        *[("Chance that the cover is used up", "exhaustion_probability", "share")]
        * (layer["exhaustion_probability"] > 0),
        (f"Annual VaR at {q}", "var", "amount"),
        (f"Annual TVaR at {q}", "tvar", "amount"),
        ("Losses a year in the layer", "frequency", "factor"),
        ("Pareto alpha within the layer", "alpha", "factor"),
        ("Claims on file in the layer", "observed_count", "count"),
        ("As many as the model expects", "expected_count", "count"),
    ]
    table: Table = [["", "estimate", f"{percent(result['level'])} from", "to"]]
    for label, key, kind in rows:
        ends: list[Any] = [Figure(end, kind) for end in layer.get(f"{key}_interval", ())]
        table.append([label, Figure(layer[key], kind), *(ends or ["", ""])])
    return table if result["replicates"] else [row[:2] for row in table]


def _has_terms(layer: dict[str, Any]) -> bool:
    return layer["annual_deductible"] > 0 or layer["annual_limit"] < math.inf or layer["reinstatements"] is not None


def _names(result: dict[str, Any]) -> list[str]:
    return [layer_name(layer["attachment"], layer["width"]) for layer in result["layers"]]


def tower(result: dict[str, Any]) -> Table:
    keys = {"annual_cost": "expected cost", "burning_cost": "burning cost", "premium": "premium"}
    keys |= {"loaded_premium": "with loading"} if result["loading"] or result["sd_loading"] else {}
    rows = [
        [name, *(Figure(layer[key]) for key in keys)]
        for name, layer in zip(_names(result), result["layers"], strict=True)
    ]
    total = ["All layers", *(Figure(sum(layer[key] for layer in result["layers"])) for key in keys)]
    return [["Layer", *keys.values()], *rows, total]


def years(result: dict[str, Any]) -> Table:
    table: Table = [["Year", "claims", "expected", "exposure", "price factor", "threshold", *_names(result)]]
    for place, year in enumerate(result["years"]):
        counts = Figure(year["claims"], "count"), Figure(year["expected_claims"], "count")
        terms = (
            Figure(year["exposure"], "factor"),
            Figure(year["factor"], "factor"),
            Figure(year["threshold"] or math.nan),
        )
        table.append(
            [
                year["year"],
                *counts,
                *terms,
                *(Figure(layer["burning_cost_by_year"][place]) for layer in result["layers"]),
            ]
        )
    return table


def check(result: dict[str, Any]) -> list[list[str]]:
    """With dates, each layer's own table sets its cost beside the burning cost already."""
    layers = [row for row in result["check"]["layers"] if "years" not in result or row["contradicted"]]
    return beside.table(result["check"] | {"layers": layers}, result["level"])


def alternatives(result: dict[str, Any], label: str, costs: dict[str, list[float]]) -> Table:
    """Each layer's expected cost for a year under other assumptions."""
    return [[label, *_names(result)], *([name, *map(Figure, row)] for name, row in costs.items())]


def basis(result: dict[str, Any]) -> list[str]:
    """What the figures rest on."""
    model = "the claims, with a tail that may taper" if result["prior"] == "losses" else MODELS[result["model"]]
    counts = f"negative binomial, dispersion {result['dispersion']:g}" if result["dispersion"] else "Poisson"
    where = "beyond the claims, " if result["prior"] else ""
    lines = [f"Model: {model} ({where}xi {summary.index(result['xi'])}, alpha {summary.index(result['alpha'])})"]
    if "years" not in result:
        return [*lines, f"{result['rate']:g} losses a year ({counts})"]
    span = f"{result['years'][0]['year']} to {result['years'][-1]['year']}"
    return [
        *lines,
        f"{amount(result['rate'])} losses a year ({counts}), from {span} at the prices and exposure of "
        f"{result['as_of']}",
    ]


def meanings(result: dict[str, Any]) -> list[str]:
    lines = [f"The figures describe {result['describes']}."]
    lines.append(
        "Each loss is capped by a limit drawn from the claims' own."
        if result["capped_at_limits"]
        else "Losses are ground-up: no policy limit caps them."
    )
    if any(layer["reinstatements"] and any(layer["reinstatements"]) for layer in result["layers"]):
        lines.append(
            "The premium is that paid at the start; reinstatement premiums make up the rest of the expected cost."
        )
    if result["replicates"]:
        source = f"{result['replicates']} {'plausible tails' if result['prior'] == 'losses' else 'resamples'}"
        lines.append(
            f"Intervals from {source} "
            f"{'take the rate as known' if result['rate_is_given'] else 'allow for the error of the frequency too'}."
        )
    return lines


def text(result: dict[str, Any]) -> str:
    parts = ["\n".join([summary.heading(result), *basis(result)])]
    parts += [f"{title(layer)}\n{aligned(shown(quote(result, layer)))}" for layer in result["layers"]]
    parts += [aligned(shown(tower(result)))] * (len(result["layers"]) > 1)
    if "years" in result:
        parts.append(f"Each year as if it were {result['as_of']}\n{aligned(shown(years(result)))}")
    parts += [aligned(check(result)), "\n".join([*meanings(result), f"Device: {result['device']}."])]
    return "\n\n".join(parts) + summary.remarks(result, result["warnings"])
