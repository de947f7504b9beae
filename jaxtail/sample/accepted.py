"""Which claims each function accepts. The functions, the commands, the tests and the manual all read it here."""

import dataclasses
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxtail.numerics.checks import is_traced
from jaxtail.numerics.status import Status, first_failure, inherited
from jaxtail.sample.columns import Columns, as_sample
from jaxtail.sample.padding import padded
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
    "pareto_tail": Accepts(),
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


def accepted_sample(name: str, data: Any, columns: Columns, *, keep_rows: bool = False, pad: bool = True) -> Sample:
    """A function's `data` and keywords as a Sample of a standard size, if they are of a kind that it accepts.

    Without `pad` it keeps its own size, for a function that gives a figure for each claim or shows them to a user's.
    """
    accepts = ACCEPTED[name]
    if columns.get("at_most") is not None and not accepts.honours("at_most"):
        raise ValueError(f"{name} cannot honour at_most; {accepts.at_most}")
    sample = as_sample(data, columns, keep_rows=keep_rows)
    if pad:
        sample = dataclasses.replace(padded(sample), _unpadded_size=sample._own_size)
    sample = refuse(sample, name, **{kind: getattr(accepts, kind) for kind in KINDS if not accepts.honours(kind)})
    return only_right_truncated(sample, name) if accepts.needs_truncated_above else sample


def refuse(sample: Sample, estimator: str, **advice: str) -> Sample:
    """Raise if the sample has a column that the estimator cannot honour. Keywords name them, with advice.

    Censoring flags that are all False are fine. Traced flags that are not give a status.
    """
    for name, instead in advice.items():
        column = getattr(sample, name)
        if column is not None and (name != "censored" or (not is_traced(column) and np.any(np.asarray(column)))):
            raise ValueError(f"{estimator} cannot honour {name}; {instead}")
    if "censored" not in advice or sample.censored is None:
        return sample
    status = sample.status
    if is_traced(sample.censored):
        status = first_failure(inherited(status), (jnp.any(sample.censored), Status.UNSUPPORTED_DATA))
    return dataclasses.replace(sample, censored=None, status=status)


def whole(sample: Sample, name: str) -> Sample:
    if sample.top_only:
        raise ValueError(f"{name} needs the whole resample; bootstrap without top=")
    return sample


def positive_claims(sample: Sample, name: str) -> Sample:
    """Raise for concrete claims that are not positive. Traced ones give a status and harmless values."""
    if is_traced(whole(sample, name)):
        bad = jnp.any(sample.present & (sample.values <= 0) & ~((sample.values == 0) & sample.is_bounded))
        status = first_failure(inherited(sample.status), (bad, Status.OUTSIDE_SUPPORT))
        ranks = jnp.arange(sample.size, 0, -1, dtype=sample.values.dtype)
        return dataclasses.replace(sample, values=jnp.where(bad & sample.present, ranks, sample.values), status=status)
    values = np.asarray(sample.values)[: int(sample.n)]
    # Nothing may have been paid yet on a claim that has an upper bound.
    bad = (values < 0) | (
        (values == 0) & (sample.at_most is None or np.isinf(np.asarray(sample.at_most)[: len(values)]))
    )
    if count := np.count_nonzero(bad):
        first = (
            ""
            if sample.rows is None
            else f", the first at position {np.asarray(sample.rows)[: len(values)][bad].min()}"
        )
        raise ValueError(
            f"{name} needs positive claims: {count} of {len(values)} are not{first}; leave them out with where="
        )
    return sample


def only_right_truncated(sample: Sample, estimator: str) -> Sample:
    """Raise unless the sample is right-truncated, and nothing else."""
    if sample.truncated_above is None:
        raise ValueError(f"{estimator} needs truncated_above; without it, use jt.hill or jt.product_limit")
    if sample.top_only:
        raise ValueError(f"{estimator} needs every claim's truncation point; bootstrap without top=")
    advice = "no estimator here combines it with truncated_above"
    return refuse(sample, estimator, censored=advice, truncated_below=advice)


def check_per_claim(column: Any, name: str, sample: Sample) -> None:
    """Raise unless `column[sample.rows]` gives each claim its own entry."""
    length, wanted = np.shape(column)[0] if np.ndim(column) == 1 else -1, sample._input_size or sample._own_size
    if length < wanted or (length > wanted and not sample.top_only):
        raise ValueError(f"{name} must have one entry for each of the {wanted} claims; its shape is {np.shape(column)}")


def rows_in_use(sample: Sample, length: int) -> np.ndarray:
    """For a concrete sample, which rows of a column in the input's order belong to its claims."""
    return np.isin(np.arange(length), np.asarray(sample.rows)[: int(sample.n)])
