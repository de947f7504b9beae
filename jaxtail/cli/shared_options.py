"""The options that say where the claims are and how to read them, and those of the fit that both commands have."""

import argparse
from collections.abc import Callable
from typing import Any

from jaxtail.cli import argument_types as types
from jaxtail.files.options import CHOICES, mark_name
from jaxtail.tail.automatic.priors import PRIORS


def add_claims(parser: argparse.ArgumentParser, required: bool = True) -> None:
    source = parser.add_mutually_exclusive_group(required=required)
    source.add_argument(
        "data", nargs="?", metavar="FILE", help="CSV or other text, a workbook or Parquet; - for a pipe"
    )
    source.add_argument("--example", choices=CHOICES["example"], help="claims that ship with jaxtail")

    title = "the claims (C is a column's name or number; X|C is an amount, a name or #number)"
    add = parser.add_argument_group(title).add_argument
    add("--column", metavar="C", help="the losses, if several columns hold numbers; or a sum, as Paid+Reserve")
    add("--open", metavar="C", help="1, yes, true or open where the amount is an estimate, with a reserve")
    add("--open-value", metavar="V", action="append", help="the value that means open; repeatable")
    add(
        "--censored",
        metavar="C",
        help="1, yes or true where the real loss is sure to be larger; for reserves see --open",
    )
    add("--censored-value", metavar="V", action="append", help="the value that means censored; repeatable")
    add("--date", metavar="C", help="the years or dates of the losses")
    add("--claim", metavar="C", help="the number of the claim or the event: rows with the same one are added up")
    valued = "with --claim, each row's valuation; or a column of losses for each valuation, as 'Incurred*'"
    add("--valued", metavar="C", help=valued)
    add("--paid", metavar="C", help="with --open: censor open claims at this, and take their reserves as an opinion")
    add("--limit", metavar="X|C", help="the policy limit: claims that reach it are censored")
    add("--at-most", metavar="X|C", help="a censored claim lies between its loss and this, such as its limit")
    add("--truncated-below", metavar="X|C", help="a deductible or reporting threshold")
    add("--truncated-above", metavar="X|C", help="a bound above which no claim is on file")
    add(
        "--where",
        metavar="RULE",
        type=types.rule,
        action="append",
        help="such as 'Line=Fire' or 'Loss>500k'; repeatable",
    )

    add = parser.add_argument_group("the file (needed only where it leaves a doubt)").add_argument
    add("--sheet", metavar="NAME", help="of a workbook: its name or number")
    add("--decimal", type=mark_name, choices=CHOICES["decimal"], help="the decimal mark")
    add("--delimiter", type=mark_name, choices=CHOICES["delimiter"], help="what parts the columns")
    add("--encoding", type=types.encoding, metavar="NAME", help="such as cp1250 or gbk")
    add("--date-order", choices=CHOICES["date_order"], help="of day, month and year")
    days = "from which a count of days starts: 1900 or 1904 in a workbook, 1960 in SAS and Stata, 1970 in R"
    add("--date-epoch", type=int, choices=CHOICES["date_epoch"], metavar="YEAR", help=days)
    add("--totals", choices=CHOICES["totals"], help="rows that may be totals; none: no row is one")
    add("--fill-down", choices=CHOICES["fill_down"], help="whether an empty cell repeats the one above")


def add_period(add: Callable[..., Any]) -> None:
    add("--since", metavar="DATE", help="the first year or day to use")
    add("--until", metavar="DATE", help="the last")


def add_fit(parser: argparse.ArgumentParser) -> None:
    either = parser.add_mutually_exclusive_group()
    either.add_argument("--k", type=int, help="the number of claims above the threshold (default: chosen for you)")
    either.add_argument("--threshold", type=types.finite, metavar="X", help="the threshold itself, such as 500k")
    words = "of the automatic fit: losses (the default) was learned from real portfolios; pareto allows no taper"
    parser.add_argument("--prior", choices=PRIORS, help=words)
