"""The rules that every sound listing keeps. A listing that breaks one gets a warning which names the likely cause.

None is a proof: two payments can be equal, and a storm can span New Year. So the rows are read as they stand.
"""

import dataclasses
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxtail.files.rows.by_claim import Grouping, valuation_numbers
from jaxtail.numerics.options import Option
from jaxtail.numerics.tables import row_list
from jaxtail.sample.claims import Claims

# The claims of one event may lie this many years apart.
_LONGEST_EVENT = 31 / 365
# Rows that differ only in columns that are not read are taken for copies if they hold this share of the amount.
_MUCH_COPIED = 0.25
# What holds for this share of the claims with several rows is the listing's layout, and no chance.
_MOST_CLAIMS = 0.8
# Without numbers, a run of so many rows is a copy of an earlier one if chance would repeat none so seldom.
_RUN, _CHANCE = 8, 1e-6
_FEWEST_DISTINCT = 20
# Claims seldom end at less than this share of their highest values, and seldom does this share of them dip to nothing.
_LEAST_LEFT, _MOST_DIPPED = 0.6, 0.02
# Amounts so many times apart are of another size. A claim so far below its highest value has fallen to nothing.
_OTHER_SIZE = 50
# A spreadsheet keeps 15 digits, and may save only 6.
_ROUNDED = re.compile(r"\d([.,]\d+)?e\+\d+|\d{15}0+|\d{6}0{6,}", re.IGNORECASE)
_OF_EVENTS = re.compile(r"event|cat|occ|storm|ereignis", re.IGNORECASE)
# A column with fewer different values names kinds of claims, and not claims.
_FEWEST_NUMBERS, _MOST_ROWS_OF_A_CLAIM = 10, 30
# So many years seldom have exactly one claim each.
_FEWEST_YEARS = 5


def with_rows_checked(rows: Claims) -> Claims:
    """Before the rows of one claim are added up. It drops the copies if it is told to."""
    choice, is_copy = rows._origin.options.copies, _copies(rows)
    if is_copy.any():
        listed = row_list(rows.rows[is_copy])
        if choice == "drop":
            rows = rows._take(~is_copy)._after("copies left out")._noting(f"left out, as a copy: {listed}")
        elif choice is None:
            share = np.abs(rows.losses[is_copy]).sum() / np.abs(rows.losses).sum()
            return rows._warning(
                f"{listed}: each is a copy of an earlier row, and they hold {share:.1%} of the amount. "
                f"{Option('copies', 'drop')} leaves them out; if they are real, pass {Option('copies', 'keep')}",
                *_of_numbers(rows._take(~is_copy)),
                *_years_of_another_size(rows),
            )
    return rows._warning(*_of_numbers(rows), *_years_of_another_size(rows))


def _years_of_another_size(rows: Claims) -> Iterator[str]:
    """All years count in one unit and one currency."""
    is_positive = rows.losses > 0
    if rows._times is None or not is_positive.any():
        return
    losses, years = rows.losses[is_positive], np.floor(rows._times.years())[is_positive]
    usual = np.median(losses)
    for year in np.unique(years):
        own = losses[years == year]
        if len(own) >= _FEWEST_NUMBERS and not 1 / _OTHER_SIZE < np.median(own) / usual < _OTHER_SIZE:
            yield f"the amounts of {year:.0f} are of another size than the rest; check their unit and currency"


def _keys(*columns: np.ndarray | None) -> np.ndarray:
    """Whole numbers that are equal where the rows are."""
    keys = np.zeros(1, int)
    for column in (column for column in columns if column is not None):
        distinct, places = np.unique(column, return_inverse=True)
        keys = np.unique(keys * len(distinct) + places, return_inverse=True)[1]
    return keys


def _repeats(keys: np.ndarray) -> np.ndarray:
    is_repeat = np.ones(len(keys), bool)
    is_repeat[np.unique(keys, return_index=True)[1]] = False
    return is_repeat


def _copies(rows: Claims) -> np.ndarray:
    """No two numbered rows are identical. Nor does a run of rows come again, without numbers or under other ones."""
    numbers = rows._likely_numbers if rows._claim_numbers is None else rows._claim_numbers
    dates = None if rows._times is None else rows._times.start
    valuations = None if rows._valued is None else valuation_numbers(rows)
    keys, is_copy = _keys(rows.losses, dates, valuations), np.zeros(len(rows), bool)
    if not np.any(_repeats(keys) & (rows.losses != 0)):
        return is_copy

    places = np.arange(len(rows))
    if numbers is not None and _numbers_claims(numbers):
        numbered = _keys(keys, numbers)
        is_copy = _copies_within_claims(rows, numbered, _keys(numbers, valuations))
        if valuations is not None:
            # Two claims that rest at one amount for years make equal runs.
            return is_copy
        places = np.flatnonzero(~_repeats(numbered) & (rows.losses != 0))
    years = np.zeros(len(rows)) if rows._times is None else np.floor(rows._times.years())
    is_copy[places] |= _copied_years(keys[places], years[places]) | _copied_runs(keys[places])
    return is_copy


