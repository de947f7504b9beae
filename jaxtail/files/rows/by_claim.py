"""Listings with several rows for one claim: one for each claimant, cover or payment, or for each valuation."""

import dataclasses
from typing import Any

import numpy as np

from jaxtail.files.rows.roles import AMOUNTS
from jaxtail.numerics.options import Option
from jaxtail.risk.development.histories import valuation_times
from jaxtail.sample.claims import Claims
from jaxtail.sample.timing.times import Times

_HALF_A_YEAR = 0.5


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

    def highest(self, column: np.ndarray) -> np.ndarray:
        return column[self.least(-column)]

    def differs(self, column: np.ndarray) -> np.ndarray:
        """For each row, whether it differs from its group's first."""
        first = column[self.first][self.of_rows]
        return (column != first) & ((column == column) | (first == first))


def sizes_of_claims(numbers: np.ndarray, valuations: Any, amounts: np.ndarray, is_chosen: np.ndarray) -> np.ndarray:
    """For each row, the sum over the chosen rows of its claim, at the valuation at which that is highest."""
    counts = is_chosen & ~np.isnan(amounts)
    parts = Grouping.by(numbers * (np.max(valuations) + 1) + valuations)
    highest = np.full(numbers.max() + 1, -np.inf)
    np.maximum.at(highest, numbers[parts.first], parts.sums(np.where(counts, amounts, 0)))
    return np.where(np.isnan(amounts), np.nan, highest[numbers])


def one_row_for_each_claim(rows: Claims) -> Claims:
    """The parts of a claim are added up. Of its valuations the latest stands, and the table keeps them all."""
    if rows._claim_numbers is None:
        if rows._valued is not None:
            raise ValueError(f"{Option('valued')} needs {Option('claim')}, which says whose valuation each row is")
        return rows

    claims = _added_up(rows)
    if rows._valued is None:
        return claims._after("rows added up by claim")

    if rows._origin.options.movements:
        return _at_latest_valuation(_accumulated(claims))._after("movements added up")

    when, of_claim = valuation_numbers(rows), Grouping.by(rows._claim_numbers)
    is_latest = when == when[of_claim.least(-when)][of_claim.of_rows]
    latest_rows = rows._take(is_latest)._after("earlier valuations left out")
    claims = _at_latest_valuation(claims)._with(_steps=latest_rows._steps)
    return claims._after("rows added up by claim") if len(claims) < len(latest_rows) else claims


def valuation_numbers(rows: Claims) -> np.ndarray:
    """They ascend in time. Without valuations all are 0."""
    if rows._valued is None:
        return np.zeros(len(rows), int)
    return np.unique(rows._valued.start if isinstance(rows._valued, Times) else rows._valued, return_inverse=True)[1]


def _added_up(rows: Claims) -> Claims:
    """A claim has the first of its rows' dates, and is open or censored if any part of it is. Valuations stay apart."""
    when = valuation_numbers(rows)
    parts = Grouping.by(rows._claim_numbers * (when.max() + 1) + when)
    if len(parts.first) == len(rows):
        return rows
    for option, name in (AMOUNTS | {"by": "groups"}).items():
        if name not in ("at_most", "paid") and getattr(rows, name) is not None:
            rows._refuse(
                parts.differs(getattr(rows, name)),
                f"{Option(option).name} differs from that of its claim's first row; with {Option('claim')} it must be "
                "the whole claim's",
            )

    bounds = rows.at_most
    if bounds is not None and rows.censored is not None:
        bounds = np.where(rows.censored, bounds, rows.losses)
    claims = rows._take(parts.first)._with(
        losses=parts.sums(rows.losses),
        censored=None if rows.censored is None else parts.sums(rows.censored) > 0,
        is_open=None if rows.is_open is None else parts.sums(rows.is_open) > 0,
        paid=None if rows.paid is None else parts.sums(rows.paid),
        at_most=None if bounds is None else parts.sums(bounds),
        _least_chosen=None if rows._least_chosen is None else parts.highest(rows._least_chosen),
        _most_chosen=None if rows._most_chosen is None else -parts.highest(-rows._most_chosen),
        _times=None if rows._times is None else rows._times[parts.least(rows._times.start)],
    )

    kind = "claims" if rows._valued is None else "valuations"
    return claims._noting(f"{Option('claim')} added up {len(rows):,} rows to {len(claims):,} {kind}")


def _accumulated(movements: Claims) -> Claims:
    """Each valuation's amount, from the claim's changes up to it."""
    when, claims = valuation_numbers(movements), Grouping.by(np.asarray(movements._claim_numbers))

    def so_far(changes: np.ndarray) -> np.ndarray:
        totals, running = np.zeros(len(changes)), np.zeros(len(claims.first))
        for places in np.split(np.argsort(when, kind="stable"), np.cumsum(np.bincount(when))[:-1]):
            running[claims.of_rows[places]] += np.nan_to_num(changes[places])
            totals[places] = running[claims.of_rows[places]]
        return totals

    return movements._with(
        losses=so_far(movements.losses), paid=None if movements.paid is None else so_far(movements.paid)
    )


def without_empty_valuations(rows: Claims) -> Claims:
    """A 0 before a claim's year, or later than any claim has been valued, only fills the cell."""
    if rows._valued is None or rows._times is None or rows.losses.all() or not rows.losses.any():
        return rows
    years = np.floor(rows._times.years(rows._year_start))
    has_amount = rows.losses != 0
    when = valuation_times(rows._valued, years, rows._year_start, has_amount)
    is_filler = ~has_amount & ((when < years) | (when > when[has_amount].max() + _HALF_A_YEAR))
    if not is_filler.any():
        return rows
    note = f"{is_filler.sum():,} zeros stand at valuations that their claims have not had, and count as empty cells"
    return rows._take(~is_filler)._noting(note)


def one_row_for_each_valuation(
    wide: Claims, valuations: Times | np.ndarray, amounts: np.ndarray, is_open: np.ndarray | None
) -> Claims:
    """`amounts` and `is_open` have a row for each valuation. An empty cell is none."""
    if wide.claim is None:
        names = np.array([f"row {row}" for row in wide.rows.tolist()], object)
        wide = wide._with(claim=names, _claim_numbers=np.arange(len(wide)))
    claim, valuation = np.nonzero(~np.isnan(amounts.T))
    long = wide._take(claim)._with(losses=amounts[valuation, claim], _valued=valuations[valuation])
    return long if is_open is None else long._with(is_open=is_open[valuation, claim])


def _at_latest_valuation(rows: Claims) -> Claims:
    when, claims = valuation_numbers(rows), Grouping.by(np.asarray(rows._claim_numbers))
    notes = [f"{len(rows):,} valuations of {len(claims.first):,} claims were read"]

    is_open = rows.is_open
    if is_open is None:
        is_open = np.ones(len(rows), bool)
        notes.append(f"without {Option('open')}, any claim may still move")
    elif not claims.differs(is_open).any():
        is_open = is_open | _moves_later(claims, when, rows.losses)
        notes.append("only the latest status is known, so a closed claim counts as open until its last move")
    latest = rows._take(claims.least(-when))
    return latest._with(_valued=None, _valuations=rows._with(is_open=is_open))._noting(*notes)


def _moves_later(claims: Grouping, when: np.ndarray, amounts: np.ndarray) -> np.ndarray:
    is_final = amounts == amounts[claims.least(-when)][claims.of_rows]
    last_other = np.full(len(claims.first), -1)
    np.maximum.at(last_other, claims.of_rows, np.where(is_final, -1, when))
    return when <= last_other[claims.of_rows]
