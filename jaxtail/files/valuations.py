"""`--valued`: listings that show each claim at several valuations."""

import dataclasses
import re
from typing import Any

import numpy as np

from jaxtail.files.claim_numbers import Grouping
from jaxtail.files.dates import ages_in
from jaxtail.files.options import ReadOptions
from jaxtail.files.records import Records
from jaxtail.sample.timing.moment import ORDERS, Convention, moment_of
from jaxtail.sample.timing.reader import Cells, read_cells
from jaxtail.sample.timing.times import Times


@dataclasses.dataclass(frozen=True)
class History:
    """A row for each claim and valuation. `valued` holds dates, or the claims' ages."""

    claim: np.ndarray
    valued: Any
    incurred: np.ndarray
    is_open: np.ndarray


def valuations_in_headings(headings: list[str], options: ReadOptions) -> Any:
    """The dates or the ages in headings such as "Incurred 31.12.2021" or "Dev 12"."""
    cells = [_time_within(heading) for heading in headings]
    ages = ages_in(cells, headings[0])
    if ages is not None:
        return ages
    convention = Convention(options.date_order, options.date_epoch, may_lie_ahead=True)
    return read_cells(Cells(cells, np.arange(len(cells)), lambda _: "a heading of --valued"), convention, [])


def _time_within(heading: str) -> str:
    """The longest run of its words that can be read as one."""
    words = heading.replace("_", " ").replace("(", " ").replace(")", " ").split()
    runs = [" ".join(words[start:end]) for start in range(len(words)) for end in range(start + 1, len(words) + 1)]
    for text in sorted(runs, key=len, reverse=True):
        if any(moment_of(text, Convention(order)) for order in ORDERS):
            return text
    found = re.search(r"\d.*\d|\d", heading)
    return found[0] if found else heading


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