def _copies_within_claims(rows: Claims, keys: np.ndarray, claims: np.ndarray) -> np.ndarray:
    """Two covers may cost the same, and so may every week's payment. So rows that differ in any cell seldom count.

    They do where pairs are the rule, as after a join, or where all come equally often and in the same order.
    """
    is_alike = _repeats(keys) & (rows.losses != 0)
    if not is_alike.any():
        return is_alike
    alike, with_several_rows = len(np.unique(claims[is_alike])), np.count_nonzero(np.bincount(claims) > 1)
    is_the_rule = alike >= max(_FEWEST_NUMBERS, _MOST_CLAIMS * with_several_rows)
    is_much = np.abs(rows.losses[is_alike]).sum() > _MUCH_COPIED * np.abs(rows.losses).sum()

    times = np.bincount(keys)[np.unique(keys[is_alike])]
    is_pasted = np.median(times) < 3 or (times.min() == times.max() and _copied_runs(keys).any())
    if is_pasted and (is_much or is_the_rule):
        return is_alike
    return is_alike & _repeats(_keys(keys, rows._details))


def _numbers_claims(numbers: np.ndarray) -> bool:
    return len(np.unique(numbers)) >= min(_FEWEST_NUMBERS, len(numbers) / _MOST_ROWS_OF_A_CLAIM)


def _copied_years(keys: np.ndarray, years: np.ndarray) -> np.ndarray:
    """In whatever order, every row of the listing or of one year comes twice or more."""
    is_copy = np.zeros(len(keys), bool)
    for places in (np.arange(len(keys)), *(np.flatnonzero(years == year) for year in np.unique(years))):
        counts = np.unique(keys[places], return_counts=True)[1]
        if len(counts) >= _FEWEST_DISTINCT and (times := np.gcd.reduce(counts)) > 1:
            is_copy[places[np.argsort(keys[places], kind="stable")]] = np.arange(len(places)) % times > 0
    return is_copy


def _copied_runs(keys: np.ndarray) -> np.ndarray:
    if len(keys) < 2 * _RUN:
        return np.zeros(len(keys), bool)

    def shifted(column: np.ndarray) -> list[np.ndarray]:
        return [column[start : len(column) - _RUN + 1 + start] for start in range(_RUN)]

    # Sorted claims tie with their neighbours, so only a change of amount is a surprise.
    surprise = np.log(len(keys) / np.bincount(keys)[keys]) * (np.diff(keys, prepend=-1) != 0)
    is_rare = np.asarray(sum(shifted(surprise)[1:])) > np.log(len(keys) ** 2 / _CHANCE)
    hashes = np.zeros(len(is_rare), np.uint64)
    for column in shifted(keys.astype(np.uint64)):
        hashes = hashes * np.uint64(0x9E3779B97F4A7C15) + column
    return np.convolve(_repeats(hashes) & is_rare, np.ones(_RUN, int)) > 0


def _of_numbers(rows: Claims) -> Iterator[str]:
    if rows._likely_numbers is not None:
        yield from _numbers_not_named(rows, rows._likely_numbers)
    if rows._claim_numbers is None:
        return
    when = valuation_numbers(rows)
    parts = Grouping.by(rows._claim_numbers * (when.max() + 1) + when)
    sizes = np.bincount(parts.of_rows)
    yield from _numbers_of_no_claim(rows, parts, sizes)
    yield from _parts_that_are_sums(rows, parts)
    if rows._likely_valued is not None and parts.differs(rows._likely_valued).any():
        yield (
            f"the rows of one claim differ in {rows._heading_of_valued!r}, and are added up. If they are its "
            f"valuations, pass {Option('valued', rows._heading_of_valued)}"
        )
    yield from _dates_that_differ(rows, Grouping.by(rows._claim_numbers))
    if rows._valued is not None and not rows._origin.options.movements:
        order = np.lexsort([when[parts.first], rows._claim_numbers[parts.first]])
        first = parts.first[order]
        history = _History(rows._claim_numbers[first], parts.sums(rows.losses)[order], sizes[order], rows.rows[first])
        yield from _values_that_vanish(history)


def _numbers_not_named(rows: Claims, numbers: np.ndarray) -> Iterator[str]:
    """A claim has one row."""
    counts, heading = np.bincount(numbers), rows._heading_of_numbers
    claims, repeated = np.count_nonzero(counts), np.count_nonzero(counts > 1)
    if repeated and claims >= _FEWEST_NUMBERS and len(rows) <= _MOST_ROWS_OF_A_CLAIM * claims:
        yield (
            f"in column {heading!r}, {repeated:,} claim number{'s are' if repeated > 1 else ' is'} repeated, and each "
            f"of the {len(rows):,} rows counts as a claim. If the rows of one number are parts of one claim, "
            f"{Option('claim', heading)} adds them up. If they are its valuations, give {Option('valued')} too"
        )


