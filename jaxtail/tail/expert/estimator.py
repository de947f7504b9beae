"""The public estimator."""

from collections.abc import Callable
from typing import Unpack

import jax
import numpy as np
from jax import Array

from jaxtail.numerics.checks import Values, one_of
from jaxtail.numerics.public import public
from jaxtail.numerics.tracing import trace
from jaxtail.sample.accepted import accepted_sample
from jaxtail.sample.claims import Claims, Losses
from jaxtail.sample.columns import Columns
from jaxtail.sample.prepare import takes_a_batch
from jaxtail.tail.cut import as_k
from jaxtail.tail.expert.closed_forms import PENALTIES, closed_form_path
from jaxtail.tail.expert.opinions import checked
from jaxtail.tail.expert.own_penalty import own_penalty_path
from jaxtail.tail.path import fit_path
from jaxtail.tail.tail_fit import TailFit


@public
@takes_a_batch
def expert_hill(
    data: Losses,
    k: Values | None = None,
    expert_xi: Values | None = None,
    strength: Values = 1.0,
    penalty: str | Callable[[Array, Array], Array] = "entropy",
    *,
    threshold: Values | None = None,
    **columns: Unpack[Columns],
) -> TailFit:
    """Censored Hill, drawn towards an expert's view of the open claims (Bladt, Albrecher and Beirlant).

    Each censored claim among the k largest takes strength * penalty(xi, expert_xi) off the log-likelihood. With
    the defaults, xi is the mean of Hill's estimate and the opinion, weighted by the closed and the open claims.
    `se` is the sampling error alone: a wrong opinion adds a bias, which `jt.expert_hill_asymptotics` gives.

    Args:
        data: Censored claims, which may be left-truncated.
        k: A whole number or an array of them. None gives every k.
        expert_xi: The opinion (the paper's 1/beta): one, or one for each claim in the order of the input.
        strength: The weight of the opinion (the paper's lambda): one, or one for each claim. 0 gives censored Hill,
            and a huge one gives the expert.
        penalty: With r = expert_xi / xi, "entropy" is r - 1 - log r and "reversed_entropy" is that of 1/r;
            "squared" is (1/xi - 1/expert_xi)^2 / 2. Or your own traceable function of the scalars xi and
            expert_xi. With k=None and an opinion for each claim it must be smooth in the opinion, or the status is
            NOT_CONVERGED; chosen k need no smoothness, and cost O(n) each.
        threshold: u itself, one or many, in place of k. It may lie below every claim, as a known lower end does.

    >>> import jaxtail as jt
    >>> loss, _, censored = jt.datasets.lossalae()
    >>> round(float(jt.expert_hill(loss, k=100, expert_xi=0.4, censored=censored).xi), 2)
    0.74
    """
    claims = getattr(data, "claims", data)
    if expert_xi is None and isinstance(claims, Claims):
        expert_xi = claims.expert_xi
    if expert_xi is None:
        raise TypeError("expert_hill needs expert_xi, the expert's opinion of xi")
    per_claim = np.ndim(expert_xi) > 0 or np.ndim(strength) > 0
    sample = accepted_sample("expert_hill", data, columns, keep_rows=per_claim)
    opinions = checked(expert_xi, "expert_xi", sample, False), checked(strength, "strength", sample, True)
    if not callable(penalty):
        one_of(penalty, "penalty, if it is not a function,", PENALTIES)
        return fit_path("expert_hill", closed_form_path, sample, k, *opinions, threshold=threshold, penalty=penalty)
    scalar = np.ones((), sample.values.dtype)
    if getattr(jax.eval_shape(penalty, scalar, scalar), "shape", None) != ():
        raise ValueError("penalty(xi, expert_xi) must return one number")
    return fit_path(
        "expert_hill",
        own_penalty_path,
        sample,
        k,
        as_k(k, sample),
        *opinions,
        trace(penalty, scalar, scalar, beside=(sample, opinions, k, threshold)),
        threshold=threshold,
    )
