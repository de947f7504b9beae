"""For dated claims: do the large values come in clusters?"""

import dataclasses
import math
from typing import Any

import numpy as np

from jaxtail.jobs.analysis.portfolio import Portfolio
from jaxtail.jobs.settings import as_whole
from jaxtail.numerics.tables import amount
from jaxtail.series.clusters import decluster, extremal_index

# The large values are the largest tenth, unless an option says otherwise.
_SHARE, _FEWEST = 10, 20
# Without clusters the estimate has a variance of about 1 / exceedances. A mild clustering is not worth a warning.
_SCORE, _MILD = 2.6, 0.8


@dataclasses.dataclass(frozen=True)
class ClusterFacts:
    """A cluster of values above the threshold ends after `run` smaller ones."""

    threshold: float
    run: int
    exceedances: int
    rows: int

    @property
    def described(self) -> str:
        return (
            f"the peak of a cluster of values above {amount(self.threshold)}, which ends after {self.run} smaller "
            f"rows. Of {self.rows:,} rows, {self.exceedances:,} lie in such clusters"
        )


def _in_time(portfolio: Portfolio) -> np.ndarray | None:
    """The claims' order in time, or None for mere years. Those of a day are shuffled, as files often sort them."""
    times = portfolio.claims.years
    if times is None or np.all(times == np.floor(times)):
        return None
    return np.lexsort([np.random.default_rng(0).random(portfolio.n), times])


def _threshold(portfolio: Portfolio, given: float | None) -> float:
    if given is not None:
        return given
    rank = min(max(portfolio.n // _SHARE, _FEWEST), portfolio.n - 1)
    return float(portfolio.sample.values[rank])


def clustering_of(portfolio: Portfolio, threshold: float | None) -> tuple[float | None, list[str]]:
    """The extremal index, if there are dates, and any warning."""
    order = _in_time(portfolio)
    if order is None:
        return None, []
    threshold = _threshold(portfolio, threshold)
    index = extremal_index(portfolio.sample.values[order], threshold)
    theta, count = float(index.theta), int(index.exceedances)
    if count < _FEWEST or not theta < min(_MILD, 1 - _SCORE / math.sqrt(count)):
        return theta, []
    warning = (
        f"the values above {amount(threshold)} cluster in time, about {1 / theta:.1f} to a cluster, or their size has "
        "a trend. The intervals take them as independent, and are too narrow; see --decluster"
    )
    return theta, [warning]


def cluster_peaks(portfolio: Portfolio, threshold: float | None, run: Any) -> tuple[Portfolio, ClusterFacts]:
    """`run` is True or "auto" if it is to be chosen."""
    order = _in_time(portfolio)
    if order is None:
        raise ValueError("--decluster needs --date, with dates and not only years")
    if portfolio.claims.groups is not None:
        raise ValueError("--decluster works on one series; choose it with --where in place of --by")
    threshold = _threshold(portfolio, threshold)
    run = None if run is True or run == "auto" else as_whole(run, "decluster")
    found = decluster(portfolio.sample.values[order], threshold, run)
    facts = ClusterFacts(threshold, int(found.run), int(found.exceedances), portfolio.n)
    return portfolio.part(np.sort(order[np.asarray(found.is_peak)])), facts
