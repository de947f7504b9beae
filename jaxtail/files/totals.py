"""Which rows are totals or summaries, and not claims."""

import collections
import dataclasses
import math

import numpy as np

from jaxtail.files.labels import is_bare
from jaxtail.files.sums import Chain, best_chain, resolution

# The odds against chance from which a chain of totals is doubtful, and certain: by whether it spans the table, and
# whether all its rows are labelled.
_ODDS = {(True, True): (3, 3), (True, False): (100, 1e4), (False, True): (1e3, 1e4), (False, False): (1e5, 1e6)}
# Each level of totals takes a pass over the rows.
_ROWS_IN_ALL_PASSES = 10**8


@dataclasses.dataclass
class Totals:
    """`doubtful` rows may be totals or claims."""

    certain: list[int]
    doubtful: list[int]


def find_totals(losses: np.ndarray, unreadable: np.ndarray, labelled: dict[int, str], gaps: np.ndarray) -> Totals:
    """NaN marks a row without a loss. `gaps` counts each row's empty cells."""
    amounts = np.nan_to_num(losses)
    is_labelled, is_total = np.zeros((2, len(losses)), bool)
    is_labelled[list(labelled)] = True
    if not np.any(~np.isnan(losses) & ~is_labelled) and not np.any(amounts):
        return Totals([], [])
    summaries = _summaries(losses, unreadable, labelled, is_labelled)
    is_total[[row for row in summaries if not amounts[row]]] = True
    covered, doubtful = np.zeros(len(losses), bool), []  # type: ignore[var-annotated]
    marks, step = _marks(amounts != 0, is_labelled, gaps), resolution(amounts[amounts != 0])
    for _ in range(min(200, max(8, _ROWS_IN_ALL_PASSES // len(losses)))):
        rows, doubtful = np.flatnonzero((amounts != 0) & ~is_total), []
        chain, rows = _likeliest(amounts, rows, marks, is_total, is_labelled, step)
        ends = rows[[end for _, end in chain.runs]]
        doubt, certainty = _ODDS[chain.whole, bool(np.all(is_labelled[ends]))]
        if chain.log_odds >= math.log(certainty):
            is_total[ends] = True
            for start, end in chain.runs:
                covered[rows[start:end]] = True
        elif not np.all(is_total[summaries]):
            is_total[summaries] = True
        else:
            is_grand = chain.whole and chain.runs[0][1] - chain.runs[0][0] >= max(4, len(rows) - 1)
            doubtful = ends.tolist() if chain.log_odds >= math.log(doubt) or is_grand else []
            break
    if np.any(covered):
        doubtful += _stragglers(amounts, is_total, covered, labelled)
    return Totals(np.flatnonzero(is_total).tolist(), sorted(set(doubtful)))


def _summaries(losses: np.ndarray, unreadable: np.ndarray, labelled: dict[int, str], marked: np.ndarray) -> list[int]:
    """Labelled rows that need no arithmetic: a lone "Average", a total without an amount, a stale one at either end."""
    if not len(plain := np.flatnonzero(~np.isnan(losses) & ~marked)):
        return []
    uses, whole = collections.Counter(labelled.values()), losses[plain].sum()

    def is_summary(row: int, label: str) -> bool:
        outside = not plain[0] < row < plain[-1]
        if np.isnan(losses[row]):
            return outside or not unreadable[row] or (uses[label] == 1 and is_bare(label))
        return uses[label] == 1 and (is_bare(label) or (outside and losses[row] > whole / 2))

    return [row for row, label in labelled.items() if is_summary(row, label)]


def _marks(used: np.ndarray, is_labelled: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """A label or empty cells speak for a total as far as they are rare."""
    counts = np.bincount(gaps[used], minlength=gaps.max() + 1)
    share_as_empty = np.cumsum(counts[::-1])[::-1] / max(used.sum(), 1)
    by_gaps = -np.log(np.maximum(share_as_empty, 1 / len(used)))
    return by_gaps[gaps] + is_labelled * -math.log(max(np.mean(is_labelled[used]), 1 / len(used)))


def _likeliest(
    amounts: np.ndarray, rows: np.ndarray, marks: np.ndarray, is_total: np.ndarray, is_labelled: np.ndarray, step: float
) -> tuple[Chain, np.ndarray]:
    """The better of the chains below and above their rows, and the rows in the order that it counts them."""
    if len(rows) < 3:
        return Chain([], 0.0, False), rows
    found = []
    for order in (rows, rows[::-1]):
        earlier = np.append(order[0], order[:-1])
        # A total of a higher level follows one that is already known.
        follows = (np.abs(order - earlier) > 1) & is_total[
            np.clip(order - np.sign(order[1] - order[0]), 0, len(amounts) - 1)
        ]
        evidence = marks[order] + follows * -math.log(max(np.mean(follows), 1 / len(order)))
        breaks = (np.abs(order - earlier) > 1) | is_labelled[earlier]
        found.append((best_chain(amounts[order], evidence, breaks, step), order))
    return max(found, key=lambda item: item[0].log_odds)


def _stragglers(amounts: np.ndarray, is_total: np.ndarray, covered: np.ndarray, labelled: dict[int, str]) -> list[int]:
    """Where there are totals, rows that look like one more but do not add up, as after an edit."""
    rows = np.flatnonzero((amounts != 0) & ~is_total)
    left = [row for row in labelled if amounts[row] and not is_total[row] and not covered[row]]
    found = left if len(left) <= is_total.sum() else []
    loose = np.flatnonzero(~covered[rows])
    for stretch in np.split(rows[loose], np.flatnonzero(np.diff(loose) > 1) + 1):
        for row in stretch[[0, -1]] if len(stretch) else ():
            others = amounts[stretch].sum() - amounts[row]
            sums = [others] * (len(stretch) > 3) + [amounts[rows].sum() - amounts[row], amounts.sum() - amounts[row]]
            found += [int(row)] * any(abs(amounts[row] - total) < 0.25 * abs(total) for total in sums)
    return found
