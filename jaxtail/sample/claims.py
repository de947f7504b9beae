"""The one table of claims, which `jt.read_claims` gives and every later step takes."""

import dataclasses
import datetime
from typing import Any, ClassVar, NamedTuple

import numpy as np

from jaxtail.numerics.checks import Column
from jaxtail.numerics.options import Option
from jaxtail.numerics.public import public_methods, warn
from jaxtail.numerics.status import TailWarning
from jaxtail.numerics.tables import Tabular, printable, row_list
from jaxtail.sample.columns import Columns, as_sample
from jaxtail.sample.sample import Sample
from jaxtail.sample.timing.period import Bounds, Day, bounds_of
from jaxtail.sample.timing.times import Times, YearStart, as_year_start

_NO_BOUNDS = Bounds()


@dataclasses.dataclass(frozen=True)
class Origin:
    """What was read and how, so that it can be named, protected from being overwritten, and read again.

    Attributes:
        data: What the user gave.
        options: Those of `jt.read_claims`. None for columns that a step was given directly.
        name: Of the file or the example; "-" for standard input.
        sha256: Of a regular file, when it was read.
        periods: The arguments of each call of `between`.
        path: Where that file is, whatever the working folder becomes.
    """

    data: Any = None
    options: Any = None
    name: str = "an array"
    is_file: bool = False
    sha256: str | None = None
    periods: tuple[tuple[Any, Any], ...] = ()
    path: str | None = None


class Step(NamedTuple):
    """The amounts that were left after a step that dropped, merged or changed rows. NaN is a row without one."""

    name: str
    losses: np.ndarray


