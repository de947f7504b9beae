"""Which rows are totals or summaries, and not claims.

Among round amounts, 300 often follows 100 and 200. A real subtotal is unlikely to be chance, and starts where the
table or the last subtotal does. So each match is weighed by the odds against chance, and chains of them are sought.
"""

import collections
import dataclasses
import heapq
import math
from typing import NamedTuple

import numpy as np

from jaxtail.files.cells.labels import is_bare

# The odds against chance from which a chain of totals is doubtful, and certain: by whether it spans the table, and
# whether all its rows are labelled.
_ODDS = {(True, True): (3, 3), (True, False): (100, 1e4), (False, True): (1e3, 1e4), (False, False): (1e5, 1e6)}
# Each level of totals takes a pass over the rows.
_ROWS_IN_ALL_PASSES = 10**8

# Log odds against a chain that skips a row, such as a total of a higher level, and how many it may skip in a row.
_SKIP, _MOST_SKIPPED = math.log(10), 4
# A chain may begin anywhere, if its first match is at least this far from chance.
_SEED = math.log(1e-2)
# A total may differ by this share from the sum of rows that are shown rounded.
_ROUNDING = 1e-4
# Below fewer rows than this, a claim may be their sum by chance.
_SHORTEST_PAGE = 10


class Chain(NamedTuple):
    """Each run is (its first row, its total's row). `whole` says that they reach from one end to the other."""

    runs: list[tuple[int, int]]
    log_odds: float
    whole: bool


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
    summaries = _summaries(losses, unreadable, labelled, is_labelled)
    if not np.any(amounts):
        return Totals(summaries, [])
    is_total[[row for row in summaries if not amounts[row]]] = True
    marks, step = _marks(amounts != 0, is_labelled, gaps), resolution(amounts[amounts != 0])
    # One such row alone may be the first of a chain of subtotals.
    carried = _carried_forward(amounts, step)
    is_total[carried] |= len(carried) > 1
    covered, doubtful = np.zeros(len(losses), bool), []  # type: ignore[var-annotated]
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
    doubtful += [row for row in carried if not is_total[row]]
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


def _carried_forward(amounts: np.ndarray, step: float) -> list[int]:
    """Rows that hold the sum of all the claims above them, as at the turn of a page. A round sum may be chance."""
    above = np.cumsum(amounts) - amounts
    is_largest_yet = (amounts == np.maximum.accumulate(amounts)) & (amounts > 0)
    rows = np.flatnonzero(is_largest_yet & (np.cumsum(amounts != 0) > _SHORTEST_PAGE))
    leeway = max(step / 2, 1e-12 * np.abs(above).max())
    if not np.any(np.abs(amounts[rows] - above[rows]) <= leeway):
        return []

    found, carried = [], 0.0
    for row in rows.tolist():
        if abs(above[row] - carried - amounts[row]) <= leeway:
            found.append(row)
            carried += amounts[row]
    is_exact = _roundness(amounts[found], step) < _ROUNDING * amounts[found]
    return found if is_exact.any() else []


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


