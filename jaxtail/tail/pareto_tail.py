"""A user's own estimate of xi as a tail fit."""

import dataclasses
from typing import Any, Unpack

import jax.numpy as jnp
import numpy as np

from jaxtail.numerics.checks import Values, as_floats, reject
from jaxtail.numerics.compiling import program
from jaxtail.numerics.public import public
from jaxtail.numerics.status import Status, first_failure, inherited
from jaxtail.sample.accepted import accepted_sample
from jaxtail.sample.claims import Losses
from jaxtail.sample.columns import Columns
from jaxtail.sample.prepare import takes_a_batch
from jaxtail.sample.sample import Sample
from jaxtail.tail.estimate import Estimate
from jaxtail.tail.path import fit_path
from jaxtail.tail.tail_fit import TailFit


@public
@takes_a_batch
def pareto_tail(
    data: Losses,
    k: Values | None = None,
    xi: Values | None = None,
    se: Values | None = None,
    *,
    threshold: Values | None = None,
    **columns: Unpack[Columns],
) -> TailFit:
    """Your own estimate of xi as a full fit, for `jt.splice`, `jt.check_fit`, the plots and the prices.

        P(X > x) = mass * (x / u)^(-1/xi),

    where the claims give the threshold u and its probability, as in `jt.hill`.

    Args:
        data: A Sample, a batch, or claims with the keywords of `jt.prepare`, also censored or truncated.
        k: A whole number or an array of them. None gives every k from 1 to n - 1.
        xi: Your estimate: one, or one for each k. NaN where you have none.
        se: Its standard error. By default Hill's, xi / sqrt(uncensored claims), which for most estimators is too small.
        threshold: u itself, one or many, in place of k.

    >>> import jaxtail as jt
    >>> round(float(jt.pareto_tail(jt.datasets.danish(), k=200, xi=0.7).quantile(0.999)))
    137
    """
    if xi is None:
        raise TypeError("pareto_tail needs xi, your estimate of the extreme value index")
    xi, se = as_floats(xi, "xi"), None if se is None else as_floats(se, "se")
    if not np.ndim(xi):
        reject((xi <= 0) | (xi == np.inf) | (xi != xi), "xi must be positive and finite", xi)
    if se is not None:
        reject(se < 0, "se must not be negative", se)

    method = "pareto_tail" if se is not None else "pareto_tail, with Hill's se"
    fit = fit_path(method, _any_index, accepted_sample("pareto_tail", data, columns), k, threshold=threshold)
    if {np.shape(figure) for figure in (xi, se) if figure is not None} - {(), fit._shape}:
        raise ValueError(f"xi and se must be one number, or one for each k, of shape {fit._shape}; got {np.shape(xi)}")
    return dataclasses.replace(fit, _estimate=_with_index(fit._estimate, xi, se))


def _any_index(sample: Sample) -> Estimate:
    thresholds = sample.values[1:]
    return Estimate(jnp.ones_like(thresholds), first_failure((thresholds <= 0, Status.NONPOSITIVE_THRESHOLD)))


@program
def _with_index(estimate: Estimate, xi: Any, se: Any) -> Estimate:
    def like_k(figure: Any) -> Any:
        return jnp.broadcast_to(jnp.asarray(figure, estimate.xi.dtype), estimate.xi.shape)

    xi, se = like_k(xi), None if se is None else like_k(se)
    is_invalid = ~jnp.isfinite(xi) | (se is not None and se < 0)
    status = first_failure(
        (jnp.isnan(estimate.xi), estimate.status),
        (is_invalid, Status.INVALID_OPTION),
        (xi <= 0, Status.NONPOSITIVE_INDEX),
        inherited(estimate.status),
    )
    return Estimate(xi, status, se).masked(status)
