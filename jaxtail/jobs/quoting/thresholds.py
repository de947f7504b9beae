"""`--reporting-threshold`: the amount below which no claim is on file."""

import dataclasses
from typing import Any

import numpy as np

from jaxtail.files.claims import Claims
from jaxtail.files.records import row_list
from jaxtail.files.yearly import is_table
from jaxtail.numerics.tables import amount
from jaxtail.risk.rating.yearly_tables import is_by_year


def differs_by_year(threshold: Any) -> bool:
    return is_table(threshold) or is_by_year(threshold)


def check_threshold(claims: Claims, threshold: Any) -> None:
    if threshold is None:
        return
    if claims.truncated_below is not None:
        raise ValueError("--reporting-threshold and --truncated-below say the same; give one")
    if not differs_by_year(threshold) and (np.ndim(threshold) or not 0 < threshold < np.inf):
        raise ValueError(f"--reporting-threshold must be a positive amount, or one for each year; got {threshold!r}")


def refuse_losses_below(claims: Claims, thresholds: np.ndarray) -> None:
    """A claim with an upper bound may still end above its threshold."""
    highest = (
        claims.losses if claims.at_most is None else np.where(claims.at_most < np.inf, claims.at_most, claims.losses)
    )
    is_below = highest < thresholds * (1 - 1e-7)
    if not is_below.any():
        return
    rows = row_list(claims.rows[is_below])
    if np.ptp(thresholds):
        raise ValueError(f"{rows}: the loss lies below its year's --reporting-threshold; give ground-up losses")
    rule = f"{claims.column}>={thresholds[0]:.15g}"
    way_out = f", or leave them out with --where {rule!r}" if claims.column else ""
    raise ValueError(
        f"{rows}: the loss lies below the --reporting-threshold of {amount(thresholds[0])}; "
        f"give ground-up losses{way_out}"
    )


def with_reporting_threshold(claims: Claims, threshold: Any) -> Claims:
    """Without dates, it is the truncation point of every claim."""
    check_threshold(claims, threshold)
    if threshold is None:
        return claims
    points = np.full(len(claims), float(threshold))
    refuse_losses_below(claims, points)
    return dataclasses.replace(claims, losses=np.maximum(claims.losses, points), truncated_below=points)
