"""The result of `jt.read_claims`."""

import dataclasses
from typing import Any, ClassVar

import numpy as np

from jaxtail.files.options import ReadOptions
from jaxtail.files.rows.by_claim import History
from jaxtail.numerics.tables import Tabular
from jaxtail.sample.prepare import Columns, as_sample
from jaxtail.sample.sample import Sample
from jaxtail.sample.timing.times import Times, YearStart, as_year_start

_LEFT_OUT = {
    "above_table": "above the table",
    "blank": "blank",
    "missing": "with no loss",
    "totals": "of totals",
    "not_chosen": "by --where",
}


@dataclasses.dataclass(frozen=True)
class Origin:
    """What was read and how, so that it can be named, protected from being overwritten, and read again.

    Attributes:
        data: What the user gave.
        name: Of the file or the example; "-" for standard input.
        sha256: Of a regular file, when it was read.
    """

    data: Any
    options: ReadOptions
    name: str
    is_file: bool = False
    sha256: str | None = None


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Claims(Tabular):
    """Claims in the order of their file. A column that was not asked for is None.

    They go into `jt.analyze` and `jt.quote`, and into any estimator as its data.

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
    rows_left_out: dict[str, int]
    notes: list[str]
    warnings: list[str]
    _history: History | None
    _times: Times | None
    _origin: Origin
    _NAMES_OF_ONE: ClassVar = {"rows": "row", "losses": "loss", "years": "year", "groups": "group", "limits": "limit"}

    def __len__(self) -> int:
        return len(self.losses)

    @property
    def sample(self) -> Sample:
        """The claims checked and sorted, as `jt.prepare` gives them."""
        columns = Columns(
            censored=self.censored,
            truncated_below=self.truncated_below,
            truncated_above=self.truncated_above,
            at_most=self.at_most,
        )
        return as_sample(self.losses, columns, keep_rows=True)

    def _as_sample(self) -> Sample:
        return self.sample

    def _arrays(self) -> dict[str, np.ndarray]:
        return {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}

    def _take(self, chosen: np.ndarray) -> "Claims":
        """Some of the claims, by a mask or by their positions."""
        taken: dict[str, Any] = {name: column[chosen] for name, column in self._arrays().items()}
        return dataclasses.replace(self, **taken, _times=None if self._times is None else self._times[chosen])

    def _noting(self, *notes: str) -> "Claims":
        return dataclasses.replace(self, notes=[*self.notes, *notes])

    @property
    def _dates(self) -> Times:
        if self._times is None:
            raise ValueError("the claims have no dates; give --date")
        return self._times

    @property
    def _year_start(self) -> YearStart:
        return as_year_start(self._origin.options.year_starts)

    def _columns(self) -> dict[str, Any]:
        return {"row": self.rows} | {self._NAMES_OF_ONE.get(name, name): own for name, own in self._arrays().items()}

    def _title(self) -> str:
        return f"Claims of {printable(self._origin.name)}"

    def _notes(self) -> list[str]:
        notes = [f"Note: {note}." for note in reading_notes(self.rows_left_out, self.notes)]
        return [*(f"Warning: {printable(warning)}." for warning in self.warnings), *notes]


def reading_notes(rows_left_out: dict[str, int], notes: list[str]) -> list[str]:
    counts = [f"{count:,} {_LEFT_OUT[cause]}" for cause, count in rows_left_out.items() if count]
    of_rows = [f"rows left out: {', '.join(counts)}"] if counts else []
    return [printable(note) for note in of_rows + notes]


def printable(text: str) -> str:
    """Users' text on one line, with control characters spelt out so that they cannot steer the terminal."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)
