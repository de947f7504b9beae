"""Plausible futures of the open claims, made of the steps that other claims have taken (Murphy and McLennan, 2006).

In each year an open claim repeats the step of one that was of like age and size: it moves by the same ratio, and closes
if that one did. Each future gives the past claims other weights, which allows for the shortness of the history.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxtail.numerics import loops
from jaxtail.numerics.batching import map_members
from jaxtail.numerics.compiling import program
from jaxtail.numerics.prefix import positions, prefix_sum
from jaxtail.numerics.sorting import count_below, order_on_device, sort_on_device

# A prime, so that each claim's chances run through all its multiples.
FUTURES = 101
# An age with fewer steps borrows those of the ages next to it.
FEWEST_STEPS = 20
# A claim follows one of so many steps that are nearest to it in size, or one of this share of all if that is more.
_NEAREST, _NEAREST_SHARE = 40, 0.1
# A step that multiplied its claim by more than this began at a token amount. It is no guide to a claim that is so many
# times as large.
_JUMP = 5
# The claims to come are learned from the largest third of those listed, within these numbers.
_FEWEST_LARGE, _MOST_LARGE = 30, 150
_LEAST_SHARE_LISTED = 0.02


class Chances(NamedTuple):
    """Over the futures, each entry's chance takes every one of `FUTURES` even levels once, in an order of its own."""

    stride: Any
    offset: Any

    @classmethod
    def drawn(cls, rng: np.random.Generator, shape: tuple[int, ...]) -> "Chances":
        return cls(rng.integers(1, FUTURES, shape, np.int32), rng.integers(0, FUTURES, shape, np.int32))

    def of(self, future: Array, dtype: Any) -> Array:
        return ((self.stride * future + self.offset) % FUTURES + 0.5).astype(dtype) / FUTURES


class Steps(NamedTuple):
    """A year in the life of an open claim. One that does not count, like the padding, has the age 0."""

    claim: Any
    age: Any
    before: Any
    after: Any
    closes: Any


class Open(NamedTuple):
    """The claims that are open now, with their chances at each age. Padding has a `claim` beyond the last."""

    claim: Any
    chances: Chances


class Listed(NamedTuple):
    """A row for each claim. One that has not reached its threshold, like the padding, has the `entry` 0.

    Attributes:
        entry: Its age when it was first listed.
        first_age: Its year's age at the first valuation, or 1.
        age: Its age now.
    """

    latest: Any
    threshold: Any
    entry: Any
    first_age: Any
    age: Any
    chances: Chances


class Horizon(NamedTuple):
    """Claims move for `ahead` years, or up to the `oldest` age. Those still open then take the `tail_factor`."""

    oldest: Any
    ahead: Any
    tail_factor: Any


class Futures(NamedTuple):
    """The last axis of each is padded.

    Attributes:
        amounts: Of each open claim in each future.
        typical: For every claim, one amount. Those of the open claims together have the spread of all the futures.
        shares_listed: In each future, the share of the large claims that is listed by each age from 0.
        is_large: Each claim's chance of ending at or above `large`.
        open_at_end: The share of the open claims' amount that is still open at the oldest age.
    """

    amounts: Array
    mean: Array
    typical: Array
    shares_listed: Array
    share_listed: Array
    is_large: Array
    large: Array
    open_at_end: Array


@program
def futures_of(listed: Listed, unsettled: Open, steps: Steps, horizon: Horizon) -> Futures:
    dtype, ages = listed.latest.dtype, len(unsettled.chances.stride) + 1
    ascending = order_on_device(-steps.before, [])
    steps = jax.tree.map(lambda column: column[ascending], steps)
    reach = _reach_of_each_age(steps.age, ages)
    large = _large_amount(listed)

    is_real = unsettled.claim < len(listed.latest)
    own = jax.tree.map(lambda column: column[unsettled.claim], listed)
    start = _State(jnp.where(is_real, own.latest, 0), is_real & (own.entry > 0))

    def with_open(amounts: Array) -> Array:
        return listed.latest.at[unsettled.claim].set(amounts, mode="drop")

    def one_future(future: Array) -> tuple[Array, Array, Array, Array]:
        weights = -jnp.log(listed.chances.of(future, dtype))
        chances = unsettled.chances.of(future, dtype)
        end = _moved(start, own.age, chances, steps, weights[steps.claim], reach, horizon)
        amounts = end.amount * jnp.where(end.is_open, horizon.tail_factor, 1).astype(dtype)

        is_large = (with_open(amounts) >= jnp.maximum(large, listed.threshold)) & (listed.entry > 0)
        still_open = jnp.sum(end.amount * end.is_open) / jnp.maximum(jnp.sum(end.amount * start.is_open), 1e-30)
        return amounts, is_large, _shares_listed(listed, weights * is_large, ages), still_open

    amounts, is_large, shares_listed, still_open = map_members(one_future, positions(FUTURES))
    chance_large = is_large.mean(0, dtype)
    return Futures(
        amounts=amounts,
        mean=with_open(amounts.mean(0)),
        typical=with_open(_typical(amounts, start)),
        shares_listed=shares_listed,
        share_listed=_shares_listed(listed, chance_large, ages),
        is_large=chance_large,
        large=large,
        open_at_end=still_open.mean(),
    )


