"""Listings with several rows for one claim: one for each claimant, cover or payment, or for each valuation."""

import dataclasses
import re
from typing import Any

import numpy as np

from jaxtail.files.cells.spelling import Uncomputed, folded
from jaxtail.files.cells.words import ClaimNumbers
from jaxtail.files.records import Records, row_list
from jaxtail.files.rows.layout import Layout
from jaxtail.numerics.option_names import flag
from jaxtail.sample.timing.times import Times

_WORD = r"(claim|clm|loss|event|occurrence|accident|schaden|schade|sinistre|siniestro|sinistro|skade)"
_NUMBER = r"(n[or]\.?|n\u00b0|num|number|nummer|id|ref\.?|reference|key|code|#)"
_HEADING = re.compile(rf"claim|clm|id|ref|reference|{_WORD}s?[ _-]?{_NUMBER}|{_NUMBER}[ _-]?(de |of )?{_WORD}")
# A column with fewer different values names kinds of claims, and not claims.
_FEWEST_NUMBERS, _MOST_ROWS_OF_A_CLAIM = 10, 30


@dataclasses.dataclass(frozen=True)
class Grouping:
    """Rows that belong together. The groups are in the order of their first rows.

    Attributes:
        first: The position of each group's first row.
        of_rows: Each row's group.
    """

    first: np.ndarray
    of_rows: np.ndarray

    @classmethod
    def by(cls, keys: np.ndarray) -> "Grouping":
        _, first, places = np.unique(keys, return_index=True, return_inverse=True)
        return cls(np.sort(first), np.argsort(np.argsort(first))[places])

    def sums(self, column: np.ndarray) -> np.ndarray:
        return np.bincount(self.of_rows, column)

    def least(self, column: np.ndarray) -> np.ndarray:
        """The position of each group's least value."""
        order = np.lexsort([column, self.of_rows])
        return order[np.searchsorted(self.of_rows[order], np.arange(len(self.first)))]

    def differs(self, column: np.ndarray) -> np.ndarray:
        """For each row, whether it differs from its group's first."""
        first = column[self.first][self.of_rows]
        return (column != first) & ((column == column) | (first == first))


def likely_claim_numbers(layout: Layout, used: list[int]) -> int | None:
    """A column that no option names, but whose heading says that it numbers the claims."""
    for index, name in enumerate(layout.names):
        cells = [row[index] for row in layout.rows if len(row) > index]
        is_plain = not any(isinstance(cell, Uncomputed | list) for cell in cells)
        if index not in used and is_plain and _HEADING.fullmatch(folded(name)):
            return index
    return None


def warning_of_repeats(column: ClaimNumbers, rows: np.ndarray) -> list[str]:
    counts = np.bincount(column.settle()[rows])
    claims, repeated = np.count_nonzero(counts), np.count_nonzero(counts > 1)
    if not repeated or claims < _FEWEST_NUMBERS or len(rows) > _MOST_ROWS_OF_A_CLAIM * claims:
        return []
    return [
        f"in column {column.label}, {repeated:,} claim number{'s are' if repeated > 1 else ' is'} repeated, and each "
        f"of the {len(rows):,} rows counts as a claim. If the rows of one number are parts of one claim, "
        f"--claim {column.label} adds them up. If they are its valuations, give --valued too"
    ]


def sizes_of_claims(numbers: np.ndarray, valuations: Any, amounts: np.ndarray, is_chosen: np.ndarray) -> np.ndarray:
    """For each row, the sum over the chosen rows of its claim, at the valuation at which that is highest."""
    counts = is_chosen & ~np.isnan(amounts)
    parts = Grouping.by(numbers * (np.max(valuations) + 1) + valuations)
    highest = np.full(numbers.max() + 1, -np.inf)
    np.maximum.at(highest, numbers[parts.first], parts.sums(np.where(counts, amounts, 0)))
    return np.where(np.isnan(amounts), np.nan, highest[numbers])


