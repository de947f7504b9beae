"""Turnbull's (1976) estimate for claims that are known within bounds, in linear memory."""

import jax.numpy as jnp
from jax import Array, lax

from jaxtail.numerics import loops
from jaxtail.numerics.prefix import positions, prefix_sum, suffix_sum
from jaxtail.numerics.sorting import count_above, sort_on_device
from jaxtail.sample.sample import Sample

# If hardly any claim is closed, the last digits come too slowly. What is left then lies far within the sampling error.
_MOST_ROUNDS, _SETTLED = 5000, 2e-7


def turnbull(sample: Sample) -> tuple[Array, Array, Array, Array]:
    """Descending points, P(X > point), whether that has settled, and whether the risk set has a gap.

    Where the likelihood leaves a probability anywhere in an interval, it is put at the interval's top. Each step
    shares the bounded claims out among their points, and takes Kaplan and Meier's estimate of the result.
    """
    bounded, entries = sample.is_bounded, sample.truncated_below
    tops = jnp.where(bounded, sample.upper_ends, sample.values)
    points = sort_on_device(tops if entries is None else jnp.concatenate([tops, entries]))[0]
    fixed, sample, tops, dtype, size = *lax.stop_gradient((points, sample, tops)), points.dtype, len(points)
    # The first of the points that tie with each claim's top, and the first that is not above its value.
    first, last = count_above(fixed, tops), count_above(fixed, sample.values)

    def counted(places: Array, weights: Array) -> Array:
        return jnp.zeros(size + 1, dtype).at[places].add(weights.astype(dtype))[:-1]

    exact, reaching = counted(first, sample.observed), prefix_sum(counted(first, sample.present & ~bounded))
    if entries is not None:
        on_own_point = counted(first, sample.observed & (sample.values == sample.truncated_below)) > 0
        waiting = sort_on_device(sample.truncated_below)[0]
        reaching -= jnp.where(on_own_point, count_above(waiting, fixed), count_above(waiting, fixed, inclusive=True))
    # Only the top of an innermost interval can hold probability: it lies just above some claim's lower end.
    is_first = count_above(fixed, fixed) == positions(size)
    is_lower_end = counted(count_above(fixed, fixed[jnp.maximum(last - 1, 0)]), sample.censored & (last > 0)) > 0  # type: ignore[operator]
    covered = prefix_sum(counted(first, bounded) - counted(last, bounded)) > 0
    possible = is_first & ((exact > 0) | (is_lower_end & covered))

    def survival(hazard: Array) -> Array:
        return jnp.append(jnp.exp(suffix_sum(jnp.log1p(-hazard))), 1)

    def shared_out(hazard: Array) -> tuple[Array, Array]:
        """The claims at each point, and those at risk there."""
        above = survival(hazard)
        weights = jnp.where(
            bounded, 1 / jnp.maximum(above[last] - above[first], jnp.finfo(dtype).eps * above[last] + 1e-30), 0
        )
        # Summed from the smallest claim up, as the far tail's large terms would swamp the others.
        pull = suffix_sum(counted(jnp.maximum(last - 1, 0), weights) - counted(first - 1, weights))
        shares = hazard * above[1:] * jnp.where(covered, jnp.maximum(pull, 0), 0)
        return exact + shares, reaching + prefix_sum(shares)

    def step(hazard: Array) -> Array:
        events, at_risk = shared_out(hazard)
        return jnp.where(events > 0, events / jnp.maximum(at_risk, jnp.where(events > 0, events, 1)), 0)

    def leap(state: tuple) -> tuple:
        """Two steps, extrapolated (Varadhan and Roland, 2008), and a third. No hazard falls by more than half."""
        once = step(start := state[0])
        twice = step(once)
        move, bend = once - start, twice - 2 * once + start
        length = jnp.clip(jnp.sqrt(jnp.sum(move**2) / (jnp.sum(bend**2) + 1e-36)), 1, 30)
        ahead = jnp.clip(start + 2 * length * move + length**2 * bend, twice / 2, (1 + twice) / 2)
        return step(ahead), jnp.abs(survival(twice) - survival(once)).max(), state[2] + 1

    tolerance = 1e-11 if dtype == jnp.float64 else 5e-7
    start = jnp.where(possible, 1 / (1 + prefix_sum(possible.astype(dtype))), 0)
    hazard, change, _ = loops.while_loop(
        lambda state: (state[1] > tolerance) & (state[2] < _MOST_ROUNDS), leap, (start, jnp.ones((), dtype), 0)
    )
    is_gap = jnp.any((hazard > 1 - 1e-5) & (fixed < sample.values[0])) & (entries is not None)
    return points, survival(hazard)[count_above(fixed, fixed)], change <= max(_SETTLED, 4 * tolerance), is_gap
