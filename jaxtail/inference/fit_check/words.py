"""A contradiction in words: the two numbers, and the next step."""

import numpy as np

from jaxtail.inference.fit_check.rows import CheckRows
from jaxtail.numerics.tables import amount

USE_A_TAIL = "For large losses, use jt.splice(claims, jt.fit_tail(claims))"
COMPARE_TAILS = "Compare jt.fit_tail, and jt.gpd at a smaller k"
FIT_GROUPS = "For large losses, compare jt.fit_tail on all claims and on groups of like policies"


def worst(rows: CheckRows) -> int | None:
    """The contradicted row whose two numbers are furthest apart."""
    observed, fitted, contradicted = map(np.asarray, (rows.observed, rows.fitted, rows.contradicted))
    with np.errstate(all="ignore"):
        apart = np.nan_to_num(np.abs(np.log(observed / fitted)))
    return int(np.argmax(np.where(contradicted, apart, -1))) if contradicted.any() else None


def count(value: float) -> str:
    """An expected number of claims."""
    return f"{value:,.0f}" if value >= 10 else f"{value:.2g}"


def layer_name(attachment: float, width: float) -> str:
    return f"{amount(width) if np.isfinite(width) else 'unlimited'} xs {amount(attachment)}"


def of_exceedances(rows: CheckRows, row: int) -> str:
    at, observed, fitted = (float(np.asarray(column)[row]) for column in (rows.at, rows.observed, rows.fitted))
    there = "there is 1" if observed == 1 else f"there are {observed:,.0f}"
    return f"the fit expects {count(fitted)} claims of {amount(at)} or more, and {there}"