def summed_by_claim(records: Records) -> Records:
    """A claim has the first of its rows' dates, and is open or censored if any part of it is. Valuations stay apart."""
    if records.claim_numbers is None:
        return records
    when = 0 if records.valued is None else np.unique(order_of(records.valued), return_inverse=True)[1]
    claims = Grouping.by(records.claim_numbers * (np.max(when) + 1) + when)
    if len(claims.first) == len(records.losses):
        return records
    summed = records.take(claims.first)
    summed.losses = claims.sums(records.losses)
    kind = "claims" if records.valued is None else "valuations"
    summed.notes = [*records.notes, f"--claim added up {len(records.losses):,} rows to {len(claims.first):,} {kind}"]

    if records.censored is not None:
        summed.censored = claims.sums(records.censored) > 0
    if records.is_open is not None:
        summed.is_open = claims.sums(records.is_open) > 0
    if "paid" in records.amounts:
        summed.amounts["paid"] = claims.sums(records.amounts["paid"])
    if records.times is not None:
        summed.times = records.times[claims.least(records.times.start)]
        if np.any(differs := claims.differs(np.floor(records.times.years()))):
            rows = row_list(records.rows[differs])
            summed.notes.append(f"in another year than its claim's first row: {rows}; a claim has its earliest date")

    shared = {name: column for name, column in records.amounts.items() if name not in ("at_most", "paid")}
    for name, column in (shared | ({} if records.groups is None else {"by": records.groups})).items():
        if np.any(differs := claims.differs(column)):
            raise ValueError(
                f"{row_list(records.rows[differs])}: {flag(name)} differs from that of its claim's first row; "
                "with --claim it must be the whole claim's"
            )
    if "at_most" in records.amounts:
        bounds = records.amounts["at_most"]
        bounds = bounds if records.censored is None else np.where(records.censored, bounds, records.losses)
        summed.amounts["at_most"] = claims.sums(bounds)
    return summed


@dataclasses.dataclass(frozen=True)
class History:
    """A row for each claim and valuation. `valued` holds dates, or the claims' ages."""

    claim: np.ndarray
    valued: Any
    incurred: np.ndarray
    is_open: np.ndarray


def order_of(valued: Any) -> np.ndarray:
    return valued.start if isinstance(valued, Times) else valued


def one_row_for_each_valuation(
    records: Records, valuations: Any, amounts: np.ndarray, is_open: np.ndarray | None
) -> Records:
    """`amounts` and `is_open` have a row for each valuation. An empty cell is none."""
    if records.claim_numbers is None:
        records.claim_numbers = np.arange(len(records.rows))
        records.claim_names = [f"row {row}" for row in records.rows.tolist()]
    claim, valuation = np.nonzero(~np.isnan(amounts.T))
    long = records.take(claim)
    long.losses, long.valued = amounts[valuation, claim], valuations[valuation]
    if is_open is not None:
        long.is_open = is_open[valuation, claim]
    return long


def at_latest_valuation(records: Records) -> tuple[Records, History | None]:
    """Each claim's latest row, and the history behind it."""
    if records.valued is None:
        return records, None
    if records.claim_numbers is None:
        raise ValueError("--valued needs --claim, which says whose valuation each row is")
    claims = Grouping.by(records.claim_numbers)
    when = np.unique(order_of(records.valued), return_inverse=True)[1]
    latest = records.take(claims.least(-when))
    latest.notes = [*records.notes, f"{len(when):,} valuations of {len(claims.first):,} claims were read"]

    is_open = records.is_open
    if is_open is None:
        is_open = np.ones(len(when), bool)
        latest.notes.append("without --open, any claim may still move")
    elif not claims.differs(is_open).any():
        is_open = is_open | _moves_later(claims, when, records.losses)
        latest.notes.append("only the latest status is known, so a closed claim counts as open until its last move")
    names = np.array(records.claim_names, object)[records.claim_numbers]
    return latest, History(names, records.valued, records.losses, is_open)


def _moves_later(claims: Grouping, when: np.ndarray, amounts: np.ndarray) -> np.ndarray:
    is_final = amounts == amounts[claims.least(-when)][claims.of_rows]
    last_other = np.full(len(claims.first), -1)
    np.maximum.at(last_other, claims.of_rows, np.where(is_final, -1, when))
    return when <= last_other[claims.of_rows]
