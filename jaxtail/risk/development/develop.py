"""`jt.develop`: from the claims' histories to their development."""

import dataclasses
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from jaxtail.numerics.checks import Column, as_count, as_floats, as_positive, is_traced, on_host, reject
from jaxtail.numerics.options import Option, Options
from jaxtail.numerics.public import public, warn
from jaxtail.numerics.status import Status, TailWarning
from jaxtail.risk.development.histories import Histories, histories_of, padded_years, triangle_of
from jaxtail.risk.development.projection import FEWEST_STEPS, Chances, Horizon, Listed, Open, Steps, futures_of
from jaxtail.risk.development.result import Development, Fixed
from jaxtail.risk.rating.schedule import reporting_threshold_of
from jaxtail.risk.rating.yearly_tables import Yearly, by_year, is_by_year, years_in_words
from jaxtail.sample.claims import Claims
from jaxtail.sample.padding import padded_columns, padded_like
from jaxtail.sample.timing.period import DayOfYear
from jaxtail.sample.timing.times import YearStart, as_year_start

# With more of the open claims' amount than this still open at the oldest age, the history is too short.
_MUCH_STILL_OPEN = 0.2
# Closed claims are remarked on if their later moves come to this share of all claims' amount.
_MUCH_REOPENED = 0.02
# Token reserves are remarked on if this share of the steps multiply their claim by so much.
_MANY_TOKENS, _FROM_A_TOKEN = 0.02, 25


@public
def develop(
    claim: Claims | Column,
    year: Column | None = None,
    valued: Column | None = None,
    incurred: Column | None = None,
    is_open: Column | None = None,
    *,
    reporting_threshold: Yearly | None = None,
    tail_factor: ArrayLike | None = None,
    ahead: int | None = None,
    year_starts: DayOfYear | None = None,
) -> Development:
    """Learn from each claim's history how open claims move and close, and how many claims are still to come.

    An open claim is projected year by year, by steps that other claims of like age and size have taken (Murphy and
    McLennan, 2006). Closed claims stay. Claims that will be listed later are counted apart from that (Schnieper, 1991).
    The chances are fixed and evenly spread, so the same claims always give the same result.

    Give it the result of `jt.read_claims` with valuations; or five columns, with a row for each claim and valuation.
    Only `incurred` and `tail_factor` may be traced.

    Args:
        claim: The claims as they were read. Or each row's name or number of its claim.
        year: The year or the date on which it happened.
        valued: The year or the date of the valuation, or the claim's age then. Valuations come once a year.
        incurred: Paid plus reserve.
        is_open: Whether it was open then.
        reporting_threshold: The amount that a claim must reach to be listed. One, or one for each year. A claim's rows
            before that do not count, since they are on file only because it rose.
        tail_factor: For claims that are still open at the oldest age on file. By default 1.
        ahead: Project only so many years, to compare with a later valuation. By default to the end.
        year_starts: The day on which a treaty year begins, such as "1 July".

    Warns:
        TailWarning: Where the history is too short, or a row had to be assumed or left out.

    >>> import jaxtail as jt
    >>> rows = [(f"A{i}", 2024, 2024, 100.0, True) for i in range(40)]  # each is open at 100,
    >>> rows += [(f"A{i}", 2024, 2025, 150.0, False) for i in range(40)]  # and closes at 150
    >>> developed = jt.develop(*zip(*rows, ("B", 2025, 2025, 80.0, True)))
    >>> round(float(developed.mean[-1]))
    120
    """
    options, columns = Options(develop, locals()), ("year", "valued", "incurred", "is_open")
    if isinstance(claim, Claims):
        options.refuse((*columns, "year_starts"), "is for plain columns; these claims have their own")
        return _of_claims(claim, options)
    if len(options.given(*columns)) < len(columns):
        raise TypeError("develop needs the result of jt.read_claims; or claim, year, valued, incurred and is_open")

    year_start = as_year_start(year_starts)
    histories = histories_of(claim, year, valued, is_open, year_start)
    if np.shape(options.incurred) != np.shape(claim):
        raise ValueError("claim, year, valued and incurred must be columns of one length; see jax.vmap for a batch")
    return _developed(histories, incurred, options, year_start)[0]


