"""`jaxtail price`: from a listing of claims to a quote for each layer."""

import argparse
import math
from typing import Any

import numpy as np

from jaxtail.app import beside, claims, methods, options, summary
from jaxtail.app.outputs import check_outputs
from jaxtail.app.progress import progress
from jaxtail.app.quote import documents, figures, renewal, tables
from jaxtail.app.quote.book import book_of
from jaxtail.app.quote.drawn import Drawn
from jaxtail.app.quote.models import Choice, Fitted, Refitted
from jaxtail.app.terminal import device_name, strict_json
from jaxtail.inference.check.words import layer_name
from jaxtail.numerics.tables import amount
from jaxtail.risk.rating.experience import Experience
from jaxtail.risk.treaty.layer import Layer
from jaxtail.risk.treaty.quote import Pricing
from jaxtail.tail.automatic.concerns import FURTHEST
from jaxtail.tail.tail_fit import TailFit

SUMMARY = "Quote layers: their expected cost, premium and bad years, beside the burning cost."
EXAMPLES = """examples:
  jaxtail price claims.csv --layer 5m:20m --rate 12      the part of each loss from 5 to 20 million
  jaxtail price claims.csv --layer 15mxs5m --rate 12     the same layer
  jaxtail price claims.xlsx --column Incurred --date Date --inflation 5% --exposure exposure.csv \\
      --reporting-threshold 500k --layer 1m:3m --layer 3m:8m --reinstatements 100,50 --report quote.html"""
