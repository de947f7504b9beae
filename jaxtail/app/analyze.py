"""`jaxtail analyze`: the tail index and high quantiles of a claims file."""

import argparse
import dataclasses
from contextlib import nullcontext
from typing import Any

import numpy as np

from jaxtail.app import claims, clustering, figures, methods, options, report, summary
from jaxtail.app.batch import Request, estimates
from jaxtail.app.outputs import check_outputs
from jaxtail.app.reading.spelling import folded
from jaxtail.app.sweep import write_sweep
from jaxtail.app.terminal import device_name, strict_json
from jaxtail.numerics.compiling import running_once

SUMMARY = "Estimate how heavy the tail of the claims is, and their high quantiles."
EXAMPLES = """examples:
  jaxtail analyze --example danish
  jaxtail analyze claims.xlsx --sheet Fire --column Incurred --censored Status --report tail.html
  jaxtail analyze claims.csv --column loss --limit limit --by region --json
  jaxtail analyze claims.csv --method gpd --k 200 --sweep every_k.csv"""
_QUANTILES = (0.99, 0.995, 0.999)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    claims.add_arguments(parser)
    methods.add_arguments(parser)
    clustering.add_arguments(parser)
    parser.add_argument("--by", metavar="C", help="also analyse each group of this column")
    parser.add_argument(
        "--quantile", type=options.probability, action="append", metavar="Q", help="default: 0.99, 0.995 and 0.999"
    )
    parser.add_argument("--level", type=options.probability, default=0.95, help="of the intervals (default: 0.95)")
    add = parser.add_argument_group("output").add_argument
    add("--report", metavar="OUT.html", help="write a page to hand on")
    add("--plot", metavar="OUT.png", help="write four diagnostic plots")
    add("--sweep", metavar="OUT.csv", help="write the estimates at every k")
    add("--json", action="store_true", help="print JSON")


@running_once()
def run(arguments: argparse.Namespace) -> None:
    check_outputs(arguments.file, {f"--{name}": getattr(arguments, name) for name in ("report", "plot", "sweep")})
    plot_format = arguments.plot and figures.image_format(arguments.plot)
    method, q = methods.method_for(arguments), tuple(arguments.quantile or _QUANTILES)
    request = Request(
        method, arguments.k, q, arguments.level, methods.prior_for(arguments, method), arguments.threshold
    )
    if arguments.sweep and arguments.at_most is not None:
        raise ValueError("--sweep cannot honour --at-most, which is fitted at one threshold")
    source = claims.load(arguments)
    if arguments.decluster is None:
        in_time, doubts = clustering.doubts(source.claims, arguments.threshold)
    else:
        (peaks, in_time), doubts = clustering.peaks(source.claims, arguments), []
        source = dataclasses.replace(source, claims=peaks)
    if objection := methods.objection(request.method, source.claims.sample):
        raise ValueError(objection)
    groups = _groups(source)
    with figures.getting_ready(source.claims, method) if arguments.report or arguments.plot else nullcontext():
        whole, *parts = estimates([source.claims, *groups.values()], request)
    fit, *_ = [part.pop("fit") for part in (whole, *parts)]
    if error := whole.pop("error"):
        raise ValueError(error)
    result: dict[str, Any] = source.summary | {"method": method, "prior": request.prior, "level": request.level} | whole
    result |= in_time | {"warnings": result["warnings"] + doubts}
    if "clusters" in result:
        result["describes"] = clustering.described(result["clusters"])
    if groups:
        result["groups"] = [{"group": name} | part for name, part in zip(groups, parts, strict=True)]
    result["device"] = device_name()
    if arguments.plot:
        figures.write_plot(arguments.plot, plot_format, source.claims, request, fit)
    if arguments.sweep:
        write_sweep(arguments.sweep, source.claims, groups, request)
    if arguments.report:
        report.write_report(arguments, source.claims, request, result, fit)
    print(strict_json(result) if arguments.json else summary.text(result))


def _groups(source: claims.Source) -> dict[str, claims.Claims]:
    """By name, with numbers in their own order."""
    if (codes := source.claims.groups) is None:
        return {}
    members = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    named = {name or "(empty)": rows for name, rows in zip(source.group_names, members, strict=False) if rows.size}
    order = sorted(named, key=lambda name: (len(name) if name.isdecimal() else np.inf, folded(name)))
    return {name: source.claims.take(named[name]) for name in order}
