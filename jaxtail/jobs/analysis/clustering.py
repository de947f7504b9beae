"""For dated claims: do the large values come in clusters?"""

import dataclasses
import datetime
import math
from typing import Annotated, Any

import numpy as np

from jaxtail.jobs.analysis.portfolio import Portfolio
from jaxtail.numerics.options import Kind, Option, as_whole
from jaxtail.numerics.tables import amount, row_list
from jaxtail.sample.timing.period import refuse_strays, stray_dates
from jaxtail.series.clusters import clusters_on, extremal_index
from jaxtail.series.values import as_series, clock_of, is_length_of_time

Pause = Annotated[bool | int | str | datetime.timedelta, Kind("RUN")]
# The large values are the largest tenth, unless an option says otherwise.
_SHARE, _FEWEST = 10, 20
# Without clusters the estimate has a variance of about 1 / exceedances. A mild clustering is not worth a warning.
_SCORE, _MILD = 2.6, 0.8


@dataclasses.dataclass(frozen=True)
class ClusterFacts:
    """A cluster of values above the threshold ends after `run` steps without one. `pause` says how long that is."""

    threshold: float
    run: int
    exceedances: int
    rows: int
    pause: str

    @property
    def described(self) -> str:
        return (
            f"the peak of a cluster of values above {amount(self.threshold)}, which ends after {self.pause} without "
            f"one. Of {self.rows:,} rows, {self.exceedances:,} lie in such clusters"
        )


@dataclasses.dataclass(frozen=True)
class Clustering:
    """Either the extremal index of all the values, with any warning; or the facts of the peaks that were kept."""

    extremal_index: float | None = None
    warnings: list[str] = dataclasses.field(default_factory=list)
    peaks: ClusterFacts | None = None


def with_clustering(portfolio: Portfolio, threshold: float | None, run: Pause | None) -> tuple[Portfolio, Clustering]:
    """With a `run`, only the peak of each cluster is left."""
    if run is None or run is False:
        return portfolio, Clustering(*_extremal_index(portfolio, threshold))
    peaks, facts = _cluster_peaks(portfolio, threshold, run)
    return peaks, Clustering(peaks=facts)


def _has_dates(portfolio: Portfolio) -> bool:
    times = portfolio.claims._times
    return times is not None and not times.are_years and bool(np.any(times.start != times.start[0]))


def _refuse_strays(portfolio: Portfolio) -> None:
    bounds = portfolio.claims._bounds

    def named(positions: np.ndarray) -> str:
        return row_list(np.sort(portfolio.claims.rows[positions]))

    refuse_strays(stray_dates(np.asarray(portfolio.claims.years), bounds.since is None, bounds.until is None), named)


def _threshold(portfolio: Portfolio, given: float | None) -> float:
    if given is not None:
        return given
    rank = min(max(portfolio.n // _SHARE, _FEWEST), portfolio.n - 1)
    return float(portfolio.sample.values[rank])


def _extremal_index(portfolio: Portfolio, threshold: float | None) -> tuple[float | None, list[str]]:
    """The extremal index, if there are dates, and any warning."""
    if not _has_dates(portfolio):
        return None, []
    try:
        _refuse_strays(portfolio)
    except ValueError as error:
        # No other figure of the analysis depends on the dates.
        return None, [str(error)]
    threshold = _threshold(portfolio, threshold)
    index = extremal_index(portfolio.sample.values, threshold, times=portfolio.claims._dates)
    theta, count = float(index.theta), int(index.exceedances)
    if count < _FEWEST or not theta < min(_MILD, 1 - _SCORE / math.sqrt(count)):
        return theta, []
    warning = (
        f"the values above {amount(threshold)} cluster in time, about {1 / theta:.1f} to a cluster, or their size has "
        f"a trend. The intervals take them as independent, and are too narrow; see {Option('decluster')}"
    )
    return theta, [warning]


def _cluster_peaks(portfolio: Portfolio, threshold: float | None, run: Any) -> tuple[Portfolio, ClusterFacts]:
    """`run` is True or "auto" if it is to be chosen."""
    if not _has_dates(portfolio):
        raise ValueError(f"{Option('decluster')} needs {Option('date')}, with dates and not only years")
    if portfolio.claims.groups is not None:
        raise ValueError(
            f"{Option('decluster')} works on one series; choose it with {Option('where')} in place of {Option('by')}"
        )
    _refuse_strays(portfolio)
    if run is True or (isinstance(run, str) and run == "auto"):
        run = None
    elif not is_length_of_time(run):
        run = as_whole(run, "decluster")

    threshold, clock = _threshold(portfolio, threshold), clock_of(portfolio.claims._dates, portfolio.n)
    found, ticks = clusters_on(clock, as_series(portfolio.sample.values), threshold, run)
    facts = ClusterFacts(threshold, int(found.run), int(found.exceedances), portfolio.n, clock.in_words(int(ticks)))
    return portfolio.part(np.flatnonzero(found.is_peak)), facts