_OF_FIRST_LAYER = (
    "attachment",
    "width",
    "rate",
    "rate_interval",
    *(name + end for name in ("cost_per_loss", "annual_cost", "var", "tvar") for end in ("", "_interval")),
)
_RIVALS = {
    "A tail that may taper (the default)": Choice("pareto", None, "losses"),
    "A Pareto-type tail (--prior pareto)": Choice("pareto", None, "pareto"),
    "A generalized Pareto tail (--model gpd)": Choice("gpd", None, None),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    claims.add_arguments(parser)
    add = parser.add_argument_group(
        "the treaty (give an annual term once for all layers, or once for each)"
    ).add_argument
    add(
        "--layer",
        type=options.layer,
        action="append",
        required=True,
        metavar="FROM:TO",
        help="or WIDTHxsFROM; repeatable",
    )
    add("--annual-deductible", type=options.not_negative, action="append", metavar="X", help="taken off a year's total")
    add("--annual-limit", type=options.not_negative, action="append", metavar="X", help="the most paid in a year")
    add(
        "--reinstatements",
        type=options.reinstatements,
        action="append",
        metavar="P,P",
        help="each one's price in percent, as in 100,50; or none",
    )
    add("--loading", type=options.loading, default=0.0, metavar="SHARE", help="of the expected cost: 0.2 or 20%%")
    add("--sd-loading", type=options.loading, default=0.0, metavar="SHARE", help="of the standard deviation")
    add("--cap-at-limits", action="store_true", help="cap each loss by the limits of --limit")
    renewal.add_arguments(parser)
    add = parser.add_argument_group("the model").add_argument
    add("--rate", type=options.positive, help="claims like those on file, a year; not needed with --date")
    add("--dispersion", type=options.not_negative, default=0.0, metavar="D", help="of negative binomial counts")
    add("--model", choices=tables.MODELS, default="pareto", help="of the losses (default: pareto)")
    methods.add_threshold(parser)
    methods.add_prior(parser)
    add = parser.add_argument_group("output").add_argument
    add("--quantile", type=options.probability, default=0.995, metavar="Q", help="of the VaR (default: 0.995)")
    add("--level", type=options.probability, default=0.95, help="of the intervals (default: 0.95)")
    add("--replicates", type=int, default=200, help="behind the intervals; 0 for none (default: 200)")
    add("--seed", type=options.seed, default=0, help="of the replicates (default: 0)")
    add("--report", metavar="OUT.html", help="write a page for an underwriter")
    add("--xlsx", metavar="OUT.xlsx", help="write its tables")
    add("--json", action="store_true", help="print JSON")
    parser.set_defaults(expert_xi=None, by=None)


def _choice(arguments: argparse.Namespace) -> Choice:
    if methods.sets_threshold(arguments) and arguments.model not in ("pareto", "gpd"):
        raise ValueError(f"--k or --threshold sets a tail's threshold, and --model {arguments.model} has none")
    automatic = arguments.model == "pareto" and not methods.sets_threshold(arguments) and arguments.at_most is None
    if arguments.prior and not automatic:
        raise ValueError(
            "--prior is for the automatic fit; drop --k, --threshold, --at-most and --model, or drop --prior"
        )
    return Choice(
        arguments.model, arguments.k, (arguments.prior or "losses") if automatic else None, arguments.threshold
    )


def _layers(arguments: argparse.Namespace) -> list[Layer]:
    count, terms = len(arguments.layer), []
    for name, default in (("annual_deductible", 0.0), ("annual_limit", math.inf), ("reinstatements", None)):
        if len(given := getattr(arguments, name) or [default]) not in (1, count):
            raise ValueError(f"give --{name.replace('_', '-')} once, or once for each of the {count} layers")
        terms.append(given * (count // len(given)))
    return [Layer(*ends, *own) for ends, *own in zip(arguments.layer, *terms, strict=True)]


def _check_arguments(arguments: argparse.Namespace) -> None:
    if arguments.rate is None and arguments.date is None:
        raise ValueError("give --date, the column of the claims' years or dates; or --rate, the claims a year")
    if arguments.replicates < 0 or arguments.replicates == 1:
        raise ValueError(f"--replicates must be 0, or at least 2; got {arguments.replicates}")
    if arguments.cap_at_limits and arguments.limit is None:
        raise ValueError("--cap-at-limits needs --limit, which gives the limits")
    if arguments.at_most is not None and (arguments.date is not None or arguments.model not in ("pareto", "gpd")):
        raise ValueError("--at-most is honoured with --rate and --model pareto or gpd, and not with --date")
    renewal.check_arguments(arguments)
    for source in (arguments.file, arguments.exposure, arguments.index, arguments.development):
        check_outputs(source, {"--report": arguments.report, "--xlsx": arguments.xlsx})


def run(arguments: argparse.Namespace) -> None:
    _check_arguments(arguments)
    choice, layers, source = _choice(arguments), _layers(arguments), claims.load(arguments)
    data, history_at = source.claims, None
    if arguments.date is not None:
        data, history_at = renewal.history_of(arguments, data, source.summary["notes"])
    history = history_at and history_at()
    fitted = _fitted(arguments, choice, data, history, arguments.replicates)
    checks, entries = [fitted.check(layer, arguments.level) for layer in layers], []
    with progress("Pricing", arguments.replicates * len(layers), "replicates") as advance:
        for layer, check in zip(layers, checks, strict=True):
            quote = figures.quoted(fitted, layer, arguments.level, advance)
            entries.append(quote | figures.observed(layer, data, history, check, quote, arguments.cap_at_limits))
    fit = fitted.fit
    xi = float(fit.xi) if isinstance(fit, TailFit) else 1 / float(fit.distribution.alpha)
    result: dict[str, Any] = source.summary | {"n": data.n, "n_censored": data.n_censored, "model": choice.name}
    result |= {name: entries[0][name] for name in _OF_FIRST_LAYER} | {"q": arguments.quantile, "layers": entries}
    result |= {"prior": choice.prior, "describes": beside.described_losses(fitted.sample)}
    result |= {"xi": xi, "alpha": summary.alpha(xi), "infinite_mean": bool(checks[0].infinite_mean)}
    result |= {
        name: getattr(arguments, name)
        for name in ("dispersion", "loading", "sd_loading", "level", "replicates", "seed")
    }
    result |= {"rate_is_given": arguments.rate is not None, "capped_at_limits": arguments.cap_at_limits}
    result |= {} if history is None else renewal.as_json(history, arguments)
    result["check"] = beside.as_json(checks[0]) | {
        "layers": [row for check in checks for row in beside.as_json(check)["layers"]]
    }
    next_step = "Compare --model gpd" if choice.is_drawn else "Compare the default model"
    notes = [line.partition(": ")[2] for line in fit.message.splitlines()]
    notes += [text for check in checks for text in beside.contradictions(check, next_step)]
    notes += [summary.INFINITE_MEAN] * result["infinite_mean"]
    notes += [text for entry in entries for text in _doubts(entry, fitted, history, len(entries) > 1)]
    notes += [] if history is None else renewal.doubts(history, data, arguments)
    result |= {"device": device_name(), "warnings": list(dict.fromkeys(notes))}
    if arguments.report or arguments.xlsx:
        changes = _changes(arguments, result, choice, data, history_at, layers)
        if arguments.report:
            documents.write_report(arguments, result, fitted, changes)
        if arguments.xlsx:
            documents.write_workbook(arguments, result, changes)
    print(strict_json(result) if arguments.json else tables.text(result))


def _fitted(
    arguments: argparse.Namespace, choice: Choice, data: claims.Claims, history: Experience | None, count: int
) -> Fitted:
    sample = data.sample if history is None else history.sample
    pricing = Pricing(arguments.loading, arguments.sd_loading, arguments.quantile)
    limits = data.limits if arguments.cap_at_limits else None
    book = book_of(sample, history, arguments.rate, arguments.dispersion, limits, pricing)
    return (
        Drawn(sample, book, arguments.seed, count)
        if choice.is_drawn
        else Refitted(choice, sample, book, arguments.seed, count)
    )


def _changes(
    arguments: argparse.Namespace,
    result: dict[str, Any],
    choice: Choice,
    data: claims.Claims,
    history_at: Any,
    layers: list[Layer],
) -> dict[str, tables.Table]:
    """How the expected cost moves with inflation and with the model."""

    def costs(choice: Choice, extra: float = 0.0) -> list[float]:
        try:
            fitted = _fitted(arguments, choice, data, history_at and history_at(extra), 0)
            return [fitted.expected_cost(layer) for layer in layers]
        except ValueError:
            return [math.nan] * len(layers)

    own = [layer["annual_cost"] for layer in result["layers"]]
    by_model = {"As quoted": own} | {
        name: costs(rival)
        for name, rival in _RIVALS.items()
        if rival != choice and (rival.prior is None or arguments.at_most is None)
    }
    changes = {"Models": tables.alternatives(result, "Model", by_model)}
    if history_at is None:
        return changes
    steps = {
        f"{100 * extra:+g} points a year" if extra else "As quoted": extra for extra in (-0.02, -0.01, 0, 0.01, 0.02)
    }
    by_inflation = {name: costs(choice, extra) if extra else own for name, extra in steps.items()}
    return {"Inflation": tables.alternatives(result, "Inflation", by_inflation)} | changes


def _doubts(layer: dict[str, Any], fitted: Fitted, history: Experience | None, is_one_of_several: bool) -> list[str]:
    name = "the layer" + f" {layer_name(layer['attachment'], layer['width'])}" * is_one_of_several
    found, sample = [], fitted.sample
    if layer["failed"]:
        found.append(f"{layer['failed']} of {fitted.count} replicates gave no price and are left out")
    if np.isinf(layer["annual_cost_interval"][1]) or np.isinf(layer["annual_cost"]):
        found.append("the tail may be too heavy for an unlimited layer to have a mean (inf, or null in JSON)")
    points = sample.truncated_below
    if points is not None and layer["attachment"] < (lowest := float(np.min(points))):
        found.append(
            f"{name} starts at {amount(layer['attachment'])}, but losses below {amount(lowest)} are not on file. "
            "The price leaves them out, so it is too low, and its interval does not allow for that"
        )
    elif history is not None and (hidden := int(np.sum(history.thresholds > layer["attachment"]))):
        found.append(
            f"{name} reaches below the reporting threshold of {hidden} of the {len(history.years)} years, at today's "
            "prices. The price allows for that, and the burning cost leaves those years out"
        )
    if FURTHEST * sample.size * layer["frequency"] < layer["rate"]:
        found.append(
            f"{name} lies far beyond the data: the largest claim is {amount(float(sample.values[0]))}. "
            "Its price rests on the model alone"
        )
    return found
