"""`jaxtail price`: what a layer costs, on average and in a bad year."""

import argparse
import warnings
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxtail.app import claims, options, summary
from jaxtail.app.progress import progress
from jaxtail.app.terminal import aligned, amount, device_name, percent, strict_json
from jaxtail.density.champernowne import fit_champernowne
from jaxtail.density.kernel_estimate import observable
from jaxtail.density.kmce import kmce
from jaxtail.density.splice import splice
from jaxtail.inference.bootstrap import bootstrap
from jaxtail.inference.engine import FailedReplicatesWarning
from jaxtail.numerics.status import TailWarning, failed
from jaxtail.risk.compound import compound_poisson, default_points
from jaxtail.risk.measures import layer_cost, tail_value_at_risk
from jaxtail.sample.sample import Sample
from jaxtail.tail.automatic.estimator import fit_tail
from jaxtail.tail.gpd.estimator import gpd
from jaxtail.tail.hill import hill
from jaxtail.tail.selection.select import select_k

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
    parser.add_argument("--k", type=int, help="the claims in a pareto or gpd tail (default: chosen for you)")
    parser.add_argument("--quantile", type=options.probability, default=0.995, metavar="Q", help="default: 0.995")
    parser.add_argument("--level", type=options.probability, default=0.95, help="of the intervals (default: 0.95)")
    parser.add_argument("--replicates", type=int, default=200, help="bootstrap resamples (default: 200)")
    parser.add_argument("--seed", type=options.seed, default=0, help="of the bootstrap (default: 0)")
    parser.add_argument("--json", action="store_true", help="print JSON")
    parser.set_defaults(expert_xi=None, by=None)


def _model(sample: Sample, name: str, k: int | None) -> tuple[Any, Any]:
    """The distribution of a claim like those on file, and the fit that it rests on."""
    if name in ("kmce", "champernowne"):
        fit = fit_champernowne(sample)
        return kmce(sample, fit) if name == "kmce" else observable(fit.distribution, sample), fit
    if name == "gpd":
        tail = gpd(sample, select_k(sample) if k is None else k)
    else:
        tail = fit_tail(sample) if k is None else hill(sample, k)
    return splice(sample, tail), tail


def run(arguments: argparse.Namespace) -> None:
    if arguments.k is not None and arguments.model not in ("pareto", "gpd"):
        raise ValueError(f"--k sets a tail's threshold, and --model {arguments.model} has none")
    source, (attachment, width) = claims.load(arguments), arguments.layer
    data = source.claims
    # With concrete claims, a model that cannot be fitted says why. Its message holds any warning.
    with warnings.catch_warnings(action="ignore", category=TailWarning):
        model, fit = _model(data.sample, arguments.model, arguments.k)
    if failed(fit.status):
        raise ValueError(f"no fit: {fit.message}")
    points = default_points(arguments.rate * float(model.sf(attachment)))

    def figures(sample: Sample) -> dict[str, jax.Array]:
        model, _ = _model(sample, arguments.model, arguments.k)
        year = compound_poisson(model, arguments.rate, attachment=attachment, width=width, points=points)
        risks = year.quantile(arguments.quantile), tail_value_at_risk(year, arguments.quantile)
        cost = layer_cost(model, attachment, width)
        return dict(zip(_LABELS, (cost, arguments.rate * cost, *map(jnp.asarray, risks)), strict=True))

    key, count = jax.random.key(arguments.seed), arguments.replicates
    quietly = warnings.catch_warnings(action="ignore", category=FailedReplicatesWarning)
    with quietly, progress("Resampling", count, "resamples") as advance:
        resampled = bootstrap(key, figures, data.sample, count, chunk=2, progress=advance)
    low, high = resampled.interval(arguments.level)
    result = source.summary | {"n": data.n, "n_censored": data.n_censored, "model": arguments.model}
    result |= {"attachment": attachment, "width": width, "rate": arguments.rate, "q": arguments.quantile}
    for name in _LABELS:
        result |= {name: float(resampled.estimate[name]), f"{name}_interval": [float(low[name]), float(high[name])]}
    if np.isnan(result["var"]):
        raise ValueError("the year's total could not be computed for this rate and layer")
    notes = [line.partition(": ")[2] for line in fit.message.splitlines()]
    if resampled.failed["var"]:
        notes.append(f"{resampled.failed['var']} of {arguments.replicates} resamples gave no fit and are left out")
    if np.isinf(high["annual_cost"]):
        notes.append("the tail may be too heavy for an unlimited layer to have a mean (inf, or null in JSON)")
    result |= {"level": arguments.level, "replicates": arguments.replicates, "seed": arguments.seed}
    result |= {"device": device_name(), "warnings": notes}
    print(strict_json(result) if arguments.json else _text(result))


def _text(result: dict[str, Any]) -> str:
    rows = [["", "estimate", f"{percent(result['level'])} interval"]]
    for name, label in _LABELS.items():
        label += f" at {percent(result['q'])}" if name.endswith("var") else ""
        rows.append([label, amount(result[name]), " to ".join(map(amount, result[f"{name}_interval"]))])
    width = amount(result["width"]) if np.isfinite(result["width"]) else "unlimited"
    return (
        f"{summary.heading(result)}\n"
        f"Layer {width} xs {amount(result['attachment'])} on each loss; {result['rate']:g} losses a year (Poisson)\n"
        f"Model: {_MODELS[result['model']]}\n\n{aligned(rows)}\n\n"
        f"Intervals from {result['replicates']} resamples take the rate as known. Device: {result['device']}."
        + summary.remarks(result, result["warnings"])
    )
