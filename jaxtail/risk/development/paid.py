"""Open claims as censored at what has been paid, with their reserves as an opinion (Bladt, Albrecher and Beirlant)."""

import numpy as np

from jaxtail.numerics.options import Option
from jaxtail.numerics.public import collected_warnings
from jaxtail.sample.claims import Claims
from jaxtail.sample.sample import Sample
from jaxtail.tail.automatic.estimator import fit_tail


def paid_as_censored(claims: Claims, incurred: Sample) -> Claims:
    """Each claim gets the same `expert_xi`: the index among the largest incurred amounts."""
    if claims.paid is None or claims.is_open is None:
        raise ValueError(f"{Option('paid')} needs {Option('open')}, which says whose amounts are still estimates")
    if given := claims._origin.options.given("expert_xi", "at_most", "valued"):
        raise ValueError(f"{Option('paid')} makes the reserves the expert's opinion, so it does not go with {given[0]}")
    claims._refuse(claims.is_open & np.isnan(claims.paid), f"an open claim needs its {Option('paid')}, which may be 0")

    with collected_warnings():
        opinion = round(float(fit_tail(incurred).top.xi), 3)
    if not opinion > 0:
        raise ValueError(f"the largest incurred amounts are too tied to give an opinion on xi; drop {Option('paid')}")

    lowest = -np.inf if claims.truncated_below is None else claims.truncated_below
    as_paid = claims._with(
        losses=np.where(claims.is_open, np.maximum(claims.paid, lowest), claims.losses),
        censored=claims.is_open if claims.censored is None else claims.is_open | claims.censored,
        expert_xi=np.full(len(claims), opinion),
        paid=None,
    )
    return as_paid._after("open claims as paid")._noting(
        f"the {claims.is_open.sum():,} open claims are censored at what has been paid. The expert's xi for them is "
        f"{opinion:g}, the index among the largest incurred amounts"
    )
