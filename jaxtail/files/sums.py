"""Rows that are the sum of the rows beside them, told from claims that only happen to be.

Among round amounts, 300 often follows 100 and 200. A real subtotal is unlikely to be chance, and starts where the
table or the last subtotal does. So each match is weighed by the odds against chance, and chains of them are sought.
"""

import heapq
import math
from typing import NamedTuple

import numpy as np

# Log odds against a chain that skips a row, such as a total of a higher level, and how many it may skip in a row.
_SKIP, _MOST_SKIPPED = math.log(10), 4
# A chain may begin anywhere, if its first match is at least this far from chance.
_SEED = math.log(1e-2)
# A total may differ by this share from the sum of rows that are shown rounded.
_ROUNDING = 1e-4


class Chain(NamedTuple):
    """Each run is (its first row, its total's row). `whole` says that they reach from one end to the other."""

    runs: list[tuple[int, int]]
    log_odds: float
    whole: bool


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