def _of_claims(claims: Claims, options: Options) -> Development:
    """It keeps the claims, in their order, for `jt.experience`."""
    rows = claims._valuations
    if rows is None:
        raise ValueError(f"the claims have no valuations; read them with {Option('claim')} and {Option('valued')}")
    if claims.years is None:
        raise ValueError(f"{Option('valued')} needs {Option('date')}, from which each claim's age is counted")
    if claims.at_most is not None:
        raise ValueError(f"{Option('valued')} says where open claims may end, so drop {Option('at_most')}")

    rows, of_rows = _in_order_of(claims, rows)
    # A censored claim can be no more than a lower bound, so it is not moved.
    is_open = np.asarray(rows.is_open)
    if claims.censored is not None:
        is_open = is_open & ~(claims.censored[of_rows] & (rows.losses >= claims.losses[of_rows]))
    histories = histories_of(rows.claim, claims._dates[of_rows], rows._valued, is_open, claims._year_start)

    options = options.replaced(reporting_threshold=reporting_threshold_of(claims, options.reporting_threshold))
    developed, warnings = _developed(histories, rows.losses, options, claims._year_start)
    return dataclasses.replace(developed, _listed=claims._with(is_open=developed.is_open)._warning(*warnings))


def _in_order_of(claims: Claims, valuations: Claims) -> tuple[Claims, np.ndarray]:
    """The valuations of these claims alone, and for each its claim's position."""
    numbers = np.asarray(valuations._claim_numbers)
    positions = np.full(numbers.max() + 1, -1)
    positions[claims._claim_numbers] = np.arange(len(claims))
    of_rows = positions[numbers]
    chosen = np.argsort(of_rows, kind="stable")[np.count_nonzero(of_rows < 0) :]
    return valuations._take(chosen), of_rows[chosen]


def _developed(
    histories: Histories, incurred: Any, options: Options, year_start: YearStart
) -> tuple[Development, list[str]]:
    thresholds = _thresholds(options.reporting_threshold, histories.years, year_start)
    developed, warnings = developed_from(histories, incurred, thresholds, options.tail_factor, options.ahead)
    for text in warnings:
        warn(text, TailWarning)
    return dataclasses.replace(developed, _has_thresholds=options.reporting_threshold is not None), warnings


def _thresholds(given: Any, years: np.ndarray, year_start: YearStart) -> Any:
    if is_by_year(given):
        distinct, places = np.unique(years, return_inverse=True)
        return by_year(given, "reporting_threshold", year_start).at(distinct)[places]
    if np.ndim(given):
        raise ValueError(f"{Option('reporting_threshold').name} must be one amount, or map each year to one")
    return np.zeros(len(years)) if given is None else as_positive(given, "reporting_threshold") * np.ones(len(years))


class _Grid(NamedTuple):
    """By claim and valuation. A claim is listed from the first valuation at which it has reached its threshold."""

    amounts: Any
    is_listed: Any


def developed_from(
    histories: Histories, incurred: Any, thresholds: Any, tail_factor: Any, ahead: int | None
) -> tuple[Development, list[str]]:
    """With what may make it mislead, in words. `thresholds` has an entry for each claim."""
    incurred = on_host(as_floats(incurred, "incurred"))
    is_finite = abs(incurred) < np.inf
    reject(~is_finite, "incurred must be finite", incurred)
    if is_traced(incurred):
        incurred = jnp.where(is_finite, incurred, 1)
    amounts = incurred[histories.source] * (histories.source >= 0)
    grid = _Grid(amounts, ((amounts >= thresholds[:, None]) & (amounts > 0)).cumsum(1) > 0)

    count, oldest = len(histories.names), int(histories.ages.max())
    if ahead is not None and tail_factor is not None:
        raise ValueError(f"{Option('tail_factor')} takes claims to their end, so it does not go with {Option('ahead')}")
    years_ahead = oldest if ahead is None else as_count(ahead, "ahead")
    factor = as_positive(1.0 if tail_factor is None else tail_factor, "tail_factor")
    steps = _steps(histories, grid)
    futures = futures_of(
        *_padded(histories, grid, thresholds, steps), Horizon(np.int32(oldest), np.int32(years_ahead), factor)
    )

    def count_factors(shares: Any) -> Any:
        shares, ages = on_host(shares), np.arange(oldest) + 1
        return shares[..., np.minimum(ages + years_ahead, oldest)] / shares[..., ages]

    is_of_age = steps.age[:, None] == (np.arange(oldest) + 1)[None, :]
    triangle, factors = triangle_of(histories, amounts)
    has_failed = ~is_finite.all()
    known = 1 if not is_traced(has_failed) else jnp.where(has_failed, jnp.nan, 1).astype(amounts.dtype)
    developed = Development(
        latest=amounts[:, -1] * known,
        mean=on_host(futures.mean)[:count] * known,
        losses=on_host(futures.typical)[:count] * known,
        triangle=triangle,
        factors=factors,
        counts=triangle_of(histories, grid.is_listed * on_host(futures.is_large)[:count, None])[0],
        large=futures.large,
        count_factors=count_factors(futures.share_listed),
        steps=is_of_age.sum(0),
        closing=(is_of_age & steps.closes[:, None]).sum(0) / is_of_age.sum(0).clip(min=1).astype(amounts.dtype),
        open_at_end=futures.open_at_end,
        status=(has_failed * np.int8(Status.NOT_FINITE)).astype(np.int8),
        _futures=on_host(futures.amounts)[:, : max(int(histories.is_open[:, -1].sum()), 1)] * known,
        _count_factors_of_futures=count_factors(futures.shares_listed),
        valued=int(histories.valued[-1]),
        _fixed=Fixed(claim=histories.names, year=histories.times, is_open=histories.is_open[:, -1]),
        _share_valued=float(histories.share_valued),
    )
    if is_traced(developed):
        return developed, histories.remarks
    has_tail = tail_factor is not None or ahead is not None
    return developed, histories.remarks + _warnings(developed, histories, grid, has_tail)


