"""`jaxtail price`: what a layer costs, on average and in a bad year."""

import argparse
import warnings
from typing import Any

import jax
import numpy as np

from jaxtail.app import beside, claims, methods, options, summary
from jaxtail.app.price_models import Choice, by_drawing, by_refitting
from jaxtail.app.progress import progress
from jaxtail.app.terminal import aligned, device_name, percent, strict_json
from jaxtail.inference.check.words import layer_name
from jaxtail.numerics.status import TailWarning, failed
from jaxtail.numerics.tables import amount
from jaxtail.risk.check import checked
from jaxtail.risk.compound import default_points
from jaxtail.sample.padding import padded
from jaxtail.tail.automatic.losses_prior import FURTHEST
from jaxtail.tail.tail_fit import TailFit

SUMMARY = "Price a layer: its expected cost, and the VaR and TVaR of a year."
EXAMPLES = """examples:
  jaxtail price claims.csv --layer 5e6:20e6 --rate 12      the part of each loss from 5 to 20 million
  jaxtail price claims.csv --layer 15e6xs5e6 --rate 12     the same layer
  jaxtail price --example danish --layer 50:inf --rate 197 --model kmce --json"""
_MODELS = {
    "pareto": "the claims, with a Pareto tail",
    "gpd": "the claims, with a generalized Pareto tail",
    "kmce": "a kernel-corrected Champernowne",
    "champernowne": "a Champernowne distribution",
}
_CHECKED_QUANTILES = (0.99, 0.999)
_LABELS = {
    "cost_per_loss": "Expected cost per loss",
    "annual_cost": "Expected cost per year",
    "var": "Annual VaR",
    "tvar": "Annual TVaR",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    claims.add_arguments(parser)
    parser.add_argument("--layer", type=options.layer, required=True, metavar="FROM:TO", help="or WIDTHxsFROM")
    parser.add_argument("--rate", type=options.positive, required=True, help="claims like those on file, a year")
    parser.add_argument("--model", choices=_MODELS, default="pareto", help="of the losses (default: pareto)")
    methods.add_threshold(parser)
    methods.add_prior(parser)
    parser.add_argument("--quantile", type=options.probability, default=0.995, metavar="Q", help="default: 0.995")
    parser.add_argument("--level", type=options.probability, default=0.95, help="of the intervals (default: 0.95)")
    parser.add_argument("--replicates", type=int, default=200, help="behind the intervals (default: 200)")
    parser.add_argument("--seed", type=options.seed, default=0, help="of the replicates (default: 0)")
    parser.add_argument("--json", action="store_true", help="print JSON")
    parser.set_defaults(expert_xi=None, by=None)


def _choice(arguments: argparse.Namespace) -> Choice:
    if methods.sets_threshold(arguments) and arguments.model not in ("pareto", "gpd"):
        raise ValueError(f"--k or --threshold sets a tail's threshold, and --model {arguments.model} has none")
    automatic = arguments.model == "pareto" and not methods.sets_threshold(arguments)
    if arguments.prior and not automatic:
        raise ValueError("--prior is for the automatic fit; drop --k, --threshold and --model, or drop --prior")
    return Choice(
        arguments.model, arguments.k, (arguments.prior or "losses") if automatic else None, arguments.threshold
    )


def run(arguments: argparse.Namespace) -> None:
    choice, source, (attachment, width) = _choice(arguments), claims.load(arguments), arguments.layer
    data, count, level = source.claims, arguments.replicates, arguments.level
    # With concrete claims, a model that cannot be fitted says why. Its message and the check hold any warning.
    with warnings.catch_warnings(action="ignore", category=TailWarning):
        model, fit = choice.fitted(data.sample)
    if failed(fit.status):
        raise ValueError(f"no fit: {fit.message}")
    terms = {"attachment": attachment, "width": width, "rate": arguments.rate, "q": arguments.quantile}
    reaching, key = float(model.sf(attachment)), jax.random.key(arguments.seed)
    points, drawn = default_points(arguments.rate * reaching), choice.prior == "losses"
    with progress("Pricing", count, "replicates") as advance:
        work = data.sample, terms, points, count, advance
        replicates = by_drawing(key, fit, *work) if drawn else by_refitting(key, choice, *work)
    low, high = replicates.interval(level)
    result: dict[str, Any] = source.summary | {"n": data.n, "n_censored": data.n_censored, "model": choice.name}
    result |= terms | {"prior": choice.prior, "describes": beside.described_losses(data.sample)}
    for name in _LABELS:
        result |= {name: float(replicates.estimate[name]), f"{name}_interval": [float(low[name]), float(high[name])]}
    if np.isnan(result["var"]):
        raise ValueError("the year's total could not be computed for this rate and layer")
    xi = float(fit.xi) if isinstance(fit, TailFit) else 1 / float(fit.distribution.alpha)
    check = jax.device_get(checked(model, padded(data.sample), np.array(_CHECKED_QUANTILES), arguments.layer, level))
    result |= {"xi": xi, "alpha": summary.alpha(xi), "infinite_mean": bool(check.infinite_mean)}
    notes = [line.partition(": ")[2] for line in fit.message.splitlines()]
    notes += beside.contradictions(check, "Compare --model gpd" if drawn else "Compare the default model")
    if missing := int(replicates.failed["var"]):
        notes.append(f"{missing} of {count} resamples gave no fit and are left out")
    notes += _doubts(result, data, reaching)
    result |= {"level": level, "replicates": count, "seed": arguments.seed, "check": beside.as_json(check)}
    result |= {"device": device_name(), "warnings": notes}
    print(strict_json(result) if arguments.json else _text(result))


def _doubts(result: dict[str, Any], data: claims.Claims, reaching: float) -> list[str]:
    """About the layer. `reaching` is the probability that a loss exceeds its attachment."""
    found = [summary.INFINITE_MEAN] if result["infinite_mean"] else []
    if np.isinf(result["annual_cost_interval"][1]) or np.isinf(result["annual_cost"]):
        found.append("the tail may be too heavy for an unlimited layer to have a mean (inf, or null in JSON)")
    points = data.sample.truncated_below
    if points is not None and result["attachment"] < (lowest := float(np.min(points))):
        found.append(
            f"the layer starts at {amount(result['attachment'])}, but losses below {amount(lowest)} are not on file. "
            "The price leaves them out, so it is too low, and its interval does not allow for that"
        )
    if FURTHEST * data.n * reaching < 1:
        found.append(
            f"the layer lies far beyond the data: the largest claim is {amount(float(data.sample.values[0]))}. "
            "Its price rests on the model alone"
        )
    return found


def _text(result: dict[str, Any]) -> str:
    rows = [["", "estimate", f"{percent(result['level'])} interval"]]
    for name, label in _LABELS.items():
        label += f" at {percent(result['q'])}" if name.endswith("var") else ""
        rows.append([label, amount(result[name]), " to ".join(map(amount, result[f"{name}_interval"]))])
    layer, drawn = layer_name(result["attachment"], result["width"]), result["prior"] == "losses"
    model = "the claims, with a tail that may taper" if drawn else _MODELS[result["model"]]
    return (
        f"{summary.heading(result)}\n"
        f"Layer {layer} on each loss; {result['rate']:g} losses a year (Poisson)\n"
        f"Model: {model} (xi {summary.index(result['xi'])}, alpha {summary.index(result['alpha'])})\n\n"
        f"{aligned(rows)}\n\n{aligned(beside.table(result['check'], result['level']))}\n\n"
        f"The figures describe {result['describes']}.\n"
        f"Intervals from {result['replicates']} {'plausible tails' if drawn else 'resamples'} take the rate as known. "
        f"Device: {result['device']}." + summary.remarks(result, result["warnings"])
    )