def resolution(values: np.ndarray) -> float:
    """The last decimal place in use, as far as floats can tell."""
    some = np.abs(values[:: max(1, len(values) // 5000)])
    for places in range(9):
        scaled = some * 10.0**places
        if np.mean(np.abs(scaled - np.round(scaled)) <= 1e-13 * scaled) > 0.98:
            return 10.0**-places
    return 0.0


def _roundness(values: np.ndarray, step: float) -> np.ndarray:
    """The largest round amount that divides each value."""
    result = np.maximum(step, 1e-13 * values)
    for unit in (factor * 10.0**power for power in range(-8, 13) for factor in (1, 2, 2.5, 5)):
        if step < unit <= values.max(initial=0):
            result = np.where(np.abs(values - unit * np.round(values / unit)) <= 1e-14 * values, unit, result)
    return result


class _Matches:
    """Totals below their rows. Position j stands before row j, and a run from there to row i sums to that row."""

    def __init__(self, values: np.ndarray, marks: np.ndarray, step: float) -> None:
        self.values, self.marks, self.step = values, marks, step
        self.running = np.append(0, np.cumsum(values))
        # Where the running sum must stand at the start of a run that ends in each row.
        self.wanted = self.running[:-1] - values
        self.order = np.argsort(self.wanted, kind="stable")
        self.sorted_wanted, self.sizes = self.wanted[self.order], np.sort(np.abs(values))
        self.noise = 2e-14 * np.abs(self.running).max()
        self.repeats = np.mean(values[1:] == values[:-1])
        # Round amounts that were converted or indexed look precise, but they still recur.
        distinct, counts = np.unique(values[np.append(True, values[1:] != values[:-1])], return_counts=True)
        self.grain = 2 * np.mean(counts > 1) * np.median(np.diff(distinct)) if len(distinct) > 20 else 0.0

    def log_odds(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """That row `end` is the total of the rows from `start`, and not a claim: -inf unless it adds up."""
        count, size, n = end - start, np.abs(self.values[end]), len(self.values)
        miss, length = np.abs(self.running[start] - self.wanted[end]), np.maximum(count, 1)
        leeway = np.minimum(self.step * (0.5 + np.sqrt(length)) * (count > 1), _ROUNDING * size)
        # A marked total may be shown without its cents.
        leeway = np.maximum(leeway, np.minimum(0.5, 1e-3 * size) * (self.marks[end] > 0))
        ties = np.searchsorted(self.sizes, size, "right") - np.searchsorted(self.sizes, size)
        chance = np.maximum(_roundness(size, self.step), np.maximum(2 * miss, max(self.noise, self.grain))) / size
        chance = (
            np.where(miss > self.noise, np.maximum(chance, 2 * leeway / size), chance) + np.maximum(ties - 2, 0) / n
        )
        chance = np.where(count == 1, np.maximum(self.repeats, chance), chance)
        # A claim is seldom as large as many others together.
        chance = chance / np.minimum(length, 100)
        # The last run's length follows from the table's. Any other's is one of many.
        prior = np.where(end >= n - 1, 0.5, 0.3 / (length * (1 + np.log(length)) ** 2))
        prior = np.where(count >= max(n - 1 - _MOST_SKIPPED, 20), 0.5 * max(n / 100, 1), prior)
        odds = np.log(prior / np.minimum(chance, 1)) + self.marks[end]
        return np.where((count > 0) & (miss <= leeway + self.noise), odds, -np.inf)

    def from_position(self, start: int) -> list[tuple[int, float]]:
        reach = self.noise + max(0.5, self.step * (0.5 + math.sqrt(len(self.values))))
        first, middle, last = np.searchsorted(self.sorted_wanted, self.running[start] + np.array([-reach, 0, reach]))
        ends = self.order[max(first, middle - 50) : min(last, middle + 50)]
        if not len(ends := ends[ends > start]):
            return []
        odds = self.log_odds(np.full(len(ends), start), ends)
        return [(int(end), float(weight)) for end, weight in zip(ends, odds, strict=True) if weight > -np.inf]

    def seeds(self, entry: np.ndarray) -> np.ndarray:
        """The positions with an exact match that is worth a look, given the log odds of starting at each."""
        place = np.minimum(np.searchsorted(self.sorted_wanted, self.running[:-1] - self.noise), len(self.order) - 1)
        start = np.flatnonzero(np.abs(self.sorted_wanted[place] - self.running[:-1]) <= self.noise)
        return start[self.log_odds(start, self.order[place[start]]) + entry[start] > _SEED]


def best_chain(values: np.ndarray, marks: np.ndarray, breaks: np.ndarray, step: float) -> Chain:
    """The likeliest chain of totals below their rows. No value is zero.

    Args:
        values: The amounts, in order.
        marks: For each row, the log odds that its other cells give for a total.
        breaks: Whether each row follows a gap, a heading or a total.
        step: The `resolution` of the amounts.
    """
    matches, n = _Matches(values, marks, step), len(values)
    entry = np.where(breaks, -math.log(2 + breaks.sum()), -math.log(10 * n))
    entry[: _MOST_SKIPPED + 1] = np.maximum(entry, -_SKIP * np.arange(n))[: _MOST_SKIPPED + 1]
    starts = {*matches.seeds(entry).tolist(), *np.flatnonzero(entry > -math.log(10 * n))[:10_000].tolist()}
    # The best chain to each position: its log odds, whether it began at the top, and its runs as a linked list.
    best: dict[int, tuple[float, bool, tuple | None]] = {at: (entry[at], at <= _MOST_SKIPPED, None) for at in starts}
    waiting, found = sorted(best), (0.0, False, None)
    while waiting:
        odds, from_top, runs = best[start := heapq.heappop(waiting)]
        for end, weight in matches.from_position(start):
            chain = odds + weight, from_top, ((start, end), runs)
            whole = from_top and end >= n - 1 - _MOST_SKIPPED
            if chain[0] > found[0] or (whole and end == n - 1 and chain[0] + _SKIP > found[0]):
                found = chain[0], whole, chain[2]  # type: ignore[assignment]
            for skipped, at in enumerate(range(end + 1, min(end + 2 + _MOST_SKIPPED, n))):
                onward = chain[0] - _SKIP * skipped
                if onward > max(best[at][0] if at in best else -np.inf, -math.log(1e3 * n)):
                    if at not in best:
                        heapq.heappush(waiting, at)
                    best[at] = onward, *chain[1:]
    ordered: list[tuple[int, int]] = []
    link = found[2]
    while link:
        run, link = link
        ordered.append(run)
    return Chain(ordered[::-1], found[0], found[1])
