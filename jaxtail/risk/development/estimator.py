"""`jt.develop`."""

from typing import Any

import numpy as np

from jaxtail.numerics.checks import as_positive
from jaxtail.numerics.option_names import naming_keywords, with_keywords
from jaxtail.numerics.public import public, warn
from jaxtail.numerics.status import TailWarning
from jaxtail.risk.development.developing import developed_from
from jaxtail.risk.development.histories import histories_of
from jaxtail.risk.development.result import Development
from jaxtail.risk.rating.yearly_tables import by_year, is_by_year
from jaxtail.sample.timing.times import YearStart, as_year_start


@public
@naming_keywords
def develop(
    claim: Any,
    year: Any,
    valued: Any,
    incurred: Any,
    is_open: Any,
    *,
    reporting_threshold: Any = None,
    tail_factor: Any = None,
    ahead: int | None = None,
    year_starts: Any = None,
) -> Development:
    """Learn from each claim's history how open claims move and close, and how many claims are still to come.

    An open claim is projected year by year, by steps that other claims of like age and size have taken (Murphy and
    McLennan, 2006). Closed claims stay. Claims that will be listed later are counted apart from that (Schnieper, 1991).
    The chances are fixed and evenly spread, so the same claims always give the same result.

    Each argument has a row for each claim and valuation. Only `incurred` and `tail_factor` may be traced.

    Args:
        claim: Its name or number.
        year: The year or the date on which it happened.
        valued: The year or the date of the valuation, or the claim's age then. Valuations come once a year.
        incurred: Paid plus reserve.
        is_open: Whether it was open then.
        reporting_threshold: The amount that a claim must reach to be listed. One, or one for each year. A claim's rows
            before that do not count, since they are on file only because it rose.
        tail_factor: For claims that are still open at the oldest age on file. By default 1.
        ahead: Project only so many years, to compare with a later valuation. By default to the end.
        year_starts: As in `jt.experience`.

    Warns:
        TailWarning: Where the history is too short, or a row had to be assumed or left out.

    >>> import jaxtail as jt
    >>> rows = [(f"A{i}", 2024, 2024, 100.0, True) for i in range(40)]  # each is open at 100,
    >>> rows += [(f"A{i}", 2024, 2025, 150.0, False) for i in range(40)]  # and closes at 150
    >>> developed = jt.develop(*zip(*rows, ("B", 2025, 2025, 80.0, True)))
    >>> round(float(developed.mean[-1]))
    120
    """
    year_start = as_year_start(year_starts)
    histories = histories_of(claim, year, valued, is_open, year_start)
    thresholds = _thresholds(reporting_threshold, histories.years, year_start)
    if np.shape(incurred) != np.shape(claim):
        raise ValueError("claim, year, valued and incurred must be columns of one length; see jax.vmap for a batch")
    developed, remarks = developed_from(histories, incurred, thresholds, tail_factor, ahead)
    for remark in remarks:
        warn(with_keywords(remark), TailWarning)
    return developed


def _thresholds(given: Any, years: np.ndarray, year_start: YearStart) -> Any:
    if is_by_year(given):
        distinct, places = np.unique(years, return_inverse=True)
        return by_year(given, "--reporting-threshold", year_start).at(distinct)[places]
    if np.ndim(given):
        raise ValueError("--reporting-threshold must be one amount, or map each year to one")
    return np.zeros(len(years)) if given is None else as_positive(given, "reporting_threshold") * np.ones(len(years))
