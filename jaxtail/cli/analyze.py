"""The options of `jaxtail analyze`. Each is a keyword of `jt.analyze`."""

import argparse

from jaxtail.cli import argument_types as types
from jaxtail.cli import shared_options
from jaxtail.jobs.analysis.analyze import analyze
from jaxtail.jobs.analysis.methods import METHODS

JOB = analyze
SUMMARY = "Estimate how heavy the tail of the claims is, and their high quantiles."
EXAMPLES = """examples:
  jaxtail analyze --example danish
  jaxtail analyze claims.xlsx --sheet Fire --column Loss --report tail.html
  jaxtail analyze claims.csv --column loss --limit limit --by region --json
  jaxtail analyze claims.csv --method gpd --k 200 --sweep every_k.csv"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    shared_options.add_claims(parser)
    add = parser.add_argument
    methods = f"{', '.join(METHODS)} (default: the one that suits the other options)"
    add("--method", type=lambda name: name.replace("-", "_"), choices=METHODS, metavar="NAME", help=methods)
    shared_options.add_fit(parser)
    add("--expert-xi", metavar="XI|C", help="an expert's xi for the open claims: a number or a column")
    clusters = "with --date, keep each cluster's peak alone; it ends after RUN steps, or a time such as 48h"
    add("--decluster", nargs="?", const="auto", type=types.run, metavar="RUN", help=clusters)
    shared_options.add_period(add)
    add("--by", metavar="C", help="also analyse each group of this column")
    add("--quantile", type=types.probability, action="append", metavar="Q", help="default: 0.99, 0.995 and 0.999")
    add("--level", type=types.probability, help="of the intervals (default: 0.95)")

    add = parser.add_argument_group("output").add_argument
    add("--report", metavar="OUT.html", help="write a page to hand on")
    add("--xlsx", metavar="OUT.xlsx", help="write its tables")
    add("--plot", metavar="OUT.png", help="write four diagnostic plots")
    add("--sweep", metavar="OUT.csv", help="write the estimates at every k")
    add("--json", action="store_true", help="print JSON")
