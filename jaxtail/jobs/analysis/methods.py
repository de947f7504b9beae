"""The estimators that an analysis offers, and the choice among them."""

import dataclasses
import inspect
from collections.abc import Callable
from typing import Annotated, Any

from jaxtail.jobs.review import has_own_cut
from jaxtail.numerics.options import Kind, Option, Options
from jaxtail.sample.accepted import ACCEPTED, KINDS
from jaxtail.sample.claims import Claims
from jaxtail.sample.sample import Sample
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

_FUNCTIONS: tuple[Callable[..., TailFit], ...] = (
    hill,
    gpd,
    moment,
    generalized_hill,
    epd,
    censored_epd,
    expert_hill,
    bayes_hill,
    truncated_hill,
    gardes_stupfler,
    bounded_hill,
)
ESTIMATORS = {function.__name__: function for function in _FUNCTIONS}
METHODS = ("auto", *ESTIMATORS)
MethodName = Annotated[str, Kind("NAME", lambda name, _: str(name).replace("-", "_"), METHODS)]
# These estimate an index of either sign, so a light tail is no reason to warn.
ANY_TAIL = {"gpd", "moment", "generalized_hill", "bounded_hill"}


@dataclasses.dataclass(frozen=True)
class Request:
    """What is to be estimated, and how. `prior` is None unless the method is "auto"."""

    method: str
    k: int | None
    threshold: float | None
    prior: str | None
    q: tuple[float, ...]
    level: float


def request_for(claims: Claims, options: Options) -> Request:
    method = _method_for(options.method, claims, has_own_cut(options.k, options.threshold))
    prior = _prior_for(options.prior, method)
    return Request(method, options.k, options.threshold, prior, tuple(options.quantile), options.level)


def _method_for(named: str | None, claims: Claims, has_own_threshold: bool) -> str:
    """The method that was named, or else the one that can honour the claims and the options."""
    has_expert = claims.expert_xi is not None
    if has_expert and named not in (None, "expert_hill"):
        raise ValueError(
            f"{Option('expert_xi')} and {Option('paid')} need {Option('method', 'expert_hill')}, not {named}"
        )
    if named == "expert_hill" and not has_expert:
        raise ValueError(f"{Option('method', 'expert_hill')} needs {Option('expert_xi')}")
    if named == "auto" and has_own_threshold:
        raise ValueError(
            f"{Option('method', 'auto')} chooses k itself; drop {Option('k')} or {Option('threshold')}, or name "
            "another method"
        )

    if named is not None:
        return named
    if has_expert:
        return "expert_hill"
    if claims.truncated_above is not None:
        return "truncated_hill"
    return "hill" if has_own_threshold or claims.at_most is not None else "auto"


def _prior_for(named: str | None, method: str) -> str | None:
    if named is not None and method != "auto":
        raise ValueError(
            f"{Option('prior').name} is for {Option('method', 'auto')}, and these options ask for {method}"
        )
    return (named or "losses") if method == "auto" else None


def objection(method: str, sample: Sample) -> str | None:
    """Why the method cannot be used on these claims."""
    accepts = ACCEPTED["fit_tail" if method == "auto" else method]
    if accepts.needs_truncated_above and sample.truncated_above is None:
        return f"{method} needs {Option('truncated_above')}"
    for kind in KINDS:
        if getattr(sample, kind) is not None and not accepts.honours(kind):
            others = ", ".join(name for name in ESTIMATORS if ACCEPTED[name].honours(kind))
            return f"{method} cannot honour {kind.replace('_', ' ')} claims; the methods that can are {others}"
    return None


def fit_at(method: str, sample: Sample, k: Any, expert_xi: Any = None, threshold: Any = None) -> TailFit:
    """A threshold takes the place of k. A method that works on ranks uses the claims above it."""
    estimator = ESTIMATORS[method]
    settings = {"expert_xi": expert_xi} if method == "expert_hill" else {}
    if threshold is None:
        return estimator(sample, k, **settings)
    if "threshold" in inspect.signature(estimator).parameters:
        return estimator(sample, threshold=threshold, **settings)
    return estimator(sample, (sample.values > threshold).sum().clip(max=sample.n - 1))
