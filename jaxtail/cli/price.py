"""The options of `jaxtail price`. Each is a keyword of `jt.quote`."""

import argparse

from jaxtail.cli import argument_types as types
from jaxtail.cli import shared_options
from jaxtail.jobs.quoting.models import MODELS
from jaxtail.jobs.quoting.quote import quote

JOB = quote
SUMMARY = "Quote layers: their expected cost, premium and bad years, beside the burning cost."
EXAMPLES = """examples:
  jaxtail price claims.csv --layer 5m:20m --rate 12      the part of each loss from 5 to 20 million
  jaxtail price claims.csv --layer 15mxs5m --rate 12     the same layer
  jaxtail price claims.xlsx --column Incurred --date Date --inflation 5% --exposure exposure.csv \\
      --reporting-threshold 500k --layer 1m:3m --layer 3m:8m --reinstatements 100,50 --report quote.html
  jaxtail price --profile profile.csv --curve 3 --loss-ratio 60% --layer 5m:20m      without a listing"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    shared_options.add_claims(parser, required=False)
    _add_treaty(parser)
    _add_years(parser)
    _add_exposure(parser)

    add = parser.add_argument_group("the model").add_argument
    add("--rate", type=types.positive, help="claims like those on file, a year; not needed with --date")
    add("--dispersion", type=types.not_negative, metavar="D", help="of negative binomial counts")
    add("--model", choices=MODELS, help="of the losses (default: pareto)")
    shared_options.add_fit(parser)

    add = parser.add_argument_group("output").add_argument
    add("--quantile", type=types.probability, metavar="Q", help="of the VaR (default: 0.995)")
    add("--level", type=types.probability, help="of the intervals (default: 0.95)")
    add("--replicates", type=int, help="behind the intervals; 0 for none (default: 200)")
    add("--seed", type=types.seed, help="of the replicates (default: 0)")
    add("--report", metavar="OUT.html", help="write a page for an underwriter")
    add("--xlsx", metavar="OUT.xlsx", help="write its tables, and each claim as if at today's prices")
    add("--json", action="store_true", help="print JSON")


def _add_treaty(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "the treaty (give an annual term once for all layers, or once for each)"
    ).add_argument
    layer = "or WIDTHxsFROM; repeatable"
    add("--layer", dest="layers", type=types.layer, action="append", required=True, metavar="FROM:TO", help=layer)
    add("--annual-deductible", type=types.not_negative, action="append", metavar="X", help="taken off a year's total")
    add("--annual-limit", type=types.not_negative, action="append", metavar="X", help="the most paid in a year")
    prices = "each one's price in percent, as in 100,50; or none; or unlimited, free (the default)"
    add("--reinstatements", type=types.reinstatements, action="append", metavar="P,P", help=prices)
    add("--loading", type=types.loading, metavar="SHARE", help="of the expected cost: 0.2 or 20%%")
    add("--sd-loading", type=types.loading, metavar="SHARE", help="of the standard deviation")
    add("--cap-at-limits", action="store_true", help="cap each loss by the limits of --limit")


def _add_years(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the years").add_argument
    add(
        "--as-of",
        type=types.year,
        metavar="YEAR",
        help="the year to be priced (default: the next, or the exposure's last)",
    )
    add("--inflation", type=types.share, metavar="RATE", help="of claims, a year: 0.05 or 5%%")
    add("--index", metavar="FILE", help="in its place, a table with the columns year and index")
    add(
        "--exposure",
        metavar="FILE",
        help="a table with the columns year and exposure, the year to be priced among them",
    )
    add("--premium", metavar="FILE", help="in its place, a table with year, premium and perhaps rate_change")
    threshold = "below which no claim is on file, at the prices of its time; or a table with year and threshold"
    add("--reporting-threshold", type=types.amount_or_file, metavar="X|FILE", help=threshold)
    add("--development", metavar="FILE", help="a table of factors for recent years: year or age, and amount or count")
    add(
        "--tail-factor", type=types.positive, metavar="F", help="with --valued, for claims still open at the oldest age"
    )
    add("--year-starts", type=types.year_start, metavar="DAY", help="of a treaty year, such as 07-01 or '1 July'")
    shared_options.add_period(add)


def _add_exposure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("exposure rating (with a profile, FILE may be left out)").add_argument
    add("--profile", metavar="FILE", help="a table with premium, and sum_insured or bands such as '1m - 2.5m'")
    add("--curve", metavar="C", help="a Swiss Re curve, such as 3; or fit, to fit one to the claims")
    add("--sum-insured", metavar="X|C", help="each claim's own")
    add("--loss-ratio", type=types.loading, metavar="SHARE", help="of the profile's premium: 0.6 or 60%%")
    error = "of the cost from exposure, for the blend; once, or for each layer (default: 40%%)"
    add("--exposure-error", type=types.loading, action="append", metavar="SHARE", help=error)
