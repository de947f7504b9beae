"""Claims that the user marks as censored: are their amounts really lower bounds?"""

import dataclasses
import warnings

import numpy as np

from jaxtail.files.claims import Claims
from jaxtail.files.records import row_list
from jaxtail.files.rows.bounds import reach_limit
from jaxtail.numerics.status import TailWarning
from jaxtail.numerics.tables import amount
from jaxtail.sample.sample import Sample
from jaxtail.tail.automatic.estimator import fit_tail

# Both figures are shown if censoring raises one by more than this factor.
_MUCH_MORE = 1.25


def without_the_flags(claims: Claims) -> Claims | None:
    """The same claims, censored only at their limits. None unless --censored is all that bounds them."""
    if claims._origin.options.censored is None or claims.censored is None or claims.at_most is not None:
        return None
    at_limit = np.zeros(len(claims), bool) if claims.limits is None else reach_limit(claims.losses, claims.limits)
    return dataclasses.replace(claims, censored=at_limit) if np.any(claims.censored & ~at_limit) else None


def raised_by_censoring(what: str, censored: float, as_they_stand: float) -> list[str]:
    if not censored > _MUCH_MORE * as_they_stand:
        return []
    return [
        f"--censored raises {what} from {amount(as_they_stand)} to {amount(censored)}. That is right only if those "
        "claims are sure to end above their amounts. If the amounts include reserves, use --open instead"
    ]


def paid_as_censored(claims: Claims, incurred: Sample) -> tuple[Claims, float]:
    """The route of Bladt, Albrecher and Beirlant, and the expert's xi: the index among the largest incurred amounts."""
    if claims.paid is None or claims.is_open is None:
        raise ValueError("--paid needs --open, which says whose amounts are still estimates")
    if given := claims._origin.options.given("expert_xi", "at_most", "valued"):
        raise ValueError(f"--paid makes the reserves the expert's opinion, so it does not go with {given[0]}")
    if np.any(is_missing := claims.is_open & np.isnan(claims.paid)):
        raise ValueError(f"{row_list(claims.rows[is_missing])}: an open claim needs its --paid, which may be 0")

    with warnings.catch_warnings(action="ignore", category=TailWarning):
        opinion = round(float(fit_tail(incurred).top.xi), 3)
    if not opinion > 0:
        raise ValueError("the largest incurred amounts are too tied to give an opinion on xi; drop --paid")
    lowest = -np.inf if claims.truncated_below is None else claims.truncated_below
    as_paid = dataclasses.replace(
        claims,
        losses=np.where(claims.is_open, np.maximum(claims.paid, lowest), claims.losses),
        censored=claims.is_open if claims.censored is None else claims.is_open | claims.censored,
        is_open=None,
    )
    note = (
        f"the {claims.is_open.sum():,} open claims are censored at what has been paid. The expert's xi for them is "
        f"{opinion:g}, the index among the largest incurred amounts"
    )
    return as_paid._noting(note), opinion
