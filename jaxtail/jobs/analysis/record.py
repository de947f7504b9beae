"""Every figure of an analysis, by the names of the JSON's keys."""

import dataclasses

from jaxtail.jobs.analysis.clustering import ClusterFacts
from jaxtail.jobs.analysis.estimates import TailEstimate
from jaxtail.jobs.analysis.methods import Request
from jaxtail.jobs.analysis.portfolio import Portfolio
from jaxtail.jobs.display.plain_data import NOT_IN_JSON, ONLY_IF_GIVEN
from jaxtail.jobs.display.result import JobResult


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GroupEstimate(TailEstimate):
    """`error` says why the group has no estimate, if it has none."""

    group: str
    error: str | None

    def __repr__(self) -> str:
        return f"GroupEstimate({self.group!r}, n={self.n}, xi={self.xi:.3f})"


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class AnalysisRecord(TailEstimate, JobResult):
    """What the tables and the documents are made from. `jt.Analysis` adds the methods that give those."""

    method: str
    prior: str | None
    level: float
    extremal_index: float | None = dataclasses.field(default=None, metadata=ONLY_IF_GIVEN)
    clusters: ClusterFacts | None = dataclasses.field(default=None, metadata=ONLY_IF_GIVEN)
    groups: list[GroupEstimate] | None = dataclasses.field(default=None, metadata=ONLY_IF_GIVEN)
    _portfolio: Portfolio = dataclasses.field(metadata=NOT_IN_JSON, repr=False)
    _request: Request = dataclasses.field(metadata=NOT_IN_JSON, repr=False)