def _numbers_of_no_claim(rows: Claims, parts: Grouping, sizes: np.ndarray) -> Iterator[str]:
    """A number that several rows share is whole, and looks like the others."""
    names = np.asarray(rows.claim)[parts.first]
    shared = list(dict.fromkeys(names[sizes > 1]))
    advice = f"If its rows are different claims, mend the numbers or drop {Option('claim')}"

    rounded = [name for name in shared if _ROUNDED.fullmatch(name)]
    if 2 * len(rounded) > len(shared):
        yield f"claim numbers such as {rounded[0]} seem to have been rounded by a spreadsheet. {advice}"
    if _OF_EVENTS.search(rows._heading_of_numbers):
        return
    if shared and rows._times is not None and _numbers_years(rows._claim_numbers, np.floor(rows._times.years())):
        yield f"each year has only one claim number, such as {names[0]!r}, which may be that of a policy. {advice}"

    # 0 and 999 may be real numbers, unless no other has several rows.
    only_fillers = all(re.fullmatch(r"[0\W]+|9{3,}|-1|\D*", name) for name in shared)

    def is_odd(name: str) -> bool:
        return not re.search(r"\d", name) or (only_fillers and name in shared)

    if (odd := list(filter(is_odd, shared))) and 5 * sum(map(is_odd, distinct := set(names))) < len(distinct):
        yield f"{odd[0]!r} is unlike the other claim numbers, and may be a placeholder. {advice}"


def _parts_that_are_sums(rows: Claims, parts: Grouping) -> Iterator[str]:
    """No row of a claim is the sum of its others. Two equal rows are taken for copies."""
    has_several = parts.sums(rows.losses != 0) > 2
    is_sum = has_several & np.isclose(2 * parts.highest(rows.losses), parts.sums(rows.losses), rtol=1e-6, atol=0)
    if is_sum.sum() >= max(_FEWEST_NUMBERS, _MOST_CLAIMS * has_several.sum()):
        yield (
            "one row of each claim is the sum of its others, as incurred is of paid and reserve, so the claim counts "
            f"twice. Choose one kind of row with {Option('where')}"
        )


def _numbers_years(numbers: Any, years: np.ndarray) -> bool:
    count = len(np.unique(years))
    return count >= _FEWEST_YEARS and len(np.unique(_keys(numbers, years))) == count


def _dates_that_differ(rows: Claims, claims: Grouping) -> Iterator[str]:
    """The rows of one claim agree in date."""
    if rows._times is None:
        return
    years = rows._times.years()
    is_late = years - years[claims.least(years)][claims.of_rows] > _LONGEST_EVENT
    if is_late.any():
        yield (
            f"{row_list(rows.rows[is_late])}: the date differs from that of other rows with the same claim number. "
            "They are added up under the earliest. If they are different claims, as where the numbers start anew each "
            f"year or were cut short, mend the numbers or drop {Option('claim')}"
        )


@dataclasses.dataclass(frozen=True)
class _History:
    """An entry for each claim and valuation, in order of time within a claim. `parts` counts its rows."""

    claim: np.ndarray
    amount: np.ndarray
    parts: np.ndarray
    row: np.ndarray


def _values_that_vanish(history: _History) -> Iterator[str]:
    """A claim's value does not fall to nothing, nor does it return from there, nor do its parts go missing."""
    claims, amount = Grouping.by(history.claim), history.amount
    goes_on = np.append(np.diff(history.claim) == 0, False)
    highest, latest = np.maximum(claims.highest(amount), 0), amount[~goes_on]
    has_history = np.bincount(claims.of_rows) > 1
    at_most, left = highest[has_history].sum(), latest[has_history].sum()
    if has_history.sum() >= _FEWEST_NUMBERS and left < _LEAST_LEFT * at_most:
        yield (
            f"the claims' latest amounts are only {left / at_most:.0%} of their highest. If each row is the change "
            f"since the valuation before, and not paid plus reserve to date, pass {Option('movements', True)}"
        )
        return

    places, is_positive = np.arange(len(amount)), amount > highest[claims.of_rows] / _OTHER_SIZE
    first = claims.least(np.where(is_positive, places, len(amount)))[claims.of_rows]
    last = claims.least(np.where(is_positive, -places, 1))[claims.of_rows]
    dips = ~is_positive & (first < places) & (places < last)
    if highest[np.unique(claims.of_rows[dips])].sum() > _MOST_DIPPED * highest.sum():
        yield (
            f"{row_list(history.row[dips])}: the claim falls to nothing, and later returns. If 0 stands for a missing "
            "valuation, leave the cell empty; otherwise check its unit"
        )

    shrinks = goes_on[:-1] & (np.diff(history.parts) < 0) & (np.diff(amount) < 0)
    if shrinks.any():
        yield (
            f"{row_list(history.row[1:][shrinks])}: the claim has fewer rows than at the valuation before, and so "
            "seems to shrink. Repeat a closed cover or claimant at every later valuation"
        )