@public_methods
@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Claims(Tabular):
    """Claims in the order of their file. A column that was not asked for is None.

    The amounts are those of the file: development and inflation come in `jt.experience`. While a file is read, the
    same table holds its rows before they are joined into claims.

    They go into `jt.analyze` and `jt.quote`, into `jt.develop` and `jt.experience`, and into any estimator as its data.
    With `groups` they are a batch to a tail estimator, and `sample` is all of them together.

    Attributes:
        losses: The amounts.
        rows: Each claim's row in the file, counted from 1 as a spreadsheet does.
        censored: True where the real loss is larger, which includes a claim at its limit.
        years: When each happened: whole years, or years with a fraction if the file has dates. They are treaty years if
            `year_starts` was given.
        groups: The name of each claim's group.
        limits: The policy limits, with NaN for none.
        at_most: Upper bounds of the censored claims, with inf for none.
        truncated_below: Each claim's deductible or reporting threshold, with -inf for none.
        truncated_above: Each claim's bound from above, with inf for none.
        expert_xi: An expert's xi for each open claim.
        claim: Each claim's number or name.
        is_open: True where the amount is an estimate. With valuations, a claim is given as at its latest.
        paid: What has been paid.
        sum_insured: With NaN where it is not known.
        column: The name of the losses' column.
        rows_left_out: How many rows of the file are no claims, by cause.
        notes: Whatever the reader decided or left out, in words. Read them.
        warnings: What may make any figure from these claims mislead.
    """

    losses: np.ndarray
    rows: np.ndarray
    censored: np.ndarray | None = None
    years: np.ndarray | None = None
    groups: np.ndarray | None = None
    limits: np.ndarray | None = None
    at_most: np.ndarray | None = None
    truncated_below: np.ndarray | None = None
    truncated_above: np.ndarray | None = None
    expert_xi: np.ndarray | None = None
    claim: np.ndarray | None = None
    is_open: np.ndarray | None = None
    paid: np.ndarray | None = None
    sum_insured: np.ndarray | None = None
    column: str | None = None
    rows_left_out: dict[str, int] = dataclasses.field(default_factory=dict)
    notes: list[str] = dataclasses.field(default_factory=list)
    warnings: list[str] = dataclasses.field(default_factory=list)
    _column_number: int | None = None
    _times: Times | None = None
    # `claim` as whole numbers, which sort faster than names.
    _claim_numbers: np.ndarray | None = None
    # The same of a column that seems to number the claims, though no option says so.
    _likely_numbers: np.ndarray | None = None
    _heading_of_numbers: str = ""
    # And of one that seems to date the valuations.
    _likely_valued: np.ndarray | None = None
    _heading_of_valued: str = ""
    # Equal for rows whose other cells are, which tells a copy from a second payment of the same amount.
    _details: np.ndarray | None = None
    # The thousands or millions in which the file says that the losses count, unless `unit` was given.
    _unit_named: float | None = None
    # While each row is one valuation of a claim: its date, or the claim's age then.
    _valued: Times | np.ndarray | None = None
    # Once each row is a claim as at its latest valuation: the table with all of them.
    _valuations: "Claims | None" = None
    # The least and the most that each loss could be and still meet the rules of `where`. None without such a rule.
    _least_chosen: np.ndarray | None = None
    _most_chosen: np.ndarray | None = None
    _bounds: Bounds = _NO_BOUNDS
    # What the bridge shows, from the file as it stands to these claims.
    _steps: tuple[Step, ...] = ()
    _origin: Origin = dataclasses.field(default_factory=Origin)
    _NAMES_OF_ONE: ClassVar = {"rows": "row", "losses": "loss", "years": "year", "groups": "group", "limits": "limit"}

    def __len__(self) -> int:
        return len(self.losses)

    @property
    def sample(self) -> Sample:
        """All the claims as one sample, checked and sorted, whatever their groups."""
        return as_sample(self.losses, self._columns_of_a_sample, keep_rows=True)

    @property
    def _columns_of_a_sample(self) -> Columns:
        return Columns(
            censored=self.censored,
            truncated_below=self.truncated_below,
            truncated_above=self.truncated_above,
            at_most=self.at_most,
        )

    @property
    def has_valuations(self) -> bool:
        """Whether the file showed each claim at several valuations, for `jt.develop` to learn from."""
        return self._valuations is not None

    def between(self, since: Day | None = None, until: Day | None = None) -> "Claims":
        """The claims from the first year or day to the last. `jt.experience` then takes that as the period covered."""
        if since is None and until is None:
            return self
        if self.years is None:
            raise ValueError(f"{Option('since')} and {Option('until')} need {the_dates()}")

        stated, earlier = bounds_of(since, until, self._year_start, self._dates.are_years), self._bounds
        latest = self.years[self.years < datetime.date.today().year + 1].max(initial=earlier.latest_on_file)
        bounds = Bounds(
            since=max((start for start in (stated.since, earlier.since) if start is not None), default=None),
            until=min((end for end in (stated.until, earlier.until) if end is not None), default=None),
            latest_on_file=latest,
            years_on_file=earlier.years_on_file or int(np.ptp(np.floor(self.years))) + 1,
        )
        if bounds == earlier:
            return self
        is_inside = stated.contain(self.years)
        if not is_inside.any():
            raise ValueError(f"no claim lies between {Option('since')} and {Option('until')}")

        origin = dataclasses.replace(self._origin, periods=(*self._origin.periods, (since, until)))
        claims = self._take(is_inside)._with(_bounds=bounds, _origin=origin)._after("period")
        if is_inside.all():
            return claims
        return claims._noting(f"left out by {Option('since')} or {Option('until')}: {row_list(self.rows[~is_inside])}")

    def _with(self, **changes: Any) -> "Claims":
        return dataclasses.replace(self, **changes)

    def _take(self, chosen: np.ndarray) -> "Claims":
        """Some of the rows, by a mask or by their positions."""
        columns = {name: column for name, column in vars(self).items() if isinstance(column, np.ndarray | Times)}
        return self._with(**{name: column[chosen] for name, column in columns.items()})

    def _after(self, step: str) -> "Claims":
        """Gives the bridge a row for the step that led to these claims."""
        return self._with(_steps=(*self._steps, Step(step, self.losses)))

    def _noting(self, *notes: str) -> "Claims":
        return self._with(notes=[*self.notes, *notes])

    def _warning(self, *warnings: str) -> "Claims":
        return self._with(warnings=[*self.warnings, *warnings])

    def _refuse(self, is_faulty: np.ndarray, rule: str) -> None:
        if is_faulty.any():
            raise ValueError(f"{row_list(self.rows[is_faulty])}: {rule}")

    @property
    def _dates(self) -> Times:
        if self._times is None:
            raise ValueError(f"the claims have no dates; give {Option('date')}")
        return self._times

    @property
    def _year_start(self) -> YearStart:
        return as_year_start(self._origin.options.year_starts)

    def _as_sample(self) -> Sample:
        return as_sample(*self._as_columns(), keep_rows=True)

    def _as_columns(self) -> tuple[np.ndarray, Columns]:
        if self.paid is not None:
            warn(
                f"the claims count at their incurred amounts, as an estimator has no use for {Option('paid')}; "
                "jt.analyze, jt.quote and jt.experience have",
                TailWarning,
            )
        return self.losses, self._columns_of_a_sample

    def _columns(self) -> dict[str, Any]:
        columns = {name: own for name, own in vars(self).items() if isinstance(own, np.ndarray) and name[0] != "_"}
        return {"row": self.rows} | {self._NAMES_OF_ONE.get(name, name): own for name, own in columns.items()}

    def _title(self) -> str:
        return f"Claims of {printable(self._origin.name)}"

    def _notes(self) -> list[str]:
        notes = [f"Note: {note}." for note in reading_notes(self.rows_left_out, self.notes)]
        return [*(f"Warning: {printable(warning)}." for warning in self.warnings), *notes]


# What an estimator takes as its `data`. Some results stand for their claims too, such as block maxima and a history.
Losses = Column | Sample | Claims | Tabular


def the_dates() -> str:
    """What a message asks for."""
    return f"{Option('date')}, which names the column of years or dates"


def reading_notes(rows_left_out: dict[str, int], notes: list[str]) -> list[str]:
    causes = {
        "above_table": "above the table",
        "blank": "blank",
        "missing": "with no loss",
        "totals": "of totals",
        "not_chosen": f"by {Option('where')}",
    }
    counts = [f"{count:,} {causes[cause]}" for cause, count in rows_left_out.items() if count]
    of_rows = [f"rows left out: {', '.join(counts)}"] if counts else []
    return [printable(note) for note in of_rows + notes]
