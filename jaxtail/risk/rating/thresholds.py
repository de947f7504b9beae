"""The reporting threshold: the amount below which no claim is on file."""

from typing import Any

import numpy as np

from jaxtail.numerics.options import Option
from jaxtail.numerics.tables import amount
from jaxtail.risk.rating.yearly_tables import Yearly, is_by_year
from jaxtail.sample.claims import Claims


def reporting_threshold_of(claims: Claims, given: Yearly | None) -> Yearly | None:
    """Of dated claims: the one that is given, or else the truncation point with which they were read."""
    _check(claims, given)
    if claims.truncated_below is None:
        return given
    if np.any(claims.truncated_below != claims.truncated_below[0]):
        raise ValueError(
            f"with {Option('date')}, {Option('truncated_below').name} must be one amount, as the share of each "
            f"deductible is not known. {Option('reporting_threshold')} takes a table with one for each year"
        )
    return float(claims.truncated_below[0])


def truncated_at(claims: Claims, threshold: float | None) -> Claims:
    """Without dates, it is the truncation point of every claim."""
    _check(claims, threshold)
    if threshold is None:
        return claims
    points = np.full(len(claims), float(threshold))
    refuse_losses_below(claims, points)
    return claims._with(losses=np.maximum(claims.losses, points), truncated_below=points)._after("threshold")


def refuse_losses_below(claims: Claims, thresholds: np.ndarray) -> None:
    """A claim with an upper bound may still end above its threshold."""
    highest = claims.losses
    if claims.at_most is not None:
        highest = np.where(claims.at_most < np.inf, claims.at_most, highest)

    if np.ptp(thresholds):
        rule = f"the loss lies below its year's {Option('reporting_threshold')}; give ground-up losses"
    else:
        rule = (
            f"the loss lies below the {Option('reporting_threshold')} of {amount(thresholds[0])}; give ground-up losses"
        )
        if claims.column:
            rule += f", or leave them out with {Option('where', f'{claims.column}>={thresholds[0]:.15g}')}"
    claims._refuse(highest < thresholds * (1 - 1e-7), rule)


def _check(claims: Claims, threshold: Any) -> None:
    if threshold is None:
        return
    if claims.truncated_below is not None:
        raise ValueError(f"{Option('reporting_threshold')} and {Option('truncated_below')} say the same; give one")
    if not is_by_year(threshold) and (np.ndim(threshold) or not 0 < threshold < np.inf):
        name = Option("reporting_threshold").name
        raise ValueError(f"{name} must be a positive amount, or one for each year; got {threshold!r}")
