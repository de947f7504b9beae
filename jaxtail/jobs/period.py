"""`--since` and `--until`: the claims of the period."""

from typing import Any

import numpy as np

from jaxtail.files.claims import Claims
from jaxtail.files.records import row_list
from jaxtail.risk.rating.timeline import Bounds, bounds_of


def within_period(claims: Claims, since: Any, until: Any) -> tuple[Claims, Bounds]:
    if since is None and until is None:
        return claims, Bounds(None, None)
    if claims.years is None:
        raise ValueError("--since and --until need --date, which names the column of years or dates")
    bounds = bounds_of(since, until, claims._year_start, claims._dates.are_years)
    is_inside = bounds.contain(claims.years)
    if not is_inside.any():
        raise ValueError("no claim lies between --since and --until")
    if not is_inside.all():
        claims = claims._take(np.flatnonzero(is_inside))._noting(
            f"left out by --since or --until: {row_list(claims.rows[~is_inside])}"
        )
    return claims, bounds
