"""Which claims each function accepts. The functions, the commands, the tests and the manual all read it here."""

import dataclasses
from typing import Any

from jaxtail.sample.prepare import Columns, as_sample
from jaxtail.sample.requirements import only_right_truncated, refuse
from jaxtail.sample.sample import Sample

KINDS = ("at_most", "censored", "truncated_below", "truncated_above")


@dataclasses.dataclass(frozen=True)
class Accepts:
    """For each kind of claim: None if it is honoured, and otherwise what to do instead.

    Attributes:
        needs_truncated_above: Whether it is for right-truncated claims, and for no others.
    """

    censored: str | None = None
    at_most: str | None = "use jt.fit, jt.fit_mixed_erlang, jt.product_limit, or jt.hill or jt.gpd at a threshold"
    truncated_below: str | None = None
    truncated_above: str | None = None
    needs_truncated_above: bool = False

    def honours(self, kind: str) -> bool:
        return getattr(self, kind) is None


_EVERY_KIND = Accepts(at_most=None)
_LIKE_HILL = Accepts(truncated_above="use jt.truncated_hill")
_CHOOSES_K = Accepts(truncated_above="use jt.truncated_hill, with a k of your own")
_UNTRUNCATED = Accepts(truncated_below="use jt.hill or jt.gpd", truncated_above="use jt.truncated_hill")
_WITH_COVARIATES = Accepts(truncated_above="no estimator here conditions on it")
_NOT_TOGETHER = "no estimator here combines it with truncated_above"
_RIGHT_TRUNCATED = Accepts(censored=_NOT_TOGETHER, truncated_below=_NOT_TOGETHER, needs_truncated_above=True)
_BY_LIKELIHOOD = "fit by maximum likelihood"
_BY_PROFILE = "use jt.profile_interval"
_BY_HAND = "compare with jt.product_limit yourself, on the range that both describe"

ACCEPTED = {
    "fit_tail": _CHOOSES_K,
    "select_k": _CHOOSES_K,
    "hill": dataclasses.replace(_LIKE_HILL, at_most=None),
    "gpd": dataclasses.replace(_LIKE_HILL, at_most=None),
    "moment": _UNTRUNCATED,
    "generalized_hill": _UNTRUNCATED,
    "epd": dataclasses.replace(_UNTRUNCATED, censored="use jt.censored_epd"),
    "censored_epd": _UNTRUNCATED,
    "expert_hill": _LIKE_HILL,
    "combined_quantile": _UNTRUNCATED,
    "bayes_hill": _LIKE_HILL,
    "pareto_posterior": dataclasses.replace(_UNTRUNCATED, censored="use jt.bayes_hill"),
    "truncated_hill": _RIGHT_TRUNCATED,
    "gardes_stupfler": _RIGHT_TRUNCATED,
    "bounded_hill": dataclasses.replace(_UNTRUNCATED, censored="use jt.hill or jt.gpd"),
    "upper_bound_test": dataclasses.replace(_UNTRUNCATED, censored="use jt.gpd"),
    "profile_interval": _LIKE_HILL,
    "tilting_interval": Accepts(censored=_BY_PROFILE, truncated_below=_BY_PROFILE, truncated_above="use jt.bootstrap"),
    "tail_regression": _WITH_COVARIATES,
    "conditional_density": _WITH_COVARIATES,
    "product_limit": _EVERY_KIND,
    "woodroofe": _RIGHT_TRUNCATED,
    "lynden_bell": _RIGHT_TRUNCATED,
    "fit": _EVERY_KIND,
    "fit_mixed_erlang": _EVERY_KIND,
    "fit_champernowne": Accepts(),
    "kmce": Accepts(),
    "fit_g_and_h": Accepts(censored=_BY_LIKELIHOOD, truncated_below=_BY_LIKELIHOOD, truncated_above=_BY_LIKELIHOOD),
    "gev_regression": _EVERY_KIND,
    "maxima_return_level": _EVERY_KIND,
    "bootstrap": _EVERY_KIND,
    "check_fit": Accepts(),
    "goodness_of_fit": Accepts(censored="compare fits by jt.compare and jt.plot.qq"),
    "layer_ratios": Accepts(truncated_below=_BY_HAND, truncated_above=_BY_HAND),
}


def accepted_sample(name: str, data: Any, columns: Columns, *, keep_rows: bool = False) -> Sample:
    """A function's `data` and keywords as a Sample, if they are of a kind that it accepts."""
    accepts = ACCEPTED[name]
    if columns.get("at_most") is not None and not accepts.honours("at_most"):
        raise ValueError(f"{name} cannot honour at_most; {accepts.at_most}")
    sample = as_sample(data, columns, keep_rows=keep_rows)
    sample = refuse(sample, name, **{kind: getattr(accepts, kind) for kind in KINDS if not accepts.honours(kind)})
    return only_right_truncated(sample, name) if accepts.needs_truncated_above else sample
