"""From the columns that were read to claims: limits, upper bounds and truncation points, checked row by row."""

import math
import shlex
from typing import Any

import numpy as np

from jaxtail.files.cells.notation import typed_amount
from jaxtail.files.claims import Claims, Origin
from jaxtail.files.records import Records, row_list
from jaxtail.files.rows.by_claim import at_latest_valuation, summed_by_claim
from jaxtail.numerics.option_names import flag
from jaxtail.sample.timing.times import as_year_start

_NOTE_ON_BOUNDS = (
    "the fit uses the bounds of --at-most exactly. The choice of k and the comparison with the claims need one amount "
    "for each open claim, so for those it gets a likely amount between its bounds"
)


def claims_of(records: Records, origin: Origin) -> Claims:
    records, history = at_latest_valuation(summed_by_claim(records))
    rows = _Rows(records, origin)
    losses, limits, at_most = records.losses, rows.amounts("limit"), rows.amounts("at_most")

    censored = records.censored
    if at_most is not None and censored is None:
        censored = _open_below_their_bound(rows, at_most)
    if limits is not None:
        censored = _censored_at_limits(rows, limits, censored)
    truncated_below, truncated_above = _truncated_below(rows), _truncated_above(rows)
    expert_xi = _opinions(rows, censored)
    if at_most is not None and censored is not None:
        at_most = _upper_bounds(rows, at_most, censored, limits)

    is_unbounded = True if at_most is None else at_most == np.inf
    if count := np.count_nonzero((losses <= 0) & is_unbounded):
        rows.note(f"{count:,} of the losses are zero or negative; let them count as small claims{rows.way_out('>')}")
    return Claims(
        losses=losses,
        rows=records.rows,
        censored=censored if censored is not None and censored.any() else None,
        years=None if records.times is None else records.times.years(as_year_start(origin.options.year_starts)),
        groups=records.groups,
        limits=limits,
        at_most=at_most,
        truncated_below=truncated_below,
        truncated_above=truncated_above,
        expert_xi=expert_xi,
        claim=None if records.claim_numbers is None else np.array(records.claim_names, object)[records.claim_numbers],
        is_open=records.is_open,
        paid=rows.amounts("paid"),
        sum_insured=_sums_insured(rows),
        column=records.column,
        rows_left_out=records.left_out,
        notes=records.notes,
        warnings=records.warnings,
        _history=history,
        _times=records.times,
        _origin=origin,
    )


class _Rows:
    """The records, and how to speak of their rows."""

    def __init__(self, records: Records, origin: Origin) -> None:
        self.records, self.options, self.losses = records, origin.options, records.losses

    def note(self, text: str) -> None:
        self.records.notes.append(text)

    def listing(self, chosen: np.ndarray) -> str:
        return row_list(self.records.rows[chosen])

    def refuse(self, is_faulty: np.ndarray, rule: str) -> None:
        if is_faulty.any():
            raise ValueError(f"{self.listing(is_faulty)}: {rule}")

    def amounts(self, option: str) -> np.ndarray | None:
        """An option's amount for each claim, with NaN where its cell is empty."""
        if option in self.records.amounts:
            is_empty = np.isnan(self.records.amounts[option])
            if option not in ("expert_xi", "at_most", "paid") and is_empty.any():
                self.note(f"taken to have no {flag(option)}: {self.listing(is_empty)}")
            return self.records.amounts[option]
        given = getattr(self.options, option)
        if given is None:
            return None
        amount = typed_amount(str(given))
        if not math.isfinite(amount):
            raise ValueError(f"{flag(option)} {given!r} is neither a column nor a plain number, such as 250000 or 250k")
        return np.full(len(self.losses), amount)

    def way_out(self, sign: str, option: str | None = None) -> str:
        """How to leave out the rows whose loss is not within an option's amount, or not positive."""
        column = self.records.column or self.records.column_number
        if column is None:
            return ""
        bound = "0" if option is None else getattr(self.options, option)
        return f", or leave them out with --where {shlex.quote(f'{column}{sign}{bound}')}"


def _open_below_their_bound(rows: _Rows, at_most: np.ndarray) -> np.ndarray:
    if "at_most" not in rows.records.amounts or np.isnan(at_most).any():
        raise ValueError("--at-most needs --censored to say which claims are open, unless each row has its own bound")
    rows.refuse(at_most < rows.losses, "--at-most lies below the loss; correct it, or give --censored")
    is_open = at_most > rows.losses
    rows.note(f"{int(is_open.sum()):,} claims lie below their --at-most, and count as open")
    return is_open


def reach_limit(losses: np.ndarray, limits: Any) -> np.ndarray:
    return losses >= limits * (1 - 1e-9)


def _censored_at_limits(rows: _Rows, limits: np.ndarray, censored: np.ndarray | None) -> np.ndarray:
    rows.refuse(limits <= 0, "the limit must be positive, or empty for none; --where leaves rows out")
    is_past = rows.losses > limits * (1 + 1e-9)
    if is_past.any():
        advice = f"let them be censored at their own amount{rows.way_out('<=', 'limit')}"
        rows.note(f"above their limit: {rows.listing(is_past)}; {advice}")
    at_limit = reach_limit(rows.losses, limits)
    return at_limit if censored is None else at_limit | censored


def _truncated_below(rows: _Rows) -> np.ndarray | None:
    points = rows.amounts("truncated_below")
    if points is None:
        return None
    advice = f"give ground-up losses{rows.way_out('>=', 'truncated_below')}"
    rows.refuse(rows.losses < points, f"the loss lies below its own --truncated-below; {advice}")
    return np.where(np.isnan(points), -np.inf, points)


def _truncated_above(rows: _Rows) -> np.ndarray | None:
    points = rows.amounts("truncated_above")
    if points is None:
        return None
    advice = f"correct it{rows.way_out('<=', 'truncated_above')}"
    rows.refuse(rows.losses > points, f"the loss lies above its own --truncated-above; {advice}")
    return np.where(np.isnan(points), np.inf, points)


def _sums_insured(rows: _Rows) -> np.ndarray | None:
    sums = rows.amounts("sum_insured")
    if sums is None:
        return None
    if np.any(sums <= 0):
        rows.note(f"taken to have no --sum-insured, as it is not positive: {rows.listing(sums <= 0)}")
    sums = np.where(sums > 0, sums, np.nan)
    if np.any(is_above := rows.losses > sums * (1 + 1e-9)):
        rows.records.warnings.append(
            f"{rows.listing(is_above)}: the loss lies above its own sum insured, which no exposure curve allows for"
        )
    return sums


def _opinions(rows: _Rows, censored: np.ndarray | None) -> np.ndarray | None:
    expert_xi = rows.amounts("expert_xi")
    if expert_xi is None:
        return None
    if censored is None:
        raise ValueError("--expert-xi is an opinion on the open claims, so it needs --censored or --limit")
    rows.refuse(censored & ~(expert_xi > 0), "--expert-xi must be finite and positive for an open claim")
    return np.where(censored, expert_xi, 1.0)


def _upper_bounds(rows: _Rows, at_most: np.ndarray, censored: np.ndarray, limits: Any) -> np.ndarray | None:
    """inf for a closed claim, and for one whose loss and reserve both stop at its policy's limit."""
    is_capped = False if limits is None else reach_limit(rows.losses, limits) & (at_most <= limits)
    at_most = np.where(~censored | np.isnan(at_most) | is_capped, np.inf, at_most)
    rows.refuse(at_most < rows.losses, "--at-most lies below the loss of an open claim")
    if np.all(at_most == np.inf):
        return None
    rows.note(_NOTE_ON_BOUNDS)
    return at_most
