"""From the claims' histories to their development."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxtail.numerics.checks import as_count, as_floats, as_positive, is_traced, on_host, reject
from jaxtail.numerics.status import Status
from jaxtail.risk.development.histories import Histories
from jaxtail.risk.development.projection import FEWEST_STEPS, Chances, Horizon, Listed, Open, Steps, futures_of
from jaxtail.risk.development.result import Development, Fixed
from jaxtail.risk.development.triangles import in_blocks, triangle_of
from jaxtail.risk.rating.yearly_tables import years_in_words
from jaxtail.sample.padding import lengthened, standard_size

# With more of the open claims' amount than this still open at the oldest age, the history is too short.
_MUCH_STILL_OPEN = 0.2
# Closed claims are remarked on if their later moves come to this share of all claims' amount.
_MUCH_REOPENED = 0.02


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
        raise ValueError("--tail-factor takes claims to their end, so it does not go with --ahead")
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
        _has_thresholds=is_traced(thresholds) or bool(thresholds.any()),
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
    count, ages = len(histories.names), histories.ages
    size, rng = standard_size(count, grid), np.random.default_rng(0)
    rank = np.argsort(np.argsort(histories.names))
    of_claims = Chances.drawn(rng, (count,))

    first_valuation = len(histories.valued) - grid.is_listed.sum(1)
    entry = (ages[:, 0] + first_valuation) * grid.is_listed[:, -1]
    listed = Listed(
        latest=lengthened(grid.amounts[:, -1], size, 0),
        threshold=lengthened(thresholds.astype(grid.amounts.dtype), size, 0),
        entry=lengthened(entry.astype(np.int32), size, 0),
        first_age=lengthened(np.maximum(ages[:, 0], 1).astype(np.int32), size, 0),
        age=lengthened(ages[:, -1].astype(np.int32), size, 0),
        chances=Chances(*(lengthened(column[rank], size, 1) for column in of_claims)),
    )

    unsettled = np.flatnonzero(histories.is_open[:, -1]).astype(np.int32)
    room = standard_size(max(len(unsettled), 1), grid)
    of_open = Chances.drawn(rng, (len(unsettled), in_blocks(int(ages.max()))))
    rank_of_open = np.argsort(np.argsort(rank[unsettled]))
    chances = Chances(*(lengthened(column[rank_of_open], room, 1).T for column in of_open))

    in_order = np.argsort(rank[steps.claim], kind="stable")
    length = standard_size(max(len(in_order), 1), grid)
    padded_steps = Steps(*(lengthened(column[in_order], length, 0) for column in steps))
    return listed, Open(lengthened(unsettled, room, size), chances), padded_steps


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
            "open claims' amount is still open. That is taken as final, unless --tail-factor says how it moves on"
        )

    was_closed = ~histories.is_open[:, :-1] & grid.is_listed[:, :-1]
    moved = np.sum(np.diff(grid.amounts) * was_closed)
    if abs(moved) > _MUCH_REOPENED * grid.amounts[:, -1].sum():
        found.append(
            f"claims have moved by {moved / grid.amounts[:, -1].sum():+.0%} of the total after they were closed. The "
            "projection leaves closed claims as they stand; mark those that may reopen as open"
        )
    return found
