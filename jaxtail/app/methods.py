"""The estimators that the command line offers, and the claims that each can honour."""

import argparse
import inspect
from collections.abc import Callable
from typing import Any

from jaxtail.app import options
from jaxtail.sample.sample import Sample
from jaxtail.tail.automatic.priors import PRIORS
from jaxtail.tail.bounded_hill import bounded_hill
from jaxtail.tail.epd.estimator import censored_epd, epd
from jaxtail.tail.expert.estimator import expert_hill
from jaxtail.tail.gardes_stupfler import gardes_stupfler
from jaxtail.tail.gpd.estimator import gpd
from jaxtail.tail.hill import hill
from jaxtail.tail.moment import generalized_hill, moment
from jaxtail.tail.posterior.bayes_hill import bayes_hill
from jaxtail.tail.tail_fit import TailFit
from jaxtail.tail.truncated_hill import truncated_hill

_LEFT = {"censored", "truncated_below"}
_HONOURS: dict[Callable[..., TailFit], set[str]] = {
    hill: _LEFT | {"at_most"},
    gpd: _LEFT | {"at_most"},
    moment: {"censored"},
    generalized_hill: {"censored"},
    epd: set(),
    censored_epd: {"censored"},
    expert_hill: _LEFT,
    bayes_hill: _LEFT,
    truncated_hill: {"truncated_above"},
    gardes_stupfler: {"truncated_above"},
    bounded_hill: set(),
}
ESTIMATORS = {function.__name__: function for function in _HONOURS}
# These estimate an index of either sign, so a light tail is no reason to warn.
ANY_TAIL = {"gpd", "moment", "generalized_hill", "bounded_hill"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--method",
        type=lambda name: name.replace("-", "_"),
        choices=["auto", *ESTIMATORS],
        metavar="NAME",
        help=f"auto, {', '.join(ESTIMATORS)} (default: the one that suits the other options)",
    )
    add_threshold(parser)
    parser.add_argument("--expert-xi", metavar="XI|C", help="an expert's xi for the open claims: a number or a column")
    add_prior(parser)


def add_threshold(parser: argparse.ArgumentParser) -> None:
    either = parser.add_mutually_exclusive_group()
    either.add_argument("--k", type=int, help="the number of claims above the threshold (default: chosen for you)")
    either.add_argument("--threshold", type=options.finite, metavar="X", help="the threshold itself, such as 500k")


def sets_threshold(arguments: argparse.Namespace) -> bool:
    return arguments.k is not None or arguments.threshold is not None


def add_prior(parser: argparse.ArgumentParser) -> None:
    words = "of the automatic fit: losses (the default) was learned from real portfolios; pareto allows no taper"
    parser.add_argument("--prior", choices=PRIORS, help=words)


def prior_for(arguments: argparse.Namespace, method: str) -> str | None:
    if arguments.prior and method != "auto":
        raise ValueError(f"--prior is for --method auto, and these options ask for {method}")
    return (arguments.prior or "losses") if method == "auto" else None


def method_for(arguments: argparse.Namespace) -> str:
    """The method that was named, or else the one that can honour the options."""
    expert, named = arguments.expert_xi is not None, arguments.method
    if expert and named not in (None, "expert_hill"):
        raise ValueError(f"--expert-xi needs --method expert_hill, not {named}")
    if named == "expert_hill" and not expert:
        raise ValueError("--method expert_hill needs --expert-xi")
    if named == "auto" and sets_threshold(arguments):
        raise ValueError("--method auto chooses k itself; drop --k or --threshold, or name another method")
    if named or expert:
        return named or "expert_hill"
    return (
        "truncated_hill"
        if arguments.truncated_above is not None
        else "hill"
        if sets_threshold(arguments) or arguments.at_most is not None
        else "auto"
    )


def objection(method: str, sample: Sample) -> str | None:
    """Why the method cannot be used on these claims."""
    honoured = _LEFT if method == "auto" else _HONOURS[ESTIMATORS[method]]
    if "truncated_above" in honoured and sample.truncated_above is None:
        return f"{method} needs --truncated-above"
    for name in ("at_most", "censored", "truncated_below", "truncated_above"):
        if getattr(sample, name) is not None and name not in honoured:
            others = [function.__name__ for function, kinds in _HONOURS.items() if name in kinds]
            return (
                f"{method} cannot honour {name.replace('_', ' ')} claims; the methods that can are {', '.join(others)}"
            )
    return None


def fit_at(method: str, sample: Sample, k: Any, expert_xi: Any = None, threshold: Any = None) -> TailFit:
    """A threshold takes the place of k. A method that works on ranks uses the claims above it."""
    settings = {"expert_xi": expert_xi} if method == "expert_hill" else {}
    if threshold is None:
        return ESTIMATORS[method](sample, k, **settings)
    if "threshold" in inspect.signature(ESTIMATORS[method]).parameters:
        return ESTIMATORS[method](sample, threshold=threshold, **settings)
    return ESTIMATORS[method](sample, (sample.values > threshold).sum().clip(max=sample.n - 1))