class _State(NamedTuple):
    amount: Array
    is_open: Array


def _moved(
    start: _State, age_now: Array, chances: Array, steps: Steps, weights: Array, reach: Array, horizon: Horizon
) -> _State:
    """`steps` ascend in size."""
    counts = steps.age > 0
    ratios = jnp.where(counts, jnp.maximum(steps.after, 0) / jnp.where(counts, steps.before, 1), 1)

    def one_year(state: _State, age: Array, chance: Array) -> _State:
        is_like = counts & (abs(steps.age - age) <= reach[age])
        so_far = jnp.pad(prefix_sum(weights * is_like), (1, 0))
        total, count = so_far[-1], jnp.maximum(is_like.sum(), 1).astype(weights.dtype)
        last_jump = jnp.pad(lax.cummax(jnp.where(is_like & (ratios > _JUMP), positions(len(ratios)) + 1, 0)), (1, 0))
        floor = so_far[last_jump[count_below(steps.before, state.amount / _JUMP)]]
        window = jnp.minimum(total * jnp.clip(_NEAREST / count, _NEAREST_SHARE, 1), total - floor)
        first = jnp.clip(so_far[count_below(steps.before, state.amount)] - window / 2, floor, total - window)
        followed = count_below(so_far[1:], first + chance * window)

        moves = state.is_open & (age >= age_now) & (age < age_now + horizon.ahead) & (window > 0)
        return _State(
            state.amount * jnp.where(moves, ratios[followed], 1), state.is_open & ~(moves & steps.closes[followed])
        )

    def unless_too_old(state: _State, item: tuple[Array, Array]) -> tuple[_State, None]:
        return loops.cond(item[0] < horizon.oldest, lambda: one_year(state, *item), lambda: state), None

    return loops.scan(unless_too_old, start, (positions(len(chances)) + 1, chances))[0]


def _reach_of_each_age(step_ages: Array, ages: int) -> Array:
    """How many ages on either side it takes to have enough steps."""
    age = positions(ages + 1)
    counts = jax.ops.segment_sum((step_ages > 0).astype(jnp.int32), step_ages, ages + 1)
    is_within = abs(age[:, None, None] - age[None, None, :]) <= age[None, :, None]
    return jnp.sum(jnp.sum(is_within * counts[None, None, :], 2) < FEWEST_STEPS, 1)


def _large_amount(listed: Listed) -> Array:
    is_listed = listed.entry > 0
    descending, _ = sort_on_device(lax.stop_gradient(jnp.where(is_listed, jnp.maximum(listed.latest, 0), 0)))
    return descending[jnp.clip(is_listed.sum() // 3, _FEWEST_LARGE, _MOST_LARGE) - 1]


def _shares_listed(listed: Listed, weights: Array, ages: int) -> Array:
    """The chain ladder on the counts: at each age, the share of the claims so far that is new."""

    def by_age(age: Array, counts: Array) -> Array:
        return jax.ops.segment_sum(weights * counts, age, ages + 2)

    # A year shows what is new at an age only if it was also valued at the age before.
    first_seen = jnp.maximum(listed.entry, listed.first_age + 1)
    is_seen = first_seen <= listed.age
    new = by_age(listed.entry, listed.entry > listed.first_age)
    so_far = lax.cumsum(by_age(first_seen, is_seen) - by_age(listed.age + 1, is_seen))
    log_kept = jnp.log(jnp.clip(1 - new / jnp.where(new > 0, so_far, 1), _LEAST_SHARE_LISTED, 1))
    return jnp.maximum(jnp.exp(lax.cumsum(log_kept, reverse=True)[1:]), _LEAST_SHARE_LISTED)


def _typical(amounts: Array, start: _State) -> Array:
    """All the futures' amounts in order, cut into as many equal groups as there are claims. The claim with the r-th
    largest mean gets the mean of the r-th group, which keeps both the total and the spread."""
    pooled, _ = sort_on_device(jnp.where(start.is_open[None, :], amounts, -1).ravel())
    order = order_on_device(jnp.where(start.is_open, amounts.mean(0), -1), [])
    typical = jnp.zeros_like(start.amount).at[order].set(pooled.reshape(-1, FUTURES).mean(1))
    return jnp.where(start.is_open, typical, start.amount)
