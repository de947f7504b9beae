"""The estimators that an analysis offers, the choice among them, and the claims that it gives them."""

import dataclasses
import functools
import inspect
import math
from collections.abc import Callable
from typing import Annotated, Any, cast

import jax
import jax.numpy as jnp
import numpy as np

from jaxtail.files.cells.spelling import folded
from jaxtail.jobs.review import has_own_cut
from jaxtail.numerics.checks import is_traced
from jaxtail.numerics.options import Kind, Option, Options
from jaxtail.numerics.public import collected_warnings
from jaxtail.sample.accepted import ACCEPTED, KINDS
from jaxtail.sample.batch import Samples
from jaxtail.sample.claims import Claims
from jaxtail.sample.padding import padded, sharing_programs_with
from jaxtail.sample.prepare import prepare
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


def request_for(claims: Claims, options: Options) -> Options:
    """The options with their method, and with a prior if that is the automatic fit."""
    method = _method_for(options.method, claims, has_own_cut(options.k, options.threshold))
    if options.prior is not None and method != "auto":
        raise ValueError(
            f"{Option('prior').name} is for {Option('method', 'auto')}, and these options ask for {method}"
        )
    if claims.groups is None:
        options.refuse(["pool"], f"needs {Option('by')}, the column of groups")
    if method != "auto":
        options.refuse(["pool"], f"is for {Option('method', 'auto')}, and these options ask for {method}")
    return options.replaced(method=method, prior=(options.prior or "losses") if method == "auto" else None)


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


def fit_at(method: str, sample: Any, k: Any, expert_xi: Any = None, threshold: Any = None) -> TailFit:
    """Of a sample or a batch. A threshold takes the place of k: a method that works on ranks uses the claims above."""
    estimator = ESTIMATORS[method]
    settings = {"expert_xi": expert_xi} if method == "expert_hill" else {}
    if threshold is None:
        return estimator(sample, k, **settings)
    if "threshold" in inspect.signature(estimator).parameters:
        return estimator(sample, threshold=threshold, **settings)
    return estimator(sample, (sample.values > threshold).sum().clip(max=sample.n - 1))


@dataclasses.dataclass(frozen=True)
class Portfolio:
    """The sample, and the other columns in its order. A part may be too small for any estimate."""

    sample: Sample
    claims: Claims

    @classmethod
    def of(cls, claims: Claims) -> "Portfolio":
        sample = claims.sample
        ranked = claims._take(np.asarray(sample.rows))
        return cls(dataclasses.replace(sample, rows=None), ranked)

    @property
    def n(self) -> int:
        return len(self.claims)

    def part(self, chosen: np.ndarray) -> "Portfolio":
        """Some of the claims, by a mask or by ascending positions."""
        claims = self.claims._take(chosen)
        sample = jax.tree.map(lambda leaf: leaf[chosen] if leaf.ndim else leaf, self.sample)
        return Portfolio(dataclasses.replace(sample, n=np.int32(len(claims))), claims)

    @functools.cached_property
    def batch(self) -> Samples:
        """Its groups by name, with numbers in their own order."""
        names = [name or "(empty)" for name in np.asarray(self.claims.groups)]
        with sharing_programs_with(self.n):
            batch = prepare(self.claims.losses, **self.claims._columns_of_a_sample, by=names)
            ranks = [(len(name) if name.isdecimal() else math.inf, folded(name)) for name in batch.labels]
            return batch[sorted(range(len(batch)), key=ranks.__getitem__)]

    def with_opinions(self, group: Sample | None = None) -> tuple[Sample, Any]:
        """The padded sample, or a group as `batch` pads it; and the expert's opinion of each row, if there is one."""
        sample = group or padded(dataclasses.replace(self.sample, rows=cast(Any, np.arange(self.n))))
        opinions: Any = self.claims.expert_xi
        if opinions is None:
            return dataclasses.replace(sample, rows=None), None
        opinions = (jnp.asarray(opinions) if is_traced(sample) else opinions)[sample.rows]
        rows: Any = np.arange(sample.size, dtype=np.int32)
        return dataclasses.replace(sample, rows=rows), opinions

    def fit(self, method: str, k: Any, threshold: float | None = None) -> TailFit:
        """Without warnings, which the analysis has given already."""
        sample, opinions = self.with_opinions()
        with collected_warnings():
            return fit_at(method, sample, k, opinions, threshold)