def _steps(histories: Histories, grid: _Grid) -> Steps:
    claim, valuation = np.nonzero(histories.is_open[:, :-1])
    before, after = grid.amounts[claim, valuation], grid.amounts[claim, valuation + 1]
    counts = grid.is_listed[claim, valuation] & (before > 0)
    ages = (histories.ages[claim, valuation] * counts).astype(np.int32)
    return Steps(claim.astype(np.int32), ages, before, after, ~histories.is_open[claim, valuation + 1])


def _padded(histories: Histories, grid: _Grid, thresholds: Any, steps: Steps) -> tuple[Listed, Open, Steps]:
    """A claim's chances go by the rank of its name, so the order of the rows does not matter."""
    ages, rng = histories.ages, np.random.default_rng(0)
    rank = np.argsort(np.argsort(histories.names))
    of_claims = Chances.drawn(rng, rank.shape)

    first_valuation = len(histories.valued) - grid.is_listed.sum(1)
    entry = (ages[:, 0] + first_valuation) * grid.is_listed[:, -1]
    whole_years = (column.astype(np.int32) for column in (entry, np.maximum(ages[:, 0], 1), ages[:, -1]))
    columns: Any = padded_columns((grid.amounts[:, -1], thresholds.astype(grid.amounts.dtype), *whole_years))
    listed = Listed._make([*columns, padded_like(Chances(*(column[rank] for column in of_claims)), columns[0], 1)])

    unsettled = np.flatnonzero(histories.is_open[:, -1]).astype(np.int32)
    of_open = Chances.drawn(rng, (len(unsettled), len(padded_years(int(ages.max())))))
    rank_of_open = np.argsort(np.argsort(rank[unsettled]))
    open_claims = padded_columns(unsettled, len(listed.latest))
    chances = Chances(*(padded_like(column[rank_of_open], open_claims, 1).T for column in of_open))

    in_order = np.argsort(rank[steps.claim], kind="stable")
    return listed, Open(open_claims, chances), padded_columns(Steps(*(column[in_order] for column in steps)))


def _warnings(developed: Development, histories: Histories, grid: _Grid, has_tail: bool) -> list[str]:
    found: list[str] = []
    oldest = len(developed.steps)
    if not developed.is_open.any():
        return found
    if not developed.steps.any():
        raise ValueError("no open claim is on file at two valuations, so nothing shows how open claims move")
    if developed.steps.sum() < 2 * FEWEST_STEPS:
        found.append(f"the history is too short: it shows only {developed.steps.sum()} steps of open claims")
    elif developed.steps[0] < FEWEST_STEPS and developed.steps[1:2].sum() < FEWEST_STEPS:
        thin = (np.flatnonzero(developed.steps[:-1] < FEWEST_STEPS) + 1).tolist()
        found.append(f"the history is thin at the ages {years_in_words(thin)}, which borrow the steps of other ages")
    if not has_tail and developed.open_at_end > _MUCH_STILL_OPEN:
        found.append(
            f"the history is too short: it ends at the age {oldest}, when {float(developed.open_at_end):.0%} of the "
            f"open claims' amount is still open. That is taken as final, unless {Option('tail_factor')} says how it "
            "moves on"
        )

    steps = _steps(histories, grid)
    tokens = np.count_nonzero((steps.age > 0) & (steps.after > _FROM_A_TOKEN * steps.before))
    if tokens > max(_MANY_TOKENS * developed.steps.sum(), 1):
        found.append(
            f"{tokens:,} steps of open claims start from a token amount. No large claim follows them, and a claim that "
            f"stands at one now may be projected too low; {Option('reporting_threshold')} counts such claims as late"
        )

    was_closed = ~histories.is_open[:, :-1] & grid.is_listed[:, :-1]
    moved = np.sum(np.diff(grid.amounts) * was_closed)
    if abs(moved) > _MUCH_REOPENED * grid.amounts[:, -1].sum():
        found.append(
            f"claims have moved by {moved / grid.amounts[:, -1].sum():+.0%} of the total after they were closed. The "
            "projection leaves closed claims as they stand; mark those that may reopen as open"
        )
    return found
